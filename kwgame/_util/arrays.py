"""Array type names, and scratch space."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Records = NDArray[np.void]
Record = Any
"""One of `Records`, whose fields are read by name."""
Bools = NDArray[np.bool_]
Observations = NDArray[np.float32]

Bias = float | Sequence[float] | Floats
"""P(heads) for a coin, or the probabilities of faces 0, 1, 2, …"""


TINY = 1e-280
"""Smaller numbers are 0, because arithmetic on denormals is slow."""


class Scratch:
    """Two arrays lent out in turn. Fresh memory for each layer would cost more than its sums."""

    def __init__(self) -> None:
        self._spare, self._lent = np.empty(0), np.empty(0)

    def take(self, rows: int, columns: int) -> Floats:
        if len(self._spare) < rows * columns:
            self._spare = np.empty(int(1.5 * rows * columns))
        self._spare, self._lent = self._lent, self._spare
        return self._lent[: rows * columns].reshape(rows, columns)
