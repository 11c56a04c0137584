"""The paper's sufficient conditions, checked along sequences.

1. Decision: she picks the larger of λ1 z1 and λ2 z2.
2. Threshold: she goes on where z0 < z0*, and stops where z0 > z0*.
3. Equalisation: every outcome that the LFD can play leaves her the same expected flips, and no
   other outcome leaves her more.
"""

from typing import NamedTuple

import numpy as np

from kwgame.compiled.least_favourable import LeastFavourable
from kwgame.compiled.merge import distinct
from kwgame.game.defender import Defender
from kwgame.game.notation import spell_faces
from kwgame.solvers.backward import Induction
from kwgame.verification.lfd_tree import Nodes

DEPTH = 400
_WIDTH = 1024


class Sufficiency(NamedTuple):
    violations: dict[str, str]
    """For each condition that fails, the first sequence at which it does."""
    states: int
    exhaustive: int
    """Every sequence up to this length was checked; longer ones were sampled."""
    depth: int


def sufficient_conditions(
    defender: Defender,
    lfd: LeastFavourable,
    costs: tuple[float, float],
    remaining: Induction,
    rng: np.random.Generator,
) -> Sufficiency:
    """Follow all sequences that she can survive, thinned at random once they are too many.

    A violation is measured by what it costs. In her own horizon it counts from a millionth of
    what is at stake on that sequence. Against a long horizon, which only approximates hers near
    its end, it counts from 1e-10 flips.
    """
    faces, depth = lfd.hypotheses.faces, int(min(DEPTH, lfd.depth, len(remaining.layers) - 1))
    nodes, row, paths = Nodes.root(lfd), np.zeros(1, np.int64), np.zeros((1, 0), np.int8)
    violations: dict[str, str] = {}
    states, exhaustive, flips = 0, depth, 0
    for flips, layer in enumerate(remaining.layers[: depth + 1]):
        p_continue, p_decide_h1, states = (
            layer.p_continue[row],
            layer.p_decide_h1[row],
            states + len(row),
        )
        logs = nodes.log_costs(lfd, costs)
        scale = np.maximum(logs.min(axis=0), nodes.log_z0).clip(min=-1e11)
        one, two = np.exp((logs - scale).clip(max=600))
        z0, g = np.exp(nodes.log_z0 - scale), np.minimum(one, two)
        excess = z0 - g * lfd.thresholds(flips, lfd.hypotheses.log_likelihood_ratios(nodes.counts))
        children, chances = nodes.branch(lfd, flips)
        following = layer.children[row]
        left = np.append(remaining.values[flips + 1] if flips < depth else [], 0.0)
        left = left[following if flips < depth else np.full_like(following, -1)]
        losses = {
            "decision": (1 - p_continue) * (p_decide_h1 * two + (1 - p_decide_h1) * one - g),
            "threshold": p_continue * excess.clip(min=0) - (1 - p_continue) * excess.clip(max=0),
            "equalisation": p_continue
            * z0
            * (chances * (left.max(axis=1)[:, None] - left)).sum(axis=1),
        }
        least = (
            1e-6
            if defender.judged_within
            else (1e-10 * np.exp(-scale.clip(min=-600))).clip(min=1e-6)
        )
        for name, loss in losses.items():
            if name not in violations and (loss > least).any():
                violations[name] = spell_faces(paths[np.argmax(loss / least)].tolist(), faces)

        alive = np.flatnonzero(following.ravel() >= 0)
        keys = np.column_stack([children.keys(), following.ravel()])
        alive = alive[distinct(keys[alive])[0]]
        if len(alive) > _WIDTH and flips < depth:
            exhaustive = min(exhaustive, flips)
            likeliest = np.argsort(-children.log_z0[alive], kind="stable")
            others = rng.choice(likeliest[_WIDTH // 2 :], _WIDTH // 2, replace=False)
            alive = alive[np.concatenate([likeliest[: _WIDTH // 2], others])]
        if not len(alive):
            break
        nodes, row = children.take(alive), following.ravel()[alive]
        paths = np.column_stack([paths[alive // faces], (alive % faces).astype(np.int8)])
    return Sufficiency(violations, states, min(exhaustive, flips), flips)
