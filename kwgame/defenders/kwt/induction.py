"""The parametric Kiefer–Weiss test (KWT) at given costs and θ, by backward induction.

It minimises E_θ[flips] + λ1 α1 + λ2 α2, where θ is one unchanging coin. That is plain optimal
stopping over (flips, heads). After each number of flips the test goes on for one run of head
counts, so the two ends of those runs describe it fully.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kwgame import limits
from kwgame._util.arrays import Floats, Ints
from kwgame._util.jit import kernel
from kwgame._util.search import first_at_most_zero
from kwgame.compiled.boundaries import along
from kwgame.defenders.designed import Pair, chernoff_flips
from kwgame.game.hypotheses import TIE, Hypotheses
from kwgame.solvers.coin_walk import exits

GRAIN = 1e-9
"""Searches over a coin's bias try the multiples of this."""


@dataclass(frozen=True)
class KWTDesign:
    """The test that minimises E_θ[flips] + λ1 α1 + λ2 α2 within `horizon`, and its figures."""

    hypotheses: Hypotheses
    horizon: int | None
    costs: Pair
    theta: float

    @cached_property
    def depth(self) -> int:
        """The flips that the induction has to cover.

        She goes on only where both λ1 z1 and λ2 z2 exceed z_θ. For θ between the hypotheses
        those two half-planes of (tails, heads) close in a corner. Otherwise the test has no end
        of its own, and is cut where a longer one would save less than a millionth of a flip.
        """
        # The half-planes are a tails + b heads > −log λ1, and c tails + d heads > −log λ2.
        (a, b), (c, d) = self._log_ratios.clip(min=-700).tolist()
        first, second = (max(math.log(cost), 0.0) for cost in self.costs)
        corner = math.inf
        if a * c < 0 and b * d < 0 and a * d != b * c:
            corner = ((c - d) * first + (b - a) * second) / (a * d - b * c) + 2
        if self.horizon is not None:
            return int(min(corner, self.horizon))
        offset, saving = math.log(self.costs[0] / self.costs[1]), min(1.0, 1e-6 / min(self.costs))
        if corner < 100:
            return int(corner)
        return int(min(corner, chernoff_flips(self.hypotheses, offset, saving)))

    @cached_property
    def _log_ratios(self) -> Floats:
        """[hypothesis, face]: the log of its chance over that of the θ coin."""
        with np.errstate(divide="ignore"):
            return np.log(self._chances / [1 - self.theta, self.theta])

    @property
    def _chances(self) -> Floats:
        return np.array([self.hypotheses.p1, self.hypotheses.p2])

    @cached_property
    def heads(self) -> Ints:
        """The fewest and most heads at which she goes on, for each flip up to her last."""
        depth = min(self.depth, limits.KWT_HORIZON)
        go_on, saving = np.empty((depth + 1, 2), np.int64), np.zeros(depth + 2)
        longest = _induct(
            self._chances, self._log_ratios, np.log(self.costs), self.theta, go_on, saving
        )
        return go_on[: longest + 1]

    @property
    def longest(self) -> int:
        return len(self.heads) - 1

    @cached_property
    def errors(self) -> Pair:
        offset = math.log(self.costs[0] / self.costs[1])
        steps = self.hypotheses.llr_increments.clip(-1e9, 1e9).tolist()
        first, second = (exits(self.heads, bias) for bias in self._chances[:, 1].tolist())
        return (
            first.wrong(first.evidence(*steps) + offset),
            second.wrong(-second.evidence(*steps) - offset),
        )

    def mean_and_slope(self, bias: float) -> Pair:
        """The mean flips on an i.i.d. coin, and its derivative in the bias (0 at the ends)."""
        flips, heads, chance, _ = exits(self.heads, bias, 1e-20)
        mean = float(chance @ flips)
        score = float((chance * (flips - mean)) @ (heads - flips * bias))
        return mean, score / (bias * (1 - bias)) if 0 < bias < 1 else 0.0

    @cached_property
    def at_theta(self) -> Pair:
        return self.mean_and_slope(self.theta)

    @cached_property
    def worst_mean(self) -> float:
        """The highest peak of the mean that a grid of coins shows, each climbed to its top."""
        grid = np.union1d(
            np.linspace(0, 1, 21), np.linspace(self._chances[0, 1], self._chances[1, 1], 9)
        )
        steps = np.round(grid / GRAIN).clip(1, round(1 / GRAIN) - 1).astype(int).tolist()
        means, slopes = np.array([self.mean_and_slope(step * GRAIN) for step in steps]).T
        tops = [0.0, 1.0, steps[int(means.argmax())] * GRAIN]
        for left in np.flatnonzero((slopes[:-1] > 1e-6) & (slopes[1:] <= 1e-6)):
            top = first_at_most_zero(
                lambda step: self.mean_and_slope(step * GRAIN)[1], steps[left], steps[left + 1]
            )
            tops.append(top * GRAIN)
        return max(self.mean_and_slope(bias)[0] for bias in tops)


@kernel
def _induct(
    chances: Floats,
    log_ratios: Floats,
    log_costs: Floats,
    theta: float,
    go_on: Ints,
    saving: Floats,
) -> int:
    """Fill in `go_on`, the fewest and most heads at which she goes on, by backward induction.

    Returns the longest game. Where she stops at every count, the fewest is above the most.
    `chances[h]` is hypothesis h's coin, and `log_ratios[h]` the log of its ratio to the θ coin.
    Relative to z_θ, what she saves at a node over stopping is

        max(0, what the next flip saves by overturning the decision − 1 + E_θ[the next saving]).

    Only nodes beside a tie can be overturned, so only they and the parents of nodes at which she
    goes on need be looked at.
    """
    horizon = len(go_on) - 1
    go_on[horizon, 0], go_on[horizon, 1] = 1, 0
    tail_step, head_step = log_ratios[0, 0] - log_ratios[1, 0], log_ratios[0, 1] - log_ratios[1, 1]
    for flips in range(horizon - 1, -1, -1):
        tie = 0.0 if math.isfinite(tail_step) else float(flips)
        if math.isfinite(tail_step + head_step):
            tie = (log_costs[1] - log_costs[0] - flips * tail_step) / (head_step - tail_step)
        centre = int(min(max(tie, 0.0), flips))
        low, high, least, most = centre - 1, centre + 1, 1, 0
        if go_on[flips + 1, 0] <= go_on[flips + 1, 1]:
            low, high = min(low, go_on[flips + 1, 0] - 1), max(high, go_on[flips + 1, 1])
        for heads in range(max(low, 0), min(high, flips) + 1):
            saved = (1 - theta) * saving[heads] + theta * saving[heads + 1] - 1
            if centre - 1 <= heads <= centre + 1:
                one = math.exp(min(log_costs[0] + along(log_ratios[0], flips, heads), 600.0))
                two = math.exp(min(log_costs[1] + along(log_ratios[1], flips, heads), 600.0))
                for face in range(2):
                    lead = one * chances[0, face] - two * chances[1, face]
                    saved += max(-lead if one >= two else lead, 0.0)
            saving[heads] = saved if saved > TIE else 0.0
            if saved > TIE:
                least, most = heads if least > most else least, heads
        go_on[flips, 0], go_on[flips, 1], saving[flips + 1] = least, most, 0.0
    low = high = 0  # forwards now: the counts that a game can reach, until there are none
    for flips in range(horizon):
        low, high = max(low, go_on[flips, 0]), min(high, go_on[flips, 1]) + 1
        if low >= high:
            return flips
    return horizon
