"""The terms of a match."""

from dataclasses import dataclass

from kwgame.defender import Defender, require_defender
from kwgame.errors import InputError
from kwgame.hypotheses import Hypotheses
from kwgame.objective import LENGTH, Objective


@dataclass(frozen=True)
class Ritual:
    """The terms of a match, all of which Sabri knows in advance."""

    defender: Defender
    max_flips: int
    objective: Objective = LENGTH

    @classmethod
    def of(
        cls, defender: Defender, max_flips: int | None = None, objective: str | Objective = LENGTH
    ) -> "Ritual":
        """Check the terms. An omitted cap is long enough for the objective."""
        goal = Objective.parse(objective)
        cap = require_defender(defender).cap(max_flips)
        if goal.overrun is not None and goal.overrun >= cap:
            if max_flips is not None:
                raise InputError(f"{goal} needs max_flips above {goal.overrun}, not {cap}")
            cap = goal.overrun + 1
        return cls(defender, cap, goal)

    @property
    def hypotheses(self) -> Hypotheses:
        return self.defender.hypotheses

    @property
    def longest(self) -> int:
        """No game takes more flips than this."""
        horizon = self.defender.horizon
        return self.max_flips if horizon is None else min(int(horizon), self.max_flips)
