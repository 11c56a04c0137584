"""`tournament-v1` was written at 38392f0. Only its two pictures are left out."""

import json
import shutil
from pathlib import Path

import pytest

from kwgame.tournament.play import store

HERE = Path(__file__).parent
COMMAND = "-a fair -a pattern:HT -a mine.py:sabri --games 300 --seed 5"
RELEASED = json.loads((HERE / "tournament-v1/results.json").read_text())["matches"]


@pytest.mark.parametrize("arguments", [COMMAND, "tournament-v1/settings.toml"])
def test_a_released_folder_resumes_to_its_results(cli, tmp_path, monkeypatch, arguments):
    monkeypatch.setattr("kwgame.tournament.outcome.outputs.page", lambda results: "")
    shutil.copytree(HERE / "tournament-v1", tmp_path / "tournament-v1")
    shutil.copy(HERE / "mine.py", tmp_path)
    done = cli("tournament", *arguments.split(), "--out", "tournament-v1", "--json")
    assert done.status == 0, done.err
    assert done.json["matches"][-1]["defender"] == "guarded"  # new, and added unasked
    for then, now in zip(RELEASED, done.json["matches"], strict=False):
        for key in ("defender", "games", "mean", "capped", "decide_h1", "exact", "rank"):
            assert now[key] == pytest.approx(then[key]), (then["adversary"], key)


def test_its_stored_work_is_read_whole():
    folder = HERE / "tournament-v1/store"
    games = [store._read(file, "games", store._Games) for file in folder.glob("*.games.json")]
    solved = [store._read(file, "exact", store._Solved) for file in folder.glob("*.exact.json")]
    played = [sum(sum(p.counts) + p.capped for p in saved.pieces) for saved in games]
    assert played == [300] * len(RELEASED)
    means = sorted(saved.mean_bounds[0] for saved in solved)
    assert means == pytest.approx(sorted(match["exact"] for match in RELEASED))
