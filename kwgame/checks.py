"""Argument checks that return the clean value or raise an `InputError`."""

import contextlib
import difflib
import math
import numbers
import reprlib
from collections.abc import Iterable
from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike

from kwgame import limits
from kwgame._util.arrays import Bools, Floats
from kwgame.errors import InputError, describe

SIMPLEX_TOLERANCE = 1e-6
"""How far probabilities may sum from 1: wide enough for float32, too narrow for a typo."""


def number(name: str, value: object) -> float:
    """A finite real number."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        with contextlib.suppress(OverflowError):
            if abs(clean := float(value)) < 1e300:
                return clean
    raise InputError(f"{name} must be a finite number, not {reprlib.repr(value)}")


def positive(name: str, value: object) -> float:
    if (clean := number(name, value)) <= 0:
        raise InputError(f"{name} must be positive, not {clean:g}")
    return clean


def whole(name: str, value: object, least: int = 0, most: int | None = None) -> int:
    """A whole number; `1e6` counts as one."""
    clean = number(name, value)
    if not clean.is_integer() or clean < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {clean:g}")
    if most is not None:
        limits.require(name, clean, most)
    return int(value) if isinstance(value, numbers.Integral) else int(clean)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {reprlib.repr(value)}")
    return bool(value)


def probability(name: str, value: object) -> float:
    if not 0 <= (clean := number(name, value)) <= 1:
        raise InputError(f"{name} must be a probability between 0 and 1, not {clean:g}")
    return clean


def distribution(name: str, value: object, faces: int | None = None) -> Floats:
    """The probabilities of all faces, from P(heads) or from a vector, which may be rounded."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple) and len(value) == 1:
        value = value[0]
    if isinstance(value, list | tuple):
        limits.require(f"the number of faces in {name}", len(value), limits.BINS)
        vector = np.array([probability(f"each entry of {name}", entry) for entry in value])
        total = math.fsum(vector)
        if abs(total - 1) > SIMPLEX_TOLERANCE + _rounding(vector):
            raise InputError(
                f"the probabilities in {name} sum to {total:.8g}, not to 1; give at least four "
                "decimals, or fractions such as 1/3"
            )
        if abs(total - 1) > 1e-15:
            vector /= total
    else:
        heads = probability(name, value)
        # In decimal, so that 0.8 and 0.2 mirror each other: 1 - 0.8 != 0.2 in binary.
        vector = np.array([float(1 - Decimal(repr(heads))), heads])
    if faces is not None and len(vector) != faces:
        raise InputError(f"{name} has {len(vector)} faces, but the hypotheses have {faces}")
    return vector


def _rounding(vector: Floats) -> float:
    """How far the sum can be from 1 if these were all rounded to four decimals or more."""
    decimals = next((n for n in range(9) if (vector.round(n) == vector).all()), 9)
    return len(vector) * 0.5 * 10.0**-decimals if decimals >= 4 else 0.0


def distributions(biases: Floats, rows: int, faces: int | None = None) -> Floats:
    """`rows` checked distributions, from a column of P(heads) or a matrix of face probabilities."""
    if biases.shape in ((rows,), (rows, 1)):
        heads, biases = biases.reshape(rows), np.empty((rows, 2))
        biases[:, 0], biases[:, 1] = 1 - heads, heads
        if faces in (None, 2) and biases.min(initial=0.0) >= 0:  # NaN fails this too
            return biases
    if biases.ndim != 2 or len(biases) != rows or faces not in (None, biases.shape[1]):
        raise InputError(f"expected {rows} biases over {faces or 'the'} faces, not {biases.shape}")
    if not (valid := on_simplex(biases)).all():
        distribution("a bias", biases[~valid][0, 1 if biases.shape[1] == 2 else 0])
        distribution("a bias", biases[~valid][0])
        for row in biases[~valid][1:]:  # the first was only rounded
            distribution("a bias", row)
    return np.asarray(biases / _row_sums(biases)[:, None])


def on_simplex(rows: Floats) -> Bools:
    valid: Bools = np.abs(_row_sums(rows) - 1) <= SIMPLEX_TOLERANCE
    return valid if rows.min(initial=0.0) >= 0 else valid & (rows >= 0).all(axis=1)


def _row_sums(rows: Floats) -> Floats:
    """Column by column if the rows are short, since NumPy is ten times slower along those."""
    if not 0 < rows.shape[1] < 8:
        return np.asarray(rows.sum(axis=1))
    sums = rows[:, 0].copy()
    for column in rows.T[1:]:
        sums += column
    return sums


def array(name: str, values: ArrayLike) -> Floats:
    try:
        return np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the {name} must be an array of numbers: {describe(error)}") from error


def unknown(what: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one suggested."""
    names = list(known)
    close = difflib.get_close_matches(name.lower()[:100], names)
    close.sort(key=lambda near: sorted(near) != sorted(name.lower()))  # swapped letters first
    hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(names)}"
    return InputError(f"unknown {what} {reprlib.repr(name)}; {hint if names else 'there are none'}")
