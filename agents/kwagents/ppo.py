"""Proximal policy optimisation, by Stable-Baselines3. It needs the `rl` extra.

Out of the box PPO stalls on this game. Five things here get it further:

- It chooses among the extreme coins, since a Gaussian over the bias is slow to reach 0 or 1.
- Beenish's chance of going on is the discount, so no return depends on her random numbers.
- The network sees `Features` sharp enough to tell one flip from the next.
- A large entropy bonus keeps it trying both moves where they differ by a few per cent.
- That bonus then fades, since the best line leaves no room for a stray move.
"""

import contextlib
import math
import random
from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from kwgame.envs.sb3 import SB3VecEnv  # before torch: it says what to install
from kwgame.training import Arrays, Task

# isort: split
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

GAMES = 128
ROLLOUT = 64
"""Steps of each game between two updates."""
MOST_ROLLOUTS = 16
OCTAVES = 6
ROAMING_STEPS = 300_000
HALF_LIFE = 100_000
"""The entropy bonus holds for the first of these, and then halves with each of the second."""
NOISY_LAMBDA = 0.8
"""From then on, if a move leaves the face to chance, advantages lean more on the learned values."""
SETTINGS: dict[str, Any] = {
    "n_steps": ROLLOUT,
    "batch_size": 1024,
    "n_epochs": 4,
    "learning_rate": 2e-3,
    "gamma": 1.0,
    "gae_lambda": 0.95,
    "ent_coef": 0.3,
}


class PPOLearner:
    """Stable-Baselines3's PPO on the native vector environment."""

    default_steps = 800_000
    reads_counts = True

    def __init__(self, task: Task, seed: int) -> None:
        self.games = Discounted(SB3VecEnv(task.envs(GAMES)), task)
        self.rollouts = min(math.ceil(task.longest / ROLLOUT), MOST_ROLLOUTS)
        self.noisy = bool((task.moves.max(axis=1) < 1).any())
        with isolated():
            self.model = PPO(
                "MlpPolicy",
                self.games,
                policy_kwargs={
                    "features_extractor_class": Features,
                    "features_extractor_kwargs": {"task": task},
                },
                rollout_buffer_class=DiscountedBuffer,
                rollout_buffer_kwargs={"games": self.games},
                seed=int(np.random.SeedSequence(seed).generate_state(1)[0]),
                device="cpu",
                **SETTINGS,
            )
        self.model.set_logger(Logger(None, []))

    def learn(self, seed: int) -> int:
        """A round has enough rollouts for the longest game to end."""
        steps = self.rollouts * ROLLOUT * GAMES
        if (settling := self.steps_so_far() - ROAMING_STEPS) >= 0:
            self.model.ent_coef = SETTINGS["ent_coef"] * 0.5 ** (settling / HALF_LIFE)
            if self.noisy:
                self.model.rollout_buffer.gae_lambda = NOISY_LAMBDA
        with isolated():
            self.model.set_random_seed(seed)
            self.model.learn(steps)
        return steps

    def steps_so_far(self) -> float:
        """Read from Adam's count of its updates, which a checkpoint holds."""
        moments: dict[str, Any] = next(iter(self.model.policy.optimizer.state.values()), {})
        return float(moments.get("step", 0)) * self.model.batch_size / self.model.n_epochs

    def act(self, observations: NDArray[np.float32]) -> NDArray[np.int64]:
        with one_thread():
            return self.model.predict(observations, deterministic=True)[0]

    def state(self) -> Arrays:
        """The weights, and Adam's running moments for each."""
        policy, arrays = self.model.policy, {}
        for name, weights in policy.named_parameters():
            arrays[name] = weights.detach().numpy()
            for moment, values in policy.optimizer.state.get(weights, {}).items():
                arrays[f"{name}/{moment}"] = values.numpy()
        return arrays

    def restore(self, state: Arrays) -> None:
        policy = self.model.policy
        for name, weights in policy.named_parameters():
            weights.detach().copy_(torch.tensor(state[name]))
            policy.optimizer.state[weights] = {
                key.removeprefix(f"{name}/"): torch.tensor(values)
                for key, values in state.items()
                if key.startswith(f"{name}/")
            }


class Features(BaseFeaturesExtractor):
    """The observation, the size of the lead and flips + budget, each also as sines and cosines.

    Flips + budget is when she expects to stop. The observation holds x / (x + scale) for both,
    so their sum is recovered and squashed the same way. If the games show counts, each face's
    share of the flips is a feature too.
    """

    def __init__(self, space: spaces.Box, task: Task) -> None:
        self.faces = task.moves.shape[1] if task.observation == "counts" else 0
        super().__init__(space, (5 + self.faces) * (1 + 2 * OCTAVES))
        self.evidence, self.frequencies = task.evidence, torch.pi * 2.0 ** torch.arange(OCTAVES)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        time, lead, budget = torch.as_tensor(self.evidence(observations.numpy())).unbind(1)
        due = 1 - 1 / (1 + time / (1 - time) + budget / (1 - budget))
        centred = [2 * time - 1, lead, 2 * lead.abs() - 1, 2 * budget - 1, 4 * due - 2]
        counts = observations[:, : self.faces]
        shares = counts / counts.sum(dim=1, keepdim=True).clamp(min=1)
        plain = torch.column_stack([*centred, 2 * shares - 1])
        angles = (plain[:, :, None] * self.frequencies).flatten(1)
        return torch.cat([2 * plain, angles.sin(), angles.cos()], dim=1)


class Discounted(VecEnvWrapper):
    """Moves Beenish's randomisation from the reward into a discount, `go`, for each step.

    The environment scales a reward by the chance of having got so far, which the observation does
    not show. Paying each flip in full and discounting by her chance of going on gives the same
    return, and values that depend on the observation alone. `prize` scales them to at most 1.
    """

    def __init__(self, games: SB3VecEnv, task: Task) -> None:
        super().__init__(games)
        totals = task.objective.totals(task.longest)
        self.prize, self.go = 1 / (float(np.abs(totals).max()) or 1.0), np.ones(self.num_envs)
        self.earned = np.diff(totals, prepend=0.0)

    def reset(self) -> VecEnvObs:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        seen, _, over, infos = self.venv.step_wait()
        self.go = np.where(over, 0.0, [info["go"] for info in infos])
        for game in np.flatnonzero(over):
            infos[game]["TimeLimit.truncated"] = False  # flips past the cap are not scored
        return seen, self.prize * self.earned[[info["flips"] for info in infos]], over, infos


class DiscountedBuffer(RolloutBuffer):
    """Generalised advantages with that discount: A = r + go · (V' + λ A') − V."""

    def __init__(self, *args: Any, games: Discounted, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.games, self.go = games, np.zeros_like(self.rewards)

    def add(self, *args: Any, **kwargs: Any) -> None:
        self.go[self.pos] = self.games.go
        super().add(*args, **kwargs)

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        ahead = last_values.numpy().flatten()
        for step in reversed(range(self.buffer_size)):
            self.advantages[step] = self.rewards[step] + self.go[step] * ahead - self.values[step]
            ahead = self.values[step] + self.gae_lambda * self.advantages[step]
        self.returns = self.advantages + self.values


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """So that sums, and with them the results, do not depend on the number of cores."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


@contextlib.contextmanager
def isolated() -> Iterator[None]:
    """Stable-Baselines3 seeds and draws from the global generators. Put them back afterwards."""
    python, numpy = random.getstate(), np.random.get_state()
    try:
        with one_thread(), torch.random.fork_rng(devices=[]):
            yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)
