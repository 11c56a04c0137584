"""How fast is it? Every figure is warm, and set beside a reference measured in the same run.

The two sides of a ratio take turns, and the median ratio is reported, so that a machine whose
speed drifts treats both alike. Run it with nothing else going on.
"""

import importlib.util
import math
import multiprocessing
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

import kwagents
import kwgame
from experiments.common import print_table
from kwgame.tournament.backends import backend
from kwgame.tournament.tasks import MatchSpec, Play

Row = list[str]
"""What was measured, its figure, and how that compares."""
COINS = kwgame.Hypotheses(0.8, 0.2)
RITUAL = "kwgame/Ritual-v0"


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


def flips(test: kwgame.NPKWT) -> Iterator[Row]:
    def play(adversary: kwgame.Playable, games: int, workers: int = 1) -> Callable[[], object]:
        return partial(kwgame.simulate, test, adversary, games, workers=workers)

    players: list[tuple[str, kwgame.Playable, int]] = [
        ("fair coin", kwagents.Fair(), 2_000_000),
        ("coin 0.8", kwagents.Coin(0.8), 2_000_000),
        ("Markov coin", kwagents.Markov(), 2_000_000),
        ("LFD", test.lfd(), 50_000),
        ("NumPy policy", kwgame.Batched(lambda views: 0.5), 50_000),
        ("plain Python", lambda view: 0.5, 1000),
    ]
    for name, adversary, games in players:
        count = games * test.budget
        drawn = max(count, 10**7)
        took, ratio = race(play(adversary, games), partial(uniforms, drawn), 15)
        yield [
            f"one core, {name}",
            f"{float(f'{count / took / 1e6:.3g}'):,g} M flips/s",
            f"{ratio * count / drawn:.2g}× NumPy's uniforms",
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
    ours, theirs = gym.make_vec(RITUAL, 4096, defender=test), gym.make_vec("CartPole-v1", 4096)
    took, ratio = race(stepping(ours, 200), stepping(theirs, 200), 15)
    yield [
        "4,096 environments",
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
    dice = kwgame.Hypotheses([0.1, 0.2, 0.7], [0.4, 0.4, 0.2])
    npkwt, kwt = (
        partial(kwgame.npkwt, COINS, 9, budget=3),
        partial(kwgame.kwt, COINS, alpha=(0.1, 0.2)),
    )
    cases: list[tuple[str, Callable[[], object], Callable[[], object]]] = [
        ("NP-KWT, coin, horizon 2,000", npkwt, partial(kwgame.npkwt, COINS, 2000, budget=30)),
        ("NP-KWT, three faces, horizon 100", npkwt, partial(kwgame.npkwt, dice, 100, budget=30)),
        ("KWT, 0.45 and 0.55, errors 0.05", kwt, partial(kwgame.kwt, close, alpha=0.05)),
        ("KWT, errors 0.05 and 0.04", kwt, partial(kwgame.kwt, close, alpha=(0.05, 0.04))),
    ]
    for name, warm_up, design in cases:
        took, peak = in_own_process(warm_up, design)
        billion = 10 * seconds(partial(uniforms, 10**8))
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
    bare = partial(
        subprocess.run,
        [sys.executable, "-m", "kwgame", "tournament"],
        capture_output=True,
        check=True,
    )
    yield [
        "`kwgame tournament`, start to end",
        f"{statistics.median(seconds(bare) for _ in range(3)):.1f} s",
        "",
    ]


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


def run() -> None:
    test = kwgame.npkwt(COINS, horizon=100, budget=30)
    rows = [*flips(test), *environments(test), *designs(), *scaling(test), *task_overhead(test)]
    print_table(["what", "measured", "against the reference"], rows)


if __name__ == "__main__":
    run()
