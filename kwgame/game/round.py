"""One game, played a flip at a time in plain Python."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from kwgame._util.arrays import Floats
from kwgame._util.jit import shared
from kwgame.game.defender import Assessment, Defender, DefenderLike, as_defender
from kwgame.game.rule import after_flip
from kwgame.game.view import FACES, Private, View

UNDECIDED, H1, H2 = 0, 1, 2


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


class Game:
    """The public state of a game, and Beenish's answer to it. Randomness is the caller's.

    Attributes:
        p_continue: the probability that she asks for another flip from here.
        arrived_with: her budget on arrival. `budget` is what she holds if she goes on.
    """

    def __init__(self, defender: Defender, remember: bool = False) -> None:
        """A Python defender may change between calls, so her answers are kept only if asked."""
        self.defender = defender
        self._room = 50_000 if remember or defender.as_boundaries() is not None else 0
        self._answers: dict[tuple[tuple[int, ...], int], tuple[Assessment, float]] = {}
        self.restart()

    def restart(self) -> None:
        self.history: list[int] = []
        self.jump((0,) * self.defender.hypotheses.faces, self.defender.budget)

    def flip(self, face: int) -> None:
        """She has gone on, and this face came up."""
        counts = list(self.counts)
        counts[face] += 1
        self.history.append(face)
        self.jump(tuple(counts), after_flip(self.budget))

    def jump(self, counts: tuple[int, ...], budget: int) -> None:
        """Arrive at these counts with this budget."""
        if (answer := self._answers.get((counts, budget))) is None:
            evidence = self.defender.hypotheses.log_likelihood_ratio(counts)
            answer = self.defender.assess(counts, budget), 0.0 if math.isnan(evidence) else evidence
            self._answers[counts, budget] = answer
            if len(self._answers) > self._room:
                self._answers.clear()
        self.counts, self.flips, self.arrived_with = counts, sum(counts), budget
        (self.p_continue, self.budget, self.p_decide_h1), self.log_likelihood_ratio = answer

    def view(self, rng: np.random.Generator) -> View:
        """What Sabri sees, with `rng` as his own generator."""
        history, flips = self.history, self.flips
        return View(
            flips, self.counts, self.log_likelihood_ratio, self.budget,
            FACES[history[-1]] if history else None, self.defender.hypotheses,
            Private(lambda: tuple(history[:flips]), lambda: rng),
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
