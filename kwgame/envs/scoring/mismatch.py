"""Noticing that a model is being scored in another environment than the one it was trained in.

Such a score is exact, but it is the score of another policy than the one that was learned. A
Stable-Baselines3 model keeps enough of its past to tell, even once it is saved and loaded: its
spaces, its last observations and its number of steps. What cannot be meant is refused, and what may
be meant, such as trying a model against another defender, gets a warning.
"""

import warnings
from typing import Any

import numpy as np

from kwgame.envs.scoring.wrapped import Wrapped
from kwgame.errors import InputError

_PASS_ITS_OWN = "pass the one that it was trained on, with its wrappers"
_LOAD_STATISTICS = (
    "pass the VecNormalize that it was trained in as the environment; one that was saved comes "
    "back with VecNormalize.load(path, envs)"
)


def check_fit(model: Any, env: Wrapped) -> None:
    """Refuse, or warn of, each sign that `model` was trained elsewhere than in `env`."""
    if (acts_in := getattr(model, "action_space", env.action_space)) != env.action_space:
        raise InputError(
            f"the model acts in {acts_in}, but this environment in {env.action_space}; "
            + _PASS_ITS_OWN
        )
    if (observes := getattr(model, "observation_space", None)) is None:
        return
    if observes != env.observation_space:
        raise InputError(
            f"the model observes {observes}, but this environment shows {env.observation_space}, "
            f'with observation="{env.config.observation}"; {_PASS_ITS_OWN}'
        )
    doubts = _of_vec_normalize(model, env), _of_statistics(model, env), _of_the_game(observes, env)
    for doubt in filter(None, doubts):
        warnings.warn(doubt, stacklevel=5)


def _of_vec_normalize(model: Any, env: Wrapped) -> str | None:
    """A `VecNormalize` is not saved with its model, but it leaves traces there."""
    given, attached = env.vec_normalize, getattr(model, "_vec_normalize_env", None)
    keeps_originals = getattr(model, "_last_original_obs", None) is not None
    if given is not None and given.norm_obs:
        if getattr(model, "num_timesteps", 0) and not keeps_originals:
            return f"the model was not trained in a VecNormalize, but this is one; {_PASS_ITS_OWN}"
        return None

    normalised = attached is not None and attached.norm_obs
    on_policy = not hasattr(model, "buffer_size")  # the others keep originals in any environment
    if not env.to_model and (normalised or (keeps_originals and _last_saw_no_game(model, env))):
        raise InputError(f"the model was trained in a VecNormalize; {_LOAD_STATISTICS}")
    if normalised or (keeps_originals and on_policy and given is None and attached is None):
        return (
            "the model was trained in a VecNormalize, and this environment has none, so the score "
            f"is right only if that one left observations alone; {_LOAD_STATISTICS}"
        )
    return None


def _last_saw_no_game(model: Any, env: Wrapped) -> bool:
    """Whether its last observations cannot be the game's own, as normalised ones seldom can."""
    if (last := getattr(model, "_last_obs", None)) is None:
        return False
    space = env.config.observation_space
    fractional = env.config.observation == "counts" and np.any(last % 1)
    return bool(fractional or np.any((last < space.low) | (last > space.high)))


def _of_statistics(model: Any, env: Wrapped) -> str | None:
    """A normalising wrapper that was made anew has seen far less than the model was trained on."""
    steps = getattr(model, "num_timesteps", 0)
    for seen, frozen in env.normalisers:
        # A wrapper may serve one of the games only. One that was frozen may have stopped early.
        if steps and seen < (1 if frozen else steps / getattr(model, "n_envs", 1) / 2):
            return (
                f"the model was trained for {steps:,} steps, but these observations are normalised "
                f"by the statistics of {seen:,.0f}; restore those that it was trained with, as "
                "VecNormalize.load(path, envs) does"
            )
    return None


def _of_the_game(observes: Any, env: Wrapped) -> str | None:
    """Our observation spaces carry `EnvConfig.label`, which a model saves along with them."""
    then, now = getattr(observes, "kwgame_label", {}), env.config.label()
    changes = [
        f"{key} {then[key]}, not {now[key]}" for key in now if then.get(key, now[key]) != now[key]
    ]
    if not changes:
        return None
    return (
        f"the model was made for {'; and for '.join(changes)}. Its observations or actions may "
        f"mean something else here; unless that is intended, {_PASS_ITS_OWN}"
    )
