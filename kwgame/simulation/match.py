"""One pairing, ready to play any range of its games.

Games are cut into chunks, and each chunk's seed derives from the match's seed, the two players'
names and the chunk's number. So results do not depend on who plays which chunk, or when.
"""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any

import numpy as np

from kwgame._util.arrays import Ints
from kwgame._util.generators import globally_seeded, reseed, surroundings
from kwgame.compiled.players import Rule, rule_of
from kwgame.errors import TooLargeError
from kwgame.game.adversary import Playable, prepare
from kwgame.game.ritual import Ritual
from kwgame.game.round import H1, UNDECIDED, Game
from kwgame.game.view import Views
from kwgame.simulation import coin_kernel
from kwgame.simulation.batch import Games
from kwgame.simulation.general_kernel import general_match
from kwgame.simulation.lfd_kernel import play_lfd_games
from kwgame.simulation.lockstep_kernel import fits_lockstep, lockstep_match
from kwgame.simulation.player import play_out
from kwgame.simulation.sfc64 import LANES, seeded
from kwgame.simulation.shortcuts import Play
from kwgame.simulation.tally import Simulation

_CHUNKS = {"compiled": (2**16, 2**26), "batched": (4096, 2**23), "python": (100, 100_000)}
"""The most games and flips in a chunk."""
_MANY = 512
"""This many games move in lockstep, and so does a whole chunk of very long ones."""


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
        self._rule: Rule | None = None
        self._kernels: dict[bool, Play] = {}
        if self.path == "compiled":
            try:
                self._rule = rule_of(ritual)
            except TooLargeError:  # a Python defender with too many states is asked as we go
                self.path = "batched"
        games, flips = _CHUNKS[self.path]
        # A chunk cannot be interrupted, so it is kept short even if Sabri stalls.
        worst = ritual.defender.budget if ritual.defender.budget_bounds_flips else ritual.longest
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

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kernels": {}}

    def _kernel(self, many: bool) -> Play:
        """The fastest kernel that can play this match, for `many` games at once or for few."""
        rule, strategy, longest = self._rule, self._strategy, self.ritual.longest
        assert rule is not None
        assert strategy is not None
        built_in = strategy.is_table and not len(rule.p_continue)
        if built_in and len(rule.llr_increments) == 2 and longest <= coin_kernel.DEEPEST:
            return coin_kernel.coin_match(self.ritual, strategy)
        if built_in and many and fits_lockstep(self.ritual):
            return lockstep_match(self.ritual, strategy)
        if strategy.gains.stride > 1:
            return partial(play_lfd_games, rule, strategy.gains, longest)
        return general_match(self.ritual, strategy)

    def _compiled(self, games: int, seed: np.random.SeedSequence, stopped: Ints) -> tuple[int, int]:
        if (many := games >= min(_MANY, max(self.chunk, LANES))) not in self._kernels:
            self._kernels[many] = self._kernel(many)
        return self._kernels[many](games, seeded(seed), stopped)

    def _batched(self, size: int, seed: np.random.SeedSequence, stopped: Ints) -> tuple[int, int]:
        """Every game that starts is finished: taking the first to end would favour short ones."""
        ritual, rng = self.ritual, seeded(seed)
        games, h1 = Games(ritual.defender, size), 0
        games.restart(rng, np.ones(size, bool))
        memory = self.form.first_memories(size, np.random.default_rng(seed.spawn(1)[0]))
        for flips in range(ritual.longest + 1):
            going = games.decision == UNDECIDED
            stopped[flips] += np.count_nonzero(~going)
            h1 += int(np.count_nonzero(games.decision == H1))
            games.keep(going)
            if not len(memory := memory[going]) or flips == ritual.longest:
                break
            views = Views.of(ritual.hypotheses, games.counts, games.budget)
            chances, after = self.form.moves(views, memory)
            everyone = np.ones(len(memory), bool)
            games.advance(rng, ~everyone, everyone, chances)
            memory = after[np.arange(len(after)), games.outcome]
        return h1, len(memory)

    def _python(self, games: int, seed: np.random.SeedSequence, stopped: Ints) -> tuple[int, int]:
        ritual, (beenish, sabri) = self.ritual, np.random.default_rng(seed).spawn(2)
        h1 = capped = 0
        for _ in range(games):
            decision = play_out(self._game, self.form, ritual.longest, beenish, sabri)
            stopped[self._game.flips] += decision != UNDECIDED
            h1, capped = h1 + (decision == H1), capped + (decision == UNDECIDED)
        return h1, capped

    @cached_property
    def _game(self) -> Game:
        return Game(self.ritual.defender, remember=True)
