"""The exact distribution of a match: of its flips, and of the decision.

`forward` sums over the games. This module prepares both players for it, and turns its sums into an
`Exact`, which gives each figure where it is pinned down and rigorous bounds where it is not.
"""

import math
from dataclasses import dataclass

import numpy as np

from kwgame import checks, limits
from kwgame._util.arrays import Floats
from kwgame._util.bounds import PRECISION, Bounds
from kwgame.compiled.graph import NEGLIGIBLE
from kwgame.compiled.players import rule_of
from kwgame.errors import OutOfReachError, TooLargeError
from kwgame.game import lattice
from kwgame.game.adversary import Form, Playable, prepare
from kwgame.game.defender import DefenderLike
from kwgame.game.objective import Objective
from kwgame.game.ritual import Ritual
from kwgame.game.strategy import Strategy
from kwgame.solvers.forward import Flow, forward
from kwgame.solvers.tabulate import explore
from kwgame.solvers.tails import tail_exponent

EFFORT = 100_000_000
"""The most states that `exact` follows by default."""
LFD_EFFORT = 800_000
"""The same for the LFD, whose states multiply so fast that more effort buys little."""
DEEP_DIE_EFFORT = 6_000_000
"""The same for long games with a die, whose nodes alone would pass `EFFORT`."""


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
    approximation: str | None = None
    """If the adversary that played only approximates the one named, in what way."""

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
        return _exactly("mean", self.mean_bounds)

    @property
    def capped(self) -> float:
        """P(she would go on after `max_flips` flips)."""
        return _exactly("chance of the cap", self.overrun_bounds(self.max_flips))

    @property
    def decide_h1(self) -> float:
        """P(she decides for H1 within the cap)."""
        return _exactly("chance of H1", self._widened(self.h1_at_least))

    @property
    def decide_h2(self) -> float:
        """P(she decides for H2 within the cap)."""
        return _exactly("chance of H2", self._widened(self.h2_at_least))

    @property
    def pmf(self) -> Floats:
        """P(min(flips, max_flips) = n) for n = 0, 1, …"""
        _exactly("distribution", self._widened(0.0))
        pmf = self.stopped.copy()
        pmf[-1] += self.capped_at_least
        return pmf

    @property
    def variance(self) -> float:
        """Of min(flips, max_flips)."""
        pmf = self.pmf
        return float(pmf @ (np.arange(len(pmf)) - self.mean) ** 2)

    @property
    def survival(self) -> Floats:
        """P(more than n flips) for n = 0, 1, …"""
        _exactly("distribution", self._widened(0.0))
        return tail_sums(self.stopped) + self.capped_at_least

    def overrun(self, flips: int) -> float:
        """P(more than `flips` flips)."""
        return self.value(Objective(checks.whole("flips", flips)))

    def overrun_bounds(self, flips: int) -> Bounds:
        """Bounds on P(more than `flips` flips)."""
        return self.value_bounds(Objective(min(checks.whole("flips", flips), limits.FLIPS)))

    def quantile(self, level: float) -> int:
        """The fewest flips that suffice with probability `level`."""
        enough = self.survival <= 1 - checks.probability("the level", level) + 1e-14
        if not enough.any():
            raise past_the_cap(f"the {level:g} quantile", self.max_flips)
        return int(np.argmax(enough))

    def value(self, objective: str | Objective) -> float:
        """The adversary's expected payoff."""
        goal = Objective.parse(objective)
        bounds = self.value_bounds(goal)
        if (goal.last_paid or 0) > self.max_flips + 1 and bounds.value is None:
            raise past_the_cap(goal.description, self.max_flips)
        return _exactly("value", bounds)

    def value_bounds(self, objective: str | Objective) -> Bounds:
        """Bounds on his expected payoff. An unresolved game may have earned anything."""
        if (goal := Objective.parse(objective)).is_length:
            return self.mean_bounds
        if goal.decide is not None:
            return self._widened(self.h1_at_least if goal.decide == "H1" else self.h2_at_least)
        totals = goal.totals(self.longest)
        capped = goal.if_capped(self.longest)
        # A cap at her horizon may bind or not, but one past it never does.
        possible = np.append(totals, capped if self.longest == self.max_flips else [])
        known = float(self.stopped @ totals[: len(self.stopped)])
        low, high = (
            known + self.capped_at_least * if_capped + self.unresolved * extreme
            for if_capped, extreme in zip(capped, (possible.min(), possible.max()), strict=True)
        )
        return Bounds(*np.clip([low, high], possible.min(), possible.max()).tolist())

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
    defender: DefenderLike,
    adversary: Playable,
    *,
    max_flips: int | None = None,
    effort: int | None = None,
    floor: float = NEGLIGIBLE,
) -> Exact:
    """The exact distribution of a match, by summing over every way that it can go.

    Args:
        defender: a `Defender`, or a spec such as "npkwt".
        adversary: an `Adversary`, a function of a `View`, or a spec such as "fair".
        max_flips: the cap on a game. By default the defender's horizon, or 1,000 without one.
        effort: about how many states to follow at most. The least likely ones go unresolved.
        floor: so do states less likely than this. Lower it to resolve probabilities that small.

    Returns:
        An `Exact`, with the mean, the distribution of the flips and the chance of each decision.

    Raises:
        OutOfReachError: if the adversary is not a finite-state function of what it sees.

    Example:
        >>> match = kwgame.exact("npkwt:horizon=21,cost=20", "fair")
        >>> round(match.mean, 9), round(match.overrun(6), 9)
        (3.0, 0.024821987)
    """
    ritual = Ritual.of(defender, max_flips)
    effort = None if effort is None else checks.whole("effort", effort, 16, 2**60)
    return evaluate(ritual, prepare(adversary, ritual), effort, checks.probability("floor", floor))


def evaluate(ritual: Ritual, form: Form, effort: int | None, floor: float = NEGLIGIBLE) -> Exact:
    """`exact`, for an adversary that is prepared already."""
    try:
        rule = rule_of(ritual)
    except TooLargeError as error:
        raise OutOfReachError(str(error)) from error
    if (strategy := form.as_strategy()) is None:
        strategy, effort = explore(ritual, form, effort, floor), 2**60
    effort = effort or _usual_effort(ritual, strategy)
    return _summarise(ritual, form, forward(rule, strategy, ritual.longest, floor, effort, 0))


def _usual_effort(ritual: Ritual, strategy: Strategy) -> int:
    if not strategy.is_table:
        return LFD_EFFORT
    nodes = lattice.widths(ritual.hypotheses, min(ritual.longest, limits.DEFAULT_MAX_FLIPS)).sum()
    return EFFORT if nodes <= EFFORT else DEEP_DIE_EFFORT


def _summarise(ritual: Ritual, form: Form, flow: Flow) -> Exact:
    mean_bounds, uncapped_mean = _means(ritual, flow)
    return Exact(
        stopped=flow.stopped,
        capped_at_least=flow.capped,
        h1_at_least=flow.h1,
        h2_at_least=flow.h2,
        unresolved=flow.dropped,
        max_flips=ritual.max_flips,
        longest=ritual.longest,
        mean_bounds=mean_bounds,
        uncapped_mean=uncapped_mean,
        tail_exponent=_tail_exponent(ritual, form, flow),
        approximation=form.approximation,
    )


def _means(ritual: Ritual, flow: Flow) -> tuple[Bounds, float | None]:
    """Bounds on the mean flips under the cap, and the mean without it if that is known.

    A game that was dropped takes at least the flips that it had, and at most the cap. If her budget
    bounds her flips, it takes on average at most its budget more.
    """
    defender, declared, longest = ritual.defender, ritual.defender.compile(), ritual.longest
    low = float(flow.stopped @ np.arange(len(flow.stopped))) + flow.capped * longest
    low += flow.dropped_flips
    high = low + (flow.dropped * longest - flow.dropped_flips)
    if declared.within_budget:
        high = min(low + flow.dropped_to_come, float(defender.budget))
    never_capped = defender.horizon is not None and defender.horizon <= ritual.max_flips
    uncapped = None
    if declared.equalises:
        # Whatever was cut off or dropped still takes exactly its budget.
        uncapped = low + flow.capped_budget + flow.dropped_budget
        if never_capped:
            low = high = uncapped
    elif never_capped or flow.capped + flow.dropped == 0:
        uncapped = Bounds(low, high).value
    return Bounds(low, max(low, high)), uncapped


def _tail_exponent(ritual: Ritual, form: Form, flow: Flow) -> float | None:
    """Known only for a table against a test with a budget and no horizon."""
    rule, strategy = ritual.defender.compile().rule, form.as_strategy()
    if rule is None or not rule.budgeted or ritual.defender.horizon is not None:
        return None
    if strategy is None or not strategy.is_table:
        return None
    if not flow.capped:
        return math.inf
    return tail_exponent(rule, ritual.hypotheses.llr_increments, strategy)


def tail_sums(values: Floats) -> Floats:
    """Σ values[n + 1:] for each n, summed from the small end."""
    return np.append(np.cumsum(values[:0:-1])[::-1], 0)


def past_the_cap(what: str, max_flips: int) -> OutOfReachError:
    return OutOfReachError(f"{what} lies past the cap of {max_flips:,} flips; raise max_flips")


def _exactly(what: str, bounds: Bounds) -> float:
    if (value := bounds.value) is None or math.isnan(value):
        raise OutOfReachError(
            f"the exact {what} is out of reach: too many states, which leave it between "
            f"{bounds.low:.6g} and {bounds.high:.6g}; raise effort, or simulate"
        )
    return value
