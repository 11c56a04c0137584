"""How fast is it? Every figure is warm, and set beside a reference measured in the same run.

The two sides of a ratio take turns, and the median ratio is reported, so that a machine whose
speed drifts treats both alike. Run it with nothing else going on. Name parts to run only those,
as in `python -m experiments.benchmark flips 0.5,0.6 d6`.
"""

import argparse
import importlib.util
import itertools
import math
import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

import kwagents
import kwgame
from experiments.common import print_table
from kwgame.tournament.play.backends import backend
from kwgame.tournament.play.tasks import MatchSpec, Play

Row = list[str]
"""What was measured, its figure, and how that compares."""
COINS = kwgame.Hypotheses(0.8, 0.2)
DICE = kwgame.Hypotheses([0.1, 0.2, 0.7], [0.4, 0.4, 0.2])
RITUAL = "kwgame/Ritual-v0"
GRID = {
    "0.05,0.15": ("0.05", "0.15"),
    "0.5,0.6": ("0.5", "0.6"),
    "0.01,0.03": ("0.01", "0.03"),
    "0.001,0.01": ("0.001", "0.01"),
    "d6": ("1/6,1/6,1/6,1/6,1/6,1/6", "0.15,0.15,0.15,0.15,0.15,0.25"),
    "0.5,0.55": ("0.5", "0.55"),
    "d4": ("0.25,0.25,0.25,0.25", "0.1,0.2,0.3,0.4"),
}
"""Problems that people bring: a name, and the two hypotheses as they are typed."""
ERRORS = ("0.05", "0.05,0.2")
COMMANDS = {
    "design": ["design", "npkwt"],
    "tournament": ["tournament"],
    "verify": ["verify", "npkwt"],
}
_ACCOUNTANT = """
import subprocess, sys
status = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode
try:
    import resource
except ImportError:
    print(status, "nan nan")
else:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    megabyte = 2**20 if sys.platform == "darwin" else 2**10
    print(status, used.ru_utime + used.ru_stime, used.ru_maxrss / megabyte)
"""
"""Runs a command from a small process, since a child's peak memory starts at its parent's."""


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def race(
    ours: Callable[[], object], reference: Callable[[], object], rounds: int
) -> tuple[float, float]:
    """Our median time, and the median of the reference's time over ours."""
    ours(), reference()
    pairs = [(seconds(ours), seconds(reference)) for _ in range(rounds)]
    return statistics.median(t for t, _ in pairs), statistics.median(r / t for t, r in pairs)


def uniforms(count: int) -> None:
    """Into an array that stays in the cache, which is NumPy at its fastest."""
    rng, array = np.random.default_rng(0), np.empty(50_000)
    for _ in range(count // len(array)):
        rng.random(out=array)


def billion_uniforms() -> float:
    """The seconds that 10⁹ would take just now."""
    return 10 * seconds(partial(uniforms, 10**8))


def flips(test: kwgame.NPKWT) -> Iterator[Row]:
    def play(
        adversary: kwgame.Playable, games: int, workers: int = 1, against: kwgame.Defender = test
    ) -> Callable[[], kwgame.Simulation]:
        cap = against.far_cap()
        return partial(kwgame.simulate, against, adversary, games, workers=workers, max_flips=cap)

    close = kwgame.Hypotheses(0.5, 0.55)
    long, die = kwgame.npkwt(close, alpha=0.05), kwgame.npkwt(DICE, 100, budget=30)
    matches = {
        "fair coin": play("fair", 2_000_000),
        "coin 0.8": play("coin:0.8", 2_000_000),
        "Markov coin": play("markov", 2_000_000),
        "long games, SPRT": play("fair", 50_000, against=kwgame.sprt(close, alpha=0.05)),
        "long games, NP-KWT": play("fair", 30_000, against=long),
        "die, SPRT": play("fair", 1_000_000, against=kwgame.sprt(DICE, alpha=1e-4)),
        "die, NP-KWT": play("fair", 500_000, against=die),
        "LFD": play(test.lfd(), 200_000),
        "LFD, die": play(die.lfd(), 100_000, against=die),
        "LFD, long games": play(long.lfd(), 5000, against=long),
        "NumPy policy": play(kwgame.Batched(lambda views: 0.5), 50_000),
        "Policy": play(kwgame.Policy(lambda seen: 0.5 - seen[:, 1] / 2), 50_000),
        "plain Python": play(lambda view: 0.5, 1000),
    }
    for name, match in matches.items():
        count = (played := match()).games * played.mean
        took, ratio = race(match, partial(uniforms, 3 * 10**7), 9)
        yield [
            f"one core, {name}",
            f"{float(f'{count / took / 1e6:.3g}'):,g} M flips/s",
            f"{ratio * count / 3e7:.2g}× NumPy's uniforms",
        ]
    one, two = play(kwagents.Fair(), 4_000_000), play(kwagents.Fair(), 4_000_000, 2)
    alone, paired = np.transpose([(seconds(one), seconds(two)) for _ in range(60)])
    yield [
        "two cores, fair coin",
        f"{4 * test.budget / np.median(paired):,.0f} M flips/s",
        f"{np.median(alone / paired):.2f}× one core; {alone.min() / paired.min():.2f}× at best",
    ]


def environments(test: kwgame.NPKWT) -> Iterator[Row]:
    def stepping(env: Any, steps: int) -> Callable[[], None]:
        env.reset(seed=0)
        env.action_space.seed(0)
        actions, single = (
            [env.action_space.sample() for _ in range(steps)],
            isinstance(env, gym.Env),
        )

        def run() -> None:
            for action in actions:
                _, _, terminated, truncated, _ = env.step(action)
                if single and (terminated or truncated):
                    env.reset()

        return run

    took, ratio = race(
        stepping(gym.make(RITUAL, defender=test), 5000), stepping(gym.make("CartPole-v1"), 5000), 15
    )
    yield ["single environment", f"{5 / took:.3g} k steps/s", f"{ratio:.2f}× CartPole"]
    cartpole = stepping(gym.make_vec("CartPole-v1", 4096), 200)
    for name, defender in {"coin": test, "die": kwgame.npkwt(DICE, 100, budget=30)}.items():
        ours = stepping(gym.make_vec(RITUAL, 4096, defender=defender), 200)
        took, ratio = race(ours, cartpole, 15)
        yield [
            f"4,096 environments, {name}",
            f"{200 * 4096 / took / 1e6:.3g} M steps/s",
            f"{ratio:.2f}× CartPole's native",
        ]


def _alone(warm_up: Callable[[], object], work: Callable[[], object]) -> tuple[float, float]:
    warm_up()
    took = seconds(work)
    with open("/proc/self/status") as status:
        peak = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    return took, peak / 1024


def in_own_process(
    warm_up: Callable[[], object], work: Callable[[], object]
) -> tuple[float, float]:
    """Seconds, and the whole process's peak memory in MB, which only Linux tells us."""
    if sys.platform != "linux":
        warm_up()
        return seconds(work), math.nan
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_alone, warm_up, work).result()


def designs() -> Iterator[Row]:
    close = kwgame.Hypotheses(0.45, 0.55)
    normal = kwgame.Hypotheses("normal:0,1", "normal:0.5,1")
    groups = kwgame.Hypotheses(0.5, 0.51).grouped(500)
    npkwt, kwt = (
        partial(kwgame.npkwt, COINS, 9, budget=3),
        partial(kwgame.kwt, COINS, alpha=(0.1, 0.2)),
    )
    cases: list[tuple[str, Callable[[], object], Callable[[], object]]] = [
        ("NP-KWT, coin, horizon 2,000", npkwt, partial(kwgame.npkwt, COINS, 2000, budget=30)),
        ("NP-KWT, three faces, horizon 100", npkwt, partial(kwgame.npkwt, DICE, 100, budget=30)),
        ("KWT, 0.45 and 0.55, errors 0.05", kwt, partial(kwgame.kwt, close, alpha=0.05)),
        ("KWT, errors 0.05 and 0.04", kwt, partial(kwgame.kwt, close, alpha=(0.05, 0.04))),
        ("NP-KWT, normal means 0.5 apart", npkwt, partial(kwgame.npkwt, normal, alpha=0.05)),
        ("NP-KWT, 0.5 and 0.51 in groups of 500", npkwt, partial(kwgame.npkwt, groups, alpha=0.05)),
    ]
    for name, warm_up, design in cases:
        took, peak = in_own_process(warm_up, design)
        billion = billion_uniforms()
        yield [name, f"{took:.2g} s, {peak:.0f} MB", f"{took / billion:.2g}× 10⁹ uniforms"]


def scaling(test: kwgame.NPKWT) -> Iterator[Row]:
    tournament = partial(kwgame.run_tournament, [test], ["fair"])
    runs = [in_own_process(tournament, partial(tournament, games=10**power)) for power in (8, 9)]
    yield ["tournament, 10⁸ games", f"{runs[0][0]:.3g} s, {runs[0][1]:.0f} MB", ""]
    yield [
        "tournament, 10⁹ games",
        f"{runs[1][0]:.3g} s, {runs[1][1]:.0f} MB",
        f"{runs[1][0] / runs[0][0]:.1f}× the time",
    ]


def reading(rows: int = 2_000_000) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    table = {"trial": np.arange(rows), "seconds": rng.random(rows).round(3)}
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, "flips.csv")
        pd.DataFrame(table | {"passed": rng.integers(2, size=rows)}).to_csv(path, index=False)
        took, ratio = race(partial(kwgame.read_flips, path), partial(pd.read_csv, path), 5)
    yield [f"{rows:,} rows of three columns", f"{took:.2g} s", f"{1 / ratio:.1f}× pandas.read_csv"]


def command(*arguments: str, **environment: str) -> tuple[float, float, float]:
    """A `kwgame` command's seconds, CPU seconds and peak MB, from the start of Python to its end.

    Raises:
        RuntimeError: if it does not exit with 0.
    """
    line = [sys.executable, "-c", _ACCOUNTANT, sys.executable, "-m", "kwgame", *arguments]
    began = time.perf_counter()
    done = subprocess.run(line, capture_output=True, env=os.environ | environment, check=True)
    took, (status, cpu, peak) = time.perf_counter() - began, map(float, done.stdout.split())
    if status:
        said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise RuntimeError(f"exit {status:.0f}: {said}")
    return took, cpu, peak


def first_runs() -> Iterator[Row]:
    """Each command with no compiled kernels on disk, and then again."""
    for arguments in COMMANDS.values():
        with tempfile.TemporaryDirectory() as cache:
            first, second = (command(*arguments, NUMBA_CACHE_DIR=cache)[0] for _ in range(2))
        billion = billion_uniforms()
        yield [
            f"`kwgame {' '.join(arguments)}`",
            f"{first:.1f} s at first, then {second:.1f} s",
            f"{first / billion:.1f}×, then {second / billion:.1f}× 10⁹ uniforms",
        ]


ENTRY_KINDS = {
    "of the counts": "def sabri(view):\n    return 1 / (1 + {a} ** (view.heads - view.tails))",
    "of the history": "def sabri(view):\n    return 0.6 - {a} * sum(view.history[-3:]) / 20",
    "with a list on self": (
        "class Sabri:\n    def __init__(self):\n        self.seen = []\n"
        "    def __call__(self, view):\n        self.seen.append(view.last)\n"
        "        return 0.6 - {a} * self.seen[-3:].count(1) / 20"
    ),
}
"""Plain Python entries, from those whose states merge to those whose states never do."""


def adaptive() -> Iterator[Row]:
    """A class of thirty, ten of each kind, on two workers and with the report."""
    command("tournament", "--adaptive")
    with tempfile.TemporaryDirectory() as folder:
        for number, source in enumerate([*ENTRY_KINDS.values()] * 10):
            Path(folder, f"entry{number}.py").write_text(source.format(a=1.1 + number / 50))
        took, cpu, peak = command(
            "tournament", "--adaptive", "-a", folder, "--workers", "2", "--out", f"{folder}/_out"
        )
    yield [
        "adaptive tournament of 30 Python entries",
        f"{took:.0f} s, {cpu:.0f} s of CPU, {peak:.0f} MB",
        f"{cpu / billion_uniforms():.1f}× 10⁹ uniforms in CPU",
    ]


def compile_long_games() -> None:
    """The kernels that the default coins do not need."""
    long = kwgame.npkwt(kwgame.Hypotheses(0.5, 0.55), alpha=0.05)
    for adversary, games in itertools.product(("fair", "lfd"), (1, 1000)):
        kwgame.simulate(long, adversary, games)


def grid(problems: list[str], errors: list[str], commands: list[str]) -> Iterator[Row]:
    """Whole commands with no other flag, in units of the time of 10⁹ uniforms."""
    compile_long_games()
    for name in commands:
        command(*COMMANDS[name])
    for problem, alpha in itertools.product(problems, errors):
        row, (p1, p2) = [problem, alpha], GRID[problem]
        for name in commands:
            before = billion_uniforms()
            try:
                took, cpu, peak = command(*COMMANDS[name], "--p1", p1, "--p2", p2, "--alpha", alpha)
            except RuntimeError as error:
                row.append(str(error))
                continue
            unit = (before + billion_uniforms()) / 2
            row.append(f"{took / unit:.1f}× ({cpu / unit:.1f}× CPU), {peak:.0f} MB")
        print(*row, sep="  ", file=sys.stderr)
        yield row


def task_overhead(test: kwgame.NPKWT) -> Iterator[Row]:
    """Tasks of one game each, so that all of their time is overhead."""

    def each_task(scheduler: object, tasks: int = 500) -> str:
        job = MatchSpec(kwgame.Ritual.of(test), kwagents.Fair(), seed=0, timeout=60)
        with backend(2, scheduler) as workers:

            def run() -> None:
                for future in [workers.submit(job, Play(0, 1)) for _ in range(tasks)]:
                    future.result()

            run()
            return f"{1000 * seconds(run) / tasks:.2g} ms"

    yield ["one task, local", each_task(None), ""]
    if importlib.util.find_spec("distributed"):
        from distributed import Client

        cluster = {
            "n_workers": 2,
            "threads_per_worker": 1,
            "host": "127.0.0.1",
            "dashboard_address": "127.0.0.1:0",
        }
        with Client(**cluster) as client:
            yield ["one task, Dask on loopback", each_task(client), ""]


def run(arguments: list[str] | None = None) -> None:
    test = kwgame.npkwt(COINS, horizon=100, budget=30)
    parts: dict[str, Callable[[], Iterator[Row]]] = {
        "flips": partial(flips, test),
        "environments": partial(environments, test),
        "designs": designs,
        "scaling": partial(scaling, test),
        "reading": reading,
        "first-runs": first_runs,
        "adaptive": adaptive,
        "tasks": partial(task_overhead, test),
    }
    known = [*parts, "grid", *GRID]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of: {' '.join(known)}")
    parser.add_argument("--alpha", action="append", help="only these errors in the grid")
    parser.add_argument("--command", action="append", choices=COMMANDS, help="only this column")
    options = parser.parse_args(arguments)
    chosen, commands = options.parts or known, options.command or list(COMMANDS)
    if unknown := set(chosen) - set(known):
        parser.error(f"no part is called {unknown.pop()}; choose from {' '.join(known)}")
    if rows := [row for name, part in parts.items() if name in chosen for row in part()]:
        print_table(["what", "measured", "against the reference"], rows)
    if problems := [name for name in GRID if {name, "grid"} & set(chosen)]:
        errors = options.alpha or list(ERRORS)
        print_table(["hypotheses", "errors", *commands], grid(problems, errors, commands))


if __name__ == "__main__":
    run()
