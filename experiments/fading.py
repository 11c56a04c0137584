"""What does a fading boundary look like? Draws the NP-KWT with no horizon, and some games."""

import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

import kwagents
import kwgame
from experiments.common import picture_folder, print_table
from kwgame.report import style
from kwgame.report.defender_plots import plot_fading

COINS = kwgame.Hypotheses(0.8, 0.2)
HEAD = math.log(0.8 / 0.2)
FLIPS, LEAD = 63, 28
"""The picture's width, and the largest lead of heads or tails that it shows."""
SABRIS = {
    "honest, 80% heads": (kwagents.HonestH1(), style.BLUE),
    "honest, 20% heads": (kwagents.HonestH2(), style.GREEN),
    "stalling with a fair coin": (kwagents.Fair(), style.BLACK),
}


def run(folder: Path, games: int = 3) -> dict[str, float]:
    """Draw `games` games for each Sabri, and return their exact mean lengths."""
    test = kwgame.npkwt(COINS, horizon=None, alpha=1e-4)
    records, colours, means = [], [], {}
    for seed, (name, (sabri, colour)) in enumerate(SABRIS.items()):
        records += kwgame.sample_games(test, sabri, games, seed)
        colours += [colour] * games
        means[name] = kwgame.exact(test, sabri, max_flips=FLIPS).uncapped_mean or math.nan

    figure = style.figure(9.6, 5.4)
    ax = plot_fading(test, games=records, flips=FLIPS, ax=figure.subplots())
    for line, colour in zip(ax.lines, colours, strict=True):
        line.set(color=colour, markerfacecolor=colour, markeredgecolor=colour, linewidth=1.4)
    labels = [f"{name}: {mean:.4g} flips on average" for name, mean in means.items()]
    figure.legend(
        ax.lines[::games], labels, loc="outside lower center", ncols=3, frameon=False,
        fontsize=9, markerscale=0, columnspacing=1.2, handlelength=1.4,
    )  # fmt: skip
    explain(ax, test)
    figure.axes[1].set_ylabel("chance of stopping on arrival (fair coin)")
    style.save(figure, folder / "fading.png")
    print_table(["Sabri", "exact mean flips"], [(name, f"{m:.10g}") for name, m in means.items()])
    return means


def explain(ax: Axes, test: kwgame.NPKWT) -> None:
    """Count in heads, and say in words what the colours mean."""
    leads = np.arange(-20, 21, 10)
    ax.set_yticks(leads * HEAD, [f"{lead:+d}".replace("-", "−") if lead else "0" for lead in leads])
    ax.set(ylim=(-LEAD * HEAD, LEAD * HEAD), ylabel="evidence: heads − tails")
    ax.set_title(
        f"A boundary that fades: {test.budget} flips on average, whoever reports them",
        loc="left", size=14, weight="bold", pad=24,
    )  # fmt: skip
    subtitle = (
        "The nonparametric Kiefer–Weiss test of 80% against 20% heads, with errors below "
        "$10^{-4}$. Lines are games, ▲ ▼ decisions."
    )
    ax.text(0, 1.025, subtitle, transform=ax.transAxes, size=9, color="#444444", in_layout=False)
    ax.get_legend().remove()  # type: ignore[union-attr]
    arrow = {"arrowstyle": "-", "color": "#444444", "lw": 0.8}
    for words, place, target in [
        ("In the cream, the test\nalways flips again", (0.5, 22), (9, 8)),
        ("Beyond it, stopping\nis left to chance", (0.5, -25), (18, -15)),
    ]:
        points = [(flips, lead * HEAD) for flips, lead in (target, place)]
        ax.annotate(words, points[0], points[1], size=10, arrowprops=arrow)


if __name__ == "__main__":
    run(picture_folder(__doc__))
