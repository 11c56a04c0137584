"""A teacher's folder of entries, some of them broken."""

import os
import signal

import pytest

import kwgame
from processes import posix_only

GOOD = {
    "alice": "import os\nos.chdir('..')\n"
    "def clamp(x):\n    return x\n\ndef heads(view):\n    return clamp(1.0)\n",
    "bob": "from _shared import BIAS\nprint('loading')\nclass Turn:\n"
    "    def __init__(self, p=BIAS):\n        self.p = p\n"
    "    def __call__(self, view):\n        print('moving')\n"
    "        return 1 - self.p if view.last == 1 else self.p\n",
}
BROKEN = {
    "asks": ("x = 1\nname = input()\n", "line 2: it waits for input"),
    "empty": ("", "defines no adversary"),
    "imports": ("\n\nimport nothere\n", "line 3: ModuleNotFoundError"),
    "loops": ("import kwgame\nwhile True: kwgame.exact('fsst:1', lambda view: 1)\n", "to load"),
    "quits": ("import sys\nsys.exit(0)\n", "line 2: it exits"),
    "raises": ("def f(view):\n    return 1 / 0\n", "ZeroDivisionError: division by zero ("),
    "syntax": ("x = 1\ndef f(view)\n    return 1\n", "line 2: SyntaxError"),
}
QUICK = "tournament", "-d", "sprt:2", "-d", "fsst:3", "--max-flips", 20, "--workers", 1


def folder(path, *left_out):
    path.mkdir()
    for name, text in (GOOD | {name: text for name, (text, _) in BROKEN.items()}).items():
        if name not in left_out:
            (path / f"{name}.py").write_text(text)
    (path / "_shared.py").write_text("BIAS = 1.0\n")
    (path / "notes.txt").write_text("due on Friday")
    return path


@pytest.mark.slow
def test_broken_entries_fail_alone_once_and_by_line(cli, tmp_path):
    folder(tmp_path / "class")
    soft = "soft=class/bob.py:Turn:p=0.5"
    done = cli(*QUICK, "-a", "class", "-a", soft, "--games", 20, "--timeout", 2, "--json")
    assert done.status == 2
    assert [row["adversary"] for row in done.json["overall"]] == ["bob", "soft", "alice"]
    assert [m["exact"] for m in done.json["matches"][:3]] == pytest.approx([2, 20, 4 - 2**-8])
    told = done.err.splitlines()
    for name, (_, cause) in BROKEN.items():
        (line,) = [line for line in told if f"adversary {name} " in line]
        assert cause in line
    assert [failure["defender"] for failure in done.json["failures"]].count("") == len(BROKEN) - 1
    assert told.count("[bob] loading") == 1
    assert "[soft] moving" in told
    assert "notes.txt" in told[0]
    assert len(told) < 25


@pytest.mark.slow
def test_a_check_tries_every_entry_and_writes_nothing(cli, tmp_path):
    kwgame.save_policy("fair", "fsst:3", folder(tmp_path / "class", "loops") / "saved.json")
    done = cli("tournament", "-d", "fsst:3", "-a", "class", "--check", "--out", "o", "--workers", 1)
    firsts = (line.split() for line in done.out.splitlines() if not line.startswith(" "))
    marks = {words[1].rstrip(":"): words[0] for words in firsts}
    assert [name for name in marks if marks[name] == "ok"] == ["alice", "bob", "saved"]
    assert {name for name in marks if marks[name] == "FAILED"} == set(BROKEN) - {"loops"}
    assert "alice: plays heads" in done.out
    assert (done.status, (tmp_path / "o").exists()) == (2, False)


@pytest.mark.slow
def test_a_folder_resumes_after_an_entry_is_mended_and_its_settings_replay(
    cli, tmp_path, monkeypatch
):
    monkeypatch.setattr("kwgame.tournament.outcome.outputs.page", lambda results: "")
    entries = folder(tmp_path / "class", *set(BROKEN) - {"syntax"})
    assert cli(*QUICK, "-a", "class", "-a", "f=fair", "--games", 9, "--out", "o").status == 2
    assert "[bob] moving\n" in (tmp_path / "o/entries.log").read_text()
    (entries / "syntax.py").write_text("def f(view):\n    return 0\n")
    again = cli("tournament", "o/settings.toml", "--out", "o", "--workers", 1, "--json")
    assert {row["adversary"] for row in again.json["overall"]} == {"alice", "bob", "syntax", "f"}


def test_a_folder_without_entries_is_refused(cli, tmp_path):
    (tmp_path / "nobody").mkdir()
    assert cli("tournament", "-a", "nobody").refused("holds no .py file")


@pytest.mark.slow
@posix_only
def test_a_worker_that_is_killed_once_fails_nobody(tmp_path):
    mark = tmp_path / "killed"

    def innocent(view):
        if not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return 0.5

    results = kwgame.run_tournament(["sprt:2"], [innocent], games=50, workers=1, max_flips=20)
    assert mark.exists()
    assert results.matches[0].simulation == kwgame.simulate("sprt:2", innocent, 50, max_flips=20)


@pytest.mark.slow
def test_a_folders_entries_play_a_tenth_of_the_usual_games(tmp_path):
    entries = folder(tmp_path / "class", "bob", *BROKEN)
    results = kwgame.run_tournament(["fsst:1"], [entries, "fair"], workers=1)
    assert [(m.adversary, m.simulation.games) for m in results.matches] == [
        ("alice", 2000), ("fair", 20_000),
    ]  # fmt: skip
