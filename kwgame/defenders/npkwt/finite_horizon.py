"""The NP-KWT's levels and gains for a finite horizon, for every budget at once.

`gains.sweep` runs the recursion from the horizon back to the first flip. This module lists the
nodes for it, and turns the levels that it finds into a rule.

Only the nodes near a tie are solved. A node with weighted evidence x carries at most exp(-|x|) of
the error, so beyond `widest_evidence` nothing shows in floating point, and the outermost solved
levels serve there. Her errors are worked out from the resulting rule, and never rest on this.
"""

import bisect
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kwgame import limits
from kwgame._util.arrays import Floats, Ints
from kwgame._util.jit import kernel
from kwgame.compiled.boundaries import Steps, levels_at, stack, step_function
from kwgame.defenders.designed import Pair
from kwgame.defenders.npkwt.gains import Solved, in_full, sweep
from kwgame.game import lattice
from kwgame.game.hypotheses import TIE, Hypotheses
from kwgame.game.rule import Boundaries

_EXACT_LFD = 16_000_000
"""The most gains that an LFD keeps. Past that it keeps a quarter as many, evenly spaced."""


def widest_evidence(hypotheses: Hypotheses, horizon: int) -> float:
    """The weighted evidence past which a node is lost in the rounding of the errors.

    No error within N flips is far below exp(-N × divergence), and exp(-36) of it is below rounding.
    """
    return 36 + horizon * max(hypotheses.divergences())


class Solution(NamedTuple):
    """The design for one ratio of costs."""

    boundaries: Boundaries
    gains: Floats
    """At the root, relative to min(λ1, λ2)."""


class KeptGains(NamedTuple):
    """The gains that the LFD needs. `GainTable` says how they are laid out."""

    starts: Ints
    weighted: Floats
    levels: Ints
    rows: Ints
    values: Floats
    stride: int


def _require_fit(hypotheses: Hypotheses, horizon: int, advice: str) -> None:
    """Refuse a design that would not fit in memory, and name the longest horizon that does."""

    def too_large(flips: int) -> bool:
        return not lattice.fits(hypotheses, flips, widest_evidence(hypotheses, flips))

    if too_large(horizon):
        # The horizons that fit are 1, 2, … up to the longest, so counting them finds it.
        shorter = range(1, min(horizon, limits.HORIZON + 1))
        longest = bisect.bisect_left(shorter, True, key=too_large)
        faces = len(hypotheses.pooled()[0])
        compared = "these coins" if hypotheses.faces == 2 else f"dice with {faces} distinct faces"
        what = f"the horizon for {hypotheses.observations or compared}"
        limits.require(what, horizon, longest, advice)


class FiniteHorizonSolver:
    """Designs within one horizon."""

    def __init__(self, hypotheses: Hypotheses, horizon: int, advice: str = "lower it") -> None:
        self.hypotheses, self.horizon = hypotheses, horizon
        self.widest = widest_evidence(hypotheses, horizon)
        _require_fit(hypotheses, horizon, advice)
        self._layers: list[Floats] = []
        self._listed_to = 0.0  # `_layers` has the nodes whose evidence is within this

    def solve(self, offset: float, tolls: Pair | None = None) -> Solution:
        """The design for costs with log(λ1 / λ2) = `offset`.

        With `tolls`, which are w1 / λ1 and w2 / λ2, it is the guarded test.
        """
        steps, gains = [], np.zeros(0)
        for layer in self._sweep(offset, tolls):
            evidence = self._layers[layer.flips]
            steps.append(
                levels_of(layer, evidence) if tolls else self._levels(layer, evidence, offset)
            )
            gains = root_gains(layer) if layer.flips == 0 else gains
        at_horizon = step_function(np.zeros(0), np.zeros(0, np.int64))  # level 0 everywhere
        rule = stack([*steps[::-1], at_horizon], offset, curtail=tolls is not None, budgeted=True)
        return Solution(rule, gains)

    def _sweep(self, offset: float, tolls: Pair | None = None) -> Iterator[Solved]:
        reach = self.widest
        if tolls is not None:  # no flip is made where its toll alone is more than g
            reach = min(reach, 700.0, max(1.0, -math.log(max(min(tolls), 1e-300))))
        needed = reach + abs(offset) + lattice.longest_step(self.hypotheses)
        if needed > self._listed_to:
            self._listed_to = needed + 2  # so that a search over offsets seldom lists them again
            self._layers = lattice.nodes(self.hypotheses, self.horizon, self._listed_to)
        return sweep(self.hypotheses, self._layers, offset, reach=reach, tolls=tolls)

    def _levels(self, layer: Solved, evidence: Floats, offset: float) -> Steps:
        """Past the solved nodes the last level holds, while flips can still change the decision."""
        low, high = lattice.overturnable(self.hypotheses, self.horizon - layer.flips)
        if max(-low, high) <= self.widest or not len(layer.levels):
            return levels_of(layer, evidence)
        edges, levels = step_function(evidence[layer.live], layer.levels)
        ends = np.array([low + TIE, high - TIE]) - offset
        inside = np.concatenate([ends[:1], edges[:-1], ends[1:], edges[-1:]])
        return inside, np.concatenate([[0], levels, [0]])

    def keep(self, rule: Boundaries, budget: int, depth: int) -> KeptGains:
        """The gains that the LFD can come to need in its first `depth` flips."""
        depth, solving = min(depth, self.horizon - 1), self._sweep(rule.offset)
        spans = self._spans(rule, budget, depth)
        levels, counts = (np.concatenate(part) for part in zip(*spans, strict=True))
        stride = 1 if counts.sum() <= _EXACT_LFD else math.ceil(4 * counts.sum() / _EXACT_LFD)
        counts = (counts + stride - 1) // stride
        limits.require_work("the LFD", counts.sum(), limits.GAINS, "lower max_flips")
        starts = np.cumsum([0] + [len(layer_levels) for layer_levels, _ in spans])
        rows, values = np.append(0, np.cumsum(counts)), np.zeros(counts.sum())
        for solved in solving:
            if solved.flips <= depth:
                first = starts[solved.flips]
                here = slice(first + solved.live.start, first + solved.live.stop)
                places = rows[here.start : here.stop + 1]
                _copy_gains(solved.levels, solved.gains, levels[here], places, stride, values)
        weighted = np.concatenate(self._layers[: depth + 1]) + rule.offset
        return KeptGains(starts, weighted, levels, rows, values, stride)

    def _spans(self, rule: Boundaries, budget: int, depth: int) -> list[tuple[Ints, Ints]]:
        """Each node's level, and how many gains to keep from there on.

        The LFD's j moves like the budget, so it never passes the largest budget that can reach
        the node. Three more are kept, for the end of its interval and for ties.
        """
        steps, spans = lattice.finite_increments(self.hypotheses), []
        most = np.array([budget])  # the largest budget that can reach each node of a layer
        for flips, evidence in enumerate(self._layers[: depth + 1]):
            levels = levels_at(rule, flips, evidence)
            most = np.maximum(most, levels)
            top = np.minimum(most + 3, self.horizon - flips)
            spans.append((levels, np.where(levels > 0, top - levels + 1, 0)))
            later = np.zeros(len(self._layers[flips + 1]) + 1, np.int64)  # the last is no node
            for child in lattice.children(evidence, steps, self._layers[flips + 1]).T:
                later[child] = np.maximum(later[child], most - 1)
            most = later[:-1]
        return spans


@kernel
def _copy_gains(
    solved_levels: Ints, gains: Floats, levels: Ints, rows: Ints, stride: int, values: Floats
) -> None:
    for node in range(len(levels)):
        for kept in range(rows[node + 1] - rows[node] if solved_levels[node] else 0):
            j = max(levels[node] + kept * stride, solved_levels[node])
            values[rows[node] + kept] = gains[node, j - 1]


def levels_of(layer: Solved, evidence: Floats) -> Steps:
    """A layer's levels as a step function, which is 0 away from the live nodes."""
    levels = np.zeros(len(evidence), np.int64)
    levels[layer.live] = layer.levels
    return step_function(evidence, levels)


def root_gains(root: Solved) -> Floats:
    return in_full(root.gains, root.levels)[0] if len(root.gains) else np.zeros(root.gains.shape[1])
