"""The biases that Sabri may choose from: any, those in a range, or a box of coins."""

import itertools
from collections.abc import Sequence

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from kwgame import checks, limits
from kwgame._util.arrays import Bias, Floats
from kwgame.errors import InputError

_MOST_COINS = 10_000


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
        return np.hstack([1 - chances, chances]) if chances.shape[1] == 1 else chances

    def compact(self, actions: ArrayLike, rows: int) -> Floats:
        """As `decode`, but a bias may come as one column of P(heads)."""
        width = 1 if self.box is not None or self.faces == 2 else self.faces
        try:
            values = np.array(actions, np.float64, order="C").reshape(rows, width)
        except (TypeError, ValueError) as error:
            raise InputError(f"expected {rows} action(s) of {width} number(s): {error}") from error
        least, most = values.min(initial=0.5), values.max(initial=0.5)
        if not -np.inf < least <= most < np.inf:
            raise InputError("an action is NaN or infinite")
        if self.box is not None:
            if (values != np.floor(values)).any():
                raise InputError("an action must be the index of a coin in the box")
            return self.box[values[:, 0].clip(0, len(self.box) - 1).astype(np.int64)]
        if self.faces == 2:
            inside = self.low <= least and most <= self.high
            return values if inside else values.clip(self.low, self.high)
        weights, fair = values.clip(0, 1), 1 / self.faces
        weights[~weights.any(axis=1)] = 1.0
        chances = weights / weights.sum(axis=1, keepdims=True)
        if self.free:
            return np.asarray(chances)
        away = chances - fair
        allowed = np.where(away > 0, self.high - fair, fair - self.low)
        scale = (allowed / np.maximum(np.abs(away), 1e-300)).min(axis=1, keepdims=True)
        return np.asarray((fair + away * np.minimum(scale, 1)).clip(self.low, self.high))
