"""What Sabri is after."""

import reprlib
from dataclasses import dataclass

import numpy as np

from kwgame import checks, limits
from kwgame.arrays import Floats, Ints
from kwgame.errors import InputError


@dataclass(frozen=True)
class Objective:
    """`length` pays 1 for every flip. `overrun:T` pays 1 for flip T + 1 and nothing else."""

    overrun: int | None = None

    @classmethod
    def parse(cls, text: "str | Objective") -> "Objective":
        if isinstance(text, Objective):
            return text
        name, colon, argument = str(text).strip().partition(":")
        if name == "length" and not colon:
            return cls()
        if name == "overrun" and argument.isascii() and argument.isdigit() and len(argument) < 30:
            return cls(checks.whole("the T of overrun:T", int(argument), 0, limits.FLIPS - 1))
        raise InputError(
            f"unknown objective {reprlib.repr(text)}; use length, or overrun:T as in overrun:45"
        )

    def reward(self, flip: int) -> float:
        """What the flip with this number (1, 2, …) earns."""
        return float(self.overrun is None or flip == self.overrun + 1)

    def payoff(self, flips: Ints) -> Floats:
        """What whole games of these lengths earn."""
        return (flips if self.overrun is None else flips > self.overrun).astype(np.float64)

    def __str__(self) -> str:
        return "length" if self.overrun is None else f"overrun:{self.overrun}"


LENGTH = Objective()
