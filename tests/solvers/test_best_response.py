import math

import numpy as np
import pytest

import brute_force
import kwagents
import kwgame
from brute_force import DEFENDERS
from kwgame.solvers.sprt_best_response import _seesaw


def test_values_computed_independently_for_the_papers_coins(paper, coins):
    assert kwgame.best_response(paper).value == pytest.approx(3, abs=1e-12)
    assert kwgame.best_response(paper, "overrun:6").value == pytest.approx(1 / 9, abs=1e-13)
    held = kwgame.best_response(paper, "overrun:6", bias=(0.2, 0.8))
    assert held.value == pytest.approx(0.072493138185, abs=1e-12)
    long = kwgame.npkwt(coins, 100, alpha=1e-4)
    assert kwgame.best_response(long, "overrun:45").value == pytest.approx(
        0.493255265840, abs=1e-12
    )
    worst = [
        kwgame.best_response(design(coins)).value
        for design in (kwgame.sprt, kwgame.kwt, kwgame.fsst)
    ]
    assert [*worst, kwgame.best_response(long).value] == pytest.approx([math.inf, 37, 31, 30])


@pytest.mark.slow
@pytest.mark.parametrize("overrun", [None, 0, 4])
@pytest.mark.parametrize("name", DEFENDERS)
def test_it_matches_brute_force_and_its_table_earns_the_value(name, overrun):
    defender, cap = DEFENDERS[name], 6
    faces, objective = defender.hypotheses.faces, kwgame.Objective(overrun)
    box = np.random.default_rng(0).dirichlet(np.ones(faces), 3)
    grid = np.array(list(np.ndindex(*[11] * faces))) / 10
    inside = [
        move
        for move in grid
        if abs(move.sum() - 1) < 1e-9 and 0.2 <= move.min() <= move.max() <= 0.8
    ]
    for limited, moves in [
        ({}, np.eye(faces)),
        ({"coins": box}, box),
        ({"bias": (0.2, 0.8)}, inside),
    ]:
        best = kwgame.best_response(defender, objective, max_flips=cap, **limited)
        assert best.value == pytest.approx(
            brute_force.optimum(defender, moves, cap, overrun), abs=1e-12
        )
        earned = kwgame.exact(defender, best.adversary, max_flips=cap).value(objective)
        assert earned == pytest.approx(best.value, abs=1e-12)


@pytest.mark.parametrize(
    "hypotheses",
    [(0.8, 0.2), (0.7, 0.4), ([0.1, 0.2, 0.7], [0.4, 0.4, 0.2]), ([0.6, 0.4, 0], [0, 0.3, 0.7])],
)
def test_the_sprt_is_unbounded_exactly_where_it_can_be_stalled(hypotheses):
    test = kwgame.sprt(kwgame.Hypotheses(*hypotheses), 4.0)
    best = kwgame.best_response(test)
    stalls = (
        np.nanmin(np.where(np.isfinite(test.hypotheses.steps), test.hypotheses.steps, np.nan)) < 0
    )
    assert best.unbounded == stalls
    played = kwgame.exact(test, best.adversary, max_flips=3000)
    assert played.mean == pytest.approx(min(best.value, 3000))


@pytest.mark.parametrize(("hypotheses", "upper"), [((0.8, 0.2), 1.0), ((0.7, 0.4), 0.6)])
def test_a_narrow_sprt_is_bounded(hypotheses, upper):
    test = kwgame.sprt(kwgame.Hypotheses(*hypotheses), upper)
    assert kwgame.best_response(test).value == brute_force.optimum(test, np.eye(2), 200)


@pytest.mark.parametrize("lead", [2, 7, 25])
def test_a_held_bias_bounds_the_sprt_as_the_birth_and_death_chain_says(coins, lead):
    best = kwgame.best_response(kwgame.sprt(coins, lead * math.log(4)), bias=(0.2, 0.8))
    climbs = [1.0]  # the expected flips to get from a lead of n to n + 1
    while len(climbs) < lead:
        climbs.append((1 + 0.8 * climbs[-1]) / 0.2)
    assert best.value == pytest.approx(sum(climbs), rel=1e-11)


@pytest.mark.parametrize("hypotheses", [(0.8, 0.2), (0.7, 0.4), ([0.1, 0.2, 0.7], [0.4, 0.4, 0.2])])
def test_with_no_horizon_the_best_is_the_budget(hypotheses):
    endless = kwgame.npkwt(kwgame.Hypotheses(*hypotheses), None, budget=5)
    assert kwgame.best_response(endless).value == pytest.approx(5, abs=1e-11)


def test_a_python_defender_without_an_end(coins):
    class Impatient(kwgame.Defender):
        def stop_probability(self, state):
            return 0.5 if state.heads == state.tails else 0.9

    # He alternates, so she goes on with probabilities 0.5, 0.1, 0.5, …
    assert kwgame.best_response(Impatient(coins)).value == pytest.approx(0.55 / 0.95, abs=1e-12)


def test_best_follows_the_objective_in_its_name(paper):
    played = kwgame.exact(paper, kwagents.Best("overrun:6"))
    assert played.overrun(6) == pytest.approx(1 / 9)


@pytest.mark.parametrize(
    "arguments",
    [
        {"objective": "longest"},
        {"objective": "overrun:-1"},
        {"objective": "overrun:9", "max_flips": 9},
        {"bias": (0.8, 0.2)},
        {"bias": 0.5},
        {"coins": []},
        {"coins": [math.nan]},
        {"coins": [0.5], "bias": (0, 1)},
    ],
)
def test_bad_terms_are_refused(paper, arguments):
    with pytest.raises(kwgame.InputError):
        kwgame.best_response(paper, **arguments)


def most_flips_by_counts(test, low, high):
    """For a test that neither randomises nor remembers: induction over flips and heads alone."""
    later = np.zeros(test.horizon + 1)
    for flips in range(test.horizon - 1, -1, -1):
        heads = np.arange(flips + 1)
        counts = np.column_stack([flips - heads, heads])
        goes = test.assess_many(counts, np.full(flips + 1, test.budget - flips))[0]
        rise = np.diff(later)
        later = goes * (1 + later[:-1] + np.maximum(low * rise, high * rise))
    return later[0]


def test_a_large_budget_is_not_taken_where_the_bias_cannot_reach_it():
    test = kwgame.kwt(kwgame.Hypotheses(0.5, 0.65), alpha=0.05)
    best = kwgame.best_response(test, bias=(0.4, 0.7))
    assert best.value == pytest.approx(most_flips_by_counts(test, 0.4, 0.7), rel=1e-12)
    assert best.value == pytest.approx(171, abs=1)
    assert kwgame.exact(test, best.adversary).mean == pytest.approx(best.value, rel=1e-12)
    assert kwgame.best_response(test).value == most_flips_by_counts(test, 0, 1) == test.budget


def test_a_python_defender_whose_games_end_slowly_is_followed_far_enough(coins):
    class Patient(kwgame.Defender):
        def stop_probability(self, state):
            return 0.2 if abs(state.heads - state.tails) < 2 else 1.0

    assert kwgame.best_response(Patient(coins)).value == pytest.approx(0.8 / 0.2, abs=1e-12)


def test_a_budget_with_a_long_horizon_is_followed_far_enough():
    test = kwgame.npkwt(kwgame.Hypotheses(0.7, 0.4), 120, budget=12, curtail=True)
    best = kwgame.best_response(test, coins=[0.9])  # with one coin, there is nothing to choose
    assert best.value == pytest.approx(kwgame.exact(test, "coin:0.9").mean, rel=1e-12)
    assert best.value < 12 - 1e-3


def test_an_sprt_that_only_luck_can_stall():
    """The faces step by -2, -1, 1 and 2, and she goes on at -1, 0 and 1. He can swing between ±1
    for ever, but only his third die gets there from 0, and only half the time."""
    dice = kwgame.Hypotheses(np.array([1, 1, 2, 4]) / 8, np.array([4, 2, 1, 1]) / 8)
    test, box = kwgame.sprt(dice, 1.5 * math.log(2)), [[0, 0, 0, 1], [1, 0, 0, 0], [0, 0.5, 0, 0.5]]
    best = kwgame.best_response(test, coins=box)
    assert best.unbounded
    assert kwgame.exact(test, best.adversary, max_flips=20).mean == 1 + 19 / 2
    assert kwgame.best_response(test, coins=box, max_flips=20).value == 1 + 19 / 2


@pytest.mark.parametrize("seed", range(12))
def test_an_sprt_that_is_said_to_be_stalled_is(seed):
    """Three unrelated steps give the evidence too many values to list."""
    rng = np.random.default_rng(seed)
    dice = kwgame.Hypotheses(*rng.dirichlet(np.full(3, 8), 2))
    steps = dice.llr_increments
    width = (steps[steps > 0].min() - steps[steps < 0].max()) * rng.uniform(0.7, 1.3)
    test = kwgame.sprt(dice, width / 2)
    best = kwgame.best_response(test, max_flips=9)
    assert best.value == pytest.approx(brute_force.optimum(test, np.eye(3), 9))
    assert kwgame.exact(test, best.adversary, max_flips=9).mean == pytest.approx(best.value)


def test_stalling_with_two_faces_needs_room_for_both_steps():
    steps, faces = np.array([-1.0, math.sqrt(0.5)]), np.eye(2)
    assert _seesaw(-0.9, 0.9, steps, faces).never_ends
    assert _seesaw(-0.8, 0.8, steps, faces) is None


def test_a_lopsided_bias_range_against_the_sprt_matches_value_iteration(coins):
    values = np.zeros(9)  # for leads of -4 to 4
    for _ in range(5000):
        rise = values[2:] - values[:-2]
        values[1:-1] = 1 + values[:-2] + np.maximum(0.15 * rise, 0.5 * rise)
    best = kwgame.best_response(kwgame.sprt(coins, 4 * math.log(4)), bias=(0.15, 0.5))
    assert best.value == pytest.approx(values[4], rel=1e-12)
