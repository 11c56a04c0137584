"""Monte Carlo against exact, for the built-in adversaries and many random ones."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from kwgame import limits
from kwgame.compiled.table import Table
from kwgame.game.defender import Defender
from kwgame.game.hypotheses import Hypotheses
from kwgame.tournament.outcome.results import Results
from kwgame.tournament.players.lineup import line_up
from kwgame.tournament.run import Progress, play
from kwgame.tournament.settings import Settings

RANDOM = "random table"
_HONEST_FACTOR, _ERRORS_SEEN = 50, 200
"""The honest coins play up to so many times the games, so as to see so many errors."""
_RANDOM_EFFORT = 400_000
"""For a game of `_SHORT` flips. It grows as the number of tables falls."""
_SHORT, _TABLES = 32, 300


def usual_tables(defender: Defender) -> int:
    """Fewer for long games, so that the trials take about the same time."""
    return max(3, round(_TABLES * (_SHORT / max(defender.compile().usual_flips, _SHORT)) ** 1.5))


def random_table(hypotheses: Hypotheses, rng: np.random.Generator, name: str = RANDOM) -> Table:
    """One to four states and one to three zones, with biases from even to nearly pure."""
    states, zones, faces = rng.integers(1, 5), rng.integers(1, 4), hypotheses.faces
    biases = rng.dirichlet(np.full(faces, rng.choice([0.3, 1.0, 5.0])), (states, zones))
    cuts = np.sort(rng.normal(0, 3, zones - 1))
    transitions = rng.integers(states, size=(states, faces))
    return Table(biases if zones > 1 else biases[:, 0], transitions, cuts=cuts, name=name)


def trials(
    defender: Defender, settings: Settings, tables: int, progress: Callable[[Progress], None] | None
) -> Results:
    """One table of matches under one family-wise level."""
    rng = np.random.default_rng(settings.seed)
    named = line_up(settings, defenders=[defender])
    honest = [pairing for pairing in named if pairing.label in ("h1", "h2")]
    others = [pairing for pairing in named if pairing not in honest]
    drawn = [random_table(defender.hypotheses, rng, f"{RANDOM} {n + 1}") for n in range(tables)]
    effort = _RANDOM_EFFORT * _TABLES // usual_tables(defender)
    others += [
        replace(honest[0], label=table.name, adversary=table, effort=effort) for table in drawn
    ]
    games, rarer = honest[0].games, min(error.high for error in defender.error_bounds)
    more = min(
        max(games, int(_ERRORS_SEEN / max(rarer, 1e-18))), _HONEST_FACTOR * games, limits.GAMES
    )
    return play(settings, [*(replace(p, games=more) for p in honest), *others], progress=progress)
