"""Any adversary, asked one move at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kwgame import checks
from kwgame.game.adversary import Form, Playable, prepare
from kwgame.game.defender import DefenderLike, as_defender
from kwgame.game.ritual import Ritual
from kwgame.game.round import H1, UNDECIDED, Game, pick, verdict
from kwgame.game.view import View


class Player:
    """Any adversary as a function from a `View` to the probability of each face.

    Call it with each view of a game, in order. Flip 0 starts a new game. If it joins a game in the
    middle, it first goes through the flips that it missed.

    Args:
        adversary: any adversary, or its spec.
        defender: the test that it plays, or her spec.
        max_flips: the cap on a game; by default her horizon, or 1,000 without one.

    Raises:
        AdversaryError: if the adversary fails, or plays something that is no distribution.
    """

    def __init__(
        self, adversary: Playable, defender: DefenderLike, max_flips: int | None = None
    ) -> None:
        self._defender = as_defender(defender)
        self.form: Form = prepare(adversary, Ritual.of(self._defender, max_flips))
        self._counts: list[int] = []

    def __call__(self, view: View) -> Sequence[float]:
        before = list(view.counts)
        if view.last is not None:
            before[view.last] -= 1
        if view.flips == 0 or before != self._counts:
            self._move = self.form.new_game(view.rng)
            if view.flips:
                game = Game(self._defender)
                for face in view.history:
                    self._move(game.view(view.rng))
                    game.flip(face)
        self._counts = list(view.counts)
        return self._move(view)


@dataclass(frozen=True)
class Record:
    """One game as it went.

    Attributes:
        faces: what came up, in order. For a coin 1 is heads.
        decision: "H1", "H2", or None if the game hit the cap.
    """

    faces: tuple[int, ...]
    decision: str | None


def sample_games(
    defender: DefenderLike,
    adversary: Playable,
    games: int = 1,
    seed: int = 0,
    *,
    max_flips: int | None = None,
) -> list[Record]:
    """Play a few games and keep every flip, for looking at. For statistics use `simulate`.

    Args:
        defender: the test, or its spec.
        adversary: any adversary, or its spec.
        games: how many, up to a million.
        seed: the same seed gives the same games.
        max_flips: the cap on a game; by default her horizon, or 1,000 without one.

    Returns:
        A `Record` of each game.

    Raises:
        AdversaryError: if the adversary fails, or plays something that is no distribution.

    Example:
        >>> kwgame.sample_games("fsst:3", "pattern:HT")
        [Record(faces=(1, 0, 1), decision='H1')]
    """
    ritual = Ritual.of(defender, max_flips)
    form, game = prepare(adversary, ritual), Game(ritual.defender, remember=True)
    beenish, sabri = np.random.default_rng(checks.whole("seed", seed)).spawn(2)
    records = []
    for _ in range(checks.whole("games", games, 1, 1_000_000)):
        decision = play_out(game, form, ritual.max_flips, beenish, sabri)
        name = None if decision == UNDECIDED else "H1" if decision == H1 else "H2"
        records.append(Record(tuple(game.history), name))
    return records


def play_out(
    game: Game, form: Form, max_flips: int, rng: np.random.Generator, own: np.random.Generator
) -> int:
    """Play one game from the start, and return the decision. `own` is the adversary's generator."""
    game.restart()
    while True:
        if (
            game.p_continue < 1
            and (decision := verdict(game.p_continue, game.p_decide_h1, rng.random())) != UNDECIDED
        ):
            return decision
        if game.flips == max_flips:
            return UNDECIDED
        if game.flips == 0:
            move = form.new_game(own)
        game.flip(pick(move(game.view(own)), rng.random()))
