"""The search for the fastest plan that meets target errors.

Errors move in steps as the costs change, so a plan that is best at some costs leaves slack, and
the fastest plan for the targets need not be best at any. We build plans look by look instead, by
branch and bound. A *draft* has its thresholds for the first looks. Finish it as the best plan at
some costs would, and two things follow:

- That is a whole plan with known figures. If it meets the errors, it is a candidate.
- Lagrange's bound (guarded/floor.py) at those costs holds for every way of finishing the draft.

Each draft is finished at many costs around the floor's. It is dropped if a bound shows that it
cannot beat the best candidate. If too many are left, those with the lowest bounds go on, so the
search is a beam search and proves nothing. The floor says how much it can have missed.
"""

import math
from typing import NamedTuple

import numpy as np

from kwgame._util.arrays import Bools, Floats, Ints
from kwgame._util.progress import stage
from kwgame.defenders.designed import Pair
from kwgame.defenders.guarded.floor import Design, designs_towards_floor
from kwgame.defenders.plan.stopping import Cells, Look, optimal_plans

_RADII = (0.02, 0.06, 0.15, 0.4, 1.0, 2.5, 6.0)
"""Of the rings of costs around the floor's, in natural logs. Each ring has eight."""
_WORK = 30_000
"""The drafts that go on from a look, times the horizon."""
_BRANCHES = 4
"""So many times more than those are finished at every cost."""
_MOST_CHOICES = 2_000_000
"""Of a draft and two thresholds, at one look."""


class Drafts(NamedTuple):
    """Plans whose first looks are settled, one row each.

    Attributes:
        thresholds: [draft, look, (low, high)].
        spent: [draft, figure]: the figures of the games that have stopped.
        mass: [draft, heads]: of the games that go on after the last settled look.
    """

    thresholds: Ints
    spent: Floats
    mass: Floats

    def rows(self, chosen: Ints) -> "Drafts":
        return Drafts(self.thresholds[chosen], self.spent[chosen], self.mass[chosen])


def floor_of(cells: Cells, targets: Pair) -> tuple[float, Pair]:
    """The floor, and its costs. A floor above the horizon proves the errors unreachable."""

    def design(costs: Pair) -> Design[None]:
        flips, first, second = optimal_plans(cells, np.array([costs])).figures[:, 0].tolist()
        value = flips + costs[0] * first + costs[1] * second
        return Design(None, costs, flips, (first, second), value)

    horizon = cells.looks[-1]
    start = horizon / 10 / targets[0], horizon / 10 / targets[1]
    with stage("Finding the floor"):
        designs = designs_towards_floor(design, targets, start, horizon * (1 + 1e-9), digits=8)
        best = max(designs, key=lambda found: found.bound(targets))
    return max(best.bound(targets), float(cells.looks[0])), best.costs


def fastest_plan(cells: Cells, targets: Pair, costs: Pair) -> Ints | None:
    """[look, (low, high)] of the fastest plan found, given the floor's costs; None if none was."""
    optimal = optimal_plans(cells, _around(costs, targets))
    prices, goal = optimal.prices, np.array([0.0, *targets])
    endings = np.array([[look.low, look.high] for look in optimal.looks])
    width = min(_WORK // cells.looks[-1], 1000)
    best, fewest = None, math.inf
    drafts = Drafts(np.zeros((1, 0, 2), np.int64), np.zeros((1, 3)), np.full((1, 1), 2.0))
    with stage("Searching for a plan", len(cells.looks)) as progress:
        for number, look in enumerate(optimal.looks):
            drafts = _branch(cells, _at_next_look(cells, drafts), look, prices[:, 0], width)
            going = drafts.mass[:, look.first : look.first + len(look.if_going)]
            figures = drafts.spent[:, :, None] + np.tensordot(going, look.if_going, 1)

            flips = np.where(_meets(figures[:, 1], figures[:, 2], targets), figures[:, 0], np.inf)
            draft, ending = np.unravel_index(flips.argmin(), flips.shape)
            if flips[draft, ending] < fewest:
                fewest = flips[draft, ending]
                best = np.vstack([drafts.thresholds[draft], endings[number + 1 :, :, ending]])

            bounds = (np.einsum("dfp,fp->dp", figures, prices) - goal @ prices).max(axis=1)
            hopeful = np.flatnonzero((bounds < fewest) & going.any(axis=1))
            if not len(hopeful):
                break
            drafts = drafts.rows(hopeful[bounds[hopeful].argsort(kind="stable")[:width]])
            progress.done += 1
    return _fixed_sample(cells, targets) if best is None else best


def _meets(first: Floats, second: Floats, targets: Pair) -> Bools:
    """With room for rounding, so that a published plan meets its own errors."""
    return (first <= targets[0] * (1 + 1e-12)) & (second <= targets[1] * (1 + 1e-12))


def _fixed_sample(cells: Cells, targets: Pair) -> Ints | None:
    """The plan that stops only at the last look, if it meets the errors. It is the last resort."""
    horizon = cells.looks[-1]
    mass = cells.flipped(np.full((1, 1), 2.0), 0, horizon)[0]
    wrongly_low = (mass * cells.if_low[horizon][:, 2]).cumsum()[:-1]
    wrongly_high = (mass * cells.if_high[horizon][:, 1])[::-1].cumsum()[::-1][1:]
    if not len(lows := np.flatnonzero(_meets(wrongly_high, wrongly_low, targets))):
        return None
    return np.array([*((-1, look + 1) for look in cells.looks[:-1]), (lows[0], lows[0] + 1)])


def _around(costs: Pair, targets: Pair) -> Floats:
    """The floor's costs first, then rings around them, and a few costs that suit any targets."""
    angles = np.arange(8) * np.pi / 4
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    centre = np.maximum(costs, 1.0)  # an error with room to spare would cost next to nothing
    rings = [centre * np.exp(radius * ring) for radius in _RADII]
    return np.vstack([centre, *rings, np.outer([1, 10, 100], np.reciprocal(targets))])


def _at_next_look(cells: Cells, drafts: Drafts) -> Drafts:
    """The same drafts, with the flips up to their next look taken and paid for."""
    flips, look = drafts.mass.shape[1] - 1, cells.looks[drafts.thresholds.shape[1]]
    spent = drafts.spent.copy()
    spent[:, 0] += (look - flips) * (drafts.mass @ cells.toll(flips))
    return Drafts(drafts.thresholds, spent, cells.flipped(drafts.mass, flips, look))


def _branch(cells: Cells, drafts: Drafts, look: Look, prices: Floats, width: int) -> Drafts:
    """The drafts with thresholds for one more look: those that cost least at the floor's prices."""
    flips = drafts.mass.shape[1] - 1
    heads, end = np.arange(flips + 1), look.first + len(look.if_going)
    low, high = _choices(look, flips, is_last=flips == cells.looks[-1])
    mass = drafts.mass[: max(_MOST_CHOICES // len(low), 1)]

    cost_going = np.zeros(flips + 1)
    cost_going[look.first : end] = look.if_going[:, :, 0] @ prices
    low_below = _sums_below(mass * (cells.if_low[flips] @ prices))
    going_below = _sums_below(mass * cost_going)
    high_from = _sums_below((mass * (cells.if_high[flips] @ prices))[:, ::-1])[:, ::-1]
    cost = (drafts.spent[: len(mass)] @ prices)[:, None] + (
        low_below[:, low + 1]
        + (going_below[:, high] - going_below[:, low + 1])
        + high_from[:, high]
    )
    distinct = _distinct(mass, low, high)
    cheapest = distinct[cost.flat[distinct].argsort(kind="stable")[: _BRANCHES * width]]
    parent, choice = np.unravel_index(cheapest, cost.shape)

    drafts, pairs = drafts.rows(parent), np.column_stack([low[choice], high[choice]])
    stops_low, stops_high = heads <= pairs[:, :1], heads >= pairs[:, 1:]
    spent = drafts.spent + (drafts.mass * stops_low) @ cells.if_low[flips]
    spent += (drafts.mass * stops_high) @ cells.if_high[flips]
    thresholds = np.concatenate([drafts.thresholds, pairs[:, None]], axis=1)
    return Drafts(thresholds, spent, drafts.mass * ~(stops_low | stops_high))


def _choices(look: Look, flips: int, is_last: bool) -> tuple[Ints, Ints]:
    """Pairs of thresholds, from the range that the best plans use and one more on each side."""
    lows = np.arange(max(look.low.min() - 1, -1), min(look.low.max() + 1, flips) + 1)
    highs = np.arange(max(look.high.min() - 1, 0), min(look.high.max() + 1, flips + 1) + 1)
    low, high = np.meshgrid(lows, highs)
    allowed = high == low + 1 if is_last else high > low
    return low[allowed], high[allowed]


def _distinct(mass: Floats, low: Ints, high: Ints) -> Ints:
    """Flat indices into [draft, choice]. Choices that differ only where no game arrives count once.

    Equal costs would not tell: at the floor's prices, plans that really differ are tied.
    """
    cells_below = _sums_below(np.sign(mass)).astype(np.int64)
    size, draft = cells_below.shape[1], np.arange(len(mass))[:, None]
    keys = (draft * size + cells_below[:, low + 1]) * size + cells_below[:, high]
    return np.unique(keys, return_index=True)[1]


def _sums_below(values: Floats) -> Floats:
    """[row, n]: the sum of the row's first n values."""
    return np.column_stack([np.zeros(len(values)), values.cumsum(axis=1)])
