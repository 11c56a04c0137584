"""For Stable-Baselines3: the native vector environment in its shape, and a scoring callback."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv

from kwgame import checks
from kwgame.envs.scoring.score import ModelScore, Scorer
from kwgame.errors import InputError

try:
    from stable_baselines3.common.callbacks import BaseCallback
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

_USE_INSTEAD = {
    gymnasium.wrappers.vector.RecordEpisodeStatistics: "VecMonitor",
    gymnasium.wrappers.vector.NormalizeObservation: "VecNormalize",
    gymnasium.wrappers.vector.DictInfoToList: "the infos that SB3VecEnv lists itself",
}
"""These cannot follow games that restart one at a time."""


class SB3VecEnv(VecEnv):
    """Wraps `gym.make_vec("kwgame/Ritual-v0", …)`, in any autoreset mode, as a `VecEnv`.

    A continuous action a in [-1, 1] plays (a + 1) / 2, so that an untrained policy is fair. A box
    of coins stays `Discrete`. Train with `gamma=1`, since the game's value is not discounted.

    Args:
        envs: the vector environment. Put `VecMonitor` or `VecNormalize` around this adapter.

    Raises:
        InputError: for a single environment, or a wrapper that cannot work inside the adapter.
    """

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        if not isinstance(envs, VectorEnv):
            raise InputError(
                f'expected gym.make_vec("kwgame/Ritual-v0", ...), not {type(envs).__name__}'
            )
        layer: Any = envs
        while isinstance(layer, gymnasium.vector.VectorWrapper):
            for wrapper, instead in _USE_INSTEAD.items():
                if isinstance(layer, wrapper):
                    raise InputError(
                        f"SB3VecEnv cannot wrap {wrapper.__name__}; leave it out, and use {instead}"
                    )
            layer = layer.env
        self.envs, actions = envs, envs.single_action_space
        self._range: tuple[Any, Any] | None = None
        if isinstance(actions, spaces.Box):
            self._range = (actions.low, actions.high) if actions.is_bounded() else (0.0, 1.0)
            actions = spaces.Box(-1.0, 1.0, actions.shape, np.float32)
        super().__init__(envs.num_envs, envs.single_observation_space, actions)

    def reset(self) -> VecEnvObs:
        """All games share one generator, which takes the first game's seed."""
        seen, info = self.envs.reset(seed=self._seeds[0])
        self.reset_infos = self._by_game(info)
        self._reset_seeds()
        self._reset_options()
        return np.asarray(seen)

    def actions(self, actions: np.ndarray) -> np.ndarray:
        """The wrapped environment's actions that these stand for."""
        if self._range is None:
            return actions
        low, high = self._range
        return np.asarray(low + (np.asarray(actions, np.float64) + 1) / 2 * (high - low))

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = self.actions(actions)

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

    def _by_game(self, info: dict[str, Any], rows: Any = slice(None)) -> list[dict[str, Any]]:
        """A dict of columns as one dict for each game, with the keys that its masks allow."""
        names = [name for name in info if not name.startswith(("_", "final_"))]
        columns = [self._cells(info[name], rows) for name in names]
        games = [dict(zip(names, values, strict=True)) for values in zip(*columns, strict=True)]
        for name in names:
            for game in np.flatnonzero(~info[f"_{name}"][rows]) if f"_{name}" in info else ():
                del games[game][name]
        return games

    def _cells(self, column: Any, rows: Any) -> Any:
        if isinstance(column, dict):
            return self._by_game(column, rows)
        return column[rows].tolist() if column.ndim == 1 else column[rows]


class ExactScoreCallback(BaseCallback):
    """Logs the model's exact value, and its share of the best response's, as it learns.

    The keys are `exact/value`, `exact/best` and `exact/share`. Scoring plays no games and draws no
    random numbers, so the model learns just as it would without it.

    Args:
        every: the environment steps between two scores. The last model is always scored.
        deterministic: False scores the model as it samples its actions, from a box of coins.

    Attributes:
        scores: every `ModelScore` so far, by the steps taken.
    """

    def __init__(self, every: int = 10_000, deterministic: bool = True) -> None:
        super().__init__()
        self.every, self.deterministic = checks.whole("every", every, 1), deterministic
        self.scores: dict[int, ModelScore] = {}

    def _on_training_start(self) -> None:
        self._scorer = Scorer(self.training_env)
        self._score()

    def _on_rollout_start(self) -> None:
        if self.model.num_timesteps - self._scored >= self.every:
            self._score()

    def _on_step(self) -> bool:
        return True

    def _on_training_end(self) -> None:
        self._score()
        self.logger.dump(self._scored)

    def _score(self) -> None:
        self._scored = self.model.num_timesteps
        self.scores[self._scored] = score = self._scorer(self.model, self.deterministic)
        for key, number in {"value": score.low, "best": score.best, "share": score.share}.items():
            if number is not None:
                self.logger.record(f"exact/{key}", number)
