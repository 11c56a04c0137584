"""What the design promises to someone who extends kwgame from outside."""

import inspect
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import kwgame
from kwgame.defenders.registry import DEFENDERS

PLUGIN = '''
import kwgame

asked = []


class Lead(kwgame.Defender):
    """Stops when one side leads."""

    def __init__(self, hypotheses, lead: int = 2):
        super().__init__(hypotheses)
        self.lead = lead

    def stop_probability(self, state):
        asked.append(state)
        return abs(state.heads - state.tails) >= self.lead
'''


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """A package as pip would leave it: one module, and one entry point."""
    (record := tmp_path / "site" / "lead-1.0.dist-info").mkdir(parents=True)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: lead\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text("[kwgame.defenders]\nlead = lead_plugin:Lead\n")
    (record.parent / "lead_plugin.py").write_text(PLUGIN)
    monkeypatch.syspath_prepend(record.parent)
    vars(DEFENDERS).pop("points", None)
    yield
    vars(DEFENDERS).pop("points", None)
    sys.modules.pop("lead_plugin", None)


@pytest.mark.slow
def test_an_outside_defender_plays_compiled(installed):
    """A fair coin takes 3² flips to lead by 3, and the error is that of the gambler's ruin."""
    assert kwgame.exact("lead:3", "fair").mean == pytest.approx(9)
    assert kwgame.make_defender("lead:3").alpha1 == pytest.approx(1 / (1 + 4**3))
    (asked := sys.modules["lead_plugin"].asked).clear()
    played = kwgame.simulate("lead:3", "fair", 200_000)
    assert abs(played.mean - 9) < 4 * played.stderr
    assert len(asked) < played.games / 10  # she is asked about states, and never at each flip


@pytest.mark.slow
def test_an_outside_defender_saves_loads_and_is_listed(installed, cli):
    assert cli("design", "lead:3", "--p1", 0.7, "--p2", 0.3, "--save", "lead.json").status == 0
    loaded = kwgame.load_defender("lead.json")
    assert (type(loaded).__name__, loaded.lead) == ("Lead", 3)
    assert loaded.alpha2 == pytest.approx(1 / (1 + (7 / 3) ** 3))
    Path("flips").write_text("HTHHH")
    assert cli("run", "lead.json", "flips", "--json").json["flips"] == 5
    listed = {entry["name"]: entry for entry in cli("list", "--json").json["defenders"]}
    assert listed["lead"]["description"] == "Stops when one side leads."
    assert listed["lead"]["parameters"] == [{"name": "lead", "required": False, "default": 2}]


class SquaredByReward(kwgame.Objective):
    def reward(self, flip):
        return 2 * flip - 1


class SquaredByPayoff(kwgame.Objective):
    def payoff(self, flips):
        return np.square(flips, dtype=float)


def returns_of(defender, objective, heads):
    """What one game earns in the single and in the vector environment, on a coin with one side."""
    terms = {"defender": defender, "objective": objective}
    single = gymnasium.make("kwgame/Ritual-v0", **terms)
    vector = gymnasium.make_vec("kwgame/Ritual-v0", 2, **terms)
    earned = []
    for env in (single, vector):
        env.reset(seed=0)
        total, over = 0.0, False
        while not np.all(over):
            action = np.full(env.action_space.shape, heads, np.float32)
            _, reward, over, _, _ = env.step(action)
            total += np.mean(reward)
        earned.append(total)
    return earned


@pytest.mark.parametrize("objective", [SquaredByReward(), SquaredByPayoff()], ids=str)
def test_a_new_objective_has_one_value_everywhere(objective, coins):
    assert kwgame.exact("fsst:3", "fair").value(objective) == pytest.approx(9)
    assert kwgame.simulate("fsst:3", "fair", 100).value(objective) == pytest.approx(9)
    assert kwgame.best_response("fsst:3", objective).value == pytest.approx(9)
    assert returns_of("fsst:3", objective, heads=1) == [9, 9]

    test = kwgame.sprt(coins, 2.5, horizon=6)  # a lead of 2, so a fair coin stops at 2, 4 or 6
    mean = 2**2 / 2 + 4**2 / 4 + 6**2 / 4
    assert kwgame.exact(test, "fair").value(objective) == pytest.approx(mean)
    assert kwgame.simulate(test, "fair").value(objective) == pytest.approx(mean, abs=0.2)
    assert kwgame.best_response(test, objective).value == pytest.approx(6**2)
    assert returns_of(test, objective, heads=0) == [2**2, 2**2]


SPEC = "npkwt:horizon=5,cost=20"
TAKERS = {
    "exact": lambda d, a: kwgame.exact(d, a).decide_h1,
    "simulate": lambda d, a: kwgame.simulate(d, a, 100).mean,
    "sample_games": lambda d, a: str(kwgame.sample_games(d, a, 3)),
    "tabulate": lambda d, a: kwgame.exact(d, kwgame.tabulate(d, a)).decide_h1,
    "Player": lambda d, a: bool(kwgame.Player(a, d)),
    "best_response": lambda d, a: kwgame.best_response(d).value,
    "error_bounds": lambda d, a: kwgame.error_bounds(d),
    "counterpart": lambda d, a: kwgame.counterpart(d).name,
    "survival_along": lambda d, a: kwgame.survival_along(d, [1, 1]).tolist(),
    "Stream": lambda d, a: kwgame.Stream(d, 0).observe("H"),
    "save_defender": lambda d, a: (kwgame.save_defender(d, "d"), Path("d").read_text()),
    "save_policy": lambda d, a: (kwgame.save_policy(a, d, "p"), kwgame.exact(d, "p").decide_h1),
    "Ritual": lambda d, a: kwgame.Ritual.of(d).defender.name,
    "train": lambda d, a: kwgame.train(d, steps=200).value,
    "verify": lambda d, a: kwgame.verify(d, games=50, random_adversaries=0, workers=1).minimax,
    "run_tournament": lambda d, a: len(kwgame.run_tournament([d], [a], games=9, workers=1).matches),
    "make": lambda d, a: gymnasium.make("kwgame/Ritual-v0", defender=d).reset(seed=0)[0].tolist(),
}


@pytest.mark.parametrize("name", TAKERS)
def test_a_spec_serves_as_its_player_and_a_class_is_explained(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    players = kwgame.make_defender(SPEC), kwgame.make_adversary("coin:0.3")
    assert TAKERS[name](SPEC, "coin:0.3") == TAKERS[name](*players)
    with pytest.raises(kwgame.InputError, match=r"kwgame\.npkwt\(kwgame\.Hypotheses"):
        TAKERS[name](kwgame.NPKWT, "fair")


def test_no_public_function_asks_for_a_player_but_not_its_spec():
    public = [getattr(kwgame, name) for name in kwgame.__all__]
    narrow = [
        f"{function.__name__}({parameter})"
        for function in filter(inspect.isfunction, public)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.annotation in (kwgame.Defender, kwgame.Adversary)
    ]
    assert narrow == []


@pytest.mark.parametrize("spec", ["fsst:3", "sprt:3", "kwt:horizon=9,cost=20", SPEC])
def test_a_designed_test_cannot_be_half_changed(spec):
    test = kwgame.make_defender(spec)
    for field in ("offset", "horizon", "budget", "costs", "hypotheses", "boundaries"):
        with pytest.raises(AttributeError, match=f"{field} .* read-only"):
            setattr(test, field, 5)
    test.name = "mine"
    assert test.name == "mine"
