import functools
from pathlib import Path

import pytest

import kwgame
from kwgame.training import SUITE, run_suite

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


@pytest.mark.parametrize("name", ["kwt", "guarded", "deadline", "sprt", "guarded-late", "range"])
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
    ],
)
def test_bad_input_is_refused_before_any_training(cli, arguments, word):
    assert cli("suite", *arguments).refused(word)


def test_a_trained_model_is_no_learner():
    with pytest.raises(kwgame.InputError, match="score_model"):
        run_suite(object())
