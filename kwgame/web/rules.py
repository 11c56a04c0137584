"""A test of two coins as data, so that the page's script can play her and knows no theory.

A test that follows the rule of `game/rule.py` is given by her level at each node, and the script
keeps her budget. Any other is given by her answer in each state that she can reach.
"""

import base64
import io
import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.image import imsave

from kwgame import limits
from kwgame.compiled.boundaries import levels_at
from kwgame.compiled.graph import unroll
from kwgame.game.defender import Defender
from kwgame.game.rule import Boundaries, likelier
from kwgame.report.board import Board, board, widths


def rules(defender: Defender, cap: int) -> dict[str, Any]:
    """What `Test` in round.js reads, for games of up to `cap` flips."""
    rule = defender.compile().rule
    answers = _by_state(defender, cap) if rule is None else _by_node(defender, rule, cap)
    return {"budget": defender.budget, "horizon": defender.horizon, "cap": cap, **answers}


def boards(defender: Defender, cap: int, first: int | None = None) -> list[dict[str, Any]]:
    """What `Board` in board.js reads: her pictures, from the smallest to the largest."""
    drawn = [board(defender, flips) for flips in widths(defender, cap, first)]
    return [{"flips": b.flips, "low": b.low, "high": b.high, "image": _image(b)} for b in drawn]


def _by_node(defender: Defender, rule: Boundaries, cap: int) -> dict[str, Any]:
    """Her levels and her chances of deciding for H1, indexed [flips][heads]."""
    levels, decisions = [], []
    for flips in range(cap + 1):
        heads = np.arange(flips + 1)
        evidence = defender.hypotheses.log_likelihood_ratios(np.stack([flips - heads, heads], 1))
        weighted: Any = evidence + rule.offset
        levels.append(_runs(levels_at(rule, flips, evidence).tolist()))
        decisions.append(_runs(np.asarray(likelier(weighted)).tolist()))
    switches = {"budgeted": bool(rule.budgeted), "curtail": bool(rule.curtail)}
    return {"levels": levels, "decisions": decisions, **switches}


def _by_state(defender: Defender, cap: int) -> dict[str, Any]:
    """(P(going on), her budget then, P(deciding for H1)), keyed by "flips,heads,budget"."""
    states: dict[str, list[float]] = {}
    for flips, layer in enumerate(unroll(defender, cap)):
        limits.require_work(
            f"a web page for {defender.name}",
            len(states) + len(layer.budget),
            limits.PAGE_STATES,
            "give her a shorter horizon, or play in the terminal",
        )
        answers = layer.p_continue.tolist(), layer.renewed.tolist(), layer.p_decide_h1.tolist()
        for heads, budget, *answer in zip(layer.counts[:, 1], layer.budget, *answers, strict=True):
            states[f"{flips},{heads},{budget}"] = answer
    return {"states": states}


def _runs(values: Iterable[float]) -> list[float | list[float]]:
    """The values, with [value, count] in place of a run of more than two."""
    packed: list[float | list[float]] = []
    for value, run in itertools.groupby(values):
        count = len(list(run))
        packed += [[value, count]] if count > 2 else [value] * count
    return packed


def _image(drawn: Board) -> str:
    buffer = io.BytesIO()
    imsave(buffer, drawn.pixels(), format="png", metadata={"Software": "kwgame"})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
