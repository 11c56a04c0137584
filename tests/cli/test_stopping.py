"""Ctrl-C and SIGTERM end a command with their own status, and leave no process behind."""

import ctypes
import os
import signal
import time

import psutil
import pytest

from kwgame._util import interrupts
from kwgame.errors import InputError
from processes import KWGAME, posix_only, started, wait_for

pytestmark = posix_only


@pytest.fixture
def doing(cli, monkeypatch):
    """Runs a function as the body of a command."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)

    def run(body):
        monkeypatch.setattr("kwgame.cli.list.command.callback", lambda **options: body())
        done = cli("list")
        return done.status, done.err.strip()

    yield run
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


def test_a_ctrl_c_that_a_callback_from_c_drops_is_repeated(doing):
    went_on = []

    def compiling():
        ctypes.CFUNCTYPE(None)(ctrl_c)()
        for _ in range(3000):
            time.sleep(0.01)
        went_on.append(True)

    assert doing(compiling) == (130, "kwgame: interrupted")
    assert not went_on


@pytest.mark.parametrize("instead", [InputError("cannot make the defender"), SystemError(), None])
def test_a_ctrl_c_is_blamed_on_nobody(doing, instead):
    def compiling():
        try:
            ctrl_c()
        except KeyboardInterrupt:
            if instead:
                raise instead from None

    assert doing(compiling) == (130, "kwgame: interrupted")


def test_cleaning_up_is_not_cut_short(doing):
    cleaned = []

    def body():
        try:
            signal.raise_signal(signal.SIGTERM)
        finally:
            time.sleep(0.6)
            cleaned.append(True)

    assert (*doing(body), cleaned) == (143, "kwgame: terminated", [True])


def test_a_deferred_sigterm_lets_the_work_be_saved(doing):
    saved = []

    def training():
        with interrupts.deferred() as asked:
            signal.raise_signal(signal.SIGTERM)
            saved.append(asked.is_set())

    assert (*doing(training), saved) == (143, "kwgame: terminated", [True])


def stop(process, children, how):
    process.send_signal(how)
    errors = process.communicate(timeout=120)[1]

    def gone(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(lambda: all(map(gone, children)))
    if how == signal.SIGTERM:
        assert (process.returncode, errors.strip()) == (143, "kwgame: terminated")


@pytest.mark.slow
@pytest.mark.parametrize("how", ["SIGTERM", *["SIGKILL"] * psutil.LINUX])
def test_a_worker_stuck_in_a_regular_expression_does_not_spin_on(tmp_path, how):
    (tmp_path / "stuck.py").write_text(
        "import os, re\nopen(f'{os.getpid()}.pid', 'w').close()\nre.match('(a+)+b', 'a' * 99)\n"
    )
    with started(*KWGAME, "tournament", "-d", "sprt:2", "-a", "stuck.py", cwd=tmp_path) as process:
        wait_for(lambda: list(tmp_path.glob("*.pid")))
        worker = psutil.Process(int(next(tmp_path.glob("*.pid")).stem))
        before = worker.cpu_times().user
        wait_for(lambda: worker.cpu_times().user > before + 0.1)
        stop(process, [worker], signal.Signals[how])


@pytest.mark.slow
@pytest.mark.skipif(os.cpu_count() == 1, reason="one core precompiles nothing")
def test_the_precompiling_process_ends_with_the_command(tmp_path):
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    with started(*KWGAME, "tournament", cwd=tmp_path, env=cold) as process:
        command = psutil.Process(process.pid)
        wait_for(lambda: any("kwgame.cli.precompile" in c.cmdline() for c in command.children()))
        children = command.children()
        stop(process, children, signal.SIGTERM)
