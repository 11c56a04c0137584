"""A test's two error probabilities, with rigorous bounds."""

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
    """
    return as_defender(defender).error_bounds


def error_under(
    defender: Defender,
    hypothesis: int,
    scale: float = 1e-3,
    precision: float = PRECISION,
    effort: int = EFFORT,
) -> Bounds:
    """One error to a relative `precision`, as far as `effort` allows. `scale` is a guess at it."""
    hypotheses = as_defender(defender).hypotheses
    by_evidence = defender.as_boundaries() is not None
    cap = defender.cap(limits.FLIPS if by_evidence and defender.horizon is None else None)
    rule = compile_rule(defender, cap)
    truth, sign = (hypotheses.p1, 1) if hypothesis == 1 else (hypotheses.p2, -1)
    honest = Strategy(truth[None, None, :].copy(), np.zeros((1, len(truth)), np.int64))
    floor = 1e-6 * scale * precision
    while True:
        flow = forward(rule, honest, cap, floor, effort, sign if by_evidence else 0)
        wrong = flow.h2 if hypothesis == 1 else flow.h1
        if flow.crowded or (lower := lowered(floor, flow.dropped, wrong, precision)) is None:
            return Bounds(wrong, min(1.0, wrong + flow.dropped + flow.capped))
        floor = lower


def lowered(floor: float, dropped: float, error: float, precision: float) -> float | None:
    """The floor for another pass, or None if this one dropped little enough or none can help."""
    if dropped <= precision * error or floor < 1e-250:
        return None
    return floor * (0.01 * precision * error / dropped if error else 1e-40)
