"""Where a defender stops, over flips and evidence: the numbers behind the pictures of her rule.

Whether she stops also depends on her budget, and so on the way that the game went. A picture
therefore shows her chance of stopping averaged over one adversary's games, by default fair ones.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kwgame import checks
from kwgame._util.arrays import Floats, Ints
from kwgame.compiled.merge import evidence_keys
from kwgame.compiled.successors import successors
from kwgame.compiled.table import Table
from kwgame.game.adversary import Playable, prepare
from kwgame.game.defender import Defender
from kwgame.game.ritual import Ritual
from kwgame.game.rule import after_flip
from kwgame.game.strategy import first_memory
from kwgame.game.view import Views
from kwgame.solvers.tabulate import tabulate

MOST_FLIPS = 10_000
"""In one picture."""
STATES, PYTHON_STATES = 2_000_000, 100_000
"""About how many states one picture follows, for a built-in test and for one written in Python."""


class Column(NamedTuple):
    """The games that get as far as a given number of flips, one entry for each evidence."""

    evidence: Floats
    """Rising, with ±inf where a hypothesis is ruled out. Where both are, there is no entry."""
    arriving: Floats
    stopping: Floats
    """P(she gets here and stops)."""
    going_on: float
    """P(she asks for another flip), whatever the evidence."""
    exact: bool
    """False once the states were too many and a weighted sample stood in for them."""


def fair(defender: Defender) -> Table:
    faces = defender.hypotheses.faces
    return Table(np.full((1, faces), 1 / faces), name="a fair " + ("coin", "die")[faces > 2])


def columns(defender: Defender, flips: int, adversary: Playable | None = None) -> Iterator[Column]:
    """Push probability forward through 0 … `flips` flips, or until every game is over."""
    ritual = Ritual.of(defender, max(1, checks.whole("flips", flips, 0, MOST_FLIPS)))
    form = prepare(fair(defender) if adversary is None else adversary, ritual)
    if form.as_strategy() is None:
        form = tabulate(defender, form, max_flips=ritual.max_flips)
    strategy = form.as_strategy()
    assert strategy is not None
    hypotheses, built_in = defender.hypotheses, defender.compile().rule is not None
    width = max(64, (STATES if built_in else PYTHON_STATES) // (flips + 1))
    rng, exact = np.random.default_rng(0), True

    mass = strategy.start
    memory = np.array([first_memory(strategy, state) for state in range(len(mass))])
    counts = np.zeros((len(mass), hypotheses.faces), np.int64)
    budget = np.full(len(mass), defender.budget)
    for _ in range(flips + 1):
        evidence = hypotheses.log_likelihood_ratios(counts)
        p_continue, renewed, _ = defender.assess_many(counts, budget)
        yield _column(evidence, mass, p_continue, exact)

        chances, memories = form.moves(Views.of(hypotheses, counts, renewed), memory)
        flow = (mass * p_continue)[:, None] * chances
        left = after_flip(renewed)
        later = successors(hypotheses, counts, flow > 1e-290, [left, memories], not built_in)
        if not len(later.counts):
            return
        mass, kept = later.total(flow), np.arange(len(later.counts))
        if len(mass) > width:
            (kept, mass), exact = _thinned(mass, width, rng), False
        parent, face = later.parent[kept], later.face[kept]
        counts, budget, memory = later.counts[kept], left[parent], memories[parent, face]


def stop_map(
    defender: Defender, flips: int | None = None, adversary: Playable | None = None, least: int = 0
) -> list[Column]:
    """The columns of a picture.

    Without `flips` they run until 99% of games are over and half as long again: at least to
    `least`, and otherwise no further than the engines' cap on a game.
    """
    if flips is not None:
        return list(columns(defender, flips, adversary))
    cap = min(max(defender.cap(None), least), MOST_FLIPS)
    drawn: list[Column] = []
    for column in (later := columns(defender, cap, adversary)):
        drawn.append(column)
        if column.going_on < 0.01:
            break
    wanted = max(len(drawn) * 3 // 2, least + 1, 22)
    drawn += itertools.islice(later, wanted - len(drawn))
    if not drawn[-1].exact and len(drawn) < cap // 2:  # a shorter pass can afford more states
        return list(columns(defender, len(drawn) - 1, adversary))
    return drawn


def _column(evidence: Floats, mass: Floats, p_continue: Floats, exact: bool) -> Column:
    shown = ~np.isnan(evidence) & (mass > 0)
    keys = evidence_keys(evidence[shown])
    _, first, place = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(evidence[shown][first])
    arriving, stopping = (
        np.bincount(place, part[shown]).astype(np.float64)[order]
        for part in (mass, mass * (1 - p_continue))
    )
    return Column(
        evidence[shown][first][order], arriving, stopping, float(mass @ p_continue), exact
    )


def _thinned(mass: Floats, width: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """About `width` states, reweighted so that each keeps its mass on average.

    Drawing by the square root of the mass keeps the picture's unlikely edges in the sample.
    """
    root = np.sqrt(mass)
    chance = np.minimum(root * width / root.sum(), 1.0)
    chosen = np.flatnonzero(np.diff(np.floor(np.cumsum(chance) + rng.random()), prepend=0))
    weights = mass[chosen] / chance[chosen]
    return chosen, weights * mass.sum() / weights.sum()
