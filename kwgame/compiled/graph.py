"""The states that a defender can reach, listed one flip at a time.

A state is the counts of the faces and her budget. This list is how a defender written in Python
becomes arrays that kernels can play, and how an adversary written in Python becomes a table.
"""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from kwgame import limits
from kwgame._util.arrays import Floats, Ints
from kwgame._util.generators import call_watched, randomness
from kwgame.compiled.replay import REPLAYED_MOVES, games_through
from kwgame.compiled.successors import numbered, successors
from kwgame.errors import InputError, TooLargeError
from kwgame.game.adversary import Guide
from kwgame.game.defender import Defender
from kwgame.game.rule import after_flip
from kwgame.game.view import Views

Result = TypeVar("Result")

NEGLIGIBLE = 1e-25
"""States less likely than this are not followed. Their mass is counted as unresolved."""
_CHECKED_AFTER = 4, 16, 64, 256
"""A caller may stop listing early, so a Python defender is also checked after so many flips."""
_QUICK_STATES = 500


@dataclass(frozen=True)
class Layer:
    """The states after a given number of flips, one row each.

    Attributes:
        counts: how often each face has come up.
        budget: what she holds on arrival.
        renewed: what she holds if she goes on.
        p_continue: the probability that she does.
        p_decide_h1: the probability that she decides for H1 if she stops.
        children: [row, face]: a row of the next layer, or -1 where the game is not followed.
        chances: [row, face]: what the adversary plays, if there is one.
    """

    counts: Ints
    budget: Ints
    renewed: Ints
    p_continue: Floats
    p_decide_h1: Floats
    children: Ints
    chances: Floats | None


def unroll(
    defender: Defender,
    depth: int,
    guide: Guide | None = None,
    by_counts: bool = False,
    effort: int = limits.STATES,
    floor: float = NEGLIGIBLE,
) -> Iterator[Layer]:
    """Layers 0 … `depth`, or fewer if every game is over sooner.

    Without a `guide` these are all reachable states, and too many of them are an error. With one
    they are the likeliest states under its play, about `effort` at most and none below `floor`.
    States merge by their evidence where the defender sees nothing else, unless `by_counts`.

    Raises:
        InputError: if her answers are seen to depend on more than the state.
    """
    layers = _layers(defender, depth, guide, by_counts, effort, floor)
    if defender.compile().answers_in_bulk:
        yield from layers
        return
    listed, generators = [], randomness(defender)
    for flips, layer in enumerate(layers):
        listed.append(layer)
        is_last = not (layer.children >= 0).any()
        if is_last or flips in _CHECKED_AFTER:
            if randomness(defender) != generators:  # someone has drawn, so see if it was her
                for each in listed:
                    ask = partial(defender.assess_many, each.counts, each.budget)
                    _without_drawing(defender, ask)
                generators = randomness(defender)
            _replay(defender, listed, REPLAYED_MOVES if is_last else REPLAYED_MOVES // 8)
        yield layer


def require_no_memory(defender: Defender, depth: int) -> None:
    """Check a Python defender's first states, before she plays many games side by side."""
    if defender.compile().answers_in_bulk:
        return
    states = 0
    with contextlib.suppress(TooLargeError):
        for flips, layer in enumerate(unroll(defender, min(depth, _CHECKED_AFTER[2]))):
            states += len(layer.budget)
            if states > _QUICK_STATES and flips in _CHECKED_AFTER:
                return


def _layers(
    defender: Defender, depth: int, guide: Guide | None, by_counts: bool, effort: int, floor: float
) -> Iterator[Layer]:
    hypotheses, faces, declared = defender.hypotheses, defender.hypotheses.faces, defender.compile()
    by_counts = by_counts or declared.rule is None
    most_states = limits.STATES if declared.answers_in_bulk else limits.PYTHON_STATES
    counts, budget = np.zeros((1, faces), np.int64), np.array([defender.budget])
    memory, mass = np.zeros(1), np.ones(1)
    seen = 0
    for flips in range(depth + 1):
        seen += len(budget)
        p_continue, renewed, p_decide_h1 = defender.assess_many(counts, budget)
        going = np.flatnonzero(p_continue) if flips < depth else np.arange(0)
        chances, memories = None, np.zeros(counts.shape)
        if guide is None:
            limits.require_work(
                f"the game against {defender.name}",
                seen + len(going) * faces,
                most_states,
                "lower max_flips or the horizon",
            )
            flow = np.zeros(counts.shape)
            flow[going] = 1.0
        else:
            chances, flow = np.full(counts.shape, 1 / faces), np.zeros(counts.shape)
            if len(going):
                views = Views.of(hypotheses, counts[going], renewed[going])
                chances[going], memories[going] = guide(views, memory[going])
            flow[going] = (mass * p_continue)[going, None] * chances[going]
            # A layer may take an eighth of the effort that is left, so that some is always left.
            _keep_likeliest(flow, floor, most=max(effort - seen, 0) // 8)
        left = after_flip(renewed)
        later = successors(hypotheses, counts, flow > 0, [left, memories], by_counts)
        yield Layer(counts, budget, renewed, p_continue, p_decide_h1, later.children, chances)
        if not len(later.counts):
            return
        counts, budget, mass = later.counts, left[later.parent], later.total(flow)
        memory = memories[later.parent, later.face]


def _keep_likeliest(flow: Floats, floor: float, most: int) -> None:
    flow[flow < floor] = 0.0
    if np.count_nonzero(flow) > most:
        flow.flat[np.argsort(flow, axis=None, kind="stable")[: flow.size - most]] = 0.0


def _without_drawing(defender: Defender, ask: Callable[[], Result]) -> Result:
    """One draw from a defender who randomises by herself must not pass for her rule."""
    answers, draws = call_watched(ask, defender)
    if draws:
        raise InputError(
            f"defender {defender.name} draws random numbers, so she may give two answers to one "
            "state; return probabilities, and leave the drawing to kwgame"
        )
    return answers


def _replay(defender: Defender, layers: list[Layer], most_moves: int) -> None:
    """Play whole games in their own order, and hold each answer against the one listed."""
    children = [layer.children for layer in layers]
    transitions = numbered([*children[:-1], np.full_like(children[-1], -1)])
    counts, budget, renewed, p_continue, p_decide_h1 = (
        np.concatenate([getattr(layer, name) for layer in layers])
        for name in ("counts", "budget", "renewed", "p_continue", "p_decide_h1")
    )
    states: list[int] = []
    for game in games_through(transitions, np.ones(transitions.shape), most_moves):
        states += [*(state for state, _ in game), transitions[game[-1]]]
    asked = list(zip(map(tuple, counts[states].tolist()), budget[states].tolist(), strict=True))
    answers = _without_drawing(defender, lambda: [defender.assess(*state) for state in asked])
    for state, (faces_seen, _), answer in zip(states, asked, answers, strict=True):
        if answer != (p_continue[state], renewed[state], p_decide_h1[state]):
            raise InputError(
                f"defender {defender.name} gave two answers to one state, at counts {faces_seen}, "
                "so she remembers other states; keep her memory in her budget with renew(), or "
                "use TableDefender.from_function"
            )
