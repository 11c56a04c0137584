"""The helper of a first run compiles what the command needs, and only runs when it can help."""

import json
import os
import subprocess
import sys

import numba
import pytest

from kwgame._util import jit
from kwgame.cli import precompile
from processes import finished

LIST_KERNELS = """
import atexit, gc, json, runpy, sys
import numba

@atexit.register
def list_kernels():
    every = [k for k in gc.get_objects() if type(k) is numba.core.registry.CPUDispatcher]
    kernels = [k for k in every if k.targetoptions.get("nogil")]
    print(json.dumps([f"{k.__name__} {types}" for k in kernels for types in k.signatures]))

del sys.argv[0]
runpy.run_module(sys.argv[0], run_name="__main__")
"""
DIE = "--p1", "0.1,0.2,0.7", "--p2", "0.4,0.4,0.2", "--alpha", "0.1"


def kernels_of(*arguments):
    lifeline, held = os.pipe()
    status, out, err = finished(sys.executable, "-c", LIST_KERNELS, *arguments, stdin=lifeline)
    os.close(lifeline)
    os.close(held)
    assert status == 0, err
    return set(json.loads(out.splitlines()[-1]))


@pytest.mark.slow
@pytest.mark.parametrize(("faces", "flags"), [(2, ()), (3, DIE)])
def test_the_helper_compiles_only_kernels_that_a_tournament_uses(faces, flags):
    helped = kernels_of(precompile.__name__, faces, *precompile.ADVERSARIES)
    assert len(helped) >= len(precompile.ADVERSARIES)
    assert helped <= kernels_of("kwgame", "tournament", "--games", 1000, "--workers", 1, *flags)


@pytest.fixture
def helpers(tmp_path, monkeypatch):
    """The processes that were started, from an empty cache. Each only waits to be stopped."""
    started, start = [], subprocess.Popen

    def waiting(line, **options):
        started.append(start([sys.executable, "-c", "import time; time.sleep(600)"], **options))
        return started[-1]

    monkeypatch.setattr(precompile.subprocess, "Popen", waiting)
    monkeypatch.setattr(precompile.loky, "cpu_count", lambda: 2)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return started


def double(x):
    return 2 * x


def test_one_helper_starts_when_a_kernel_is_missing_and_ends_with_the_command(helpers):
    for _ in range(2):  # the second time, both come from the cache
        with precompile.precompiling(0.8, ["lfd"], None):
            assert [jit.kernel(double)(x) for x in (1, 1.5)] == [2, 3.0]
    (helper,) = helpers
    assert helper.poll() is not None


@pytest.mark.parametrize(
    ("adversaries", "workers", "cores"), [(["lfd"], 1, 2), (["lfd"], None, 1), ([], None, 2)]
)
def test_no_helper_starts_without_work_or_a_core(helpers, monkeypatch, adversaries, workers, cores):
    monkeypatch.setattr(precompile.loky, "cpu_count", lambda: cores)
    with precompile.precompiling(0.8, adversaries, workers):
        assert (compiled := jit.kernel(double))(1) == 2
    assert compiled.stats.cache_misses
    assert not helpers
