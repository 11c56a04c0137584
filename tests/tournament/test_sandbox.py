"""Entries that fill the memory or flood their output fail alone, and cost little."""

import json
import os
import re
import sys

import pytest

import kwgame
from kwgame.errors import AdversaryError
from kwgame.tournament.play.printed import MOST_PRINTED
from kwgame.tournament.play.sandbox import Sandbox
from processes import KWGAME, finished, posix_only

pytestmark = pytest.mark.slow
CLASS = {
    "ada": "def sabri(view):\n    return 0.0 if heads_lead(view) else 1.0\n"
    "def heads_lead(view):\n    return view.heads > view.tails\n",
    "ben": "def first(view): return 0.5\ndef second(view): return 1.0\n",
    "huge": "def sabri(view):\n    return [0] * 2**59\n",  # more than any machine can address
    "table": "\n\nTABLE = [0] * 2**59\n",
    "grows": "import time\ndef sabri(view):\n"
    "    kept = b'x' * 2**29; time.sleep(600)\n",  # 0.5 GiB and no more, whatever happens
}
TERMS = "tournament", "-d", "sprt:2", "--max-flips", 20, "-a", "class", "--games", 20, "--json"


@pytest.fixture
def entered(tmp_path, monkeypatch):
    monkeypatch.setenv("KWGAME_WORKER_MEMORY", "0.5")
    (tmp_path / "class").mkdir()
    for name, text in CLASS.items():
        (tmp_path / "class" / f"{name}.py").write_text(text)
    return tmp_path / "class"


def assert_out_of_memory(causes):
    assert causes.keys() == {"huge", "table", "grows"}
    assert re.search(r"it ran out of memory \((huge.py, )?line 2\)", causes["huge"])
    assert "line 3: it ran out of memory" in causes["table"]
    assert "it ran out of memory" in causes["grows"]
    assert "may hold 0.5 GiB" in causes["grows"]


def test_a_class_has_a_winner_though_entries_run_out_of_memory(cli, entered, caplog):
    done = cli(*TERMS, "--workers", 1)
    assert_out_of_memory({each["adversary"]: each["message"] for each in done.json["failures"]})
    assert [(m["adversary"], m["exact"]) for m in done.json["matches"]] == [("ada", 20), ("ben", 2)]
    assert (done.status, done.json["overall"][0]["adversary"]) == (2, "ada")
    (note,) = caplog.messages
    assert "the last, second, does" in note


def test_a_check_names_them(cli, entered):
    entries = cli(*TERMS, "--workers", 1, "--check").json["entries"]
    assert_out_of_memory({each["adversary"]: each["message"] for each in entries if not each["ok"]})
    assert [each["plays"] for each in entries if each["ok"]] == ["sabri", "second"]


def test_on_a_cluster_too(entered):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=1, **local) as cluster:
        results = kwgame.run_tournament(
            ["sprt:2"], [entered], games=20, max_flips=20, workers=1,
            scheduler=cluster.scheduler_address,
        )  # fmt: skip
    assert_out_of_memory({failure.adversary: failure.message for failure in results.failures})
    assert results.winners == ["ada"]


def test_a_limit_that_is_no_number_is_refused(cli, entered, monkeypatch):
    monkeypatch.setenv("KWGAME_WORKER_MEMORY", "lots")
    assert cli(*TERMS).refused("KWGAME_WORKER_MEMORY", "lots")


@pytest.fixture
def sandbox():
    yield (sandbox := Sandbox())
    sandbox.close()


def test_what_an_earlier_entry_left_is_not_held_against_the_next(sandbox, monkeypatch):
    def leave_behind():
        sys.litter = b"x" * 2**29
        return os.getpid()

    def innocent():
        import time

        time.sleep(0.5)
        return os.getpid()

    littered = sandbox.call("first", 60, leave_behind)
    monkeypatch.setenv("KWGAME_WORKER_MEMORY", "0.5")
    assert sandbox.call("second", 60, innocent) != littered


def test_a_flood_is_cut_short_takes_no_disk_and_spares_the_next_entry(sandbox):
    def flood():
        for _ in range(100):
            os.write(1, b"x" * 50_000)
            os.write(2, b"y" * 50_000)
        stored = os.fstat(1).st_size
        os.close(1)
        return stored

    assert sandbox.call("flood", 60, flood) < 2**20
    assert sandbox.printed() == "x" * MOST_PRINTED + "\n… the rest is left out\n"
    sandbox.call("next", 60, print, "é")
    assert sandbox.printed().splitlines() == ["é"]


def test_an_exception_that_is_no_error_is_the_entrys_too(sandbox):
    def leave():
        raise GeneratorExit

    with pytest.raises(AdversaryError, match="odd failed: it raised GeneratorExit"):
        sandbox.call("odd", 60, leave)


@posix_only
@pytest.mark.parametrize("closed", [[2], [0, 2]])
def test_entries_play_with_closed_streams(tmp_path, closed):
    def close():
        for number in closed:
            os.close(number)

    (tmp_path / "entry.py").write_text("def sabri(view):\n    print('hello')\n    return 1\n")
    terms = "-d", "sprt:2", "-a", "entry.py", "--games", 9, "--workers", 1, "--json"
    status, out, _ = finished(*KWGAME, "tournament", *terms, cwd=tmp_path, preexec_fn=close)
    assert (status, json.loads(out)["matches"][0]["exact"]) == (0, 2)
