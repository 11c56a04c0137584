"""What every HTML page shares: its frame, its escaping, and pictures that travel inside it."""

import base64
from collections.abc import Callable
from typing import NamedTuple

import jinja2
from matplotlib.figure import Figure

from kwgame._util.text import printable
from kwgame.errors import OutOfReachError, TooLargeError
from kwgame.report import style
from kwgame.report.versions import versions


def templates(*packages: str) -> jinja2.Environment:
    """The templates of `report` and of these subpackages, named as in "report/base.html"."""
    loaders = {
        name.partition(".")[0]: jinja2.PackageLoader(f"kwgame.{name}")
        for name in ("report", *packages)
    }
    found = jinja2.Environment(
        loader=jinja2.PrefixLoader(loaders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    found.filters["printable"] = printable
    found.globals["versions"] = versions()
    return found


class Picture(NamedTuple):
    caption: str
    source: str


def draw(caption: str, plot: Callable[..., object]) -> Picture | None:
    drawn = style.figure(5.6, 4.0)
    try:
        plot(ax=drawn.subplots())
    except (OutOfReachError, TooLargeError):
        return None
    return embed(caption, drawn)


def embed(caption: str, drawn: Figure) -> Picture:
    return Picture(
        caption, "data:image/png;base64," + base64.b64encode(style.encode(drawn)).decode()
    )
