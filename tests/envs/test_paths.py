"""Recorded specs and users' programs name these modules and arguments."""

import importlib
import inspect

import pytest

from kwgame.envs.single import RitualEnv
from kwgame.envs.vector import RitualVectorEnv


@pytest.mark.parametrize(
    ("module", "names", "extra"),
    [
        ("single", ["RitualEnv"], "gymnasium"),
        ("vector", ["RitualVectorEnv"], "gymnasium"),
        ("sb3", ["SB3VecEnv", "ExactScoreCallback"], "stable_baselines3"),
        ("duel", ["Duel", "env", "raw_env"], "pettingzoo"),
    ],
)
def test_the_released_modules_still_import(module, names, extra):
    pytest.importorskip(extra)
    imported = importlib.import_module(f"kwgame.envs.{module}")
    assert all(callable(getattr(imported, name)) for name in names)


def test_both_environments_name_the_same_arguments_with_the_same_defaults():
    single, vector = (inspect.signature(env).parameters for env in (RitualEnv, RitualVectorEnv))
    assert list(single) == [
        "defender", "objective", "max_flips", "bias", "coins", "reward", "render_mode",
        "observation",
    ]  # fmt: skip
    assert list(vector) == ["num_envs", "autoreset_mode", "max_episode_steps", *single]
    assert all(vector[name].default == single[name].default for name in single)
