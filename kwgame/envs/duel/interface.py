"""What the two players of a duel see, and what their actions mean.

Everything here takes one row for each of many games, all of which have had the same number of
flips. Playing and exact scoring both go through it, so they cannot read an action differently.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from kwgame import checks, limits
from kwgame._util.arrays import Floats, Ints
from kwgame._util.jit import kernel
from kwgame.errors import InputError
from kwgame.game.moves import Moves
from kwgame.game.round import H1, H2, UNDECIDED
from kwgame.game.stakes import Stakes

BEENISH, SABRI = "beenish", "sabri"
GO_ON, DECIDE_H1, DECIDE_H2 = UNDECIDED, H1, H2
KINDS_OF_ACTIONS = ["bias", "face", "shared"]

Histories = NDArray[np.int8]
"""[game, flip, face], with a 1 for each flip so far."""
Observation = dict[str, NDArray[np.int8]]
Policy = Callable[[Observation], Any]


class Interface:
    """The spaces of a duel. `actions` is as for `Duel`.

    Attributes:
        choices: how many actions each agent has. One who plays a bias is not listed.
    """

    def __init__(self, stakes: Stakes, actions: str) -> None:
        limits.require("the horizon", stakes.horizon, limits.HORIZON)
        if actions not in KINDS_OF_ACTIONS:
            raise checks.unknown("kind of actions", str(actions), KINDS_OF_ACTIONS)
        self.stakes, self.faces = stakes, stakes.hypotheses.faces
        self.choices = {
            "bias": {BEENISH: 3},
            "face": {BEENISH: 3, SABRI: self.faces},
            "shared": dict.fromkeys((BEENISH, SABRI), max(3, self.faces)),
        }[actions]
        self._biases = Moves(self.faces)
        turns = [(agent, at_horizon) for agent in self.choices for at_horizon in (False, True)]
        self._masks = {turn: self._mask(*turn) for turn in turns}
        self._effects = {turn: self._effect(*turn) for turn in turns}

    def action_space(self, agent: str) -> spaces.Box | spaces.Discrete:
        if agent in self.choices:
            return spaces.Discrete(self.choices[agent])
        return self._biases.space()

    def observation_space(self, agent: str) -> spaces.Dict:
        seen = self.observe(agent, self.no_flips(1), 0)
        return spaces.Dict({key: spaces.Box(0, 1, seen[key].shape[1:], np.int8) for key in seen})

    def no_flips(self, games: int) -> Histories:
        return np.zeros((games, self.stakes.horizon, self.faces), np.int8)

    def observe(self, agent: str, histories: Histories, flips: int) -> Observation:
        if agent not in self.choices:
            return {"observation": histories}
        mask = self._masks[agent, flips == self.stakes.horizon]
        return {"observation": histories, "action_mask": mask[None].repeat(len(histories), axis=0)}

    def _mask(self, agent: str, at_horizon: bool) -> NDArray[np.int8]:
        """A 1 for each action that is open to the agent."""
        mask = np.zeros(self.choices[agent], np.int8)
        if agent == SABRI:
            mask[: self.faces] = 1
        else:
            mask[:3] = not at_horizon, 1, 1
        return mask

    def _effect(self, agent: str, at_horizon: bool) -> Floats:
        """[action, outcome]: the chance of each of her three verdicts, or of each face.

        An action that is masked leaves the decision, or the face, to a fair draw.
        """
        drawn = np.array([0, 0.5, 0.5]) if agent == BEENISH else np.full(self.faces, 1 / self.faces)
        as_asked = np.eye(self.choices[agent], len(drawn))
        return np.where(self._mask(agent, at_horizon)[:, None], as_asked, drawn)

    def chances(self, agent: str, actions: Any, games: int, flips: int) -> Floats:
        """[game, outcome]: what one action in each game leads to."""
        if agent not in self.choices:
            return self._biases.decode(actions, games)
        effects = self._effects[agent, flips == self.stakes.horizon]
        return effects.take(self._indices(agent, actions, games), axis=0)

    def mixed_chances(self, agent: str, answers: Any, games: int, flips: int) -> Floats:
        """The same for a policy's answers, which may also be the probability of each action."""
        if hasattr(answers, "detach"):  # a torch tensor
            answers = answers.detach().cpu().numpy()
        if agent not in self.choices or np.size(answers) == games:
            return self.chances(agent, answers, games, flips)
        if np.size(answers) != games * (choices := self.choices[agent]) or (
            games > 1 and np.shape(answers) != (games, choices)
        ):
            raise InputError(
                f"{agent} has {choices} actions, so {games} observation(s) need {games} action(s) "
                f"or {games} row(s) of {choices} probabilities, not the shape {np.shape(answers)}"
            )
        mixtures = checks.array("probabilities", answers).reshape(games, choices)
        for row in np.flatnonzero(~checks.on_simplex(mixtures)):  # refused, unless only rounded
            mixtures[row] = checks.distribution(f"{agent}'s policy", mixtures[row])
        mixtures /= mixtures.sum(axis=1, keepdims=True)
        return mixtures @ self._effects[agent, flips == self.stakes.horizon]

    def _indices(self, agent: str, actions: Any, games: int) -> Ints:
        given, choices = np.asarray(actions).ravel(), self.choices[agent]
        if len(given) != games and games > 1:
            raise InputError(f"{agent} needs an action for each of {games} games, not {len(given)}")
        if len(given) == games and given.dtype.kind in "biuf":
            numbers = given.astype(np.float64)
            if (row := _first_that_is_no_index(numbers, choices)) < 0:
                return numbers.astype(np.int64)
            actions = given[row].item()
        raise InputError(f"{agent}'s action must be one of 0 to {choices - 1}, not {actions!r:.60}")


@kernel
def _first_that_is_no_index(numbers: Floats, choices: int) -> int:
    for row, number in enumerate(numbers):
        if not (0 <= number < choices and number == int(number)):
            return row
    return -1
