"""`plan`: from a published plan's numbers, or from target errors, to a `Plan`."""

import contextlib
from collections.abc import Sequence

import numpy as np

from kwgame import checks, limits
from kwgame._util.arrays import Ints
from kwgame.defenders.designed import Alpha, Pair, honest_weights, targets
from kwgame.defenders.fsst import fsst
from kwgame.defenders.plan.defender import (
    Plan,
    Row,
    checked_looks,
    evenly_spaced,
    require_coins,
)
from kwgame.defenders.plan.search import fastest_plan, floor_of
from kwgame.defenders.plan.stopping import Cells
from kwgame.defenders.registry import sized_by
from kwgame.defenders.request import keeps_request
from kwgame.errors import InputError, TooLargeError
from kwgame.game.hypotheses import Hypotheses


@sized_by("alpha", "low", "high")  # a horizon or looks leave the errors open
@keeps_request
def plan(
    hypotheses: Hypotheses,
    horizon: int | None = None,
    *,
    every: int | None = None,
    looks: Row | None = None,
    low: Row | None = None,
    high: Row | None = None,
    alpha: Alpha | None = None,
    weights: Sequence[float] = (0.5, 0.5),
) -> Plan:
    """A test for coins that never randomises, has a hard limit, and is two rows of numbers.

    At each look she stops if the heads so far are at most `low` or at least `high`. Give those
    rows for a published plan, such as Simon's two-stage design. Without them she is designed: the
    fastest plan that a search finds for the errors `alpha`, which are 1e-4 by default. Her
    `honest_floor` then says how much any other test with these looks could save.

    Args:
        hypotheses: the two coins, in either order.
        horizon: the hard limit, and so the last look. By default the first look at which a fixed
            sample meets the errors.
        every: the flips between looks; 1 by default.
        looks: in place of those two, the flips so far at each look.
        low: at each look, so many heads or fewer decide for the coin with fewer heads. Write -1 or
            None where that decision is not allowed.
        high: so many heads or more decide for the other coin. Write None, or more than the look,
            where that is not allowed. At the last look it is `low` + 1.
        alpha: target errors, one or a pair.
        weights: how much the flips under H1 and under H2 count. They are scaled to sum to 1.

    Returns:
        A `Plan`. A designed one leaves out any last looks that no game reaches.

    Raises:
        InputError: for dice, for numbers that are no plan, and if no plan with these looks meets
            the errors or none was found. It then names a horizon that works.
        TooLargeError: past 1,000 flips for a design, or 4,000 for given numbers.

    Example:
        >>> coins = kwgame.Hypotheses(0.1, 0.3)
        >>> simon = kwgame.plan(coins, looks=(10, 29), low=(1, 5), high=(11, 6))
        >>> round(simon.alpha1, 4), round(simon.alpha2, 4)
        (0.0471, 0.1949)
        >>> kwgame.plan(coins, alpha=(0.05, 0.2), horizon=40, every=10).looks
        (10, 20, 30, 40)
    """
    require_coins(hypotheses)
    shares = honest_weights(weights)
    if looks is not None and every is not None:
        raise InputError("plan takes only one of looks and every")
    step = 1 if every is None else checks.whole("every", every, 1)
    schedule = _schedule(looks, horizon, step)
    if low is not None or high is not None:
        if low is None or high is None or schedule is None:
            raise InputError(
                "a published plan needs looks, low and high, as in looks=10,29,low=1,5,high=11,6"
            )
        if alpha is not None:
            raise InputError("low and high settle a plan's errors, so it takes no alpha with them")
        return Plan(hypotheses, schedule, low, high, shares)

    goal = targets(alpha)
    if schedule is None:
        schedule = evenly_spaced(step, _enough_flips(hypotheses, goal, step))
    advice = "lower it, or use guarded:randomise=false"
    limits.require(
        "the horizon of a designed plan", schedule[-1], limits.DESIGNED_PLAN_FLIPS, advice
    )
    return _designed(hypotheses, schedule, goal, shares, step)


def _schedule(looks: Row | None, horizon: int | None, every: int) -> tuple[int, ...] | None:
    """The looks, or None if the horizon is left open."""
    if looks is None and horizon is None:
        return None
    if looks is None:
        return evenly_spaced(every, checks.whole("horizon", horizon, 1, limits.PLAN_FLIPS))
    schedule = checked_looks(looks)
    if horizon not in (None, schedule[-1]):
        raise InputError(f"the horizon of a plan is its last look, {schedule[-1]}; omit it")
    return schedule


def _designed(
    hypotheses: Hypotheses, looks: tuple[int, ...], goal: Pair, weights: Pair, every: int
) -> Plan:
    if hypotheses.p1[1] < hypotheses.p2[1]:
        cells, errors = Cells(hypotheses, looks, weights), goal
    else:
        cells, errors = Cells(hypotheses.swapped(), looks, weights[::-1]), goal[::-1]
    floor, costs = floor_of(cells, errors)
    wanted = "errors of {:g} and {:g}".format(*goal)
    if floor > looks[-1] * (1 + 1e-9):
        cause = f"{wanted} are unreachable for any test within {looks[-1]} flips"
    elif (thresholds := fastest_plan(cells, errors, costs)) is None:
        cause = f"no plan with {wanted} was found for these looks"
    else:
        return Plan(hypotheses, *_tidied(looks, thresholds), weights, honest_floor=floor)
    with contextlib.suppress(TooLargeError):
        enough = _enough_flips(hypotheses, goal, every, least=looks[-1] + 1)
        raise InputError(f"{cause}; a last look at {enough} works")
    raise InputError(f"{cause}; allow larger errors")


def _tidied(looks: Sequence[int], thresholds: Ints) -> tuple[list[int], list[int], list[int]]:
    """The same plan, with thresholds next to the counts that go on, and no look after the end."""
    rows: list[tuple[int, int, int]] = []
    flips = fewest = most = 0  # the fewest and the most heads of a game that is still going
    for look, (low, high) in zip(looks, thresholds.tolist(), strict=True):
        flips, most = look, most + look - flips
        if max(fewest, low + 1) > min(most, high - 1):
            low = min(max(low, fewest - 1), most)
            rows.append((look, low, low + 1))
            break
        fewest, most = max(fewest, low + 1), min(most, high - 1)
        rows.append((look, fewest - 1, most + 1))
    kept_looks, lows, highs = map(list, zip(*rows, strict=True))
    return kept_looks, lows, highs


def _enough_flips(hypotheses: Hypotheses, goal: Pair, every: int, least: int = 1) -> int:
    """The first multiple of `every`, from `least` up, at which a plan of one look meets the errors.

    A larger sample does not always do, since its errors move in steps.
    """
    from scipy.stats import binom

    sides = sorted(zip((hypotheses.p1[1], hypotheses.p2[1]), goal, strict=True))
    (fewer, error_high), (more, error_low) = sides
    least = max(least, fsst(hypotheses, alpha=goal).flips)
    for flips in range(-(-least // every) * every, limits.DESIGNED_PLAN_FLIPS + 1, every):
        low = range(-1, flips + 1)
        meets = binom.sf(low, flips, fewer) <= error_high
        if np.any(meets & (binom.cdf(low, flips, more) <= error_low)):
            return flips
    raise TooLargeError(
        f"a plan for these errors needs a horizon past the limit of "
        f"{limits.DESIGNED_PLAN_FLIPS:,}; allow larger errors, or use guarded:randomise=false"
    )
