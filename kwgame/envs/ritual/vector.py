"""Gymnasium's vector interface, with its seeds, masks and restarts, around a `Batch` of games."""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from kwgame import checks, limits
from kwgame._util.arrays import Bias, Bools, Floats, Observations
from kwgame.envs.ritual.batch import Batch
from kwgame.envs.ritual.config import EnvConfig
from kwgame.envs.ritual.render import FPS, RENDER_MODES, Renderer
from kwgame.envs.ritual.spec import RecordableSpec
from kwgame.errors import InputError
from kwgame.game.defender import DefenderLike
from kwgame.game.objective import LENGTH, Objective
from kwgame.simulation.sfc64 import seeded

_MASK_KEYS = ("_flips", "_counts", "_heads", "_budget", "_outcome", "_decision", "_go")


class RitualVectorEnv(RecordableSpec, VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `RitualEnv`, with the same spaces and info, stepped in compiled code.

    `single_action_space` and `single_observation_space` are those of `RitualEnv`. With n games:

    | | Space |
    |---|---|
    | Actions for a coin | `Box(0, 1, (n, 1))` |
    | Actions for a die | `Box(0, 1, (n, faces))` |
    | Actions with `coins` | `MultiDiscrete([len(coins)] * n)` |
    | Observations, "evidence" | A `Box` of shape (n, 3) |
    | Observations, "counts" | A `Box` of shape (n, faces + 1) |

    Every info key has its mask, and all games share one generator.

    Args:
        num_envs: how many games run side by side.
        autoreset_mode: any of Gymnasium's three.
        max_episode_steps: Gymnasium's name for a cap. The lower of it and `max_flips` holds.
        defender, objective, max_flips, bias, coins, reward, render_mode, observation: as for
            `RitualEnv`.

    Raises:
        InputError: for a bad argument, or an action that is not a finite number.

    Example:
        >>> import gymnasium
        >>> gymnasium.make_vec("kwgame/Ritual-v0", 4096).reset(seed=0)[0].shape
        (4096, 3)
    """

    metadata = {  # noqa: RUF012
        "render_modes": RENDER_MODES,
        "render_fps": FPS,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        defender: DefenderLike | Mapping[str, Any] | None = None,
        objective: str | Objective = LENGTH,
        max_flips: int | None = None,
        bias: Sequence[float] | None = None,
        coins: Sequence[Bias] | None = None,
        reward: str = "sampled",
        render_mode: str | None = None,
        observation: str | None = None,
    ) -> None:
        self.num_envs = checks.whole("num_envs", num_envs, 1, limits.ENVIRONMENTS)
        modes = {mode.value: mode for mode in AutoresetMode}
        if (name := getattr(autoreset_mode, "value", autoreset_mode)) not in modes:
            raise checks.unknown("autoreset mode", str(name), modes)
        self.autoreset_mode = modes[str(name)]
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.terms = EnvConfig(
            defender, objective, max_flips, bias, coins, reward, render_mode, observation
        )
        if max_episode_steps is not None:  # Gymnasium's name, which `make_vec` leaves to us
            steps = checks.whole("max_episode_steps", max_episode_steps, 1)
            self.terms.max_flips = min(self.terms.max_flips, steps)
        self.defender, self.render_mode = self.terms.defender, self.terms.render_mode
        self.single_action_space = self.terms.moves.space()
        self.single_observation_space = self.terms.observation_space
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._batch = Batch(self.terms, self.num_envs)
        self._over = np.ones(self.num_envs, bool)
        self._started = False
        self._renderer = Renderer(render_mode, self.defender, self.terms.max_flips)
        shown = {None: 0, "human": 1}.get(render_mode, self.num_envs)
        self._faces: list[list[int]] = [[] for _ in range(shown)]

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Start new games, and return their observations and info.

        Args:
            seed: a whole number, or a list of them that is mixed into one. With None, or a list
                of nothing else, the generator goes on as it is.
            options: `{"reset_mask": mask}` restarts only the games where `mask` is True.
        """
        mask = np.array((options or {}).get("reset_mask", np.ones(self.num_envs, bool)))
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise InputError(f"reset_mask must be {self.num_envs} booleans")
        super().reset(seed=_one_seed(seed))
        self._rng = seeded(np.random.SeedSequence(self.np_random.integers(2**63, size=2)))
        step = self._batch.advance(self._rng, mask)
        self._over, self._started = self._over & ~mask, True
        if self._faces:
            self._follow(step.info, mask)
        return step.observations, _with_masks(step.info, mask)

    def step(self, actions: Any) -> tuple[Observations, Floats, Bools, Bools, dict[str, Any]]:
        """Flip once in every game, and return what `RitualEnv.step` does, one row for each."""
        mode = self.autoreset_mode
        if not self._started or (mode is AutoresetMode.DISABLED and self._over.any()):
            raise gymnasium.error.ResetNeeded("a game is over or has not begun; call reset()")
        if actions is None:
            raise InputError(f"expected {self.num_envs} action(s), not None")
        step = self._batch.advance(self._rng, self._over, actions)
        self._over = over = step.terminated | step.truncated
        seen, info = step.observations, _with_masks(step.info)
        if mode is AutoresetMode.SAME_STEP and over.any():
            rows, last = np.flatnonzero(over), np.full(self.num_envs, None, object)
            last[rows] = np.fromiter(seen[rows], object, len(rows))
            info |= {"final_obs": last, "_final_obs": over.copy()}
            info |= {"final_info": _with_masks(step.info, over), "_final_info": over.copy()}
            fresh = self._batch.advance(self._rng, over)
            for key, column in fresh.info.items():
                info[key][rows] = column[rows]
            seen, self._over = fresh.observations, np.zeros_like(over)
        if self._faces:
            self._follow(info, np.ones_like(over))
        return seen, step.rewards, step.terminated, step.truncated, info

    def render(self) -> Any:
        """A tuple with the frame of each game. "human" shows the first game, and returns None."""
        if self.render_mode is None:
            return None
        if not self._started:
            raise gymnasium.error.ResetNeeded("no game has begun; call reset()")
        state = self._batch.state
        games = zip(self._faces, state.budget.tolist(), state.decision.tolist(), strict=False)
        frames = tuple(self._renderer.render(*game) for game in games)
        return None if self.render_mode == "human" else frames

    def close_extras(self, **options: Any) -> None:
        """Close the window, if there is one."""
        self._renderer.close()

    def _follow(self, info: dict[str, Any], moved: Bools) -> None:
        """Keep the flips of the games on show, since a `Batch` knows only their counts."""
        for game in np.flatnonzero(moved[: len(self._faces)]):
            if info["flips"][game] == 0:
                self._faces[game].clear()
            else:
                self._faces[game].append(int(info["outcome"][game]))
        if self.render_mode == "human":
            self.render()


def _with_masks(info: dict[str, Any], mask: Bools | None = None) -> dict[str, Any]:
    """The info as Gymnasium's own vector environments give it.

    Beside each key, `_key` says which games it holds for. The rows of the others are zero.
    """
    masks = np.empty((len(info), len(info["flips"])), bool)
    masks[:] = True if mask is None else mask
    masked = info.copy()
    if mask is not None:
        rows = np.flatnonzero(mask)
        for key, column in info.items():
            masked[key] = np.zeros_like(column)
            masked[key][rows] = column[rows]
    for row, key in enumerate(_MASK_KEYS):
        masked[key] = masks[row]
    return masked


def _one_seed(seed: Any) -> int | None:
    """Gymnasium may give a seed for each game, but they share one generator."""
    if not isinstance(seed, list | tuple) and np.ndim(seed) == 0:
        return None if seed is None else checks.whole("seed", seed)
    given = [checks.whole("a seed", each) for each in seed if each is not None]
    return int(np.random.SeedSequence(given).generate_state(1, np.uint64)[0]) if given else None
