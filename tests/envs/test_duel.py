"""The two-player environment: PettingZoo's own checks, secrecy, and payoffs against exact ones."""

import numpy as np
import pytest

import kwgame
from kwgame import Hypotheses
from kwgame.envs import duel

pettingzoo_test = pytest.importorskip("pettingzoo.test")


COINS = Hypotheses(0.8, 0.2)
DIE = Hypotheses([0.5, 0.3, 0.2], [0.2, 0.3, 0.5])


def play(env, seats, seed=None):
    """What the players were shown before the end, then her reward and the final info."""
    env.reset(seed=seed)
    shown, rewards = [], {}
    for agent in env.agent_iter():
        observation, rewards[agent], over, _, info = env.last()
        if not over:
            shown.append(
                (agent, str(observation) if seed is not None else "", rewards[agent], info)
            )
        env.step(None if over else seats[agent](observation))
    assert rewards["beenish"] == -rewards["sabri"]
    return shown, rewards["beenish"], info


def agrees(sample, mean):
    return abs(np.mean(sample) - mean) <= 4 * np.std(sample) / len(sample) ** 0.5


@pytest.mark.filterwarnings("ignore::UserWarning")  # its advice on names and spaces
@pytest.mark.parametrize("actions", ["bias", "face", "shared"])
@pytest.mark.parametrize("hypotheses", [COINS, DIE])
def test_pettingzoo_accepts_it(hypotheses, actions):
    def make():
        return duel.env(hypotheses, horizon=4, cost=20, actions=actions, render_mode="ansi")

    pettingzoo_test.api_test(make(), num_cycles=200)
    pettingzoo_test.seed_test(make)


@pytest.mark.parametrize("hypotheses", [COINS, Hypotheses([0.4, 0.3, 0.2, 0.1], [0.25] * 4)])
def test_shared_actions_give_both_agents_the_same_spaces_and_info_keys(hypotheses):
    env = duel.env(hypotheses, horizon=2, cost=20, actions="shared")
    assert env.observation_space("beenish") == env.observation_space("sabri")
    assert env.action_space("beenish") == env.action_space("sabri")
    shown, _, last = play(env, env.seat("fsst:2", "fair"), seed=0)
    secret = [{"world": "", "decision": "", "flips": flips} for flips in (0, 0, 1, 1, 2)]
    assert [info for *_, info in shown] == secret
    assert last.keys() == secret[0].keys()


def test_the_other_kinds_of_actions_keep_their_own_spaces():
    bias, face = (duel.env(COINS, 3, cost=20, actions=actions) for actions in ("bias", "face"))
    assert (bias.action_space("beenish").n, face.action_space("sabri").n) == (3, 2)
    assert bias.action_space("sabri").shape == (1,)
    assert list(bias.observation_space("sabri")) == ["observation"]
    assert face.observation_space("sabri")["action_mask"].shape == (2,)


def test_equal_flips_look_the_same_in_every_world():
    env = duel.env(COINS, horizon=2, cost=20)
    seats, worlds = env.seat("fsst:2", "fair"), {}
    for seed in range(400):
        shown, _, info = play(env, seats, seed)
        worlds.setdefault(repr(shown), set()).add(info["world"])
    assert list(worlds.values()) == [{"H1", "H2", "sabri"}] * 4


def test_payoffs_by_world():
    env = duel.env(Hypotheses(1.0, 0.0), horizon=5, cost1=7, cost2=11)
    for decision, expected in ((1, (0, -33, -6)), (2, (-21, 0, -6))):
        seats = {
            "beenish": lambda seen, decision=decision: decision * (seen["observation"].sum() == 2),
            "sabri": lambda seen: 0.5,
        }
        paid = {
            info["world"]: reward for _, reward, info in (play(env, seats, s) for s in range(30))
        }
        assert paid == dict(zip(duel.WORLDS, expected, strict=True))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hypotheses", "horizon", "cost", "defender", "adversary", "actions", "value", "flips"),
    [
        (COINS, 9, 20, None, "lfd", "bias", 6.922679580, 3),
        (COINS, 9, 20, None, lambda view: float(view.budget % 2), "face", 6.922679580, 3),
        (DIE, 7, 40, None, "h1", "bias", 20.01724, 6),
        (COINS, 3, 20, "sprt", "pattern:HT", "bias", 3 + 40 * 0.104, 3),
    ],
)
def test_mean_payoff_is_the_value(
    hypotheses, horizon, cost, defender, adversary, actions, value, flips
):
    env = duel.env(hypotheses, horizon, cost=cost, actions=actions)
    seats = env.seat(defender, adversary, seed=1)
    env.reset(seed=2)
    games = [play(env, seats)[1:] for _ in range(1000)]
    assert agrees([-reward for reward, _ in games], value)
    # Errors make most of the noise, so his own world is the sharper check.
    assert agrees([-reward / 3 for reward, info in games if info["world"] == "sabri"], flips)


def test_an_adversary_plays_on_where_his_defender_would_have_stopped():
    env, budgets = duel.env(COINS, horizon=4, cost=20), []
    seats = env.seat("npkwt:budget=2,horizon=2", lambda view: budgets.append(view.budget) or 0.5)
    _, _, info = play(env, seats | {"beenish": lambda seen: duel.GO_ON}, seed=0)
    assert (budgets, info["flips"]) == ([2, 1, 0, 0], 4)


@pytest.mark.parametrize(("actions", "fair"), [("bias", [0.5]), ("face", [0.5, 0.5])])
def test_own_policies_are_scored_exactly(actions, fair):
    env = duel.env(COINS, horizon=3, cost=20, actions=actions)

    def majority(seen):
        tails, heads = seen["observation"].sum(axis=0)
        return 0 if seen["action_mask"][0] else 1 if heads > tails else 2

    found = kwgame.exploitability(env.as_defender(majority), env.as_adversary(lambda seen: fair))
    # Against a fair coin she stops at two alike, and takes a third flip after HT and TH.
    assert (found.upper, found.lower) == pytest.approx((3 + 40 * 0.104, 2.5 + 40 * 0.104))
    assert env.as_defender(lambda seen: [1, 0, 0]).alpha1 == pytest.approx(0.5)


@pytest.mark.parametrize("action", [3, -1, 0.5, None, "H1", [0, 1]])
def test_a_bad_action_is_refused_and_costs_no_turn(action):
    env = duel.env(COINS, horizon=3, cost=20)
    env.reset(seed=0)
    with pytest.raises(kwgame.InputError, match="0 to 2"):
        env.step(action)
    assert env.agent_selection == "beenish"
