import functools
import subprocess
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import scipy.stats

import kwagents
import kwgame
from kwgame.training import SUITE, SuiteResult, TaskResult, plot_suite, run_suite
from kwgame.training.suite import select

OPTIMA = {
    "kwt": 37.0, "guarded": 30.995375172886536, "deadline": 0.4932552658399864,
    "die": 0.5139001349527665, "narrow": 0.23105554969188433, "close": 0.6139521899220175,
    "sprt": 95.506461365326, "guarded-late": 0.48807854137447404, "late": 0.2601810831321076,
    "mirrored-die": 0.563440580402678, "range": 0.22334824025948713, "skewed": 0.6052690515643393,
    "ladder-30": 0.18925891144640494, "ladder-82": 0.11969541449185385,
    "ladder-134": 0.09520935733996802, "ladder-206": 0.147857334885944,
    "ladder-318": 0.1308283586884617, "ladder-538": 0.13355619561107396,
}  # fmt: skip
"""What kwgame 0.1 gives for these tests. If one moves, published results no longer compare."""

HEADS = """
class Heads:
    default_steps = 2

    def __init__(self, task, seed):
        pass

    def learn(self, seed):
        return 1

    def act(self, observations):
        return [1] * len(observations)
"""


@pytest.mark.slow
@pytest.mark.parametrize("name", SUITE)
def test_no_task_has_changed(name):
    assert SUITE[name].optimum == pytest.approx(OPTIMA[name], rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["kwt", "guarded", "deadline", "sprt", "guarded-late", "range", "ladder-30", "ladder-82"],
)
def test_the_optimum_is_that_of_a_plain_recursion(name):
    task = SUITE[name]
    defender, goal = task.defender, kwgame.Objective.parse(task.objective)
    faces = range(defender.hypotheses.faces)

    @functools.cache
    def value(counts, budget):
        go, renewed, _ = defender.assess(counts, budget)
        if not go or sum(counts) == goal.overrun:
            return go
        grown = (tuple(n + (face == up) for face, n in enumerate(counts)) for up in faces)
        later = [value(each, max(renewed - 1, 0)) for each in grown]
        later = [(1 - p) * later[0] + p * later[1] for p in task.bias or (0, 1)]
        return go * (goal.is_length + max(later))

    assert task.optimum == pytest.approx(value((0,) * len(faces), defender.budget), rel=1e-9)


@pytest.mark.slow
def test_a_users_learner_is_scored_by_task_and_by_half(cli):
    Path("mine.py").write_text(HEADS)
    command = ["suite", "late", "kwt", "deadline", "--learner", "mine.py:Heads", "--seeds", "2"]
    done = cli(*command, "--json").json
    kwt, deadline, late = done["tasks"]
    assert kwt["shares"] == pytest.approx([9 / 37] * 2)
    assert deadline["shares"] == pytest.approx([0.154958387766 / 0.493255265840] * 2)
    tuning = (kwt["shares"][0] + deadline["shares"][0]) / 2
    assert done["shares"] == pytest.approx({"tuning": tuning, "held-out": late["shares"][0]})
    assert f"Heads gets {tuning:.2%} of the optimum on 2 tuning tasks" in cli(*command).out


class Spy:
    """A learner that only keeps the games that it is given."""

    default_steps, reads_counts = 1, True

    def __init__(self, task, seed):
        raise StopIteration(task.envs(8))

    def learn(self, seed):
        pass


@pytest.mark.parametrize("name", SUITE)
def test_a_tasks_id_plays_the_games_that_a_learner_gets(name):
    with pytest.raises(StopIteration) as caught:
        run_suite(Spy, name)
    given, made = caught.value.value, gymnasium.make_vec(f"kwgame/Suite-{name}-v0", 8)
    single = gymnasium.make(SUITE[name].env_id)
    assert single.action_space == made.single_action_space == given.single_action_space
    assert single.observation_space == given.single_observation_space
    for terms in (single.unwrapped.terms, made.terms):
        assert (terms.max_flips, terms.averaged) == (given.terms.max_flips, True)
        assert (terms.defender, terms.objective) == (given.defender, given.terms.objective)
        np.testing.assert_array_equal(terms.moves.box, given.terms.moves.box)
    np.testing.assert_equal(made.reset(seed=1), given.reset(seed=1))
    rng = np.random.default_rng(0)
    for actions in rng.integers(single.action_space.n, size=(SUITE[name].size + 2, 8)):
        np.testing.assert_equal(made.step(actions)[:4], given.step(actions)[:4])


def test_a_model_is_scored_on_an_id_against_the_tasks_optimum():
    env = gymnasium.make("kwgame/Suite-deadline-v0", render_mode="ansi")
    again = gymnasium.make(gymnasium.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    score = kwgame.score_model(lambda seen: [1] * len(seen), again)
    assert (score.value, score.best) == pytest.approx((0.154958387766, 0.493255265840))


def test_the_arguments_still_make_the_environment_that_they_did():
    envs = gymnasium.make_vec("kwgame/Ritual-v0", 2, **SUITE["range"].arguments)
    assert envs.single_action_space == gymnasium.spaces.Box(0, 1, (1,))
    assert (envs.terms.max_flips, envs.terms.averaged) == (100, False)


def test_the_ids_are_there_before_any_kernel_loads():
    script = (
        "import sys, gymnasium, kwgame; gymnasium.spec('kwgame/Suite-ladder-538-v0')\n"
        "assert not {'numba', 'scipy', 'kwgame.game'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["guarded", "range", "ladder-30"])
def test_the_baselines_are_those_of_a_plain_recursion(name):
    task = SUITE[name]
    defender, goal, (low, high) = task.defender, kwgame.Objective.parse(task.objective), task.bias

    @functools.cache
    def value(player, tails, heads, budget):
        go, renewed, _ = defender.assess((tails, heads), budget)
        if not go or tails + heads == goal.overrun:
            return go
        widening = player == "widen" and tails + heads + renewed <= (goal.overrun or -1)
        p = 0.5 if player == "fair" else high if (heads > tails) == widening else low
        left = max(renewed - 1, 0)
        after = value(player, tails + 1, heads, left), value(player, tails, heads + 1, left)
        return go * (goal.is_length + (1 - p) * after[0] + p * after[1])

    shares = {
        player: value(player, 0, 0, defender.budget) / task.optimum for player in task.baselines
    }
    assert task.baselines == pytest.approx(shares, rel=1e-9)


def test_every_bias_range_holds_the_fair_coin():
    assert all(task.bias[0] <= 0.5 <= task.bias[1] for task in SUITE.values() if task.bias)


def test_a_bias_range_limits_a_watcher_on_a_die(dice):
    ritual = kwgame.Ritual.of(kwgame.fsst(dice, 3))
    free, limited = (kwagents.Pull(bias).against(ritual) for bias in (None, (0.1, 0.6)))
    np.testing.assert_allclose(limited.probabilities, 0.2 + 0.4 * free.probabilities)
    with pytest.raises(kwgame.InputError, match="range"):
        kwagents.Widen(bias=(0.7, 0.3))


@pytest.mark.slow
def test_the_ladder_grows_past_the_rule():
    ladder = select("ladder")
    assert [task.size for task in ladder] == [31, 83, 135, 207, 319, 539]
    assert np.mean([task.baselines["widen"] for task in ladder]) < 0.7


def results(**shares):
    rows = [
        TaskResult(SUITE[name], [share * SUITE[name].optimum for share in by_seed], [], [])
        for name, by_seed in shares.items()
    ]
    return SuiteResult("mine", rows)


def test_intervals_are_students_over_the_seeds():
    result = results(kwt=[0.5, 0.6, 0.55], deadline=[0.7, 0.6, 0.71], late=[1, 1, 0.5])

    def students(sample):
        return tuple(scipy.stats.ttest_1samp(sample, 0).confidence_interval())

    assert result.tasks[0].interval == pytest.approx(students([0.5, 0.6, 0.55]))
    assert result.intervals["tuning"] == pytest.approx(students([0.6, 0.6, 0.63]))
    assert result.intervals["held-out"] == pytest.approx((students([1, 1, 0.5])[0], 1))
    assert results(kwt=[0.5]).intervals == {"tuning": None}


def test_a_result_still_unpacks_into_four():
    task, values, steps, _ = run_suite("q", "kwt", steps=1).tasks[0]
    assert (task.name, len(values), len(steps)) == ("kwt", 1, 1)


@pytest.mark.slow
def test_the_command_gives_curves_intervals_and_a_picture(cli):
    command = "suite", "ladder-30", "--seeds", "2", "--steps", "2e4"
    done = cli(*command, "--json", "--plot", "shares.svg").json
    (task,) = done["tasks"]
    assert [curve[0]["steps"] for curve in task["curve"]] == [0, 0]
    assert [curve[-1]["low"] for curve in task["curve"]] == task["values"]
    assert task["interval"][0] < task["mean"] < task["interval"][1]
    assert done["interval"] == {"ladder": task["interval"]}
    assert done["baselines"] == {"ladder": task["baselines"]}
    assert "<svg" in Path("shares.svg").read_text()
    assert "{:.1%} to {:.1%}".format(*task["interval"]) in cli(*command).out


def test_the_picture_shows_each_mean_at_its_size():
    ax = plot_suite(results(deadline=[0.5, 0.7], kwt=[0.9, 0.9]))
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[37, 0.9], [46, 0.6]])
    assert [text.get_text() for text in ax.get_legend().texts] == ["mine", "fair", "pull", "widen"]


def test_the_list_has_two_equal_halves(cli):
    halves = [task["half"] for task in cli("suite", "--list", "--json").json["tasks"]]
    assert halves == ["tuning"] * 6 + ["held-out"] * 6
    assert len(cli("suite", "--list", "held-out").out.splitlines()) == 7


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        (["kwt", "dice"], "did you mean 'die'"),
        (["--seeds", "0"], "seeds"),
        (["--learner", "z"], "z"),
        (["--plot", "notes.txt"], ".png"),
        (["--plot", "nowhere/shares.png"], "nowhere"),
        (["--list", "--plot", "shares.png"], "--list"),
    ],
)
def test_bad_input_is_refused_before_any_training(cli, arguments, word):
    assert cli("suite", *arguments).refused(word)


def test_a_trained_model_is_no_learner():
    with pytest.raises(kwgame.InputError, match="score_model"):
        run_suite(object())
