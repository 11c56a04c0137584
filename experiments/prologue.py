"""The paper's prologue: a pattern wins, is found out, and is improved towards the LFD.

First Sabri's tricks meet four tests that never catch on. Then, in an adaptive tournament, every
trick meets the test that is best against it, and every test the trick that is worst for her.
"""

import math
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

import kwgame
from experiments.common import picture_folder, print_table
from kwgame.report import style

BEENISH = {
    "sprt": "SPRT\nwaits for a fixed lead",
    "kwt": "KWT\nwaits for a shrinking lead",
    "fsst": "Fixed sample\ncounts to a number",
    "npkwt": "NP-KWT\nstops at random",
}
SABRI: dict[str, str | kwgame.Table] = {
    "tells the truth": "h1",
    "reports in blocks": "blocks",
    "alternates": "pattern:HT",
    "flips a fair coin": "fair",
    "leans against the lead": kwgame.Table([[0.7, 0.5, 0.3]], cuts=[-1, 1]),
    "plays the LFD": "lfd",
}
EDGE = 55
"""Where the upper picture ends."""
SLATE = "#3c4a5d"


def mean_flips(kind: str, trick: str | kwgame.Table) -> float:
    """The exact mean at errors of 1e-4, or inf if no game is over after 100,000 flips."""
    played = kwgame.exact(kind, trick, max_flips=100_000)
    return math.inf if played.capped == 1 else played.mean


def draw_fixed_tests(part: SubFigure, tricks: list[str], means: dict[str, list[float]]) -> None:
    panels = part.subplots(1, len(means), sharex=True, sharey=True)
    for ax, (kind, flips) in zip(panels, means.items(), strict=True):
        colour = style.TEST_COLOURS[kind]
        style.axes(ax).barh(tricks, [min(mean, EDGE) for mean in flips], 0.7, color=colour)
        for row, mean in enumerate(flips):
            shown = "she never stops" if math.isinf(mean) else f"{mean:,.{int(mean < 100)}f}"
            ax.text(1, row, shown, va="center", color="white", weight="bold")
            if mean > EDGE:
                ax.text(EDGE - 1, row, "→", ha="right", va="center", color="white", weight="bold")
        ax.axvline(means["npkwt"][-1], color=style.BLACK, lw=0.8, ls=":", zorder=0)
        ax.set_title(BEENISH[kind], fontsize="medium")
        ax.set(xlim=(0, EDGE), xticks=[0, 15, 30, 45], xlabel="mean flips")
        ax.tick_params(left=False)
    panels[0].invert_yaxis()
    panels[0].set_ylabel("Sabri …")
    part.suptitle(
        "Against tests that never catch on, alternating is as good as any trick", weight="bold"
    )


def draw_scores(ax: Axes, title: str, scores: dict[str, float], colours: list[str]) -> None:
    style.axes(ax).barh(list(scores), [100 * s for s in scores.values()], 0.7, color=colours)
    for row, score in enumerate(scores.values()):
        ax.text(1.5, row, f"{score:.0%}", va="center", color="white", weight="bold")
    ax.set_title(title, fontsize="medium")
    ax.set(xlim=(0, 100), xlabel="score, %")
    ax.tick_params(left=False)
    ax.invert_yaxis()


def draw_contest(part: SubFigure, contest: kwgame.AdaptiveResults) -> None:
    left, right = part.subplots(1, 2)
    his = {row.adversary: row.score for row in reversed(contest.overall)}
    draw_scores(left, "Each trick, against the test that catches it best", his, [SLATE])
    left.set_ylabel("Sabri …")
    rows = contest.overall_defenders[::-1]
    hers = {BEENISH[row.defender].partition("\n")[0]: row.score for row in rows}
    colours = [style.TEST_COLOURS[row.defender] for row in rows]
    draw_scores(right, "Each test, against the trick that is worst for it", hers, colours)
    part.suptitle("Once each side knows the other, only the LFD and the NP-KWT hold", weight="bold")


def run(folder: Path) -> tuple[dict[str, list[float]], kwgame.AdaptiveResults]:
    # The LFD is made for one contest, and has too many states for an exact mean against an SPRT.
    tricks = {name: trick for name, trick in SABRI.items() if trick != "lfd"}
    means = {
        kind: [*(mean_flips(kind, t) for t in tricks.values()), kwgame.best_response(kind).value]
        for kind in BEENISH
    }
    names = [*tricks, "does his worst"]
    contest = kwgame.run_tournament(list(BEENISH), SABRI, adaptive=True)
    assert isinstance(contest, kwgame.AdaptiveResults)
    drawn = style.figure(10, 7.2)
    halves = drawn.add_gridspec(2, 1, hspace=0.06)
    upper, lower = drawn.add_subfigure(halves[0]), drawn.add_subfigure(halves[1])
    draw_fixed_tests(upper, names, means)
    draw_contest(lower, contest)
    style.save(drawn, folder / "prologue.png")
    rows = [[name, *(f"{m[row]:.4g}" for m in means.values())] for row, name in enumerate(names)]
    print_table(["Sabri", *means], rows)
    print(contest)
    return means, contest


if __name__ == "__main__":
    run(picture_folder(__doc__))
