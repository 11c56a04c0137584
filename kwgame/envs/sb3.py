"""The native vector environment in the shape that Stable-Baselines3 wants."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv

from kwgame.errors import InputError

try:
    from stable_baselines3.common.vec_env.base_vec_env import (
        VecEnv,
        VecEnvIndices,
        VecEnvObs,
        VecEnvStepReturn,
    )
except ModuleNotFoundError as error:
    raise InputError(
        f"this needs the rl extra, as {error.name} is missing; run "
        'pip install ".[rl]" in a checkout, or pip install stable-baselines3'
    ) from error


class SB3VecEnv(VecEnv):
    """Wraps `gym.make_vec("kwgame/Ritual-v0", …)`, in any autoreset mode, as a `VecEnv`.

    A continuous action a in [-1, 1] plays (a + 1) / 2, so that an untrained policy is fair;
    `kwgame.Policy(..., symmetric=True)` reads actions the same way. A box of coins stays
    `Discrete`. Train with `gamma=1`, since the game's value is not discounted.
    """

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        if not isinstance(envs, VectorEnv):
            raise InputError(
                f'expected gym.make_vec("kwgame/Ritual-v0", ...), not {type(envs).__name__}'
            )
        self.envs, actions = envs, envs.single_action_space
        self._symmetric = isinstance(actions, spaces.Box)
        if self._symmetric:
            actions = spaces.Box(-1.0, 1.0, actions.shape, np.float32)
        super().__init__(envs.num_envs, envs.single_observation_space, actions)

    def reset(self) -> VecEnvObs:
        """All games share one generator, which takes the first game's seed."""
        seen, info = self.envs.reset(seed=self._seeds[0])
        self.reset_infos = self._by_game(info)
        self._reset_seeds()
        self._reset_options()
        return np.asarray(seen)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = (np.asarray(actions, np.float64) + 1) / 2 if self._symmetric else actions

    def step_wait(self) -> VecEnvStepReturn:
        """A finished game restarts at once, and its info is that of its last step."""
        seen, rewards, terminated, truncated, info = self.envs.step(self._actions)
        over, infos, last = terminated | truncated, self._by_game(info), seen
        for game, cut in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            game["TimeLimit.truncated"] = cut
        if over.any():
            if self.envs.metadata["autoreset_mode"] == AutoresetMode.SAME_STEP:
                last, ending = info["final_obs"], info["final_info"]
            else:
                ending, (seen, info) = info, self.envs.reset(options={"reset_mask": over})
            rows = np.flatnonzero(over)
            ends, starts = self._by_game(ending, rows), self._by_game(info, rows)
            for row, end, start in zip(rows, ends, starts, strict=True):
                infos[row] |= end | {"terminal_observation": last[row]}
                self.reset_infos[row] = start
        return seen, rewards.astype(np.float32), over, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Sequence[Any]:
        return self.envs.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.envs, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._require_all(indices)
        setattr(self.envs, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        self._require_all(indices)
        return [getattr(self.envs, method_name)(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(
        self,
        wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]],
        indices: VecEnvIndices = None,
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _require_all(self, indices: VecEnvIndices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise InputError("the games share one environment, so leave out indices")

    @staticmethod
    def _by_game(info: dict[str, Any], rows: Any = slice(None)) -> list[dict[str, Any]]:
        """A dict of columns as one dict for each game, without the masks."""
        names = [name for name in info if not name.startswith(("_", "final_"))]
        columns = [info[name][rows] for name in names]
        lists = [column.tolist() if column.ndim == 1 else column for column in columns]
        return [dict(zip(names, values, strict=True)) for values in zip(*lists, strict=True)]
