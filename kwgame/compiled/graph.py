"""A defender's reachable states, unrolled one flip at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kwgame import limits
from kwgame._util.arrays import Floats, Ints
from kwgame.compiled.merge import distinct, evidence_keys
from kwgame.errors import InputError
from kwgame.game.adversary import Guide
from kwgame.game.defender import Defender
from kwgame.game.rule import after_flip
from kwgame.game.view import Views


@dataclass(frozen=True)
class Layer:
    """The states after a given number of flips, one row each."""

    counts: Ints
    budget: Ints
    """On arrival."""
    p_continue: Floats
    p_decide_h1: Floats
    children: Ints
    """[row, face]: a row of the next layer, or -1 where the game does not get there."""
    chances: Floats | None
    """[row, face]: what the guide plays, if there is one."""


NEGLIGIBLE = 1e-25
"""States less likely than this are not followed. Their mass is counted as unresolved."""


def state_limit(defender: Defender) -> int:
    return limits.STATES if defender.compile().answers_in_bulk else limits.PYTHON_STATES


def unroll(
    defender: Defender,
    depth: int,
    guide: Guide | None = None,
    by_counts: bool = False,
    effort: int = limits.STATES,
    floor: float = NEGLIGIBLE,
) -> Iterator[Layer]:
    """Layers 0 … `depth`, or fewer if every game is over sooner.

    Without a guide these are all reachable states, and too many of them are an error. With one
    they are the likeliest states under its play, about `effort` at most and none below `floor`.
    States merge by their evidence where the defender sees nothing else, unless `by_counts`.
    """
    hypotheses, faces = defender.hypotheses, defender.hypotheses.faces
    in_python = defender.compile().rule is None
    by_counts = by_counts or in_python
    counts = np.zeros((1, faces), np.int64)
    budget, memory, mass = np.array([defender.budget]), np.zeros(1, np.int64), np.ones(1)
    seen = 0
    for flips in range(depth + 1):
        seen += len(budget)
        p_continue, renewed, p_decide_h1 = defender.assess_many(counts, budget)
        if in_python:
            _ask_again(defender, counts, budget, (p_continue, renewed, p_decide_h1))
        children = np.full((len(p_continue), faces), -1)
        going = np.flatnonzero(p_continue) if flips < depth else np.arange(0)
        chances, memories = None, np.zeros_like(children)
        flow = np.zeros(children.shape)
        flow[going] = 1.0
        if guide is None:
            limits.require(
                f"the game against {defender.name}, in states,",
                seen + len(going) * faces,
                state_limit(defender),
                "lower max_flips or the horizon",
            )
        else:
            chances = np.full(children.shape, 1 / faces)
            if len(going):
                views = Views.of(hypotheses, counts[going], renewed[going])
                chances[going], memories[going] = guide(views, memory[going])
            flow *= (mass * p_continue)[:, None] * chances
            flow[flow < floor] = 0.0
            room = max(effort - seen, 0) // 8
            if np.count_nonzero(flow) > room:
                flow.flat[np.argsort(flow, axis=None, kind="stable")[: flow.size - room]] = 0.0
        row, face = np.nonzero(flow)
        after = counts[row]
        after[np.arange(len(row)), face] += 1
        left = after_flip(renewed[row])
        node = after if by_counts else evidence_keys(hypotheses.log_likelihood_ratios(after))
        firsts, children[row, face] = distinct(np.column_stack([node, left, memories[row, face]]))
        yield Layer(counts, budget, p_continue, p_decide_h1, children, chances)
        if not len(firsts):
            return
        mass = np.bincount(children[row, face], flow[row, face]).astype(np.float64)
        counts, budget, memory = after[firsts], left[firsts], memories[row, face][firsts]


def _ask_again(
    defender: Defender, counts: Ints, budget: Ints, answers: tuple[Floats, Ints, Floats]
) -> None:
    """One draw from a defender who randomises by herself must not pass for her rule."""
    some = slice(None, None, 1 + len(budget) // 16)
    again = defender.assess_many(counts[some], budget[some])
    if any((first[some] != second).any() for first, second in zip(answers, again, strict=True)):
        raise InputError(
            f"defender {defender.name} gave two answers to one state; "
            "return probabilities, and leave the drawing to kwgame"
        )


def numbered(children: list[Ints]) -> Ints:
    """Each layer's children in one array, with states numbered through all the layers."""
    ends = np.cumsum([len(layer) for layer in children])
    return np.concatenate(
        [np.where(layer < 0, -1, layer + end) for layer, end in zip(children, ends, strict=True)]
    )
