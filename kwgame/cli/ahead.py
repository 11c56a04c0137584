"""On a first run, a second process compiles the kernels that the command will need last.

Numba compiles on one core. The helper plays the smallest game that needs each kernel, and leaves
the result in the cache on disk. If it is late or fails, the command compiles that kernel itself.
"""

import contextlib
import gc
import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence

import loky
import numpy as np

import kwgame
from kwgame._util import jit
from kwgame.compiled.least_favourable import split_rows
from kwgame.game.strategy import Strategy
from kwgame.simulation.general_kernel import general_match


def _lfd(test: kwgame.Defender) -> None:
    nobody, no_rows = Strategy(), np.zeros(0, np.int64)  # a real LFD would need a design
    split_rows(nobody.gains, no_rows, np.zeros(0), np.zeros(0))
    general_match(kwgame.Ritual.of(test), nobody)(0, np.zeros(4, np.uint64), no_rows)


def _best(test: kwgame.Defender) -> None:
    kwgame.best_response(test, "overrun:1")


def _fair(test: kwgame.Defender) -> None:
    kwgame.simulate(test, "fair", 1000, max_flips=1)


def _learned(test: kwgame.Defender) -> None:
    kwgame.make_adversary("learned:steps=1").against(kwgame.Ritual.of(test, 1))


STEPS: dict[str, Callable[[kwgame.Defender], None]] = {
    "lfd": _lfd,
    "best": _best,
    "fair": _fair,
    "learned": _learned,
}
"""By the adversary whose kernels each compiles."""


def compile_for(faces: int, adversaries: Sequence[str]) -> None:
    rising = np.arange(1, faces + 1) / (faces * (faces + 1) / 2)
    test = kwgame.sprt(kwgame.Hypotheses(rising, rising[::-1]), upper=1.0, lower=-1.0)
    for name in adversaries:
        STEPS[name](test)


@contextlib.contextmanager
def compiling_ahead(p1: object, adversaries: Sequence[str], workers: int | None) -> Iterator[None]:
    """The helper starts when a kernel is first missing, and only if there is a core to spare."""
    faces = len(p1) if isinstance(p1, list | tuple) else 2
    # With -P and our own path, it imports what we do, and nothing else from the working folder.
    line = [sys.executable, "-P", "-m", __name__, str(faces), *adversaries]
    helpers: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        gc.freeze()  # or every full collection would walk all that the compiler has made so far
        if adversaries and not helpers and workers != 1 and loky.cpu_count() > 1:
            env, null = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}, subprocess.DEVNULL
            with contextlib.suppress(OSError):
                helpers.append(
                    subprocess.Popen(line, env=env, stdin=null, stdout=null, stderr=null)
                )

    jit.before_compiling.append(start)
    try:
        yield
    finally:
        jit.before_compiling.remove(start)
        gc.unfreeze()
        for helper in helpers:
            helper.kill()
            helper.wait()


if __name__ == "__main__":
    gc.disable()
    compile_for(int(sys.argv[1]), sys.argv[2:])
