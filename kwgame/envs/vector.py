"""The natively vectorised environment."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from kwgame import checks, limits
from kwgame._util.arrays import Bools, Floats, Observations
from kwgame.envs.config import RENDER_MODES, EnvConfig
from kwgame.envs.observation import observation_space, observe_rows
from kwgame.envs.render import render
from kwgame.errors import InputError
from kwgame.game.round import UNDECIDED
from kwgame.simulation.batch import Games
from kwgame.simulation.sfc64 import seeded


class RitualVectorEnv(VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `RitualEnv`, with the same spaces and info, stepped in compiled code.

    All three autoreset modes work. Every info key has its mask, and all games share one generator.
    """

    metadata = {  # noqa: RUF012
        "render_modes": RENDER_MODES,
        "render_fps": 4,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        **kwargs: Any,
    ) -> None:
        self.num_envs = checks.whole("num_envs", num_envs, 1, limits.ENVIRONMENTS)
        modes = {mode.value: mode for mode in AutoresetMode}
        if (name := getattr(autoreset_mode, "value", autoreset_mode)) not in modes:
            raise checks.unknown("autoreset mode", str(name), modes)
        self.autoreset_mode = modes[str(name)]
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.terms = EnvConfig(**kwargs)
        if max_episode_steps is not None:  # Gymnasium's name, which `make_vec` leaves to us
            steps = checks.whole("max_episode_steps", max_episode_steps, 1)
            self.terms.max_flips = min(self.terms.max_flips, steps)
        self.defender, self.render_mode = self.terms.defender, self.terms.render_mode
        self.single_action_space = self.terms.moves.space()
        self.single_observation_space = observation_space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._games = Games(self.defender, self.num_envs, self.terms.averaged)
        self._over = np.ones(self.num_envs, bool)
        self._started = False
        # What the next flip earns, by the flips so far. A game at the cap flips no more.
        self._rewards = np.append(np.diff(self.terms.objective.totals(self.terms.max_flips)), 0.0)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """`options={"reset_mask": mask}` restarts only some games. A list of seeds makes one."""
        if isinstance(seed, list | tuple):
            seed = int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])
        super().reset(seed=seed)
        mask = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, bool)))
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise InputError(f"reset_mask must be {self.num_envs} booleans")
        self._rng = seeded(np.random.SeedSequence(self.np_random.integers(2**63, size=2)))
        self._restart(mask.copy())
        self._started = True
        return self._observe(), self._info(mask)

    def step(self, actions: Any) -> tuple[Observations, Floats, Bools, Bools, dict[str, Any]]:
        games, terms, restart = self._games, self.terms, self._over
        if not self._started or (self.autoreset_mode != AutoresetMode.NEXT_STEP and restart.any()):
            raise gymnasium.error.ResetNeeded("a game is over or has not begun; call reset()")
        chances = terms.moves.compact(actions, self.num_envs)
        playing = ~restart
        flip = playing & (games.decision == UNDECIDED)
        rewards = flip * self._rewards[games.flips]
        if terms.averaged:
            rewards *= games.survival
        games.advance(self._rng, restart, flip, chances)
        terminated = playing & (games.decision != UNDECIDED)
        truncated = ~terminated & (games.flips >= terms.max_flips)
        self._over = over = terminated | truncated

        final: dict[str, Any] = {}
        if self.autoreset_mode == AutoresetMode.SAME_STEP and over.any():
            last = np.full(self.num_envs, None, object)
            for row, seen in zip(np.flatnonzero(over), self._observe()[over], strict=True):
                last[row] = seen
            final = {"final_obs": last, "_final_obs": over.copy()}
            final |= {"final_info": self._info(over), "_final_info": over.copy()}
            self._restart(over)
        return self._observe(), rewards, terminated, truncated, self._info(None) | final

    def render(self) -> Any:
        games = self._games
        rows = zip(
            games.counts.tolist(), games.budget.tolist(), games.decision.tolist(), strict=True
        )
        return tuple(render(self.terms, *row) for row in rows) if self.render_mode else None

    def _restart(self, mask: Bools) -> None:
        self._games.restart(self._rng, mask)
        self._over = self._over & ~mask

    def _observe(self) -> Observations:
        games = self._games
        return observe_rows(self.terms.scales, games.flips, games.evidence, games.budget)

    def _info(self, mask: Bools | None) -> dict[str, Any]:
        """As in Gymnasium's own vector environments, rows outside the mask are zero."""
        games = self._games
        info: dict[str, Any] = {}
        columns: dict[str, Any] = {
            "flips": games.flips, "counts": games.counts, "heads": games.counts[:, 1],
            "budget": games.budget, "outcome": games.outcome, "decision": games.decision,
            "go": games.p_continue,
        }  # fmt: skip
        masks = np.ones((len(columns), self.num_envs), bool)
        for (key, column), present in zip(columns.items(), masks, strict=True):
            info[key], info[f"_{key}"] = column.copy(), present
            if mask is not None:
                info[key][~mask], present[:] = 0, mask
        return info
