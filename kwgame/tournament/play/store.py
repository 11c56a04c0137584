"""What is finished of one match, kept on disk as it comes in.

A match has two files, one with the tally of its games and one with its exact distribution. Their
names come from the two players and the terms, and from nothing that a release may change.

A seed gives the same games only within a release. So games that another release played are kept
as one tally, and the rest are played from a seed that no earlier game has used.
"""

from pathlib import Path
from typing import Any

import numpy as np
from pydantic import NonNegativeInt, PositiveInt

from kwgame import __version__
from kwgame._util.bounds import Bounds
from kwgame._util.text import digest
from kwgame.game.objective import Objective
from kwgame.io import envelope
from kwgame.simulation.player import Record
from kwgame.simulation.tally import Simulation
from kwgame.solvers.exact import Exact
from kwgame.tournament.players.lineup import Pairing

VERSION = 2
"""Version 1 did not say which release wrote it, and its files had other names."""
_FIRST_RELEASE = "0.1.0"
_SEEDS = 2**63
"""A user's seed is below this."""
_INFINITY = 1e300
"""Stands for an infinite `tail_exponent`, which JSON cannot hold."""


class _Piece(envelope.Content):
    """Consecutive games from number `start` on: `counts[i]` of them took `lengths[i]` flips."""

    start: NonNegativeInt
    lengths: list[NonNegativeInt]
    counts: list[PositiveInt]
    h1: NonNegativeInt
    capped: NonNegativeInt

    @classmethod
    def of(cls, start: int, games: Simulation) -> "_Piece":
        lengths = np.flatnonzero(games.stopped)
        counts = games.stopped[lengths].tolist()
        return cls(
            start=start, lengths=lengths.tolist(), counts=counts, h1=games.h1, capped=games.capped
        )

    def tally(self, longest: int) -> Simulation:
        stopped = np.zeros(max(self.lengths, default=-1) + 1, np.int64)
        stopped[self.lengths] = self.counts
        return Simulation(stopped, self.h1, self.capped, longest)


class SavedGames(envelope.Content):
    """The games of one match and one seed."""

    path: str
    chunk: PositiveInt
    pieces: list[_Piece]
    release: str = _FIRST_RELEASE
    """That played the pieces."""
    inherited: _Piece | None = None
    """All the games of the releases before that."""
    upgrades: NonNegativeInt = 0
    """How many of those releases there were."""
    samples: list[Record] = []  # noqa: RUF012

    def tally(self, longest: int) -> Simulation:
        """Of all the games in the file."""
        nothing = Simulation(np.zeros(0, np.int64), 0, 0, longest)
        pieces = [*self.pieces, *([self.inherited] if self.inherited else [])]
        return sum((piece.tally(longest) for piece in pieces), nothing)


class SavedExact(envelope.Content):
    """The fields of an `Exact`, or the `reason` why there is none."""

    release: str = _FIRST_RELEASE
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
    approximation: str | None = None

    @classmethod
    def of(cls, solved: Exact | str) -> "SavedExact":
        if isinstance(solved, str):
            return cls(release=__version__, reason=solved)
        fields: dict[str, Any] = {"release": __version__} | vars(solved)
        fields["stopped"] = solved.stopped.tolist()
        fields["tail_exponent"] = solved.tail_exponent and min(solved.tail_exponent, _INFINITY)
        return cls.model_validate(fields)

    def solved(self) -> Exact | str:
        if self.reason:
            return self.reason
        fields = self.model_dump(exclude={"release", "reason"})
        fields |= {"stopped": np.array(self.stopped), "mean_bounds": Bounds(*self.mean_bounds)}
        if self.tail_exponent == _INFINITY:
            fields["tail_exponent"] = np.inf
        return Exact(**fields)


class MatchStore:
    """The games of one match so far, and its exact distribution.

    Games are played in chunks, each from its own seed. Whole chunks that touch are merged, so the
    pieces stay few however many games there are. A last, partial chunk stays apart: a longer run
    has to play that chunk again.

    Attributes:
        games: how many the match is to have.
        path, chunk: as for the `Match` that played the pieces.
        pieces: this release's games, by the number of the first in each.
        inherited: the games that other releases played, if there are any.
        solved: the exact distribution, or why there is none, once that is known.
        samples: a few more games, with their flips.
        up_to_date: False while all that it holds is another release's.
    """

    pieces: dict[int, Simulation]
    inherited: Simulation | None
    solved: Exact | str | None
    samples: list[Record]

    def __init__(self, folder: Path | None, pairing: Pairing, seed: int) -> None:
        self.games, self._longest, self._seed = pairing.games, pairing.ritual.longest, seed
        self.games_file = None if folder is None else folder / f"{_key(pairing)}-{seed}.games.json"
        self.load()

    def load(self) -> None:
        """Take what the files hold, as far as it fits the number of games."""
        self._forget()
        if self.games_file is None:
            return
        saved, exact = read_match(self.games_file)
        if exact is not None and exact.release == __version__:
            self.solved = exact.solved()
        if saved is None:
            return
        if saved.release == __version__:
            self._load_own(saved)
        elif exact is not None and exact.release == saved.release:
            tally = saved.tally(self._longest)
            if 0 < tally.games <= self.games:
                self.path, self.chunk, self._upgrades = saved.path, saved.chunk, saved.upgrades + 1
                self.inherited, self.solved, self.up_to_date = tally, exact.solved(), False

    def _forget(self) -> None:
        self.path, self.chunk, self._upgrades, self.up_to_date = "", 0, 0, True
        self.pieces, self.inherited, self.solved, self.samples = {}, None, None, []

    def _load_own(self, saved: SavedGames) -> None:
        inherited = saved.inherited.tally(self._longest) if saved.inherited else None
        if inherited is not None and inherited.games > self.games:
            return
        self.path, self.chunk, self.samples = saved.path, saved.chunk, saved.samples
        self.inherited, self._upgrades = inherited, saved.upgrades
        for piece in saved.pieces:
            games = piece.tally(self._longest)
            stop = piece.start + games.games
            if stop == self._own_games or (stop < self._own_games and not stop % self.chunk):
                self.pieces[piece.start] = games

    @property
    def seed(self) -> int:
        """For the games still to play. It is the user's, unless some games are inherited."""
        return self._seed + self._upgrades * _SEEDS

    @property
    def _own_games(self) -> int:
        """How many this release has to play in all."""
        return self.games - (self.inherited.games if self.inherited else 0)

    @property
    def played(self) -> int:
        return self.games - self._own_games + sum(piece.games for piece in self.pieces.values())

    @property
    def finished(self) -> bool:
        return self.played == self.games and self.solved is not None

    def gaps(self) -> list[range]:
        """The games still to play."""
        gaps, position = [], 0
        for start in sorted(self.pieces):
            gaps.append(range(position, start))
            position = start + self.pieces[start].games
        return [gap for gap in (*gaps, range(position, self._own_games)) if gap]

    def total(self) -> Simulation:
        first, *others = [*self.pieces.values(), *([self.inherited] if self.inherited else [])]
        return sum(others, first)

    def add(self, start: int, piece: Simulation) -> None:
        """Record games from `start` on: whole chunks, or the partial last one alone."""
        self.pieces[start] = piece
        merged: dict[int, Simulation] = {}
        previous = None
        for first, games in sorted(self.pieces.items()):
            touches = previous is not None and previous + merged[previous].games == first
            if previous is not None and touches and games.games % self.chunk == 0:
                merged[previous] += games
            else:
                merged[first], previous = games, first
        self.pieces = merged
        self._save_games()

    def keep_samples(self, samples: list[Record]) -> None:
        self.samples = samples
        self._save_games()

    def settle(self, solved: Exact | str) -> None:
        """Record the exact distribution, or why there is none."""
        self.solved = solved
        if self.games_file is not None:
            envelope.save(exact_file(self.games_file), "exact", VERSION, SavedExact.of(solved))

    def bring_up_to_date(self, solved: Exact | str) -> None:
        """Take this release's exact distribution. Inherited games stay if they can be from it."""
        if not self.up_to_date and could_be_the_same(self.solved, solved):
            self.up_to_date = True
            self._save_games()
        elif not self.up_to_date:
            self._forget()
        self.settle(solved)

    def _save_games(self) -> None:
        if self.games_file is not None:
            saved = SavedGames(
                path=self.path,
                chunk=self.chunk,
                pieces=[_Piece.of(start, games) for start, games in self.pieces.items()],
                release=__version__,
                inherited=_Piece.of(0, self.inherited) if self.inherited else None,
                upgrades=self._upgrades,
                samples=self.samples,
            )
            envelope.save(self.games_file, "games", VERSION, saved)


def could_be_the_same(first: Exact | str | None, second: Exact | str | None) -> bool:
    """Whether two distributions differ by no more than rounding and what is unresolved."""
    if not isinstance(first, Exact) or not isinstance(second, Exact):
        return True
    gaps = np.zeros(max(len(first.stopped), len(second.stopped)))
    gaps[: len(first.stopped)] += first.stopped
    gaps[: len(second.stopped)] -= second.stopped
    gap = max(np.abs(gaps).sum(), abs(first.h1_at_least - second.h1_at_least))
    return first.longest == second.longest and gap <= first.unresolved + second.unresolved + 1e-7


def exact_file(games_file: Path) -> Path:
    """It serves every seed."""
    return games_file.with_name(f"{games_file.name.partition('-')[0]}.exact.json")


def read_match(games_file: Path) -> tuple[SavedGames | None, SavedExact | None]:
    """A missing or damaged file only means that its work is done again."""
    return (
        envelope.load_if_sound(games_file, "games", VERSION, SavedGames),
        envelope.load_if_sound(exact_file(games_file), "exact", VERSION, SavedExact),
    )


def _key(pairing: Pairing) -> str:
    """Two matches with one key have the same players, cap and payoffs."""
    ritual, goal = pairing.ritual, pairing.ritual.objective
    payoffs = [] if type(goal) is Objective else goal.totals(ritual.longest).tolist()
    players = [pairing.entrant.identity, pairing.entry.identity]
    return digest([*players, ritual.max_flips, str(goal), payoffs])[:24]
