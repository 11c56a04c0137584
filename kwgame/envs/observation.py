"""What a learner sees: time, evidence and budget, each squashed by x / (|x| + scale)."""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from kwgame._util.arrays import Floats, Ints, Observations
from kwgame._util.jit import kernel, shared
from kwgame.game.defender import Defender
from kwgame.game.hypotheses import TIE


class Scales(NamedTuple):
    """They depend on the defender alone, so a policy sees the same under any cap or objective."""

    flips: float
    """For time and budget: her first budget, or 50 if she has none."""
    evidence: float
    """Four of the largest finite steps."""

    @classmethod
    def of(cls, defender: Defender) -> "Scales":
        increments = defender.hypotheses.llr_increments
        stride = np.abs(increments[np.isfinite(increments)]).max(initial=0.0)
        return cls(float(defender.budget or 50), 4 * float(stride or 1.0))


def observation_space() -> spaces.Box:
    return spaces.Box(np.array([0, -1, 0], np.float32), np.ones(3, np.float32))


@shared
def observe(scales: Scales, flips: int, evidence: float, budget: int) -> tuple[float, float, float]:
    # Rounding leaves a tie at ±1e-16, which float32 would show as another state. NaN is a tie too.
    evidence = min(max(evidence, -1e30), 1e30) if abs(evidence) > TIE else 0.0
    lead = evidence / (abs(evidence) + scales.evidence)
    return flips / (flips + scales.flips), lead, budget / (budget + scales.flips)


@kernel
def observe_rows(scales: Scales, flips: Ints, evidence: Floats, budget: Ints) -> Observations:
    seen = np.empty((len(flips), 3), np.float32)
    for row in range(len(flips)):
        seen[row, 0], seen[row, 1], seen[row, 2] = observe(
            scales, flips[row], evidence[row], budget[row]
        )
    return seen
