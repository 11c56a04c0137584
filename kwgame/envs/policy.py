"""A function from observations to actions, as an adversary."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from kwgame._util.arrays import Bias, Floats, Observations
from kwgame.envs.observation import Scales, observe_rows
from kwgame.game.adversary import Adversary, Batched, name_of
from kwgame.game.moves import Moves
from kwgame.game.ritual import Ritual
from kwgame.game.view import Views


class Policy(Adversary):
    """Plays as `function` would in the environment, so that every engine can score it.

    Args:
        function: maps an array of observations, one row each, to their actions. It must be
            deterministic. It may return `(actions, state)`, as Stable-Baselines3 models do.
        bias, coins: what the environment was given.
        batched: False if `function` takes one observation at a time.
        symmetric: True if its actions are in [-1, 1], as under the Stable-Baselines3 adapter.
    """

    def __init__(
        self,
        function: Callable[[Observations], Any],
        *,
        bias: Sequence[float] | None = None,
        coins: Sequence[Bias] | None = None,
        batched: bool = True,
        symmetric: bool = False,
        name: str | None = None,
    ) -> None:
        self.function, self.bias, self.coins = function, bias, coins
        self.batched, self.symmetric = batched, symmetric
        self._name = name or name_of(function)

    def against(self, ritual: Ritual) -> Batched:
        scales = Scales.of(ritual.defender)
        moves = Moves(ritual.hypotheses.faces, self.bias, self.coins)

        def act(observations: Observations) -> Any:
            answer = self.function(observations)
            answer = answer[0] if isinstance(answer, tuple) else answer
            return answer.detach().cpu().numpy() if hasattr(answer, "detach") else answer

        def play(views: Views) -> Floats:
            columns = views.flips.copy(), views.log_likelihood_ratio.copy(), views.budget.copy()
            seen = observe_rows(scales, *columns)
            actions = act(seen) if self.batched else [act(row) for row in seen]
            if self.symmetric and moves.box is None:
                actions = (np.asarray(actions, np.float64) + 1) / 2
            return moves.decode(actions, len(seen))

        return Batched(play, self.name, reads_counts=False)
