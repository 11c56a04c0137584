"""The errors of an NP-KWT, by one dense pass forward through (node, budget).

The general engine hashes each state, which is slow once budgets run into the hundreds. Here a
state holds Σ survival × g over its sequences, with g = min(λ1 z1, λ2 z2). What stops is then
weighted error, under the hypothesis that she decides against. No later decision can cost more
than g, so what is dropped bounds what is missed.
"""

import math

import numpy as np

from kwgame import limits
from kwgame._util.arrays import TINY, Floats, Ints, Scratch
from kwgame._util.bounds import PRECISION, Bounds
from kwgame._util.jit import kernel
from kwgame.compiled.boundaries import levels_at
from kwgame.game import lattice
from kwgame.game.hypotheses import TIE, Hypotheses
from kwgame.game.lattice import one_flip
from kwgame.game.rule import Boundaries
from kwgame.solvers.error_rates import lowered

_WORK = 2e10
"""The most states in one pass."""


def budget_errors(
    hypotheses: Hypotheses,
    rule: Boundaries,
    budget: int,
    scale: float,
    precision: float = PRECISION,
) -> tuple[Bounds, Bounds]:
    """Bounds on α1 and α2. `scale` guesses the weighted error, relative to the smaller cost."""
    floor = 1e-7 * scale * precision
    while True:
        errors, dropped, crowded = _one_pass(hypotheses, rule, budget, floor)
        least = min(errors) or max(errors)
        if crowded or (lower := lowered(floor, dropped, least, precision)) is None:
            break
        floor = lower
    first, second = (
        Bounds(error * unit, min(1.0, (error + dropped) * unit))
        for error, sign in zip(errors, (1, -1), strict=True)
        for unit in [math.exp(-max(sign * rule.offset, 0))]
    )
    return first, second


def _one_pass(
    hypotheses: Hypotheses, rule: Boundaries, budget: int, floor: float
) -> tuple[list[float], float, bool]:
    increments, flip, scratch = (
        lattice.finite_increments(hypotheses),
        one_flip(hypotheses),
        Scratch(),
    )
    counts, top = np.zeros((1, len(increments))), np.array([budget])
    evidence, levels = np.zeros(1), levels_at(rule, 0, np.zeros(1))
    mass = np.zeros((1, max(budget, levels[0]) + 1))
    mass[0, budget] = 1.0
    errors, dropped, work, crowded = [0.0, 0.0], 0.0, _WORK, False
    for flips in range(1, limits.FLIPS):
        weighted = evidence + rule.offset
        stopped, going = _settle(mass, levels, top)
        against_h1 = np.where(np.abs(weighted) <= TIE, 0.5, weighted < 0)
        errors[0] += float(stopped @ against_h1)
        errors[1] += float(stopped @ (1 - against_h1))

        keep = going >= floor
        room = int(min(limits.GAINS / 4, work / 16) / mass.shape[1] / max(len(increments), 1))
        if np.count_nonzero(keep) > room:
            keep[np.argsort(going)[: len(going) - room]], crowded = False, True
        dropped += float(going[~keep].sum())
        rows = np.flatnonzero(keep)
        if not len(rows) or not len(increments):
            break
        counts, later = lattice.grow(counts[rows], increments)
        children, shares = (
            lattice.children(evidence[rows], increments, later),
            flip(weighted[rows])[1],
        )
        later_levels, later_top = levels_at(rule, flips, later), np.zeros(len(later), np.int64)
        after = scratch.take(len(later), int(max(top[rows].max(), later_levels.max())) + 1)
        after.fill(0.0)
        _spread(mass, rows, levels, top, children, shares, after, later_top)
        mass, evidence, levels, top, work = after, later, later_levels, later_top, work - after.size
    return errors, dropped, crowded


@kernel
def _settle(mass: Floats, levels: Ints, top: Ints) -> tuple[Floats, Floats]:
    """Beenish's randomisation in each row: what stops, and what goes on from the level upwards."""
    stopped, going = np.empty(len(levels)), np.empty(len(levels))
    for node in range(len(levels)):
        row, level = mass[node], max(levels[node], 1)
        ending = raised = total = 0.0
        for budget in range(min(level, top[node] + 1)):
            ending += row[budget] * (level - budget)
            raised += row[budget] * budget
        if raised:
            row[level] += raised / level
            top[node] = max(top[node], level)
        for budget in range(level, top[node] + 1):
            total += row[budget]
        stopped[node], going[node] = ending / level, total
    return stopped, going


@kernel
def _spread(
    mass: Floats, rows: Ints, levels: Ints, top: Ints,
    children: Ints, shares: Floats, after: Floats, later_top: Ints,
) -> None:  # fmt: skip
    for index, node in enumerate(rows):
        level = max(levels[node], 1)
        source = mass[node, level : top[node] + 1]
        for step in range(children.shape[1]):
            child, share = children[index, step], shares[index, step]
            target = after[child, level - 1 :]
            for budget in range(len(source)):
                target[budget] += share * source[budget] if source[budget] > TINY else 0.0
            later_top[child] = max(later_top[child], top[node] - 1)
