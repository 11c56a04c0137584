"""Do the corollaries hold? Checks when the test is truncated, and which faces the LFD plays."""

import math
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

import kwgame
from experiments.common import picture_folder, print_table
from kwgame import Hypotheses
from kwgame.compiled.graph import unroll
from kwgame.report import style

COINS = Hypotheses(0.8, 0.2)
DICE = Hypotheses([0.5, 0.3, 0.2], [0.2, 0.3, 0.5])
ONE_SHARED = Hypotheses([0.6, 0.4, 0], [0, 0.3, 0.7])
ONE_LIKELY = Hypotheses([0.1, 0.9, 0], [0, 0.8, 0.2])
TWO_SHARED = Hypotheses([0.1, 0.7, 0.2, 0], [0, 0.2, 0.7, 0.1])


class Support(NamedTuple):
    """Of the states in which she asks the LFD for a flip that can still matter, how many …"""

    states: int
    miss_shared: int
    """… give no chance to some face that both hypotheses allow;"""
    unshared_last: int
    """… give a chance to another face, on what is sure to be the last flip;"""
    unshared_earlier: int
    """… or do so on an earlier flip."""


def shared(hypotheses: Hypotheses) -> list[int]:
    return [face for face, step in enumerate(hypotheses.llr_increments) if math.isfinite(step)]


def longest_game(hypotheses: Hypotheses, cost: float, cap: int) -> int | None:
    """Of the curtailed test with no horizon, or None if some sequence gets past `cap` flips."""
    test = kwgame.npkwt(hypotheses, horizon=None, cost=cost, curtail=True)
    # Every state that can be reached, however unlikely: a tail sum would drop the rarest.
    for flips, layer in enumerate(unroll(test, cap)):
        if not layer.p_continue.any():
            return flips
    return None


def closed_form(hypotheses: Hypotheses, cost: float) -> int:
    """The paper's N = ⌊1 − log(λ (1 − p)) / log p⌋, with p the one shared face's lesser chance."""
    (face,) = shared(hypotheses)
    p = min(hypotheses.p1[face], hypotheses.p2[face])
    return math.floor(1 - math.log(cost * (1 - p)) / math.log(p))


def truncation_points(folder: Path, points: int) -> list[tuple[int | None, int]]:
    """The longest game beside the closed form, over a range of costs."""
    costs, figure, pairs = np.geomspace(7, 7e5, points), style.figure(7.0, 3.8), []
    ax, smooth = style.axes(figure.subplots()), np.geomspace(costs[0], costs[-1], 2000)
    for dice, colour in ((ONE_LIKELY, style.BLUE), (ONE_SHARED, style.RED)):
        found = [longest_game(dice, cost, 200) for cost in costs]
        pairs += [(n, closed_form(dice, cost)) for n, cost in zip(found, costs, strict=True)]
        ax.semilogx(smooth, [closed_form(dice, cost) for cost in smooth], color=colour, lw=1)
        ax.plot(costs, np.array(found, float), "o", color=colour, ms=4, label=str(dice))
    ax.set(xlabel="cost of an error, λ", ylabel="longest game")
    ax.set_title("One shared face: the designed test (dots) and the closed form (lines)")
    ax.legend(frameon=False)
    style.save(figure, folder / "truncation.png")
    return pairs


def lfd_support(test: kwgame.NPKWT, depth: int) -> Support:
    """Walk every sequence that the LFD can play in its first `depth` flips."""
    lfd, both = test.lfd(), set(shared(test.hypotheses))
    tally: Counter[str] = Counter()

    def visit(counts: tuple[int, ...], budget: int, z0: float) -> None:
        go, budget, _ = test.assess(counts, budget)
        if not go or sum(counts) == depth or test.k(counts) == 0:
            return
        chances, later_z0 = lfd.move(sum(counts), test.hypotheses.log_likelihood_ratio(counts), z0)
        played = set(np.flatnonzero(chances).tolist())
        tally["states"] += 1
        tally["miss_shared"] += not both <= played
        tally["unshared_last" if budget == 1 else "unshared_earlier"] += not played <= both
        for face in played:
            after = tuple(n + (place == face) for place, n in enumerate(counts))
            visit(after, budget - 1, later_z0[face])

    visit((0,) * test.hypotheses.faces, test.budget, lfd.gains.first_z0)
    return Support(*(tally[name] for name in Support._fields))


def run(folder: Path, cap: int = 200, points: int = 30, depth: int = 10) -> None:
    problems = [(COINS, 20), (COINS, 5), (DICE, 40), (TWO_SHARED, 50), (ONE_SHARED, 50)]
    print_table(
        ["hypotheses", "shared faces", "cost", "budget", "longest game"],
        [
            (h, len(shared(h)), cost, kwgame.npkwt(h, None, cost=cost).budget,
             longest_game(h, cost, cap) or f"over {cap:,}")
            for h, cost in problems
        ],
    )  # fmt: skip
    pairs = truncation_points(folder, points)
    agree = sum(found == formula for found, formula in pairs)
    print(f"One shared face: the closed form is the longest game in {agree} of {len(pairs)}.\n")
    print_table(
        [
            "hypotheses",
            "horizon",
            "states",
            "miss a shared face",
            "other face, last flip",
            "earlier",
        ],
        [
            (h, horizon or "none", *lfd_support(kwgame.npkwt(h, horizon, cost=cost), depth))
            for h, cost in [(COINS, 20), (TWO_SHARED, 50), (ONE_SHARED, 50)]
            for horizon in (None, 9)
        ],
    )


if __name__ == "__main__":
    run(picture_folder(__doc__))
