"""Games in plain Python, where any adversary is asked for one move at a time.

This is how an adversary written as a plain function is simulated, and how `sample_games` keeps
every flip. `Player` asks for moves in a game that someone else runs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from kwgame import checks
from kwgame.compiled.graph import require_no_memory
from kwgame.game.adversary import Form, Playable, prepare
from kwgame.game.defender import DefenderLike, as_defender
from kwgame.game.ritual import Ritual
from kwgame.game.round import H1, H2, UNDECIDED, Game, Positions, pick, verdict
from kwgame.game.view import FACES, Private, View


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

    @classmethod
    def of(cls, faces: list[int], decision: int) -> "Record":
        """From what `games_in_python` yields."""
        return cls(tuple(faces), {H1: "H1", H2: "H2", UNDECIDED: None}[decision])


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
    form, seeds = prepare(adversary, ritual), np.random.SeedSequence(checks.whole("seed", seed))
    require_no_memory(ritual.defender, ritual.longest)
    played = games_in_python(Positions(ritual.defender, remember=True), form, ritual, seeds)
    wanted = checks.whole("games", games, 1, 1_000_000)
    return [Record.of(faces, decision) for faces, decision in islice(played, wanted)]


def games_in_python(
    positions: Positions, form: Form, ritual: Ritual, seed: np.random.SeedSequence
) -> Iterator[tuple[list[int], int]]:
    """One game after another, without end: its faces, and its decision or `UNDECIDED` if capped.

    The adversary is called for every flip. The loop around that call is what a plain Python
    adversary mostly waits for, so it calls as little else as it can.
    """
    for_the_game, for_the_adversary = np.random.default_rng(seed).spawn(2)
    draw = _uniforms(for_the_game).__next__
    hypotheses, max_flips = ritual.hypotheses, ritual.max_flips
    is_coin, new_tuple = hypotheses.faces == 2, tuple.__new__
    while True:
        faces: list[int] = []
        here, last, decision = positions.first(), None, UNDECIDED
        private = Private(faces.copy, lambda: for_the_adversary)
        while True:
            if here.p_continue < 1:
                decision = verdict(here.p_continue, here.p_decide_h1, draw())
            if decision != UNDECIDED or here.flips == max_flips:
                break
            if last is None:
                move = form.new_game(for_the_adversary)
            fields = (
                here.flips, here.counts, here.log_likelihood_ratio, here.budget,
                last, hypotheses, private,
            )  # fmt: skip
            chances = move(new_tuple(View, fields))  # `View(*fields)`, in half the time
            face = (1 if draw() < chances[1] else 0) if is_coin else pick(chances, draw())
            faces.append(face)
            here, last = here.following[face] or positions.after(here, face), FACES[face]
        yield faces, decision


def _uniforms(rng: np.random.Generator) -> Iterator[float]:
    """Draws from [0, 1). NumPy makes a list of them in the time of a few single ones."""
    while True:
        yield from rng.random(512).tolist()
