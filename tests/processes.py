"""Running kwgame as real processes."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time

import pytest

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and process groups")
KWGAME = sys.executable, "-m", "kwgame"


@contextlib.contextmanager
def started(*command, **options):
    """A process in a group of its own, which is gone afterwards."""
    if os.name != "posix":
        pytest.skip("needs signals and process groups")
    process = subprocess.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True,
        start_new_session=True, **options,
    )  # fmt: skip
    try:
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def finished(*command, **options):
    """The exit status, standard output and standard error."""
    with started(*command, **options) as process:
        out, err = process.communicate(timeout=600)
    return process.returncode, out, err


def matches(*arguments, **options):
    status, out, err = finished(*KWGAME, "tournament", "--json", *arguments, **options)
    assert status == 0, err
    return json.loads(out)["matches"]


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


GATED = """
import os, time

def gated(view):
    '''A fair coin that logs each game. After 1,500 it waits while the file `gate` exists.'''
    if view.flips == 0:
        view.rng.random()
        with open("games.log", "a") as log:
            log.write(f"{os.getpid():10}\\n")
        while os.path.getsize("games.log") > 11 * 1500 and os.path.exists("gate"):
            open("waiting", "w").close()
            time.sleep(0.02)
    return 0.5
"""
