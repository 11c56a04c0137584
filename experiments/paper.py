"""Do the paper's figures hold? Redraws its five pictures, and recomputes each number it states."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import kwagents
import kwgame
from experiments.common import picture_folder, print_table
from kwgame.report import defender_plots as plots
from kwgame.report import style
from kwgame.report.policy_tree import policy_tree

COINS = kwgame.Hypotheses(0.8, 0.2)
HEAD = math.log(0.8 / 0.2)
"""The evidence in one head."""


class Claim(NamedTuple):
    """A number in the paper. It holds if ours rounds to it at the digits that the paper prints."""

    what: str
    stated: str
    ours: float
    digits: str = ".0f"

    @property
    def holds(self) -> bool:
        return float(format(self.ours, self.digits)) == float(self.stated)


def example(horizon: int | None = 21) -> kwgame.NPKWT:
    return kwgame.npkwt(COINS, horizon, cost=20)


def classical_claims() -> list[Claim]:
    """Section 2. No SPRT has errors of 1e-4 on these coins, so we try the lead on either side."""
    fixed, kwt = kwgame.fsst(COINS, alpha=1e-4), kwgame.kwt(COINS, alpha=1e-4)
    claims = [
        Claim("fixed sample: each error", "9.2e-5", fixed.alpha1, ".1e"),
        Claim("KWT: each error", "0.0001", kwt.alpha1, ".4f"),
    ]
    for lead in (6, 7):
        sprt, name = kwgame.sprt(COINS, lead * HEAD), f"SPRT, lead {lead}"
        honest, fair = (kwgame.exact(sprt, kwagents.Coin(bias)) for bias in (0.8, 0.5))
        claims += [
            Claim(f"{name}: each error", "0.0001", sprt.alpha1, ".4f"),
            Claim(f"{name}: times faster than fixed, θ = 0.8", "3", fixed.flips / honest.mean),
            Claim(f"{name}: flips more than fixed, θ = 0.5", "4", fair.mean - fixed.flips),
            Claim(f"{name}: % of games over 65 flips, θ = 0.5", "5", 100 * fair.overrun(65)),
        ]
    return claims


def example_claims() -> list[Claim]:
    """Section 5. The paper draws, and counts in, the half of the tree that starts with heads."""
    test, fixed = example(), kwgame.fsst(COINS, 3)
    tree = {kwgame.spell_faces(node.faces, 2): node for node in policy_tree(test, 7, "H")}
    # The other half mirrors this one, so every chance here is a P(heads) somewhere.
    heads = [node.chance for node in tree.values() if node.chance is not None]
    sure_stops = [path for path, node in tree.items() if node.stop == 1]
    after_tie = [path for path in sure_stops if 2 * path[:-1].count("H") == len(path) - 1]
    drops = np.unique(test.gains()[test.gains() < 1], return_counts=True)[1]
    return [
        Claim("expected flips", "3", kwgame.exact(test, kwagents.Fair()).mean, ".9f"),
        Claim("slope of ρ at z0 = 0", "21", float(test.slope(0.0))),
        Claim("smallest step of the slope", "2", drops.min()),
        Claim("largest step of the slope", "2", drops.max()),
        Claim("P(stop) after HH", "0.6667", tree["HH"].stop, ".4f"),
        Claim("budget on going on after HH", "3", tree["HH"].budget),
        Claim("LFD's P(heads) after HH", "0.1374", tree["HHH"].chance or 0.0, ".4f"),
        Claim("P(stop) after HTH", "1", tree["HTH"].stop, ".9f"),
        Claim("budget after HHT", "2", tree["HHT"].arrival),
        Claim("sure stops in the tree", "6", len(sure_stops)),
        Claim("sure stops one flip after a tie", "6", len(after_tie)),
        Claim("largest budget in the tree", "12", max(node.budget for node in tree.values())),
        Claim("budget after seven heads", "12", tree["H" * 7].budget),
        Claim("LFD's lowest P(heads), %", "13.7", 100 * min(heads), ".1f"),
        Claim("LFD's highest P(heads), %", "81.5", 100 * max(heads), ".1f"),
        Claim("LFD's P(tails) after HHT, %", "81.5", 100 * (tree["HHTT"].chance or 0.0), ".1f"),
        Claim("three fixed flips: α1 + α2, %", "10.4", 100 * (fixed.alpha1 + fixed.alpha2), ".1f"),
        Claim("three fixed flips: each error, %", "10.4", 100 * fixed.alpha1, ".1f"),
        Claim("NP-KWT: each error, %", "7.82", 100 * test.alpha1, ".2f"),
        Claim("NP-KWT: % less error than fixed", "25", 100 * (1 - test.alpha1 / fixed.alpha1)),
    ]


def comparison_figures() -> dict[str, Figure]:
    tests: dict[str, kwgame.Defender] = {
        "SPRT": kwgame.sprt(COINS, alpha=1e-4),
        "KWT": kwgame.kwt(COINS, alpha=1e-4),
        "fixed sample": kwgame.fsst(COINS, alpha=1e-4),
        "NP-KWT": kwgame.npkwt(COINS, alpha=1e-4),
    }
    sizes, thresholds = style.figure(), style.figure()
    ax = plots.plot_sample_size(tests, points=101, ax=sizes.subplots())
    ax.set_title("Expected flips of four tests with errors of at most $10^{-4}$")
    ax = plots.plot_boundaries(tests, flips=60, ax=thresholds.subplots())
    ax.set(title="Where the four tests stop", ylim=(-19 * HEAD, 19 * HEAD))
    lead = ax.secondary_yaxis(
        "right", functions=(lambda y: np.divide(y, HEAD), lambda y: np.multiply(y, HEAD))
    )
    lead.set_ylabel("heads − tails")
    return {"sample-size": sizes, "thresholds": thresholds}


def example_figures() -> dict[str, Figure]:
    test, rho, tree = example(), style.figure(8.0, 3.4), style.figure(8.5, 8.0)
    left, right = rho.subplots(1, 2)
    plots.plot_rho(test, ax=left)
    plots.plot_slope(test, ax=right)
    rho.suptitle("The cost function and its slope, at horizon 21 and cost 20")
    ax = plots.plot_policy_tree(test, depth=7, start="H", ax=tree.subplots())
    ax.set_title("Budgets and the LFD. At b/k she goes on with that probability, and then holds k")
    return {"rho": rho, "policy-tree": tree, "horizon": horizon_figure()}


def horizon_figure() -> Figure:
    horizons, figure = range(3, 22), style.figure(7.0, 3.6)
    errors = [100 * kwgame.npkwt(COINS, horizon, budget=3).alpha1 for horizon in horizons]
    ax = style.axes(figure.subplots())
    ax.axhline(100 * kwgame.fsst(COINS, 3).alpha1, color=style.ORANGE, label="three fixed flips")
    ax.plot(horizons, errors, "o-", color=style.RED, label="NP-KWT")
    limit = 100 * example(horizon=None).alpha1
    ax.axhline(limit, color=style.GREY, ls="--", lw=1, label="NP-KWT with no horizon")
    ax.set(xlabel="horizon", ylabel="each error probability (%)", xticks=horizons[::2])
    ax.set_title("What a longer horizon buys at three expected flips")
    ax.legend(frameon=False, loc="center right")
    return figure


def run(folder: Path) -> list[Claim]:
    for name, figure in (comparison_figures() | example_figures()).items():
        style.save(figure, folder / f"paper-{name}.png")
    claims = classical_claims() + example_claims()
    print_table(
        ["figure", "paper", "ours", "holds"],
        [(c.what, c.stated, f"{c.ours:.4g}", "yes" if c.holds else "no") for c in claims],
    )
    return claims


if __name__ == "__main__":
    run(picture_folder(__doc__))
