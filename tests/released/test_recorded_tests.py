"""Policies, checkpoints, streams and tests that a release saved for unequal coins and errors.

All were made for `--p1 0.7 --p2 0.4 --alpha 0.05,0.1`, at the commit that their folder is named
after. 38392f0 found another KWT than later releases, and laid its NP-KWT out otherwise.
"""

import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

import kwgame
from kwgame.training.checkpoint import load_checkpoint

HERE = Path(__file__).parent
COINS, ERRORS = kwgame.Hypotheses(0.7, 0.4), (0.05, 0.1)
FLAGS = ["--p1", "0.7", "--p2", "0.4", "--alpha", "0.05,0.1"]
TRAINED = [("38392f0", "kwt"), ("08ae107", "guarded")]
STREAMS = [("38392f0", "kwt", 11), ("38392f0", "npkwt", 17)]
STREAMS += [("08ae107", "kwt", 11), ("08ae107", "npkwt", 17), ("08ae107", "guarded", 11)]
"""With the flips after which that release decided for H1."""

pytestmark = pytest.mark.filterwarnings("ignore::kwgame.UpgradeWarning")


def content(release, name):
    return json.loads((HERE / release / name).read_text())["content"]


@pytest.mark.slow
@pytest.mark.parametrize(("release", "kind", "flips"), STREAMS)
def test_a_stream_ends_as_it_would_have(tmp_path, release, kind, flips):
    asked = kwgame.make_defender(kind, COINS, ERRORS)
    name = content(release, f"{kind}.stream.json")["defender"]
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        stream = kwgame.Stream.load(HERE / release / f"{kind}.stream.json", asked)
    assert (stream.defender.name, len(said)) == (name, int(name != asked.name))
    stream.save(tmp_path / "again.json")
    stream = kwgame.Stream.load(tmp_path / "again.json", asked)
    while stream.decision is None:
        stream.observe("HHT"[stream.flips % 3])
    assert (stream.defender.name, stream.decision, stream.flips) == (name, "H1", flips)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spec", "errors"),
    [("kwt", 0.01), ("kwt", 0.25), ("kwt:horizon=30", ERRORS), ("kwt:cost=100", None)],
)
def test_a_stream_is_refused_for_another_request(spec, errors):
    asked = kwgame.make_defender(spec, COINS, errors)
    with pytest.raises(kwgame.InputError, match="another test"):
        kwgame.Stream.load(HERE / "38392f0/kwt.stream.json", asked)


@pytest.mark.slow
@pytest.mark.parametrize(("release", "kind"), [*TRAINED, ("08ae107", "kwt")])
def test_a_policy_plays_its_test_for_its_value(cli, release, kind):
    policy, notes = HERE / release / f"{kind}.policy.json", content(release, f"{kind}.policy.json")
    terms = "--objective", "overrun:30", "--games", 100, "--json"
    done = cli("tournament", "-d", kind, *FLAGS, "-a", policy, *terms)
    assert done.status == 0, done.err
    assert done.json["defenders"][0]["design"] == notes["defender"]
    assert done.json["matches"][0]["exact"] == pytest.approx(notes["notes"]["value"])
    saved = kwgame.load_defender(HERE / release / f"{kind}.defender.json")
    assert done.json["defenders"][0]["alpha1"] == pytest.approx(saved.alpha1, rel=1e-12)


def test_a_policy_says_when_it_meets_a_newer_test():
    """This one is for errors of 0.05 and 0.05."""
    policy = kwgame.load_policy(HERE / "38392f0/equal-errors.policy.json")
    asked = kwgame.make_defender("kwt", COINS, 0.05)
    with pytest.warns(kwgame.UpgradeWarning, match=f"was made for {policy.notes['defender']}"):
        kwgame.exact(asked, policy)
    value = kwgame.exact(policy.recorded_test(asked), policy).overrun(30)
    assert value == pytest.approx(policy.notes["value"])


@pytest.mark.slow
@pytest.mark.parametrize(("release", "kind"), TRAINED)
def test_a_finished_run_goes_on_with_its_test(cli, tmp_path, release, kind):
    for file in (HERE / release).glob(f"{kind}.policy.json*"):
        shutil.copy(file, tmp_path)
    out, name = f"{kind}.policy.json", content(release, f"{kind}.policy.json")["defender"]
    terms = "--objective", "overrun:30", "--out", out, "--resume", "--json"
    done = cli("train", kind, *FLAGS, *terms, "--steps", 5000)
    assert (done.status, done.json["defender"]) == (0, name)
    assert "Resuming after 4,096 steps" in done.err
    (tmp_path / out).unlink()  # the checkpoint now holds the test itself
    assert cli("train", kind, *FLAGS, *terms, "--steps", 1).json["defender"] == name


@pytest.mark.parametrize(("release", "kind"), TRAINED)
def test_an_unfinished_run_keeps_what_it_learned(tmp_path, release, kind):
    frozen = HERE / release / "unfinished.checkpoint.npz"
    path, (header, state) = shutil.copy(frozen, tmp_path), load_checkpoint(frozen)
    asked = kwgame.make_defender(kind, COINS, ERRORS)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        run = kwgame.train(asked, "q", "overrun:30", steps=1, checkpoint=path)
    assert run.steps == header.steps > 0
    np.testing.assert_equal(load_checkpoint(path)[1], state)
    if load_checkpoint(path)[0].settings.defender != header.settings.defender:
        assert "only a hash" in str(said[0].message)
        assert Path(f"{path}.old").read_bytes() == frozen.read_bytes()
        assert [score.steps for score in run.curve] == [header.steps]


def test_an_unfinished_run_goes_on_with_its_test_if_that_is_named(tmp_path):
    path = shutil.copy(HERE / "38392f0/unfinished.checkpoint.npz", tmp_path)
    named = kwgame.make_defender(content("38392f0", "kwt.policy.json")["defender"], COINS)
    assert kwgame.train(named, "q", "overrun:30", steps=1, checkpoint=path).curve[0].steps == 0
