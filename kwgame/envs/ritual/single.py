"""The Gymnasium environment for one game: the round of `game/round.py`, a flip for each step."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np

from kwgame._util.arrays import Bias, Observations
from kwgame.envs.ritual.config import EnvConfig
from kwgame.envs.ritual.observation import observe
from kwgame.envs.ritual.render import FPS, RENDER_MODES, Renderer
from kwgame.envs.ritual.spec import RecordableSpec
from kwgame.game.defender import DefenderLike
from kwgame.game.objective import LENGTH, Objective
from kwgame.game.round import H1, UNDECIDED, Game, pick, verdict
from kwgame.game.view import View


class RitualEnv(RecordableSpec, gymnasium.Env[Any, Any]):
    """`kwgame/Ritual-v0`: the agent is the adversary, and each step is one flip.

    The defender runs a sequential test. The agent picks the coin for each flip, and is paid for
    keeping her going.

    Action space. An action outside it is clipped.

    | Game | Space | An action is |
    |---|---|---|
    | A coin | `Box(0, 1, (1,))` | P(heads) |
    | A die | `Box(0, 1, (faces,))` | A weight for each face |
    | With `coins` | `Discrete(len(coins))` | An index into them |

    Observation space, in float32. The evidence is the log-likelihood ratio.

    | `observation` | Space | Entries |
    |---|---|---|
    | "evidence" | `Box([0, -1, 0], 1)` | Flips, evidence and budget, each as x / (abs(x) + scale) |
    | "counts" | `Box(0, high, (faces + 1,))` | Each face's count, and then her budget |

    A game starts with no flips and her first budget. It is terminated when she stops; if she does
    so before any flip, the first step says so. It is truncated if she would go on past
    `max_flips`. The info holds `flips`, `counts`, `heads`, `budget`, `outcome` (-1 before a flip),
    `decision` (0 for none yet, 1 or 2) and `go`, her chance of going on from here.

    Args:
        defender: the test, or a spec such as "kwt". The paper's example if omitted.
        objective: "length", "overrun:T", "decide:H1", "decide:H2" or an `Objective`: what he is
            paid for. A decision is paid on the step that ends the game.
        max_flips: where a game is truncated. By default her own cap.
        bias: (low, high), the range that actions are clipped to.
        coins: the only coins or dice that the agent has.
        reward: "sampled", or "expected" to average out her randomisation. She then stops only
            where she is sure to, and each reward is scaled by the chance that she would still be
            playing. The expected return is the same, and its variance is no greater.
        render_mode: None, "ansi", "rgb_array" or "human".
        observation: "evidence" or "counts". If omitted it is "evidence", with a
            `NotMarkovWarning` where that shows two different states alike.

    Raises:
        InputError: for a bad argument, or an action that is not a finite number.

    Example:
        >>> import gymnasium
        >>> env = gymnasium.make("kwgame/Ritual-v0", defender="fsst:3", observation="counts")
        >>> observation, info = env.reset(seed=0)
        >>> env.step([1.0])[:3]
        (array([0., 1., 2.], dtype=float32), 1.0, False)
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": FPS}  # noqa: RUF012

    def __init__(
        self,
        defender: DefenderLike | Mapping[str, Any] | None = None,
        objective: str | Objective = LENGTH,
        max_flips: int | None = None,
        bias: Sequence[float] | None = None,
        coins: Sequence[Bias] | None = None,
        reward: str = "sampled",
        render_mode: str | None = None,
        observation: str | None = None,
    ) -> None:
        self.terms = EnvConfig(
            defender, objective, max_flips, bias, coins, reward, render_mode, observation
        )
        self.defender, self.render_mode = self.terms.defender, self.terms.render_mode
        self.action_space = self.terms.moves.space()
        self.observation_space = self.terms.observation_space
        self._game = Game(self.defender)
        self._renderer = Renderer(render_mode, self.defender, self.terms.max_flips)
        self._decision, self._survival, self._over = UNDECIDED, 1.0, True
        self._unpaid = 0.0  # what her decision has earned him, until a step pays it
        self._plain_coin = self.terms.moves.box is None and self.terms.moves.faces == 2

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Start a new game, and return its observation and info."""
        super().reset(seed=seed)
        self._game.restart()
        self._survival, self._unpaid, self._over = 1.0, 0.0, False
        self._judge()
        return self._report()

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        """Flip once, and return the observation, reward, terminated, truncated and info."""
        if self._over:
            raise gymnasium.error.ResetNeeded("the game is over; call reset()")
        terms, game, reward = self.terms, self._game, 0.0
        chances = self._chances(action)
        if self._decision == UNDECIDED:
            game.flip(pick(chances, self.np_random.random()))
            weight = self._survival if terms.averaged else 1.0
            reward = weight * terms.objective.reward(game.flips)
            self._judge()
        reward, self._unpaid = reward + self._unpaid, 0.0
        terminated = self._decision != UNDECIDED
        truncated = not terminated and game.flips >= terms.max_flips
        self._over = terminated or truncated
        observation, info = self._report()
        return observation, reward, terminated, truncated, info

    def render(self) -> Any:
        """A line of text or a picture of the game, as `render_mode` says."""
        return self._renderer.render(self._game.history, self._budget(), self._decision)

    def close(self) -> None:
        """Close the window, if there is one."""
        self._renderer.close()

    def view(self, rng: np.random.Generator) -> View:
        """The game as an adversary sees it, so that a `kwgame.Player` can choose the action."""
        return self._game.view(rng)

    def _chances(self, action: Any) -> Any:
        """The probability of each face."""
        moves = self.terms.moves
        if self._plain_coin and type(action) is np.ndarray and action.size == 1:
            heads = action.item()  # the usual case, without NumPy's overhead on one number
            if type(heads) is float and math.isfinite(heads):
                heads = (
                    moves.low if heads < moves.low else moves.high if heads > moves.high else heads
                )
                return 1 - heads, heads
        return moves.decode(action, 1)[0].tolist()

    def _judge(self) -> None:
        """Let the defender stop or go on. With expected rewards she stops only if sure to."""
        terms, p_continue = self.terms, self._game.p_continue
        self._decision = UNDECIDED
        if p_continue == 1:
            return
        p_decide_h1 = self._game.p_decide_h1
        if p_continue == 0 or not terms.averaged:
            self._decision = verdict(p_continue, p_decide_h1, self.np_random.random())
        if terms.averaged:
            stopping = self._survival * (1 - p_continue)
            self._unpaid += stopping * terms.objective.on_stopping(p_decide_h1)
            self._survival *= p_continue
        elif self._decision != UNDECIDED:
            self._unpaid += terms.objective.on_stopping(float(self._decision == H1))

    def _budget(self) -> int:
        """What she holds now that she has gone on, or what she held when she stopped."""
        return self._game.budget if self._decision == UNDECIDED else self._game.arrived_with

    def _report(self) -> tuple[Observations, dict[str, Any]]:
        if self.render_mode == "human":
            self.render()
        game, budget = self._game, self._budget()
        seen: tuple[float, ...]
        if self.terms.observation == "counts":
            seen = (*game.counts, budget)
        else:
            seen = observe(self.terms.scales, game.flips, game.log_likelihood_ratio, budget)
        return np.array(seen, np.float32), {
            "flips": game.flips,
            "counts": np.array(game.counts, np.int64),
            "heads": game.counts[1],
            "budget": budget,
            "outcome": game.history[-1] if game.history else -1,
            "decision": self._decision,
            "go": game.p_continue,
        }
