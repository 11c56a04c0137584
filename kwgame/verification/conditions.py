"""The paper's sufficient conditions, checked on every short sequence.

1. Decision: she picks the larger of λ1 z1 and λ2 z2.
2. Threshold: she goes on where z0 < z0*, and stops where z0 > z0*.
3. Equalisation: every outcome that the LFD can play leaves her the same expected flips, and no
   other outcome leaves her more.

They come from the design's own gains, so they settle nothing. They show where a test goes wrong.
"""

from typing import NamedTuple

import numpy as np

from kwgame import limits
from kwgame._util.arrays import Floats
from kwgame.compiled.graph import Layer, unroll
from kwgame.compiled.least_favourable import LeastFavourable
from kwgame.compiled.merge import log_probability_keys
from kwgame.compiled.successors import successors
from kwgame.defenders.designed import chernoff_flips
from kwgame.defenders.npkwt.defender import NPKWT
from kwgame.defenders.npkwt.design import npkwt
from kwgame.game import lattice
from kwgame.game.defender import Defender
from kwgame.game.notation import spell_faces
from kwgame.game.view import Views

DEPTH = 64
_WIDTH = 1024
_STATES = 200_000


class Sufficiency(NamedTuple):
    violations: dict[str, str]
    """For each condition that fails, the first sequence at which it does."""
    depth: int | None
    """Every sequence up to this length was checked; None if none was."""


def sufficient_conditions(defender: Defender, reference: NPKWT) -> Sufficiency:
    """Check her against this NP-KWT's gains. With no horizon those lie on a grid, so a very long
    horizon stands in, if that is cheap."""
    hypotheses, (cost1, cost2) = reference.hypotheses, reference.costs
    if reference.horizon is None:
        long = chernoff_flips(hypotheses, reference.offset, 5e-11 / max(min(cost1, cost2), 1.0))
        if long > limits.HORIZON or lattice.widths(hypotheses, long).sum() > limits.NODES / 20:
            return Sufficiency({}, None)
        reference = npkwt(hypotheses, max(long, reference.budget), cost1=cost1, cost2=cost2)
    return _follow(defender, reference.lfd(DEPTH + 1), reference.costs)


def _follow(defender: Defender, lfd: LeastFavourable, costs: tuple[float, float]) -> Sufficiency:
    """Follow all sequences that she can survive, until they are too many.

    A violation is measured by what it costs. In her own horizon it counts from a millionth of the
    larger of g and z0 on that sequence. Against a long horizon, which only approximates hers near
    its end, it must also be worth 1e-10 flips.
    """
    hypotheses, faces = lfd.hypotheses, lfd.hypotheses.faces
    layers, remaining = _unrolled(defender)
    against_long_horizon = defender.compile().claim.horizon is None
    with np.errstate(divide="ignore"):
        log_chances = np.log([hypotheses.p1, hypotheses.p2]).clip(min=-1e12)
    # For each sequence: its faces and their counts, her state, and the LFD's memory and z0.
    paths, counts = np.zeros((1, 0), np.int64), np.zeros((1, faces), np.int64)
    row, memory, log_z0 = np.zeros(1, np.int64), np.array([lfd.gains.first_z0]), np.zeros(1)
    violations: dict[str, str] = {}
    flips = 0
    for flips, layer in enumerate(layers[: int(min(lfd.depth, DEPTH)) + 1]):
        # λ1 z1, λ2 z2 and z0, all divided by one scale so that none underflows.
        log_costs = np.log(costs)[:, None] + log_chances @ counts.T
        log_scale = np.maximum(log_costs.min(axis=0), log_z0).clip(min=-1e11)
        cost_of_h2, cost_of_h1 = np.exp((log_costs - log_scale).clip(max=600))
        z0, g = np.exp(log_z0 - log_scale), np.minimum(cost_of_h1, cost_of_h2)

        evidence = hypotheses.log_likelihood_ratios(counts)
        above_threshold = z0 - g * lfd.thresholds(flips, evidence)
        chances, next_memory = lfd.moves(Views.of(hypotheses, counts, layer.budget[row]), memory)
        chances /= chances.sum(axis=1, keepdims=True)
        goes, for_h1 = layer.p_continue[row], layer.p_decide_h1[row]
        following = layer.children[row]
        left = remaining[flips + 1][following]
        short_of_worst = (chances * (left.max(axis=1)[:, None] - left)).sum(axis=1)
        losses = {
            "decision": (1 - goes) * (for_h1 * cost_of_h1 + (1 - for_h1) * cost_of_h2 - g),
            "threshold": np.where(above_threshold > 0, goes, goes - 1) * above_threshold,
            "equalisation": goes * z0 * short_of_worst,
        }
        least = np.full(len(row), 1e-6)
        if against_long_horizon:
            least = np.maximum(least, 1e-10 * np.exp(-log_scale.clip(min=-600)))
        for name, loss in losses.items():
            if name not in violations and (loss > least).any():
                violations[name] = spell_faces(paths[np.argmax(loss / least)].tolist(), faces)

        with np.errstate(divide="ignore"):
            log_z0s = log_z0[:, None] + np.log(chances)
        carried = following, log_probability_keys(log_z0s)
        later = successors(hypotheses, counts, following >= 0, carried)
        if not 0 < len(later.counts) <= _WIDTH:
            break
        way = later.parent, later.face
        paths = np.column_stack([paths[later.parent], later.face])
        counts, row, memory, log_z0 = later.counts, following[way], next_memory[way], log_z0s[way]
    return Sufficiency(violations, flips)


def _unrolled(defender: Defender) -> tuple[list[Layer], list[Floats]]:
    """Her first layers, and the most flips to come from each state, with a 0 for no state.

    Past them her budget stands in if it can. Otherwise those flips are NaN, and break nothing.
    """
    layers, states = [], 0
    for layer in unroll(defender, defender.cap(None)):
        layers.append(layer)
        if (states := states + layer.children.size) > _STATES:
            break
    owed = layers[-1].budget if defender.compile().equalises else np.nan
    remaining = [np.array([np.nan]), np.append(np.where(layers[-1].p_continue, owed, 0.0), 0.0)]
    for layer in layers[-2::-1]:
        most = layer.p_continue * (1 + remaining[-1][layer.children].max(axis=1))
        remaining.append(np.append(most, 0.0))
    return layers, remaining[::-1]
