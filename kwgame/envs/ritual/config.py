"""The arguments that both environments take."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from kwgame import checks
from kwgame._util.arrays import Bias
from kwgame.defenders.npkwt.design import npkwt
from kwgame.envs.ritual.observation import Scales, observation_space, require_observation
from kwgame.envs.ritual.render import RENDER_MODES
from kwgame.envs.ritual.spec import defender_in_spec
from kwgame.envs.scoring.markov import NotMarkovWarning, first_confusion
from kwgame.game.defender import DefenderLike
from kwgame.game.hypotheses import Hypotheses
from kwgame.game.moves import Moves
from kwgame.game.objective import Objective
from kwgame.game.ritual import Ritual


class EnvConfig:
    """The checked settings of an environment. `RitualEnv` describes the arguments.

    Attributes:
        averaged: whether rewards are "expected", with the defender's randomisation averaged out.
        moves: the coins that the adversary may flip, and how actions name them.
        scales: what the "evidence" observation divides by.
    """

    def __init__(
        self,
        defender: DefenderLike | Mapping[str, Any] | None,
        objective: str | Objective,
        max_flips: int | None,
        bias: Sequence[float] | None,
        coins: Sequence[Bias] | None,
        reward: str,
        render_mode: str | None,
        observation: str | None,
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
        self.observation_space.kwgame_label = self.label()  # type: ignore[attr-defined]
        if observation is None and (confusion := first_confusion(ritual)):
            advice = 'pass observation="counts", or observation="evidence" to keep this one'
            warnings.warn(f"{confusion}; {advice}", NotMarkovWarning, stacklevel=4)

    def label(self) -> dict[str, str]:
        """What gives observations and actions their meaning, as text.

        It is put on the observation space, because a saved model keeps that and nothing else of
        its environment. `scoring/mismatch.py` reads it back.
        """
        moves = self.moves
        if moves.box is None:
            allowed = f"bias=({moves.low:g}, {moves.high:g})"
        else:
            box = moves.box[:, 1] if moves.faces == 2 else moves.box
            allowed = f"coins={box.round(6).tolist()}"
        defender = f"{self.defender.name} for {self.defender.hypotheses}"
        return {"the defender": defender, "the moves": allowed}
