import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

import kwgame
from brute_force import DEFENDERS
from kwgame.simulation.agreement import agreement

ID = "kwgame/Ritual-v0"


def first_episodes(envs, act):
    """Each environment's first game only, since the first games to finish are the short ones."""
    observations, _ = envs.reset(seed=0)
    playing, (totals, flips, decisions) = np.ones(envs.num_envs, bool), np.zeros((3, envs.num_envs))
    while playing.any():
        observations, rewards, terminated, truncated, info = envs.step(act(observations))
        assert observations in envs.observation_space
        totals += playing * rewards
        flips[playing], decisions[playing] = info["flips"][playing], info["decision"][playing]
        playing &= ~(terminated | truncated)
    return totals, flips.astype(int), decisions


def wavering(faces):
    """A policy that depends on every part of the observation."""
    mix = np.random.default_rng(0).normal(0, 4, (3, 1 if faces == 2 else faces))
    return lambda observations: (1 + np.sin(observations @ mix + 0.3)) / 2


@pytest.mark.slow
@pytest.mark.parametrize("name", DEFENDERS)
def test_games_agree_with_the_exact_value_of_the_policy(name):
    defender, cap = DEFENDERS[name], 8
    act = wavering(defender.hypotheses.faces)
    totals, flips, decisions = first_episodes(
        gym.make_vec(ID, 20_000, defender=defender, max_flips=cap), act
    )
    assert np.array_equal(totals, flips)
    stopped = np.bincount(flips[decisions > 0])
    played = kwgame.Simulation.of(stopped, (decisions == 1).sum(), (decisions == 0).sum(), cap)
    assert agreement(played, kwgame.exact(defender, kwgame.Policy(act), max_flips=cap)).holds(
        len(DEFENDERS)
    )


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["length", "overrun:4"])
@pytest.mark.parametrize("name", ["npkwt", "may not flip", "python", "dice"])
def test_the_expected_reward_has_the_same_mean_and_less_variance(name, objective):
    defender, size = DEFENDERS[name], 40_000
    act = wavering(defender.hypotheses.faces)
    sampled, expected = (
        first_episodes(
            gym.make_vec(ID, size, defender=defender, objective=objective, reward=reward), act
        )[0]
        for reward in ("sampled", "expected")
    )
    value = kwgame.exact(defender, kwgame.Policy(act)).value(objective)
    assert abs(expected.mean() - value) <= 4.5 * expected.std() / size**0.5 + 1e-12
    assert expected.var() < sampled.var()


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("test", ["sprt:upper=4", "fsst:0", "kwt:cost=40"])
def test_it_steps_exactly_as_gymnasiums_own_vector_of_single_environments(mode, test):
    """With pure coins and a test that never tosses one, no random number shows."""
    terms = {"defender": kwgame.make_defender(test), "max_flips": 6, "coins": [0, 1]}
    if test == "fsst:0":
        terms["defender"] = kwgame.fsst(kwgame.Hypotheses(), 0, threshold=1)
    ours = gym.make_vec(ID, 5, autoreset_mode=mode, **terms)
    theirs = gym.make_vec(ID, 5, "sync", vector_kwargs={"autoreset_mode": mode}, **terms)
    assert ours.metadata["autoreset_mode"] == mode
    assert (ours.observation_space, ours.action_space) == (
        theirs.observation_space,
        theirs.action_space,
    )
    assert data_equivalence(ours.reset(seed=0), theirs.reset(seed=0), exact=True)
    for actions in np.random.default_rng(0).integers(2, size=(60, 5)):
        mine, reference = ours.step(actions), theirs.step(actions)
        assert data_equivalence(mine, reference, exact=True)
        if mode == AutoresetMode.DISABLED and (over := mine[2] | mine[3]).any():
            resets = [envs.reset(options={"reset_mask": over}) for envs in (ours, theirs)]
            assert data_equivalence(*resets, exact=True)


def test_without_autoreset_a_finished_game_must_be_reset(coins):
    envs = gym.make_vec(ID, 2, defender=kwgame.fsst(coins, 1), autoreset_mode="Disabled")
    envs.reset(seed=0)
    envs.step(np.zeros((2, 1)))
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(np.zeros((2, 1)))


def test_a_nan_is_an_error_and_changes_nothing():
    envs = gym.make_vec(ID, 3)
    envs.reset(seed=0)
    with pytest.raises(ValueError, match="NaN"):
        envs.step(np.array([[0.5], [np.nan], [0.5]]))
    assert envs.step(np.ones((3, 1)))[4]["flips"].tolist() == [1, 1, 1]


def test_seeds_and_copies_repeat_and_results_are_fresh():
    envs, again, actions = gym.make_vec(ID, 64), gym.make_vec(ID, 64), np.full((64, 1), 0.5)
    for each in (envs, again):
        each.reset(seed=3)
        first = each.step(actions)
    kept, twins = (
        copy.deepcopy(first),
        [envs, copy.deepcopy(envs), pickle.loads(pickle.dumps(envs))],
    )
    for _ in range(10):
        step = again.step(actions)
        assert all(data_equivalence(step, twin.step(actions), exact=True) for twin in twins)
    assert data_equivalence(first, kept, exact=True)


def test_it_renders_every_game():
    envs = gym.make_vec(ID, 2, render_mode="ansi")
    envs.reset(seed=0)
    envs.step(np.array([[0.0], [1.0]]))
    assert ["[1, 0]" in frame for frame in envs.render()] == [True, False]


def test_gymnasiums_own_step_limit_truncates():
    envs = gym.make_vec("kwgame/Ritual-v0", 2, defender="fsst:9", max_episode_steps=3)
    envs.reset(seed=0)
    assert [envs.step(np.ones((2, 1)))[3].all() for _ in range(3)] == [False, False, True]


PROOF = kwgame.Hypotheses([0.0, 0.5, 0.3, 0.2], [0.2, 0.2, 0.6, 0.0])
"""The first face rules out H1, and the last H2."""


@pytest.mark.slow
@pytest.mark.parametrize("name", [*DEFENDERS, "proof"])
def test_every_step_follows_the_defenders_own_answer(name):
    defender = DEFENDERS.get(name) or kwgame.sprt(PROOF, upper=2, lower=-3)
    terms = {"defender": defender, "reward": "expected", "observation": "counts", "max_flips": 14}
    envs = gym.make_vec(ID, 37, **terms)
    _, before = envs.reset(seed=0)
    envs.action_space.seed(0)
    over, survival = np.zeros(37, bool), before["go"].copy()
    for _ in range(30):
        _, rewards, terminated, truncated, info = envs.step(envs.action_space.sample())
        for game in range(37):
            counts, budget, paid = before["counts"][game].copy(), before["budget"][game], 0.0
            if over[game]:
                counts[:], budget, survival[game] = 0, defender.budget, 1.0
            elif not before["decision"][game]:
                counts[info["outcome"][game]] += 1
                budget, paid = max(budget - 1, 0), survival[game]
            answer = defender.assess(tuple(counts.tolist()), int(budget))
            assert info["counts"][game].tolist() == counts.tolist()
            assert (info["go"][game], rewards[game]) == pytest.approx((answer.p_continue, paid))
            assert info["budget"][game] == answer.budget
            assert terminated[game] == (answer.p_continue == 0 and not over[game])
            assert truncated[game] == (answer.p_continue > 0 and counts.sum() == 14)
            survival[game] *= answer.p_continue
        before, over = info, terminated | truncated


def test_a_die_never_shows_a_face_without_weight(dice):
    envs = gym.make_vec(ID, 3000, defender=kwgame.fsst(dice, 5))
    envs.reset(seed=0)
    weights = np.tile(1 - np.eye(3), (1000, 1))
    for kind in (np.float32, np.float16, int, bool):
        outcome = envs.step(weights.astype(kind))[4]["outcome"].reshape(1000, 3)
        assert [set(column) for column in outcome.T.tolist()] == [{1, 2}, {0, 2}, {0, 1}]
    with pytest.raises(kwgame.InputError, match="NaN"):
        envs.step(np.where(weights, np.nan, 1))


def test_a_list_of_seeds_may_hold_none():
    def first_flips(*seeds):
        envs = gym.make_vec(ID, 64)
        for seed in seeds:
            envs.reset(seed=seed)
        return envs.step(np.full((64, 1), 0.5))[4]["heads"].tolist()

    assert first_flips(5, [None] * 64) == first_flips(5, None) != first_flips(6, None)
    assert first_flips([1] + [None] * 63) == first_flips([1] + [None] * 63) != first_flips([2])
    assert first_flips(np.arange(64)) == first_flips(list(range(64)))
    for bad in (-1, [0, "one"], 0.5):
        with pytest.raises(kwgame.InputError, match="seed"):
            first_flips(bad)
