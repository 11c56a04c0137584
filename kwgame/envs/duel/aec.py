"""The ritual with both seats open, as a PettingZoo environment. It needs `kwgame[pettingzoo]`."""

from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from kwgame import checks
from kwgame.compiled.table import Table
from kwgame.defenders.table import TableDefender
from kwgame.envs.duel import policies, seats
from kwgame.envs.duel.duels import WORLDS, Duels
from kwgame.envs.duel.interface import BEENISH, DECIDE_H1, SABRI, Observation, Policy
from kwgame.envs.ritual.render import FPS, PICTURE_MODES, RENDER_MODES, Frame, Renderer
from kwgame.game.adversary import Adversary, Playable
from kwgame.game.defender import DefenderLike
from kwgame.game.hypotheses import Hypotheses
from kwgame.game.notation import spell_faces
from kwgame.game.round import H1, H2, UNDECIDED

try:
    from pettingzoo import AECEnv
    from pettingzoo.utils.wrappers import OrderEnforcingWrapper
except ImportError as error:
    raise ImportError("the duel needs PettingZoo: pip install 'kwgame[pettingzoo]'") from error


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
            a discrete choice of the next face; or "shared", which is "face" for trainers such as
            Tianshou's that want both agents alike. Both then have the same spaces, and the mask
            bars what an agent has no use for; played anyway, that leaves the decision or the face
            to a fair draw. The infos have their three keys at every step, with an empty world and
            decision until the end. The value of the game is the same in all three.
        render_mode: None, "ansi", "rgb_array" or "human". A picture shows the flips over the
            boundary of this game's NP-KWT, whoever is in her seat.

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
        "name": "kwgame_duel_v0", "render_modes": RENDER_MODES, "render_fps": FPS,
        "is_parallelizable": False,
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
        self._duel = Duels(
            hypotheses, horizon, 1, cost=cost, cost1=cost1, cost2=cost2, actions=actions
        )
        if render_mode not in (None, *RENDER_MODES):
            raise checks.unknown("render mode", str(render_mode), RENDER_MODES)
        self.stakes, self._interface = self._duel.stakes, self._duel.interface
        self.possible_agents, self.render_mode = [BEENISH, SABRI], render_mode
        self.action_spaces, self.observation_spaces = {}, {}
        for agent in self.possible_agents:
            self.action_spaces[agent] = self._interface.action_space(agent)
            self.observation_spaces[agent] = self._interface.observation_space(agent)
        self._informs_at_every_step = actions == "shared"
        self._renderer: Renderer | None = None
        if render_mode in PICTURE_MODES:
            title = f"A duel on {hypotheses}, over the boundary of its minimax test"
            minimax = seats.defender_for(self.stakes, None)
            self._renderer = Renderer(render_mode, minimax, self.stakes.horizon, title)

    def observation_space(self, agent: str) -> spaces.Dict:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Box | spaces.Discrete:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        self._duel.reset(seed)
        self.agents, self.agent_selection = list(self.possible_agents), self._duel.turn
        self.rewards = dict.fromkeys(self.agents, 0.0)
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self.terminations = dict.fromkeys(self.agents, False)
        self.truncations = dict.fromkeys(self.agents, False)
        self.infos = {agent: self._info() for agent in self.agents}
        if self.render_mode == "human":
            self.render()

    def observe(self, agent: str) -> Observation:
        return {key: rows[0] for key, rows in self._duel.observe(agent, games=[0]).items()}

    def step(self, action: Any) -> None:
        if self._over:
            self._was_dead_step(action)
            return
        self._duel.step(action)
        self.agent_selection = self._duel.turn
        self.infos = {agent: self._info() for agent in self.agents}
        if self._over:
            loss = float(self._duel.losses[0])
            self.rewards = {BEENISH: 0.0 - loss, SABRI: loss}
            self._accumulate_rewards()
            self.terminations = dict.fromkeys(self.agents, True)
        if self.render_mode == "human" and (self._over or self.agent_selection == BEENISH):
            self.render()

    @property
    def _over(self) -> bool:
        return not len(self._duel.playing)

    @property
    def _history(self) -> list[int]:
        return list(map(int, np.nonzero(self.observe(SABRI)["observation"])[1]))

    def _info(self) -> dict[str, Any]:
        duel, flips = self._duel, int(self._duel.flips[0])
        if self._over:
            decision = "H1" if duel.decisions[0] == DECIDE_H1 else "H2"
            return {"world": WORLDS[duel.worlds[0]], "decision": decision, "flips": flips}
        return {"world": "", "decision": "", "flips": flips} if self._informs_at_every_step else {}

    def render(self) -> Frame | None:
        """The flips so far, and the decision and the world once the game is over."""
        if self.render_mode is None:
            return None
        info = self._info()
        if self._renderer is None:
            shown = spell_faces(self._history, self.stakes.hypotheses.faces) or "no flips"
            ending = ": she decides for {decision}, and the coin was {world}'s"
            return shown + (ending.format(**info) if self._over else "")
        if not self._over:
            return self._renderer.picture(
                self._history, UNDECIDED, f"{self.agent_selection} to move"
            )
        note = "she says {decision}; the coin was {world}'s".format(**info)
        return self._renderer.picture(self._history, H1 if info["decision"] == "H1" else H2, note)

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._renderer is not None:
            self._renderer.close()

    def seat(
        self, defender: DefenderLike | None = None, adversary: Playable = "fair", seed: int = 0
    ) -> dict[str, Policy]:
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
        picks_faces = SABRI in self._interface.choices
        hers, his = np.random.SeedSequence(checks.whole("seed", seed)).spawn(2)
        return {
            BEENISH: seats.DefenderSeat(self.stakes, test, hers),
            SABRI: seats.AdversarySeat(self.stakes, test, adversary, picks_faces, his),
        }

    def as_defender(self, policy: Policy, *, batched: bool = False) -> TableDefender:
        """Your policy for her seat, as a test for `exploitability`, `exact` and tournaments.

        Args:
            policy: maps an observation to an action, or to the probability of each.
            batched: the policy takes many observations at once, stacked along a first axis, and
                gives one answer for each. For a network that is many times faster.

        Returns:
            The test. The policy is asked about every history that it lets happen.

        Raises:
            InputError: if the policy fails, or draws random numbers.
        """
        if batched:
            return self._duel.as_defender(policy)
        return policies.defender_one_by_one(self._interface, policy)

    def as_adversary(self, policy: Policy, *, batched: bool = False) -> Adversary | Table:
        """Your policy for his seat, as an adversary for `exploitability`, `exact` and tournaments.

        Args:
            policy: maps an observation to an action. If his actions are discrete it may also
                give the probability of each.
            batched: as for `as_defender`. The adversary is then a `Table`, which can be saved.

        Returns:
            The adversary. Past this game's horizon it plays fair.
        """
        if batched:
            return self._duel.as_adversary(policy)
        return policies.adversary_one_by_one(self._interface, policy)


raw_env = Duel
"""PettingZoo's name for an environment without its wrappers."""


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
