"""What the solvers leave out, or merge, must not change what they claim."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import brute_force
import kwgame
from kwgame.solvers import stop_map
from kwgame.solvers.error_rates import solve_errors
from kwgame.solvers.multinomial import likely_counts

SKEWED = kwgame.Hypotheses(0.7, 0.4)
EFFORTS = 40, 100, 250, 600


def holds(bounds, value):
    return bounds.low - 1e-13 <= value <= bounds.high + 1e-13


def by_brute_force(test, heads):
    stopped, h1, _ = brute_force.distribution(test, lambda _: (1 - heads, heads), test.horizon)
    return np.arange(len(stopped)) @ stopped, h1


def test_bounds_on_the_mean_hold_where_dropped_games_take_their_budget():
    test = kwgame.npkwt(SKEWED, 13, budget=9, curtail=True)
    mean = by_brute_force(test, 0.55)[0]
    found = [kwgame.exact(test, "coin:0.55", effort=effort).mean_bounds for effort in EFFORTS]
    assert all(holds(bounds, mean) for bounds in found)
    assert found[0].value is None


@pytest.mark.slow
@pytest.mark.parametrize("costs", [(40, 400), (400, 40), (150, 150)])
def test_bounds_on_both_errors_hold_however_little_is_followed(costs):
    test = kwgame.npkwt(SKEWED, 13, cost1=costs[0], cost2=costs[1])
    errors = 1 - by_brute_force(test, 0.7)[1], by_brute_force(test, 0.4)[1]
    found = [solve_errors(test, effort=effort) for effort in EFFORTS]
    assert all(all(map(holds, pair, errors)) for pair in found)
    assert found[0][0].within() is None


def test_a_game_far_on_the_right_side_can_still_go_wrong():
    """Under an SPRT, Ville's bound on that is nearly attained, so no smaller weight would hold."""
    test = kwgame.sprt(kwgame.Hypotheses(0.6, 0.4), 40.5 * math.log(1.5), -0.5 * math.log(1.5))
    ruin = (2 / 3 - (2 / 3) ** 42) / (1 - (2 / 3) ** 42)
    for effort in EFFORTS:
        assert holds(solve_errors(test, effort=effort)[0], ruin)


@pytest.mark.slow
def test_games_that_never_end_widen_a_python_defenders_errors():
    class Stubborn(kwgame.Defender):
        """Stops after a first head, and otherwise never."""

        def stop_probability(self, state):
            return state.counts == (0, 1)

    first, second = Stubborn(kwgame.Hypotheses(1.0, 0.0)), Stubborn(kwgame.Hypotheses(0.0, 1.0))
    assert first.error_bounds == ((0, 0), (0, 1))
    assert second.error_bounds == ((0, 1), (0, 0))


def least_loss(test, adversary, horizon, costs):
    """min(g, z0 + Σ children) over every sequence; he sees her budget, or 0 if she is gone."""
    h = test.hypotheses

    def loss(faces, budget, z0):
        z1, z2 = (math.prod(p[face] for face in faces) for p in (h.p1, h.p2))
        stop = min(costs[0] * z1, costs[1] * z2)
        if len(faces) == horizon:
            return stop
        stops, left, _ = brute_force.answers(test, faces, budget or 0)
        gone = budget is None or stops == 1
        heads = adversary(faces, 0 if gone else left + 1)
        later = None if gone else left
        go_on = loss((*faces, 0), later, z0 * (1 - heads)) + loss((*faces, 1), later, z0 * heads)
        return min(stop, z0 + go_on)

    return loss((), test.budget, 1.0)


@pytest.mark.parametrize("reads", ["budget", "first face"])
def test_her_best_response_keeps_apart_equally_likely_sequences_that_he_tells_apart(coins, reads):
    test, costs = kwgame.npkwt(coins, 9, budget=3), (300, 500)

    def strategy(faces, budget):
        if len(faces) < 3:
            return 0.5
        return 0.9 if (budget > 0 if reads == "budget" else faces[0]) else 0.3

    def by_history(view):
        return strategy(view.history, 0)

    adversary = (
        kwgame.Batched(lambda v: np.where(v.flips < 3, 0.5, np.where(v.budget > 0, 0.9, 0.3)))
        if reads == "budget"
        else by_history
    )
    found = kwgame.exploitability(test, adversary, cost1=costs[0], cost2=costs[1])
    assert found.lower == pytest.approx(least_loss(test, strategy, 9, costs), rel=1e-12)


def test_a_picture_follows_the_adversarys_memory():
    test = kwgame.sprt(SKEWED, 2.0, horizon=10)
    repeats = kwgame.Table([0.1, 0.8], transitions=[[0, 1], [0, 1]])
    stopped = brute_force.distribution(
        test, lambda faces: (0.2, 0.8) if faces and faces[-1] else (0.9, 0.1), 10
    )[0]
    drawn = [column.stopping.sum() for column in stop_map.columns(test, 10, repeats)]
    assert drawn == pytest.approx(stopped, abs=1e-14)


def test_a_thinned_picture_keeps_each_states_mass_on_average():
    mass, rng = np.repeat([1.0, 0.01], [20, 400]) / 24, np.random.default_rng(0)
    chosen, weights = stop_map._thinned(mass, 64, rng)
    assert weights[chosen >= 20].sum() == pytest.approx(4 / 24, rel=0.05)


@pytest.mark.parametrize("face", [0, 1])
def test_the_tail_exponent_is_the_slope_of_survival_on_unequal_coins(face):
    test = kwgame.npkwt(kwgame.Hypotheses(0.9, 0.5), None, budget=4)
    survival = kwgame.survival_along(test, itertools.repeat(face, 8000))
    slope = math.log(survival[4000] / survival[8000]) / math.log(2)
    assert kwgame.exact(test, f"coin:{face}").tail_exponent == pytest.approx(slope, rel=0.005)


@pytest.mark.parametrize(("flips", "chance"), [(200, 0.001), (50, 0.97), (5000, 0.3)])
def test_counts_left_out_as_unlikely_are(flips, chance):
    counts = likely_counts(flips, chance, 1e-20)
    assert stats.binom.cdf(counts.start - 1, flips, chance) < 1e-20
    assert stats.binom.sf(counts.stop - 1, flips, chance) < 1e-20


def test_a_python_defender_may_tell_apart_faces_of_equal_evidence():
    class WaitsForFaceOne(kwgame.Defender):
        horizon = 6

        def stop_probability(self, state):
            return state.counts[1] > 0

    test = WaitsForFaceOne(kwgame.Hypotheses([0.25, 0.25, 0.5], [0.4, 0.4, 0.2]))
    assert kwgame.exact(test, "h1").mean == pytest.approx((1 - 0.75**6) / 0.25)
