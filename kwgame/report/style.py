"""What all plots share: Okabe and Ito's colour-blind-safe palette, and how to get axes."""

import functools
import io
from pathlib import Path

from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from kwgame.io.disk import PathLike, write_atomically

BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW, BLACK = PALETTE = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#F0E442", "#000000",
)  # fmt: skip
GREY = "#777777"
MARKERS = "osD^vP*X"
TEST_COLOURS = {
    "sprt": BLUE, "kwt": GREEN, "fsst": ORANGE, "npkwt": RED, "guarded": PURPLE, "rounded": SKY,
}  # fmt: skip
"""Each of these colours means its kind of test, in every picture of tests."""
SPARE_COLOURS = BLACK, "#8C613C", "#999933", GREY, "#882255"
"""For users' tests, and for a second test of one kind."""
STOPPING = LinearSegmentedColormap.from_list(
    "stopping", ["#ECE9F6", "#C9C3E6", "#9A8CCB", "#62479F", "#26104F"]
).with_extremes(under="#FBF3DC")
"""Cream where she goes on for sure, and ever deeper violet as she is likelier to stop."""

_FALLBACK_FONTS = (
    "Noto Sans CJK SC", "Noto Sans CJK JP", "Source Han Sans SC", "WenQuanYi Micro Hei",
    "WenQuanYi Zen Hei", "Droid Sans Fallback", "PingFang SC", "Hiragino Sans", "Arial Unicode MS",
    "Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Nirmala UI", "Noto Sans Devanagari",
    "Noto Sans Thai",
)  # fmt: skip
"""The usual fonts of Linux, macOS and Windows for the scripts that Matplotlib's own lacks."""


def drawable(text: str) -> str:
    """With the characters that no font here can draw spelled in Latin letters: 小明 as XiaoMing.

    Matplotlib would warn, and draw the same empty box for each, so that names look alike.
    """
    _offer_fallback_fonts()
    fonts = [_characters(family) for family in rcParams["font.family"]]
    return "".join(c if any(ord(c) in font for font in fonts) else _spelled(c) for c in text)


def _spelled(character: str) -> str:
    from anyascii import anyascii

    return anyascii(character) or character.encode("unicode_escape").decode()


def _offer_fallback_fonts() -> None:
    """Behind the user's own fonts, where they draw only what those cannot."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    chosen = rcParams["font.family"]
    if more := [name for name in _FALLBACK_FONTS if name in installed and name not in chosen]:
        rcParams["font.family"] = [*chosen, *more]


@functools.cache
def _characters(family: str) -> frozenset[int]:
    path = font_manager.findfont(font_manager.FontProperties(family=[family]))
    return frozenset(font_manager.get_font(path).get_charmap())


def axes(ax: Axes | None) -> Axes:
    """The given axes or pyplot's new ones, without the top and right lines."""
    _offer_fallback_fonts()
    if ax is None:
        from matplotlib import pyplot  # only here, as it picks a display backend

        ax = pyplot.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def figure(width: float = 7.0, height: float = 4.2) -> Figure:
    """A figure that needs no display."""
    _offer_fallback_fonts()
    return Figure(figsize=(width, height), layout="constrained")


def encode(drawn: Figure, kind: str = "png") -> bytes:
    """The figure as the bytes of a file of this kind."""
    buffer = io.BytesIO()
    drawn.savefig(buffer, format=kind, dpi=130)
    return buffer.getvalue()


def save(drawn: Figure, path: PathLike) -> None:
    """Write the figure, whole or not at all, in the format that the file's suffix names."""
    write_atomically(path, encode(drawn, Path(path).suffix[1:] or "png"))
