"""The least cost that any test can have, by convex envelopes. It shares no code with the design.

Let R(x, b) be the least cost of any test that starts at node x with a worst-case mean of at most
b flips. She either stops and pays g(x) = min(λ1 z1, λ2 z2), or goes on with some chance p and a
budget of b / p. So R(x, ·) is the lower convex envelope of the point (0, g(x)) and the points

    (b, toll(x) + Σ_a R(x+a, b−1))   for b = 1, 2, …

The toll, w1 z1 + w2 z2, counts the honest coins' flips for a guarded test, and is 0 otherwise.
We hold R / z2, which depends on the node through its likelihood ratio z1 / z2 alone. Every term
is positive, so nothing cancels, whatever the costs.

Three savings keep the work down. Each can only lower R, so the result is still a lower bound.

- R is a minimum of linear functions of (z1, z2), so it is concave in the ratio, never falls, and
  is 0 at a ratio of 0. Reading it off the chord between two nodes, or off the last node past the
  end of a layer, therefore understates it. That lets us keep only the nodes near a tie,
- and lets a grid stand in for a layer whose nodes are too many.
- After so many flips that a fixed sample hardly errs, R is taken as 0.
"""

import math
from typing import NamedTuple

import numpy as np

from kwgame import limits
from kwgame._util.arrays import Floats, Ints, Scratch
from kwgame._util.bounds import Bounds
from kwgame._util.jit import kernel, shared
from kwgame._util.progress import stage

_SLACK = 1e-11
"""What the two ends of a layer and the last layer may each take off the bound, in flips."""
_WORK = 2e10
"""The most terms that a problem without a horizon may sum. Past it, more slack is allowed."""
_GRID = 1000
"""The fewest points in a grid."""
_SAME = 1e-10
"""Log-likelihood ratios this close differ by rounding alone."""


class Problem(NamedTuple):
    """What is to be minimised: all that the lower bound knows of a defender.

    Without a `budget` it is the worst-case mean of flips + λ1 α1 + λ2 α2. With one it is
    w1 E1[flips] + w2 E2[flips] + λ1 α1 + λ2 α2, among tests whose worst-case mean is within it.
    """

    p1: Floats
    p2: Floats
    costs: tuple[float, float]
    horizon: int | None
    budget: int | None = None
    weights: tuple[float, float] = (0.0, 0.0)


class _Nodes(NamedTuple):
    layers: list[Floats]
    """The sorted log-likelihood ratios at which R is found, after 0, 1, 2, … flips."""
    slack: float
    """The most that the three savings take off; inf where a grid stands in."""


def least_cost(problem: Problem, rough: bool = False) -> Bounds:
    """Bounds on the optimum; if `rough`, with a tenth of the work where it is much.

    The upper one is inf if a grid was needed, and 0 to inf says that the problem is too large.
    """
    steps, chances = _moves(problem)
    if (nodes := _choose_nodes(problem, steps, _WORK / 10 if rough else _WORK)) is None:
        return Bounds(0.0, math.inf)
    (cost1, cost2), (weight1, weight2) = problem.costs, problem.weights
    layers, scratch, depth = nodes.layers, Scratch(), len(nodes.layers) - 1
    later = np.minimum(cost1 * np.exp(layers[-1]), cost2)[:, None] * (depth == problem.horizon)
    with stage("Finding the least cost of any test", _work(layers, 1)) as progress:
        for flips in range(depth - 1, -1, -1):
            ratios = np.exp(layers[flips])
            rows, shares = _chords(layers[flips][:, None] + steps, layers[flips + 1], chances)
            stop, toll = np.minimum(cost1 * ratios, cost2), weight1 * ratios + weight2
            here = scratch.take(len(ratios), depth - flips + 1)
            _envelopes(stop, toll, rows, shares, later, here)
            later, progress.done = here, progress.done + len(ratios) * (depth - flips)
    if problem.budget is None:
        least = float((np.arange(depth + 1) + later[0]).min())
    else:
        least = float(later[0, min(problem.budget, depth)])
    return Bounds(least, least + nodes.slack)


@kernel
def _envelopes(
    stop: Floats, toll: Floats, rows: Ints, shares: Floats, later: Floats, here: Floats
) -> None:
    """Fill in one layer's R[node, b] from the next one's.

    The cost of going on is convex in b. So the envelope is the tangent to it from (0, stop), as
    far as the budget where the two touch, and the cost of going on from there.
    """
    for node in range(len(stop)):
        touch, last = 1, len(later[0])
        while touch < last:
            middle = (touch + last) // 2
            going = toll[node] + _mean(rows[node], shares[node], later, middle - 1)
            further = toll[node] + _mean(rows[node], shares[node], later, middle)
            if middle * (going - further) > stop[node] - going:
                touch = middle + 1
            else:
                last = middle
        curve = here[node, touch:]
        curve[:] = toll[node]
        for term in range(rows.shape[1]):
            share, child = shares[node, term], later[rows[node, term], touch - 1 :]
            for b in range(len(curve) if share > 0 else 0):
                curve[b] += share * child[b]
        curve[0] = min(curve[0], stop[node])
        line, start, end = here[node, :touch], stop[node] / touch, curve[0] / touch
        for b in range(touch):
            line[b] = start * (touch - b) + end * b


@shared
def _mean(rows: Ints, shares: Floats, later: Floats, budget: int) -> float:
    total = 0.0
    for term in range(len(rows)):
        total += shares[term] * later[rows[term], budget]
    return total


def _moves(problem: Problem) -> tuple[Floats, Floats]:
    """Each distinct step of the log-likelihood ratio, and its chance under H2.

    A face that rules out a hypothesis is left out: nothing is lost after it.
    """
    shown = (problem.p1 > 0) & (problem.p2 > 0)
    steps = np.log(problem.p1[shown]) - np.log(problem.p2[shown])
    _, first, group = np.unique(steps.round(13), return_index=True, return_inverse=True)
    return steps[first], np.bincount(group, problem.p2[shown]).astype(np.float64)


def _chords(children: Floats, nodes: Floats, chances: Floats) -> tuple[Ints, Floats]:
    """The nodes on each side of each child, and their shares of that child's chance."""
    above = np.searchsorted(nodes, children - _SAME).clip(max=len(nodes) - 1)
    rise = np.where(children < nodes[above] - _SAME, children - nodes[above], 0.0)
    fall = np.append(nodes, -np.inf)[above - 1] - nodes[above]  # a ratio of 0 comes first
    upper = np.exp(rise) * np.expm1(fall - rise) / np.expm1(fall)
    lower = (above > 0) * np.expm1(rise) / np.expm1(fall)
    return np.hstack([above, (above - 1).clip(min=0)]), np.hstack([upper, lower]) * np.tile(
        chances, 2
    )


def _choose_nodes(problem: Problem, steps: Floats, work: float) -> _Nodes | None:
    """The layers for the least slack that is affordable, or None if none is."""
    for slack in _SLACK * 10.0 ** np.arange(12):
        depth = min(_sure_after(problem, slack), problem.horizon or math.inf)
        if depth > max(problem.horizon or 0, 4 * limits.HORIZON):
            continue
        depth, ends = int(depth), _ends(problem, slack)
        affordable = max(_GRID, int(work / depth**2 / max(len(steps), 1)))
        room = affordable if problem.horizon is None else math.inf
        layers = _true_layers(steps, depth, ends, room)
        if (missing := depth + 1 - len(layers)) > 0:
            grid = _grid(problem, ends, min(affordable, limits.GAINS // 4 // missing))
            layers, slack = layers + [grid] * missing, math.inf
        if problem.horizon or _work(layers, len(steps) * (2 if missing else 1)) <= 1.01 * work:
            return _Nodes(layers, 3 * float(slack))
    return None


def _work(layers: list[Floats], terms: int) -> float:
    return float(terms * sum(left * len(layer) for left, layer in enumerate(reversed(layers))))


def _sure_after(problem: Problem, slack: float) -> int:
    """The flips after which stopping costs at most `slack` in all, by Chernoff's bound:

    Σ_x g(x) ≤ λ1^s λ2^(1−s) (Σ_a p1^s p2^(1−s))^n for each s between 0 and 1.
    """
    s = np.linspace(0.01, 0.99, 99)
    overlap = (problem.p1[:, None] ** s * problem.p2[:, None] ** (1 - s)).sum(axis=0)
    start = s * math.log(problem.costs[0]) + (1 - s) * math.log(problem.costs[1])
    flips = (start - math.log(slack)) / -np.log(overlap.clip(1e-300, 1 - 1e-16))
    return max(1, math.ceil(flips.min()))


def _ends(problem: Problem, slack: float) -> tuple[float, float]:
    """The log-likelihood ratios that matter.

    Past z1 / z2 = λ2 / slack, g ≤ slack × z1, and the z1 of the sequences that first get there
    sum to at most 1. Past λ2 / w1 the toll alone is more than g, so nothing at all is lost.
    """
    (cost1, cost2), (weight1, weight2) = problem.costs, problem.weights
    low, high = math.log(cost1 / max(slack, weight2)), math.log(cost2 / max(slack, weight1))
    return -max(low, 1.0), max(high, 1.0)


def _true_layers(steps: Floats, depth: int, ends: tuple[float, float], room: float) -> list[Floats]:
    """The nodes within `ends`, and the two ends, for as many layers as fit."""
    counts, layers, size = np.zeros((1, len(steps))), [np.zeros(1)], 0
    for left in range(depth, 0, -1):
        children = (steps[:, None] + counts @ steps).ravel()
        order = np.argsort(children, kind="stable")
        order = order[slice(*np.searchsorted(children[order], [ends[0] + _SAME, ends[1] - _SAME]))]
        order = order[np.diff(children[order], prepend=-np.inf) > _SAME]
        size += len(order)
        if len(order) > room or len(order) * left > limits.GAINS or size > limits.NODES:
            break
        step, parent = np.divmod(order, max(len(counts), 1))
        counts = counts[parent] + np.eye(len(steps))[step]
        layers.append(np.concatenate([ends[:1], children[order], ends[1:]]))
    return layers


def _grid(problem: Problem, ends: tuple[float, float], points: int) -> Floats:
    """Densest at a tie, since a node matters less by a factor e for each unit from there."""
    tie = min(max(math.log(problem.costs[1] / problem.costs[0]), ends[0]), ends[1])
    scale = max(3.0, (ends[1] - ends[0]) / 4 * (min(problem.weights) > 0))
    below, above = (
        tie - side * scale * np.log1p(np.linspace(0, math.expm1(-reach / scale), points // 2))
        for side, reach in (
            (-1, min(tie - ends[0], 30 * scale)),
            (1, min(ends[1] - tie, 30 * scale)),
        )
    )
    return np.unique(np.concatenate([below, above]))
