"""Folders that a release wrote resume with their tests and their games.

`tournament-v1` was written at 38392f0, and the others at the commit that their folder is named
after, by the commands below. Only the pictures and the CSV are left out. Each `unfinished` was
interrupted with 100 of the 250 games of its last match played.
"""

import json
import os
import shutil
from pathlib import Path

import pytest

from kwgame.simulation.match import Match
from kwgame.tournament.play import store

HERE = Path(__file__).parent
COMMAND = "-a fair -a pattern:HT -a mine.py:sabri --games 300 --seed 5"
RELEASED = json.loads((HERE / "tournament-v1/results.json").read_text())["matches"]
UNEQUAL = "--p1 0.7 --p2 0.4 --alpha 0.05,0.1 --games 250 --workers 1"
PLAYERS = "-a fair -a pattern:HT -a mine.py:sabri --seed 5"
COMMANDS = {
    "38392f0": f"-d kwt -d npkwt {PLAYERS} {UNEQUAL}",
    "08ae107": f"-d kwt -d npkwt -d guarded {PLAYERS} {UNEQUAL}",
}
MIXED = f"-d kwt -a learned -a best -a lfd -a wobbly.py:sabri {UNEQUAL}"
FIGURES = "defender", "adversary", "games", "mean", "stderr", "capped", "decide_h1", "exact"


@pytest.fixture
def resume(cli, tmp_path, monkeypatch):
    """Runs a command on a copy of a sample, which has its entries beside it."""
    monkeypatch.setattr("kwgame.tournament.outcome.outputs.page", lambda results: "")
    monkeypatch.setattr("kwgame.report.style.save", lambda *_: None)
    for entry in ("mine.py", "wobbly.py"):
        os.utime(shutil.copy(HERE / entry, tmp_path), (0, 0))

    def run(sample, command, *more):
        if not (tmp_path / "out").exists():
            shutil.copytree(HERE / sample, tmp_path / "out")
        return cli("tournament", *command.split(), *more, "--out", "out", "--json")

    return run


def reported(sample):
    return json.loads((HERE / sample / "results.json").read_text())


def figures(results):
    return [pytest.approx([match[key] for key in FIGURES]) for match in results["matches"]]


def rows(results):
    return [[match[key] for key in FIGURES] for match in results["matches"]]


def stored_games(folder):
    return [store.read_match(file)[0] for file in (folder / "store").glob("*.games.json")]


@pytest.mark.slow
@pytest.mark.parametrize("release", COMMANDS)
def test_a_finished_folder_keeps_its_tests_and_every_game(resume, tmp_path, release):
    then = reported(f"{release}/finished")
    for _ in range(2):  # the second time from the store as this release writes it
        done = resume(f"{release}/finished", COMMANDS[release])
        assert done.status == 0, done.err
        assert rows(done.json) == figures(then)
        assert [d["design"] for d in done.json["defenders"]] == [
            d["design"] for d in then["defenders"]
        ]
        assert f"keeps {250 * len(then['matches']):,} games" in done.err
        assert len(stored_games(tmp_path / "out")) == len(then["matches"])
    if release == "38392f0":
        assert f"the test that it recorded, {then['defenders'][0]['design']}" in done.err


@pytest.mark.slow
@pytest.mark.parametrize("release", COMMANDS)
def test_an_unfinished_folder_plays_only_what_is_missing(resume, tmp_path, release):
    then = reported(f"{release}/finished")
    done = resume(f"{release}/unfinished", COMMANDS[release])
    assert done.status == 0, done.err
    assert rows(done.json)[:-1] == figures(then)[:-1]
    assert done.json["matches"][-1]["games"] == 250
    assert f"keeps {250 * len(then['matches']) - 150:,} games" in done.err
    (last,) = (saved for saved in stored_games(tmp_path / "out") if saved.pieces)
    assert (last.inherited.tally(283).games, last.tally(283).games) == (100, 250)


@pytest.mark.slow
def test_more_games_come_from_a_seed_that_no_stored_game_used(resume, monkeypatch):
    seeds, made = [], Match.__init__
    monkeypatch.setattr(
        Match, "__init__", lambda self, *terms: (seeds.append(terms[2]), made(self, *terms))[1]
    )
    assert resume("38392f0/finished", COMMANDS["38392f0"]).status == 0
    done = resume("", COMMANDS["38392f0"], "--games", 400)
    assert [match["games"] for match in done.json["matches"]] == [400] * 6
    assert "keeps 1,500 games" in done.err
    assert 5 not in seeds
    assert seeds.count(5 + 2**63) == 4  # the two matches in Python play in another process


@pytest.mark.slow
def test_games_without_an_exact_distribution_are_kept_too(resume):
    done = resume("38392f0/mixed", MIXED)
    assert rows(done.json) == figures(reported("38392f0/mixed"))
    assert "not counted" not in done.err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sample", "command", "entry", "kept"),
    [("finished", COMMANDS["38392f0"], "mine.py", "1,000"), ("mixed", MIXED, "wobbly.py", "750")],
)
def test_an_entry_edited_since_is_played_again(resume, tmp_path, sample, command, entry, kept):
    (tmp_path / entry).write_text("def sabri(view):\n    return 1.0\n")
    os.utime(tmp_path / entry, (2**32, 2**32))
    done = resume(f"38392f0/{sample}", command)
    assert done.json["matches"][-1]["decide_h1"] == 1
    assert f"keeps {kept} games" in done.err
    assert "not counted" in done.err


@pytest.mark.slow
@pytest.mark.parametrize("change", [("0.05,0.1", "0.06,0.1"), ("0.4", "0.35"), ("-d kwt", "")])
def test_another_request_is_still_refused(resume, tmp_path, change):
    done = resume("38392f0/finished", COMMANDS["38392f0"].replace(*change))
    assert done.refused("--overwrite")
    assert all(saved.release == "0.1.0" for saved in stored_games(tmp_path / "out"))


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [COMMAND, "tournament-v1/settings.toml"])
def test_a_released_folder_resumes_to_its_results(cli, tmp_path, monkeypatch, arguments):
    monkeypatch.setattr("kwgame.tournament.outcome.outputs.page", lambda results: "")
    shutil.copytree(HERE / "tournament-v1", tmp_path / "tournament-v1")
    shutil.copy(HERE / "mine.py", tmp_path)
    done = cli("tournament", *arguments.split(), "--out", "tournament-v1", "--json")
    assert done.status == 0, done.err
    assert "keeps 3,600 games" in done.err
    assert done.json["matches"][-1]["defender"] == "guarded"  # new, and added unasked
    for then, now in zip(RELEASED, done.json["matches"], strict=False):
        for key in ("defender", "games", "mean", "capped", "decide_h1", "exact", "rank"):
            assert now[key] == pytest.approx(then[key]), (then["adversary"], key)


def test_its_stored_work_is_read_whole():
    folder = HERE / "tournament-v1/store"
    games, solved = zip(*map(store.read_match, folder.glob("*.games.json")), strict=True)
    played = [sum(sum(p.counts) + p.capped for p in saved.pieces) for saved in games]
    assert played == [300] * len(RELEASED)
    means = sorted(saved.mean_bounds[0] for saved in solved)
    assert means == pytest.approx(sorted(match["exact"] for match in RELEASED))
