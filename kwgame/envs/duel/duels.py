"""The rules of the duel, played in many games at once.

The games start together and take each turn together, and those that are over drop out. The
PettingZoo environment is one such game.
"""

from typing import Any

import numpy as np

from kwgame import checks, limits
from kwgame._util.arrays import Floats, Ints
from kwgame._util.jit import kernel
from kwgame.compiled.table import Table
from kwgame.defenders.designed import cost_pair
from kwgame.defenders.table import TableDefender
from kwgame.envs.duel import policies
from kwgame.envs.duel.interface import (
    BEENISH,
    DECIDE_H1,
    DECIDE_H2,
    GO_ON,
    SABRI,
    Histories,
    Interface,
    Observation,
    Policy,
)
from kwgame.errors import InputError
from kwgame.game.hypotheses import Hypotheses
from kwgame.game.round import pick
from kwgame.game.stakes import Stakes

WORLDS = "H1", "H2", "sabri"
H1_WORLD, H2_WORLD, HIS_WORLD = range(3)


class Duels:
    """Many duels side by side, with the turns, observations and actions of `Duel`.

    Observations and actions have one row for each game in `playing`. It needs no extra.

    Args:
        hypotheses: the two honest coins or dice.
        horizon: the most flips.
        games: how many are played at once.
        cost: what an error costs, in flips.
        cost1: with `cost2`, the costs of an error under H1 and under H2.
        cost2: see `cost1`.
        actions: "bias", "face" or "shared", as for `Duel`.

    Attributes:
        turn: whose turn it is in all the games, "beenish" or "sabri".
        playing: the numbers of the games that are not over, in rising order. It is for reading
            only, as are the arrays below.
        flips: how many flips each game has had.
        decisions: 1 or 2 for each game that she has decided, and 0 for the others.
        losses: what she has paid him in each game, which is 0 until it is over.

    Raises:
        InputError: if no cost is given, or an action is not one of the player's.
        TooLargeError: if the observations of all the games would take over 1 GiB.

    Example:
        >>> from kwgame.envs import duel
        >>> duels = duel.Duels(kwgame.Hypotheses(0.8, 0.2), horizon=9, games=3, cost=20)
        >>> duels.reset(seed=0)
        >>> duels.step([duel.GO_ON, duel.DECIDE_H1, duel.GO_ON])
        >>> duels.turn, duels.playing.tolist(), duels.observe()["observation"].shape
        ('sabri', [0, 2], (2, 9, 2))
    """

    def __init__(
        self,
        hypotheses: Hypotheses,
        horizon: int,
        games: int,
        *,
        cost: float | None = None,
        cost1: float | None = None,
        cost2: float | None = None,
        actions: str = "bias",
    ) -> None:
        self.stakes = Stakes.of(hypotheses, horizon, cost_pair(cost, cost1, cost2))
        self.interface = Interface(self.stakes, actions)
        self.games = checks.whole("games", games, 1, limits.ENVIRONMENTS)
        limits.require(
            "games × horizon × faces", self.games * self.stakes.horizon * hypotheses.faces,
            limits.DUEL_CELLS, "play fewer games at once",
        )  # fmt: skip
        self._honest, self._rng = np.stack([hypotheses.p1, hypotheses.p2]), np.random.default_rng()
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        """Start all the games anew, each in a world of its own. Without a seed, draws go on."""
        if seed is not None:
            self._rng = np.random.default_rng(checks.whole("seed", seed))
        self.turn, self.playing = BEENISH, np.arange(self.games)
        self.flips, self.decisions = np.zeros(self.games, np.int64), np.zeros(self.games, np.int64)
        self.losses = np.zeros(self.games)
        self._worlds = self._rng.integers(len(WORLDS), size=self.games)
        self._histories, self._flipped = self.interface.no_flips(self.games), 0

    @property
    def worlds(self) -> Ints:
        """For each game that is over its world, as an index into `WORLDS`; -1 for the others."""
        return np.where(self.decisions == GO_ON, -1, self._worlds)

    def observe(self, agent: str | None = None, games: Any = None) -> Observation:
        """What an agent sees of some games: by default, the one to move of those in play."""
        histories = self._histories.take(self.playing if games is None else games, axis=0)
        return self.interface.observe(agent or self.turn, histories, self._flipped)

    def step(self, actions: Any) -> None:
        """Take the turn in every game in play. Actions that are refused cost no turn."""
        if not len(self.playing):
            raise InputError("all the games are over; call reset()")
        chances = self.interface.chances(self.turn, actions, len(self.playing), self._flipped)
        draws = self._rng.random(len(chances))
        if self.turn == BEENISH:
            self.playing = _decide(
                self.playing, chances, draws, self._worlds, self.stakes.costs, self.flips,
                self.decisions, self.losses,
            )  # fmt: skip
            self.turn = SABRI
        else:
            _flip(
                self.playing, chances, draws, self._worlds, self._honest, self._flipped,
                self._histories,
            )  # fmt: skip
            self.turn, self._flipped = BEENISH, self._flipped + 1
            self.flips[self.playing] = self._flipped

    def as_defender(self, policy: Policy, name: str | None = None) -> TableDefender:
        """Your policy for her seat, as a test for `exploitability`, `exact` and tournaments.

        Args:
            policy: maps a batch of observations to one action for each, or to a row of
                probabilities for each.
            name: what results call it. By default the policy's own name.

        Returns:
            The test. The policy is asked about every history that it lets happen.

        Raises:
            InputError: if the policy fails, or draws random numbers.
            TooLargeError: if it lets more than a million histories happen.
        """
        return policies.defender_in_batches(self.interface, policy, name)

    def as_adversary(self, policy: Policy, name: str | None = None) -> Table:
        """Your policy for his seat, as an adversary for `exploitability`, `exact` and tournaments.

        Args:
            policy: maps a batch of observations to one action for each. If the actions are
                discrete it may also give a row of probabilities for each.
            name: what results call it. By default the policy's own name.

        Returns:
            The adversary, as a `Table` that can be saved. Past this game's horizon it plays fair.

        Raises:
            InputError: if the policy fails, or draws random numbers.
            TooLargeError: if it lets more than a million histories happen.
        """
        return policies.adversary_in_batches(self.interface, policy, name)


@kernel
def _decide(
    playing: Ints, chances: Floats, draws: Floats, worlds: Ints, costs: tuple[float, float],
    flips: Ints, decisions: Ints, losses: Floats,
) -> Ints:  # fmt: skip
    """The defender's turn. It returns the games that go on.

    She pays for flips in his world, and for a wrong decision in the others. Each world has a
    chance of 1/3, which the factor 3 undoes.
    """
    for row, game in enumerate(playing):
        decisions[game] = pick(chances[row], draws[row])
        if decisions[game] == GO_ON:
            continue
        if worlds[game] == HIS_WORLD:
            losses[game] = 3 * flips[game]
        elif worlds[game] == H1_WORLD and decisions[game] == DECIDE_H2:
            losses[game] = 3 * costs[0]
        elif worlds[game] == H2_WORLD and decisions[game] == DECIDE_H1:
            losses[game] = 3 * costs[1]
    going_on: Ints = playing[decisions[playing] == GO_ON]
    return going_on


@kernel
def _flip(
    playing: Ints, asked: Floats, draws: Floats, worlds: Ints, honest: Floats, flips: int,
    histories: Histories,
) -> None:  # fmt: skip
    """The adversary's turn. What he asks for is flipped in his own world, and nowhere else."""
    for row, game in enumerate(playing):
        if worlds[game] == HIS_WORLD:
            face = pick(asked[row], draws[row])
        else:
            face = pick(honest[worlds[game]], draws[row])
        histories[game, flips, face] = 1
