import itertools
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.stats

import kwagents
import kwgame
from kwagents.q_learning import QLearner
from kwgame.training import SUITE, Task, find_learner, train
from kwgame.training.checkpoint import load_checkpoint


@pytest.fixture(params=["q", "ppo"])
def learner(request):
    if request.param == "ppo":
        pytest.importorskip("stable_baselines3")
    return request.param


def test_q_finds_the_published_optimum(coins):
    defender = kwgame.npkwt(coins, horizon=100, budget=30)
    run = train(defender, "q", "overrun:45", steps=200_000)
    assert run.value == pytest.approx(0.493255265840, abs=1e-11)


def test_q_keeps_to_a_bias_range(paper):
    run = train(paper, "q", "overrun:6", steps=20_000, bias=(0.2, 0.8))
    assert run.value == pytest.approx(0.072493138185, abs=1e-11)
    assert run.best_value == pytest.approx(0.072493138185, abs=1e-11)


def test_q_with_a_die_matches_the_best_of_all_sequences(dice):
    defender = kwgame.npkwt(dice, horizon=9, budget=3)
    survivals = (kwgame.survival_along(defender, s) for s in itertools.product(range(3), repeat=5))
    most = max(survival[5] for survival in survivals if len(survival) > 5)
    assert 0 < most < 1
    assert train(defender, "q", "overrun:5", steps=20_000).value == pytest.approx(most, abs=1e-12)


def test_q_goes_on_by_hunch_when_its_table_is_full(coins, monkeypatch):
    monkeypatch.setattr("kwagents.q_learning.MOST_STATES", 5)
    task = Task(kwgame.sprt(coins, alpha=1e-4), max_flips=300)
    pupil = find_learner("q")(task, 0)
    pupil.learn(0), pupil.learn(1)
    assert len(pupil.rows) < 10
    assert kwgame.exact(task.ritual.defender, task.policy(pupil.act), max_flips=300).mean == 300


@pytest.mark.slow
def test_learning_raises_the_chance_of_an_overrun(learner, paper):
    run = train(paper, learner, "overrun:6", steps=40_000)
    assert run.curve[0].value < 0.1
    assert run.value == pytest.approx(1 / 9)


@pytest.mark.slow
def test_the_mean_against_the_npkwt_stays_flat(learner, paper):
    run = train(paper, learner, steps=10_000)
    assert [score.value for score in run.curve] == pytest.approx([3] * len(run.curve))


@pytest.mark.slow
def test_it_finds_the_flaw_in_rounding(learner, coins):
    defender = kwgame.Rounded(kwgame.npkwt(coins, horizon=30, budget=10))
    all_heads = kwgame.survival_along(defender, [1] * 30).sum()
    task, kind = Task(defender), find_learner(learner)
    # An untrained policy may hit on the flaw by luck, which would show nothing.
    starts = (kwgame.exact(defender, task.policy(kind(task, seed).act)) for seed in range(20))
    seed = next(seed for seed, start in enumerate(starts) if start.mean < all_heads)
    assert (
        train(defender, learner, steps=20_000, seed=seed).value == all_heads > 2 * defender.budget
    )


@pytest.mark.slow
def test_it_plays_a_die_against_a_test_with_no_horizon(learner, dice):
    defender = kwgame.npkwt(dice, horizon=None, budget=3)
    run = train(defender, learner, "overrun:6", steps=20_000, max_flips=50)
    fair = kwgame.exact(defender, kwagents.Fair(), max_flips=7).overrun(6)
    assert 2 * fair < run.value <= run.best_value + 1e-12


@pytest.mark.slow
def test_a_resumed_learner_equals_an_unbroken_one(learner, paper):
    task, kind = Task(paper, "overrun:12"), find_learner(learner)
    unbroken, resumed = kind(task, 1), kind(task, 2)
    unbroken.learn(10)
    resumed.restore({name: array.copy() for name, array in unbroken.state().items()})
    before = {name: array.copy() for name, array in resumed.state().items()}
    unbroken.learn(11), resumed.learn(11)
    np.testing.assert_equal(dict(resumed.state()), dict(unbroken.state()))
    assert any(not np.array_equal(before[name], resumed.state()[name]) for name in before)


def test_ppo_returns_add_up_to_the_environments_own_return(paper):
    """With λ = 1, the return at the start of a game is Σ P(more than n flips): always 3."""
    pytest.importorskip("stable_baselines3")
    pupil = find_learner("ppo")(Task(paper), 0)
    buffer = pupil.model.rollout_buffer
    buffer.gae_lambda = 1.0
    pupil.learn(0)
    first = buffer.returns.reshape(buffer.n_envs, buffer.buffer_size)[:, 0]
    assert first / pupil.games.prize == pytest.approx(3, abs=1e-4)


def test_ppo_leaves_the_global_generators_alone(paper):
    pytest.importorskip("stable_baselines3")
    import torch

    def states():
        return random.getstate(), np.random.get_state(), torch.get_rng_state().numpy()

    before = states()
    train(paper, "ppo", steps=1)
    np.testing.assert_equal(states(), before)


@pytest.mark.parametrize(
    ("spec", "flips"),
    [("sprt", 1000), ("kwt", 37), ("fsst", 31), ("npkwt", 30), ("npkwt:budget=3,horizon=none", 3)],
)
def test_learned_reaches_the_worst_case(spec, flips):
    match = kwgame.exact(kwgame.make_defender(spec), kwagents.Learned(), max_flips=1000)
    assert match.mean == pytest.approx(flips)


def test_learned_stays_small_under_a_huge_cap(coins):
    defender = kwgame.sprt(coins, alpha=1e-4)
    table = kwagents.Learned().against(kwgame.Ritual.of(defender, 10**7))
    assert len(table.transitions) < 1000
    assert kwgame.exact(defender, table, max_flips=20_000).capped == 1


def test_learned_never_lets_an_sprt_on_dice_stop(dice):
    assert kwgame.exact(kwgame.sprt(dice, alpha=1e-4), kwagents.Learned()).capped == 1


def test_learned_follows_the_objective_and_repeats_itself(paper):
    ritual = kwgame.Ritual.of(paper, objective="overrun:6")
    first, second = (kwgame.make_adversary("learned").against(ritual) for _ in range(2))
    assert kwgame.exact(paper, first).overrun(6) == pytest.approx(1 / 9)
    np.testing.assert_array_equal(first.probabilities, second.probabilities)


@pytest.mark.slow
def test_without_the_extra_q_works_and_ppo_says_what_to_install(tmp_path):
    script = (
        "import sys; sys.modules['torch'] = sys.modules['stable_baselines3'] = None\n"
        "import kwagents, kwgame, kwgame.cli, kwgame.training\n"
        "kwgame.training.train(kwgame.make_defender('fsst:5'), steps=1).save('q.json')\n"
        "print(kwgame.exact(kwgame.make_defender('fsst:5'), kwgame.load_policy('q.json')).mean)\n"
        "kwgame.cli.main(['train', 'kwt', '--learner', 'ppo', '--out', 'ppo.json'])"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=tmp_path
    )
    assert (done.returncode, done.stdout) == (2, "5.0\n")
    [line] = done.stderr.splitlines()
    assert 'pip install ".[rl]"' in line


def test_q_explores_what_a_bias_range_makes_rare():
    task = SUITE["narrow"]
    game = Task(**task.arguments)
    pupil, steps = find_learner("q")(game, 0), 0
    while steps < 500_000:
        steps += pupil.learn(steps)
    match = kwgame.exact(task.defender, game.policy(pupil.act), max_flips=game.longest)
    assert match.value(task.objective) > 0.99 * task.optimum


@pytest.mark.slow
def test_ppo_settles_alike_whether_or_not_it_was_resumed(paper, monkeypatch):
    pytest.importorskip("stable_baselines3")
    from kwagents.ppo import Recipe

    monkeypatch.setattr("kwagents.ppo.RECIPE", Recipe(True, 4096, 4096, 2048))
    task, kind = Task(paper, "overrun:6", bias=(0.2, 0.8)), find_learner("ppo")
    unbroken, resumed = kind(task, 0), kind(task, 0)
    assert unbroken.learn(0) == unbroken.steps_so_far()
    resumed.restore({name: array.copy() for name, array in unbroken.state().items()})
    unbroken.learn(1), resumed.learn(1)
    assert resumed.model.ent_coef == 0.15
    assert resumed.model.policy.optimizer.param_groups[0]["lr"] == 2e-3 / 4
    np.testing.assert_equal(dict(resumed.state()), dict(unbroken.state()))


def test_ppo_goes_on_from_a_released_checkpoint_at_the_released_settings(paper):
    pytest.importorskip("stable_baselines3")
    state = load_checkpoint(Path(__file__).parents[1] / "released" / "checkpoint-ppo-v1.npz")[1]
    pupil = find_learner("ppo")(Task(paper, "overrun:15"), 0)
    pupil.restore(state)
    pupil.settle(200_000)
    assert (pupil.model.ent_coef, pupil.model.lr_schedule(0)) == (0.3 / 4, 2e-3)


@pytest.mark.parametrize("observation", ["evidence", "counts"])
def test_ppo_sees_the_distance_to_the_deadline(paper, observation):
    pytest.importorskip("stable_baselines3")
    from kwagents.ppo import NEAR, OCTAVES, Features

    task = Task(paper, "overrun:9", observation=observation)
    envs, features = task.envs(64), Features(task, sees_deadline=True)
    envs.reset(seed=0)
    for moves in np.random.default_rng(0).integers(2, size=(5, 64)):
        seen, *_, info = envs.step(moves)
    distance = 10 - info["flips"] - info["budget"]
    shown = features(seen)[:, features.width // (1 + 2 * OCTAVES) - 1] / 2
    assert len(set(distance)) > 2
    assert shown == pytest.approx(distance / (abs(distance) + NEAR), abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("objective", "heads"), [("decide:H1", 0.6), ("decide:H2", 0.3)])
def test_it_learns_to_sway_the_decision(learner, coins, objective, heads):
    """The best response flips the most loaded coin throughout, and a majority of five decides."""
    run = train(kwgame.fsst(coins, 5), learner, objective, steps=30_000, bias=(0.3, 0.6))
    for_h1 = scipy.stats.binom.sf(2, 5, heads)
    assert run.value == pytest.approx(for_h1 if objective == "decide:H1" else 1 - for_h1)


def test_ppo_returns_add_up_to_the_chance_of_a_decision(paper):
    """With one coin of heads alone there is one game, whose return the exact engine gives."""
    pytest.importorskip("stable_baselines3")
    pupil = find_learner("ppo")(Task(paper, "decide:H1", coins=[1.0]), 0)
    buffer = pupil.model.rollout_buffer
    buffer.gae_lambda = 1.0
    pupil.learn(0)
    first = buffer.returns.reshape(buffer.n_envs, buffer.buffer_size)[:, 0]
    assert first == pytest.approx(kwgame.exact(paper, "pattern:H").decide_h1, abs=1e-4)


class Picky(kwgame.Defender):
    horizon = 6

    def stop_probability(self, state):
        return (
            state.counts[2] > 0 or state.counts[1] > 1 or state.counts[0] > 2 + 3 * state.counts[1]
        )


class ThreeFlips(kwgame.Objective):
    def reward(self, flip):
        return 1.0 if flip < 4 else -3.0


@pytest.mark.slow
def test_it_reads_counts_and_obeys_any_objective(learner):
    """Faces 0 and 1 look alike. The best game lasts three flips, and must then be ended."""
    defender = Picky(kwgame.Hypotheses([0.25, 0.25, 0.5], [0.4, 0.4, 0.2]))
    run = train(defender, learner, ThreeFlips(), steps=20_000)
    assert (run.task.observation, run.value, run.best_value) == ("counts", 3, 3)


def test_in_states_that_it_has_not_met_q_acts_as_it_guesses(coins):
    learner = QLearner(Task(kwgame.kwt(coins, alpha=0.01)), 0)
    for seed in range(3):
        learner.learn(seed)
    unmet = np.random.default_rng(0).uniform(-1, 1, (500, learner.width)).astype(np.float32)
    learner.hunch[::2] = 0  # there a hash picks the move
    guesses = list(map(learner.guesser(), unmet))
    assert set(guesses) == {0, 1}
    assert guesses == learner.act(unmet).tolist()
