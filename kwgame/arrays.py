"""Array type names."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Observations = NDArray[np.float32]

Bias = float | Sequence[float] | Floats
"""P(heads) for a coin, or the probabilities of faces 0, 1, 2, …"""
