"""Monte Carlo for one match: `simulate`, and the sharing of compiled games among threads."""

import math
import operator
import time
from concurrent.futures import ThreadPoolExecutor
from functools import reduce
from threading import Event, Lock

import loky

from kwgame import checks, limits
from kwgame._util.progress import stage
from kwgame.game.adversary import Playable
from kwgame.game.defender import DefenderLike
from kwgame.game.ritual import Ritual
from kwgame.simulation.match import Match
from kwgame.simulation.tally import Simulation

_RUN_SECONDS = 0.01
"""A thread takes ever more chunks at a time, until they last about this long."""
_PLAYING = "Playing the games"


def simulate(
    defender: DefenderLike,
    adversary: Playable,
    games: int = 100_000,
    seed: int = 0,
    *,
    max_flips: int | None = None,
    workers: int | None = None,
) -> Simulation:
    """Play `games` games, the defender's randomisation included, in constant memory.

    Tables and the LFD play compiled, on `workers` threads (all cores by default). Python and
    NumPy adversaries play in this process, where a debugger can reach them; `run_tournament`
    spreads those over all cores too. The result does not depend on `workers`.

    Args:
        defender: the test, or its spec.
        adversary: any adversary, or its spec.
        games: how many to play, up to `limits.GAMES`.
        seed: the same seed gives the same result.
        max_flips: the cap on a game. By default the defender's horizon, or 1,000 without one.
        workers: the number of threads.

    Returns:
        The counts of the games by length and decision, as a `Simulation`.

    Raises:
        AdversaryError: if the adversary fails, or plays something that is no distribution.

    Example:
        >>> played = kwgame.simulate("sprt", "pattern:HT", games=10, max_flips=50)
        >>> played.mean, played.capped
        (50.0, 10)
    """
    games, threads = checks.whole("games", games, 1, limits.GAMES), worker_count(workers)
    match = Match(Ritual.of(defender, max_flips), adversary, checks.whole("seed", seed))
    threads = min(threads, math.ceil(games / match.chunk))
    if match.path != "compiled" or threads == 1:
        with stage(_PLAYING):
            return match.play(0, games)
    return _play_on_threads(match, games, threads)


def _play_on_threads(match: Match, games: int, threads: int) -> Simulation:
    """Each thread takes a run of chunks, plays it, and comes back for more until none are left."""
    taken, lock, interrupted = 0, Lock(), Event()

    def take(chunks: int) -> range:
        """The next games. Near the end they are fewer, so that the threads finish together."""
        nonlocal taken
        with lock:
            chunks_left = (games - taken) // match.chunk
            chunks = max(1, min(chunks, chunks_left // (4 * threads)))
            start, taken = taken, min(taken + chunks * match.chunk, games)
            return range(start, taken)

    def work() -> Simulation:
        tally, chunks = match.play(0, 0), 1
        while not interrupted.is_set() and (run := take(chunks)):
            progress.done, began = run.start, time.perf_counter()
            tally += match.play(run.start, run.stop)
            if time.perf_counter() - began < _RUN_SECONDS:
                chunks *= 2
        return tally

    with stage(_PLAYING, games) as progress, ThreadPoolExecutor(threads) as pool:
        try:
            futures = [pool.submit(work) for _ in range(threads)]
            return reduce(operator.add, (future.result() for future in futures))
        finally:
            interrupted.set()


def worker_count(workers: int | None) -> int:
    """As asked, or one for each core that this process may use."""
    if workers is None:
        return int(loky.cpu_count())
    return checks.whole("workers", workers, 1, limits.WORKERS)
