"""The fixed-sample-size test: a likelihood-ratio test after a set number of flips.

Its errors are sums over the distribution of the evidence after that many flips, which we call the
evidence's *law*. A design to target errors adds flips until some threshold meets both.
"""

import contextlib
import math

import numpy as np

from kwgame import checks, limits
from kwgame._util.arrays import Floats
from kwgame._util.bounds import PRECISION, Bounds
from kwgame._util.progress import stage
from kwgame._util.search import first_at_most_zero
from kwgame.compiled.boundaries import between, stack
from kwgame.defenders.designed import (
    Alpha,
    DesignedTest,
    Pair,
    chernoff_error,
    chernoff_flips,
    one_size,
    targets,
    typical_flips,
)
from kwgame.defenders.request import keeps_request
from kwgame.errors import InputError, TooLargeError
from kwgame.game import lattice
from kwgame.game.hypotheses import TIE, Hypotheses, require_hypotheses
from kwgame.solvers.multinomial import likely_counts, log_ways

_LONGEST_FOR_COINS, _LONGEST_FOR_DICE = 1_000_000, 100_000
_MOST_COUNTS = 12_000_000
"""Vectors of counts held at once."""


class FSST(DesignedTest):
    """Always takes the same number of flips, and then decides. Made by `fsst`.

    Attributes:
        flips: the sample size.
        threshold: she decides for H1 if the natural log of z1 / z2 is above this, for H2 if it
            is below, and by a fair coin if it is equal.
    """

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

    def decisions(self, die: Floats) -> tuple[Bounds, Bounds] | None:
        """Her chances of deciding for H1 and for H2 on any die, however many flips she takes.

        Given the count of the middle step of evidence, that of the highest step is binomial.

        Args:
            die: the true probabilities of the faces.

        Returns:
            The two chances, or None unless the evidence has two or three steps, all finite.
        """
        from scipy.stats import binom

        steps, step_of_face = np.unique(self.hypotheses.llr_increments, return_inverse=True)
        if len(steps) > 3 or not np.isfinite(steps).all():
            return None
        chances = np.bincount(step_of_face, die)
        p_middle = chances[1] if len(steps) == 3 else 0.0
        p_up = chances[-1] / (chances[0] + chances[-1] or 1.0)
        middles = np.array(likely_counts(self.flips, p_middle, 1e-300))
        weights, others = binom.pmf(middles, self.flips, p_middle), self.flips - middles
        # The counts of the highest step from which the evidence ties, and up to which it does.
        shortfall = self.threshold - middles * steps[1] - others * steps[0]
        first = np.ceil((shortfall - TIE) / (steps[-1] - steps[0]))
        last = np.floor((shortfall + TIE) / (steps[-1] - steps[0]))
        for_h1 = weights @ (binom.sf(first - 1, others, p_up) + binom.sf(last, others, p_up)) / 2
        for_h2 = weights @ (binom.cdf(first - 1, others, p_up) + binom.cdf(last, others, p_up)) / 2
        for_h1, for_h2 = min(float(for_h1), 1.0), min(float(for_h2), 1.0)
        return Bounds(for_h1, for_h1), Bounds(for_h2, for_h2)

    def _solve_errors(self) -> tuple[Bounds, Bounds]:
        """Sum over the counts, if there are at most three. Each one left out is below its floor."""
        if 0 < (faces := len(lattice.finite_increments(self.hypotheses))) <= 3:
            floor = 1e-26 * chernoff_error(self.hypotheses, self.offset, self.flips)
            # In these units the hypothesis that she decides against is the less likely one.
            floors = floor * np.exp(-np.clip([self.offset, -self.offset], 0, 40))
            with contextlib.suppress(TooLargeError):
                evidence, law = _law(self.hypotheses, self.flips, floors)
                lead = evidence + self.offset
                for_h2 = 0.5 * (lead < -TIE) + 0.5 * (lead <= TIE)
                lows = np.minimum([law[0] @ for_h2, law[1] @ (1 - for_h2)], 1)
                highs = np.minimum(lows + floors * (self.flips + 1) ** (faces - 1), 1)
                if abs(self.offset) <= 40 and (highs - lows <= PRECISION * lows).all():
                    return Bounds(lows.item(0), highs.item(0)), Bounds(lows.item(1), highs.item(1))
        return super()._solve_errors()


@keeps_request
def fsst(
    hypotheses: Hypotheses,
    flips: int | None = None,
    *,
    threshold: float | None = None,
    alpha: Alpha | None = None,
) -> FSST:
    """The fixed-sample-size test: always the same number of flips.

    No adversary can lengthen it, and no luck can shorten it. Give a size or target errors.

    Args:
        hypotheses: the two coins or dice to tell apart.
        flips: the sample size.
        threshold: with `flips`, the natural log of the likelihood ratio z1 / z2 above which she
            decides for H1; 0 by default. On the threshold she tosses a fair coin.
        alpha: target errors, one for both hypotheses or a pair; 1e-4 if no size is given. They
            are met with the fewest flips that any threshold allows.

    Returns:
        The test, with its `flips` and `threshold`.

    Raises:
        InputError: for bad arguments.
        TooLargeError: if the sample that the errors need is too large to search.

    Example:
        >>> kwgame.fsst(kwgame.Hypotheses(0.5, 0.6), alpha=0.05).flips
        268
    """
    require_hypotheses(hypotheses)
    one_size("fsst", flips=flips, alpha=alpha)
    if flips is None:
        if threshold is not None:
            raise InputError("fsst takes a threshold only with a number of flips")
        with stage("Designing the fixed-sample test"):
            flips, threshold = _design_for_errors(hypotheses, targets(alpha))
    flips = checks.whole("flips", flips, 0, limits.FLIPS)
    offset = 0.0 - checks.number("threshold", 0.0 if threshold is None else threshold)
    rule = stack([between(0.0, 0.0)], offset, curtail=False, budgeted=True)
    return FSST(hypotheses, rule, flips, flips)


def _design_for_errors(hypotheses: Hypotheses, goal: Pair) -> tuple[int, float]:
    """Try each number of flips in turn: more can fail where fewer succeed, so no bisection."""
    natural = round(math.log(goal[0] / goal[1]), 12)
    enough = chernoff_flips(hypotheses, -natural, max(goal))
    increments, p1, p2 = hypotheses.pooled()
    finite = np.isfinite(increments)
    longest = _LONGEST_FOR_DICE if finite.sum() > 2 else _LONGEST_FOR_COINS
    limits.require("the fixed sample size to search", enough, longest, "raise alpha, or use sprt")
    chances = np.array([p1[finite], p2[finite]])
    if 0 < finite.sum() <= 3:
        flips = _too_few(hypotheses, goal, enough)
        evidence, law = _sorted_law(hypotheses, flips, goal, 1e-18)
    else:
        size = lattice.widths(hypotheses, enough // 2)[-1]
        limits.require_work("the fixed-sample design", size, limits.NODES // 20, "raise alpha")
        flips, evidence, law = 0, np.zeros(1), 1 / np.array(goal)[:, None]
    # `law` is that of the evidence under each hypothesis, in units of its target error.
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


def _too_few(hypotheses: Hypotheses, goal: Pair, enough: int) -> int:
    """The most flips with which even Neyman and Pearson's randomised test fails.

    Unlike ours, that test never gets worse with more flips. What the floor leaves out flatters it.
    """

    def excess(flips: int) -> float:
        first, second = _errors(_sorted_law(hypotheses, flips, goal, 1e-11)[1])
        return math.log(max(float(np.interp(1 + 1e-9, first, second)), 1e-9)) - 1e-9

    guess = typical_flips(hypotheses, goal)
    return first_at_most_zero(excess, 1, enough, [int(0.998 * guess), int(1.002 * guess)]) - 1


def _law(hypotheses: Hypotheses, flips: int, floors: Floats) -> tuple[Floats, Floats]:
    """The evidence of each vector of counts, and its chances under H1 and H2.

    A vector is left out if a hypothesis gives it less than its floor.
    """
    increments, p1, p2 = hypotheses.pooled()
    finite = np.isfinite(increments)
    chances, ranges = np.array([p1[finite], p2[finite]]), []
    for face in range(finite.sum() - 1):
        first, second = (
            likely_counts(flips, p[face] / p.sum(), max(floor, 1e-320))
            for p, floor in zip(chances, floors, strict=True)
        )
        ranges.append(np.arange(max(first.start, second.start), min(first.stop, second.stop)))
    size = math.prod(map(len, ranges))
    limits.require_work("the fixed-sample design", size, _MOST_COUNTS, "raise alpha")
    counts = [grid.ravel() for grid in np.meshgrid(*ranges)]
    last = flips - sum(counts, np.zeros(size, np.int64))
    counts = [count[last >= 0] for count in (*counts, last)]
    table = np.array(counts, float)
    logs = log_ways(flips, counts) + np.log(chances) @ table
    kept = np.flatnonzero((np.exp(logs) >= floors[:, None]).all(axis=0))
    return (increments[finite] @ table)[kept], np.exp(logs.take(kept, axis=1))


def _sorted_law(
    hypotheses: Hypotheses, flips: int, goal: Pair, floor: float
) -> tuple[Floats, Floats]:
    evidence, law = _law(hypotheses, flips, floor * np.array(goal))
    order = np.argsort(evidence)
    return evidence[order], law.take(order, axis=1) / np.array(goal)[:, None]


def _errors(law: Floats) -> tuple[Floats, Floats]:
    """α1 and α2 for a threshold before each node, and after the last."""
    return np.append(0.0, np.cumsum(law[0])), np.append(np.cumsum(law[1][::-1])[::-1], 0.0)


def _thresholds(evidence: Floats, law: Floats, natural: float) -> Floats:
    """The thresholds that meet both targets: on a node, where she tosses a coin, or between."""
    if not len(evidence):
        return np.array([natural])
    ends = np.concatenate([[evidence[0] - 1], evidence, [evidence[-1] + 1]])
    gaps = np.where((ends[:-1] + 1e-6 < natural) & (natural < ends[1:] - 1e-6), natural, np.nan)
    gaps = np.where(np.isnan(gaps), (ends[:-1] + ends[1:]) / 2, gaps)
    first, second = _errors(law)
    between_nodes = np.maximum(first, second) <= 1 + 1e-10
    on_nodes = np.maximum(first[:-1] + first[1:], second[:-1] + second[1:]) <= 2 + 2e-10
    return np.asarray(gaps[between_nodes] if between_nodes.any() else evidence[on_nodes])
