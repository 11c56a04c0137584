"""Pictures of a tournament. Each takes a Matplotlib `ax` and returns it."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, MaxNLocator

from kwgame._util.text import for_plot
from kwgame.report import style
from kwgame.report.legend import legend_above
from kwgame.solvers.exact import tail_sums
from kwgame.tournament.results import MatchResult, Results, Standing

_MOST_ADVERSARIES = 40
_MOST_DEFENDERS = 14
_MOST_CURVES = 6
_COLOURS = [colour for colour in style.PALETTE if colour != style.YELLOW]


def plot_leaderboard(results: Results, *, ax: Axes | None = None) -> Axes:
    """Each adversary's Monte Carlo mean with its interval, and a black tick at the exact one."""
    ax, standings = style.axes(ax), results.standings[:_MOST_DEFENDERS]
    names = list(dict.fromkeys(match.adversary for match in results.matches))[:_MOST_ADVERSARIES]
    handles: list[Any] = []
    means = [match.mean for match in results.matches]
    for index, (standing, look) in enumerate(zip(standings, _looks(standings), strict=False)):
        shown = [match for match in standing.matches if match.adversary in names]
        shift = 0.6 * (index + 0.5) / len(standings) - 0.3
        rows = np.array([names.index(match.adversary) for match in shown]) + shift
        spread = np.abs([[match.interval[end] - match.mean for match in shown] for end in (0, 1)])
        handles.append(ax.errorbar([match.mean for match in shown], rows, xerr=spread, **look))
        exact = [np.nan if match.exact is None else match.exact for match in shown]
        ax.plot(exact, rows, "|", color=style.BLACK, markersize=7, zorder=3)
    handles += ax.plot([], [], "|", color=style.BLACK, markersize=7)
    if means and min(means) > 0 and max(means) > 8 * min(means):
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(1.5, 0.4)))
    labels = [*(standing.title for standing in standings), "exact"]
    if results.objective.is_length and max(means, default=0) > results.settings.max_flips / 2:
        handles.append(ax.axvline(results.settings.max_flips, color=style.GREY, linestyle=":"))
        labels.append("cap")
    for row in range(0, len(names), 2):
        ax.axhspan(row - 0.5, row + 0.5, color="#f2f2f2", zorder=0)
    ax.set_yticks(range(len(names)), [for_plot(name, 26) for name in names])
    ax.set(xlabel=results.objective.description, ylabel="adversary")
    ax.set_ylim(max(len(names), 1) - 0.5, -0.5)
    legend_above(ax, handles, labels)
    return ax


def plot_agreement(results: Results, *, ax: Axes | None = None) -> Axes:
    """Monte Carlo minus exact, in half-widths of the 95% interval: 19 in 20 belong in the band."""
    ax, standings, handles, start = style.axes(ax), results.standings[:_MOST_DEFENDERS], [], 1
    ax.axhspan(-1, 1, color="#e8e8e8", zorder=0)
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    for standing, look in zip(standings, _looks(standings), strict=False):
        misses = [_miss(match) for match in standing.matches if match.exact is not None]
        handles += ax.plot(start + np.arange(len(misses)), misses, **look)
        start += len(misses)
    reach = max(2.0, *np.abs(ax.get_ylim()))
    ax.set(xlabel="match", ylabel="(Monte Carlo − exact) / half-width", ylim=(-reach, reach))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend_above(ax, handles, [standing.title for standing in standings])
    return ax


def plot_survival(
    standing: Standing, *, adversaries: Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """P(more than n flips) on log axes: exact as a line, Monte Carlo as dots."""
    ax, handles = style.axes(ax), []
    matches = [m for m in standing.matches if adversaries is None or m.adversary in adversaries]
    if adversaries is None:
        telling = ["fair", "h1", "pattern:H", "pattern:HT", "lfd", "best"]
        matches = sorted(matches, key=lambda match: match.adversary not in telling)[:_MOST_CURVES]
    floor = 0.3 / max((match.simulation.games for match in matches), default=1)
    right = 10
    for match, colour, marker in zip(
        matches, itertools.cycle(_COLOURS), itertools.cycle(style.MARKERS)
    ):
        seen = match.simulation.survival
        flips = np.unique(np.geomspace(1, max(len(seen) - 1, 1), 28).round().astype(int))
        flips = flips[flips < len(seen)]
        dots = np.where(seen[flips] > 0, seen[flips], np.nan)
        handles += ax.plot(flips, dots, marker, color=colour, markersize=4, fillstyle="none")
        right = max(right, len(seen))
        if match.distribution is not None and match.distribution.unresolved < floor / 100:
            known = match.distribution
            line = np.maximum(tail_sums(known.stopped) + known.capped_at_least, floor / 10)
            ax.step(np.arange(1, len(line)), line[1:], where="post", color=colour, linewidth=1.2)
    ax.set(xscale="log", yscale="log", xlim=(1, 1.3 * right), ylim=(floor, 1.6))
    ax.set(xlabel="flips n", ylabel="P(more than n flips)")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter("")
    legend_above(ax, handles, [match.adversary for match in matches], f"against {standing.title}")
    return ax


def overview(results: Results) -> Figure:
    """The leaderboard plot, as tall as its rows need."""
    rows = min(len({match.adversary for match in results.matches}), _MOST_ADVERSARIES)
    height = 0.12 + 0.06 * min(len(results.standings), _MOST_DEFENDERS)
    drawn = style.figure(
        7.0, 1.8 + rows * height + 0.12 * min(len(results.standings), _MOST_DEFENDERS)
    )
    plot_leaderboard(results, ax=drawn.subplots())
    return drawn


def _miss(match: MatchResult) -> float:
    half, miss = match.interval.high - match.mean, match.mean - (match.exact or 0.0)
    if half > 1e-9:
        return miss / half
    return 0.0 if match.consistent else float(np.sign(miss)) * 3  # no spread is expected


def _looks(standings: Sequence[Standing]) -> list[dict[str, Any]]:
    """Each kind of test keeps its colour, unless two of a kind play."""
    kinds = [getattr(standing.defender, "kind", None) for standing in standings]
    own = len(set(kinds)) == len(kinds) and all(kind in style.TEST_COLOURS for kind in kinds)
    colours = (
        [style.TEST_COLOURS[str(kind)] for kind in kinds] if own else itertools.cycle(_COLOURS)
    )
    return [
        {"color": colour, "marker": marker, "markersize": 5, "linestyle": "none"}
        for _, colour, marker in zip(
            standings, colours, itertools.cycle(style.MARKERS), strict=False
        )
    ]
