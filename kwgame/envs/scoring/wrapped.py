"""Looking through an environment's wrappers, to the game inside and what they do to it.

Wrappers of optional libraries are known by name, so that nothing here imports those.
"""

import copy
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium import vector

from kwgame.envs.ritual.config import EnvConfig
from kwgame.errors import InputError

Transform = Callable[[Any], Any]
"""Of many observations or actions, one row each."""

_HARMLESS = {
    "Autoreset", "DictInfoToList", "HumanRendering", "Monitor", "NormalizeReward",
    "OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics", "RecordVideo",
    "RenderCollection", "RewardWrapper", "TimeLimit", "VectorRewardWrapper", "VecCheckNan",
    "VecMonitor", "VecVideoRecorder", "DoubleToFloat", "InitTracker", "RewardScaling", "RewardSum",
}  # fmt: skip
"""These change neither observations nor actions."""
_CONTAINERS = {"DummyVecEnv", "DummyVectorEnv", "SyncVectorEnv", "GymWrapper"}
"""Nor do these, which only hold environments."""
_IN_OTHER_PROCESSES = {
    "SubprocVecEnv", "AsyncVectorEnv", "ParallelEnv", "SubprocVectorEnv", "ShmemVectorEnv",
    "RayVectorEnv",
}  # fmt: skip
_NOT_THEIR_OWN_SPACES = {
    "EnvBase", "BaseVectorEnv", "VecNormalize", "VecMonitor", "VecCheckNan", "VecVideoRecorder",
}  # fmt: skip
"""TorchRL has no Gymnasium spaces, and Tianshou has lists of them. A loaded `VecNormalize` has
those that it was saved with, and passes them outwards."""


class Wrapped(NamedTuple):
    """An environment as a model meets it."""

    config: EnvConfig
    max_flips: int
    """The game's own cap, or a wrapper's time limit if that is lower."""
    action_space: gymnasium.Space[Any]
    observation_space: gymnasium.Space[Any]
    """Both are the model's, in one game."""
    vec_normalize: Any
    """Stable-Baselines3's `VecNormalize`, if there is one among the wrappers, or None."""
    normalisers: list[tuple[float, bool]]
    """For each wrapper that normalises observations: how many it has seen, and if it is frozen."""
    to_model: list[Transform]
    """Applied in this order, they turn the game's observations into the model's."""
    to_game: list[Transform]
    """And these, the model's actions into the game's."""


def look_through(env: Any) -> Wrapped:
    """Follow the wrappers inwards. One whose effect is unknown is refused, never passed over."""
    to_model: list[Transform] = []
    to_game: list[Transform] = []
    normalisers: list[tuple[float, bool]] = []
    outermost, vec_normalize, caps = None, None, []
    while not isinstance(getattr(env, "__dict__", {}).get("terms"), EnvConfig):
        kinds, inner = _kinds(env), _inside(env)
        if outermost is None and not kinds & _NOT_THEIR_OWN_SPACES:
            outermost = env
        if "TimeLimit" in kinds:
            caps.append(env._max_episode_steps)
        if "TransformedEnv" in kinds:
            to_model[:0] = _torchrl_transforms(env.transform, caps)
        elif "VecNormalize" in kinds:
            vec_normalize = env
            if env.norm_obs:
                to_model.insert(0, _detached(env, "venv").normalize_obs)
                normalisers.append((env.obs_rms.count, not env.training))
        elif "NormalizeObservation" in kinds:
            to_model.insert(0, partial(_normalise, env.obs_rms, env.epsilon))
            normalisers.append((env.obs_rms.count, not env.update_running_mean))
        elif "VectorEnvNormObs" in kinds:  # Tianshou
            to_model.insert(0, env.obs_rms.norm)
        elif "SB3VecEnv" in kinds:
            to_game.append(_detached(env, "envs").actions)
        elif kinds & {"VectorizeTransformObservation", "VectorizeTransformAction"}:
            _add(env.wrapper, to_model, to_game)
        elif not kinds & (_HARMLESS | _CONTAINERS):
            _add(env, to_model, to_game)
        env = inner
    cap = min([env.terms.max_flips, *caps])
    spaces = _spaces(env if outermost is None else outermost)
    return Wrapped(env.terms, cap, *spaces, vec_normalize, normalisers, to_model, to_game)


def _kinds(thing: object) -> set[str]:
    return {kind.__name__ for kind in type(thing).__mro__}


def _spaces(env: Any) -> tuple[gymnasium.Space[Any], gymnasium.Space[Any]]:
    """The actions and the observations of one game."""
    if isinstance(env, vector.VectorEnv):
        return env.single_action_space, env.single_observation_space
    return env.action_space, env.observation_space


def _inside(env: Any) -> Any:
    kinds = _kinds(env)
    if kinds & {"DummyVecEnv", "DummyVectorEnv", "SyncVectorEnv"}:
        games = [worker.env for worker in env.workers] if "DummyVectorEnv" in kinds else env.envs
        if len(games) > 1 and games[0].has_wrapper_attr("obs_rms"):
            message = "each of these environments normalises by itself; the first one's is used"
            warnings.warn(message, stacklevel=4)
        return games[0]
    if kinds & _IN_OTHER_PROCESSES:
        raise InputError(
            f"the games of {type(env).__name__} are in other processes; pass an environment that "
            "is made in the same way and runs in this one"
        )
    for kind, attribute in {
        "Wrapper": "env", "VectorWrapper": "env", "VecEnvWrapper": "venv", "SB3VecEnv": "envs",
        "TransformedEnv": "base_env", "GymWrapper": "_env", "VectorEnvWrapper": "venv",
    }.items():  # fmt: skip
        if kind in kinds:
            return getattr(env, attribute)
    raise InputError(
        f"expected the kwgame/Ritual-v0 that the model was trained on, not {type(env).__name__}"
    )


def _add(wrapper: Any, to_model: list[Transform], to_game: list[Transform]) -> None:
    """Take up a wrapper that is a plain function. One with a memory overrides step or reset."""

    def plain(base: type) -> bool:
        same = (getattr(type(wrapper), m) is getattr(base, m) for m in ("step", "reset"))
        return isinstance(wrapper, base) and all(same)

    if plain(gymnasium.ObservationWrapper):
        to_model.insert(0, partial(_row_by_row, wrapper.observation))
    elif plain(gymnasium.ActionWrapper):
        to_game.append(partial(_row_by_row, wrapper.action))
    elif plain(vector.VectorObservationWrapper):
        to_model.insert(0, partial(_in_batches, wrapper.observations, wrapper.num_envs))
    elif plain(vector.VectorActionWrapper):
        to_game.append(partial(_in_batches, wrapper.actions, wrapper.num_envs))
    elif not plain(gymnasium.Wrapper):
        raise _unknown(wrapper)


def _torchrl_transforms(transform: Any, caps: list[int]) -> list[Transform]:
    found: list[Transform] = []
    for each in transform if "Compose" in _kinds(transform) else [transform]:
        kinds = _kinds(each)
        if "ObservationNorm" in kinds:
            loc, scale = each.loc.numpy(force=True), each.scale.numpy(force=True)
            factor, shift = (1 / scale, -loc / scale) if each.standard_normal else (scale, loc)
            found.append(partial(_affine, factor, shift))
        elif "StepCounter" in kinds:
            caps += [each.max_steps] if each.max_steps else []
        elif not kinds & _HARMLESS:
            raise _unknown(each)
    return found


def _unknown(wrapper: object) -> InputError:
    return InputError(
        f"cannot tell what {type(wrapper).__name__} does to observations and actions; if it leaves "
        "them alone pass the environment inside it, and else apply it in a kwgame.Policy(function)"
    )


def _detached(wrapper: Any, inner: str) -> Any:
    """A shallow copy that shares the wrapper's statistics, and can be pickled without its games."""
    hollow = object.__new__(type(wrapper))
    vars(hollow).update(copy.copy(vars(wrapper)), **{inner: None})
    return hollow


def _normalise(statistics: Any, epsilon: float, seen: Any) -> Any:
    return ((seen - statistics.mean) / np.sqrt(statistics.var + epsilon)).astype(np.float32)


def _affine(factor: Any, shift: Any, seen: Any) -> Any:
    return seen * factor + shift


def _row_by_row(function: Transform, rows: Any) -> Any:
    return np.array([function(row) for row in rows])


def _in_batches(function: Transform, size: int, rows: Any) -> Any:
    """A vector wrapper may expect exactly one row for each of its games."""
    padded = np.resize(rows, (-(-len(rows) // size), size, *rows.shape[1:]))
    return np.concatenate([np.array(function(batch)) for batch in padded])[: len(rows)]
