"""On a first run, a second process compiles the kernels that the command will need last.

Numba compiles on one core. While the command designs its tests, the second process plays the
smallest game that needs each of the other kernels, and so leaves them in the cache on disk. If it
is late or fails, the command compiles that kernel itself.
"""

import contextlib
import gc
import os
import subprocess
import sys
from collections.abc import Iterator, Sequence

import loky
import numpy as np

import kwgame
from kwgame._util import jit
from kwgame._util.processes import leave_with_parent

ADVERSARIES = "best", "fair", "learned", "lfd"
"""Those with kernels of their own. The LFD is last, as it needs the command's design kernels."""


def compile_for(faces: int, adversaries: Sequence[str]) -> None:
    rising = np.arange(1, faces + 1) / (faces * (faces + 1) / 2)
    hypotheses = kwgame.Hypotheses(rising, rising[::-1])
    sprt = kwgame.sprt(hypotheses, upper=1.0, lower=-1.0)
    if "best" in adversaries:
        kwgame.best_response(sprt, "overrun:1")
    if "fair" in adversaries:
        kwgame.simulate(sprt, "fair", 1000, max_flips=1)
    if "learned" in adversaries:
        kwgame.make_adversary("learned:steps=1").against(kwgame.Ritual.of(sprt, 1))
    if "lfd" in adversaries:
        npkwt = kwgame.npkwt(hypotheses, horizon=3, cost=100)
        kwgame.simulate(npkwt, "lfd", 1000)
        kwgame.exact(npkwt, "lfd")


@contextlib.contextmanager
def precompiling(p1: object, adversaries: Sequence[str], workers: int | None) -> Iterator[None]:
    """The process starts when a kernel is first missing, and only if there is a core to spare."""
    faces = len(p1) if isinstance(p1, list | tuple) else 2
    processes: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        gc.freeze()  # or every full collection would walk all that the compiler has made so far
        if adversaries and not processes and workers != 1 and loky.cpu_count() > 1:
            with contextlib.suppress(OSError):
                processes.append(_start(faces, adversaries))

    jit.before_compiling.append(start)
    try:
        yield
    finally:
        jit.before_compiling.remove(start)
        gc.unfreeze()
        for process in processes:
            process.kill()
            process.communicate()


def _start(faces: int, adversaries: Sequence[str]) -> subprocess.Popen[bytes]:
    # With -P and our own path, it imports what we do, and nothing else from the working folder.
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, str(faces), *adversaries],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stdin=subprocess.PIPE,  # nothing is sent: its closing says that we are gone
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


if __name__ == "__main__":
    gc.disable()
    if os.name == "posix":  # on Windows, a thread that reads standard input can block imports
        leave_with_parent(0, lambda: os.read(0, 1))
    compile_for(int(sys.argv[1]), sys.argv[2:])
