"""The learning curve, and a learner's share of the optimum as tasks grow."""

from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from kwgame._util.text import for_plot
from kwgame.errors import InputError
from kwgame.report import style
from kwgame.report.legend import legend, legend_above
from kwgame.training.result import Training
from kwgame.training.suite import BASELINES, SuiteResult

_LINEAR_STEPS = 10_000
"""The axis is linear up to here and logarithmic beyond, so that it can show step 0."""


def plot_learning(*runs: Training, ax: Axes | None = None) -> Axes:
    """The exact value against the steps taken, for runs on one task: a colour for each learner.

    Where a value is only bounded, the line is the lower bound and a band reaches to the upper.

    Args:
        runs: what `train` returned.
        ax: the axes to draw in. By default new ones.

    Returns:
        The axes.
    """
    if not runs:
        raise InputError("give at least one training run to plot")
    ax = style.axes(ax)
    learners = list(dict.fromkeys(run.learner for run in runs))
    lines = {}
    for run in runs:
        colour = style.PALETTE[learners.index(run.learner) % len(style.PALETTE)]
        steps, low, high = zip(*run.curve, strict=True)
        (lines[run.learner],) = ax.plot(steps, low, color=colour, marker=".", alpha=0.8, lw=1.3)
        if any(score.value is None for score in run.curve):
            ax.fill_between(steps, low, high, color=colour, alpha=0.15, lw=0)
    handles, labels = list(lines.values()), [for_plot(name) for name in lines]
    ritual, best = runs[0].task.ritual, runs[0].best_value
    if best is not None:
        handles.append(ax.axhline(best, color=style.BLACK, ls="--", lw=1, zorder=3))
        labels.append(f"best response: {best:.4g}")
    top = max(best or 0, *(score.high for run in runs for score in run.curve))
    ax.set_xscale("symlog", linthresh=_LINEAR_STEPS, linscale=0.4)
    ax.set_xlim(0, 1.1 * max(run.steps for run in runs))
    ax.set_ylim(0, 1.08 * top or 1)
    ax.set_xlabel("environment steps")
    ax.set_ylabel(for_plot(f"exact {ritual.objective.description}"))
    ax.set_title(for_plot(ritual.defender.name, 60))
    legend(ax, handles, labels, "lower right")
    return ax


def plot_suite(*results: SuiteResult, ax: Axes | None = None) -> Axes:
    """The mean share of the optimum against the task's size, with the baselines in grey.

    Bars are 95% intervals over the seeds. Points are joined only if all are of the ladder, since
    only its tasks are one game at several sizes.

    Args:
        results: what `run_suite` returned, one for each learner.
        ax: the axes to draw in. By default new ones.

    Returns:
        The axes.

    Example:
        >>> result = kwgame.training.run_suite("q", "ladder-30", steps=1)
        >>> kwgame.training.plot_suite(result).get_ylabel()
        'share of the exact optimum'
    """
    tasks = sorted({row.task for r in results for row in r.tasks}, key=lambda t: (t.size, t.name))
    if not tasks:
        raise InputError("give at least one result of run_suite to plot")
    ax, sizes = style.axes(ax), [task.size for task in tasks]
    joined = all(task.half == "ladder" for task in tasks)
    handles = []
    for number, result in enumerate(results):
        colour = style.PALETTE[number % len(style.PALETTE)]
        rows = sorted(result.tasks, key=lambda row: row.task.size)
        handles += ax.plot(
            [row.task.size for row in rows], [row.mean for row in rows], color=colour, marker="o",
            ls="-" if joined else "", zorder=3,
        )  # fmt: skip
        for row in rows:
            if row.interval:
                ax.vlines(row.task.size, *row.interval, color=colour, lw=5, alpha=0.35)
    for name, marker, dashes in zip(BASELINES, "x+^", (":", "-.", "--"), strict=True):
        shares = [task.baselines[name] for task in tasks]
        handles += ax.plot(
            sizes, shares, color=style.GREY, marker=marker, ls=dashes if joined else "", lw=1
        )
    ax.set_xscale("log")
    ticks = sizes if joined else [20, 30, 50, 100, 200, 500]
    ax.set_xticks(ticks, [str(size) for size in ticks])
    ax.set_xlim(min(sizes) / 1.2, max(sizes) * 1.2)
    ax.minorticks_off()
    ax.set_ylim(-0.03, 1.03)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.grid(axis="y", alpha=0.25)
    ax.set_xlabel("size of the task: the most flips in a game")
    ax.set_ylabel("share of the exact optimum")
    legend_above(ax, handles, [*(result.learner for result in results), *BASELINES])
    return ax
