"""A function from observations to actions, as an adversary."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from kwgame._util.arrays import Bias, Floats, Observations
from kwgame.envs.ritual.observation import Scales, observe_views, require_observation
from kwgame.envs.scoring.model import ModelInWrappers, as_array
from kwgame.envs.scoring.wrapped import look_through
from kwgame.errors import InputError
from kwgame.game.adversary import Adversary, Batched, name_of
from kwgame.game.moves import Moves
from kwgame.game.ritual import Ritual
from kwgame.game.view import Views


class Policy(Adversary):
    """Plays as `function` would in the environment, so that every engine can score it.

    For a trained model use `Policy.from_model`, which reads these settings from its environment.

    Args:
        function: maps an array of observations, one row each, to their actions, and draws no
            random numbers. It may return a tensor, or `(actions, state)`.
        bias: the environment's range (low, high).
        coins: the environment's box of coins. An action is then an index into it.
        batched: False if `function` takes one observation at a time.
        symmetric: True if actions are in [-1, 1], as under the Stable-Baselines3 adapter, and
            False if they are in [0, 1]. If omitted it is False, with a warning if they look
            like anything else.
        name: for tables and seeds. By default the function's.
        observation: the environment's, "evidence" or "counts".
        stochastic: True if `function` returns the probability of each coin in the box.

    Raises:
        InputError: for a bad argument.

    Example:
        >>> pull = kwgame.Policy(lambda seen: seen[:, 1] < 0)  # heads when tails lead
        >>> kwgame.exact("kwt", pull).mean
        37.0
    """

    def __init__(
        self,
        function: Callable[[Observations], Any],
        *,
        bias: Sequence[float] | None = None,
        coins: Sequence[Bias] | None = None,
        batched: bool = True,
        symmetric: bool | None = None,
        name: str | None = None,
        observation: str = "evidence",
        stochastic: bool = False,
    ) -> None:
        if not callable(function):
            raise InputError(
                f"expected a function of observations, not {type(function).__name__}; "
                "for a trained model use kwgame.Policy.from_model(model, env)"
            )
        if stochastic and coins is None:
            raise InputError("a stochastic policy needs the box of coins that it chooses from")
        self.function, self.bias, self.coins = function, bias, coins
        self.batched, self.symmetric, self.stochastic = batched, symmetric, stochastic
        self.observation = require_observation(observation)
        self._name = name or name_of(function)

    @classmethod
    def from_model(
        cls, model: Any, env: Any, *, deterministic: bool = True, name: str | None = None
    ) -> "Policy":
        """The adversary that plays as a trained model does in its environment.

        It takes up the environment's coins, bias range and observation, and what the wrappers do
        to observations and actions. Normalisation is applied, and never updated. The model is not
        copied, so the policy follows any further training.

        Args:
            model: a Stable-Baselines3 model, a Tianshou policy or algorithm, a TorchRL actor, a
                CleanRL agent, a torch module or a function of many observations. Over a box of
                coins the last two may return an index, or a logit, probability or value for each.
            env: the environment that it was trained on, single or vector, with its wrappers.
            deterministic: True plays its likeliest action. False plays as it samples, which
                needs a box of coins.
            name: for tables and seeds. By default that of the model's class.

        Returns:
            A `Policy`, for `exact`, `save_policy` or a tournament.

        Raises:
            InputError: if the model does not fit the environment, or a wrapper has a memory or
                an unknown effect. A Stable-Baselines3 model does not fit if it was trained with
                other spaces, or in a `VecNormalize` that is missing here. Other signs of another
                environment give a warning.

        Example:
            >>> import gymnasium
            >>> env = gymnasium.make("kwgame/Ritual-v0", defender="kwt", coins=[0.5, 0.9])
            >>> first_coin = kwgame.Policy.from_model(lambda seen: [0] * len(seen), env)
            >>> round(kwgame.exact("kwt", first_coin).mean, 2)
            24.32
        """
        wrapped = look_through(env)
        function, moves = ModelInWrappers(model, wrapped, deterministic), wrapped.config.moves
        return cls(
            function, bias=None if function.coins else (moves.low, moves.high),
            coins=function.coins, symmetric=False, name=name or name_of(model),
            observation=wrapped.config.observation, stochastic=not deterministic,
        )  # fmt: skip

    def against(self, ritual: Ritual) -> Batched:
        scales = Scales.of(ritual.defender)
        moves = Moves(ritual.hypotheses.faces, self.bias, self.coins)

        def play(views: Views) -> Floats:
            seen = observe_views(self.observation, scales, views)
            if self.batched:
                answer = self.function(seen)
                actions = as_array(answer)
            else:
                answers = [self.function(row) for row in seen]
                answer, actions = answers[0], np.array([as_array(each) for each in answers])
            if moves.box is not None and self.stochastic:
                return _mix(actions, moves.box, len(seen))
            if moves.box is None and self.symmetric:
                actions = (actions.astype(np.float64) + 1) / 2
            elif moves.box is None and self.symmetric is None:
                self._warn_if_misread(actions, from_predict=isinstance(answer, tuple))
            return moves.compact(actions, len(seen))

        return Batched(play, self.name, reads_counts=self.observation == "counts")

    def _warn_if_misread(self, actions: Any, from_predict: bool) -> None:
        """Warn if these actions may not be the probabilities that they are taken for."""
        if actions.dtype.kind in "iu":
            sign = "returns whole numbers and has no coins="
        elif actions.dtype.kind == "f" and (actions < 0).any():
            sign = "returns negative actions and has no symmetric=True"
        elif from_predict:
            sign = "answers as a Stable-Baselines3 model and has no symmetric="
        else:
            return
        warnings.warn(
            f"{self.name} {sign}, so it may be scored as another policy than the one that was "
            "trained; use kwgame.Policy.from_model(model, env), or pass symmetric=False if its "
            "actions are P(heads)",
            stacklevel=1,
        )


def _mix(weights: Any, box: Floats, rows: int) -> Floats:
    """To pick a coin at random and flip it is to flip their weighted mean."""
    weights = weights.astype(np.float64)
    fits = weights.shape == (rows, len(box)) and (weights >= 0).all()
    if not fits or not np.allclose(weights.sum(axis=1), 1, rtol=0, atol=1e-4):
        raise InputError(f"expected the probabilities of {len(box)} coins for each observation")
    return np.asarray(weights / weights.sum(axis=1, keepdims=True) @ box)
