"""Monte Carlo against exact, for the built-in adversaries and many random ones."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from kwgame import limits
from kwgame.compiled.table import Table
from kwgame.game.defender import Defender
from kwgame.game.hypotheses import Hypotheses
from kwgame.tournament.lineup import line_up
from kwgame.tournament.results import Results
from kwgame.tournament.run import Progress, play
from kwgame.tournament.settings import Settings

RANDOM = "random table"
HONEST_FACTOR = 50
"""The honest coins play this many times the games, because errors are rare."""
_RANDOM_EFFORT = 400_000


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
    others += [
        replace(honest[0], label=table.name, adversary=table, effort=_RANDOM_EFFORT)
        for table in drawn
    ]
    more = min(HONEST_FACTOR * int(settings.games), limits.GAMES)
    return play(settings, [*(replace(p, games=more) for p in honest), *others], progress=progress)
