"""Beenish's side of the game: what any defender must be able to say."""

import contextlib
import inspect
import math
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from kwgame import checks, limits
from kwgame._util import upward
from kwgame._util.arrays import Bools, Floats, Ints
from kwgame._util.bounds import Bounds
from kwgame.errors import InputError, KwgameError, OutOfReachError, describe
from kwgame.game.declaration import Claim, Declaration, declare
from kwgame.game.hypotheses import Hypotheses, require_hypotheses
from kwgame.game.rule import Boundaries, likelier, read_only


class State(NamedTuple):
    """The public state as Beenish finds it, before she decides whether to stop."""

    flips: int
    counts: tuple[int, ...]
    log_likelihood_ratio: float
    """log(z1 / z2); ±inf once one hypothesis is ruled out, and NaN once both are."""
    budget: int

    @property
    def heads(self) -> int:
        return self.counts[1]

    @property
    def tails(self) -> int:
        return self.counts[0]


class Assessment(NamedTuple):
    """Beenish's answer to one state."""

    p_continue: float
    """The probability that she asks for another flip."""
    budget: int
    """Her budget if she does."""
    p_decide_h1: float
    """The probability that she decides for H1 if she stops."""

    @property
    def go(self) -> float:
        """Another name for `p_continue`."""
        return self.p_continue

    @property
    def h1(self) -> float:
        """Another name for `p_decide_h1`."""
        return self.p_decide_h1


Figure = float | list[int] | None
"""What a kind of test tells of itself: a number, a row of numbers, or None if it is not known."""

_Value = TypeVar("_Value")


class derived(Generic[_Value]):
    """A property that gives way where a subclass stores an attribute of the same name."""

    def __init__(self, function: Callable[[Any], _Value]) -> None:
        self.function, self.__doc__ = function, function.__doc__

    def __get__(self, instance: object, owner: type | None = None) -> _Value:
        return self if instance is None else self.function(instance)  # type: ignore[return-value]


class Defender(ABC):
    """A sequential test. Subclass this and write `stop_probability` to make your own.

    One round of the ritual: Beenish stops with `stop_probability(state)` and then decides for
    H1 with probability `decide(state)`. Otherwise her budget becomes `renew(state)`, Sabri
    flips, and the budget drops by 1 unless it is 0. The three methods must depend on the state
    alone: within one call, an engine asks once and remembers the answer. One who is seen to
    remember earlier states, or to draw random numbers, is refused.

    To give her a name in specs, in `kwgame list` and in saved files, register the class, or a
    function that makes her from the hypotheses, in the entry-point group `kwgame.defenders`.

    Args:
        hypotheses: the two coins or dice that she tells apart.

    Example:
        >>> class Lead(kwgame.Defender):
        ...     def stop_probability(self, state):
        ...         return abs(state.heads - state.tails) >= 2
        >>> round(Lead(kwgame.Hypotheses(0.8, 0.2)).alpha1, 6)
        0.058824

    Attributes:
        budget: the whole number that she starts with. It is her only memory beside the counts.
        horizon: the most flips she can take, or None. The engines stop her there.
        costs: what errors under H1 and H2 cost, in flips, or None if she has no such weights.
        offset: added to the log-likelihood ratio to decide; log(cost1 / cost2) given costs.
        judged_within: the horizon inside which she claims to be minimax; None for any horizon.
    """

    budget: int = 0
    horizon: int | None = None
    costs: tuple[float, float] | None = None
    offset: float = 0.0
    judged_within: int | None = None
    _name = ""

    def __init__(self, hypotheses: Hypotheses) -> None:
        self.hypotheses = require_hypotheses(hypotheses)

    @property
    def name(self) -> str:
        """Identifies the test in tables and seeds."""
        return self._name or type(self).__name__

    @name.setter
    def name(self, name: str) -> None:
        self._name = str(name)

    @abstractmethod
    def stop_probability(self, state: State) -> float:
        """The probability of stopping here, given that she got here."""

    def renew(self, state: State) -> int:
        """Her budget if she goes on."""
        return state.budget

    def decide(self, state: State) -> float:
        """P(deciding for H1): the likelier hypothesis after weighting, a fair coin on a tie."""
        return likelier(state.log_likelihood_ratio + self.offset)

    def assess(self, counts: tuple[int, ...], budget: int) -> Assessment:
        """The three answers together, checked."""
        state = State(sum(counts), counts, self.hypotheses.log_likelihood_ratio(counts), budget)
        try:
            at_horizon = self.horizon is not None and state.flips >= self.horizon
            stop = 1.0 if at_horizon else float(self.stop_probability(state))
            p_continue = 1 - checks.probability("its stop probability", stop)
            return Assessment(
                p_continue,
                checks.whole("its budget", self.renew(state), 0, 2**53) if p_continue else budget,
                checks.probability("its decision", float(self.decide(state))) if stop else 0.5,
            )
        except Exception as error:
            cause = str(error) if isinstance(error, KwgameError) else describe(error)
            raise InputError(f"defender {self.name} failed at counts {counts}: {cause}") from error

    def assess_many(
        self, counts: Ints, budgets: Ints, wanted: Bools | None = None
    ) -> tuple[Floats, Ints, Floats]:
        """`assess` for each row, as three arrays. Rows that are not `wanted` may hold anything."""
        wanted = np.ones(len(budgets), bool) if wanted is None else wanted
        rows = list(zip(map(tuple, counts[wanted].tolist()), budgets[wanted].tolist(), strict=True))
        known = {row: self.assess(*row) for row in dict.fromkeys(rows)}
        answers = np.zeros((3, len(budgets)))
        answers[:, wanted] = np.array([known[row] for row in rows]).reshape(-1, 3).T
        return answers[0], answers[1].astype(np.int64), answers[2]

    def cap(self, max_flips: int | None) -> int:
        """The cap on a game: `max_flips` if given, else her horizon, else the default."""
        if max_flips is not None:
            return checks.whole("max_flips", max_flips, 1, limits.FLIPS)
        if self.horizon is None:
            return limits.DEFAULT_MAX_FLIPS
        return max(1, checks.whole("the defender's horizon", self.horizon, 0, limits.FLIPS))

    def far_cap(self) -> int:
        """A cap that hides nothing: her horizon, or 30 times her usual length in thousands."""
        if self.horizon is not None:
            return self.cap(None)
        thousands = math.ceil(30 * self.compile().usual_flips / limits.DEFAULT_MAX_FLIPS)
        return min(max(thousands, 1) * limits.DEFAULT_MAX_FLIPS, limits.FLIPS)

    def as_boundaries(self) -> Boundaries | None:
        """Her rule as arrays over the evidence, if it is one. Kernels then play it directly.

        With None, the default, the engines ask her in each state that she can reach.
        """
        return None

    def compile(self) -> Declaration:
        """Her rule, her bound on the flips and her claim, which is all that the engines read."""
        rule = self.as_boundaries()
        return declare(
            self.hypotheses,
            self.budget,
            self.horizon,
            None if rule is None else read_only(rule),
            self._claim(),
            answers_in_bulk=rule is not None or self._has_own_assess_many(),
        )

    def _has_own_assess_many(self) -> bool:
        return type(self).assess_many is not Defender.assess_many

    def _claim(self) -> Claim:
        return Claim(self.judged_within)

    def recipe(self) -> dict[str, Any]:
        """The keyword arguments that make her again, which is what a saved file holds of her.

        By default these are her constructor's, read from the attributes of the same names.
        """
        names = list(inspect.signature(type(self)).parameters)[1:]
        return {name: getattr(self, name) for name in names if hasattr(self, name)}

    def figures(self) -> Mapping[str, Figure]:
        """What `kwgame design` tells of this kind of test alone, by JSON key."""
        return dict(zip(("cost1", "cost2"), self.costs or (), strict=False))

    @derived
    def usual_flips(self) -> float:
        """Another name for `compile().usual_flips`."""
        return self.compile().usual_flips

    @derived
    def budget_bounds_flips(self) -> bool:
        """Another name for `compile().within_budget`."""
        return self.compile().within_budget

    @derived
    def budget_equals_flips(self) -> bool:
        """Another name for `compile().equalises`."""
        return self.compile().equalises

    @derived
    def error_bounds(self) -> tuple[Bounds, Bounds]:
        """Rigorous bounds on α1 and α2. They meet unless the states are too many."""
        return self._solve_errors()

    @derived
    def alpha1(self) -> float:
        """P(deciding for H2 | H1). Raises `OutOfReachError` if only `error_bounds` are known."""
        return _to_seven_digits("α1", self.error_bounds[0])

    @derived
    def alpha2(self) -> float:
        """P(deciding for H1 | H2). Raises `OutOfReachError` if only `error_bounds` are known."""
        return _to_seven_digits("α2", self.error_bounds[1])

    def _solve_errors(self) -> tuple[Bounds, Bounds]:
        """Work the errors out afresh. A test with a closed form overrides this."""
        # The one import that runs upwards, as `pyproject.toml` declares: solvers need this class.
        from kwgame.solvers.error_rates import solve_errors

        return solve_errors(self)

    rule_table = upward.method("kwgame.report.rule_table:rule_table")
    operating_characteristic = upward.method(
        "kwgame.report.characteristic:operating_characteristic"
    )
    plot_operating_characteristic = upward.method(
        "kwgame.report.defender_plots:plot_operating_characteristic"
    )
    plot_fading = upward.method("kwgame.report.defender_plots:plot_fading")
    plot_boundaries = upward.method("kwgame.report.defender_plots:plot_boundaries")
    plot_policy_tree = upward.method("kwgame.report.defender_plots:plot_policy_tree")
    plot_sample_size = upward.method("kwgame.report.defender_plots:plot_sample_size")

    def __repr__(self) -> str:
        return f"<{self.name} for {self.hypotheses}>"


DefenderLike = Defender | str | os.PathLike[str]
"""A defender, or a spec of one as `make_defender` reads it."""


def _to_seven_digits(name: str, error: Bounds) -> float:
    if (value := error.within()) is None:
        raise OutOfReachError(
            f"too many states for an exact {name}; error_bounds has it between "
            f"{error.low:.6g} and {error.high:.6g}"
        )
    return value


def as_defender(value: object) -> Defender:
    """A checked defender, made from its spec if need be."""
    if isinstance(value, str | os.PathLike):
        value = upward.call("kwgame.io.specs:make_defender", value)
    if inspect.isclass(value) or inspect.isfunction(value):
        ours = value.__module__.startswith("kwgame.")
        maker = f"kwgame.{getattr(value, 'kind', value.__name__)}" if ours else value.__name__
        raise InputError(
            f"expected a defender, but {value.__name__} only makes one; pass "
            f"{maker}(kwgame.Hypotheses(0.8, 0.2)), or a spec such as 'npkwt'"
        )
    if not isinstance(value, Defender):
        raise InputError(
            f"expected a defender such as kwgame.npkwt(...), not {type(value).__name__}"
        )
    if not isinstance(getattr(value, "hypotheses", None), Hypotheses):
        raise InputError(f"defender {value.name} must call super().__init__(hypotheses)")
    for key, most in (("budget", 2**53), ("horizon", limits.FLIPS)):
        if (given := getattr(value, key)) is not None or key == "budget":
            whole = checks.whole(f"the defender's {key}", given, 0, most)
            if type(given) is not int:  # such as the float from np.ceil
                with contextlib.suppress(AttributeError):
                    setattr(value, key, whole)
    if value.costs is not None and np.shape(value.costs) != (2,):
        raise InputError(f"the costs of defender {value.name} must be a pair, as in (20, 20)")
    return value
