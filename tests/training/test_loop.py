import json
import signal

import numpy as np
import pytest

import kwgame
from kwagents.q_learning import QLearner
from kwgame._util.progress import open_stages
from kwgame.report import style
from kwgame.training import Score, Training, plot_learning, train
from kwgame.training.checkpoint import load_checkpoint


class Forgetful:
    """Plays HTHT… until its first round, and all tails after."""

    default_steps = 3

    def __init__(self, task, seed):
        self.rounds = 0

    def learn(self, seed):
        self.rounds += 1
        return 1

    def act(self, observations):
        return (observations[:, 1] < 0) * (self.rounds == 0)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.npz"


def interrupt(taken, wanted, score):
    if taken:
        signal.raise_signal(signal.SIGINT)


def test_the_last_policy_is_kept_even_if_an_earlier_one_scored_more(coins):
    run = train(kwgame.sprt(coins, alpha=1e-4), Forgetful, max_flips=50)
    assert [(score.steps, score.value) for score in run.curve] == [(0, 50), (1, 7), (2, 7), (3, 7)]
    assert (run.value, run.best_value) == (7, 50)


def test_seeds_matter_and_repeat(coins):
    defender = kwgame.npkwt(coins, horizon=100, budget=30)
    one, again, two = (train(defender, "q", "overrun:45", steps=20_000, seed=s) for s in (1, 1, 2))
    assert one.curve == again.curve != two.curve


def test_an_interrupted_run_is_not_lost_to_other_settings(paper, path):
    with pytest.raises(KeyboardInterrupt):
        train(paper, checkpoint=path, progress=interrupt)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    before = path.read_bytes()
    with pytest.raises(kwgame.InputError, match="seed and objective"):
        train(paper, "q", "overrun:6", seed=1, checkpoint=path)
    with pytest.raises(kwgame.InputError, match="defender"):
        train(kwgame.Rounded(paper), checkpoint=path)
    assert path.read_bytes() == before


def test_a_finished_run_extends_to_what_a_longer_one_gives(paper, path, tmp_path):
    train(paper, "q", "overrun:15", steps=40_000, checkpoint=path)
    starts = []
    extended = train(
        paper, "q", "overrun:15", steps=60_000, checkpoint=path, resume=True,
        progress=lambda taken, *_: starts.append(taken),
    )  # fmt: skip
    whole = train(paper, "q", "overrun:15", steps=60_000, checkpoint=tmp_path / "whole.npz")
    assert starts[0] >= 40_000
    assert extended.curve == whole.curve
    np.testing.assert_equal(load_checkpoint(path)[1], load_checkpoint(tmp_path / "whole.npz")[1])


def test_a_crash_leaves_the_last_timed_checkpoint(paper, path, monkeypatch):
    class Crashing(QLearner):
        def learn(self, seed):
            if len(self.rows) > 1:
                raise RuntimeError("power cut")
            return super().learn(seed)

    monkeypatch.setattr("kwgame.training.loop.CHECKPOINT_SECONDS", 0)
    with pytest.raises(RuntimeError, match="power cut"):
        train(paper, Crashing, checkpoint=path)
    header, _ = load_checkpoint(path)
    assert header.steps > 0
    assert not header.finished


def newer(arrays):
    header = json.loads(arrays["header"].tobytes()) | {"version": 99}
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (newer, "upgrade kwgame"),
        (lambda arrays: arrays.pop("header"), "not a kwgame checkpoint"),
        (lambda arrays: arrays.pop("learner/q"), "does not fit the learner"),
        (lambda arrays: arrays.update(extra=np.array([{}])), "allow_pickle"),
    ],
)
def test_a_checkpoint_must_be_plain_complete_and_of_a_known_version(paper, path, change, message):
    train(paper, steps=1, checkpoint=path)
    with np.load(path) as archive:
        arrays = dict(archive)
    change(arrays)
    np.savez(path, **arrays)
    with pytest.raises(kwgame.InputError, match=message):
        train(paper, checkpoint=path, resume=True)


def test_a_changed_or_cut_checkpoint_is_refused(paper, path):
    train(paper, steps=1, checkpoint=path)
    data = path.read_bytes()
    half = len(data) // 2
    for broken in (b"", data[:half], data[:half] + b"?" + data[half + 1 :]):
        path.write_bytes(broken)
        with pytest.raises(kwgame.InputError, match="damaged"):
            train(paper, checkpoint=path, resume=True)


def test_the_plot_shows_the_curve_the_best_value_and_names_as_text(paper):
    run = train(paper, "q", "overrun:6", steps=5000)
    bounded = Training(run.task, r"_$\oops$", 0, run.adversary, [Score(9, 0.01, 0.02)], None)
    drawn = style.figure()
    ax = plot_learning(run, bounded, ax=drawn.subplots())
    assert style.encode(drawn).startswith(b"\x89PNG")
    assert ax.lines[0].get_xydata().tolist() == [[s.steps, s.value] for s in run.curve]
    assert ax.lines[-1].get_ydata() == pytest.approx([1 / 9] * 2)
    assert len(ax.collections) == 1
    assert ax.get_legend().get_texts()[1].get_text() == r"_\$\oops\$"


class TwoZeros(kwgame.Defender):
    """Faces 0 and 1 are the same evidence, but she stops unless their counts keep in step."""

    horizon = 12

    def __init__(self):
        super().__init__(kwgame.Hypotheses([0.25, 0.25, 0.5], [0.4, 0.4, 0.2]))

    def stop_probability(self, state):
        return state.counts[2] > 0 or abs(state.counts[0] - state.counts[1]) > 1


@pytest.mark.slow
def test_a_learner_gets_the_counts_if_she_reads_them_and_keeps_them_on_resuming(path):
    run = train(TwoZeros(), steps=20_000, bias=(0.05, 0.9), checkpoint=path)
    assert (run.task.observation, run.share) == ("counts", pytest.approx(1, abs=1e-3))
    assert (
        train(TwoZeros(), steps=1, bias=(0.05, 0.9), checkpoint=path, resume=True).value
        == run.value
    )
    assert kwgame.exact(TwoZeros(), "learned").mean == 12
    with pytest.warns(kwgame.NotMarkovWarning, match="reads_counts"):
        assert train(TwoZeros(), Forgetful).task.observation == "evidence"


def test_a_stage_is_open_whenever_the_learner_works(paper):
    told = []

    class Telling(Forgetful):
        def act(self, observations):
            told.append(open_stages[0].what)
            return super().act(observations)

        def learn(self, seed):
            told.append((open_stages[0].done, open_stages[0].total))
            return 1

    train(paper, Telling)
    assert {"Starting Telling", (0, 3), (2, 3), "Training: 2 steps, value 3"} < set(told)
    assert told[-1] == "Scoring the last policy"


def test_a_learner_that_takes_no_steps_is_stopped(paper):
    idle = type("Idle", (Forgetful,), {"learn": lambda self, seed: 0})
    with pytest.raises(kwgame.InputError, match=r"Idle\.learn"):
        train(paper, idle)
