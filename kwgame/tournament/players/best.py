"""The best response, which a tournament needs twice: to play, and as the measure of the others."""

from kwgame.game.adversary import Adversary
from kwgame.game.ritual import Ritual
from kwgame.solvers.best_response import best_response


class SharedBest(Adversary):
    """One defender's best response under the cap. Playing it also gives its value."""

    def __init__(self) -> None:
        self._name = "best"
        self._value: float | None = None

    def against(self, ritual: Ritual) -> Adversary:
        best = best_response(ritual.defender, ritual.objective, max_flips=ritual.max_flips)
        self._value = best.value
        return best.adversary

    def value(self, ritual: Ritual) -> float:
        """Solved now only if no match has needed it. Raises `OutOfReachError` if it cannot be."""
        if self._value is None:
            self.against(ritual)
        assert self._value is not None
        return self._value
