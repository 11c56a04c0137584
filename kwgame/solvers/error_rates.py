"""A test's two error probabilities, with rigorous bounds.

An error is the chance of one decision when the adversary flips one hypothesis's coin, so the exact
engine sums it. Games that are too unlikely to follow are added to the upper bound. If they are too
large a part of it, the sum is repeated with a lower floor on what is followed.
"""

import math

import numpy as np

from kwgame import limits
from kwgame._util.bounds import PRECISION, Bounds
from kwgame.compiled.players import compile_rule
from kwgame.game.defender import Defender, DefenderLike, as_defender
from kwgame.game.strategy import Strategy
from kwgame.solvers.exact import EFFORT
from kwgame.solvers.forward import forward


def error_bounds(defender: DefenderLike) -> tuple[Bounds, Bounds]:
    """Bounds on α1 = P(deciding for H2 | H1) and α2 = P(deciding for H1 | H2).

    No cap applies, except to a Python defender without a horizon: what is left of her games
    after 1,000 flips widens the bounds.

    Args:
        defender: a `Defender`, or a spec such as "npkwt".

    Returns:
        The `Bounds` on α1 and on α2. They meet unless the states are too many.

    Example:
        >>> round(kwgame.error_bounds("fsst:3")[0].value, 12)
        0.104
    """
    return as_defender(defender).error_bounds


def solve_errors(
    defender: Defender, scale: float = 1e-3, precision: float = PRECISION, effort: int = EFFORT
) -> tuple[Bounds, Bounds]:
    """Both errors to a relative `precision`, as far as `effort` allows. `scale` guesses them.

    A defender who decides by the evidence needs one pass: a game that H1 gives mass m, with
    log-likelihood ratio x, has mass m exp(-x) under H2.
    """
    if defender.compile().rule is None:
        return error_under(defender, 1, scale), error_under(defender, 2, scale)
    played = 1 if defender.offset <= 0 else 2  # the one whose error costs less
    own, other = _passes(defender, played, scale, precision, effort, both=True)
    return (own, other) if played == 1 else (other, own)


def error_under(
    defender: Defender,
    hypothesis: int,
    scale: float = 1e-3,
    precision: float = PRECISION,
    effort: int = EFFORT,
) -> Bounds:
    """One error alone."""
    return _passes(defender, hypothesis, scale, precision, effort, both=False)[0]


def _passes(
    defender: Defender, hypothesis: int, scale: float, precision: float, effort: int, both: bool
) -> tuple[Bounds, Bounds]:
    """The error under this hypothesis, and the other one, with ever lower floors."""
    hypotheses = as_defender(defender).hypotheses
    by_evidence = defender.compile().rule is not None
    cap = defender.cap(limits.FLIPS if by_evidence and defender.horizon is None else None)
    rule = compile_rule(defender, cap)
    truth, sign = (hypotheses.p1, 1) if hypothesis == 1 else (hypotheses.p2, -1)
    honest = Strategy(truth[None, None, :].copy(), np.zeros((1, len(truth)), np.int64))
    # Where she decides for this hypothesis, a sequence is at most this many times as likely under
    # the other one. So doubt about this error is at most that much doubt about the other.
    cost_ratio = math.exp(sign * defender.offset) if both else 1.0
    floor = 1e-8 * scale * precision
    if effort == EFFORT and defender.compile().within_budget and len(hypotheses.pooled()[0]) == 2:
        effort *= 8  # enough for a coin at the longest horizon
    while True:
        flow = forward(rule, honest, cap, floor, effort, sign if by_evidence else 0)
        wrong = flow.h2 if hypothesis == 1 else flow.h1
        doubt = flow.dropped + flow.capped
        wanted = [wrong, flow.other_error / cost_ratio] if both else [wrong]
        least = min(wanted) or max(wanted)
        if flow.crowded or flow.dropped <= precision * least or floor < 1e-250:
            # A count beyond the end faces is rare, but can change a game either way.
            seen = hypotheses.observations
            beyond = len(flow.stopped) * seen.neglected if seen else 0.0
            other, other_doubt = flow.other_error, doubt * cost_ratio
            return (
                Bounds(max(0.0, wrong - beyond), min(1.0, wrong + doubt + beyond)),
                Bounds(max(0.0, other - beyond), min(1.0, other + other_doubt + beyond)),
            )
        floor *= 0.01 * precision * least / flow.dropped if least else 1e-40
