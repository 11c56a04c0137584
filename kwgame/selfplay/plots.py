"""Self-play in two pictures: the bounds closing, and the learned test beside the designed one."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kwgame.report import style
from kwgame.report.policy_tree import plot_policy_tree, policy_tree
from kwgame.selfplay.result import SelfPlay

_MOST_ENDS = 30
"""Branches that a tree can show legibly."""


def plot_bounds(run: SelfPlay, *, ax: Axes | None = None) -> Axes:
    """The best bounds so far by round, on a scale that magnifies their distance from the value.

    Args:
        run: what `self_play` returned.
        ax: the Matplotlib axes to draw on; new ones by default.

    Returns:
        The axes. Save them with `ax.figure.savefig("name.png")`.
    """
    ax, (rounds, upper, lower) = style.axes(ax), run.curve.T
    above, below, marker = upper - run.value, lower - run.value, "o" if len(rounds) < 5 else ""
    ax.fill_between(rounds, below, above, color=style.GREY, alpha=0.12, lw=0)
    ax.plot(rounds, above, marker=marker, color=style.BLACK, label="upper: her worst case")
    ax.axhline(0, color=style.TEST_COLOURS["npkwt"], lw=1, label=f"NP-KWT: {run.value:.7g}")
    ax.plot(
        rounds, below, "--", marker=marker, color=style.BLACK, label="lower: her best reply to him"
    )
    finest = 10 ** np.floor(np.log10(max(run.gap, run.target / 1000, 1e-12 * run.value)))
    ax.set_xscale("log")
    ax.set_yscale("symlog", linthresh=finest)
    widest = 2 * max(above.max(), -below.min(), finest)
    ax.set(xlabel="rounds of self-play", ylabel="cost minus the value, in flips")
    ax.set(ylim=(-widest, widest))
    ax.set_title(f"{run.stakes}: gap {run.gap:.2g}", size="medium", wrap=True)
    ax.legend(loc="upper right", fontsize="small", frameon=False)
    return ax


def plot_policies(
    run: SelfPlay,
    *,
    depth: int | None = None,
    start: str | None = None,
    figure: Figure | None = None,
) -> Figure:
    """The learned probability of stopping after each sequence, beside the NP-KWT's policy tree.

    Args:
        run: what `self_play` returned.
        depth: how many flips to follow. By default up to 7, as far as the trees stay legible.
        start: the opening to keep to, as in "HHT". By default "H" for mirrored coins and equal
            costs, where the other half is the same, and otherwise none.
        figure: an empty Matplotlib figure to draw on; a new one by default.

    Returns:
        The figure. Save it with `figure.savefig("name.png")`.
    """
    stakes, tests = run.stakes, (run.defender, run.theory)
    if start is None:
        mirrored = stakes.hypotheses.symmetric and stakes.costs[0] == stakes.costs[1]
        start = "H" if mirrored and stakes.hypotheses.faces == 2 else ""

    def ends(flips: int) -> int:
        trees = (policy_tree(test, flips, start) for test in tests)
        return max(sum(n.stop == 1 or len(n.faces) == flips for n in tree) for tree in trees)

    if depth is None:
        depth = 1
        while depth < 7 and ends(depth) * stakes.hypotheses.faces < 500:
            if ends(depth + 1) > _MOST_ENDS:
                break
            depth += 1
    if figure is None:
        from matplotlib import pyplot  # only here, as it picks a display backend

        figure = pyplot.figure(layout="constrained")
    figure.set_size_inches(15, max(4.5, 1.5 + 0.22 * ends(depth)))
    titles = (
        "Learned by self-play: the probability of stopping",
        "The NP-KWT, curtailed: with budget b/k she stops with probability 1 − b/k",
    )
    for ax, test, title in zip(figure.subplots(1, 2), tests, titles, strict=True):
        plot_policy_tree(test, depth=depth, start=start, ax=ax).set_title(title, size="medium")
        if key := ax.get_legend():
            key.remove()
    if key:  # one for both, where it hides no branch
        labels = [text.get_text() for text in key.get_texts()]
        handles = [handle for handle in key.legend_handles if handle]
        figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False)
    figure.suptitle(str(stakes), size="medium")
    return figure
