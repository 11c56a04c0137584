"""Colours and legend entries for several tests in one picture."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes

from kwgame._util.text import for_plot
from kwgame.errors import InputError
from kwgame.game.defender import Defender, DefenderLike, as_defender
from kwgame.io.specs import make_defender
from kwgame.report import style

Defenders = DefenderLike | Sequence[DefenderLike] | Mapping[str, DefenderLike]
"""One test, several, or several by the labels that they are to have. Each may be a spec."""


class Entry(NamedTuple):
    """A test as one picture shows it."""

    label: str
    defender: Defender
    colour: str


def coloured(defenders: Defenders) -> list[Entry]:
    """The first test of each built-in kind gets that kind's colour; the rest get spare ones.

    Specs take the hypotheses of the tests that are given as objects.
    """
    several = isinstance(defenders, Mapping | Sequence) and not isinstance(defenders, str)
    given: Any = defenders if several else [defenders]
    values = list(given.values() if isinstance(given, Mapping) else given)
    if not values:
        raise InputError('give at least one test, as in {"SPRT": kwgame.sprt(coins)}')
    shared = next((as_defender(d).hypotheses for d in values if isinstance(d, Defender)), None)
    tests = [make_defender(d, shared) if isinstance(d, str) else as_defender(d) for d in values]
    if len({test.hypotheses for test in tests}) > 1:
        raise InputError("tests in one picture must share their hypotheses")
    labels = (
        list(given)
        if isinstance(given, Mapping)
        else [
            value if isinstance(value, str) else test.name
            for value, test in zip(values, tests, strict=True)
        ]
    )
    return [
        Entry(for_plot(str(label)), test, colour)
        for label, test, colour in zip(labels, tests, colours_of(tests), strict=True)
    ]


def colours_of(tests: Sequence[Defender]) -> list[str]:
    free, spare = dict(style.TEST_COLOURS), itertools.cycle(style.SPARE_COLOURS)
    return [free.pop(test.name.partition(":")[0], "") or next(spare) for test in tests]


def legend(
    ax: Axes, handles: Sequence[Artist], labels: Sequence[str], place: str = "best", **looks: Any
) -> None:
    """The labels are set afterwards, because Matplotlib drops those that start with `_`."""
    looks = {"loc": place, "fontsize": "small", "edgecolor": "none"} | looks
    drawn = ax.legend(handles, ["?"] * len(labels), **looks)
    for text, label in zip(drawn.get_texts(), labels, strict=True):
        text.set_text(label)


def legend_above(ax: Axes, handles: Sequence[Any], names: Sequence[str], title: str = "") -> None:
    """Above the axes, where it hides nothing."""
    if labels := [for_plot(name, 60) for name in names]:
        columns = max(1, min(6, 72 // (max(map(len, labels)) + 7)))
        legend(
            ax, handles, labels, "lower center", bbox_to_anchor=(0.5, 1.0), ncols=columns,
            columnspacing=1.0, title=for_plot(title, 60), frameon=False, fontsize=9,
        )  # fmt: skip
