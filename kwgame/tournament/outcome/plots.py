"""Pictures of a tournament. Each takes a Matplotlib `ax` and returns it."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from kwgame._util.arrays import Floats
from kwgame._util.text import for_plot
from kwgame.report import style
from kwgame.report.legend import colours_of, legend_above
from kwgame.solvers.exact import tail_sums
from kwgame.tournament.outcome import wording
from kwgame.tournament.outcome.contestants import AdaptiveResults, Contestant
from kwgame.tournament.outcome.results import MatchResult, Results, Standing

_MOST_ADVERSARIES = 40
_MOST_DEFENDERS = 14
_ADVERSARY_COLOURS = "#332288", "#44AA99", "#AA3377", "#667700", "#553311", "#8899AA"
"""None of them is a test's."""
_TELLING = ("best", "lfd", "fair", "h1", "pattern:H", "pattern:HT")


def plot_leaderboard(results: Results, *, ax: Axes | None = None) -> Axes:
    """Each adversary's mean against each defender, from the winner down.

    Marks are Monte Carlo with its 95% interval, and black ticks are exact. For an adaptive
    tournament it is her loss in each pairing, beside the value of the game.

    Args:
        results: of a tournament. The best 40 adversaries and the first 14 defenders are shown.
        ax: where to draw; a new pyplot figure if omitted.

    Returns:
        The axes.
    """
    ax, handles = style.axes(ax), []
    if isinstance(results, AdaptiveResults):
        return _plot_losses(results, ax)
    for matches, rows, look in _by_name(results, ax, _ranked(results)[:_MOST_ADVERSARIES]):
        spread = np.abs([[match.interval[end] - match.mean for match in matches] for end in (0, 1)])
        drawn: Any = ax.errorbar([match.mean for match in matches], rows, xerr=spread, **look)
        handles.append(drawn)
        exact = [np.nan if match.estimated else match.value for match in matches]
        ax.plot(exact, rows, "|", color=style.BLACK, markersize=7, zorder=3)
    handles += ax.plot([], [], "|", color=style.BLACK, markersize=7)
    means = [match.mean for match in results.matches]
    if means and min(means) > 0 and max(means) > 8 * min(means):
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(1.5, 0.4)))
    standings = results.standings[:_MOST_DEFENDERS]
    labels = [*(standing.title for standing in standings), "exact"]
    caps = {
        s.max_flips
        for s in standings
        for m in s.matches
        if m.mean > s.max_flips / 2 and s.cap_binds
    }
    if results.objective.is_length and caps:
        handles.append([ax.axvline(cap, color=style.GREY, linestyle=":") for cap in caps].pop())
        labels.append("cap")
    ax.set_xlabel(for_plot(results.objective.description))
    legend_above(
        ax, handles, labels, _only_some(len(standings), len(results.standings), "defenders")
    )
    return ax


def _from_both_sides(results: AdaptiveResults) -> list[Contestant]:
    """The best of each side, with the two winners next to each other."""
    return results.overall[:_MOST_ADVERSARIES][::-1] + results.overall_defenders[:_MOST_ADVERSARIES]


def _plot_losses(results: AdaptiveResults, ax: Axes) -> Axes:
    """Each bar is the entry's distance from the value, which the two sides close in on."""
    rows, handles, labels = _from_both_sides(results), [], []
    for side, colour, label in (
        ("adversary", _ADVERSARY_COLOURS[0], "adversary, against the best test"),
        ("defender", _ADVERSARY_COLOURS[2], "defender, against her worst adversary"),
    ):
        heights = [height for height, row in enumerate(rows) if row.side == side]
        losses = [rows[height].value for height in heights]
        ax.hlines(heights, losses, results.value, color=colour, alpha=0.3, linewidth=5)
        handles += ax.plot(losses, heights, "o", color=colour)
        labels.append(label)
    for height, row in enumerate(rows):
        left = row.side == "adversary"
        ax.annotate(
            wording.percent(row.score), (row.value, height), (-7 if left else 7, 0),
            textcoords="offset points", ha="right" if left else "left", va="center", size="small",
        )  # fmt: skip
    handles.append(ax.axvline(results.value, color=style.BLACK, linewidth=0.8, zorder=0))
    labels.append(f"value {results.value:.4g}")
    if any(row.value > 4 * results.value for row in rows):
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(1.5, 0.4)))
    ax.margins(x=0.15)
    ax.set_yticks(range(len(rows)), [for_plot(row.label, 26) for row in rows])
    ax.set(ylim=(max(len(rows), 1) - 0.4, -0.6), xlabel="her loss: mean flips + cost of errors")
    legend_above(ax, handles, labels, _only_some(len(rows), len(results.contestants), "entries"))
    return ax


def plot_agreement(results: Results, *, ax: Axes | None = None) -> Axes:
    """Monte Carlo minus exact, in half-widths of the 95% interval: 19 in 20 belong in the band.

    Args:
        results: of a tournament. Past 40 adversaries, the rest share the last row.
        ax: where to draw; a new pyplot figure if omitted.

    Returns:
        The axes.
    """
    ax, handles, names = style.axes(ax), [], _ranked(results)
    if len(names) > _MOST_ADVERSARIES:  # as given, since the named ones come first
        names = list(dict.fromkeys(match.adversary for match in results.matches))[:15]
    for matches, rows, look in _by_name(results, ax, names, others=True):
        handles += ax.plot([_miss(match) for match in matches], rows, **look)
    ax.axvspan(-1, 1, color=style.GREY, alpha=0.2, linewidth=0, zorder=0.5)
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    reach = max(2.0, *np.abs(ax.get_xlim()))
    ax.set(xlabel="(Monte Carlo − exact) / half-width", xlim=(-reach, reach))
    titles = [standing.title for standing in results.standings[:_MOST_DEFENDERS]]
    legend_above(ax, handles, titles, _only_some(len(titles), len(results.standings), "defenders"))
    return ax


def plot_survival(
    standing: Standing, *, adversaries: Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """P(more than n flips) on log axes: exact as a line, Monte Carlo as marks.

    Args:
        standing: one defender's, from `Results.standings`.
        adversaries: the labels to show. By default at most six.
        ax: where to draw; a new pyplot figure if omitted.

    Returns:
        The axes.
    """
    ax, handles = style.axes(ax), []
    matches = [m for m in standing.matches if adversaries is None or m.adversary in adversaries]
    if adversaries is None:
        matches.sort(key=lambda match: match.adversary not in _TELLING)
        del matches[len(_ADVERSARY_COLOURS) :]
    floor = 0.3 / max((match.simulation.games for match in matches), default=1)
    right = 10
    for match, colour, marker in zip(
        matches, itertools.cycle(_ADVERSARY_COLOURS), itertools.cycle(style.MARKERS)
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
    some = _only_some(len(matches), len(standing.matches), "adversaries")
    legend_above(
        ax, handles, [m.adversary for m in matches], f"{some} against {standing.title}".strip()
    )
    return ax


def overview(results: Results, plot: Callable[..., Axes] = plot_leaderboard) -> Figure:
    """A plot with a row for each adversary, as tall as its rows need."""
    rows = min(len({match.adversary for match in results.matches}), _MOST_ADVERSARIES)
    defenders = min(len(results.standings), _MOST_DEFENDERS)
    if isinstance(results, AdaptiveResults):
        rows, defenders = len(_from_both_sides(results)), 2
    drawn = style.figure(7.0, 1.8 + rows * (0.12 + 0.06 * defenders) + 0.12 * defenders)
    plot(results, ax=drawn.subplots())
    return drawn


def _ranked(results: Results) -> list[str]:
    placed = [row.adversary for row in results.overall]
    return list(dict.fromkeys(placed + [match.adversary for match in results.matches]))


def _by_name(
    results: Results, ax: Axes, names: list[str], others: bool = False
) -> Iterator[tuple[list[MatchResult], Floats, dict[str, Any]]]:
    """Label a row for each name, and give each defender's matches with their heights and look.

    With `others`, the adversaries that are not named share one more row.
    """
    standings, everyone = results.standings[:_MOST_DEFENDERS], len(_ranked(results))
    labels = [for_plot(name, 26) for name in names]
    labels += [f"{everyone - len(names)} others"] * (others and everyone > len(names))
    for row in range(0, len(labels), 2):
        ax.axhspan(row - 0.5, row + 0.5, color="#f2f2f2", zorder=0)
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(max(len(labels), 1) - 0.5, -0.5)
    ax.set_ylabel((not others and _only_some(len(names), everyone, "adversaries")) or "adversary")
    rows = {name: row for row, name in enumerate(names)}
    colours = colours_of([standing.defender for standing in standings])
    markers = itertools.cycle(style.MARKERS)
    for index, (standing, colour) in enumerate(zip(standings, colours, strict=True)):
        shown = [match for match in standing.matches if others or match.adversary in rows]
        heights = np.array([rows.get(match.adversary, len(names)) for match in shown], float)
        look = {"color": colour, "marker": next(markers), "markersize": 5, "linestyle": "none"}
        yield shown, heights + 0.6 * (index + 0.5) / len(standings) - 0.3, look


def _only_some(shown: int, everyone: int, what: str) -> str:
    return f"{shown} of {everyone} {what}" * (shown < everyone)


def _miss(match: MatchResult) -> float:
    if match.exact is None:
        return np.nan
    half, miss = np.abs(np.array(match.interval) - match.mean).max(), match.mean - match.exact
    if half > 1e-9:
        return float(miss / half)
    return 0.0 if match.consistent else float(np.sign(miss)) * 3  # no spread is expected
