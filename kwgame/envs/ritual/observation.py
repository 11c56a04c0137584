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
    """Four times the most that one flip moves the evidence, short of ruling a hypothesis out."""

    @classmethod
    def of(cls, defender: Defender) -> "Scales":
        increments = defender.hypotheses.llr_increments
        longest_step = np.abs(increments[np.isfinite(increments)]).max(initial=0.0)
        return cls(float(defender.budget or 50), 4 * float(longest_step or 1.0))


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
    """The observation of this kind for each of the views."""
    if kind == "counts":
        return observe_counts(views.counts, views.budget)
    return observe_rows(scales, views.flips, views.log_likelihood_ratio, views.budget)


def observe_counts(counts: Ints, budget: Ints) -> Observations:
    """The "counts" observation of many games."""
    seen = np.empty((len(counts), counts.shape[1] + 1), np.float32)
    seen[:, :-1], seen[:, -1] = counts, budget
    return seen


@shared
def observe(
    scales: Scales, flips: float, evidence: float, budget: float
) -> tuple[float, float, float]:
    """The "evidence" observation of one game."""
    # Rounding leaves a tie at ±1e-16, which float32 would show as another state. NaN is a tie too.
    evidence = min(max(evidence, -1e30), 1e30) if abs(evidence) > TIE else 0.0
    return (
        flips / (flips + scales.flips),
        evidence / (abs(evidence) + scales.evidence),
        budget / (budget + scales.flips),
    )


def observe_rows(scales: Scales, flips: Ints, evidence: Floats, budget: Ints) -> Observations:
    """The "evidence" observation of many games."""
    seen = np.empty((len(flips), 3), np.float32)
    _observe_rows(*scales, flips, evidence, budget, seen.ravel())
    return seen


@kernel
def _observe_rows(
    flips_scale: float, evidence_scale: float, flips: Ints, evidence: Floats, budget: Ints,
    seen: Observations,
) -> None:  # fmt: skip
    """`seen` is flattened, which lets the loop compile to vector instructions."""
    scales = Scales(flips_scale, evidence_scale)
    for row in range(len(flips)):
        seen[3 * row], seen[3 * row + 1], seen[3 * row + 2] = observe(
            scales, float(flips[row]), evidence[row], float(budget[row])
        )
