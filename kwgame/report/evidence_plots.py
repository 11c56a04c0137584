"""Stopping rules, drawn over flips and evidence."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LinearSegmentedColormap, LogNorm, Normalize, to_rgba
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from kwgame._util.arrays import Bools, Floats
from kwgame._util.text import for_plot
from kwgame.defenders.fsst import fsst
from kwgame.defenders.sprt import SPRT
from kwgame.game.adversary import Playable, as_adversary
from kwgame.game.defender import Defender, DefenderLike, as_defender
from kwgame.game.hypotheses import Hypotheses
from kwgame.report import style
from kwgame.report.board import evidence_along
from kwgame.report.legend import Defenders, coloured, legend
from kwgame.simulation.player import Record
from kwgame.solvers.stop_map import Column, columns, fair, stop_map

ROWS = 720
"""Of pixels in a shaded picture."""


@dataclass(frozen=True)
class Frame:
    """The range of evidence on show. Infinite evidence sits in a strip at its edge."""

    low: float
    high: float
    cell: float
    """The height of one node's tile."""
    span: int
    """Its width. A coin reaches a node only every other flip, which shimmers in long pictures."""

    @classmethod
    def around(cls, maps: list[list[Column]], hypotheses: Hypotheses, also: Floats) -> "Frame":
        """All but the rarest games, and the evidence in `also`."""
        seen = [column.evidence[_usual(column.arriving)] for drawn in maps for column in drawn]
        values = np.concatenate([*seen, also, [0.0]])
        values = values[np.isfinite(values)]
        increments = np.unique(
            hypotheses.llr_increments[np.isfinite(hypotheses.llr_increments)].round(9)
        )
        cell = (
            float(np.diff(increments).min())
            if len(increments) > 1
            else max(np.abs(increments).sum(), 1.0)
        )
        flips = max(map(len, maps))
        interleaved = hypotheses.faces == 2 and hypotheses.symmetric  # odd flips between even ones
        span = 1 if flips <= (40 if interleaved else 150) else 2 * (1 + flips // 400)
        if span > 1 and interleaved:
            cell /= 2
        cell = max(cell, float(np.ptp(values)) / 120)
        margin = cell / 2 if np.isfinite(hypotheses.llr_increments).all() else 2.5 * cell
        low, high = float(values.min()) - margin, float(values.max()) + margin
        return cls(low, high, cell, span)

    def place(self, evidence: Floats) -> Floats:
        bottom, top = self.low + self.cell / 2, self.high - self.cell / 2
        return np.nan_to_num(evidence, nan=np.nan, posinf=top, neginf=bottom)

    def tiles(self, drawn: Sequence[Column], part: str) -> Floats:
        """[row, flip]: the `arriving` or `stopping` mass within half a tile of each row."""
        heights = np.linspace(self.low, self.high, 2 * ROWS + 1)[1::2] + 1e-6 * self.cell
        image = np.zeros((ROWS, len(drawn)))
        for flips, column in enumerate(drawn):
            shown = np.isinf(column.evidence) | (
                (self.low <= column.evidence) & (column.evidence <= self.high)
            )
            placed = self.place(column.evidence[shown])
            order = np.argsort(placed)
            ends = np.searchsorted(
                placed[order], heights[:, None] + [-self.cell / 2, self.cell / 2]
            )
            sums = np.add.reduceat(np.append(getattr(column, part)[shown][order], 0), ends.ravel())
            image[:, flips] = np.where(ends[:, 0] < ends[:, 1], sums[::2], 0)
        joined = np.add.reduceat(image, np.arange(0, len(drawn), self.span), axis=1)
        return joined.repeat(self.span, axis=1)[:, : len(drawn)]

    def show(
        self, ax: Axes, top: Floats, bottom: Floats, colours: Colormap, scale: Normalize
    ) -> AxesImage:
        """Shade the ratio of two images, and leave blank what no game reaches."""
        ratio = np.divide(top, bottom, out=np.full_like(top, np.nan), where=bottom > 0)
        extent = -0.5, ratio.shape[1] - 0.5, self.low, self.high
        return ax.imshow(
            ratio.clip(1e-300, 1), colours, scale, extent=extent,
            origin="lower", aspect="auto", interpolation="nearest",
        )  # fmt: skip

    def label(self, ax: Axes, flips: int, hypotheses: Hypotheses) -> None:
        ax.set(xlim=(-0.5, max(flips, 1) + 0.5), ylim=(self.low, self.high))
        ax.set(xlabel=f"{hypotheses.noun}s", ylabel="evidence for H1 (log-likelihood ratio)")
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        if np.isinf(hypotheses.llr_increments).any():
            inside = self.low + 2 * self.cell, self.high - 2 * self.cell
            ticks = {y: f"{y:g}" for y in ax.get_yticks() if inside[0] <= y <= inside[1]}
            for end, name in ((np.inf, "+∞"), (-np.inf, "−∞")):
                if end in hypotheses.llr_increments:
                    ticks[float(self.place(np.array(end)))] = name
            ax.set_yticks(list(ticks), list(ticks.values()))


def plot_fading(
    defender: DefenderLike,
    *,
    games: Iterable[Record] = (),
    flips: int | None = None,
    adversary: Playable | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The probability that she stops at each flip and evidence, given that she got there.

    Her budget depends on the way there, so the picture averages over an adversary's play.

    Args:
        defender: any test, or its spec.
        games: records from `sample_games`, drawn on top.
        flips: how far to draw. By default well past the end of 99% of games.
        adversary: whose play to average over, or his spec; a fair coin or die by default.
        ax: the Matplotlib axes to draw on; new ones by default.

    Returns:
        The axes. Save them with `ax.figure.savefig("name.png")`.

    Raises:
        InputError: if `flips` is past 10,000, or a game shows a face that she does not know.

    Example:
        >>> kwgame.make_defender("npkwt:horizon=21,cost=20").plot_fading().get_xlabel()
        'flips'
    """
    defender = as_defender(defender)
    adversary = fair(defender) if adversary is None else as_adversary(adversary)
    hypotheses, games = defender.hypotheses, list(games)
    paths = [evidence_along(hypotheses, game.faces) for game in games]
    drawn = stop_map(defender, flips, adversary, max(map(len, paths), default=0))
    flips = max([len(drawn), *map(len, paths)]) - 1 if flips is None else flips
    visited = np.concatenate([np.zeros(0), *(path[: flips + 1] for path in paths)])
    frame = Frame.around([drawn], hypotheses, visited)

    ax = style.axes(ax)
    # Over n flips, chances well below 1 / n hardly add up to anything.
    faintest = 10 ** -np.ceil(np.log10(max(len(drawn) / 2, 11)))
    stopping, arriving = frame.tiles(drawn, "stopping"), frame.tiles(drawn, "arriving")
    stopping = np.where(stopping > 0, np.maximum(stopping, 1.001 * faintest * arriving), 0)
    image = frame.show(ax, stopping, arriving, style.STOPPING, LogNorm(faintest, 1))
    name = for_plot(adversary.name, 24)
    estimated = "" if drawn[-1].exact else ", estimated"
    label = f"P(stop | arrival) under {name}{estimated}"
    bar = ax.figure.colorbar(image, ax=ax, label=label, pad=0.02, extend="min", format="%g")
    bar.ax.set_xlabel("0", labelpad=14)
    _draw_games(ax, [frame.place(path) for path in paths], games)
    frame.label(ax, flips, hypotheses)
    return ax


def plot_boundaries(
    defenders: Defenders, *, flips: int | None = None, ax: Axes | None = None
) -> Axes:
    """Several tests' thresholds: a line through the nearest nodes at which each one stops.

    A test that randomises, or remembers more than the evidence, has no such line. It is a band,
    shaded by the share of the sequences through each node on which she is still going.

    Args:
        defenders: a test or its spec, a list of them, or a dict of them by label.
        flips: how far to draw. By default well past the end of 99% of games.
        ax: the Matplotlib axes to draw on; new ones by default.

    Returns:
        The axes. Save them with `ax.figure.savefig("name.png")`.

    Raises:
        InputError: if there is no test, or the tests do not share their hypotheses.
    """
    tests = coloured(defenders)
    hypotheses = tests[0].defender.hypotheses
    if flips is None:
        lengths = [len(stop_map(test.defender)) - 1 for test in tests]
        # An SPRT's lines only repeat themselves, so the others set the width.
        others = [
            n for n, t in zip(lengths, tests, strict=True) if not isinstance(t.defender, SPRT)
        ]
        flips = max(others or lengths) + 1
    maps = [stop_map(test.defender, flips) for test in tests]
    frame = Frame.around(maps, hypotheses, np.zeros(0))

    ax = style.axes(ax)
    handles: list[Artist] = []
    for test, drawn in zip(tests, maps, strict=True):
        if all(((c.stopping == 0) | (c.stopping == c.arriving)).all() for c in drawn):
            x, y = _outline(test.defender, drawn, flips)
            dot = "o" if len(drawn) == 1 else ""
            handles += ax.plot(x, frame.place(y), color=test.colour, lw=2, marker=dot)
            continue
        everyone = list(columns(fsst(hypotheses, flips), len(drawn) - 1))
        going = frame.tiles(drawn, "arriving") - frame.tiles(drawn, "stopping")
        band = [to_rgba(test.colour, opacity) for opacity in (0, 0.6)]
        colours = LinearSegmentedColormap.from_list("band", band)
        frame.show(ax, going, frame.tiles(everyone, "arriving"), colours, Normalize(0, 1))
        handles.append(Patch(color=test.colour, alpha=0.5, lw=0))
    labels = [
        test.label + (" (shade: P(still going))" if isinstance(handle, Patch) else "")
        for test, handle in zip(tests, handles, strict=True)
    ]
    legend(ax, handles, labels)
    frame.label(ax, flips, hypotheses)
    return ax


def _usual(mass: Floats) -> Bools:
    """Without the entries at either end that hold almost no games."""
    return np.minimum(np.cumsum(mass), np.cumsum(mass[::-1])[::-1]) >= 1e-5


def _draw_games(ax: Axes, paths: list[Floats], games: list[Record]) -> None:
    ends = {"H1": ("^", "stops for H1"), "H2": ("v", "stops for H2"), None: (">", "hits the cap")}
    halo = [withStroke(linewidth=2.6, foreground="white", alpha=0.8)]
    marks: dict[str, Line2D] = {}
    for path, game in zip(paths, games, strict=True):
        marker, meaning = ends[game.decision]
        (marks[meaning],) = ax.plot(
            path, color=style.BLACK, lw=1.1, path_effects=halo,
            marker=marker, markevery=[-1], ms=7, mfc="white", mec=style.BLACK,
        )  # fmt: skip
    if marks:
        legend(
            ax,
            [marks[name] for name in sorted(marks)],
            [f"game {n}" for n in sorted(marks)],
            "upper left",
        )


def _outline(defender: Defender, drawn: list[Column], flips: int) -> tuple[Floats, Floats]:
    """The upper threshold, the lower one and the last flip as one line, with NaN between them."""
    upper, lower, last = [], [], []
    for n, column in enumerate(drawn):
        stops, goes = (
            column.evidence[test] for test in (column.stopping > 0, column.stopping == 0)
        )
        if len(goes):
            upper += [(n, y) for y in stops[stops > goes[-1]][:1]]
            lower += [(n, y) for y in stops[stops < goes[0]][-1:]]
        else:
            last = [(n, y) for y in (*stops[-1:], *stops[:1])]
    if isinstance(defender, SPRT):  # hers are known, without the overshoot
        end = len(drawn) - 1 if last else flips
        upper, lower = ([(0, y), (end, y)] for y in (defender.upper, defender.lower))
    gap = [] if last else [(flips, np.nan)]
    x, y = np.array([*upper, *last, *gap, *lower[::-1]], np.float64).T
    return x, y
