"""The NP-KWT with no horizon.

Its gains depend on the weighted evidence alone, and are the fixed point of the recursion in
`gains`. Where the evidence moves on a lattice we solve on that lattice, exactly. Otherwise we
solve on a grid, interpolate, and then back up through the true nodes of the first flips, which
carry nearly all of the error. Far out, the level is extended linearly. Any level that grows at
most linearly keeps the mean at the budget, so a rough one costs only error probability.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kwgame import limits
from kwgame._util.arrays import Floats, Ints
from kwgame.compiled.boundaries import stack, step_function
from kwgame.defenders.designed import chernoff_flips
from kwgame.defenders.npkwt.finite_horizon import KeptGains, Solution, levels_of, root_gains
from kwgame.defenders.npkwt.gains import Backup, back_up, in_full, sweep
from kwgame.game import lattice
from kwgame.game.hypotheses import Hypotheses
from kwgame.game.lattice import one_flip
from kwgame.game.rule import Boundaries

_MARGIN = 14.0
"""Evidence beyond the reach that is solved and thrown away, since the grid's end distorts it."""
_MOST_TRUE_GAINS = 1e9
"""The most gains computed at true nodes."""


class _FixedPoint(NamedTuple):
    """The level and the gains at each weighted evidence of an evenly spaced grid."""

    grid: Floats
    levels: Ints
    gains: Floats

    def at(self, weighted: Floats) -> Floats:
        """The gains at any weighted evidence, by linear interpolation; 0 off the grid."""
        rows, weights = _neighbours(self.grid, weighted)
        weights[rows < 0] = 0.0
        below, above = (self.gains[rows[:, side]] * weights[:, side, None] for side in (0, 1))
        return np.asarray(below + above)


class NoHorizonSolver:
    """Designs without a horizon, for errors of about `error` (relative to the smaller cost)."""

    horizon = None

    def __init__(self, hypotheses: Hypotheses, offset: float, error: float, budget: int) -> None:
        self.hypotheses = hypotheses
        self.error, self.offset = min(error, 0.5), offset
        self.drifts = hypotheses.divergences()
        slowest, stride = min(self.drifts), lattice.longest_step(hypotheses)
        # A node at evidence x carries at most exp(-|x|) of the error.
        self.reach = 18 - math.log(self.error) + abs(offset)
        if hypotheses.unit is not None:  # cheap, so follow the true levels out to about 200
            self.reach = max(self.reach, min(200 * slowest, 600.0))
        self.edge = self.reach + _MARGIN + stride
        self.spacing = hypotheses.unit or min(0.08, stride / 8)
        self.length = max(budget + 4, math.ceil(1.3 * self.edge / slowest) + 16)
        self._require_fit(self.length)

    def solve(self, offset: float) -> Solution:
        fixed = self._fixed_point(offset)
        inside = np.abs(fixed.grid) <= self.reach
        steps = [step_function(fixed.grid[inside] - offset, fixed.levels[inside])]
        gains = fixed.at(np.array([offset]))[0]
        if self.hypotheses.unit is None:
            for layer in sweep(self.hypotheses, self._first_nodes, offset, fixed.at, self.edge):
                steps.append(levels_of(layer, self._first_nodes[layer.flips]))
                gains = root_gains(layer) if layer.flips == 0 else gains
        # The hypothesis that is behind needs about |x| / KL flips to catch up.
        rule = stack(steps[::-1], offset, curtail=False, budgeted=True)._replace(
            reach=float(np.abs(fixed.grid[inside]).max()) + self.spacing / 2,
            slope_below=1 / self.drifts[0],
            slope_above=1 / self.drifts[1],
        )
        return Solution(rule, gains)

    def keep(self, rule: Boundaries, budget: int, depth: int) -> KeptGains:
        """All the gains inside the reach, as one layer for every flip."""
        fixed = self._fixed_point(rule.offset)
        inside = np.abs(fixed.grid) <= self.reach
        size, length = fixed.gains[inside].shape
        rows, ones = np.arange(size + 1) * length, np.ones(size, np.int64)
        values = fixed.gains[inside].ravel()
        return KeptGains(np.array([0, size]), fixed.grid[inside], ones, rows, values, 1)

    def _fixed_point(self, offset: float) -> _FixedPoint:
        if self.hypotheses.unit is None:
            return self._on_grid
        return self._iterate(math.remainder(offset, self.spacing), tolerance=1e-14)

    @cached_property
    def _on_grid(self) -> _FixedPoint:
        return self._iterate(0.0, tolerance=1e-4)

    @cached_property
    def _first_nodes(self) -> list[Floats]:
        """The true nodes of the first flips: as many as carry the error, or as can be afforded."""
        wanted = min(chernoff_flips(self.hypotheses, self.offset, 1e-3 * self.error), 2000)
        gains = lattice.widths(self.hypotheses, wanted) * self.length
        affordable = (np.cumsum(gains) <= _MOST_TRUE_GAINS) & (gains <= limits.GAINS / 4)
        return lattice.nodes(self.hypotheses, max(1, int(affordable.sum()) - 1))

    def _iterate(self, centre: float, tolerance: float) -> _FixedPoint:
        """Repeat the recursion on a grid through `centre`, from no gains, until nothing changes."""
        side = math.ceil(self.edge / self.spacing)
        grid = centre + self.spacing * np.arange(-side, side + 1)
        first, shares = one_flip(self.hypotheses, grid)
        rows, weights = _neighbours(
            grid, grid[:, None] + lattice.finite_increments(self.hypotheses)
        )
        weights *= shares[..., None]
        backup = Backup(first, rows.reshape(len(grid), -1), weights.reshape(len(grid), -1))
        # Gains spread outwards from a tie, so updating in that order converges much sooner.
        order = np.argsort(np.abs(grid), kind="stable")
        levels, length = np.zeros(len(grid), np.int64), self.length
        gains = np.zeros((len(grid), length))
        importance = np.exp(-np.abs(grid) / 2)[:, None] if self.hypotheses.unit is None else 1.0
        while True:
            before = gains.copy()
            for _ in range(12):
                back_up(backup, gains, levels, gains, levels, order)
            gains = in_full(gains, levels)
            if levels.max() >= length:
                length *= 2
                self._require_fit(length)
                gains = np.hstack([gains, np.zeros_like(gains)])
                continue
            # Gains only rise. Those far below the error do not matter.
            change = (gains - before) * importance / (gains + 1e-3 * self.error / length)
            if change.max() <= max(tolerance, 1e-10 * (levels.max() > 2000)):
                return _FixedPoint(grid, levels, gains)

    def _require_fit(self, length: int) -> None:
        size = (2 * self.edge / self.spacing + 1) * length
        advice = "the hypotheses are too close for horizon=none, so give a horizon"
        limits.require_work("the design", size, limits.GAINS // 4, advice)


def _neighbours(grid: Floats, points: Floats) -> tuple[Ints, Floats]:
    """The grid rows on each side of each point and their weights; row -1 where there is none."""
    position = (points - grid[0]) / ((grid[-1] - grid[0]) / (len(grid) - 1))
    position = np.where(np.abs(position - position.round()) < 1e-7, position.round(), position)
    below = np.floor(position).astype(np.int64)
    rows = np.stack([below, below + 1], axis=-1)
    weights = np.stack([below + 1 - position, position - below], axis=-1)
    return np.where((rows >= 0) & (rows < len(grid)) & (weights > 0), rows, -1), weights
