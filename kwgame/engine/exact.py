"""The exact distribution of a match."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kwgame import checks, limits
from kwgame.adversary import Batched, Form, Playable, Scripted, prepare
from kwgame.arrays import Floats
from kwgame.boundaries import boundaries_of, budget_bounds_flips, budget_equals_flips
from kwgame.defender import Defender
from kwgame.defenders import lattice
from kwgame.engine.compiled import Strategy, compile_rule, compile_strategy
from kwgame.engine.forward import Flow, forward
from kwgame.engine.graph import NEGLIGIBLE
from kwgame.engine.tabulate import explore
from kwgame.engine.tails import tail_exponent
from kwgame.errors import InputError, OutOfReachError, TooLargeError
from kwgame.objective import Objective
from kwgame.ritual import Ritual
from kwgame.table import Table

PRECISION = 1e-11
"""Bounds this close, relative to their size or to 1, are one exact value."""
EFFORT = 100_000_000
"""The most states that `exact` follows by default."""
LFD_EFFORT = 800_000
"""The same for the LFD, whose states multiply so fast that more effort buys little."""
DEEP_DIE_EFFORT = 6_000_000
"""The same for long games with a die, whose nodes alone would pass `EFFORT`."""


class Bounds(NamedTuple):
    """A rigorous interval, up to floating-point rounding."""

    low: float
    high: float

    @property
    def value(self) -> float | None:
        """The exact value if the bounds meet."""
        return self.low if self.high - self.low <= PRECISION * max(1.0, self.low) else None


@dataclass(frozen=True, eq=False, repr=False)
class Exact:
    """The distribution of one match, with games cut off at `max_flips`.

    Where the states were too many, some mass is `unresolved`. Then the `…_bounds` still hold,
    and a value that they do not pin down raises `OutOfReachError`.
    """

    stopped: Floats
    """P(she stops after n flips) for n = 0, 1, …, at least; short by `unresolved` in all."""
    capped_at_least: float
    h1_at_least: float
    h2_at_least: float
    unresolved: float
    max_flips: int
    longest: int
    mean_bounds: Bounds
    uncapped_mean: float | None
    """The mean without the cap, where that is known."""
    tail_exponent: float | None = None
    """Without the cap, P(more than n flips) falls like n to minus this. None if not known."""

    @property
    def infinite_variance(self) -> bool:
        """Whether the variance without the cap is known to be infinite."""
        return self.tail_exponent is not None and self.tail_exponent <= 2 + 1e-9

    @property
    def complete(self) -> bool:
        """Whether the whole distribution is exact."""
        return self.unresolved <= PRECISION

    @property
    def mean(self) -> float:
        """E[min(flips, max_flips)]."""
        return _pinned("mean", self.mean_bounds)

    @property
    def capped(self) -> float:
        """P(she would go on after `max_flips` flips)."""
        return _pinned("chance of the cap", self.overrun_bounds(self.max_flips))

    @property
    def decide_h1(self) -> float:
        return _pinned("chance of H1", self._widened(self.h1_at_least))

    @property
    def decide_h2(self) -> float:
        return _pinned("chance of H2", self._widened(self.h2_at_least))

    @property
    def pmf(self) -> Floats:
        """P(min(flips, max_flips) = n) for n = 0, 1, …"""
        _pinned("distribution", self._widened(0.0))
        pmf = self.stopped.copy()
        pmf[-1] += self.capped_at_least
        return pmf

    @property
    def variance(self) -> float:
        pmf = self.pmf
        return float(pmf @ (np.arange(len(pmf)) - self.mean) ** 2)

    @property
    def survival(self) -> Floats:
        """P(more than n flips) for n = 0, 1, …"""
        _pinned("distribution", self._widened(0.0))
        return tail_sums(self.stopped) + self.capped_at_least

    def overrun(self, flips: int) -> float:
        """P(more than `flips` flips)."""
        return self.value(Objective(checks.whole("flips", flips)))

    def overrun_bounds(self, flips: int) -> Bounds:
        flips = checks.whole("flips", flips)
        if flips > self.max_flips and self.capped_at_least > 0:
            return Bounds(0.0, self.capped_at_least + self.unresolved)
        if flips >= self.longest and self.longest < self.max_flips:
            return Bounds(0.0, 0.0)
        return self._widened(float(self.stopped[flips + 1 :].sum()) + self.capped_at_least)

    def quantile(self, level: float) -> int:
        """The fewest flips that suffice with probability `level`."""
        enough = self.survival <= 1 - checks.probability("the level", level) + 1e-14
        if not enough.any():
            raise past_the_cap(f"the {level:g} quantile", self.max_flips)
        return int(np.argmax(enough))

    def value(self, objective: str | Objective) -> float:
        """Sabri's expected payoff."""
        bounds, overrun = self.value_bounds(objective), Objective.parse(objective).overrun
        if overrun is not None and overrun > self.max_flips and bounds.value is None:
            raise past_the_cap(f"the chance of over {overrun:,} flips", self.max_flips)
        return _pinned("value", bounds)

    def value_bounds(self, objective: str | Objective) -> Bounds:
        overrun = Objective.parse(objective).overrun
        return self.mean_bounds if overrun is None else self.overrun_bounds(overrun)

    def _widened(self, at_least: float) -> Bounds:
        return Bounds(min(1.0, at_least), min(1.0, at_least + self.unresolved))

    def __repr__(self) -> str:
        low, high = self.mean_bounds
        if not self.complete:
            mean = f"={low:.10g}" if self.mean_bounds.value else f" in [{low:.6g}, {high:.6g}]"
            return f"Exact(mean{mean}, unresolved={self.unresolved:.3g})"
        return (
            f"Exact(mean={low:.10g}, variance={self.variance:.10g}, "
            f"decide_h1={self.decide_h1:.6g}, capped={self.capped:.3g})"
        )


def exact(
    defender: Defender,
    adversary: Playable,
    *,
    max_flips: int | None = None,
    effort: int | None = None,
    floor: float = NEGLIGIBLE,
) -> Exact:
    """Sum over every way that the match can go.

    Args:
        max_flips: the cap on a game. By default the defender's horizon, or 1,000 without one.
        effort: about how many states to follow at most. The least likely ones go unresolved.
        floor: so do states less likely than this. Lower it to resolve probabilities that small.

    Raises:
        OutOfReachError: if the adversary is not a finite-state function of what it sees.
    """
    ritual = Ritual.of(defender, max_flips)
    effort = None if effort is None else checks.whole("effort", effort, 16, 2**60)
    floor, form = checks.probability("floor", floor), prepare(adversary, ritual)
    try:
        rule = compile_rule(defender, ritual.max_flips)
    except TooLargeError as error:
        raise OutOfReachError(str(error)) from error
    if isinstance(form, Batched | Scripted):
        strategy: Strategy | None = explore(ritual, form, effort, floor)
        effort = 2**60
    else:
        strategy = compile_strategy(form)
        effort = effort or _usual_effort(ritual, form)
    if strategy is None:
        raise InputError(f"adversary {form.name} is in no form that the engines know")
    return _summarise(ritual, form, forward(rule, strategy, ritual.longest, floor, effort, 0))


def _usual_effort(ritual: Ritual, form: Form) -> int:
    if not isinstance(form, Table):
        return LFD_EFFORT
    nodes = lattice.widths(ritual.hypotheses, min(ritual.longest, limits.DEFAULT_MAX_FLIPS)).sum()
    return EFFORT if nodes <= EFFORT else DEEP_DIE_EFFORT


def _summarise(ritual: Ritual, form: Form, flow: Flow) -> Exact:
    defender, longest = ritual.defender, ritual.longest
    low = float(flow.stopped @ np.arange(len(flow.stopped))) + flow.capped * longest
    low += flow.dropped_flips
    room = flow.dropped * longest - flow.dropped_flips
    high = low + room
    if budget_bounds_flips(defender):
        high = min(low + flow.dropped_room, float(defender.budget))
    never_capped = defender.horizon is not None and defender.horizon <= ritual.max_flips
    uncapped = None
    if budget_equals_flips(defender):
        # Whatever was cut off or dropped still owes exactly its budget.
        uncapped = low + flow.capped_budget + flow.dropped_budget
        if never_capped:
            low = high = uncapped
    elif never_capped or flow.capped + flow.dropped == 0:
        uncapped = Bounds(low, high).value
    exponent, rule = None, boundaries_of(defender)
    if rule and rule.budgeted and defender.horizon is None and isinstance(form, Table):
        exponent = tail_exponent(rule, ritual.hypotheses.steps, form) if flow.capped else math.inf
    return Exact(
        flow.stopped, flow.capped, flow.h1, flow.h2, flow.dropped,
        ritual.max_flips, longest, Bounds(low, max(low, high)), uncapped, exponent,
    )  # fmt: skip


def tail_sums(values: Floats) -> Floats:
    """Σ values[n + 1:] for each n, summed from the small end."""
    return np.append(np.cumsum(values[:0:-1])[::-1], 0)


def past_the_cap(what: str, max_flips: int) -> OutOfReachError:
    return OutOfReachError(f"{what} lies past the cap of {max_flips:,} flips; raise max_flips")


def _pinned(what: str, bounds: Bounds) -> float:
    if (value := bounds.value) is None or math.isnan(value):
        raise OutOfReachError(
            f"the exact {what} is out of reach: too many states, which leave it between "
            f"{bounds.low:.6g} and {bounds.high:.6g}; raise effort, or simulate"
        )
    return value
