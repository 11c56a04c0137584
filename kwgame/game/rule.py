"""The rule that every built-in test follows: a budget, and a level for each node.

At a node with level k, Beenish holding budget b

- stops if b = 0, or if k = 0 and she curtails;
- goes on with probability b / k if b < k, and then holds k;
- goes on otherwise.

For the NP-KWT, k comes from the design. For the other tests k is 1 between the thresholds and 0
outside, and the budget only counts down to the horizon.
"""

import math
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from kwgame._util.arrays import Floats, Ints
from kwgame._util.jit import shared, unsigned
from kwgame.game.hypotheses import TIE

Budget = TypeVar("Budget", int, Ints)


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


def read_only(rule: Boundaries) -> Boundaries:
    """The same rule on arrays that cannot be written, since errors are worked out from it once."""

    def locked(array: NDArray[Any], dtype: type) -> NDArray[Any]:
        if isinstance(array.base, bytes) and array.dtype == dtype and not array.flags.writeable:
            return array
        return np.frombuffer(array.astype(dtype).tobytes(), dtype)

    return rule._replace(
        starts=locked(rule.starts, np.int64),
        edges=locked(rule.edges, np.float64),
        levels=locked(rule.levels, np.int64),
    )


def fixed_thresholds(rule: Boundaries) -> tuple[float, float] | None:
    """An SPRT's lower and upper threshold; None for a rule that is not two fixed thresholds."""
    if rule.curtail and len(rule.starts) == 2 and rule.levels.tolist() == [0, 1, 0]:
        return float(rule.edges[0]), float(rule.edges[1])
    return None


def latest_deadline(rule: Boundaries) -> int:
    """The most that flips plus a level come to, in the layers that the rule lists."""
    highest = np.maximum.reduceat(rule.levels, rule.starts[:-1])
    return int((np.arange(len(highest)) + highest).max())


@shared
def first_above(values: Floats, low: int, high: int, target: float) -> int:
    """The first index in [low, high) of sorted `values` that exceeds `target`, else `high`."""
    size = high - low
    while size > 1:  # without a branch on the data, which no processor could predict
        half = size >> 1
        low += half * (values[unsigned(low + half - 1)] <= target)
        size -= half
    return low + (size == 1 and values[unsigned(low)] <= target)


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
    low, high = rule.starts[unsigned(layer)], rule.starts[unsigned(layer + 1)]
    level = int(rule.levels[unsigned(first_above(rule.edges, low, high, evidence))])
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


@shared
def after_flip(budget: Budget) -> Budget:
    """What is left of her budget after a flip, which costs 1 unless she holds nothing."""
    return budget - (budget > 0)


@shared
def likelier(weighted_evidence: float) -> float:
    """P(deciding for H1) given log(λ1 z1 / λ2 z2). NaN counts as a tie."""
    return 0.5 + 0.5 * (weighted_evidence > TIE) - 0.5 * (weighted_evidence < -TIE)
