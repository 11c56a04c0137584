"""Colours and legend entries for several tests in one picture."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes

from kwgame._util.text import for_plot
from kwgame.errors import InputError
from kwgame.game.defender import Defender, as_defender
from kwgame.report import style


class Entry(NamedTuple):
    label: str
    defender: Defender
    colour: str


def coloured(defenders: Mapping[str, Defender]) -> list[Entry]:
    """The first test of each built-in kind gets that kind's colour; the rest get spare ones."""
    if not isinstance(defenders, Mapping) or not defenders:
        raise InputError('give at least one test, as in {"SPRT": kwgame.sprt(coins)}')
    if len({as_defender(defender).hypotheses for defender in defenders.values()}) > 1:
        raise InputError("tests in one picture must share their hypotheses")
    free = dict(style.TEST_COLOURS)
    own = [free.pop(d.name.partition(":")[0], None) for d in defenders.values()]
    spare = itertools.cycle([colour for colour in style.PALETTE if colour not in own])
    return [
        Entry(for_plot(str(label)), defender, colour or next(spare))
        for (label, defender), colour in zip(defenders.items(), own, strict=True)
    ]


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
