"""The rule that every built-in test follows: a budget, and a level for each node.

At a node with level k, Beenish holding budget b

- stops if b = 0, or if k = 0 and she curtails;
- goes on with probability b / k if b < k, and then holds k;
- goes on otherwise.

For the NP-KWT, k comes from the design. For the other tests k is 1 between the thresholds and 0
outside, and the budget only counts down to the horizon.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kwgame.arrays import Bools, Floats, Ints
from kwgame.defender import Defender, State, likelier
from kwgame.hypotheses import Hypotheses
from kwgame.jit import kernel, shared

shared(likelier)


class Boundaries(NamedTuple):
    """Levels as step functions of the log-likelihood ratio, one for each number of flips.

    Layer n is the slice `starts[n]:starts[n + 1]`. In it `levels[i]` holds below `edges[i]`, and
    the last edge is inf. The last layer serves all later flips. It also serves wherever the
    weighted evidence is beyond ±`reach`, and there its level grows with the given slopes.
    """

    starts: Ints
    edges: Floats
    levels: Ints
    offset: float
    curtail: bool
    budgeted: bool
    reach: float = math.inf
    slope_below: float = 0.0
    slope_above: float = 0.0


Steps = tuple[Floats, Ints]
"""One layer: its edges and its levels."""


def stack(layers: Sequence[Steps], offset: float, curtail: bool, budgeted: bool) -> Boundaries:
    starts = np.cumsum([0] + [len(edges) for edges, _ in layers], dtype=np.int64)
    edges = np.concatenate([edges for edges, _ in layers], dtype=np.float64)
    levels = np.concatenate([levels for _, levels in layers], dtype=np.int64)
    return Boundaries(starts, edges, levels, float(offset), curtail, budgeted)


def through(evidence: Floats, levels: Ints) -> Steps:
    """The step function through sorted nodes. Edges lie midway, safe from rounding."""
    if not len(evidence):
        return np.array([np.inf]), np.array([0])
    last = np.flatnonzero(np.diff(levels))
    edges = (evidence[last] + evidence[last + 1]) / 2
    return np.append(edges, np.inf), np.append(levels[last], levels[-1])


def between(lower: float, upper: float) -> Steps:
    """Level 1 from `lower` to `upper`, and 0 outside."""
    return np.array([lower, upper, np.inf]), np.array([0, 1, 0])


@shared
def first_above(values: Floats, low: int, high: int, target: float) -> int:
    """The first index in [low, high) of sorted `values` that exceeds `target`, else `high`."""
    size = high - low
    while size > 1:  # without a branch on the data, which no processor could predict
        half = size >> 1
        low += half * (values[low + half - 1] <= target)
        size -= half
    return low + (size == 1 and values[low] <= target)


@shared
def along(steps: Floats, flips: int, heads: int) -> float:
    """The sum of a coin's `steps` over a sequence. A step that is never taken may be infinite."""
    tails = flips - heads
    return float((tails * steps[0] if tails else 0.0) + (heads * steps[1] if heads else 0.0))


@shared
def evidence_in(steps: Floats, counts: Ints, row: int) -> float:
    """The same for one row of counts of any die."""
    evidence = 0.0
    for face in range(len(steps)):
        term = counts[row, face] * steps[face]
        evidence += term if counts[row, face] else 0.0
    return evidence


@shared
def level_at(rule: Boundaries, flips: int, evidence: float) -> int:
    """k. It is 0 once a hypothesis is ruled out."""
    if not math.isfinite(evidence):
        return 0
    weighted = evidence + rule.offset
    beyond = abs(weighted) - rule.reach
    layer = len(rule.starts) - 2
    if beyond <= 0:
        layer = min(layer, flips)
    level = int(
        rule.levels[first_above(rule.edges, rule.starts[layer], rule.starts[layer + 1], evidence)]
    )
    if beyond > 0:
        level += int(beyond * (rule.slope_above if weighted > 0 else rule.slope_below))
    return level


@shared
def renewal(rule: Boundaries, level: int, budget: int) -> tuple[float, int]:
    """The probability of another flip, and the budget that she then holds."""
    stops = (rule.budgeted & (budget == 0)) | (rule.curtail & (level == 0))
    renewed = max(budget, level) if rule.budgeted and not stops else budget
    return (not stops) * (max(budget, 1) / max(renewed, 1)), renewed


@shared
def go_on(rule: Boundaries, flips: int, evidence: float, budget: int) -> tuple[float, int]:
    return renewal(rule, level_at(rule, flips, evidence), budget)


@kernel
def levels_at(rule: Boundaries, flips: int, evidence: Floats) -> Ints:
    levels = np.empty(len(evidence), np.int64)
    for node in range(len(evidence)):
        levels[node] = level_at(rule, flips, evidence[node])
    return levels


@kernel
def coin_levels(rule: Boundaries, steps: Floats, depth: int) -> Ints:
    """A coin's levels up to `depth` flips. Node (n, heads) is entry n (n + 1) / 2 + heads."""
    levels, node = np.empty((depth + 1) * (depth + 2) // 2, np.int64), 0
    for flips in range(depth + 1):
        for heads in range(flips + 1):
            levels[node] = level_at(rule, flips, along(steps, flips, heads))
            node += 1
    return levels


@kernel
def _assess_rows(
    rule: Boundaries, steps: Floats, counts: Ints, budgets: Ints
) -> tuple[Floats, Ints, Floats]:
    """`go_on` and the decision for each row."""
    rows = len(budgets)
    go, renewed, h1 = np.empty(rows), np.empty(rows, np.int64), np.empty(rows)
    for row in range(rows):
        flips, evidence = 0, evidence_in(steps, counts, row)
        for face in range(len(steps)):
            flips += counts[row, face]
        go[row], renewed[row] = go_on(rule, flips, evidence, budgets[row])
        h1[row] = likelier(evidence + rule.offset)
    return go, renewed, h1


class BoundaryDefender(Defender):
    """A defender given by `Boundaries`. Its budget, if it has one, bounds its expected flips."""

    def __init__(
        self, hypotheses: Hypotheses, boundaries: Boundaries, budget: int, horizon: int | None
    ) -> None:
        super().__init__(hypotheses)
        self.boundaries = boundaries
        self.budget = budget
        self.horizon = horizon
        self.offset = boundaries.offset

    def stop_probability(self, state: State) -> float:
        return 1 - go_on(self.boundaries, state.flips, state.log_likelihood_ratio, state.budget)[0]

    def renew(self, state: State) -> int:
        return go_on(self.boundaries, state.flips, state.log_likelihood_ratio, state.budget)[1]

    def assess_many(
        self, counts: Ints, budgets: Ints, wanted: Bools | None = None
    ) -> tuple[Floats, Ints, Floats]:
        if boundaries_of(self) is None:
            return super().assess_many(counts, budgets, wanted)
        return _assess_rows(self.boundaries, self.hypotheses.steps.copy(), counts, budgets)


def boundaries_of(defender: Defender) -> Boundaries | None:
    """Her boundaries, unless she has none or overrides what they say."""
    if isinstance(defender, BoundaryDefender) and all(
        getattr(getattr(defender, method), "__func__", None) is getattr(BoundaryDefender, method)
        for method in ("stop_probability", "renew", "decide")
    ):
        return defender.boundaries
    return None


def budget_bounds_flips(defender: Defender) -> bool:
    """Whether her expected remaining flips are known never to exceed her budget."""
    rule = boundaries_of(defender)
    return rule is not None and rule.budgeted


def budget_equals_flips(defender: Defender) -> bool:
    """Whether flips used plus budget is known to be a martingale."""
    rule = boundaries_of(defender)
    return rule is not None and rule.budgeted and not rule.curtail
