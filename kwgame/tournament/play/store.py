"""What is finished of one match, kept on disk as it comes in."""

from pathlib import Path
from typing import Any

import numpy as np
from pydantic import NonNegativeInt, PositiveInt

from kwgame import __version__
from kwgame._util.bounds import Bounds
from kwgame._util.text import digest
from kwgame.errors import InputError
from kwgame.game.objective import Objective
from kwgame.io import envelope
from kwgame.simulation.tally import Simulation
from kwgame.solvers.exact import Exact
from kwgame.tournament.players.lineup import Pairing

VERSION = 1


class _Piece(envelope.Content):
    start: NonNegativeInt
    lengths: list[NonNegativeInt]
    counts: list[PositiveInt]
    h1: NonNegativeInt
    capped: NonNegativeInt


class _Games(envelope.Content):
    path: str
    chunk: PositiveInt
    pieces: list[_Piece]


class _Solved(envelope.Content):
    reason: str | None = None
    stopped: list[float] = []  # noqa: RUF012
    capped_at_least: float = 0.0
    h1_at_least: float = 0.0
    h2_at_least: float = 0.0
    unresolved: float = 0.0
    max_flips: int = 0
    longest: int = 0
    mean_bounds: tuple[float, float] = (0.0, 0.0)
    uncapped_mean: float | None = None
    tail_exponent: float | None = None


class MatchStore:
    """Pieces of consecutive games, by their first game, and the exact distribution.

    Whole chunks that touch are merged, so the pieces stay few however many games there are. A
    last, partial chunk stays apart: a longer run has to play that chunk again.
    """

    def __init__(self, folder: Path | None, pairing: Pairing, seed: int) -> None:
        self.games, self._longest = pairing.games, pairing.ritual.longest
        self.path, self.chunk = "", 0
        self.pieces: dict[int, Simulation] = {}
        self.solved: Exact | str | None = None
        """The exact distribution, or why there is none, once that is known."""
        ritual = pairing.ritual
        terms = [__version__, pairing.entrant.identity, pairing.entry.identity, ritual.max_flips]
        self._games_file = self._exact_file = None
        if folder is not None:
            goal = ritual.objective
            paid = [] if type(goal) is Objective else [goal.totals(ritual.longest).tolist()]
            key = digest([*terms, str(goal), *paid])[:24]
            self._games_file = folder / f"{key}-{seed}.games.json"
            self._exact_file = folder / f"{key}.exact.json"
            self._load(self._games_file, self._exact_file)

    @property
    def played(self) -> int:
        return sum(piece.games for piece in self.pieces.values())

    @property
    def finished(self) -> bool:
        return self.played == self.games and self.solved is not None

    def gaps(self) -> list[range]:
        """The games still to play."""
        gaps, position = [], 0
        for start in sorted(self.pieces):
            gaps.append(range(position, start))
            position = start + self.pieces[start].games
        return [gap for gap in (*gaps, range(position, self.games)) if gap]

    def total(self) -> Simulation:
        first, *others = self.pieces.values()
        return sum(others, first)

    def add(self, start: int, piece: Simulation) -> None:
        """Record games from `start` on: whole chunks, or the partial last one alone."""
        self.pieces[start] = piece
        merged: dict[int, Simulation] = {}
        last = None
        for first, games in sorted(self.pieces.items()):
            if (
                last is not None
                and last + merged[last].games == first
                and not games.games % self.chunk
            ):
                merged[last] += games
            else:
                merged[last := first] = games
        self.pieces = merged
        if self._games_file is not None:
            pieces = [_piece(first, games) for first, games in merged.items()]
            saved = _Games(path=self.path, chunk=self.chunk, pieces=pieces)
            envelope.save(self._games_file, "games", VERSION, saved)

    def settle(self, solved: Exact | str) -> None:
        self.solved = solved
        if self._exact_file is not None:
            fields: dict[str, Any] = (
                {"reason": solved} if isinstance(solved, str) else vars(solved).copy()
            )
            if isinstance(solved, Exact):
                fields["stopped"] = solved.stopped.tolist()
                fields["tail_exponent"] = solved.tail_exponent and min(solved.tail_exponent, 1e300)
            envelope.save(self._exact_file, "exact", VERSION, _Solved.model_validate(fields))

    def _load(self, games_file: Path, exact_file: Path) -> None:
        if saved := _read(games_file, "games", _Games):
            self.path, self.chunk = saved.path, saved.chunk
            for piece in saved.pieces:
                stopped = np.zeros(max(piece.lengths, default=-1) + 1, np.int64)
                stopped[piece.lengths] = piece.counts
                games = Simulation(stopped, piece.h1, piece.capped, self._longest)
                stop = piece.start + games.games
                if stop == self.games or (stop < self.games and not stop % self.chunk):
                    self.pieces[piece.start] = games
        if solved := _read(exact_file, "exact", _Solved):
            fields = solved.model_dump(exclude={"reason"})
            fields |= {
                "stopped": np.array(solved.stopped),
                "mean_bounds": Bounds(*solved.mean_bounds),
            }
            fields["tail_exponent"] = (
                np.inf if solved.tail_exponent == 1e300 else solved.tail_exponent
            )
            self.solved = solved.reason or Exact(**fields)


def _piece(start: int, games: Simulation) -> _Piece:
    lengths = np.flatnonzero(games.stopped)
    counts = games.stopped[lengths].tolist()
    return _Piece(
        start=start, lengths=lengths.tolist(), counts=counts, h1=games.h1, capped=games.capped
    )


def _read(file: Path, kind: str, schema: type[envelope.Schema]) -> envelope.Schema | None:
    """A missing or damaged file only means that the work is done again."""
    try:
        return envelope.load(file, kind, VERSION, schema) if file.exists() else None
    except InputError:
        return None
