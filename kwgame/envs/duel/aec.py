"""The ritual with both seats open, as a PettingZoo environment. It needs `kwgame[pettingzoo]`."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from kwgame import checks, limits
from kwgame._util.arrays import Floats
from kwgame.defenders.designed import cost_pair
from kwgame.defenders.table import TableDefender
from kwgame.envs.duel import seats
from kwgame.envs.duel.seats import Observation, Seat
from kwgame.errors import InputError
from kwgame.game.adversary import Adversary, Playable, Scripted
from kwgame.game.defender import DefenderLike
from kwgame.game.hypotheses import Hypotheses
from kwgame.game.moves import Moves
from kwgame.game.notation import spell_faces
from kwgame.game.round import H1, H2, UNDECIDED, pick
from kwgame.game.stakes import Stakes
from kwgame.game.view import View

try:
    from pettingzoo import AECEnv
    from pettingzoo.utils.wrappers import OrderEnforcingWrapper
except ImportError as error:
    raise ImportError("the duel needs PettingZoo: pip install 'kwgame[pettingzoo]'") from error

BEENISH, SABRI = "beenish", "sabri"
GO_ON, DECIDE_H1, DECIDE_H2 = UNDECIDED, H1, H2
WORLDS = "H1", "H2", "sabri"


class Duel(AECEnv):  # type: ignore[misc]
    """The defender and the adversary take turns, in one of three equally likely worlds.

    Her agent is called "beenish" and his "sabri". Neither is told which world they are in.

    In two worlds the flips come from H1 or H2 whatever he asks for, and a wrong decision costs
    her 3 λ1 or 3 λ2. In the third his coin is flipped, and each flip costs her 3. So her mean loss
    is flips + λ1 α1 + λ2 α2, and he wins what she loses. All of it is paid at the end, because a
    reward along the way would give the world away.

    Observations: `"observation"` is an int8 array [flip, face] with a 1 for each flip so far. With
    a discrete action there is also an `"action_mask"`. Once the game is over, `infos` names the
    `"world"`, the `"decision"` and the `"flips"`.

    Actions: she plays 0 to go on, 1 to decide for H1 and 2 for H2. At the horizon 0 is masked,
    and if she plays it anyway a fair coin decides. He plays as `actions` says.

    Args:
        hypotheses: the two honest coins or dice.
        horizon: the most flips.
        cost: what an error costs, in flips.
        cost1: with `cost2`, the costs of an error under H1 and under H2.
        cost2: see `cost1`.
        actions: "bias" for P(heads) or a die's weights, as in `kwgame/Ritual-v0`; or "face" for
            a discrete choice of the next face. The value of the game is the same.
        render_mode: "ansi" or None.

    Raises:
        InputError: if no cost is given, or an action is not one of the player's.

    Example:
        >>> from kwgame.envs import duel
        >>> env = duel.env(kwgame.Hypotheses(0.8, 0.2), horizon=9, cost=20)
        >>> env.reset(seed=0)
        >>> env.step(duel.GO_ON)
        >>> env.agent_selection
        'sabri'
    """

    metadata: ClassVar[dict[str, Any]] = {
        "name": "kwgame_duel_v0", "render_modes": ["ansi"], "is_parallelizable": False,
    }  # fmt: skip

    def __init__(
        self,
        hypotheses: Hypotheses,
        horizon: int,
        *,
        cost: float | None = None,
        cost1: float | None = None,
        cost2: float | None = None,
        actions: str = "bias",
        render_mode: str | None = None,
    ) -> None:
        super().__init__()
        self.stakes = Stakes.of(hypotheses, horizon, cost_pair(cost, cost1, cost2))
        limits.require("the horizon", self.stakes.horizon, limits.HORIZON)
        if actions not in ("bias", "face"):
            raise checks.unknown("kind of actions", str(actions), ["bias", "face"])
        if render_mode not in (None, "ansi"):
            raise checks.unknown("render mode", str(render_mode), ["ansi"])
        faces, self._picks_faces = hypotheses.faces, actions == "face"
        self._moves = Moves(faces, coins=np.eye(faces).tolist() if self._picks_faces else None)
        self.possible_agents, self.render_mode = [BEENISH, SABRI], render_mode
        self.action_spaces = {BEENISH: spaces.Discrete(3), SABRI: self._moves.space()}
        self.observation_spaces = {
            agent: spaces.Dict(
                {key: spaces.Box(0, 1, part.shape, np.int8) for key, part in seen.items()}
            )
            for agent in self.possible_agents
            for seen in [self._observation(agent, ())]
        }
        self._rng = np.random.default_rng()

    def observation_space(self, agent: str) -> spaces.Dict:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Box | spaces.Discrete:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        if seed is not None:
            self._rng = np.random.default_rng(checks.whole("seed", seed))
        self._world = WORLDS[self._rng.integers(len(WORLDS))]
        self._history: list[int] = []
        self._ending: dict[str, Any] = {}
        self.agents, self.agent_selection = list(self.possible_agents), BEENISH
        self.rewards = dict.fromkeys(self.agents, 0.0)
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self.terminations = dict.fromkeys(self.agents, False)
        self.truncations = dict.fromkeys(self.agents, False)
        self.infos: dict[str, dict[str, Any]] = {agent: {} for agent in self.agents}

    def observe(self, agent: str) -> Observation:
        return self._observation(agent, self._history)

    def _observation(self, agent: str, history: Sequence[int]) -> Observation:
        horizon, faces = self.stakes.horizon, self.stakes.hypotheses.faces
        seen: Observation = {"observation": np.zeros((horizon, faces), np.int8)}
        seen["observation"][range(len(history)), history] = 1
        if agent == BEENISH:
            seen["action_mask"] = np.array([len(history) < horizon, 1, 1], np.int8)
        elif self._picks_faces:
            seen["action_mask"] = np.ones(faces, np.int8)
        return seen

    def step(self, action: Any) -> None:
        if self._ending:
            self._was_dead_step(action)
        elif self.agent_selection == SABRI:
            self._flip(self._chances(action))
        elif (move := _index(BEENISH, action, 3)) != GO_ON:
            self._end(move)
        elif len(self._history) == self.stakes.horizon:
            self._end(DECIDE_H1 if self._rng.random() < 0.5 else DECIDE_H2)
        else:
            self.agent_selection = SABRI

    def _chances(self, action: Any) -> Floats:
        if self._picks_faces:
            action = _index(SABRI, action, self._moves.faces)
        return np.asarray(self._moves.decode(action, 1)[0])

    def _flip(self, asked: Floats) -> None:
        hypotheses = self.stakes.hypotheses
        flipped = {"H1": hypotheses.p1, "H2": hypotheses.p2}.get(self._world, asked)
        self._history.append(pick(flipped, self._rng.random()))
        self.agent_selection = BEENISH

    def _end(self, move: int) -> None:
        decision, flips = "H1" if move == DECIDE_H1 else "H2", len(self._history)
        owed = dict(zip(WORLDS, (*self.stakes.costs, flips), strict=True))
        loss = 0.0 if decision == self._world else float(len(WORLDS) * owed[self._world])
        self._ending = {"world": self._world, "decision": decision, "flips": flips}
        self.rewards = {BEENISH: 0.0 - loss, SABRI: loss}
        self._accumulate_rewards()
        self.terminations = dict.fromkeys(self.agents, True)
        self.infos = {agent: dict(self._ending) for agent in self.agents}
        self.agent_selection = SABRI

    def render(self) -> str | None:
        """With "ansi", the flips so far, and the decision and the world once it is over."""
        if self.render_mode is None:
            return None
        shown = spell_faces(self._history, self.stakes.hypotheses.faces) or "no flips"
        ending = ": she decides for {decision}, and the coin was {world}'s"
        return shown + (ending.format(**self._ending) if self._ending else "")

    def close(self) -> None:
        """There is nothing to release."""

    def seat(
        self, defender: DefenderLike | None = None, adversary: Playable = "fair", seed: int = 0
    ) -> dict[str, Seat]:
        """Any of kwgame's players as functions from an observation to an action.

        Args:
            defender: a test or its spec; by default the NP-KWT of this game. One that would go
                on past the horizon decides there.
            adversary: an adversary or its spec. He is told that he plays `defender` and is shown
                her budget, even if you put someone else in her seat.
            seed: for the players' own randomisation.

        Returns:
            The function for "beenish" and the one for "sabri". Use either, or both.

        Raises:
            InputError: if she tests other hypotheses than this game's.
        """
        test = seats.defender_for(self.stakes, defender)
        hers, his = np.random.SeedSequence(checks.whole("seed", seed)).spawn(2)
        return {
            BEENISH: seats.DefenderSeat(self.stakes, test, hers),
            SABRI: seats.AdversarySeat(self.stakes, test, adversary, self._picks_faces, his),
        }

    def as_defender(self, policy: Callable[[Observation], Any]) -> TableDefender:
        """Your policy for her seat, as a test for `exploitability`, `exact` and tournaments.

        Args:
            policy: maps an observation to an action, or to the probabilities of the three.

        Returns:
            The test. The policy is asked about every history that it lets happen.

        Raises:
            InputError: if the policy fails, or draws random numbers.
        """
        stakes = self.stakes

        def stop_and_decide(history: tuple[int, ...]) -> tuple[float, float]:
            answer = policy(self._observation(BEENISH, history))
            go_on, for_h1, for_h2 = _mixture(BEENISH, answer, 3).tolist()
            if len(history) == stakes.horizon:
                return 1.0, min(for_h1 + go_on / 2, 1.0)
            return 1 - go_on, for_h1 / (for_h1 + for_h2) if for_h1 + for_h2 else 0.5

        return TableDefender.from_function(
            stakes.hypotheses, stop_and_decide, stakes.horizon, stakes.costs
        )

    def as_adversary(self, policy: Callable[[Observation], Any]) -> Adversary:
        """Your policy for his seat, as an adversary for `exploitability`, `exact` and tournaments.

        Args:
            policy: maps an observation to an action. With `actions="face"` it may also give
                the probability of each face.

        Returns:
            The adversary. Past this game's horizon it plays fair.
        """
        faces = self._moves.faces

        def sabri(view: View) -> Floats:
            if view.flips >= self.stakes.horizon:
                return np.full(faces, 1 / faces)
            answer = policy(self._observation(SABRI, view.history))
            return _mixture(SABRI, answer, faces) if self._picks_faces else self._chances(answer)

        return Scripted(sabri)


def _index(agent: str, action: Any, choices: int) -> int:
    if np.size(action) == 1 and (index := np.ravel(action).tolist()[0]) in range(choices):
        return int(index)
    raise InputError(f"{agent}'s action must be one of 0 to {choices - 1}, not {action!r:.60}")


def _mixture(agent: str, answer: Any, choices: int) -> Floats:
    """The probability of each discrete action, from those probabilities or from one action."""
    if np.size(answer) == 1:
        return np.asarray(np.eye(choices)[_index(agent, answer, choices)])
    if np.size(answer) != choices:
        raise InputError(f"{agent} has {choices} actions, not {np.size(answer)}")
    return checks.distribution(f"{agent}'s policy", np.ravel(answer))


def env(hypotheses: Hypotheses, horizon: int, **terms: Any) -> Any:
    """A `Duel` inside PettingZoo's check on the order of calls.

    Args:
        hypotheses: the two honest coins or dice.
        horizon: the most flips.
        terms: `cost`, or `cost1` and `cost2`; `actions`; `render_mode`. See `Duel`.

    Returns:
        The environment, whose agents are "beenish" and "sabri".
    """
    return OrderEnforcingWrapper(Duel(hypotheses, horizon, **terms))
