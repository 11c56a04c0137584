"""Finding the two costs at which a test just meets its target errors.

Each error falls as its own cost rises, roughly in proportion but in steps. So we fit a plane to the
logarithms, which smooths the steps over, and aim by it. A pattern search then gives back what
slack it can.

A test that is optimal at costs λ shows that none that meets the targets takes fewer flips than
hers + λ · (errors − targets). The search ends once the best test is close to such a bound.
"""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from kwgame import limits
from kwgame._util.arrays import Floats
from kwgame._util.progress import Stage, stage
from kwgame.defenders.designed import Pair, meets
from kwgame.errors import InputError
from kwgame.game.defender import Defender

Test = TypeVar("Test", bound=Defender)
_MARGIN = 1e-3
"""How far inside the targets to aim at first."""


class Trial(NamedTuple, Generic[Test]):
    test: Test
    flips: float
    """What is to be minimised."""


class _Record(Generic[Test]):
    """The log costs tried so far with their misses, and the best test that met the errors."""

    def __init__(self, design: Callable[[Pair], Trial[Test]], goal: Pair, progress: Stage) -> None:
        self.design, self.goal, self.progress = design, goal, progress
        self.tried, self.misses = np.zeros((0, 2)), np.zeros((0, 2))
        self.best: Test | None = None
        self.place, self.flips, self.bound = np.zeros(2), math.inf, 1e-9

    @property
    def slack(self) -> float:
        """The most that a better test could save, as a share of her flips."""
        return self.flips / self.bound - 1

    def meets(self, logs: Floats) -> bool:
        """Try these log costs. A miss is log(error / target)."""
        logs = logs.clip(-20, -math.log(limits.SMALLEST_ERROR))
        # To as few digits as tell them from those tried, since her name spells them.
        apart = np.abs(logs - self.tried).max(axis=1).min(initial=1.0)
        digits = min(max(3 - int(math.log10(apart + 1e-9)), 5), 10)
        first, second = (float(f"{cost:.{digits}g}") for cost in np.exp(logs))
        test, flips = self.design((first, second))
        errors = [error.high for error in test.error_bounds]
        self.tried = np.vstack([self.tried, logs])
        self.misses = np.vstack([self.misses, np.log(np.divide(errors, self.goal).clip(1e-2, 1e2))])
        self.bound = max(
            self.bound, flips + np.dot((first, second), np.subtract(errors, self.goal))
        )
        self.progress.done += 1
        if (met := all(map(meets, errors, self.goal))) and flips <= self.flips * (1 + 1e-7):
            self.place = logs
            if flips < self.flips * (1 - 1e-7):
                self.best, self.flips = test, flips
        return met


def search(
    design: Callable[[Pair], Trial[Test]], goal: Pair, start: Floats, mirrored: bool, tries: int,
    safe_offset: Callable[[], float],
) -> Test:  # fmt: skip
    """The best test found in about so many `tries`, from the log costs `start`.

    If the problem is `mirrored` the two costs stay equal. `safe_offset` gives a log ratio of costs
    that meets the errors once both are large, or raises if none does.
    """
    with stage("Searching for the costs that meet the errors", tries) as progress:
        record, close = _Record(design, goal, progress), 4e-3 if tries < 80 else 2e-4
        logs, margin = start, _MARGIN
        while progress.done < min(tries, 12 if mirrored else 40) and record.slack > close:
            met = record.meets(np.full(2, logs.mean()) if mirrored else logs)
            near = record.misses[-1].max() < 0.02
            margin *= 0.5 if met else 1.5 if near else 1.0
            logs = _aim(record.tried, record.misses, margin)
        for rise in (0, 1, 2, 4, 8, 12, 16, 20):
            if record.best is None:
                record.meets(np.array([0.5, -0.5]) * safe_offset() + start.mean() + rise)
        if record.best is None:
            raise InputError("no costs were found that meet these errors; raise the budget")
        step = min(0.5, 8 * record.slack)
        directions = np.array([[1, 1], [1, 0], [0, 1]])[: 1 if mirrored else 3]
        last = max(tries, progress.done + tries // 4)
        while progress.done < last and record.slack > close and step > close**2:
            before = record.place
            for direction in directions:
                record.meets(record.place - step * direction)
            step = step / 2 if record.place is before else min(step * 1.5, 4.0)
        return record.best


def _aim(tried: Floats, misses: Floats, margin: float) -> Floats:
    """Where a plane through the misses is `margin` inside both targets.

    Late and near tries weigh most. Until they say otherwise, an error is inversely proportional to
    its cost.
    """
    weights = 0.8 ** np.arange(len(tried))[::-1] / (np.abs(misses).max(axis=1) + 0.005) ** 2
    weights /= weights.sum()
    centre, miss = weights @ tried, weights @ misses
    apart, change = tried - centre, misses - miss
    spread = apart.T @ (weights[:, None] * apart)
    prior = (1e-4 * np.trace(spread) + 1e-12) * np.eye(2)
    slopes = np.linalg.solve(spread + prior, apart.T @ (weights[:, None] * change) - prior).T
    step = np.linalg.lstsq(slopes, -margin - miss, rcond=None)[0]
    if step @ (miss + margin) <= 0 or np.abs(step).max() < 1e-4:  # misled by a flat step
        step = (miss + margin) * len(tried)
    return np.asarray(centre + step / max(np.abs(step).max() / 1.5, 1.0))
