"""Is the closing conjecture true? Tries every deterministic stopping rule on small horizons.

The paper conjectures that c fixed flips are minimax if and only if the supports are equal and the
rule may not randomise. Against a deterministic rule Sabri plays its longest sequence, so the rule
costs that length plus λ1 α1 + λ2 α2.
"""

from functools import reduce
from pathlib import Path
from typing import NamedTuple

import numpy as np

import kwgame
from experiments.common import picture_folder, print_table
from kwgame import Hypotheses
from kwgame._util.arrays import Floats
from kwgame.report import style

TIE = 1e-9


class Family(NamedTuple):
    """Random problems with these supports, 1 marking a possible face."""

    name: str
    first: tuple[int, ...]
    second: tuple[int, ...]
    horizon: int


FAMILIES = [
    Family("coins, equal supports", (1, 1), (1, 1), 5),
    Family("dice, equal supports", (1, 1, 1), (1, 1, 1), 3),
    Family("dice, two shared faces", (1, 1, 1), (1, 1, 0), 3),
    Family("coins, one shared face", (1, 1), (0, 1), 5),
    Family("dice, one shared face", (1, 1, 0), (0, 1, 1), 3),
]


class Search(NamedTuple):
    rules: int
    best: float
    """The least cost of any deterministic rule."""
    ties: int
    """How many rules cost that."""
    fixed: Floats
    """The cost of 0, 1, … fixed flips."""
    test: kwgame.NPKWT
    """The best rule that may randomise, within the same horizon."""


def every_rule(h: Hypotheses, z1: float, z2: float, flips: int) -> tuple[Floats, Floats]:
    """The longest game and the error cost of each rule, from a node with weighted likelihoods z.

    A rule either stops, or flips and then follows any rule at all after each face.
    """
    if flips == 0:
        return np.zeros(1), np.array([min(z1, z2)])
    after = [every_rule(h, z1 * p1, z2 * p2, flips - 1) for p1, p2 in zip(h.p1, h.p2, strict=True)]
    longest = reduce(np.maximum.outer, [rules[0] for rules in after])
    errors = reduce(np.add.outer, [rules[1] for rules in after])
    return np.append(0, longest + 1), np.append(min(z1, z2), errors)


def fixed_costs(h: Hypotheses, cost1: float, cost2: float, horizon: int) -> Floats:
    """n + Σ min(λ1 z1, λ2 z2) over the sequences of n flips, for n = 0 … `horizon`."""
    z1, z2, costs = np.array([cost1]), np.array([cost2]), []
    for flips in range(horizon + 1):
        costs.append(flips + np.minimum(z1, z2).sum())
        z1, z2 = np.outer(z1, h.p1), np.outer(z2, h.p2)
    return np.array(costs)


def search(h: Hypotheses, cost1: float, cost2: float, horizon: int) -> Search:
    costs = np.add(*every_rule(h, cost1, cost2, horizon))
    best, test = costs.min(), kwgame.npkwt(h, horizon, cost1=cost1, cost2=cost2)
    ties = int((costs <= best + TIE).sum())
    return Search(len(costs), best, ties, fixed_costs(h, cost1, cost2, horizon), test)


def searches(family: Family, problems: int) -> list[Search]:
    """Problems in which the best fixed sample is neither empty nor the whole horizon."""
    rng = np.random.default_rng(0)
    found: list[Search] = []
    while len(found) < problems:
        p1, p2 = (rng.exponential(size=len(s)) * s for s in (family.first, family.second))
        cost1, cost2 = np.exp(rng.uniform(np.log(4), np.log(100), 2))
        problem = Hypotheses(p1 / p1.sum(), p2 / p2.sum()), cost1, cost2, family.horizon
        if 0 < fixed_costs(*problem).argmin() < family.horizon:
            found.append(search(*problem))
    return found


class Tally(NamedTuple):
    """In how many problems …"""

    fixed_is_best: int
    """… some fixed sample is a best deterministic rule;"""
    c_is_best: int
    """… the one of the NP-KWT's c flips is;"""
    only_best: int
    """… no other rule ties with it;"""
    minimax: int
    """… and randomising gains nothing over it."""

    @classmethod
    def of(cls, found: list[Search]) -> "Tally":
        return cls(
            sum(s.fixed.min() <= s.best + TIE for s in found),
            sum(s.fixed[s.test.budget] <= s.best + TIE for s in found),
            sum(s.ties == 1 for s in found),
            sum(s.fixed.min() <= s.test.value + TIE for s in found),
        )


def draw(found: dict[Family, list[Search]], path: Path) -> None:
    figure = style.figure(7.0, 3.2)
    ax = style.axes(figure.subplots())
    for row, results in enumerate(found.values()):
        saved = [100 * (1 - s.test.value / s.best) for s in results]
        spread = row + np.linspace(-0.28, 0.28, len(saved))
        ax.plot(saved, spread, "o", color=style.BLUE, ms=3, alpha=0.5, mew=0)
    ax.set_yticks(range(len(found)), [family.name for family in found])
    ax.set(xlabel="cost saved over the best deterministic rule (%)", ylim=(len(found) - 0.5, -0.5))
    ax.set_title("What randomising saves; one dot a problem")
    style.save(figure, path)


def run(folder: Path, problems: int = 200) -> dict[str, Tally]:
    found = {family: searches(family, problems) for family in FAMILIES}
    draw(found, folder / "conjecture.png")
    print(f"Of {problems} random problems in each family:\n")
    print_table(
        [
            "family",
            "horizon",
            "rules",
            "fixed is best",
            "with c flips",
            "alone",
            "even if randomised",
        ],
        [(f.name, f.horizon, f"{s[0].rules:,}", *Tally.of(s)) for f, s in found.items()],
    )
    return {family.name: Tally.of(results) for family, results in found.items()}


if __name__ == "__main__":
    run(picture_folder(__doc__))
