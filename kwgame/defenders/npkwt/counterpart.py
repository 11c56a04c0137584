"""The NP-KWT that a defender is measured against."""

from kwgame.defenders.designed import cost_pair, weighted
from kwgame.defenders.npkwt.defender import NPKWT, assemble, least_budget, paying_budget, scaled
from kwgame.defenders.npkwt.flawed import Flawed
from kwgame.defenders.npkwt.horizon import Need, designer
from kwgame.game.defender import DefenderLike, as_defender


def counterpart(defender: DefenderLike) -> NPKWT:
    """The minimax test for the defender's own problem.

    An NP-KWT is its own counterpart. Any other test meets one with a long horizon, for otherwise
    a fixed sample size would count as minimax. If she has no costs, we take the ratio that her
    decision implies, and the scale that suits her best: the one at which her errors are optimal.

    Args:
        defender: a `Defender`, or a spec such as "sprt".

    Returns:
        An `NPKWT` for her hypotheses.

    Raises:
        TooLargeError: if the hypotheses are too close for one.

    Example:
        >>> kwgame.counterpart("fsst:3").budget
        3
    """
    defender = as_defender(defender)
    if isinstance(defender, Flawed):
        return defender.original
    if isinstance(defender, NPKWT):
        return defender
    hypotheses = defender.hypotheses
    if costs := None if defender.costs is None else cost_pair(None, *defender.costs):
        need = Need.of_costs(hypotheses, costs)
    else:
        bounds = defender.error_bounds
        error = max(weighted((bounds[0].high, bounds[1].high), defender.offset), 1e-100)
        need = Need.of_error(hypotheses, defender.offset, error)
    # It only sets a scale and lends its LFD, so a long design can do with a shorter horizon.
    claim = defender.compile().claim
    horizon = claim.horizon if claim.kind == "minimax" else None
    solver = designer(hypotheses, horizon or "auto", need._replace(samples=2.5))
    solution = solver.solve(need.offset)
    if costs:
        return assemble(solver, solution, paying_budget(solution, costs), costs)
    budget = min(least_budget(solution, need.error * (1 + 1e-9)), int((solution.gains > 0).sum()))
    costs = scaled(defender.offset, solution.gains[budget - 1]) if budget else None
    return assemble(solver, solution, budget, costs)
