"""The single environment."""

import math
from typing import Any

import gymnasium
import numpy as np

from kwgame._util.arrays import Observations
from kwgame.envs.ritual.config import RENDER_MODES, EnvConfig
from kwgame.envs.ritual.observation import observe
from kwgame.envs.ritual.render import render
from kwgame.envs.ritual.spec import RecordableSpec
from kwgame.game.round import UNDECIDED, Game, pick, verdict
from kwgame.game.view import View


class RitualEnv(RecordableSpec, gymnasium.Env[Any, Any]):
    """`kwgame/Ritual-v0`: the agent is Sabri, and each step is one flip.

    An action is P(heads), in `Box(0, 1, (1,))`. For a die it is a weight for each face, and with
    `coins` it is an index. The game is terminated when Beenish stops; if she does so before any
    flip, the first step says so and pays 0. It is truncated if she would go on past `max_flips`.
    The info holds `flips`, `counts`, `heads`, `budget`, `outcome` (-1 before a flip), `decision`
    (0 for none yet, 1 or 2) and `go`, her chance of going on from here.

    Args:
        defender: Beenish's test, or a spec such as "kwt". The paper's example if omitted.
        objective: "length", "overrun:T" or an `Objective`: what each flip pays.
        max_flips: where a game is truncated. By default her own cap.
        bias: (low, high), the range that actions are clipped to.
        coins: the only coins or dice that he has.
        reward: "sampled", or "expected" to average out her randomisation. She then stops only
            where she is sure to, and each reward is scaled by the chance that she would still be
            playing. The expected return is the same, and its variance is no greater.
        render_mode: None, "ansi" or "rgb_array".
        observation: "evidence" shows flips, log-likelihood ratio and budget, each squashed by
            x / (|x| + scale). "counts" shows each face's count and then her budget. If omitted it
            is "evidence", with a `NotMarkovWarning` where that confuses two states.

    Raises:
        InputError: for a bad argument, or an action that is not a finite number.

    Example:
        >>> import gymnasium
        >>> env = gymnasium.make("kwgame/Ritual-v0", defender="fsst:3", observation="counts")
        >>> observation, info = env.reset(seed=0)
        >>> env.step([1.0])[:3]
        (array([0., 1., 2.], dtype=float32), 1.0, False)
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4}  # noqa: RUF012

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        self.terms = EnvConfig(*args, **kwargs)
        self.defender, self.render_mode = self.terms.defender, self.terms.render_mode
        self.action_space = self.terms.moves.space()
        self.observation_space = self.terms.observation_space
        self._game = Game(self.defender)
        self._decision, self._survival, self._over = UNDECIDED, 1.0, True
        self._plain_coin = self.terms.moves.box is None and self.terms.moves.faces == 2

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Start a new game, and return its observation and info."""
        super().reset(seed=seed)
        self._game.restart()
        self._survival, self._over = 1.0, False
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
            reward = terms.objective.reward(game.flips) * (
                self._survival if terms.averaged else 1.0
            )
            self._judge()
        terminated = self._decision != UNDECIDED
        truncated = not terminated and game.flips >= terms.max_flips
        self._over = terminated or truncated
        observation, info = self._report()
        return observation, reward, terminated, truncated, info

    def render(self) -> Any:
        """A line of text or a picture of the game, as `render_mode` says."""
        return render(self.terms, self._game.counts, self._budget(), self._decision)

    def view(self, rng: np.random.Generator) -> View:
        """The game as an adversary sees it, so that a `kwgame.Player` can choose the action."""
        return self._game.view(rng)

    def _chances(self, action: Any) -> Any:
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
        p_continue = self._game.p_continue
        self._survival *= p_continue
        sure = p_continue == 1 or (p_continue > 0 and self.terms.averaged)
        self._decision = (
            UNDECIDED
            if sure
            else verdict(p_continue, self._game.p_decide_h1, self.np_random.random())
        )

    def _budget(self) -> int:
        return self._game.budget if self._decision == UNDECIDED else self._game.arrived_with

    def _report(self) -> tuple[Observations, dict[str, Any]]:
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
