import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

import kwgame
from kwgame.report.board import ROWS, balanced, board

ID = "kwgame/Ritual-v0"
UNEQUAL = kwgame.Hypotheses(0.7, 0.4)


def shades(drawn, flips, evidence):
    """The pixel at a node and its two neighbours, since a threshold may cut through the pixel."""
    row = int(ROWS * (evidence - drawn.low) / (drawn.high - drawn.low))
    return drawn.stopping[max(row - 1, 0) : row + 2, flips].tolist()


@pytest.mark.slow
@pytest.mark.parametrize("spec", ["sprt", "kwt", "fsst", "npkwt:horizon=30,budget=4", "guarded"])
def test_the_board_shows_how_often_she_stops_at_each_node(spec):
    test, flips = kwgame.make_defender(spec, UNEQUAL, alpha=0.2), 9
    heads = np.log(0.6 / 0.3) / np.log(0.7 * 0.6 / (0.4 * 0.3))  # which makes the drift 0
    assert balanced(UNEQUAL)[1] == pytest.approx(heads)
    drawn, totals = board(test, flips), {}
    for number in range(2**flips):  # sequences to one node are equally likely under any coin
        faces = [number >> n & 1 for n in range(flips)]
        survival = [1.0, *kwgame.survival_along(test, faces)]
        for n in range(len(survival) - 1):
            node = totals.setdefault((n, sum(faces[:n])), np.zeros(2))
            node += survival[n], survival[n] - survival[n + 1]
    for (n, count), (arriving, stopping) in totals.items():
        evidence = UNEQUAL.log_likelihood_ratio([n - count, count])
        if drawn.low < evidence < drawn.high:
            assert pytest.approx(stopping / arriving) in shades(drawn, n, evidence)


def frames(calls, **terms):
    env = gym.make(ID, render_mode="rgb_array", **terms)
    env.reset(seed=0)
    shown = []
    for call in calls:
        env.step(np.array([call == "H"], np.float32))
        shown.append(env.render())
    return shown


def test_a_frame_shows_the_path_and_not_only_its_end():
    one, other = (frames(calls, defender="sprt")[-1] for calls in ("HHTT", "TTHH"))
    assert one.shape == (400, 640, 3)
    assert not np.array_equal(one, other)
    assert np.array_equal(one[:60], other[:60])  # the captions


@pytest.mark.slow
def test_a_game_that_outgrows_its_board_gets_a_larger_one():
    test = kwgame.sprt(kwgame.Hypotheses(0.8, 0.2), alpha=0.1)
    axes = {frame[355:].tobytes() for frame in frames("HT" * 20, defender=test)}
    assert len(axes) > 1


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_vector_environment_shows_what_single_ones_do(mode):
    terms = {"defender": "fsst:3", "render_mode": "rgb_array"}
    ours = gym.make_vec(ID, 2, autoreset_mode=mode, **terms)
    theirs = gym.make_vec(ID, 2, "sync", vector_kwargs={"autoreset_mode": mode}, **terms)
    ours.reset(seed=0), theirs.reset(seed=0)
    for actions in np.random.default_rng(0).integers(2, size=(6, 2, 1)).astype(np.float32):
        ours.step(actions), theirs.step(actions)
        assert np.array_equal(ours.render(), theirs.render())


@pytest.mark.slow
@pytest.mark.parametrize("sides", [([0.5, 0.5, 0, 0], [0, 0.5, 0.5, 0]), (1.0, 0.0)])
def test_faces_that_rule_hypotheses_out_are_drawn(sides):
    test = kwgame.fsst(kwgame.Hypotheses(*sides), 6)
    env = gym.make(ID, defender=test, render_mode="rgb_array", observation="counts")
    env.reset(seed=0), env.action_space.seed(0)
    shown = set()
    for _ in range(6):
        env.step(env.action_space.sample())
        shown.add(env.render().tobytes())
    assert len(shown) == 6


@pytest.mark.slow
def test_a_copy_draws_the_same_frame():
    env = gym.make(ID, render_mode="rgb_array").unwrapped
    env.reset(seed=0)
    frame = env.render()
    for twin in (copy.deepcopy(env), pickle.loads(pickle.dumps(env))):
        assert np.array_equal(twin.render(), frame)


def test_human_mode_says_once_that_there_is_no_screen(caplog):
    env = gym.make(ID, render_mode="human")
    env.reset(seed=0)
    env.step(np.ones(1, np.float32))
    assert env.render() is None
    assert caplog.text.count("has no window") == 1


@pytest.mark.slow
def test_human_mode_shows_every_step_in_its_window(monkeypatch):
    from matplotlib import pyplot
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    pyplot.close(pyplot.figure())  # so that the backend is loaded before it claims a screen
    shown, before = [], pyplot.get_fignums()

    def wait(canvas, seconds):
        shown.append(canvas.figure.axes[0].images[0].get_array())

    monkeypatch.setattr(FigureCanvasAgg, "required_interactive_framework", "a screen")
    monkeypatch.setattr(FigureCanvasAgg, "start_event_loop", wait)
    monkeypatch.setattr(Figure, "show", lambda figure: None)
    env = gym.make(ID, defender="sprt", render_mode="human")
    env.reset(seed=0)
    env.step(np.ones(1, np.float32))
    env.close()
    assert len(shown) == 2
    assert np.array_equal(shown[1], frames("H", defender="sprt")[0])
    assert pyplot.get_fignums() == before


@pytest.mark.slow
@pytest.mark.parametrize(
    "hypotheses", [UNEQUAL, kwgame.Hypotheses([0.5, 0.3, 0.2], [0.2, 0.3, 0.5])]
)
def test_the_duel_passes_pettingzoos_render_test(hypotheses):
    render_test = pytest.importorskip("pettingzoo.test").render_test
    from kwgame.envs import duel

    assert set(duel.Duel.metadata["render_modes"]) == {"ansi", "rgb_array", "human"}
    render_test(lambda render_mode: duel.env(hypotheses, 6, cost=40, render_mode=render_mode))
