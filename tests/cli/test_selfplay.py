"""`kwgame selfplay`, and what it saves."""

import json
import signal
from pathlib import Path

import pytest

import kwgame
from kwgame.selfplay import run


def test_json(cli):
    found = cli("selfplay", "--horizon", 9, "--cost", 20, "--json").json
    assert found["value"] == pytest.approx(6.922679580, abs=1e-9)
    assert found["lower"] <= found["value"] <= found["upper"]
    assert found["gap"] == found["upper"] - found["lower"] < 1e-4


@pytest.mark.slow
def test_saved_players_keep_their_bounds_and_enter_a_tournament(cli):
    game = "--p1", 0.7, "--p2", 0.4
    done = cli("selfplay", *game, "--horizon", 7, "--cost", "30,50", "--out", "out")
    assert done.status == 0
    assert sorted(path.name for path in Path("out").iterdir()) == [
        "beenish.json", "bounds.png", "game.efg", "policies.png", "sabri.json", "selfplay.json",
    ]  # fmt: skip
    told = json.loads(Path("out/selfplay.json").read_text())
    found = kwgame.exploitability("out/beenish.json", "out/sabri.json")
    assert (found.upper, found.lower) == pytest.approx((told["upper"], told["lower"]), abs=1e-10)
    players = "-d", "out/beenish.json", "-d", "fsst:5", "-a", "out/sabri.json", "-a", "fair"
    assert cli("tournament", *game, *players, "--games", 500, "--workers", 1).status == 0
    assert kwgame.exact("fsst:5", "out/sabri.json").mean == pytest.approx(5)

    assert cli("selfplay", "--out", "out").refused("already holds", "--overwrite")
    Path("out/sabri.json").write_text("my notes")
    assert cli("selfplay", "--out", "out", "--overwrite").refused("not a saved policy")
    assert json.loads(Path("out/selfplay.json").read_text()) == told


@pytest.mark.slow
def test_ppo_writes_the_same_keys_and_files(cli):
    pytest.importorskip("torch")
    game = "selfplay", "--p1", 0.7, "--p2", 0.4, "--horizon", 3, "--cost", "30,50", "--json"
    told = cli(*game, "--learner", "ppo", "--rounds", 3, "--seed", 4, "--out", "out").json
    assert told.keys() == cli(*game).json.keys()
    assert (told["learner"], told["seed"], told["rounds"]) == ("ppo", 4, 3)
    assert len(list(Path("out").iterdir())) == 6
    found = kwgame.exploitability("out/beenish.json", "out/sabri.json")
    assert (found.upper, found.lower) == pytest.approx((told["upper"], told["lower"]), abs=1e-10)
    assert cli(*game, "--out", "out").refused("already holds", "--overwrite")


@pytest.mark.slow
def test_ctrl_c_writes_the_best_players_but_not_over_better_ones(cli, monkeypatch):
    play, last_round = run.play_rounds, 5

    def interrupted(tree, learners, done, until):
        play(tree, learners, done, until)
        if until == last_round:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(run, "play_rounds", interrupted)
    assert cli("selfplay", "--horizon", 5, "--out", "out").status == 130
    told = json.loads(Path("out/selfplay.json").read_text())
    assert (told["rounds"], told["interrupted"]) == (5, True)
    found = kwgame.exploitability("out/beenish.json", "out/sabri.json")
    assert found.gap == pytest.approx(told["gap"])
    last_round = 1
    assert cli("selfplay", "--horizon", 5, "--out", "out").status == 130
    assert json.loads(Path("out/selfplay.json").read_text()) == told


def test_only_a_table_is_saved_for_every_defender(tmp_path):
    with pytest.raises(kwgame.InputError, match="only a Table"):
        kwgame.save_policy(lambda view: 0.5, None, tmp_path / "sabri.json")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--horizon", 40], ["too large", "is 23"]),
        (["--horizon", "1e9"], ["too large", "is 23"]),
        (["--horizon", 21, "--efg", "game.efg"], ["exported", "is 15"]),
        (["--horizon", 0], ["at least 1"]),
        (["--cost", "1,2,3"], ["one cost or two"]),
        (["--cost", "much"], ["cost", "'much'"]),
        (["--learner", "pop"], ["learner", "ppo"]),
        (["--learner", "ppo", "--horizon", 17], ["too large", "is 16"]),
        (["--gap", 0], ["gap must be positive"]),
    ],
)
def test_refusals_leave_nothing_behind(cli, arguments, words):
    assert cli("selfplay", *arguments, "--out", "out").refused(*words)
    assert not list(Path().iterdir())
