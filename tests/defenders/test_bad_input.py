import re
from math import inf, nan

import pytest

from kwgame import Hypotheses, InputError, TooLargeError, fsst, kwt, npkwt, sprt
from kwgame.defenders.npkwt.horizon import Need, designer

DESIGNS = [npkwt, sprt, kwt, fsst]


def refused(call, cause, kind=InputError):
    with pytest.raises(kind, match=cause) as raised:
        call()
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    ("p1", "p2", "cause"),
    [
        (0.5, 0.5, "equal"),
        (0.3, [0.7, 0.3], "equal"),
        (1.2, 0.5, "between 0 and 1"),
        ([0.5, 0.6], 0.2, "sum to 1.1"),
        ([1.2, -0.2], 0.2, "between 0 and 1"),
        (nan, 0.2, "finite"),
        (0.2, [nan, 0.5], "finite"),
        ("0.8", 0.2, "finite"),
        ([], 0.2, "sum to 0"),
        ([0.2, 0.3, 0.5], 0.2, "faces"),
    ],
)
def test_hypotheses(p1, p2, cause):
    refused(lambda: Hypotheses(p1, p2), cause)


@pytest.mark.parametrize("design", DESIGNS)
def test_something_else_for_hypotheses(design):
    refused(lambda: design((0.8, 0.2)), "Hypotheses")


@pytest.mark.parametrize("alpha", [0, -0.1, 0.5, 2, nan, 1e-200, "0.1", (0.1,) * 3, (0.1, nan), ()])
@pytest.mark.parametrize("design", DESIGNS)
def test_target_errors(coins, design, alpha):
    refused(lambda: design(coins, alpha=alpha), "alpha")


@pytest.mark.parametrize("horizon", [0, -1, 2.5, nan, "long", True])
@pytest.mark.parametrize("design", [npkwt, sprt, kwt])
def test_horizons(coins, design, horizon):
    refused(lambda: design(coins, horizon=horizon), "horizon")


@pytest.mark.parametrize(
    "costs",
    [
        *({"cost": cost} for cost in (0, -1, nan, inf, 1e200)),
        {"cost1": 5},
        {"cost": 5, "cost2": 5},
        {"cost": 5, "alpha": 0.1},
    ],
)
@pytest.mark.parametrize("design", [npkwt, kwt])
def test_costs(coins, design, costs):
    refused(lambda: design(coins, **costs), "cost")


@pytest.mark.parametrize(
    ("design", "arguments", "cause"),
    [
        (npkwt, {"horizon": 5, "budget": 6}, "above the horizon"),
        (npkwt, {"budget": -1}, "budget"),
        (npkwt, {"budget": 2.5}, "budget"),
        (npkwt, {"budget": nan}, "budget"),
        (npkwt, {"budget": 3, "cost": 20}, "only one"),
        (npkwt, {"budget": 3, "ratio": 0}, "ratio"),
        (npkwt, {"ratio": 2}, "ratio"),
        (npkwt, {"curtail": "yes"}, "curtail"),
        (npkwt, {"horizon": 5, "alpha": (1e-4, 1e-2)}, "unreachable"),
        (sprt, {"upper": -1}, "lower < 0 < upper"),
        (sprt, {"upper": 2, "lower": 1}, "lower < 0 < upper"),
        (sprt, {"upper": nan}, "upper"),
        (sprt, {"lower": -inf}, "lower"),
        (sprt, {"upper": 2, "alpha": 0.1}, "only one"),
        (sprt, {"horizon": 5, "alpha": (1e-4, 1e-2)}, "unreachable"),
        (kwt, {"theta": 0}, "theta"),
        (kwt, {"theta": nan}, "theta"),
        (kwt, {"horizon": 5, "alpha": (1e-4, 1e-2)}, "unreachable"),
        (fsst, {"flips": -1}, "flips"),
        (fsst, {"flips": nan}, "flips"),
        (fsst, {"flips": 3, "threshold": nan}, "threshold"),
        (fsst, {"threshold": 1}, "threshold"),
        (fsst, {"flips": 3, "alpha": 0.1}, "only one"),
    ],
)
def test_parameters(coins, design, arguments, cause):
    refused(lambda: design(coins, **arguments), cause)


def test_the_kwt_is_for_coins(dice):
    refused(lambda: kwt(dice), "coins only")


CLOSE = Hypotheses(0.5001, 0.5)
SIX_FACES = Hypotheses([1 / 6] * 6, [0.1, 0.12, 0.15, 0.18, 0.2, 0.25])


@pytest.mark.parametrize(
    ("design", "h", "arguments"),
    [
        *((design, CLOSE, {}) for design in DESIGNS),
        *((design, Hypotheses(), {"horizon": 10**9}) for design in (npkwt, sprt, kwt)),
        (npkwt, CLOSE, {"horizon": None}),
        (npkwt, Hypotheses(), {"budget": 10**9}),
        (npkwt, SIX_FACES, {"horizon": 500, "budget": 9}),
        (fsst, SIX_FACES, {}),
        (fsst, Hypotheses(), {"flips": 10**12}),
    ],
)
def test_designs_that_are_too_large(design, h, arguments):
    refused(lambda: design(h, **arguments), "too large", TooLargeError)


@pytest.mark.parametrize("counts", [(1,), (1, 2, 3), (-1, 2), (20, 2), (0.5, 1)])
def test_nodes(paper, counts):
    refused(lambda: paper.k(counts), "count")
    refused(lambda: paper.rho(0.5, counts), "count")


def test_a_design_that_is_too_large_is_refused_with_errors_that_can_be_had():
    close = Hypotheses(0.5, 0.51)
    with pytest.raises(TooLargeError, match=r"about 27,0.. flips.*use fsst or sprt") as refusal:
        npkwt(close, alpha=0.05)
    advised = float(re.search(r"errors of ([\d.]+) or more", str(refusal.value))[1])
    assert designer(close, "auto", Need.of_errors(close, (advised, advised))).horizon > 5000
    with pytest.raises(InputError, match="unreachable for npkwt within horizon 10000"):
        npkwt(close, 10_000, alpha=0.05)
