"""What Sabri is after: a reward for each flip."""

import reprlib
from dataclasses import dataclass

import numpy as np

from kwgame import checks, limits
from kwgame._util.arrays import Floats, Ints
from kwgame._util.bounds import Bounds
from kwgame.errors import InputError


@dataclass(frozen=True)
class Objective:
    """What each flip earns Sabri. Every engine and both environments pay by it.

    `Objective()`, spelled "length", pays 1 for every flip. `Objective(T)`, spelled "overrun:T",
    pays 1 for flip T + 1 alone, so its mean is the chance of more than T flips. For any other,
    subclass this and write `reward`, or else `payoff`. A game that is cut off at `max_flips` earns
    what its flips so far did.

    Args:
        overrun: T, or None for the length.

    Raises:
        InputError: if T is not a whole number within `limits.FLIPS`.

    Example:
        >>> class Squared(kwgame.Objective):
        ...     def reward(self, flip):
        ...         return 2 * flip - 1
        >>> kwgame.exact("fsst:3", "fair").value(Squared())
        9.0
    """

    overrun: int | None = None

    def __post_init__(self) -> None:
        if self.overrun is not None:
            flips = checks.whole("the T of overrun:T", self.overrun, 0, limits.FLIPS)
            object.__setattr__(self, "overrun", flips)

    @classmethod
    def parse(cls, text: "str | Objective") -> "Objective":
        """The objective that "length" or "overrun:T" names. An objective is returned as it is."""
        if isinstance(text, Objective):
            return text
        if isinstance(text, type) and issubclass(text, Objective):
            raise InputError(f"{text.__name__} is a class; pass an instance, {text.__name__}()")
        name, colon, argument = str(text).strip().partition(":")
        if name == "length" and not colon:
            return Objective()
        if name == "overrun" and argument.isascii() and argument.isdigit() and len(argument) < 30:
            return Objective(checks.whole("the T of overrun:T", int(argument), 0, limits.FLIPS - 1))
        raise InputError(
            f"unknown objective {reprlib.repr(text)}; use length, or overrun:T as in overrun:45"
        )

    def reward(self, flip: int) -> float:
        """What the flip with this number (1, 2, …) earns."""
        if self._own("payoff") and not self._own("reward"):
            return float(np.diff(self.payoff(np.array([flip - 1, flip])))[0])
        return float(self.overrun is None or flip == self.overrun + 1)

    def payoff(self, flips: Ints) -> Floats:
        """What whole games of these lengths earn: the sums of their rewards."""
        if self._own("reward") and not self._own("payoff"):
            return np.asarray(self.totals(int(np.max(flips, initial=0)))[flips])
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
        return self.overrun is None and not self._custom

    @property
    def last_paid(self) -> int | None:
        """No flip after this one earns anything. None if there is no such flip, or none known."""
        return None if self.overrun is None or self._custom else self.overrun + 1

    @property
    def description(self) -> str:
        """The mean payoff in words, for headings and axes."""
        if self._custom:
            return f"mean payoff of {self}"
        return "mean flips" if self.overrun is None else f"P(more than {self.overrun} flips)"

    def __str__(self) -> str:
        if self._custom:
            return type(self).__name__
        return "length" if self.overrun is None else f"overrun:{self.overrun}"

    def _own(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(Objective, method)

    @property
    def _custom(self) -> bool:
        return self._own("reward") or self._own("payoff")


LENGTH = Objective()
