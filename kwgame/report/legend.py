"""Colours and legend entries for several tests in one picture."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes

from kwgame.defender import Defender, require_defender
from kwgame.errors import InputError
from kwgame.report import style
from kwgame.text import for_plot


class Entry(NamedTuple):
    label: str
    defender: Defender
    colour: str


def coloured(defenders: Mapping[str, Defender]) -> list[Entry]:
    """The first test of each built-in kind gets that kind's colour; the rest get spare ones."""
    if not isinstance(defenders, Mapping) or not defenders:
        raise InputError('give at least one test, as in {"SPRT": kwgame.sprt(coins)}')
    if len({require_defender(defender).hypotheses for defender in defenders.values()}) > 1:
        raise InputError("tests in one picture must share their hypotheses")
    free = dict(style.TEST_COLOURS)
    own = [free.pop(d.name.partition(":")[0], None) for d in defenders.values()]
    spare = itertools.cycle([colour for colour in style.PALETTE if colour not in own])
    return [
        Entry(for_plot(str(label)), defender, colour or next(spare))
        for (label, defender), colour in zip(defenders.items(), own, strict=True)
    ]


def legend(
    ax: Axes,
    handles: Sequence[Artist],
    labels: Sequence[str],
    place: Literal["best", "upper left", "lower left"] = "best",
) -> None:
    """The labels are set afterwards, because Matplotlib drops those that start with `_`."""
    drawn = ax.legend(handles, ["?"] * len(labels), loc=place, fontsize="small", edgecolor="none")
    for text, label in zip(drawn.get_texts(), labels, strict=True):
        text.set_text(label)
