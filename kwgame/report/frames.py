"""Frames of a game as it is played: its path over the defender's board, as on the web page.

Laying out a figure takes far longer than drawing a line on it. So the board, its axes and its key
are drawn once, and each frame restores those pixels and adds the path and one line of text.
"""

import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox, IdentityTransform
from numpy.typing import NDArray

from kwgame._util.arrays import Floats
from kwgame._util.text import for_plot
from kwgame.game.defender import Defender
from kwgame.game.round import H1, H2, UNDECIDED
from kwgame.report import style
from kwgame.report.board import SCALE, board, evidence_along, widths

WIDTH, HEIGHT = 640, 400
"""In pixels. Video encoders want multiples of 16."""
_INK, _GOLD, _VERDICT = "#241A3A", "#F6C343", "#FF9D5C"
_PIXELS_PER_LETTER = 10
_MOST_CAPTIONS = 1000
_TIPS = {UNDECIDED: ("o", _GOLD, 9), H1: ("^", _VERDICT, 13), H2: ("v", _VERDICT, 13)}


class Painter:
    """Draws games of up to `cap` flips, each on the smallest of her boards that holds it."""

    def __init__(self, defender: Defender, cap: int, title: str | None = None) -> None:
        self._defender, self._widths = defender, widths(defender, cap)
        self._title = title or f"{defender.name} for {defender.hypotheses}"
        self._scenes: dict[int, _Scene] = {}

    def frame(self, faces: Sequence[int], decision: int, note: str) -> NDArray[np.uint8]:
        """[row, column, RGB]. The `note` follows the flips and the evidence in the caption."""
        path = evidence_along(self._defender.hypotheses, faces)
        for flips in self._widths:
            if flips < len(faces) and flips != self._widths[-1]:
                continue
            if flips not in self._scenes:
                self._scenes[flips] = _Scene(self._defender, flips, self._title)
            if (scene := self._scenes[flips]).board.holds(path):
                break
        taken = f"{self._defender.hypotheses.noun} {len(faces)}"
        caption = taken, f"evidence {path[-1]:+.2f}".replace("-", "−"), note
        return scene.draw(path, decision, caption)


class _Scene:
    """One board with its labels, and the pixels that it came to."""

    def __init__(self, defender: Defender, flips: int, title: str) -> None:
        self.board = board(defender, flips)
        low, high = self.board.low, self.board.high
        figure = style.figure(WIDTH / 100, HEIGHT / 100)
        figure.set(dpi=100, layout_engine="none", facecolor="white")
        self._canvas = cast(Any, FigureCanvasAgg(figure))  # whose methods have no types
        self._ax = ax = style.axes(figure.add_axes((0.1, 0.12, 0.75, 0.72)))

        extent = -0.5, flips + 0.5, low, high
        ax.imshow(self.board.pixels(), extent=extent, aspect="auto", interpolation="nearest")
        ends = np.array(extent[:2])
        steps = defender.hypotheses.llr_increments
        for step, edge in ((np.nanmax(steps), high), (np.nanmin(steps), low)):
            if math.isfinite(step):  # no game gets outside the wedge of the two longest steps
                beyond = edge + (flips + 2) * step
                ax.fill_between(ends, (ends + 1) * step, beyond, color="white", lw=0)
        ax.axhline(0, color=style.GREY, lw=0.8, ls=":")
        ax.set(xlim=extent[:2], ylim=extent[2:])
        ax.set(xlabel=f"{defender.hypotheses.noun}s", ylabel="← H2    evidence    H1 →")
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        key = figure.colorbar(
            ScalarMappable(SCALE, style.STOPPING), figure.add_axes((0.87, 0.12, 0.022, 0.72)),
            extend="min",
        )  # fmt: skip
        key.set_label("how often she stops here", labelpad=-6)
        key.set_ticks([0, 0.1, 0.5, 1], labels=["never", "10%", "50%", "always"], size=9)
        figure.text(0.1, 0.94, for_plot(title, 72), size=9, color="#555555")
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(figure.bbox)

        halo = [withStroke(linewidth=4, foreground="white")]
        (self._path,) = ax.plot([], color=_INK, lw=1.6, path_effects=halo, clip_on=False)
        (self._tip,) = ax.plot([], mec=_INK, mew=1.3, clip_on=False)
        self._words = figure.text(0, 0, "", size=10.5, color=_INK, transform=IdentityTransform())
        self._written: dict[tuple[int, str], Any] = {}
        # The caption's three parts stand between these, in pixels from the left. The first is as
        # in "flip 12" or "measurement 12", so the evidence starts further right for a longer word.
        evidence_starts = 110 + _PIXELS_PER_LETTER * len(defender.hypotheses.noun)
        self._caption_edges = 62, evidence_starts, evidence_starts + 150, WIDTH

    def draw(self, path: Floats, decision: int, caption: Sequence[str]) -> NDArray[np.uint8]:
        """What lies beyond the board is drawn at its edge."""
        flips = np.arange(len(path)).clip(max=self.board.flips)
        heights = path.clip(self.board.low, self.board.high)
        marker, colour, size = _TIPS[decision]
        self._path.set_data(flips, heights)
        self._tip.set(data=(flips[-1:], heights[-1:]), marker=marker, mfc=colour, ms=size)
        self._canvas.restore_region(self._background)
        for place, words in enumerate(caption):
            self._write(place, words)
        self._ax.draw_artist(self._path)
        self._ax.draw_artist(self._tip)
        return np.asarray(self._canvas.buffer_rgba())[..., :3].copy()

    def _write(self, place: int, words: str) -> None:
        """Setting type is the slowest part of a frame, and captions recur, so keep their pixels."""
        if (place, words) in self._written:
            self._canvas.restore_region(self._written[place, words])
            return
        left, right = self._caption_edges[place : place + 2]
        self._words.set(x=left + 2, y=352, text=words)
        self._ax.draw_artist(self._words)
        if len(self._written) < _MOST_CAPTIONS:
            box = Bbox([[left, 346], [right, 368]])
            self._written[place, words] = self._canvas.copy_from_bbox(box)
