"""The defender's levels on a grid over flips and evidence, for looking up in one step.

Her level is a step function of the evidence (see `game.rule`), so finding it takes a binary search.
At most flips her budget is above the level and she simply goes on. A grid that has the highest
level in each cell shows this without the search. Where the grid cannot tell, a kernel asks the
rule itself, so the grid changes the speed and never the game.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kwgame._util.arrays import Bools, Floats, Ints
from kwgame._util.jit import shared
from kwgame.compiled.players import rule_of
from kwgame.game.lattice import longest_step
from kwgame.game.ritual import Ritual
from kwgame.game.rule import Boundaries

MOST_BUDGET = 2**30
"""The grid has 32 bits for a budget, and serves only defenders who stay below this."""
NEVER_ENOUGH = 2**32 - 1
"""Stands in the grid where no budget is known to be enough."""
_MOST_CELLS = 2**22


class LevelGrid(NamedTuple):
    """A row for each number of flips, where the last serves all later ones.

    The columns cut the evidence into equal intervals. The outer two reach to infinity.
    """

    enough: NDArray[np.uint32]
    """[row, column]: a budget with which she is sure to go on, anywhere in the cell."""
    constant: Bools
    """[row, column]: whether `enough` is the least such budget all over the cell.

    It is then her level, or `NEVER_ENOUGH` where she is sure to stop.
    """
    columns_per_unit: float
    column_of_zero: float


@shared
def column_of(grid: LevelGrid, evidence: float) -> np.uint32:
    """The column in which this evidence falls. NaN falls in the first."""
    place = evidence * grid.columns_per_unit + grid.column_of_zero
    last = grid.enough.shape[1] - 1.0
    place = place if place > 0 else 0.0
    return np.uint32(np.int32(place if place < last else last))


def fits_grid(ritual: Ritual) -> bool:
    """Whether she is given by boundaries, and her budget stays below `MOST_BUDGET`."""
    if (rule := ritual.defender.compile().rule) is None:
        return False
    farthest = abs(rule.offset) + ritual.longest * longest_step(ritual.hypotheses)
    highest = rule.levels.max() + farthest * max(rule.slope_below, rule.slope_above)
    return bool(max(ritual.defender.budget, highest) < MOST_BUDGET)


def level_grid(ritual: Ritual) -> LevelGrid:
    """For a defender who does not pass `fits_grid`, it is one cell that tells nothing."""
    if not fits_grid(ritual):
        return LevelGrid(np.full((1, 1), NEVER_ENOUGH, np.uint32), np.zeros((1, 1), bool), 0.0, 0.0)
    compiled = rule_of(ritual)
    rule = compiled.boundaries
    # The steps of all the rows lie end to end. A step ends at its edge, and a row's last at inf.
    starts = rule.starts[: ritual.longest + 2]
    rows, steps_in_row = len(starts) - 1, np.diff(starts)
    edges, enough = rule.edges[: starts[-1]], _enough(rule, rule.levels[: starts[-1]])
    has_next = np.delete(np.arange(len(edges)), starts[1:] - 1)

    # The few outermost edges get no columns of their own, so that the others are narrower.
    distances = np.append(np.abs(edges[has_next]), 0.0)
    half_width = min(float(np.quantile(distances, 0.97, method="higher")), 50.0) + 1
    columns = int(np.clip(16 * steps_in_row.max(), 1024, max(_MOST_CELLS // rows, 64)))
    per_unit, zero = columns / (2 * half_width), columns / 2

    def column(evidence: Floats) -> Ints:
        return np.asarray((evidence * per_unit + zero).clip(0, columns - 1), np.int64)

    # Each step fills the cells up to that of its edge, which it shares with the step after it.
    last_cell = np.repeat(np.arange(rows) * columns, steps_in_row) + column(edges)
    cells = np.repeat(enough, np.diff(last_cell, prepend=-1))
    np.maximum.at(cells, last_cell[has_next], enough[has_next + 1])
    constant = np.ones((rows, columns), bool)
    constant.flat[last_cell[has_next]] = False

    grid = LevelGrid(cells.reshape(rows, columns), constant, per_unit, zero)
    if math.isfinite(rule.reach) or not np.isfinite(compiled.llr_increments).all():
        # Beyond `reach`, and once a hypothesis is ruled out, the steps do not give her level.
        low, high = column(np.array([-rule.reach, rule.reach]) - rule.offset)
        grid.enough[:, : low + 1] = grid.enough[:, high:] = NEVER_ENOUGH
        grid.constant[:, : low + 1] = grid.constant[:, high:] = False
    return grid


def _enough(rule: Boundaries, levels: Ints) -> NDArray[np.uint32]:
    """The least budget with which she is sure to go on, at each of these levels."""
    enough = levels.clip(min=1) if rule.budgeted else np.zeros_like(levels)
    if rule.curtail:
        enough[levels == 0] = NEVER_ENOUGH
    return enough.astype(np.uint32)
