"""The arguments that both environments take."""

from collections.abc import Sequence

import numpy as np

from kwgame import checks
from kwgame._util.arrays import Bias, Floats
from kwgame.defenders.npkwt.design import npkwt
from kwgame.envs.observation import Scales
from kwgame.game.defender import Defender
from kwgame.game.hypotheses import Hypotheses
from kwgame.game.moves import Moves
from kwgame.game.objective import LENGTH, Objective
from kwgame.game.ritual import Ritual
from kwgame.io.specs import make_defender

RENDER_MODES = ["ansi", "rgb_array"]


class EnvConfig:
    """The checked settings of an environment.

    Args:
        defender: Beenish's test, or its name as on the command line. The paper's if omitted.
        objective: "length" or "overrun:T".
        max_flips: where a game is truncated. By default her horizon, or 1,000 without one.
        bias: (low, high); actions are clipped to it.
        coins: a box of coins or dice; the action is then an index into it.
        reward: "sampled", or "expected" to average out her randomisation. She then stops only
            where she is sure to, and each reward is scaled by the chance that she would still be
            playing. The expected return is the same, and its variance is no greater.
    """

    def __init__(
        self,
        defender: Defender | str | None = None,
        objective: str | Objective = LENGTH,
        max_flips: int | None = None,
        bias: Sequence[float] | None = None,
        coins: Sequence[Bias] | None = None,
        reward: str = "sampled",
        render_mode: str | None = None,
    ) -> None:
        if defender is None:
            defender = npkwt(Hypotheses(0.8, 0.2), horizon=21, cost=20)
        elif isinstance(defender, str):
            defender = make_defender(defender)
        if reward not in ("sampled", "expected"):
            raise checks.unknown("reward", str(reward), ["sampled", "expected"])
        if render_mode not in (None, *RENDER_MODES):
            raise checks.unknown("render mode", str(render_mode), RENDER_MODES)
        ritual = Ritual.of(defender, max_flips, objective)
        self.defender, self.objective = defender, ritual.objective
        self.max_flips, self.averaged = ritual.max_flips, reward == "expected"
        self.moves = Moves(defender.hypotheses.faces, bias, coins)
        self.scales, self.render_mode = Scales.of(defender), render_mode

    def rewards(self) -> Floats:
        """What the next flip earns, by the flips so far. A game at the cap flips no more."""
        return np.append(np.diff(self.objective.totals(self.max_flips)), 0.0)
