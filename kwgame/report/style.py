"""What all plots share: Okabe and Ito's colour-blind-safe palette, and how to get axes."""

import io
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kwgame.io.disk import PathLike, write_atomically

BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW, BLACK = PALETTE = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#F0E442", "#000000",
)  # fmt: skip
GREY = "#777777"
MARKERS = "osD^vP*X"
TEST_COLOURS = {"sprt": BLUE, "kwt": GREEN, "fsst": ORANGE, "npkwt": RED, "rounded": PURPLE}


def axes(ax: Axes | None) -> Axes:
    """The given axes or pyplot's new ones, without the top and right lines."""
    if ax is None:
        from matplotlib import pyplot  # only here, as it picks a display backend

        ax = pyplot.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def figure(width: float = 7.0, height: float = 4.2) -> Figure:
    """A figure that needs no display."""
    return Figure(figsize=(width, height), layout="constrained")


def encode(drawn: Figure, kind: str = "png") -> bytes:
    buffer = io.BytesIO()
    drawn.savefig(buffer, format=kind, dpi=130)
    return buffer.getvalue()


def save(drawn: Figure, path: PathLike) -> None:
    write_atomically(path, encode(drawn, Path(path).suffix[1:] or "png"))
