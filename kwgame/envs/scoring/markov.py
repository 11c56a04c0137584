"""Where the "evidence" observation shows two different states alike.

That happens in two ways. A defender written in Python may read the counts, and several sets of
counts can give the same evidence. And float32 has seven digits, which nearby states can share.
"""

from typing import Any, NamedTuple

import numpy as np

from kwgame._util.arrays import Floats, Ints
from kwgame.compiled.boundaries import levels_at
from kwgame.compiled.graph import Layer, unroll
from kwgame.envs.ritual.observation import Scales, observe, observe_rows, observe_views
from kwgame.game import lattice
from kwgame.game.ritual import Ritual
from kwgame.game.rule import Boundaries
from kwgame.game.view import Views

_MOST_NODES = 400_000
_MOST_PYTHON_STATES = 5_000
"""The searches end here, so that making an environment stays quick."""


class NotMarkovWarning(UserWarning):
    """An environment's observation leaves out something that its future depends on."""


class Confusion(NamedTuple):
    """Two states after this many flips share an observation."""

    flips: int
    by_rounding: bool
    cause: str
    certain: bool = True
    """False where the search ended first, and there may be none."""

    def __str__(self) -> str:
        verb = "is not" if self.certain else "may not be"
        return f"the observation {verb} Markov from flip {self.flips:,}: {self.cause}"


def first_confusion(ritual: Ritual) -> Confusion | None:
    """The earliest that a short search finds."""
    scales, rule = Scales.of(ritual.defender), ritual.defender.compile().rule
    found = _in_python(ritual, scales) if rule is None else _of_evidence(ritual, scales, rule)
    ignores_time = rule is not None and len(rule.starts) == 2 and not rule.budgeted
    return found or (None if ignores_time else _of_time(ritual, scales))


def _of_time(ritual: Ritual, scales: Scales) -> Confusion | None:
    """n / (n + scale) grows by under a float32 step from about n = 4096 √scale."""
    flips: Any = np.arange(min(ritual.longest, int(8192 * scales.flips**0.5)))
    time = np.asarray(observe(scales, flips, 0.0, 0.0)[0], np.float32)  # NumPy compiles nothing
    for first in np.flatnonzero(time[1:] == time[:-1])[:1]:
        return Confusion(int(first), True, "float32 cannot tell it from the next flip")
    return None


def _of_evidence(ritual: Ritual, scales: Scales, rule: Boundaries) -> Confusion | None:
    """A designed test reads only the evidence. That of a coin or a lattice lies far apart."""
    increments = lattice.finite_increments(ritual.hypotheses)
    if len(increments) <= 2 or ritual.hypotheses.unit is not None:
        return None
    counts, searched = np.zeros((1, len(increments))), 0
    for flips in range(1, ritual.longest):
        if searched > _MOST_NODES or len(counts) * len(increments) > 2 * _MOST_NODES:
            cause = "this die's evidences get too many to check that float32 tells them apart"
            return Confusion(flips, True, cause, certain=False) if len(increments) > 3 else None
        counts, evidence = lattice.grow(counts, increments)
        if rule.curtail:
            going = levels_at(rule, flips, evidence) > 0
            counts, evidence = counts[going], evidence[going]
        if not len(counts):
            break
        unused, searched = np.zeros(len(counts), np.int64), searched + len(counts)
        shown = observe_rows(scales, unused, evidence, unused)[:, 1]
        if (shown[1:] == shown[:-1]).any():
            return Confusion(flips, True, "float32 shows two different evidences alike")
    return None


def _in_python(ritual: Ritual, scales: Scales) -> Confusion | None:
    """States that look alike must lead, face by face, to the same observation and answer."""
    defender, name = ritual.defender, ritual.defender.name
    if ritual.hypotheses.faces == 2 and np.isfinite(ritual.hypotheses.llr_increments).all():
        return None  # flips and evidence give the counts

    def shown(layer: Layer) -> Floats:
        budget = defender.assess_many(layer.counts, layer.budget)[1]
        views = Views.of(ritual.hypotheses, layer.counts, budget)
        return observe_views("evidence", scales, views).astype(np.float64)

    doubt, searched = None, 0
    alike = np.zeros((0, 2), np.int64)  # pairs of states whose parents looked alike
    for flips, layer in enumerate(unroll(defender, ritual.longest)):
        seen, going = shown(layer), np.flatnonzero(layer.p_continue)
        future = np.column_stack([seen, layer.p_continue, layer.p_decide_h1])
        if not np.allclose(future[alike[:, 0]], future[alike[:, 1]], rtol=0, atol=1e-6):
            return Confusion(flips - 1, False, f"{name} reads counts that it does not show")
        twins = going[_first_equal(seen[going])]  # for each state, the first that looks like it
        if doubt is None and (layer.counts[twins] != layer.counts[going]).any():
            doubt = Confusion(flips, False, f"it hides counts that {name} may read", certain=False)
        alike = np.column_stack([layer.children[going].ravel(), layer.children[twins].ravel()])
        if (searched := searched + len(seen)) > _MOST_PYTHON_STATES:
            return doubt
    return None


def _first_equal(rows: Floats) -> Ints:
    """For each row, the first one that equals it."""
    _, first, group = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return first[group.ravel()]
