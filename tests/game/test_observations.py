"""Measurements, counts and groups as dice, against real-valued data and closed forms."""

import json
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import kwgame
from kwgame import Hypotheses
from kwgame.errors import InputError, TooLargeError
from kwgame.game import lattice

NORMAL = Hypotheses(stats.norm(10, 2), stats.norm(12, 2))
POISSON = Hypotheses(stats.poisson(2), stats.poisson(mu=4))
GROUPS = Hypotheses(0.3, 0.45).grouped(10)
EACH = pytest.mark.parametrize("hypotheses", [NORMAL, POISSON, GROUPS], ids=str)


@pytest.mark.parametrize("distance", [0.001, 0.07, 0.5, -1, 3, 30])
def test_bins_have_the_normal_probabilities_and_lie_on_a_lattice(distance):
    hypotheses = Hypotheses(stats.norm(5, 3), stats.norm(scale=3, loc=5 + 3 * distance))
    cuts = [-np.inf, *hypotheses.observations.cuts, np.inf]
    for die, mean in ((hypotheses.p1, 5), (hypotheses.p2, 5 + 3 * distance)):
        assert die == pytest.approx(np.diff(stats.norm(mean, 3).cdf(cuts)), abs=1e-13)
    evidence = np.log(hypotheses.p1 / hypotheses.p2)
    assert evidence == pytest.approx(hypotheses.llr_increments, abs=1e-11)


@pytest.mark.parametrize(
    ("distance", "budget", "unbinned"), [(1, 5, 0.251849), (1, 10, 0.106167), (0.5, 43, 0.092218)]
)
@pytest.mark.slow
def test_bins_cost_under_a_hundredth_of_the_error(distance, budget, unbinned):
    """The unbinned errors come from value iteration on a fine grid."""
    test = kwgame.npkwt(Hypotheses(stats.norm(0, 1), stats.norm(distance, 1)), budget=budget)
    assert unbinned < test.alpha1 + test.alpha2 < 1.01 * unbinned


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hypotheses", "law"),
    [(NORMAL, stats.norm(10, 2)), (POISSON, stats.poisson(2))],
    ids=["normal", "poisson"],
)
def test_errors_hold_on_simulated_data(hypotheses, law):
    test, games = kwgame.npkwt(hypotheses, budget=3, horizon=12), 4000
    wrong = flips = 0
    for seed, values in enumerate(law.rvs((games, 12), random_state=1).tolist()):
        stream = kwgame.Stream(test, seed)
        while not stream.decision:
            stream.observe(values[stream.flips])
        wrong, flips = wrong + (stream.decision == "H2"), flips + stream.flips
    assert stats.binomtest(wrong, games, test.alpha1).pvalue > 1e-3
    assert flips / games == pytest.approx(3, abs=0.15)


def test_fixed_samples_have_the_errors_of_their_sums():
    test = kwgame.fsst(POISSON, 7)  # H2 from a total of 7 × 2 / log 2 = 20.2
    assert test.alpha1 == pytest.approx(stats.poisson(14).sf(20), rel=1e-10)
    assert test.alpha2 == pytest.approx(stats.poisson(28).cdf(20), rel=1e-10)
    grouped = kwgame.fsst(Hypotheses(0.5, 0.52).grouped(300), 5)
    single = kwgame.fsst(Hypotheses(0.5, 0.52), 1500)
    assert (grouped.alpha1, grouped.alpha2) == pytest.approx((single.alpha1, single.alpha2), 1e-9)


def test_a_group_designs_as_the_same_die_typed_out():
    typed = Hypotheses(*(stats.binom(10, p).pmf(range(11)) for p in (0.3, 0.45)))
    ours, theirs = (kwgame.npkwt(h, horizon=8, cost=40).value for h in (GROUPS, typed))
    assert ours == pytest.approx(theirs, rel=1e-11)


@EACH
def test_listed_nodes_include_every_sum_of_evidence(hypotheses):
    steps = hypotheses.llr_increments
    sums, listed = np.add.outer(steps, steps).ravel(), lattice.nodes(hypotheses, 2)[2]
    assert np.abs(sums[:, None] - listed).min(axis=1).max() < 1e-11


def test_a_count_far_in_the_tail_is_the_last_face_and_the_bounds_allow_for_it():
    assert POISSON.face_of(10**9) == POISSON.faces - 1
    large = Hypotheses("poisson:200", "poisson:210")
    assert large.face_of(0) == 0 < large.face_of(200)
    # She decides for H2 only on a count beyond the last face, so the die's error is 0.
    last = POISSON.faces - 1
    test = kwgame.fsst(POISSON, 1, threshold=POISSON.llr_increments[last] + 0.1)
    assert test.error_bounds[0].low <= stats.poisson(2).sf(last - 1) <= test.error_bounds[0].high
    with pytest.raises(InputError, match="errors must be 1e-12 or more"):
        kwgame.npkwt(POISSON, alpha=1e-15)


def test_the_die_for_any_true_value():
    assert Hypotheses(0.8, 0.2).die_at(0.3).tolist() == [0.7, 0.3]
    assert POISSON.die_at(3)[:6] == pytest.approx(stats.poisson(3).pmf(range(6)))
    assert POISSON.die_at(500)[-1] == pytest.approx(1)
    assert NORMAL.die_at(12) == pytest.approx(NORMAL.p2)
    with pytest.raises(InputError, match="no one parameter"):
        Hypotheses([0.5, 0.3, 0.2], [0.2, 0.3, 0.5]).die_at(0.5)


@EACH
def test_spellings_and_swaps_name_the_same_hypotheses(hypotheses):
    assert Hypotheses(*hypotheses.spelled()) == hypotheses == hypotheses.swapped().swapped()
    assert hypotheses.swapped().p1 == pytest.approx(hypotheses.p2)
    assert hypotheses.swapped().observations.cuts == hypotheses.observations.cuts


@pytest.mark.parametrize(
    ("p1", "p2", "message"),
    [
        (stats.expon(), stats.expon(1), "cannot be 'expon'; kwgame tests"),
        ("gamma:2", "gamma:3", "cannot be 'gamma'"),
        (stats.norm(0, 1), stats.norm(1, 2), "spreads differ"),
        (stats.norm(0, 1), stats.poisson(2), "p1 is normal but p2 is poisson"),
        ("poisson:2", 0.2, "p2 is a coin or die"),
        (stats.norm, stats.norm, "frozen distribution"),
        (stats.poisson(2, 1), stats.poisson(3, 1), "shifted"),
        (stats.norm([0, 1], 1), stats.norm(2, 1), "finite number"),
        ("normal:0", "normal:1", "write normal:MEAN,SD"),
        ("normal:0,0", "normal:1,0", "must be positive"),
        ("normal:0,1", "normal:0,1", "equal"),
        ("normal:0,1", "normal:99,1", "99 standard deviations"),
        ("normal:1e12,1", "normal:1000000000001,1", "subtract a constant"),
        ("poisson:-1", "poisson:1", "negative"),
        ("poisson:x", "poisson:1", "not a number"),
        ("poisson:1e12", "poisson:2e12", "too large"),
    ],
)
def test_other_distributions_are_refused(p1, p2, message):
    with pytest.raises((InputError, TooLargeError), match=message):
        Hypotheses(p1, p2)


def test_only_coins_are_grouped():
    assert Hypotheses(0.5, 0.6).grouped(1) == Hypotheses(0.5, 0.6)
    for hypotheses in (NORMAL, GROUPS, Hypotheses([0.5, 0.3, 0.2], [0.2, 0.3, 0.5])):
        with pytest.raises(InputError, match="only single flips"):
            hypotheses.grouped(5)


@pytest.mark.slow
def test_a_refusal_for_close_coins_advises_a_group_that_works():
    coins = Hypotheses(0.01, 0.012)
    with pytest.raises(TooLargeError, match=r"--group \d+ ") as refusal:
        kwgame.npkwt(coins, alpha=0.05)
    size = int(str(refusal.value).split("--group ")[1].split()[0])
    test = kwgame.npkwt(coins.grouped(size), alpha=0.05)
    assert max(test.alpha1, test.alpha2) <= 0.05


def test_an_environment_shows_the_last_count():
    env = gym.make("kwgame/Ritual-v0", defender=kwgame.fsst(POISSON, 3), render_mode="ansi")
    env.reset(seed=0)
    env.step(np.eye(POISSON.faces, dtype=np.float32)[5])
    assert env.render().startswith("counts 1  last 5  evidence -1.47")


@pytest.mark.parametrize(
    "hypotheses",
    [NORMAL, POISSON, GROUPS, Hypotheses("normal:9e8,1", "normal:900000001,1")],
    ids=str,
)
def test_the_map_to_faces_is_saved_with_the_test(hypotheses, tmp_path):
    test, path = kwgame.npkwt(hypotheses, horizon=5, cost=30), tmp_path / "test.json"
    kwgame.save_defender(test, path)
    saved, loaded = json.loads(path.read_text()), kwgame.load_defender(path)
    assert saved["version"] == 3
    assert saved["content"]["p1"]["cuts"] == list(hypotheses.observations.cuts)
    assert loaded.hypotheses.observations == hypotheses.observations
    assert loaded.error_bounds == test.error_bounds


def test_a_saved_test_keeps_its_bins_when_the_usual_ones_change(tmp_path, monkeypatch):
    from kwgame.game import normal_bins

    with monkeypatch.context() as patch:
        patch.setattr(normal_bins, "_WIDTH", 0.2)
        patch.setattr(normal_bins, "normal_cuts", normal_bins.normal_cuts.__wrapped__)
        test = kwgame.npkwt(Hypotheses(*NORMAL.spelled()), horizon=5, cost=30)
    kwgame.save_defender(test, tmp_path / "test.json")
    loaded = kwgame.load_defender(tmp_path / "test.json")
    assert loaded.hypotheses.faces == test.hypotheses.faces < NORMAL.faces
    assert loaded.alpha1 == pytest.approx(test.alpha1, rel=1e-10)
    with pytest.raises(InputError, match="evenly spaced"):
        Hypotheses(*NORMAL.spelled(), cuts=[8, 10.5, 11.5, 14])


@pytest.mark.slow
def test_coins_do_not_load_scipy_stats():
    code = "import sys, kwgame; kwgame.Hypotheses(); sys.exit('scipy.stats' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.slow
def test_a_verdict_says_that_it_is_for_the_bins():
    test = kwgame.npkwt(NORMAL, horizon=2, cost=12)
    found = kwgame.verify(test, games=200, random_adversaries=1, workers=1)
    assert found.minimax
    assert f"The proof is for the {NORMAL.faces} bins" in found.verdict
    assert "flips" not in found.verdict


@pytest.mark.slow
def test_many_faces_leave_the_slow_rivals_out_and_keep_the_quantiles(cli):
    request = "design", "npkwt:budget=3,horizon=12", "--p1", "poisson:100", "--p2", "poisson:110"
    found = cli(*request, "--json").json
    assert "sprt" in found["left_out"]
    test = kwgame.npkwt(kwgame.Hypotheses("poisson:100", "poisson:110"), horizon=12, budget=3)
    whole = kwgame.exact(test, "h1")
    assert [found["flips"]["h1"][q] for q in ("q95", "q99")] == [*map(whole.quantile, (0.95, 0.99))]
    assert "sprt" in cli(*request, "--json", "--all-rivals").json["rivals"]
