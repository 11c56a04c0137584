"""kwgame's own defenders and adversaries, seated at the two-player environment."""

import numpy as np
from numpy.typing import NDArray

from kwgame.defenders.cut_off import within
from kwgame.defenders.npkwt.design import npkwt
from kwgame.envs.duel.interface import Observation
from kwgame.game.adversary import Playable
from kwgame.game.defender import Defender, DefenderLike
from kwgame.game.round import Game, pick, verdict
from kwgame.game.stakes import Stakes
from kwgame.io.specs import defender_on
from kwgame.simulation.player import Player


def defender_for(stakes: Stakes, defender: DefenderLike | None) -> Defender:
    """The given test on this game's hypotheses, or by default the game's NP-KWT."""
    if defender is None:
        cost1, cost2 = stakes.costs
        return npkwt(stakes.hypotheses, stakes.horizon, cost1=cost1, cost2=cost2)
    return defender_on(stakes.hypotheses, defender)


def _catch_up(game: Game, observation: Observation) -> None:
    """Bring the game to the observed history, from where it stands if that is on the way."""
    history = np.nonzero(observation["observation"])[1].tolist()
    if history[: game.flips] != game.history:
        game.restart()
    for face in history[game.flips :]:
        game.flip(face)


class DefenderSeat:
    """A defender's verdicts are the environment's actions."""

    def __init__(self, stakes: Stakes, test: Defender, seed: np.random.SeedSequence) -> None:
        self._game, self._rng = Game(within(test, stakes.horizon)), np.random.default_rng(seed)

    def __call__(self, observation: Observation) -> int:
        _catch_up(self._game, observation)
        return verdict(self._game.p_continue, self._game.p_decide_h1, self._rng.random())


class AdversarySeat:
    """An adversary sees the view that he would have in a match against `test`."""

    def __init__(
        self, stakes: Stakes, test: Defender, adversary: Playable, picks_faces: bool,
        seed: np.random.SeedSequence,
    ) -> None:  # fmt: skip
        self._player, self._game = Player(adversary, test, stakes.horizon), _GameThatGoesOn(test)
        self._picks_faces, self._rng = picks_faces, np.random.default_rng(seed)

    def __call__(self, observation: Observation) -> int | NDArray[np.float32]:
        _catch_up(self._game, observation)
        chances = self._player(self._game.view(self._rng))
        if self._picks_faces:
            return pick(chances, self._rng.random())
        return np.array(chances[1:] if len(chances) == 2 else chances, np.float32)


class _GameThatGoesOn(Game):
    """Someone else may go on where `defender` is sure to stop. From there her budget shows 0."""

    def jump(self, counts: tuple[int, ...], budget: int) -> None:
        if not any(counts) or self.p_continue:
            super().jump(counts, budget)
        else:
            self.counts, self.flips = counts, sum(counts)
            evidence = self.defender.hypotheses.log_likelihood_ratio(counts)
            self.log_likelihood_ratio = 0.0 if np.isnan(evidence) else evidence
        if not self.p_continue:
            self.budget = 0
