"""The NP-KWT's levels and gains for a finite horizon, for every budget at once."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kwgame import limits
from kwgame._util.arrays import Floats, Ints
from kwgame.compiled.boundaries import Steps, levels_at, stack, step_function
from kwgame.defenders.npkwt.gains import Solved, sweep
from kwgame.game import lattice
from kwgame.game.hypotheses import Hypotheses
from kwgame.game.rule import Boundaries


class Solution(NamedTuple):
    """The design for one ratio of costs."""

    boundaries: Boundaries
    gains: Floats
    """At the root, relative to min(λ1, λ2)."""


class KeptGains(NamedTuple):
    """The first fields of a `GainTable`."""

    starts: Ints
    weighted: Floats
    levels: Ints
    rows: Ints
    values: Floats


class FiniteHorizonSolver:
    """Designs within one horizon."""

    def __init__(self, hypotheses: Hypotheses, horizon: int, advice: str = "lower it") -> None:
        lattice.require_fit(hypotheses, horizon, advice)
        self.hypotheses, self.horizon = hypotheses, horizon

    @cached_property
    def _layers(self) -> list[Floats]:
        return lattice.nodes(self.hypotheses, self.horizon)

    def solve(self, offset: float) -> Solution:
        steps, gains = collect(self._layers, sweep(self.hypotheses, self._layers, offset))
        spent = step_function(np.zeros(0), np.zeros(0, np.int64))
        return Solution(stack([*steps, spent], offset, curtail=False, budgeted=True), gains)

    def keep(self, rule: Boundaries, budget: int, depth: int) -> KeptGains:
        """The gains that the LFD can come to need in its first `depth` flips."""
        depth = min(depth, self.horizon - 1)
        spans = self._spans(rule, budget, depth)
        size = sum(int(counts.sum()) for _, counts in spans)
        limits.require("the LFD, in gains,", size, limits.GAINS, "lower max_flips or the horizon")
        levels, counts = (np.concatenate([span[part] for span in spans]) for part in (0, 1))
        starts = np.cumsum([0] + [len(span[0]) for span in spans])
        rows, values = np.append(0, np.cumsum(counts)), np.zeros(size)
        for solved in sweep(self.hypotheses, self._layers, rule.offset):
            if solved.flips <= depth:
                level, count = (part[solved.live] for part in spans[solved.flips])
                node = np.repeat(np.arange(len(count)), count)
                step = np.arange(len(node)) - (np.cumsum(count) - count)[node]
                first = rows[starts[solved.flips] + solved.live.start]
                values[first : first + len(node)] = solved.gains[node, level[node] - 1 + step]
        weighted = np.concatenate(self._layers[: depth + 1]) + rule.offset
        return KeptGains(starts, weighted, levels, rows, values)

    def _spans(self, rule: Boundaries, budget: int, depth: int) -> list[tuple[Ints, Ints]]:
        """Each node's level, and how many gains to keep from there on.

        The LFD's j moves like the budget, so it never passes the largest budget that can reach
        the node. Three more are kept, for the end of its interval and for ties.
        """
        steps, spans, most = lattice.finite_increments(self.hypotheses), [], np.array([budget])
        for flips, evidence in enumerate(self._layers[: depth + 1]):
            levels = levels_at(rule, flips, evidence)
            most = np.maximum(most, levels)
            top = np.minimum(most + 3, self.horizon - flips)
            spans.append((levels, np.where(levels > 0, top - levels + 1, 0)))
            later = np.zeros(len(self._layers[flips + 1]), np.int64)
            for child in lattice.children(evidence, steps, self._layers[flips + 1]).T:
                np.maximum.at(later, child, most - 1)
            most = later
        return spans


def collect(layers: list[Floats], solved: Iterable[Solved]) -> tuple[list[Steps], Floats]:
    """Each layer's levels as a step function, and the root's gains."""
    steps, gains = [], np.zeros((0, 0))
    for layer in solved:
        levels = np.zeros(len(layers[layer.flips]), np.int64)
        levels[layer.live] = layer.levels
        steps.append(step_function(layers[layer.flips], levels))
        gains = layer.gains
    return steps[::-1], gains[0].copy() if len(gains) else np.zeros(gains.shape[1])
