"""A cached kernel is used when it is current and whole, and never otherwise."""

import importlib
import re
import sys
import threading
from pathlib import Path

import filelock
import numba
import pytest

from kwgame._util import jit, kernel_cache, numba_hooks

RULE = """
from kwgame._util.jit import shared

SCALE = {scale}

@shared
def rule(x):
    return {formula}
"""
USER = """
import cached_rule
from cached_rule import rule
from kwgame._util.jit import kernel

@kernel
def by_name(x):
    return rule(x)

@kernel
def by_module(x):
    return cached_rule.rule(x)
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Imports the two files anew, as a new process would. Gives (answer, came from the cache)."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "cached_user.py").write_text(USER)

    def run(formula="SCALE * x", scale=2, kernel="by_name"):
        (tmp_path / "cached_rule.py").write_text(RULE.format(formula=formula, scale=scale))
        importlib.invalidate_caches()
        compiled = getattr(importlib.import_module("cached_user"), kernel)
        answer = compiled(10)
        del sys.modules["cached_user"], sys.modules["cached_rule"]
        return answer, bool(compiled.stats.cache_hits)

    return run


@pytest.mark.parametrize("kernel", ["by_name", "by_module"])
def test_a_change_to_a_shared_function_or_constant_in_another_file_is_obeyed(run, kernel):
    assert run(kernel=kernel) == (20, False)
    assert run(kernel=kernel) == (20, True)
    assert run("SCALE + x", kernel=kernel) == (12, False)
    assert run(scale=3, kernel=kernel) == (30, False)
    assert run(kernel=kernel) == (20, True)


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda data: data[:32], lambda data: data[:-100], lambda data: data[::-1]],
)
def test_a_damaged_file_is_compiled_again_and_mended(run, tmp_path, damage):
    run()
    (file,) = (tmp_path / "cache").rglob("*.kernel")
    file.write_bytes(damage(file.read_bytes()))
    assert [run(), run()] == [(20, False), (20, True)]


def test_a_cache_that_cannot_be_written_only_costs_time(run, tmp_path):
    (tmp_path / "cache").mkdir()
    (tmp_path / "cache" / "kwgame").write_text("in the way")
    assert [run(), run()] == [(20, False), (20, False)]


@pytest.fixture
def claimed(run, tmp_path):
    """A kernel's file is missing, and someone else holds its lock. Gives what finishes it."""
    run()
    (file,) = (tmp_path / "cache").rglob("*.kernel")
    compiled, lock = (
        file.read_bytes(),
        filelock.FileLock(file.with_suffix(".lock"), 0, thread_local=False),
    )
    file.unlink()

    def finish():
        file.write_bytes(compiled)
        lock.release()

    with lock:
        yield finish


def test_a_kernel_that_another_process_is_compiling_is_waited_for(run, claimed, monkeypatch):
    read, other = kernel_cache._read, threading.Timer(0.1, claimed)

    def start_the_other_after_reading(path):
        found = read(path)
        if other.ident is None:
            other.start()
        return found

    monkeypatch.setattr(kernel_cache, "_read", start_the_other_after_reading)
    assert run() == (20, True)
    other.join()


@pytest.mark.usefixtures("claimed")
def test_a_lock_that_is_never_released_only_costs_time(run, monkeypatch):
    monkeypatch.setattr(kernel_cache, "_PATIENCE", 0.01)
    assert [run(), run()] == [(20, False), (20, True)]


@pytest.fixture
def read_only(run, tmp_path, monkeypatch):
    """With the usual folders. Names those to refuse writing in, which modes cannot for root."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    refused, touch = [], Path.touch

    def touch_unless_refused(path):
        if path.parent.relative_to(tmp_path).parts[0] in refused:
            raise PermissionError
        touch(path)

    monkeypatch.setattr(Path, "touch", touch_unless_refused)
    return refused


def test_a_read_only_install_uses_its_warm_kernels(run, read_only, tmp_path):
    assert run() == (20, False)
    read_only += ["__pycache__", "home"]
    assert [run(), run(scale=3), run(scale=3)] == [(20, True), (30, False), (30, False)]
    read_only.remove("home")
    assert [run(), run(scale=3), run(scale=3)] == [(20, True), (30, False), (30, True)]
    assert len(list(tmp_path.glob("home/kwgame/*.kernel"))) == 1


@pytest.mark.parametrize("gone", ["caching", "serialize", "compiler"])
def test_a_numba_whose_internals_have_moved_only_costs_time(run, monkeypatch, gone):
    def moved(name):
        return importlib.import_module("numba.core." + ("moved" if name == gone else name))

    monkeypatch.setattr(numba_hooks, "_internal", moved)
    with pytest.warns(RuntimeWarning, match="cannot cache its kernels"):
        assert [run(), run(), run(scale=3)] == [(20, False), (20, False), (30, False)]


def test_options_that_a_numba_lacks_are_left_out(run, monkeypatch):
    def options():
        return numba_hooks.no_reference_counts() | numba_hooks.no_c_wrapper()

    known = options()
    assert known == {"_nrt": False, "no_cfunc_wrapper": True}
    assert run() == (20, False)
    with monkeypatch.context() as changed:
        changed.setattr(numba_hooks, "_internal", lambda name: object())
        assert options() == {}
    for name in known:
        monkeypatch.delitem(jit._SHARED_OPTIONS, name)
        monkeypatch.delitem(jit._KERNEL_OPTIONS, name, raising=False)
    assert run() == (20, False)


def test_only_one_file_reaches_into_numba():
    inside = r"numba\.(core|cpython|np|misc)\b(?! import event$)|\b_nrt\b"
    files = Path(jit.__file__).parents[1].rglob("*.py")
    found = [file.name for file in files if re.search(inside, file.read_text("utf-8"), re.M)]
    assert found == ["numba_hooks.py"]
