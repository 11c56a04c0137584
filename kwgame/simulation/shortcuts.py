"""Look-up tables that settle the usual flip, and say when they cannot.

A kernel then asks the rule or the table itself, so a shortcut changes only the speed.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kwgame._util.arrays import Floats, Ints
from kwgame._util.jit import shared
from kwgame.compiled.players import rule_of
from kwgame.game.ritual import Ritual
from kwgame.game.strategy import Strategy
from kwgame.simulation.sfc64 import Words

Play = Callable[[int, Words, Ints], tuple[int, int]]
"""Plays so many games from a generator's state, and counts each in an array by its flips.
Returns how many chose H1, and how many were capped."""
UNSURE = 255
_ASK = 2**32 - 1
"""A cell that always leaves it to the rule. It is stored as -1, which no budget meets."""
_CELLS = 2**22
"""About the most in a grid of needs."""


class Needs(NamedTuple):
    """The budget with which she is sure to go on, on a grid over flips and evidence.

    The last row serves all later flips. An entry is twice the highest need in its cell, plus 1 if
    they are not all equal.
    """

    grid: NDArray[np.int32]
    scale: float
    shift: float


@shared
def cell_of(needs: Needs, evidence: float) -> np.uint32:
    """The grid's column. NaN falls in the first."""
    place, last = evidence * needs.scale + needs.shift, needs.grid.shape[1] - 1.0
    place = place if place > 0 else 0.0
    return np.uint32(np.int32(place if place < last else last))


def needs_of(ritual: Ritual) -> Needs:
    rule, longest = rule_of(ritual), ritual.longest
    if len(rule.p_continue):
        return Needs(np.full((1, 1), -1, np.int32), 0.0, 0.0)
    boundaries, increments = rule.boundaries, rule.llr_increments
    starts = boundaries.starts[: longest + 2]
    edges, levels = boundaries.edges[: starts[-1]], boundaries.levels[: starts[-1]]
    needs = 2 * levels.clip(min=1) * boundaries.budgeted
    needs[((levels == 0) & boundaries.curtail) | (needs >= 2**31)] = _ASK
    inner = np.delete(np.arange(len(edges)), starts[1:] - 1)
    far = np.append(np.abs(edges[inner]), 0.0)  # the few outermost edges need no cells of their own
    reach = min(float(np.quantile(far, 0.97, method="higher")), 50.0) + 1
    layers, most_steps = len(starts) - 1, np.diff(starts).max()
    width = int(np.clip(16 * most_steps, 1024, max(_CELLS // layers, 64)))
    scale, shift = width / (2 * reach), width / 2

    def cell(evidence: Floats) -> Ints:
        return np.asarray((evidence * scale + shift).clip(0, width - 1), np.int64)

    ends = np.repeat(np.arange(layers) * width, np.diff(starts)) + cell(edges)
    cells = np.repeat(needs.astype(np.uint32), np.diff(ends, prepend=-1))
    np.maximum.at(cells, ends[inner], needs[inner + 1].astype(np.uint32))
    cells[ends[inner]] |= 1
    grid = cells.reshape(layers, width)
    if math.isfinite(boundaries.reach) or not np.isfinite(increments).all():
        low, high = cell(np.array([-boundaries.reach, boundaries.reach]) - boundaries.offset)
        grid[:, : low + 1] = grid[:, high:] = _ASK
    return Needs(grid.view(np.int32), scale, shift)


class QuickTable(NamedTuple):
    """A table, with the face that the first bits of a draw select, or `UNSURE`."""

    faces: NDArray[np.uint8]
    """[entry, bits], with one entry for each state and zone."""
    bits: int
    probabilities: Floats
    """[entry, face]."""
    transitions: Ints
    cuts: Floats
    """Between two NaNs, at which every comparison fails."""


def quick(table: Strategy) -> QuickTable:
    chances = table.probabilities.reshape(-1, table.probabilities.shape[2])
    bits = int(np.clip(15 - len(chances).bit_length(), 0, 11))
    starts = np.arange(2**bits) / 2**bits
    faces = np.full((len(chances), 2**bits), chances.shape[1] - 1, np.uint8)
    unsure = np.zeros(faces.shape, bool)
    for passed in np.cumsum(chances[:, :0:-1], axis=1).T:  # `pick` takes the highest face first
        faces -= passed[:, None] <= starts
        unsure |= (starts < passed[:, None]) & (passed[:, None] < starts + 2.0**-bits)
    faces[unsure] = UNSURE
    cuts = np.pad(table.cuts, 1, constant_values=np.nan)
    return QuickTable(faces, bits, chances, table.transitions, cuts)
