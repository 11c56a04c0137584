"""What a learner sees of a game.

- "evidence": flips, log-likelihood ratio and budget, each squashed by x / (|x| + scale).
- "counts": how often each face came up, and then her budget, as they are.
"""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from kwgame import checks
from kwgame._util.arrays import Floats, Ints, Observations
from kwgame._util.jit import kernel, shared
from kwgame.game.defender import Defender
from kwgame.game.hypotheses import TIE
from kwgame.game.view import Views

OBSERVATIONS = ("evidence", "counts")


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


def require_observation(kind: object) -> str:
    if kind not in OBSERVATIONS:
        raise checks.unknown("observation", str(kind), OBSERVATIONS)
    return str(kind)


def observation_space(kind: str, faces: int) -> spaces.Box:
    """It is the same under any cap, so that a model trained under one loads under another."""
    if kind == "counts":
        return spaces.Box(np.float32(0), np.array([2**24] * faces + [2**53], np.float32))
    return spaces.Box(np.array([0, -1, 0], np.float32), np.ones(3, np.float32))


def observe_views(kind: str, scales: Scales, views: Views) -> Observations:
    if kind == "counts":
        return observe_counts(views.counts, views.budget)
    columns = views.flips.copy(), views.log_likelihood_ratio.copy(), views.budget.copy()
    return observe_rows(scales, *columns)


def observe_counts(counts: Ints, budget: Ints) -> Observations:
    seen = np.empty((len(counts), counts.shape[1] + 1), np.float32)
    seen[:, :-1], seen[:, -1] = counts, budget
    return seen


@shared
def observe(
    scales: Scales, flips: float, evidence: float, budget: float
) -> tuple[float, float, float]:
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
