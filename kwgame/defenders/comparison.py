"""What a test gains and pays against its rivals at the same errors.

Every figure is a pair of bounds on the game with no cap. They meet where the figure is exact,
and an upper bound of inf over a finite lower one says only "at least".
"""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from kwgame import limits
from kwgame._util.arrays import Floats
from kwgame._util.bounds import Bounds
from kwgame._util.progress import stage
from kwgame.compiled.graph import NEGLIGIBLE, unroll
from kwgame.compiled.table import Table
from kwgame.defenders.designed import DesignedTest, Pair, chernoff_flips, typical_flips
from kwgame.defenders.fsst import FSST, fsst
from kwgame.defenders.guarded.defender import Guarded
from kwgame.defenders.guarded.design import guarded
from kwgame.defenders.npkwt.design import npkwt
from kwgame.defenders.sprt import SPRT, sprt
from kwgame.errors import InputError, OutOfReachError, TooLargeError
from kwgame.game import lattice
from kwgame.game.adversary import prepare
from kwgame.game.defender import Defender, as_defender
from kwgame.game.hypotheses import Hypotheses
from kwgame.game.objective import Objective
from kwgame.game.ritual import Ritual
from kwgame.solvers.best_response import best_response
from kwgame.solvers.error_rates import solve_errors
from kwgame.solvers.exact import Exact, evaluate, tail_sums
from kwgame.solvers.sprt_walk import SPRTWalk

QUANTILES = (0.95, 0.99)
"""The shares of games for which a test's length is given."""
UNKNOWN = Bounds(0.0, math.inf)

_EFFORT = 20_000_000
"""States followed for one distribution."""
_PYTHON_STATES = 40_000
"""The same for a defender written in Python with no horizon, where each state costs a call."""
_LONGEST_SPRT = 30_000
"""Unless the evidence has only two steps, an SPRT is a rival only up to this fixed sample."""
_QUICK_FLIPS, _QUICK_NODES, _QUICK_FACES = 330, 4e5, 32
"""Up to this fixed sample size, and these nodes, a rival with a budget takes a second or two."""
_QUICK_SPRT_FACES = 128
"""Only counts and groups have more, and then the search for an SPRT can take ten seconds."""
_NEGLIGIBLE_FOR_QUANTILES = 1e-11
"""A less likely state seldom moves a quantile, and would use up effort that likelier ones need."""
_MOST_COINS = 12
"""Tried in the search for the slowest one."""
_ROUNDING = 1e-16
"""A smaller chance that a game is unfinished is lost in the rounding of the other chances."""


@dataclass(frozen=True)
class SampleSize:
    """The number of flips on one i.i.d. coin or die."""

    mean: Bounds
    quantiles: dict[float, Bounds]


@dataclass(frozen=True)
class SlowestCoin:
    """The unchanging coin on which a test takes longest, as far as climbing to a peak finds it."""

    p_heads: float | None
    """None if every coin takes as long."""
    mean: Bounds


@dataclass(frozen=True)
class Profile:
    """One test's figures.

    Attributes:
        sizes: on the coins "h1", "h2" and "fair".
        worst_case: the largest mean that any adversary can force; both bounds inf if unbounded.
        slowest: None for dice, and unless the profile is part of a `Comparison`.
    """

    defender: Defender
    errors: tuple[Bounds, Bounds]
    sizes: dict[str, SampleSize]
    worst_case: Bounds
    slowest: SlowestCoin | None = None


@dataclass(frozen=True)
class Comparison:
    """A test beside its rivals.

    Attributes:
        rivals: by kind. They are "fsst", "sprt" and "guarded", or "npkwt" for a guarded test.
        out_of_reach: the reason, for each that could not be designed.
        left_out: the kinds that would have been slow to design.
    """

    test: Profile
    rivals: dict[str, Profile]
    out_of_reach: dict[str, str]
    left_out: list[str]


def compare(defender: Defender, all_rivals: bool = False) -> Comparison:
    """Profile a test, and the best rivals whose errors are no larger than its own."""
    designs: dict[str, Callable[..., Defender]] = {"fsst": fsst, "sprt": sprt, "guarded": guarded}
    if type(defender) is FSST or (type(defender) is SPRT and defender.horizon is None):
        del designs[defender.kind]
    elif type(defender) is Guarded:
        designs = {"fsst": fsst, "sprt": sprt, "npkwt": npkwt}
    with stage("Comparing the test with its rivals", 1 + len(designs)) as progress:
        found = Comparison(_with_slowest_coin(profile(defender)), {}, {}, [])
        for kind, design in designs.items():
            progress.done += 1
            try:
                goal = _goal(found.test)
                if kind == "sprt":
                    _require_short(defender.hypotheses, goal)
                if all_rivals or _is_quick(kind, defender, goal):
                    rival = design(defender.hypotheses, alpha=goal)
                    found.rivals[kind] = _with_slowest_coin(profile(rival))
                else:
                    found.left_out.append(kind)
            except (InputError, OutOfReachError) as error:
                cause, _, _ = str(error).partition(";")  # the advice is for designers
                found.out_of_reach[kind] = cause
    return found


def _require_short(hypotheses: Hypotheses, goal: Pair) -> None:
    if np.count_nonzero(np.abs(hypotheses.pooled()[0]) > 1e-14) > 2:
        flips = chernoff_flips(hypotheses, math.log(goal[1] / goal[0]), max(goal))
        limits.require("the sample size for these dice", flips, _LONGEST_SPRT)


def _is_quick(kind: str, defender: Defender, goal: Pair) -> bool:
    """Whether this rival can be designed in a few seconds."""
    if kind == "fsst":
        return True
    if kind == "sprt":
        return defender.hypotheses.faces <= _QUICK_SPRT_FACES
    flips = typical_flips(defender.hypotheses, goal)
    if flips > _QUICK_FLIPS:
        return False
    nodes = lattice.widths(defender.hypotheses, 4 * flips, 10.0).sum()
    if defender.hypotheses.observations is not None:  # each node has a branch for every face
        nodes *= max(1, defender.hypotheses.faces / _QUICK_FACES)
    return bool(nodes <= _QUICK_NODES)


def profile(defender: Defender) -> Profile:
    """Errors and sample sizes, each as far as it is in reach."""
    h = as_defender(defender).hypotheses
    coins = {"h1": h.p1, "h2": h.p2, "fair": np.full(h.faces, 1 / h.faces)}
    if h.observations is not None:  # a fair die means nothing here
        coins["fair"] = h.die_at(sum(h.parameter_values) / 2)
    if type(defender) is FSST:  # however long she is, there is nothing to follow
        flips = Bounds(defender.flips, defender.flips)
        size = SampleSize(flips, dict.fromkeys(QUANTILES, flips))
        return Profile(defender, _errors(defender, {}), dict.fromkeys(coins, size), flips)
    cap = _cap(defender)
    ritual = Ritual.of(defender, cap)
    negligible = NEGLIGIBLE
    equalises = isinstance(defender, DesignedTest) and defender.compile().equalises
    if equalises and h.observations is not None:
        # Her mean is her budget, and she knows her errors, so the matches give only quantiles.
        negligible = _NEGLIGIBLE_FOR_QUANTILES
    matches: dict[str, Exact | None] = {}
    sizes: dict[str, SampleSize] = {}
    for name, coin in coins.items():
        if same := [other for other in sizes if np.allclose(coins[other], coin, 1e-14, 0)]:
            matches[name], sizes[name] = matches.get(same[0]), sizes[same[0]]
        elif walked := _walked(defender, coin):
            sizes[name] = walked
        else:
            matches[name] = _match(ritual, coin, negligible)
            sizes[name] = _sample_size(defender, matches[name], coin)
    least = max(size.mean.low for size in sizes.values())
    return Profile(defender, _errors(defender, matches), sizes, _worst_case(defender, cap, least))


def on_dice(defender: Defender, dice: Iterable[Floats]) -> Iterator[tuple[Bounds, Bounds, Bounds]]:
    """For each i.i.d. coin or die, the chances of deciding for H1 and for H2, and the mean."""
    ritual = Ritual.of(defender, _cap(defender))
    for die in dice:
        if type(defender) is FSST:
            decisions = defender.decisions(die) or _decisions(_match(ritual, die))
            yield *decisions, Bounds(defender.flips, defender.flips)
        elif die.all() and (walk := _walk_of(defender)) and (walked := _walked(defender, die)):
            yield *walk.decisions(die), walked.mean
        else:
            match = _match(ritual, die)
            yield *_decisions(match), _sample_size(defender, match, die).mean


def _with_slowest_coin(test: Profile) -> Profile:
    """Climb from the slowest of the coins so far, by parabolas through it and its neighbours."""
    defender, h = test.defender, test.defender.hypotheses
    if h.faces != 2:
        return test
    if type(defender) is FSST or defender.compile().equalises:
        return replace(test, slowest=SlowestCoin(None, test.worst_case))
    ritual = Ritual.of(defender, _cap(defender))
    biases = {"h1": float(h.p1[1]), "h2": float(h.p2[1]), "fair": 0.5}
    means = {bias: test.sizes[coin].mean for coin, bias in biases.items()}
    if any(mean.within(1e-4) is None for mean in means.values()):  # no slope can be seen to climb
        bias = max(means, key=lambda bias: means[bias].low)
        return replace(
            test, slowest=SlowestCoin(bias, Bounds(means[bias].low, test.worst_case.high))
        )

    def add(bias: float) -> None:
        if all(abs(bias - other) > 1e-9 for other in means):
            coin = np.array([1 - bias, bias])
            walked = _walked(defender, coin) if 0 < bias < 1 else None
            means[bias] = (walked or _sample_size(defender, _match(ritual, coin), coin)).mean

    tails_step, heads_step = h.llr_increments.tolist()
    if math.isfinite(tails_step + heads_step):  # on this coin the evidence does not drift
        add(tails_step / (tails_step - heads_step))
    for _ in range(_MOST_COINS):
        tried = sorted(means)
        top = max(range(len(tried)), key=lambda place: means[tried[place]].low)
        if top in (0, len(tried) - 1):
            end = 0.0 if top == 0 else 1.0
            add(end if abs(tried[top] - end) > 1e-9 else (end + tried[1 if top == 0 else -2]) / 2)
            continue
        offsets = np.array(tried[top - 1 : top + 2]) - tried[top]
        heights = [means[bias].low for bias in tried[top - 1 : top + 2]]
        curvature, slope, height = np.polyfit(offsets, heights, 2)
        if curvature >= 0:
            break
        step, gain = -slope / (2 * curvature), -(slope**2) / (4 * curvature)
        if gain < 1e-4 * height:  # a parabola through distant coins can peak here by chance
            step = max(offsets, key=abs) / 4
            if -curvature * step**2 < 1e-3 * height:
                break
        add(tried[top] + float(step))
    bias = max(means, key=lambda bias: means[bias].low)
    mean = Bounds(means[bias].low, max(found.high for found in means.values()))
    return replace(test, slowest=SlowestCoin(bias, mean))


def _goal(test: Profile) -> Pair:
    """The errors to match. No design takes a target of 0, so the least one stands in for it."""
    if any(error.within(0.05) is None for error in test.errors):
        raise OutOfReachError("this test's own errors are not known closely enough to match")
    # To 12 digits, so that errors which are equal but for rounding give a symmetric rival.
    first, second = (max(float(f"{high:.12g}"), limits.SMALLEST_ERROR) for _, high in test.errors)
    if first + second >= 1 - 1e-12:
        raise OutOfReachError("guessing does as well as this test, with no flips")
    return first, second


def _cap(defender: Defender) -> int:
    """How far to follow her games."""
    if (rule := defender.compile().rule) is not None:
        # An SPRT's tail dies out by itself. An endless NP-KWT's does not, but its mean is known.
        endless = max(1000, 30 * defender.budget) if rule.budgeted else limits.FLIPS
        return defender.cap(endless if defender.horizon is None else None)
    most = limits.STATES if defender.compile().answers_in_bulk else limits.PYTHON_STATES
    room = _PYTHON_STATES if defender.horizon is None else most // 2
    depth = 0
    with contextlib.suppress(TooLargeError):
        for layer in unroll(defender, defender.cap(None)):
            if (room := room - len(layer.p_continue)) < 0:
                break
            depth += 1
    return max(1, depth - 1)


def _effort(defender: Defender) -> int:
    """With many faces a state costs more, and no effort would resolve them all."""
    faces = len(defender.hypotheses.pooled()[0])
    if defender.hypotheses.observations is not None:  # their states merge, so effort does pay
        return min(_EFFORT, 8 * _EFFORT // faces)
    return _EFFORT if faces <= 3 else _EFFORT // (2 * faces)


def _walk_of(defender: Defender) -> SPRTWalk | None:
    if type(defender) is not SPRT or (rule := defender.compile().rule) is None:
        return None
    return SPRTWalk.of(defender.hypotheses, rule, defender.horizon)


def _walked(defender: Defender, coin: Floats) -> SampleSize | None:
    """An SPRT's flips, where there is a quicker way to them than `exact`."""
    walk = _walk_of(defender)
    if walk is None or (found := walk.flips(coin, QUANTILES)) is None:
        return None
    return SampleSize(found[0], {q: Bounds(n, n) for q, n in zip(QUANTILES, found[1], strict=True)})


def _match(ritual: Ritual, coin: Floats, negligible: float = NEGLIGIBLE) -> Exact | None:
    """Her games on one coin, leaving out the states that are less likely than `negligible`."""
    try:
        adversary = prepare(Table([coin]), ritual)
        return evaluate(ritual, adversary, _effort(ritual.defender), negligible)
    except (OutOfReachError, TooLargeError):
        return None


def _errors(defender: Defender, matches: dict[str, Exact | None]) -> tuple[Bounds, Bounds]:
    if isinstance(defender, DesignedTest) and defender.compile().rule is not None:
        if _effort(defender) == _EFFORT or defender.hypotheses.observations is not None:
            return defender.error_bounds
        errors = solve_errors(defender, effort=_effort(defender))
        return defender.within_wald(errors) if type(defender) is SPRT else errors
    return _decisions(matches["h1"])[1], _decisions(matches["h2"])[0]


def _decisions(match: Exact | None) -> tuple[Bounds, Bounds]:
    """The chances of H1 and of H2. A game that was not followed to its end may end in either."""
    if match is None:
        return Bounds(0.0, 1.0), Bounds(0.0, 1.0)
    for_h1, for_h2 = (
        Bounds(min(1.0, known), min(1.0, known + _unfinished(match)))
        for known in (match.h1_at_least, match.h2_at_least)
    )
    return for_h1, for_h2


def _unfinished(match: Exact) -> float:
    return match.capped_at_least + match.unresolved


def _sample_size(defender: Defender, match: Exact | None, coin: Floats) -> SampleSize:
    mean = UNKNOWN if match is None else _mean(defender, match)
    if type(defender) is SPRT:
        mean = defender.mean_within_wald(mean, coin)
    return SampleSize(
        mean, {q: UNKNOWN if match is None else _quantile(match, q) for q in QUANTILES}
    )


def _mean(defender: Defender, match: Exact) -> Bounds:
    if defender.compile().equalises:
        return Bounds(defender.budget, defender.budget)
    uncapped = defender.horizon is not None and defender.horizon <= match.max_flips
    if uncapped or _unfinished(match) <= _ROUNDING:
        return match.mean_bounds
    return Bounds(match.mean_bounds.low, _ceiling(defender))


def _quantile(match: Exact, share: float) -> Bounds:
    """The least n with P(more than n flips) ≤ 1 − share, without and with the unresolved mass."""
    survival = tail_sums(match.stopped) + match.capped_at_least
    low, high = (
        np.flatnonzero(survival + doubt <= 1 - share + 1e-13) for doubt in (0, match.unresolved)
    )
    return Bounds(
        int(low[0]) if len(low) else len(survival), int(high[0]) if len(high) else math.inf
    )


def _worst_case(defender: Defender, cap: int, least: float) -> Bounds:
    if defender.compile().equalises:
        return Bounds(defender.budget, defender.budget)
    try:
        if defender.compile().rule is not None:
            value = best_response(defender).value
        else:  # the capped game stands for the whole one only if Sabri cannot get her past the cap
            value = best_response(defender, max_flips=cap).value
            if best_response(defender, Objective(cap), max_flips=cap + 1).value > _ROUNDING:
                return Bounds(value, _ceiling(defender))
    except (OutOfReachError, TooLargeError):
        return Bounds(least, _ceiling(defender))
    return Bounds(value, value)


def _ceiling(defender: Defender) -> float:
    """A bound on her mean against anyone."""
    if defender.compile().within_budget:
        return defender.budget
    return math.inf if defender.horizon is None else defender.horizon
