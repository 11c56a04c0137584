"""Any test, made to decide by a given horizon."""

from kwgame.game.defender import Defender, State


class CutOff(Defender):
    """She plays as `test` does until `horizon`, and there decides as `test` would on stopping."""

    def __init__(self, test: Defender, horizon: int) -> None:
        super().__init__(test.hypotheses)
        self.test, self.horizon, self.budget, self._name = test, horizon, test.budget, test.name

    def stop_probability(self, state: State) -> float:
        return self.test.stop_probability(state)

    def renew(self, state: State) -> int:
        return self.test.renew(state)

    def decide(self, state: State) -> float:
        return self.test.decide(state)


def within(test: Defender, horizon: int) -> Defender:
    """The test itself if it always ends by `horizon`, and otherwise cut off there."""
    return test if test.horizon is not None and test.horizon <= horizon else CutOff(test, horizon)
