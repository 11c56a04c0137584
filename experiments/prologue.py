"""The paper's prologue: Sabri's tricks stall the SPRT and the KWT, and never the NP-KWT."""

import math
from pathlib import Path

import kwgame
from experiments.common import picture_folder, print_table
from kwgame.report import style

BEENISH = {
    "sprt": "SPRT\nwaits for a fixed lead",
    "kwt": "KWT\nwaits for a shrinking lead",
    "fsst": "Fixed sample\ncounts to a number",
    "npkwt": "NP-KWT\nstops at random",
}
SABRI = {
    "tells the truth": "h1",
    "sometimes lies": "liar",
    "flips a fair coin": "fair",
    "reports in blocks": "blocks",
    "alternates": "pattern:HT",
}
EDGE = 55
"""Where the picture ends."""


def mean_flips(kind: str, trick: str) -> float:
    """The exact mean at errors of 1e-4, or inf if no game is over after 10,000 flips."""
    played = kwgame.exact(kind, trick, max_flips=10_000)
    return math.inf if played.capped == 1 else played.mean


def run(folder: Path) -> dict[str, list[float]]:
    means = {
        kind: [*(mean_flips(kind, t) for t in SABRI.values()), kwgame.best_response(kind).value]
        for kind in BEENISH
    }
    tricks = [*SABRI, "does his worst"]
    drawn = style.figure(10, 3.8)
    panels = drawn.subplots(1, len(means), sharex=True, sharey=True)
    for ax, (kind, flips) in zip(panels, means.items(), strict=True):
        colour = style.TEST_COLOURS[kind]
        style.axes(ax).barh(tricks, [min(mean, EDGE) for mean in flips], 0.7, color=colour)
        for row, mean in enumerate(flips):
            shown = "she never stops" if math.isinf(mean) else f"{mean:.3g}"
            ax.text(1, row, shown, va="center", color="white", weight="bold")
            if math.isinf(mean):
                ax.text(EDGE - 1, row, "→", ha="right", va="center", color="white", weight="bold")
        ax.axvline(means["npkwt"][-1], color=style.BLACK, lw=0.8, ls=":", zorder=0)
        ax.set_title(BEENISH[kind], fontsize="medium")
        ax.set(xlim=(0, EDGE), xticks=[0, 15, 30, 45], xlabel="mean flips")
        ax.tick_params(left=False)
    panels[0].invert_yaxis()
    panels[0].set_ylabel("Sabri …")
    drawn.suptitle(
        f"No trick moves the NP-KWT's mean of {means['npkwt'][-1]:.0f} flips\n"
        "At the same errors, each other test has a higher worst case",
        weight="bold",
    )
    style.save(drawn, folder / "prologue.png")
    rows = [[trick, *(f"{m[row]:.4g}" for m in means.values())] for row, trick in enumerate(tricks)]
    print_table(["Sabri", *means], rows)
    return means


if __name__ == "__main__":
    run(picture_folder(__doc__))
