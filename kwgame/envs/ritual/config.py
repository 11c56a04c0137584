"""The arguments that both environments take."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kwgame import checks
from kwgame._util.arrays import Bias, Floats
from kwgame.defenders.npkwt.design import npkwt
from kwgame.envs.ritual.observation import Scales, observation_space, require_observation
from kwgame.envs.ritual.spec import defender_in_spec
from kwgame.envs.scoring.markov import NotMarkovWarning, first_confusion
from kwgame.game.defender import DefenderLike
from kwgame.game.hypotheses import Hypotheses
from kwgame.game.moves import Moves
from kwgame.game.objective import LENGTH, Objective
from kwgame.game.ritual import Ritual

RENDER_MODES = ["ansi", "rgb_array"]


class EnvConfig:
    """The checked settings of an environment. `RitualEnv` describes the arguments."""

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
        if defender is None:
            defender = npkwt(Hypotheses(0.8, 0.2), horizon=21, cost=20)
        elif isinstance(defender, Mapping):
            defender = defender_in_spec(defender)
        if reward not in ("sampled", "expected"):
            raise checks.unknown("reward", str(reward), ["sampled", "expected"])
        if render_mode not in (None, *RENDER_MODES):
            raise checks.unknown("render mode", str(render_mode), RENDER_MODES)
        ritual = Ritual.of(defender, max_flips, objective)
        self.defender, self.objective = ritual.defender, ritual.objective
        self.max_flips, self.averaged = ritual.max_flips, reward == "expected"
        self.moves = Moves(ritual.hypotheses.faces, bias, coins)
        self.scales, self.render_mode = Scales.of(self.defender), render_mode
        self.observation = require_observation("evidence" if observation is None else observation)
        self.observation_space = observation_space(self.observation, ritual.hypotheses.faces)
        if observation is None and (confusion := first_confusion(ritual)):
            advice = 'pass observation="counts", or observation="evidence" to keep this one'
            warnings.warn(f"{confusion}; {advice}", NotMarkovWarning, stacklevel=4)

    def rewards(self) -> Floats:
        """What the next flip earns, by the flips so far. A game at the cap flips no more."""
        return np.append(np.diff(self.objective.totals(self.max_flips)), 0.0)
