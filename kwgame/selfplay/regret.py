"""Predictive CFR+ on the tree of histories. It knows the rules of the game, and nothing else.

Counterfactual regret minimisation (CFR) keeps, at each history, how much each move would have
gained over the moves played so far, and plays in proportion to those regrets. The plus floors
them at 0. The predictive variant counts the latest round twice, as a guess at the next one.

The three worlds are summed out. With z0 the chance that Sabri gives to a history, Beenish pays z0
for a flip from there, and min(λ1 z1, λ2 z2) if she stops, as the dearer decision is never of use.
What concerns one of Sabri's faces is stored at the child that it leads to.
"""

from typing import NamedTuple

import numpy as np

from kwgame._util.arrays import Floats
from kwgame._util.jit import kernel, shared
from kwgame.selfplay.tree import Tree

RECENCY = 5
"""Round t has the weight t ** RECENCY in the average, and it is the average that converges."""


class Learners(NamedTuple):
    """Both players' moves, regrets and weighted sums of past play, at each history."""

    p_continue: Floats
    continue_regret: Floats
    stop_regret: Floats
    survival_sum: Floats
    chance: Floats
    face_regret: Floats
    z0_sum: Floats

    @classmethod
    def ignorant(cls, tree: Tree) -> "Learners":
        """Each player picks evenly among the moves."""
        learners = cls(*np.zeros((len(cls._fields), len(tree.parent))))
        learners.p_continue[:] = 0.5
        learners.chance[0], learners.chance[1:] = 1.0, 1 / np.diff(tree.first)[tree.parent[1:]]
        return learners

    def averages(self) -> tuple[Floats, Floats]:
        """Her chance of going on past each history, and the chance z0 that he gives to it."""
        return self.survival_sum / self.z0_sum[0], self.z0_sum / self.z0_sum[0]


@kernel
def play_rounds(tree: Tree, learners: Learners, done: int, until: int) -> None:
    """In each round she learns from his current play, and then he learns from hers."""
    work = np.empty(len(tree.parent))
    for played in range(done, until):
        weight = (played + 1.0) ** RECENCY
        _multiply_down(tree, learners.chance, work, learners.z0_sum, weight)
        _beenish_learns(tree, learners, work)
        _multiply_down(tree, learners.p_continue, work, learners.survival_sum, weight)
        _sabri_learns(tree, learners, work)


@shared
def _multiply_down(tree: Tree, moves: Floats, reach: Floats, total: Floats, weight: float) -> None:
    """`reach` becomes the product of one player's probabilities along each history."""
    reach[0] = 1.0  # the root is its own parent
    for node in range(len(moves)):
        reach[node] = reach[tree.parent[node]] * moves[node]
        total[node] += weight * reach[node]


@shared
def _beenish_learns(tree: Tree, learners: Learners, work: Floats) -> None:
    """`work` starts as z0. From the leaves up, each child adds what she pays from there on."""
    for node in range(len(work) - 1, -1, -1):
        going, stopping = work[node] + tree.settled[node], tree.stopping[node]
        p = learners.p_continue[node]
        work[tree.parent[node]] += p * going + (1 - p) * stopping
        by_going, by_stopping = (1 - p) * (stopping - going), p * (going - stopping)
        learners.continue_regret[node] = max(learners.continue_regret[node] + by_going, 0.0)
        learners.stop_regret[node] = max(learners.stop_regret[node] + by_stopping, 0.0)
        go = max(learners.continue_regret[node] + by_going, 0.0)
        stop = max(learners.stop_regret[node] + by_stopping, 0.0)
        if go + stop > 0:
            learners.p_continue[node] = go / (go + stop)


@shared
def _sabri_learns(tree: Tree, learners: Learners, work: Floats) -> None:
    """From the leaves up, `work` turns from her chance of going on into the flips that he wins."""
    chance, regret = learners.chance, learners.face_regret
    for node in range(tree.parent[-1], -1, -1):
        if work[node] == 0:  # she never gets past here, so he has nothing to regret
            continue
        first, end, mean, total = tree.first[node], tree.first[node + 1], 0.0, 0.0
        for child in range(first, end):
            mean += chance[child] * work[child]
        for child in range(first, end):
            regret[child] = max(regret[child] + work[child] - mean, 0.0)
            total += max(regret[child] + work[child] - mean, 0.0)
        if total > 0:
            for child in range(first, end):
                chance[child] = max(regret[child] + work[child] - mean, 0.0) / total
        work[node] += mean


@kernel
def worst_case(tree: Tree, survival: Floats) -> float:
    """Her cost against his best reply, given her chance of going on past each history."""
    later, errors = np.zeros(len(survival)), 0.0
    for node in range(len(survival) - 1, -1, -1):
        parent, going = tree.parent[node], survival[node]
        arrival = survival[parent] if node else 1.0
        errors += (arrival - going) * tree.stopping[node] + going * tree.settled[node]
        later[parent] = max(later[parent], going + later[node])
    return float(later[0] + errors)


@kernel
def least_costs(tree: Tree, z0: Floats) -> Floats:
    """What her best reply pays from each history on, given the chance that he gives to each."""
    costs = z0 + tree.settled
    for node in range(len(z0) - 1, -1, -1):
        costs[node] = min(costs[node], tree.stopping[node])
        if node:
            costs[tree.parent[node]] += costs[node]
    return costs
