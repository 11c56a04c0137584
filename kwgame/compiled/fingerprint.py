"""Telling defenders apart by how they play."""

import numpy as np

from kwgame._util.text import digest
from kwgame.compiled.graph import unroll
from kwgame.game.defender import Defender


def fingerprint(defender: Defender, decisions: bool = False) -> str:
    """A hash of when she stops, rounded so that it is the same on every machine.

    For a defender written in Python it covers her first 64 flips, or first 20,000 states.
    With `decisions` it also covers what she decides, which is nothing to Sabri.
    """
    parts: list[object] = [str(defender.hypotheses), defender.budget]
    if (rule := defender.compile().rule) is not None:
        edges = np.round(rule.edges[np.isfinite(rule.edges)], 5) + 0.0
        parts += [edges.tolist(), rule.levels.tolist(), rule.curtail, rule.budgeted]
        return digest([*parts, *[round(rule.offset, 6) + 0.0] * decisions])
    states = 0
    for layer in unroll(defender, 64):
        parts += [layer.p_continue.round(9).tolist(), layer.budget.tolist()]
        parts += [layer.p_decide_h1.round(9).tolist()] * decisions
        if (states := states + len(layer.p_continue)) > 20_000:
            break
    return digest([defender.horizon, *parts])
