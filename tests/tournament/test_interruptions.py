"""Real processes that are interrupted, killed or out of disk, and adversaries that misbehave."""

import json
import os
import signal
import sys

import pytest

from processes import GATED, KWGAME, finished, matches, posix_only, started, wait_for

pytestmark = posix_only
TERMS = (
    "-d",
    "npkwt:21,cost=20",
    "-a",
    "fair",
    "-a",
    "gated.py:gated",
    "--games",
    3050,
    "--workers",
    2,
)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    (folder / "gated.py").write_text(GATED)
    return matches(*TERMS, cwd=folder)


def alive(pid):
    try:
        os.kill(pid, 0)
        with open(f"/proc/{pid}/stat") as stat:
            return stat.read().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.slow
@pytest.mark.parametrize("how", ["ctrl-c", "kill"])
def test_a_stopped_run_resumes_to_the_same_results(tmp_path, unbroken, how):
    (tmp_path / "gated.py").write_text(GATED)
    (tmp_path / "gate").touch()
    log = tmp_path / "games.log"
    with started(*KWGAME, "tournament", *TERMS, "--out", "r", cwd=tmp_path) as process:
        wait_for(
            lambda: (
                (tmp_path / "waiting").exists()
                and len(list(tmp_path.glob("r/store/*.games.json"))) == 2
            )
        )
        if how == "kill":
            process.kill()  # the parent alone: its workers must leave by themselves
        else:
            os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=120)[1]
        wait_for(lambda: not any(map(alive, map(int, set(log.read_text().split())))))
    if how == "ctrl-c":
        assert (process.returncode, errors.split("\n")[-2]) == (130, "kwgame: interrupted")
        assert "Traceback" not in errors
    (tmp_path / "gate").unlink()
    log.unlink()
    assert matches(*TERMS, "--out", "r", cwd=tmp_path) == unbroken
    assert 0 < len(log.read_text().split()) < 3050


@pytest.mark.slow
def test_a_full_disk_loses_nothing(tmp_path, unbroken):
    import resource

    def fill_up():
        resource.setrlimit(resource.RLIMIT_FSIZE, (600, 600))  # room for games, not for exact laws

    (tmp_path / "gated.py").write_text(GATED)
    status, _, errors = finished(
        *KWGAME, "tournament", *TERMS, "--out", "r", cwd=tmp_path, preexec_fn=fill_up
    )
    assert status == 2
    assert "cannot write" in errors.splitlines()[-1]
    assert "Traceback" not in errors
    assert not list(tmp_path.glob("r/**/*.partial"))
    assert matches(*TERMS, "--out", "r", cwd=tmp_path) == unbroken


@pytest.mark.slow
def test_adversaries_that_misbehave_fail_alone_and_by_name(tmp_path):
    (tmp_path / "bad.py").write_text(
        "import ctypes, os, sys, kwgame\n"
        "def raises(view): raise RuntimeError('no')\n"
        "def hangs(view): return 9 ** 9 ** 9 ** 9  # and never lets go of the GIL\n"
        "def dies(view): os._exit(0)\n"
        "def crashes(view): ctypes.string_at(0)\n"
        "def exits(view): sys.exit(0)\n"
        "class Stuck(kwgame.Adversary):\n"
        "    def against(self, ritual):\n"
        "        while True: pass\n"
        "def good(view): print('chatter'); return 0.5\n"
    )
    names = {
        "raises": "RuntimeError",
        "hangs": "hung",
        "dies": "died",
        "crashes": "died",
        "exits": "SystemExit",
        "Stuck": "hung",
    }
    players = [f"--adversary=bad.py:{name}" for name in (*names, "good")]
    terms = "-d", "fsst:3", "-a", "fair", "--games", 200, "--timeout", 3, "--json"
    status, out, errors = finished(*KWGAME, "tournament", *terms, *players, cwd=tmp_path)
    assert status == 2
    assert [match["adversary"] for match in json.loads(out)["matches"]] == ["fair", "bad.py:good"]
    for name, cause in names.items():
        assert any(f"bad.py:{name} " in line and cause in line for line in errors.splitlines())


NOTEBOOK = """
import multiprocessing, os, time, kwgame
multiprocessing.set_start_method("spawn")

class Sabri:
    def __call__(self, view):
        view.rng.random()
        open(f"{os.getpid()}.pid", "w").close()
        while len(os.listdir()) < 2:  # until a second process plays too
            time.sleep(0.01)
        return 0.5

results = kwgame.run_tournament(["fsst:3"], [Sabri], games=400, workers=2)
print(results.matches[0].mean, len(results.failures), os.path.exists(f"{os.getpid()}.pid"))
"""


@pytest.mark.slow
def test_an_adversary_with_no_file_plays_on_several_processes_under_spawn(tmp_path):
    assert finished(sys.executable, "-c", NOTEBOOK, cwd=tmp_path)[:2] == (0, "3.0 0 False\n")
