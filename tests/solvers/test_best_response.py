import math

import numpy as np
import pytest

import brute_force
import kwagents
import kwgame
from brute_force import DEFENDERS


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
