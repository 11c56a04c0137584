"""A figure that is known to lie between two others."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import NamedTuple

PRECISION = 1e-11
"""Bounds this close, relative to their size or to 1, are one exact value."""


class Bounds(NamedTuple):
    """A rigorous interval, up to floating-point rounding.

    Attributes:
        low: the figure is at least this.
        high: the figure is at most this.

    Example:
        >>> Bounds(0.25, 0.25).value, Bounds(0.25, 0.26).value
        (0.25, None)
    """

    low: float
    high: float

    @property
    def value(self) -> float | None:
        """The exact value if the bounds meet, and None otherwise."""
        return self.within(PRECISION, PRECISION)

    def within(self, relative: float = 1e-7, absolute: float = 1e-200) -> float | None:
        """The figure, if the bounds agree closely enough.

        Args:
            relative: how far apart they may be, as a share of the figure. The default is seven
                digits, however small the figure, which suits an error probability.
            absolute: how far apart they may be in any case.

        Returns:
            The lower bound, or None if they are further apart.
        """
        low, high = self
        return low if low == high or high - low <= max(relative * low, absolute) else None

    def rounded(self, digits: int) -> "Bounds":
        """Both ends rounded outwards to `digits` significant digits, so that they still hold."""
        low, high = (
            float(Context(digits, rounding).create_decimal(repr(float(end))))
            for end, rounding in zip(self, (ROUND_FLOOR, ROUND_CEILING), strict=True)
        )
        return Bounds(low, high)

    def spelled(self, digits: int = 3) -> str:
        """As "[low, high]", rounded outwards to `digits` significant digits."""
        return "[{:.{n}g}, {:.{n}g}]".format(*self.rounded(digits), n=max(digits, 6))
