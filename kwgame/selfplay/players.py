"""From the learners' average play to a defender and an adversary that the rest of kwgame takes."""

import numpy as np

from kwgame._util.arrays import Bools, Floats, Ints
from kwgame.compiled.table import Table
from kwgame.defenders.table import TableDefender
from kwgame.game.stakes import Stakes
from kwgame.selfplay.regret import least_costs, worst_case
from kwgame.selfplay.tree import Tree

NAME = "selfplay"


def without_traces(tree: Tree, survival: Floats, ceiling: float) -> Floats:
    """The average keeps a faint trace of every early whim. Drop what the `ceiling` lets us drop."""
    for faint in 10.0 ** -np.arange(3, 13):
        if worst_case(tree, cleaned := survival * (survival > faint)) <= ceiling:
            return np.asarray(cleaned)
    return survival


def as_defender(stakes: Stakes, tree: Tree, survival: Floats) -> TableDefender:
    """One state for each history from which she may go on."""
    kept = survival > 0
    kept[0] = True
    arrival = survival[tree.parent[kept]]
    arrival[0] = 1.0
    stop = (1 - survival[kept] / arrival).clip(0, 1)
    transitions = _transitions(stakes, tree, kept)
    return TableDefender(
        stakes.hypotheses, stop, transitions, None, stakes.costs, stakes.horizon, NAME
    )


def as_adversary(stakes: Stakes, tree: Tree, z0: Floats) -> Table:
    """One state for each history at which his move matters, and a last one that plays fair.

    It does not matter once z0 exceeds all that flips for free could save her: she stops anyway.
    """
    saving = tree.stopping - least_costs(tree, np.zeros(len(z0)))
    kept = (z0 > 0) & (z0 < saving) & (np.diff(tree.first) > 0)
    while (orphans := kept & ~kept[tree.parent]).any():
        kept &= ~orphans
    faces, children = stakes.hypotheses.faces, np.flatnonzero(kept[tree.parent])
    children = children[children > 0]
    weights = np.zeros((kept.sum() + 1, faces))
    weights[(np.cumsum(kept) - 1)[tree.parent[children]], tree.face[children]] = z0[children]
    weights[-1] = 1.0
    transitions = np.vstack([_transitions(stakes, tree, kept), np.full(faces, -1)])
    transitions[transitions < 0] = len(transitions) - 1
    return Table(weights / weights.sum(axis=1, keepdims=True), transitions, name=NAME)


def _transitions(stakes: Stakes, tree: Tree, kept: Bools) -> Ints:
    """[state, face] among the `kept` histories, which include their parents. The rest are -1."""
    state, children = np.cumsum(kept) - 1, np.flatnonzero(kept)[1:]
    transitions = np.full((kept.sum(), stakes.hypotheses.faces), -1)
    transitions[state[tree.parent[children]], tree.face[children]] = state[children]
    return transitions
