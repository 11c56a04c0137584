"""An index to the defender's rule, which spares most games a binary search in it.

Her level is a step function of the evidence, with one for each number of flips. Here the evidence
is cut into equal cells. For each number of flips and each cell, the table holds the first step that
touches the cell, and a budget with which she is sure to go on anywhere in it. It only saves time:
at a node that it does not cover, `level_at` reads her rule as usual.
"""

import itertools
from typing import NamedTuple

import numpy as np

from kwgame._util.arrays import Ints
from kwgame._util.jit import shared, unsigned
from kwgame.game.rule import Boundaries, level_at

_NOT_COVERED = -1
_CELLS = 500
"""Not a power of two, which would make the layers compete for the same lines of the cache."""
_MOST_LAYERS = 1024
"""The flips covered, unless her rule stops changing sooner. The table then takes 8 MB."""
_NO_BUDGET_IS_ENOUGH = 2**62


class LevelTable(NamedTuple):
    """Entry 0 is for nodes that are not covered. The others go by [flips, cell]."""

    first_step: Ints
    """An index into the rule's edges and levels, or `_NOT_COVERED`."""
    enough: Ints
    """The budget with which she is sure to go on, and to keep it."""
    last_layer: int
    """It serves all later flips."""
    lowest: float
    """The evidence at the first cell's lower end. The outer cells serve all evidence beyond."""
    cells_per_unit: float
    offset: float
    reach: float
    """As in `Boundaries`. Nodes with |evidence + offset| of this or more are not covered."""

    @classmethod
    def of(cls, rule: Boundaries | None) -> "LevelTable":
        """With no rule, which is a defender written in Python, it covers nothing."""
        first, enough = [np.array([_NOT_COVERED])], [np.array([_NO_BUDGET_IS_ENOUGH])]
        if rule is None:
            return cls(first[0], enough[0], 0, 0.0, 1.0, 0.0, 0.0)
        layers = min(len(rule.starts) - 1, _MOST_LAYERS)
        edges = rule.edges[: rule.starts[layers]]
        finite = edges[np.isfinite(edges)]
        low, high = float(finite.min(initial=0.0)), float(finite.max(initial=0.0))
        cells_per_unit = (_CELLS - 4) / (high - low or 1.0)
        lowest = low - 2 / cells_per_unit
        ends = ((edges - lowest) * cells_per_unit).clip(0, _CELLS - 1).astype(np.int64)

        # The budget with which she is sure to go on in each step, as `renewal` has it.
        needed = rule.levels.clip(min=1) * rule.budgeted
        needed[rule.curtail & (rule.levels == 0)] = _NO_BUDGET_IS_ENOUGH
        for start, stop in itertools.pairwise(rule.starts[: layers + 1]):
            first.append(start + ends[start:stop].searchsorted(np.arange(_CELLS)))
            enough.append(needed[first[-1]])
            # A later step that touches a cell begins in it, where the step before it ends.
            np.maximum.at(enough[-1], ends[start : stop - 1], needed[start + 1 : stop])
        if layers < len(rule.starts) - 1:
            first.append(np.full(_CELLS, _NOT_COVERED))
            enough.append(np.full(_CELLS, _NO_BUDGET_IS_ENOUGH))
        return cls(
            np.concatenate(first), np.concatenate(enough), len(first) - 2,
            lowest, cells_per_unit, float(rule.offset), float(rule.reach),
        )  # fmt: skip


@shared
def entry_of(table: LevelTable, flips: int, evidence: float) -> int:
    """A node's entry. Its cell is found as an edge's is, so rounding cannot change their order."""
    cell = (evidence - table.lowest) * table.cells_per_unit
    cell = min(cell, _CELLS - 1.0) if cell > 0 else 0.0
    covered = abs(evidence + table.offset) < table.reach  # never infinite evidence, or NaN
    layer = min(float(flips), float(table.last_layer))  # vector instructions are best with floats
    return int(np.int32(1 + layer * _CELLS + np.floor(cell) if covered else 0.0))


@shared
def level_of(table: LevelTable, rule: Boundaries, entry: int, flips: int, evidence: float) -> int:
    """`level_at`, for a node whose entry is known."""
    step = table.first_step[unsigned(entry)]
    if step == _NOT_COVERED:
        return level_at(rule, flips, evidence)
    step += rule.edges[unsigned(step)] <= evidence  # once without a branch, which is usually enough
    while rule.edges[unsigned(step)] <= evidence:
        step += 1
    return int(rule.levels[unsigned(step)])
