"""Finding the two costs at which a test just meets its target errors.

Each error falls as its own cost rises, roughly in proportion but in steps. So Broyden's method on
the logarithms gets close, and a pattern search then gives back what slack it can.

A test that is optimal at costs λ takes at most λ · (targets − errors) more flips than the best
one that meets the targets. The search ends once that is a small share of her flips.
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
    flips: Callable[[], float]
    """What is to be minimised. It is asked for only if the errors are met."""


class _Record(Generic[Test]):
    """The costs tried so far, and the best test among those that met the errors."""

    def __init__(self, design: Callable[[Pair], Trial[Test]], goal: Pair, progress: Stage) -> None:
        self.design, self.goal, self.progress = design, goal, progress
        self.best: Test | None = None
        self.flips, self.place = math.inf, np.zeros(2)
        self.slack = math.inf
        """The most that a better test could save, as a share of her flips."""

    def miss(self, logs: Floats) -> Floats:
        """log(error / target) for both errors, at these log costs."""
        logs = logs.clip(-20, -math.log(limits.SMALLEST_ERROR))
        # To as few digits as tell them from the best so far, since her name spells them.
        digits = min(max(3 - int(math.log10(np.abs(logs - self.place).max() + 1e-9)), 5), 10)
        first, second = (float(f"{cost:.{digits}g}") for cost in np.exp(logs))
        trial = self.design((first, second))
        errors = [error.high for error in trial.test.error_bounds]
        miss = np.log(np.divide(errors, self.goal).clip(1e-2, 1e2))
        if all(map(meets, errors, self.goal)) and (flips := trial.flips()) <= self.flips * (
            1 + 1e-7
        ):
            if flips < self.flips * (1 - 1e-7):
                self.best, self.flips = trial.test, flips
            self.place = logs
            self.slack = np.dot((first, second), np.subtract(self.goal, errors)) / max(flips, 1e-9)
        self.progress.done += 1
        return np.asarray(miss)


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
        _broyden(record, np.full(2, start.mean()) if mirrored else start, mirrored, tries, close)
        if record.best is None:
            ray = np.array([0.5, -0.5]) * safe_offset()
            for rise in (0, 1, 2, 4, 8, 12, 16, 20):
                if record.best is None:
                    record.miss(ray + start.mean() + rise)
        if record.best is None:
            raise InputError("no costs were found that meet these errors; raise the budget")
        step = min(0.5, 8 * record.slack)
        directions = np.array([[1, 1], [1, 0], [0, 1]])[: 1 if mirrored else 3]
        last = max(tries, progress.done + tries // 3)
        while progress.done < last and record.slack > close and step > close**2:
            before = record.place
            for direction in directions:
                record.miss(record.place - step * direction)
            step = step / 2 if record.place is before else min(step * 1.5, 4.0)
        return record.best


def _broyden(record: _Record[Test], logs: Floats, mirrored: bool, tries: int, close: float) -> None:
    """Aim just inside the targets, and further inside after each near miss."""
    slopes, miss, margin = -np.eye(2), record.miss(logs), _MARGIN
    while record.progress.done < min(2 * tries // 3, 24) and record.slack > close:
        step = np.linalg.lstsq(slopes, -margin - miss, rcond=None)[0]
        step = np.full(2, step.mean()) if mirrored else step
        if (size := np.abs(step).max()) < (1e-5 if record.best is None else record.slack / 4):
            break
        step = step / max(size / 1.5, 1.0)
        logs, earlier, miss = logs + step, miss, record.miss(logs + step)
        change = miss - earlier
        if change @ step < 0:
            slopes = slopes + np.outer(change - slopes @ step, step) / (step @ step)
        else:  # a flat step of the staircase
            slopes = slopes / 2
        if record.best is None and 0 < miss.max() < 0.03:
            margin *= 1.5
