"""One game, played a flip at a time in plain Python.

A round has two random steps: `verdict` is Beenish's, and `pick` is the flip. Both take their draw
from the caller, so the kernels use them too. `Game` keeps the public state between the rounds.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from kwgame._util.arrays import Floats
from kwgame._util.jit import shared
from kwgame.game.defender import Defender, DefenderLike, as_defender
from kwgame.game.rule import after_flip, level_at, likelier, renewal
from kwgame.game.view import FACES, Private, View

UNDECIDED, H1, H2 = 0, 1, 2
_MOST_POSITIONS = 50_000
"""How many are kept. Past that, all are forgotten and worked out again as they come up."""


@shared
def verdict(p_continue: float, p_decide_h1: float, draw: float) -> int:
    """Beenish's randomisation. One uniform draw settles whether she stops and what she decides."""
    if draw < p_continue:
        return UNDECIDED
    return H1 if draw - p_continue < p_decide_h1 * (1 - p_continue) or p_decide_h1 == 1 else H2


@shared
def pick(chances: Sequence[float] | Floats, draw: float) -> int:
    """The face that a uniform draw selects: the highest first, and never an impossible one."""
    face = 0
    for candidate in range(len(chances) - 1, -1, -1):
        if chances[candidate] > 0:
            face = candidate
            draw -= chances[candidate]
            if draw < 0:
                break
    return face


@dataclass(slots=True)
class Position:
    """A public state of the game, with Beenish's answer to it."""

    flips: int
    counts: tuple[int, ...]
    log_likelihood_ratio: float
    """As Sabri sees it: 0 once both hypotheses are ruled out."""
    p_continue: float
    budget: int
    """Her budget if she goes on."""
    p_decide_h1: float
    following: list["Position | None"]
    """Where each face leads, once `Positions.after` has been asked."""


class Positions:
    """The positions that games have come to, kept so that Beenish is asked about each only once.

    A Python defender may change between calls, so her answers are kept only with `remember`.
    """

    def __init__(self, defender: Defender, remember: bool = False) -> None:
        self.defender, self._rule = defender, defender.compile().rule
        self._room = _MOST_POSITIONS if remember or self._rule is not None else 0
        self._known: dict[tuple[tuple[int, ...], int], Position] = {}
        self._nodes: dict[tuple[int, ...], tuple[float, int]] = {}

    def first(self) -> Position:
        return self.at((0,) * self.defender.hypotheses.faces, self.defender.budget)

    def at(self, counts: tuple[int, ...], budget: int) -> Position:
        """The position where she arrives at these counts with this budget."""
        if (position := self._known.get((counts, budget))) is None:
            position = self._known[counts, budget] = self._work_out(counts, budget)
            if len(self._known) > self._room:
                self._known.clear()
                self._nodes.clear()
        return position

    def after(self, position: Position, face: int) -> Position:
        """The position after this face, which is also noted in `position.following`."""
        reached = self.at(_one_more(position.counts, face), after_flip(position.budget))
        position.following[face] = reached
        return reached

    def _work_out(self, counts: tuple[int, ...], budget: int) -> Position:
        defender, rule, flips = self.defender, self._rule, sum(counts)
        if rule is None or (defender.horizon is not None and flips >= defender.horizon):
            evidence = defender.hypotheses.log_likelihood_ratio(counts)
            p_continue, renewed, p_decide_h1 = defender.assess(counts, budget)
        else:
            if counts not in self._nodes:  # the level is slow to find, and all budgets share it
                evidence = defender.hypotheses.log_likelihood_ratio(counts)
                self._nodes[counts] = evidence, level_at(rule, flips, evidence)
            evidence, level = self._nodes[counts]
            p_continue, renewed = renewal(rule, level, budget)
            p_decide_h1 = likelier(evidence + rule.offset) if p_continue < 1 else 0.5
        seen = 0.0 if math.isnan(evidence) else evidence
        return Position(flips, counts, seen, p_continue, renewed, p_decide_h1, [None] * len(counts))


def _one_more(counts: tuple[int, ...], face: int) -> tuple[int, ...]:
    more = list(counts)
    more[face] += 1
    return tuple(more)


class Game:
    """The public state of one game, and Beenish's answer to it. Randomness is the caller's.

    Attributes:
        p_continue: the probability that she asks for another flip from here.
        arrived_with: her budget on arrival. `budget` is what she has if she goes on.
    """

    def __init__(self, defender: Defender, remember: bool = False) -> None:
        """`remember` is as for `Positions`."""
        self.defender, self._positions = defender, Positions(defender, remember)
        self.restart()

    def restart(self) -> None:
        self.history: list[int] = []
        self.jump((0,) * self.defender.hypotheses.faces, self.defender.budget)

    def flip(self, face: int) -> None:
        """She has gone on, and this face came up."""
        counts = _one_more(self.counts, face)
        self.history.append(face)
        self.jump(counts, after_flip(self.budget))

    def jump(self, counts: tuple[int, ...], budget: int) -> None:
        """Arrive at these counts with this budget."""
        here = self._positions.at(counts, budget)
        self.counts, self.flips, self.arrived_with = counts, here.flips, budget
        self.log_likelihood_ratio = here.log_likelihood_ratio
        self.p_continue, self.budget = here.p_continue, here.budget
        self.p_decide_h1 = here.p_decide_h1

    def view(self, rng: np.random.Generator) -> View:
        """What Sabri sees, with `rng` as his own generator."""
        history = self.history
        return View(
            self.flips, self.counts, self.log_likelihood_ratio, self.budget,
            FACES[history[-1]] if history else None, self.defender.hypotheses,
            Private(history.copy, lambda: rng),
        )  # fmt: skip


def survival_along(defender: DefenderLike, faces: Iterable[int]) -> Floats:
    """P(more than n flips) for n = 0, 1, … on one sequence, until it or the game ends.

    If the last value is 0, their sum is the sequence's expected number of flips.

    Args:
        defender: a `Defender`, or a spec such as "npkwt".
        faces: the outcomes, as from `parse_faces`.

    Returns:
        An array with one entry before the first flip, and one after each flip that she can see.

    Example:
        >>> kwgame.survival_along("npkwt:horizon=21,cost=20", kwgame.parse_faces("HTHT")).tolist()
        [1.0, 1.0, 1.0, 0.0]
    """
    defender = as_defender(defender)
    game = Game(defender)
    survival = [game.p_continue]
    for face in faces:
        if not survival[-1]:
            break
        game.flip(face)
        survival.append(survival[-1] * game.p_continue)
    return np.array(survival)
