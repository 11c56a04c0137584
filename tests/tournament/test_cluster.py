"""A real Dask scheduler and two real workers, all on loopback."""

import contextlib
import json
import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import kwgame
from processes import GATED, KWGAME, matches, posix_only, started, wait_for

distributed = pytest.importorskip("distributed")
pytestmark = posix_only
TERMS = (
    "-d",
    "npkwt:21,cost=20",
    "-d",
    "fsst:3",
    "-a",
    "gated.py:gated",
    "-a",
    "lfd",
    "-a",
    "best",
    "--games",
    3050,
)


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address, and the workers' processes."""
    dask, file = (sys.executable, "-m", "distributed.cli."), tmp_path / "scheduler.json"
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    with contextlib.ExitStack() as stack:

        def launch(module, *arguments):
            command = *dask[:2], dask[2] + module, *local, *arguments
            return stack.enter_context(started(*command, cwd=tmp_path))

        launch("dask_scheduler", "--port", 0, "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        workers = [launch("dask_worker", address, "--nthreads", 1) for _ in range(2)]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=300)
        yield address, workers


@pytest.mark.slow
def test_losing_a_worker_mid_run_changes_nothing(cluster, tmp_path):
    (address, workers), log = cluster, tmp_path / "games.log"
    (tmp_path / "gated.py").write_text(GATED)
    (tmp_path / "gate").touch()
    with started(
        *KWGAME, "tournament", *TERMS, "--json", "--scheduler", address, cwd=tmp_path
    ) as run:
        wait_for((tmp_path / "waiting").exists)
        waiting = int(log.read_text().split()[-1])  # in the middle of a task
        assert os.getpgid(waiting) in [worker.pid for worker in workers]
        os.killpg(os.getpgid(waiting), signal.SIGKILL)
        (tmp_path / "gate").unlink()
        out, errors = run.communicate(timeout=600)
    assert run.returncode == 0, errors
    assert len(log.read_text().split()) > 2 * 3050  # the lost games were played again
    assert json.loads(out)["matches"] == matches(*TERMS, cwd=tmp_path)


@pytest.mark.slow
def test_a_client_works_and_its_workers_outlive_a_deadly_adversary(cluster, paper):
    def deadly(view):
        os._exit(1)

    terms = {"defenders": [paper], "games": 200_000}
    with distributed.Client(cluster[0], set_as_default=False) as client:
        before = set(client.nthreads())
        results = kwgame.run_tournament(adversaries=[deadly, "liar"], scheduler=client, **terms)
        assert set(client.nthreads()) == before
    assert [failure.adversary for failure in results.failures] == ["deadly"]
    assert results.rows() == kwgame.run_tournament(adversaries=["liar"], **terms).rows()


def test_an_address_that_is_none_gets_one_line(cli):
    assert cli("tournament", "-d", "fsst:3", "--scheduler", "nonsense://").refused("cannot reach")


def test_a_scheduler_without_workers_says_that_it_waits(caplog):
    local = {"host": "tcp://127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.LocalCluster(n_workers=0, **local) as empty, ThreadPoolExecutor(1) as thread:
        terms = {"games": 10, "scheduler": empty.scheduler_address}
        run = thread.submit(kwgame.run_tournament, ["fsst:3"], ["fair"], **terms)
        try:
            wait_for(lambda: run.done() or "Waiting for a worker" in caplog.text)
            assert not run.done()
        finally:
            empty.scale(1)
        assert run.result().matches[0].mean == 3


@pytest.mark.slow
def test_an_adaptive_tournament_is_the_same_on_a_cluster(cluster):
    def leaning(view):
        return 0.5 if view.budget % 2 else 0.3 + 0.4 * (view.heads < view.tails)

    terms = {"adaptive": True, "horizon": 7, "cost": 40, "games": 300, "workers": 1}
    players = "fsst", [leaning, "lfd"]
    there = kwgame.run_tournament(*players, scheduler=cluster[0], **terms)
    assert len(there.contestants) == 3
    assert there.rows() == kwgame.run_tournament(*players, **terms).rows()
