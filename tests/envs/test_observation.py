import itertools
import json
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence

import kwgame
from brute_force import DEFENDERS, Moody
from kwgame.envs.scoring.markov import first_confusion

ID = "kwgame/Ritual-v0"
LOADED = kwgame.Hypotheses([0.25, 0.25, 0.5], [0.4, 0.4, 0.2])
"""Faces 0 and 1 are the same evidence."""


class Lead(kwgame.Defender):
    horizon = 8

    def stop_probability(self, state):
        return abs(state.log_likelihood_ratio) > 2


class TwoZeros(kwgame.Defender):
    def stop_probability(self, state):
        return state.counts[0] == 2


@pytest.mark.slow
@pytest.mark.parametrize("name", DEFENDERS)
def test_counts_shows_the_whole_state_in_both_environments(name):
    terms = {"defender": DEFENDERS[name], "observation": "counts", "max_flips": 8}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(ID, **terms).unwrapped)
    for mode in ("vector_entry_point", "sync"):
        envs = gym.make_vec(ID, 8, mode, **terms)
        envs.reset(seed=0), envs.action_space.seed(0)
        for _ in range(12):
            seen, *_, info = envs.step(envs.action_space.sample())
            assert seen in envs.observation_space
            assert np.array_equal(seen, np.column_stack([info["counts"], info["budget"]]))


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_it_warns_of_a_defender_who_reads_hidden_counts(make):
    with pytest.warns(kwgame.NotMarkovWarning, match='flip 1: TwoZeros.*observation="counts"'):
        make(ID, defender=TwoZeros(LOADED))
    with pytest.warns(kwgame.NotMarkovWarning, match="is not Markov"):
        make(ID, defender=Moody(kwgame.Hypotheses(1, 0.5)))  # one tails hides all later flips
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        make(ID, defender=Lead(LOADED))
        for chosen in ("evidence", "counts"):
            make(ID, defender=Moody(LOADED), observation=chosen)


def test_the_float32_limit_of_a_die_is_the_first_flip_where_evidences_collide():
    die = kwgame.Hypotheses([1 / 7] * 7, [0.07, 0.11, 0.13, 0.15, 0.17, 0.18, 0.19])
    steps = np.log(die.p1 / die.p2)

    def collides(flips):
        games = itertools.combinations_with_replacement(steps.tolist(), flips)
        evidence = np.sort([sum(game) for game in games])
        evidence = evidence[np.diff(evidence, prepend=-np.inf) > 1e-9]
        shown = np.float32(evidence / (abs(evidence) + 4 * abs(steps).max()))
        return len(set(shown.tolist())) < len(evidence)

    first = next(filter(collides, itertools.count(1)))
    with pytest.warns(kwgame.NotMarkovWarning, match=f"from flip {first}: float32"):
        gym.make(ID, defender=kwgame.fsst(die, 60, threshold=0))
    assert first_confusion(kwgame.Ritual.of(kwgame.fsst(die, first, threshold=0))) is None
    with pytest.warns(kwgame.NotMarkovWarning, match="may not be Markov"):
        gym.make(ID, defender=kwgame.sprt(kwgame.Hypotheses([0.25] * 4, [0.1, 0.2, 0.3, 0.4]), 4))


def test_the_float32_limit_of_time(coins):
    endless = kwgame.npkwt(coins, None, budget=3)
    first = next(
        n for n in itertools.count() if np.float32(n / (n + 3)) == np.float32((n + 1) / (n + 4))
    )
    assert first_confusion(kwgame.Ritual.of(endless, 10**6)).flips == first
    assert first_confusion(kwgame.Ritual.of(endless, first)) is None
    assert first_confusion(kwgame.Ritual.of("sprt", 10**6)) is None  # she never looks at the time


@pytest.mark.parametrize(
    "name", ["npkwt", "no horizon", "rounded", "guarded", "sprt", "kwt", "fsst", "dice"]
)
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_spec_goes_to_json_and_makes_the_same_environment(name, make):
    defender = DEFENDERS[name]
    box = np.eye(defender.hypotheses.faces)
    env = make(
        ID, defender=defender, objective=kwgame.Objective(3), coins=box, max_flips=np.int64(9)
    )
    again = make(EnvSpec.from_json(env.spec.to_json()))
    for seed in range(10):
        assert data_equivalence(env.reset(seed=seed), again.reset(seed=seed), exact=True)
        action = np.reshape(seed % 2, env.action_space.shape)
        assert data_equivalence(env.step(action), again.step(action), exact=True)
    assert again.unwrapped.defender.alpha1 == pytest.approx(defender.alpha1)


def test_a_spec_holds_paths_and_modes_but_no_code(tmp_path, paper):
    kwgame.save_defender(paper, path := tmp_path / "paper.json")
    envs = gym.make_vec(ID, defender=path, autoreset_mode=gym.vector.AutoresetMode.SAME_STEP)
    assert Path(json.loads(envs.spec.to_json())["kwargs"]["defender"]) == path
    wrong = gym.make(ID, defender=kwgame.WrongLevel(paper, (0, 2), 5))
    assert gym.make(EnvSpec.from_json(wrong.spec.to_json())).unwrapped.defender.k == 5
    with pytest.raises(kwgame.InputError, match="Moody"):
        gym.make(ID, defender=DEFENDERS["python"]).spec.to_json()
