"""Any adversary, asked one move at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kwgame import checks
from kwgame._util.introspection import reseed
from kwgame.compiled.players import compile_strategy, first_memory, move_rows
from kwgame.game.adversary import Batched, Form, Playable, Scripted, prepare
from kwgame.game.defender import DefenderLike, as_defender
from kwgame.game.ritual import Ritual
from kwgame.game.round import H1, UNDECIDED, Game, pick, verdict
from kwgame.game.view import View, Views


class Player:
    """Maps each view of a game, in order, to face probabilities. Flip 0 starts a new game."""

    def __init__(
        self, adversary: Playable, defender: DefenderLike, max_flips: int | None = None
    ) -> None:
        defender = as_defender(defender)
        self.form: Form = prepare(adversary, Ritual.of(defender, max_flips))
        self._strategy = compile_strategy(self.form)

    def __call__(self, view: View) -> Sequence[float]:
        if isinstance(self.form, Scripted):
            if view.flips == 0:
                self._script = self.form.fresh()
                reseed(self._script, view.rng)
            return self.form.play(self._script, view)
        if isinstance(self.form, Batched):
            views = Views.of(view.hypotheses, np.array([view.counts]), np.array([view.budget]))
            return list(self.form.play(views)[0].tolist())
        assert self._strategy is not None
        if view.last is None:
            memory = first_memory(self._strategy, pick(self._strategy.start, view.rng.random()))
        else:
            memory = self._memories[view.last]
        evidence = np.array([view.hypotheses.log_likelihood_ratio(view.counts)])
        faces = len(view.counts)
        chances, after = move_rows(self._strategy, faces, view.flips, evidence, np.array([memory]))
        self._memories: list[float] = after[0].tolist()
        return list(chances[0].tolist())


@dataclass(frozen=True)
class Record:
    """One game as it went."""

    faces: tuple[int, ...]
    decision: str | None
    """"H1", "H2", or None if the game hit the cap."""


def sample_games(
    defender: DefenderLike,
    adversary: Playable,
    games: int = 1,
    seed: int = 0,
    *,
    max_flips: int | None = None,
) -> list[Record]:
    """A few games with every flip kept, for looking at. For statistics use `simulate`."""
    defender = as_defender(defender)
    player, game = Player(adversary, defender, max_flips), Game(defender)
    beenish, sabri = np.random.default_rng(checks.whole("seed", seed)).spawn(2)
    records = []
    for _ in range(checks.whole("games", games, 1, 1_000_000)):
        decision = play_out(game, player, defender.cap(max_flips), beenish, sabri)
        name = None if decision == UNDECIDED else "H1" if decision == H1 else "H2"
        records.append(Record(tuple(game.history), name))
    return records


def play_out(
    game: Game, player: Player, max_flips: int, rng: np.random.Generator, own: np.random.Generator
) -> int:
    """Play one game from the start, and return the decision. `own` is the adversary's generator."""
    game.restart()
    while True:
        if (
            game.p_continue < 1
            and (decision := verdict(game.p_continue, game.p_decide_h1, rng.random())) != UNDECIDED
        ):
            return decision
        if game.flips == max_flips:
            return UNDECIDED
        game.flip(pick(player(game.view(own)), rng.random()))
