"""Asking a trained model for its actions, whichever library it comes from."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium import spaces
from scipy.special import softmax

from kwgame._util.arrays import Observations
from kwgame.envs.scoring.mismatch import check_fit
from kwgame.envs.scoring.wrapped import Wrapped
from kwgame.errors import InputError


class ModelInWrappers:
    """A function from the game's own observations to what a `Policy` needs.

    For continuous actions that is the game's own actions. For a choice among coins it is the
    model's choice, or its chance of each, and `coins` lists what each choice plays.
    """

    def __init__(self, model: Any, env: Wrapped, deterministic: bool) -> None:
        self.to_model, self.to_game, self.deterministic = env.to_model, env.to_game, deterministic
        self.space, self.coins = env.action_space, None
        self.model = _actor_of(model, env)
        if isinstance(self.space, spaces.Discrete):
            choices = self._for_game(np.arange(self.space.n) + self.space.start)
            self.coins = env.config.moves.decode(choices, len(choices)).tolist()
        elif not deterministic:
            raise InputError(
                "a model that samples its actions is scored exactly only over a box of coins; "
                "train with coins=[...], or leave deterministic=True"
            )
        elif not isinstance(self.space, spaces.Box):
            raise InputError(f"expected actions in a Box or a Discrete space, not {self.space}")
        samples = hasattr(self.model, "get_distribution") or not hasattr(self.model, "predict")
        if not deterministic and not samples:
            raise InputError(f"{type(model).__name__} has no distribution over its actions")

    def __call__(self, seen: Observations) -> Any:
        for transform in self.to_model:
            seen = transform(seen)
        answer = as_array(self._ask(seen))
        if self.coins is None:
            return self._for_game(answer.reshape(len(seen), *self.space.shape or ()))
        if answer.shape != (len(seen), len(self.coins)):
            if not self.deterministic:
                raise InputError(f"expected {len(self.coins)} logits or probabilities in each row")
            return answer
        if self.deterministic:
            return answer.argmax(axis=1)
        chances = (answer >= 0).all(axis=1) & (np.abs(answer.sum(axis=1) - 1) < 1e-5)
        return np.where(chances[:, None], answer, softmax(answer.astype(np.float64), axis=1))

    def _for_game(self, actions: Any) -> Any:
        for transform in self.to_game:
            actions = transform(actions)
        return actions

    def _ask(self, seen: Any) -> Any:
        model, torch = self.model, sys.modules.get("torch")
        if hasattr(model, "predict") and self.deterministic:
            return model.predict(seen, deterministic=True)
        if torch is None or not isinstance(model, torch.nn.Module):
            return model(seen)
        with torch.no_grad(), _evaluating(model):
            if _is_tianshou(model, "Policy"):
                return self._ask_tianshou(model, seen)
            weights = next(model.parameters(), torch.zeros(0))
            tensor = torch.as_tensor(seen, dtype=weights.dtype, device=weights.device)
            return self._ask_module(model, tensor)

    def _ask_tianshou(self, policy: Any, seen: Any) -> Any:
        """As its collector asks: the policy's own forward pass, and then its action mapping."""
        batch = sys.modules["tianshou.data"].Batch
        with _set(policy, deterministic_eval=True, is_within_training_step=False):
            answer = policy(batch(obs=seen, info=batch()))
        if answer.get("state") is not None:
            raise InputError("a recurrent model is not a function of one observation")
        if self.deterministic:
            return policy.map_action(answer.act)
        if "dist" not in answer:
            raise InputError(f"{type(policy).__name__} has no distribution over its actions")
        return answer.dist.probs

    def _ask_module(self, model: Any, seen: Any) -> Any:
        if hasattr(model, "get_distribution"):  # Stable-Baselines3
            answer = model.get_distribution(seen).distribution
        elif hasattr(model, "in_keys"):  # TorchRL
            tensordict = sys.modules["tensordict"]
            batch = tensordict.TensorDict({"observation": seen}, [len(seen)])
            with tensordict.nn.set_interaction_type(tensordict.nn.InteractionType.DETERMINISTIC):
                answer = model(batch)["action"] if self.deterministic else model.get_dist(batch)
        else:
            answer = model(seen)
        if isinstance(answer, tuple):  # such as a mean and a spread that are yet to be squashed
            raise InputError(
                f"{type(model).__name__} returns several things; pass a function that makes "
                "the actions of them"
            )
        if not isinstance(answer, sys.modules["torch"].distributions.Distribution):
            return answer
        return answer.mode if self.coins is None else answer.probs


def as_array(answer: Any) -> Any:
    """The actions in a model's answer, which may be a tensor, or a pair (actions, state)."""
    answer = answer[0] if isinstance(answer, tuple) else answer
    return np.asarray(answer.detach().cpu().numpy() if hasattr(answer, "detach") else answer)


@contextlib.contextmanager
def _evaluating(model: Any) -> Iterator[None]:
    """Switch off dropout and the like for a while."""
    modes = {module: module.training for module in model.modules()}
    try:
        model.eval()
        yield
    finally:
        for module, training in modes.items():
            module.training = training


@contextlib.contextmanager
def _set(thing: Any, **values: Any) -> Iterator[None]:
    """Change, for a while, those of these attributes that it has."""
    before = {name: getattr(thing, name) for name in values if hasattr(thing, name)}
    try:
        for name in before:
            setattr(thing, name, values[name])
        yield
    finally:
        for name, value in before.items():
            setattr(thing, name, value)


def _is_tianshou(model: Any, kind: str) -> bool:
    """Without importing it: whoever has such a model has done so."""
    classes = sys.modules.get("tianshou.algorithm.algorithm_base")
    return classes is not None and isinstance(model, getattr(classes, kind))


def _actor_of(model: Any, env: Wrapped) -> Any:
    """The part of a model that chooses actions."""
    if _is_tianshou(model, "Algorithm"):
        model = model.policy
    if _is_tianshou(model, "Policy"):
        check_fit(model, env)
        if hasattr(model, "online_sample_size"):  # IQN
            raise InputError(
                f"{type(model).__name__} draws random quantiles for each action, so it is not a "
                "function of one observation"
            )
        return model
    if hasattr(model, "predict"):
        check_fit(model, env)
        policy = getattr(model, "policy", model)
        if hasattr(policy, "lstm_actor"):
            raise InputError("a recurrent model is not a function of one observation")
        return policy
    for name in ("actor_mean", "actor"):  # CleanRL's agents have no forward() of their own
        if "forward" not in vars(type(model)) and hasattr(model, name):
            return getattr(model, name)
    if not callable(model):
        raise InputError(
            "expected a Stable-Baselines3 model, a Tianshou policy, a torch module or a function "
            f"of observations, not {type(model).__name__}"
        )
    return model
