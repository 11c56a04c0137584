"""The outcome of simulated games, as counts of their lengths and decisions.

Counts add up exactly in any order. So the result is the same however the games were shared among
workers, and it takes no more memory for more games.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kwgame import checks
from kwgame._util.arrays import Floats, Ints
from kwgame._util.bounds import Bounds
from kwgame.game.objective import LENGTH, Objective
from kwgame.simulation.sfc64 import Words
from kwgame.solvers.exact import past_the_cap, tail_sums

Play = Callable[[int, Words, Ints], tuple[int, int]]
"""A kernel, ready for one match. It is called with a number of games, a generator's state and an
array `stopped`, where it adds 1 to `stopped[n]` for each game that the defender stops after n
flips. It returns how many games she decided for H1, and how many hit the cap."""


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """Games of one match. A game that hit the cap counts as `max_flips` flips and no decision.

    `simulate` returns one. Two of the same match can be added with `+`.
    """

    stopped: Ints
    """How many games she stopped after n flips, for n = 0, 1, …"""
    h1: int
    """How many of those she decided for H1."""
    capped: int
    max_flips: int

    @classmethod
    def of(cls, stopped: Ints, h1: int, capped: int, max_flips: int) -> "Simulation":
        """Without the zeros at the end of `stopped`."""
        seen = np.flatnonzero(stopped)
        size = seen[-1] + 1 if len(seen) else 0
        return cls(np.array(stopped[:size], np.int64), int(h1), int(capped), max_flips)

    def __add__(self, other: "Simulation") -> "Simulation":
        longer, shorter = sorted((self.stopped, other.stopped), key=len, reverse=True)
        stopped = longer.copy()
        stopped[: len(shorter)] += shorter
        return Simulation(stopped, self.h1 + other.h1, self.capped + other.capped, self.max_flips)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Simulation)
            and np.array_equal(self.stopped, other.stopped)
            and (self.h1, self.capped, self.max_flips) == (other.h1, other.capped, other.max_flips)
        )

    @property
    def games(self) -> int:
        """How many were played."""
        return int(self.stopped.sum()) + self.capped

    @property
    def h2(self) -> int:
        """How many she decided for H2."""
        return self.games - self.capped - self.h1

    @property
    def decide_h1(self) -> float:
        """The share of games that she decided for H1."""
        return self.h1 / self.games

    @property
    def decide_h2(self) -> float:
        """The share of games that she decided for H2."""
        return self.h2 / self.games

    @property
    def mean(self) -> float:
        """The mean number of flips."""
        return self.value(LENGTH)

    @property
    def variance(self) -> float:
        """The sample variance of the number of flips."""
        return self.payoff_variance(LENGTH)

    @property
    def stderr(self) -> float:
        """From the sample variance. Under a heavy tail it is usually too small; see `interval`."""
        return math.sqrt(self.variance / self.games)

    @property
    def survival(self) -> Floats:
        """The share of games with more than n flips, for n = 0, 1, …"""
        size = self.max_flips + 1 if self.capped else len(self.stopped)
        stopped = np.pad(self.stopped, (0, size - len(self.stopped))).astype(np.float64)
        return (tail_sums(stopped) + self.capped) / self.games

    def overrun(self, flips: int) -> float:
        """The share of games with more than `flips` flips."""
        flips = checks.whole("flips", flips)
        if flips > self.max_flips and self.capped:
            raise past_the_cap(f"the share of games over {flips:,} flips", self.max_flips)
        return (int(self.stopped[flips + 1 :].sum()) + self.capped) / self.games

    def value(self, objective: str | Objective) -> float:
        """The adversary's mean payoff."""
        payoffs, counts = self._payoffs(objective)
        return float(payoffs @ counts) / self.games

    def payoff_variance(self, objective: str | Objective) -> float:
        """The sample variance of the adversary's payoff."""
        payoffs, counts = self._payoffs(objective)
        return float((payoffs - self.value(objective)) ** 2 @ counts) / max(self.games - 1, 1)

    def interval(self, level: float = 0.95, objective: str | Objective = LENGTH) -> Bounds:
        """A confidence interval for the mean payoff that holds whatever the tail.

        It is Maurer and Pontil's empirical Bernstein bound, which needs only the cap.

        Args:
            level: the least probability with which the interval holds the true mean.
            objective: an `Objective`, or its name.
        """
        goal, games = Objective.parse(objective), self.games
        possible = np.append(goal.possible(self.max_flips), goal.if_capped(self.max_flips))
        bottom, top = float(possible.min()), float(possible.max())
        chance_of_missing = max(1 - checks.probability("the level", level), 1e-300)
        log_term = math.log(4 / chance_of_missing)
        from_variance = math.sqrt(2 * self.payoff_variance(objective) * log_term / games)
        from_range = (top - bottom) * (7 * log_term / (3 * (games - 1)) if games > 1 else 1)
        mean, half_width = self.value(objective), from_variance + from_range
        return Bounds(max(bottom, mean - half_width), min(top, mean + half_width))

    def _payoffs(self, objective: str | Objective) -> tuple[Floats, Floats]:
        """What each kind of game earned, capped ones last, and how many there were of each."""
        goal = Objective.parse(objective)
        if goal.decide is not None:
            payoffs = np.array([goal.on_stopping(1.0), goal.on_stopping(0.0), 0.0])
            return payoffs, np.array([self.h1, self.h2, self.capped], np.float64)
        capped = goal.if_capped(self.max_flips) if self.capped else Bounds(0.0, 0.0)
        if capped.value is None:
            raise past_the_cap(goal.description, self.max_flips)
        payoffs = np.append(goal.totals(len(self.stopped))[:-1], capped.low)
        return payoffs, np.append(self.stopped, self.capped).astype(np.float64)

    def __repr__(self) -> str:
        return (
            f"Simulation(games={self.games}, mean={self.mean:.6g}, stderr={self.stderr:.2g}, "
            f"decide_h1={self.decide_h1:.6g}, capped={self.capped})"
        )
