"""The terms of a match."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from kwgame.errors import InputError
from kwgame.game.defender import Defender, DefenderLike, as_defender
from kwgame.game.hypotheses import Hypotheses
from kwgame.game.objective import LENGTH, Objective

Result = TypeVar("Result")


@dataclass(frozen=True)
class Ritual:
    """The terms of a match, all of which Sabri knows in advance."""

    defender: Defender
    max_flips: int
    objective: Objective = LENGTH
    _derived: dict[object, Any] = field(default_factory=dict, init=False, repr=False, compare=False)
    """What the engines have worked out from her. Each call makes its own ritual."""

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_derived": {}}

    @classmethod
    def of(
        cls,
        defender: DefenderLike,
        max_flips: int | None = None,
        objective: str | Objective = LENGTH,
    ) -> "Ritual":
        """Check the terms. An omitted cap is long enough for the objective."""
        goal, defender = Objective.parse(objective), as_defender(defender)
        cap = defender.cap(max_flips)
        if goal.last_paid is not None and goal.last_paid > cap:
            if max_flips is not None:
                raise InputError(f"{goal} needs max_flips above {goal.last_paid - 1}, not {cap}")
            cap = goal.last_paid
        return cls(defender, cap, goal)

    def _once(self, work: "Callable[[Ritual], Result]") -> Result:
        """`work(self)`, done once for all the matches on these terms."""
        if work not in self._derived:
            self._derived[work] = work(self)
        result: Result = self._derived[work]
        return result

    def _forget(self) -> None:
        self._derived.clear()

    @property
    def hypotheses(self) -> Hypotheses:
        return self.defender.hypotheses

    @property
    def longest(self) -> int:
        """No game takes more flips than this."""
        horizon = self.defender.horizon
        return self.max_flips if horizon is None else min(int(horizon), self.max_flips)
