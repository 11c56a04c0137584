"""How heavy is the tail with no horizon? Follows the test along all heads, exactly and by play.

Far out, each head adds `step` to the evidence and step / KL to the level k, while the flip takes 1
from the budget. She goes on with probability (k − 1) / (k + step / KL), so the chance of more
than n flips falls like n to the power −(1 + KL / step).
"""

import itertools
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import binomtest

import kwagents
import kwgame
from experiments.common import picture_folder, print_table
from kwgame._util.arrays import Floats
from kwgame.report import style

COINS = kwgame.Hypotheses(0.8, 0.2)


class Decade(NamedTuple):
    """What happens from `flips` / 10 to `flips` flips."""

    flips: int
    survival: float
    """P(more than `flips` flips), exactly."""
    simulated: int | None
    """How many of the games were that long; None past their cap."""
    p_value: float | None
    exponent: float
    mean: float
    variance: float
    """Both of a game capped at `flips`."""


def theory() -> float:
    return 1 + float(COINS.p1 @ COINS.steps / COINS.steps[1])


def fitted_exponent(survival: Floats, low: int, high: int) -> float:
    """By least squares on log axes, at points spread evenly in log n."""
    flips = np.unique(np.geomspace(low, high, 200).round().astype(int))
    return -float(np.polyfit(np.log(flips), np.log(survival[flips]), 1)[0])


def decade(survival: Floats, played: kwgame.Simulation, flips: int) -> Decade:
    longer = p_value = None
    if flips <= played.max_flips:
        longer = round(played.overrun(flips) * played.games)
        p_value = binomtest(longer, played.games, survival[flips]).pvalue
    mean = float(survival[:flips].sum())
    variance = float((2 * np.arange(flips) + 1) @ survival[:flips]) - mean**2
    exponent = fitted_exponent(survival, flips // 10, flips)
    return Decade(flips, survival[flips], longer, p_value, exponent, mean, variance)


def draw(survival: Floats, played: kwgame.Simulation, last: Decade, path: Path) -> None:
    figure = style.figure()
    ax = style.axes(figure.subplots())
    flips = np.unique(np.geomspace(1, last.flips, 600).round().astype(int))
    ax.loglog(flips, survival[flips], color=style.RED, lw=2, label="exact")
    dots = [
        n for n in np.unique(np.geomspace(1, played.max_flips, 21).astype(int)) if played.overrun(n)
    ]
    shares = [played.overrun(n) for n in dots]
    ax.plot(dots, shares, "o", color=style.BLUE, mfc="none", label=f"{played.games:,} games")
    counts = [binomtest(round(share * played.games), played.games) for share in shares]
    low, high = np.array([count.proportion_ci(method="wilson") for count in counts]).T
    ax.vlines(dots, low, high, color=style.BLUE, lw=1, label="their 95% intervals")
    far = np.array([last.flips / 1000, last.flips])
    slope = 5 * last.survival * (far / last.flips) ** -last.exponent
    ax.plot(far, slope, "--", color=style.GREY, label=f"fitted slope, −{last.exponent:.3f}")
    ax.set(xlabel="flips, n", ylabel="P(more than n flips)")
    ax.set_title("All heads, with no horizon: a mean of 3 flips and a power-law tail")
    ax.legend(frameon=False)
    style.save(figure, path)


def run(folder: Path, flips: int = 10**6, games: int = 10**8) -> list[Decade]:
    test = kwgame.npkwt(COINS, horizon=None, budget=3)
    survival = kwgame.survival_along(test, itertools.repeat(1, flips))
    cap = min(flips, 10_000)  # too few games get further to show anything
    played = kwgame.simulate(test, kwagents.Coin(1), games, seed=0, max_flips=cap)
    powers = range(2, round(math.log10(flips)) + 1)
    decades = [decade(survival, played, 10**power) for power in powers]
    draw(survival, played, decades[-1], folder / "tail.png")
    print_table(
        ["n", "P(more than n)", f"of {games:,} games", "p-value", "exponent", "mean", "variance"],
        [formatted(row) for row in decades],
    )
    solved = test.boundaries.reach / COINS.steps[1]
    print(f"Levels are solved to a lead of {solved:.0f}. Beyond, theory gives {theory():.4g}.")
    return decades


def formatted(row: Decade) -> list[str]:
    forms = ",", ".4e", ",", ".2f", ".3f", ".4f", ",.1f"
    return ["" if x is None else format(x, form) for x, form in zip(row, forms, strict=True)]


if __name__ == "__main__":
    run(picture_folder(__doc__))
