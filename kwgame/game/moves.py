"""The biases that Sabri may choose from: any, those in a range, or a box of coins."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from kwgame import checks, limits
from kwgame._util.arrays import Bias, Floats
from kwgame._util.jit import kernel
from kwgame.errors import InputError

Faces = tuple[int, ...]
"""What `unrolled` gives."""

_MOST_COINS = 10_000
_NOT_FINITE = "an action is NaN or infinite"


class Moves:
    """Sabri's allowed moves, and how an environment's actions name them.

    Args:
        bias: (low, high). It bounds P(heads) of a coin, or the probability of each face of a die.
        coins: the only coins or dice that he has.
    """

    def __init__(
        self, faces: int, bias: Sequence[float] | None = None, coins: Sequence[Bias] | None = None
    ) -> None:
        if bias is not None and coins is not None:
            raise InputError("give a bias range or a box of coins, not both")
        self.faces, self.low, self.high = faces, 0.0, 1.0
        self.box: Floats | None = None
        if coins is not None:
            if not isinstance(coins, Sequence | np.ndarray) or not len(coins):
                raise InputError("coins must list at least one coin, as in coins=[0.2, 0.8]")
            limits.require("the box of coins", len(coins), _MOST_COINS)
            self.box = np.array([checks.distribution("a coin", coin, faces) for coin in coins])
        if bias is not None:
            if not isinstance(bias, Sequence | np.ndarray) or len(bias) != 2:
                raise InputError("bias must be a range, as in bias=(0.2, 0.8)")
            self.low, self.high = (checks.probability("an end of bias", end) for end in bias)
            if self.low > self.high or (faces > 2 and not self.low <= 1 / faces <= self.high):
                raise InputError(f"no distribution has its bias in [{self.low:g}, {self.high:g}]")

    @property
    def free(self) -> bool:
        return self.box is None and (self.low, self.high) == (0, 1)

    def corners(self) -> Floats:
        """The extreme moves. Any expectation is linear in one move, so one of these is best."""
        if self.box is not None:
            return self.box
        if self.faces == 2:
            return np.array([[1 - self.low, self.low], [1 - self.high, self.high]])
        if self.free:
            return np.eye(self.faces)
        limits.require("the number of faces under a bias range", self.faces, 8)
        spare = 1 - self.faces * self.low - (self.high - self.low) * np.arange(self.faces)
        filled = self.low + np.clip(spare, 0, self.high - self.low)
        return np.unique(list(itertools.permutations(filled)), axis=0)

    def space(self) -> spaces.Box | spaces.Discrete:
        if self.box is not None:
            return spaces.Discrete(len(self.box))
        return spaces.Box(0.0, 1.0, (1 if self.faces == 2 else self.faces,), np.float32)

    def decode(self, actions: ArrayLike, rows: int) -> Floats:
        """The face probabilities that `rows` actions stand for.

        P(heads) is clipped to the range. A die's weights are clipped to [0, 1], scaled to sum to
        1, and moved towards a fair die until they are in the range. No weight at all is fair.
        """
        chances = self.compact(actions, rows)
        return np.hstack([1 - chances, chances]) if self.faces == 2 else chances

    def compact(self, actions: ArrayLike, rows: int) -> Floats:
        """As `decode`, but for a coin only the column of P(heads)."""
        width = 1 if self.faces == 2 else self.faces
        if self.box is not None:
            indices = _indices(_numbers(actions, rows, 1), len(self.box))
            return self.box[:, -width:].take(indices, axis=0, mode="clip")
        values, chances = _numbers(actions, rows, width), np.empty(rows * width)
        if values.dtype != np.float32:
            values = values.astype(np.float64, copy=False)
        if self.faces == 2:
            finite = _clip(values, self.low, self.high, chances)
        else:
            finite = _clip(values, 0.0, 1.0, chances)
            _weights_to_chances(unrolled(self.faces), self.low, self.high, chances)
        if not finite:
            raise InputError(_NOT_FINITE)
        return chances.reshape(rows, width)


def unrolled(faces: int) -> Faces:
    """The number of faces as a tuple's length, which Numba knows when it compiles a kernel.

    A loop over the faces is then unrolled, and the loop over games around it can use vector
    instructions. The price is one compilation for each number of faces.
    """
    return (0,) * faces


def _numbers(actions: ArrayLike, rows: int, width: int) -> NDArray[Any]:
    """The actions as one flat array, which is copied only if it has to be."""
    try:
        values = np.asarray(actions)
        if values.dtype.kind not in "fi" or not values.flags.writeable:
            values = np.array(actions, np.float64)
        return values.reshape(rows, width).ravel()
    except (TypeError, ValueError) as error:
        raise InputError(f"expected {rows} action(s) of {width} number(s): {error}") from error


def _indices(values: NDArray[Any], coins: int) -> NDArray[Any]:
    """Indices into a box of coins. Floats will do if they are whole."""
    if values.dtype.kind == "i":
        return values
    if not np.isfinite(values).all():
        raise InputError(_NOT_FINITE)
    if (values != np.floor(values)).any():
        raise InputError("an action must be the index of a coin in the box")
    return np.asarray(values.clip(0, coins - 1).astype(np.int64))


@kernel
def _clip(values: NDArray[Any], low: float, high: float, clipped: Floats) -> bool:
    """Fill in `clipped`, and say whether all the values were finite."""
    finite = True
    for entry in range(len(values)):
        finite &= abs(values[entry]) < np.inf
        clipped[entry] = min(max(values[entry], low), high)
    return finite


@kernel
def _weights_to_chances(die: Faces, low: float, high: float, chances: Floats) -> None:
    """Turn each die's weights, by [die, face] and flattened, into chances from `low` to `high`."""
    faces = len(die)
    rows, fair = len(chances) // faces, 1 / faces
    for row in range(rows):
        total = 0.0
        for face in range(faces):
            total += chances[faces * row + face]
        for face in range(faces):
            chances[faces * row + face] = chances[faces * row + face] / total if total else fair
    if low == 0 and high == 1:
        return
    for row in range(rows):
        kept = 1.0  # the share of its distance from the fair die that this one can keep
        for face in range(faces):
            away = chances[faces * row + face] - fair
            allowed = high - fair if away > 0 else fair - low
            kept = min(kept, allowed / max(abs(away), 1e-300))
        for face in range(faces):
            moved = fair + kept * (chances[faces * row + face] - fair)
            chances[faces * row + face] = min(max(moved, low), high)
