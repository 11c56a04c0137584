import copy
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import kwagents
import kwgame
from brute_force import DEFENDERS
from kwgame.simulation.agreement import agreement

ID = "kwgame/Ritual-v0"
HEADS = np.ones(1, np.float32)


def episode(env, act, seed=None):
    """The total reward, the last step's flags and its info."""
    observation, info = env.reset(seed=seed)
    total, terminated, truncated = 0.0, False, False
    while not (terminated or truncated):
        observation, reward, terminated, truncated, info = env.step(act(observation))
        assert observation in env.observation_space
        total += reward
    return total, terminated, truncated, info


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"coins": [0.2, 0.8]},
        {"bias": (0.3, 0.6)},
        {"reward": "expected"},
        {"objective": "overrun:3"},
    ]
    + [{"defender": defender} for defender in DEFENDERS.values()],
)
def test_check_env_has_no_complaint(arguments):
    import matplotlib.pyplot  # noqa: F401  # an old one warns of its own parser as it loads

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert check_env(gym.make(ID, **arguments).unwrapped) is None


@pytest.mark.slow
@pytest.mark.parametrize("name", DEFENDERS)
def test_games_agree_with_exact_when_any_adversary_acts(name):
    defender, cap, games = DEFENDERS[name], 8, 1200
    env, rng = gym.make(ID, defender=defender, max_flips=cap), np.random.default_rng(0)
    player = kwgame.Player(kwagents.LFD(), defender)
    env.reset(seed=0)

    def act(_):
        chances = player(env.unwrapped.view(rng))
        return np.array(chances[1:] if len(chances) == 2 else chances)

    stopped, h1, capped = np.zeros(cap + 1, int), 0, 0
    for _ in range(games):
        total, terminated, truncated, info = episode(env, act)
        assert total == info["flips"] == info["counts"].sum()
        stopped[info["flips"]] += terminated
        h1, capped = h1 + (info["decision"] == 1), capped + truncated
    played = kwgame.Simulation.of(stopped, h1, capped, cap)
    assert agreement(played, kwgame.exact(defender, kwagents.LFD(), max_flips=cap)).holds(
        len(DEFENDERS)
    )


def test_only_the_cap_truncates(coins):
    env = gym.make(ID, defender=kwgame.sprt(coins), max_flips=7)
    assert episode(env, lambda seen: HEADS * (seen[1] <= 0))[:3] == (7, False, True)
    assert episode(env, lambda _: HEADS)[:3] == (7, True, False)


def test_a_game_that_ends_before_the_first_flip_pays_nothing(coins):
    env = gym.make(ID, defender=kwgame.npkwt(coins, 5, budget=0))
    total, terminated, truncated, info = episode(env, lambda _: HEADS)
    assert (total, terminated, truncated, info["flips"]) == (0, True, False, 0)


def test_overrun_pays_once(coins):
    totals = [
        episode(
            gym.make(ID, defender=kwgame.fsst(coins, 5), objective=f"overrun:{flips}"),
            lambda _: HEADS,
        )[0]
        for flips in (0, 4, 5)
    ]
    assert totals == [1, 1, 0]


def test_the_expected_reward_removes_all_of_her_randomness(paper):
    env = gym.make(ID, reward="expected")
    env.action_space.seed(0)
    totals = [episode(env, lambda _: env.action_space.sample(), seed)[0] for seed in range(50)]
    assert totals == pytest.approx([3] * 50, abs=1e-12)
    env = gym.make(ID, reward="expected", objective="overrun:6")
    assert episode(env, lambda _: HEADS)[0] == pytest.approx(0.037878787879, abs=1e-12)


@pytest.mark.parametrize(
    ("arguments", "action", "heads"),
    [
        ({}, [7.0], 9),
        ({}, -1, 0),
        ({"bias": (1, 1)}, HEADS * 0, 9),
        ({"coins": [0, 1]}, 1, 9),
        ({"coins": [0, 1]}, 5, 9),
    ],
)
def test_actions_are_clipped_to_what_is_allowed(coins, arguments, action, heads):
    env = gym.make(ID, defender=kwgame.fsst(coins, 9), **arguments).unwrapped
    assert episode(env, lambda _: action)[3]["heads"] == heads


def test_a_dies_weights_become_a_distribution_in_range(dice):
    moves = gym.make(ID, defender=kwgame.fsst(dice, 3), bias=(0.2, 0.5)).unwrapped.terms.moves
    chances = moves.decode([[0, 0, 0], [0.25, 0.25, 0.5], [0.5, 0.5, 1], [9, -1, 0]], 4)
    expected = [[1 / 3] * 3, [0.25, 0.25, 0.5], [0.25, 0.25, 0.5], [0.5, 0.25, 0.25]]
    assert chances == pytest.approx(np.array(expected))


@pytest.mark.parametrize(
    "action", [np.array([np.nan], np.float32), float("inf"), [0.5, 0.5], "H", None]
)
def test_what_is_no_action_is_an_error(action):
    env = gym.make(ID).unwrapped
    env.reset(seed=0)
    with pytest.raises(ValueError, match="action"):
        env.step(action)


def test_observations_tell_all_states_apart_and_are_fresh(coins):
    env, seen = gym.make(ID, defender=kwgame.npkwt(coins, 40, budget=15)), {}
    for seed in range(300):
        kept, info = env.reset(seed=seed)
        terminated = False
        while not terminated:
            observation, _, terminated, truncated, later = env.step(HEADS / 2)
            assert type(terminated) is type(truncated) is bool
            assert observation is not kept
            assert later is not info
            assert later["counts"] is not info["counts"]
            state = later["flips"], later["heads"], later["budget"]
            assert seen.setdefault(observation.tobytes(), state) == state
    assert len(set(seen.values())) == len(seen)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_as_the_original_does(coins, duplicate):
    env = gym.make(ID, defender=kwgame.npkwt(coins, 60, budget=30))
    env.reset(seed=1)
    for _ in range(5):
        env.step(HEADS / 2)
    twin = duplicate(env)
    for _ in range(8):
        assert np.array_equal(env.step(HEADS / 2)[0], twin.step(HEADS / 2)[0])


def test_it_renders():
    text, picture = (gym.make(ID, render_mode=mode) for mode in ("ansi", "rgb_array"))
    for env in (text, picture):
        env.reset(seed=0)
    before = picture.render()
    for env in (text, picture):
        env.step(HEADS)
    assert "counts [0, 1]" in text.render()
    assert before.dtype == np.uint8
    assert before.shape[2] == 3
    assert not np.array_equal(before, picture.render())


@pytest.mark.slow
def test_a_fresh_process_finds_the_id():
    code = (
        "import gymnasium as g; print(g.make('kwgame:kwgame/Ritual-v0').reset(seed=0)[1]['budget'])"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "3\n"
    )


@pytest.mark.parametrize(
    "arguments", [{"reward": "mean"}, {"defender": 3}, {"defender": "nobody"}, {"max_flips": 0}]
)
def test_bad_settings_are_refused(arguments):
    with pytest.raises(kwgame.InputError):
        gym.make(ID, **arguments)
