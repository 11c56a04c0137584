import copy
import pickle
from pathlib import Path

import numpy as np
import pytest

import kwgame
from kwgame import InputError, Stream

VERSION_1 = Path(__file__).parents[1] / "released" / "stream-v1.json"


def finish(stream, face=1):
    while stream.status == "continue":
        stream.observe(face)
    return stream.decision, stream.flips


def test_an_sprt_stops_at_its_lead(coins):
    stream = Stream(kwgame.sprt(coins, 4))  # a lead of 3, since each flip weighs log 4
    answers = [stream.observe(flip) for flip in ("H", False, np.int64(0), "tails", 0.0)]
    assert answers == ["continue"] * 4 + ["H2"]
    assert (stream.flips, stream.counts, stream.decision) == (5, (4, 1), "H2")
    with pytest.raises(InputError, match="over"):
        stream.observe("H")


def test_all_heads_costs_the_budget_on_average(paper):
    games = 4000
    flips = np.array([finish(Stream(paper, seed))[1] for seed in range(games)])
    assert abs(flips.mean() - 3) < 4 * np.sqrt(9.848845598846 / games)
    assert abs((flips == 2).mean() - 2 / 3) < 4 * np.sqrt(2 / 9 / games)  # budget 1, level 3


def test_a_test_may_stop_before_the_first_flip(coins):
    stream = Stream(kwgame.npkwt(coins, horizon=5, cost1=0.1, cost2=0.5))
    assert (stream.status, stream.flips) == ("H2", 0)


@pytest.mark.parametrize("bad", [2, -1, 0.5, float("nan"), None, "", "x", "HT", [1]])
def test_a_bad_observation_changes_nothing(paper, bad):
    stream = Stream(paper, 5)
    with pytest.raises(InputError):
        stream.observe(bad)
    assert finish(stream) == finish(Stream(paper, 5))


def test_a_fresh_seed_replays(paper):
    streams = [Stream(paper) for _ in range(20)]
    assert len({stream.seed for stream in streams}) > 1
    assert [finish(Stream(paper, s.seed)) for s in streams] == [finish(s) for s in streams]


def test_saving_after_every_flip_changes_nothing(paper, tmp_path):
    path, lengths = tmp_path / "s.json", set()
    for seed in range(30):
        stream = Stream(paper, seed)
        while stream.status == "continue":
            stream.observe("H")
            stream.save(path)
            stream = Stream.load(path, paper)
        assert (stream.decision, stream.flips) == finish(Stream(paper, seed))
        lengths.add(stream.flips)
    assert len(lengths) > 1


def test_copies_keep_the_random_state(paper):
    for seed in range(20):
        stream = Stream(paper, seed)
        copies = copy.deepcopy(stream), pickle.loads(pickle.dumps(stream))
        assert finish(stream) == finish(copies[0]) == finish(copies[1])


@pytest.mark.parametrize(
    ("ours", "other"),
    [
        ("npkwt:budget=3,horizon=21", "npkwt:budget=3,horizon=20"),
        ("fsst:5", "fsst:flips=5,threshold=2"),
        ("sprt:4", "sprt:5"),
        ("rounded:budget=3,horizon=9", "npkwt:budget=3,horizon=9"),
    ],
)
def test_another_defender_is_refused(ours, other, tmp_path):
    Stream(kwgame.make_defender(ours), 0).save(tmp_path / "s.json")
    assert Stream.load(tmp_path / "s.json", kwgame.make_defender(ours)).seed == 0
    with pytest.raises(InputError, match="another test"):
        Stream.load(tmp_path / "s.json", kwgame.make_defender(other))


def test_version_1_resumes(paper):
    stream = Stream.load(VERSION_1, paper)
    assert (stream.counts, stream.seed, stream.status) == ((0, 2), 12, "continue")
    assert finish(stream) == finish(Stream(paper, 12))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [('"version":1', '"version":9', "newer"), ("[0,2]", "[0,3]", "checksum"), ("}}", "", "JSON")],
)
def test_a_damaged_file_is_refused(old, new, message, paper, tmp_path):
    (tmp_path / "s.json").write_text(VERSION_1.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        Stream.load(tmp_path / "s.json", paper)


def test_saving_spares_other_files(paper, tmp_path):
    kwgame.save_defender(paper, tmp_path / "t.json")
    with pytest.raises(InputError, match="not a saved stream"):
        Stream(paper).save(tmp_path / "t.json")


class Lead(kwgame.Defender):
    def __init__(self, hypotheses, longest=300, reversed_from=1000):
        super().__init__(hypotheses)
        self.longest, self.reversed_from = longest, reversed_from

    def stop_probability(self, state):
        return abs(state.heads - state.tails) >= 3 or state.flips >= self.longest

    def decide(self, state):
        return abs((state.flips >= self.reversed_from) - super().decide(state))


@pytest.mark.slow
@pytest.mark.parametrize("change", [{"reversed_from": 0}, {"reversed_from": 200}, {"longest": 299}])
def test_a_changed_python_defender_is_refused(change, coins, tmp_path):
    stream = Stream(Lead(coins, longest=301), 0)
    stream.observe("H")
    stream.save(tmp_path / "s.json")
    assert finish(Stream.load(tmp_path / "s.json", Lead(coins, longest=301))) == ("H1", 3)
    with pytest.raises(InputError, match="another test"):
        Stream.load(tmp_path / "s.json", Lead(coins, **{"longest": 301} | change))
