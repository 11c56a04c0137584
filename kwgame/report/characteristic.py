"""A test's operating characteristic: what she does if the truth is neither hypothesis.

The two errors are two points on a curve. A protocol or a report gives the whole curve: against the
true P(heads), mean or rate, the chance of each decision and the mean length.
"""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from kwgame import checks, limits
from kwgame._util import tables
from kwgame._util.arrays import Floats
from kwgame._util.bounds import Bounds
from kwgame._util.progress import stage
from kwgame.defenders.comparison import on_dice
from kwgame.errors import InputError
from kwgame.game.defender import Defender, DefenderLike, as_defender
from kwgame.game.hypotheses import Hypotheses

Truths = float | Sequence[float] | Floats
"""True values of P(heads), the mean or the rate."""

_MOST_TRUTHS = 10_000
_RANGES = {"P(heads)": (0, 1), "rate": (0, np.inf), "mean": (-np.inf, np.inf), None: (0, 1)}


class Point(NamedTuple):
    """What a test does at one true value. Each figure is `Bounds`, which meet where it is exact."""

    truth: float
    decide_h1: Bounds
    decide_h2: Bounds
    mean: Bounds
    """In flips of the game, which may be measurements, counts or groups."""


@dataclass(frozen=True, repr=False)
class OperatingCharacteristic:
    """The chance of each decision and the mean flips, against the truth. Print it for a table.

    Attributes:
        defender: the test.
        points: one for each true value, with the fields `truth`, `decide_h1`, `decide_h2` and
            `mean`. The last three are `Bounds`, which meet where the figure is exact.
    """

    defender: Defender
    points: list[Point]

    def as_data(self) -> list[dict[str, Any]]:
        """One dict a point. A figure is None unless exact; its `…_bounds` say what is known."""
        rows = []
        for truth, *figures in self.points:
            row: dict[str, Any] = {"truth": truth}
            for name, bounds in zip(Point._fields[1:], figures, strict=True):
                row |= {name: bounds.within(1e-7, 1e-11), f"{name}_bounds": list(bounds)}
            rows.append(row)
        return rows

    def __repr__(self) -> str:
        return (
            f"<the operating characteristic of {self.defender.name} at {len(self.points)} points>"
        )

    def __str__(self) -> str:
        hypotheses = self.defender.hypotheses
        sizes = {"Mean groups": 1} if hypotheses.group > 1 else {}
        sizes[mean_label(hypotheses).capitalize()] = hypotheses.group
        names = dict(zip(at_the_hypotheses(hypotheses), ("H1", "H2"), strict=True))
        rows = [["", f"True {hypotheses.parameter or 'θ'}", "Decides H1", "Decides H2", *sizes]]
        for truth, *chances, mean in self.points:
            means = (Bounds(mean.low * size, mean.high * size) for size in sizes.values())
            cells = [*(_shown(each, 4) for each in chances), *(_shown(each, 2) for each in means)]
            rows.append([names.get(truth, ""), f"{truth:.12g}", *cells])
        notes = [] if hypotheses.parameter else ["The true die is θ p1 + (1 − θ) p2."]
        if any("[" in cell for row in rows for cell in row):
            notes.append("Where a figure is out of reach, [a, b] gives its bounds.")
        table = tables.table(rows, right=range(1, len(rows[0])))
        return f"{table}\n\n{textwrap.fill(' '.join(notes), 80)}".rstrip()


def operating_characteristic(
    defender: DefenderLike, at: Truths | None = None
) -> OperatingCharacteristic:
    """The chance of each decision and the mean flips, against the true coin, mean or rate.

    Nothing is simulated. A die has no one parameter, so its truths are the shares θ in the
    mixtures θ p1 + (1 − θ) p2.

    Args:
        defender: any test, or its spec.
        at: the true values. By default the two hypotheses, three between them and two beyond each.

    Returns:
        An `OperatingCharacteristic`. Print it, or read its `points`.

    Raises:
        InputError: if a value is no possible P(heads), mean or rate.

    Example:
        >>> print(kwgame.operating_characteristic("fsst:3", at=[0.5, 0.8]))
            True P(heads)  Decides H1  Decides H2  Mean flips
                      0.5      0.5000      0.5000        3.00
        H1            0.8      0.8960      0.1040        3.00
    """
    test = as_defender(defender)
    truths = usual_truths(test.hypotheses, 4) if at is None else checked_truths(at)
    dice, points = [_die_at(test.hypotheses, truth) for truth in truths], []
    with stage("Working out the operating characteristic", len(truths)) as progress:
        for truth, figures in zip(truths, on_dice(test, dice), strict=True):
            points.append(Point(truth, *figures))
            progress.done += 1
    return OperatingCharacteristic(test, points)


def mean_label(hypotheses: Hypotheses) -> str:
    """What the length is counted in. "Mean counts" would read as the mean of the data."""
    if hypotheses.noun in ("flip", "group"):
        return "mean flips"
    return f"mean number of {hypotheses.noun}s"


def at_the_hypotheses(hypotheses: Hypotheses) -> tuple[float, float]:
    """The truth under H1 and under H2."""
    return hypotheses.parameter_values if hypotheses.parameter else (1.0, 0.0)


def usual_truths(hypotheses: Hypotheses, steps: int) -> list[float]:
    """So many `steps` from one hypothesis to the other, and half as many beyond each."""
    low, high = sorted(at_the_hypotheses(hypotheses))
    shares = np.arange(-(steps // 2), steps + steps // 2 + 1) / steps
    digits = 9 - int(np.log10(high - low))  # so that 0.15 is not 0.15000000000000002
    truths = [round(low + share * (high - low), digits) + 0.0 for share in shares.tolist()]
    truths[steps // 2], truths[steps // 2 + steps] = low, high
    return list(map(float, np.unique(np.clip(truths, *_RANGES[hypotheses.parameter]))))


def checked_truths(given: object) -> list[float]:
    if isinstance(given, np.ndarray):
        given = given.tolist()
    listed = given if isinstance(given, list | tuple | range) else [given]
    if not listed:
        raise InputError("give at least one true value")
    limits.require("the number of true values", len(listed), _MOST_TRUTHS)
    return [checks.number("each true value", truth) for truth in listed]


def _die_at(hypotheses: Hypotheses, truth: float) -> Floats:
    if hypotheses.parameter:
        return hypotheses.die_at(truth)
    share = checks.probability("θ, for the true die θ p1 + (1 − θ) p2,", truth)
    return share * hypotheses.p1 + (1 - share) * hypotheses.p2


def _shown(figure: Bounds, decimals: int) -> str:
    """A tiny chance keeps two digits, since it may be the error that was asked for."""
    low, high = (f"{end:.{decimals}f}" for end in figure)
    if 0 < figure.low < 0.001 and figure.within(1e-3) is not None:
        return f"{figure.low:.1e}"
    if low == high or figure.within() is not None:
        return low
    return figure.spelled(4)
