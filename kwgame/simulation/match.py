"""One defender against one adversary, ready to play any range of their games.

A match chooses the fastest way to play the two:

| Adversary | Played by |
|---|---|
| A `Table` | `lockstep_kernel`, or `plain_kernel` where the defender does not fit that |
| The least favourable distribution | `lfd_kernel` |
| `Batched`, or any form that has only `moves` | `batched` |
| Plain Python | `player` |

Games are cut into chunks, and each chunk's seed derives from the match's seed, the two players'
names and the chunk's number. So results do not depend on who plays which chunk, or when.
"""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from kwgame._util.arrays import Ints
from kwgame._util.generators import globally_seeded, reseed, surroundings
from kwgame.compiled.graph import require_no_memory
from kwgame.compiled.players import rule_of
from kwgame.errors import TooLargeError
from kwgame.game.adversary import Playable, prepare
from kwgame.game.ritual import Ritual
from kwgame.game.round import H1, UNDECIDED, Positions
from kwgame.game.strategy import Strategy
from kwgame.simulation.batched import play_batched
from kwgame.simulation.level_grid import fits_grid
from kwgame.simulation.lfd_kernel import lfd_match
from kwgame.simulation.lockstep_kernel import lockstep_match
from kwgame.simulation.plain_kernel import plain_match
from kwgame.simulation.player import Record, games_in_python
from kwgame.simulation.sfc64 import seeded
from kwgame.simulation.tally import Play, Simulation

_CHUNKS = {"compiled": (2**16, 2**26), "batched": (4096, 2**23), "python": (100, 100_000)}
"""The most games and flips in a chunk."""


class Match:
    """A defender and a prepared adversary.

    Attributes:
        path: "compiled", "batched" or "python".
        chunk: the number of games that share a seed.
    """

    def __init__(self, ritual: Ritual, adversary: Playable, seed: int) -> None:
        self.ritual, self.form = ritual, prepare(adversary, ritual)
        names = f"{ritual.hypotheses}\n{ritual.defender.name}\n{self.form.name}"
        digest = hashlib.sha256(names.encode(errors="backslashreplace")).digest()
        self._entropy = seed, int.from_bytes(digest[:16])
        self.path, self._strategy = self.form.path, self.form.as_strategy()
        if self.path == "compiled" and not _compiles(ritual):
            self.path = "batched"
        if self.path != "compiled":  # compiling her would have checked this
            require_no_memory(ritual.defender, ritual.longest)
        games, flips = _CHUNKS[self.path]
        # A chunk cannot be interrupted, so it is kept short even if the adversary stalls.
        defender = ritual.defender
        worst = defender.budget if defender.compile().within_budget else ritual.longest
        self.chunk = min(games, max(1, flips // max(min(worst, ritual.longest), 1)))

    def play(self, start: int, stop: int) -> Simulation:
        """Games `start` to `stop`, where `start` is the first of a chunk."""
        stopped, h1, capped = np.zeros(self.ritual.longest + 1, np.int64), 0, 0
        play = {"compiled": self._compiled, "batched": self._batched, "python": self._python}
        for first in range(start, stop, self.chunk):
            seed = np.random.SeedSequence(self._entropy, spawn_key=(first // self.chunk,))
            with self._seeded(first):
                decided, cut_off = play[self.path](min(self.chunk, stop - first), seed, stopped)
            h1, capped = h1 + decided, capped + cut_off
        return Simulation.of(stopped, h1, capped, self.ritual.longest)

    def sample(self, games: int, most_flips: int) -> list[Record]:
        """A few games to look at, cut off at `most_flips`. They are no part of any tally."""
        ritual = replace(self.ritual, max_flips=min(most_flips, self.ritual.max_flips))
        seed = np.random.SeedSequence(self._entropy, spawn_key=(0, 1, 1))  # no chunk's
        with self._seeded(0):
            played = islice(games_in_python(self._positions, self.form, ritual, seed), games)
            return [Record.of(faces, decision) for faces, decision in played]

    @contextmanager
    def _seeded(self, first: int) -> Iterator[None]:
        """Seed whatever generators an adversary's own code may draw from, for one chunk."""
        if self.form.code is None:
            yield
            return
        rng = np.random.default_rng(np.random.SeedSequence(self._entropy, spawn_key=(first, 0, 0)))
        with globally_seeded(rng):
            for used in surroundings(self.form.code):
                reseed(used, rng)
            yield

    # Each of these three plays one chunk, as `Play` describes.

    def _compiled(self, games: int, seed: np.random.SeedSequence, stopped: Ints) -> tuple[int, int]:
        return self._kernel(games, seeded(seed), stopped)

    def _batched(self, games: int, seed: np.random.SeedSequence, stopped: Ints) -> tuple[int, int]:
        return play_batched(self.ritual, self.form, games, seed, stopped)

    def _python(self, games: int, seed: np.random.SeedSequence, stopped: Ints) -> tuple[int, int]:
        played = games_in_python(self._positions, self.form, self.ritual, seed)
        h1 = capped = 0
        for faces, decision in islice(played, games):
            if decision == UNDECIDED:
                capped += 1
            else:
                stopped[len(faces)] += 1
                h1 += decision == H1
        return h1, capped

    @cached_property
    def _kernel(self) -> Play:
        assert self._strategy is not None  # or the path would not be "compiled"
        return kernel_for(self.ritual, self._strategy)

    @cached_property
    def _positions(self) -> Positions:
        return Positions(self.ritual.defender, remember=True)

    def __getstate__(self) -> dict[str, Any]:
        """A copy works out the two cached properties for itself."""
        cached = "_kernel", "_positions"
        return {name: value for name, value in vars(self).items() if name not in cached}


def kernel_for(ritual: Ritual, strategy: Strategy) -> Play:
    """The fastest kernel that can play this strategy against the ritual's defender."""
    if not strategy.is_table:
        return lfd_match(ritual, strategy.gains)
    if fits_grid(ritual):
        return lockstep_match(ritual, strategy)
    return plain_match(ritual, strategy)


def _compiles(ritual: Ritual) -> bool:
    """False for a Python defender with too many states to list. She is asked as the games go."""
    try:
        rule_of(ritual)
    except TooLargeError:
        return False
    return True
