"""The game as one HTML file, with its style, script and data inside, so that it needs nothing."""

from importlib.resources import files

import numpy as np
from matplotlib.colors import to_hex

from kwgame.report import style
from kwgame.report.board import SCALE
from kwgame.report.html import templates
from kwgame.web.chapters import Cast, game_data

OPENING = r"<!doctype html>\s*<!-- kwgame play -->"
"""How a page begins. Only such a file is written over."""
_SCRIPTS = (
    "round.js",
    "dom.js",
    "board.js",
    "table.js",
    "lab.js",
    "sabri.js",
    "beenish.js",
    "app.js",
)


def page(players: Cast, seed: int | None = None) -> str:
    """The page for these tests. With a `seed`, it plays the same way each time it is opened."""
    environment = templates("web")
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters.update(percent=_percent, figure=_figure, one_in=_one_in)
    return environment.get_template("web/page.html").render(
        game=game_data(players, seed),
        errors=players.errors,
        sample=players.sample,
        never=to_hex(tuple(style.STOPPING.get_under())),
        shades=[to_hex(style.STOPPING(float(SCALE(eighths / 8)))) for eighths in range(9)],
        style=_source("style.css"),
        script="\n".join(map(_source, _SCRIPTS)),
    )


def _source(name: str) -> str:
    return (files("kwgame.web") / "templates" / name).read_text("utf-8")


def _percent(chance: float, digits: int = 3) -> str:
    return np.format_float_positional(100 * chance, digits, fractional=False, trim="-") + "%"


def _figure(value: float) -> str:
    """To one decimal place, or as a whole number if it is one."""
    return f"{value:,.0f}" if abs(value - round(value)) < 1e-9 else f"{value:,.1f}"


def _one_in(chance: float) -> str:
    """As "1 time in 100", where that is exact."""
    times = round(1 / chance)
    if abs(times * chance - 1) < 1e-9:
        return f"1 time in {times:,}"
    return f"{_percent(chance, 6)} of the time"
