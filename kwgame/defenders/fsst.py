"""The fixed-sample-size test."""

import math

import numpy as np

from kwgame import checks, limits
from kwgame._util.arrays import Floats
from kwgame.compiled.boundaries import between, stack
from kwgame.defenders.designed import Alpha, DesignedTest, Pair, chernoff_flips, one_size, targets
from kwgame.errors import InputError
from kwgame.game import lattice
from kwgame.game.hypotheses import Hypotheses, require_hypotheses

_LONGEST_SEARCH = 100_000


class FSST(DesignedTest):
    """Takes `budget` flips, then decides for H1 above `threshold`. Made by `fsst`."""

    kind = "fsst"

    @property
    def flips(self) -> int:
        return self.budget

    @property
    def threshold(self) -> float:
        return 0.0 - self.offset

    @property
    def parameters(self) -> dict[str, float | bool | None]:
        return {"flips": self.flips} | ({"threshold": self.threshold} if self.threshold else {})


def fsst(
    hypotheses: Hypotheses,
    flips: int | None = None,
    *,
    threshold: float | None = None,
    alpha: Alpha | None = None,
) -> FSST:
    """The fixed-sample-size test: always the same number of flips.

    Args:
        threshold: the log-likelihood ratio above which she decides for H1; 0 by default.
        alpha: target errors, met with the fewest flips that any threshold allows.
    """
    require_hypotheses(hypotheses)
    one_size("fsst", flips=flips, alpha=alpha)
    if flips is None:
        if threshold is not None:
            raise InputError("fsst takes a threshold only with a number of flips")
        flips, threshold = _design_for_errors(hypotheses, targets(alpha))
    flips = checks.whole("flips", flips, 0, limits.FLIPS)
    offset = 0.0 - checks.number("threshold", 0.0 if threshold is None else threshold)
    rule = stack([between(0.0, 0.0)], offset, curtail=False, budgeted=True)
    return FSST(hypotheses, rule, flips, flips)


def _design_for_errors(hypotheses: Hypotheses, goal: Pair) -> tuple[int, float]:
    """Try 1, 2, … flips in turn: more flips can fail where fewer succeed, so no bisection."""
    natural = round(math.log(goal[0] / goal[1]), 12)
    enough = chernoff_flips(hypotheses, -natural, max(goal))
    limits.require("the fixed sample size to search", enough, _LONGEST_SEARCH, "raise alpha")
    size = lattice.widths(hypotheses, enough // 2)[-1]
    limits.require("the fixed-sample design, in nodes,", size, limits.NODES // 20, "raise alpha")

    increments, p1, p2 = hypotheses.pooled()
    finite = np.isfinite(increments)
    chances = np.array([p1[finite], p2[finite]])
    # The law of the evidence under each hypothesis, in units of its target error.
    evidence, law, flips = np.zeros(1), 1 / np.array(goal)[:, None], 0
    while True:
        flips += 1
        evidence = (increments[finite, None] + evidence).ravel()
        order, starts = lattice.merged(evidence)
        law = (chances[:, :, None] * law[:, None, :]).reshape(2, -1)[:, order]
        evidence, law = evidence[order[starts]], np.add.reduceat(law, starts, axis=1)
        matters = law.min(axis=0) > 1e-18
        evidence, law = evidence[matters], law[:, matters]
        if len(fits := _thresholds(evidence, law, natural)):
            return flips, float(fits[np.argmin(np.abs(fits - natural))])


def _thresholds(evidence: Floats, law: Floats, natural: float) -> Floats:
    """The thresholds that meet both targets: on a node, where she tosses a coin, or between."""
    if not len(evidence):
        return np.array([natural])
    ends = np.concatenate([[evidence[0] - 1], evidence, [evidence[-1] + 1]])
    gaps = np.where((ends[:-1] + 1e-6 < natural) & (natural < ends[1:] - 1e-6), natural, np.nan)
    gaps = np.where(np.isnan(gaps), (ends[:-1] + ends[1:]) / 2, gaps)
    first = np.append(0.0, np.cumsum(law[0]))
    second = np.append(np.cumsum(law[1][::-1])[::-1], 0.0)
    between_nodes = np.maximum(first, second) <= 1 + 1e-10
    on_nodes = np.maximum(first[:-1] + first[1:], second[:-1] + second[1:]) <= 2 + 2e-10
    return np.asarray(gaps[between_nodes] if between_nodes.any() else evidence[on_nodes])
