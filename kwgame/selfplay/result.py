"""What self-play found, beside what the theory says."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from kwgame._util import upward
from kwgame._util.arrays import Floats
from kwgame._util.tables import table
from kwgame.compiled.table import Table
from kwgame.defenders.npkwt.defender import NPKWT
from kwgame.defenders.npkwt.design import npkwt
from kwgame.defenders.table import TableDefender
from kwgame.game.stakes import Stakes

VERSION = 1


def terms(stakes: Stakes) -> dict[str, Any]:
    """The game as plain data."""
    p1, p2, (cost1, cost2) = stakes.hypotheses.p1, stakes.hypotheses.p2, stakes.costs
    return {
        "p1": p1.tolist(),
        "p2": p2.tolist(),
        "horizon": stakes.horizon,
        "cost1": cost1,
        "cost2": cost2,
    }


@dataclass(frozen=True, repr=False, eq=False)
class SelfPlay:
    """Two learned players, and the exact bounds that they put on the value of the game.

    Attributes:
        stakes: the game's `hypotheses`, `horizon` and `costs`.
        defender: the learned Beenish.
        adversary: the learned Sabri. He can play any defender.
        curve: rows of (rounds played, best upper bound so far, best lower bound so far).
        target: the gap that was aimed at.
        histories: at how many histories she had a choice.
        learner: "cfr" or "ppo".
        seed: that of "ppo", or None.
        games: how many games "ppo" sampled, or 0.
        interrupted: whether Ctrl-C ended the learning.
    """

    stakes: Stakes
    defender: TableDefender
    adversary: Table
    curve: Floats
    target: float
    histories: int
    learner: str = "cfr"
    seed: int | None = None
    games: int = 0
    interrupted: bool = False

    @property
    def rounds(self) -> int:
        """How many rounds were played."""
        return int(self.curve[-1, 0])

    @property
    def upper(self) -> float:
        """The cost of `defender` against the adversary that is worst for her."""
        return float(self.curve[-1, 1])

    @property
    def lower(self) -> float:
        """The least cost of any test against `adversary`."""
        return float(self.curve[-1, 2])

    @property
    def gap(self) -> float:
        """`upper` − `lower`. Neither player could gain more than this by playing otherwise."""
        return max(self.upper - self.lower, 0.0)

    @property
    def converged(self) -> bool:
        """Whether the gap fell below `target` before the rounds ran out."""
        return self.gap < self.target

    @cached_property
    def theory(self) -> NPKWT:
        """The curtailed NP-KWT for the same game. The learners never saw it."""
        (cost1, cost2), stakes = self.stakes.costs, self.stakes
        return npkwt(stakes.hypotheses, stakes.horizon, cost1=cost1, cost2=cost2, curtail=True)

    @property
    def value(self) -> float:
        """The value of the game, from the NP-KWT."""
        return self.theory.value

    def summary(self) -> dict[str, Any]:
        """The terms and the figures, as `kwgame selfplay --json` prints them."""
        figures = (
            "upper", "lower", "gap", "value", "target", "converged", "rounds", "histories",
            "learner", "seed", "games", "interrupted",
        )  # fmt: skip
        return {
            "format": "kwgame-selfplay", "version": VERSION, **terms(self.stakes),
            **{name: getattr(self, name) for name in figures},
            "curve": [[int(done), upper, lower] for done, upper, lower in self.curve.tolist()],
        }  # fmt: skip

    save = upward.method("kwgame.selfplay.outputs:save")
    plot_bounds = upward.method("kwgame.selfplay.plots:plot_bounds")
    plot_policies = upward.method("kwgame.selfplay.plots:plot_policies")

    def __str__(self) -> str:
        why = "interrupted" if self.interrupted else "the rounds ran out"
        short = "" if self.converged else f"{why} short of {self.target:g}"
        work = f"histories with a choice: {self.histories:,}"
        if self.learner == "ppo":
            work = f"games sampled by PPO: {self.games:,}; seed: {self.seed}"
        rows = [
            ("upper", f"{self.upper:.9g}", "the learned Beenish against her worst adversary"),
            ("value", f"{self.value:.9g}", "the NP-KWT, which neither player was shown"),
            ("lower", f"{self.lower:.9g}", "the best test against the learned Sabri"),
            ("gap", f"{self.gap:.2g}", short),
        ]
        return (
            f"Self-play on {self.stakes}\n"
            f"rounds: {self.rounds:,}; {work}\n\n"
            f"{table(rows, min_widths=(5, 12))}"
        )

    def __repr__(self) -> str:
        return f"SelfPlay(upper={self.upper:.9g}, lower={self.lower:.9g}, gap={self.gap:.3g})"
