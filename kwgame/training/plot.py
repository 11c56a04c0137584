"""The learning curve."""

from matplotlib.axes import Axes

from kwgame._util.text import for_plot
from kwgame.errors import InputError
from kwgame.report import style
from kwgame.report.legend import legend
from kwgame.training.result import Training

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
