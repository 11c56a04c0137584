"""What Sabri is after: a reward for each flip, or one for her decision."""

import reprlib
from dataclasses import dataclass, field
from typing import Literal, TypeVar

import numpy as np

from kwgame import checks, limits
from kwgame._util.arrays import Floats, Ints
from kwgame._util.bounds import Bounds
from kwgame.errors import InputError

Chance = TypeVar("Chance", float, Floats)


@dataclass(frozen=True)
class Objective:
    """What a game earns Sabri. Every engine and both environments pay by it.

    `Objective()`, spelled "length", pays 1 for every flip. `Objective(T)`, spelled "overrun:T",
    pays 1 for flip T + 1 alone, so its mean is the chance of more than T flips.
    `Objective(decide="H1")`, spelled "decide:H1", pays 1 if she decides for H1, and nothing for the
    flips. To pay for flips in any other way, subclass this and write `reward`, or else `payoff`. A
    game that is cut off at `max_flips` earns what its flips so far did, and has no decision.

    Args:
        overrun: T, or None for the length.
        decide: "H1" or "H2", to pay for that decision instead.

    Raises:
        InputError: if T is not a whole number within `limits.FLIPS`, or the decision is neither.

    Example:
        >>> class Squared(kwgame.Objective):
        ...     def reward(self, flip):
        ...         return 2 * flip - 1
        >>> kwgame.exact("fsst:3", "fair").value(Squared())
        9.0
    """

    overrun: int | None = None
    decide: Literal["H1", "H2"] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.decide not in (None, "H1", "H2"):
            raise InputError(f"decide must be 'H1' or 'H2', not {reprlib.repr(self.decide)}")
        if self.decide is not None and (self.overrun is not None or self._custom):
            raise InputError("an objective pays either for flips or for a decision, not for both")
        if self.overrun is not None:
            flips = checks.whole("the T of overrun:T", self.overrun, 0, limits.FLIPS)
            object.__setattr__(self, "overrun", flips)

    @classmethod
    def parse(cls, text: "str | Objective") -> "Objective":
        """The objective that "length", "overrun:T" or "decide:H1" names, or the one given."""
        if isinstance(text, Objective):
            return text
        if isinstance(text, type) and issubclass(text, Objective):
            raise InputError(f"{text.__name__} is a class; pass an instance, {text.__name__}()")
        name, colon, argument = str(text).strip().partition(":")
        if name == "length" and not colon:
            return Objective()
        if name == "overrun" and argument.isascii() and argument.isdigit() and len(argument) < 30:
            return Objective(checks.whole("the T of overrun:T", int(argument), 0, limits.FLIPS - 1))
        if name == "decide" and argument.upper() in ("H1", "H2"):
            return Objective(decide="H1" if argument.upper() == "H1" else "H2")
        raise InputError(
            f"unknown objective {reprlib.repr(text)}; use length, overrun:T as in overrun:45, "
            "decide:H1 or decide:H2"
        )

    def reward(self, flip: int) -> float:
        """What the flip with this number (1, 2, …) earns."""
        if self._own("payoff") and not self._own("reward"):
            return float(np.diff(self.payoff(np.array([flip - 1, flip])))[0])
        if self.decide is not None:
            return 0.0
        return float(self.overrun is None or flip == self.overrun + 1)

    def payoff(self, flips: Ints) -> Floats:
        """What whole games of these lengths earn: the sums of their rewards."""
        if self._own("reward") and not self._own("payoff"):
            return np.asarray(self.totals(int(np.max(flips, initial=0)))[flips])
        if self.decide is not None:
            return np.zeros(np.shape(flips))
        return (flips if self.overrun is None else flips > self.overrun).astype(np.float64)

    def totals(self, longest: int) -> Floats:
        """What games of 0, 1, … `longest` flips earn. This is the table that engines read."""
        if self._own("reward"):
            totals = np.cumsum([0.0, *map(self.reward, range(1, longest + 1))])
        else:
            totals = np.asarray(self.payoff(np.arange(longest + 1)), np.float64)
        if totals.shape != (longest + 1,) or totals[0] or not np.isfinite(totals).all():
            raise InputError(f"objective {self} must pay a finite number, and 0 for no flips")
        return totals

    def on_stopping(self, p_decide_h1: Chance) -> Chance:
        """What her decision earns on average, if she decides for H1 with this probability."""
        if self.decide is None:
            return 0.0 * p_decide_h1
        return p_decide_h1 if self.decide == "H1" else 1 - p_decide_h1

    def possible(self, longest: int, shortest: int = 0) -> Bounds:
        """The least and the most that one game of `shortest` to `longest` flips can earn."""
        if self.decide is not None:
            return Bounds(0.0, 1.0)
        totals = self.totals(longest)[shortest:]
        return Bounds(float(totals.min()), float(totals.max()))

    def if_capped(self, cap: int) -> Bounds:
        """What a game earns that she would continue after `cap` flips.

        An objective with a last paid flip is about the whole game, which has at least one more.
        """
        if self.last_paid is None or self.last_paid <= cap:
            possible = self.totals(cap)[-1:]
        else:
            possible = self.totals(self.last_paid)[cap + 1 :]
        return Bounds(float(possible.min()), float(possible.max()))

    @property
    def is_length(self) -> bool:
        """Whether every flip is known to pay 1, so that the theory of the mean applies."""
        return self.overrun is None and self.decide is None and not self._custom

    @property
    def last_paid(self) -> int | None:
        """No flip after this one earns anything. None if there is no such flip, or none known."""
        return None if self.overrun is None or self._custom else self.overrun + 1

    @property
    def description(self) -> str:
        """The mean payoff in words, for headings and axes."""
        if self._custom:
            return f"mean payoff of {self}"
        if self.decide is not None:
            return f"P(deciding for {self.decide})"
        return "mean flips" if self.overrun is None else f"P(more than {self.overrun} flips)"

    def __str__(self) -> str:
        if self._custom:
            return type(self).__name__
        if self.decide is not None:
            return f"decide:{self.decide}"
        return "length" if self.overrun is None else f"overrun:{self.overrun}"

    def _own(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(Objective, method)

    @property
    def _custom(self) -> bool:
        return self._own("reward") or self._own("payoff")


LENGTH = Objective()
