"""Plans: against published figures, every plan of a small size, and a linear program."""

import itertools
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.stats import binom

import kwgame
from kwgame import Hypotheses, InputError, TooLargeError, plan
from kwgame.defenders.plan import design

TRIAL = Hypotheses(0.1, 0.3)
SIMON = "plan:looks=10,29,low=1,5,high=11,6"


def by_hand(looks, low, high, bias):
    """The mean flips and P(deciding low), by convolving binomials."""
    going, flips, mean, decides_low = np.ones(1), 0, 0.0, 0.0
    for look, at_most, at_least in zip(looks, low, high, strict=True):
        mean += (look - flips) * going.sum()
        going = np.convolve(going, binom.pmf(range(look - flips + 1), look - flips, bias))
        heads, flips = np.arange(look + 1), look
        decides_low += going[heads <= at_most].sum()
        going[(heads <= at_most) | (heads >= at_least)] = 0
    return mean, decides_low


def figures_by_hand(rows, p1, p2, weights):
    (mean1, low1), (mean2, low2) = by_hand(*rows, p1), by_hand(*rows, p2)
    errors = (1 - low1, low2) if p1 < p2 else (low1, 1 - low2)
    return np.average([mean1, mean2], weights=weights), *errors


def floor_by_linear_program(p1, p2, looks, alpha, weights):
    """The unknowns are the shares of each cell's sequences that go on, or stop for H1 or H2."""
    cells = [(flips, heads) for flips in range(looks[-1] + 1) for heads in range(flips + 1)]
    number = {cell: place for place, cell in enumerate(cells)}
    flow, flips_taken = np.zeros((len(cells), len(cells), 3)), np.zeros((len(cells), 3))
    errors, bounds = np.zeros((2, len(cells), 3)), []
    for (flips, heads), place in number.items():
        chances = binom.pmf(heads, flips, [p1, p2])
        flow[place, place] = 1
        for before, ways in ((heads, flips - heads), (heads - 1, heads)):
            if ways:
                flow[place, number[flips - 1, before], 0] = -ways / flips
        flips_taken[place, 0] = np.average(chances, weights=weights)
        errors[0, place, 2], errors[1, place, 1] = chances
        bounds += [(0, flips < looks[-1]), *[(0, flips in looks)] * 2]
    start = np.eye(len(cells))[0]
    flow = flow.reshape(len(cells), -1)
    return linprog(flips_taken.ravel(), errors.reshape(2, -1), alpha, flow, start, bounds).fun


def test_simons_two_stage_design_has_its_published_figures():
    """Simon (1989), Controlled Clinical Trials 10: 1/10 and 5/29 take 15.0 patients under H1."""
    simon = kwgame.make_defender(SIMON, TRIAL)
    assert (simon.alpha1, simon.alpha2) == pytest.approx((0.047086307, 0.194937087), abs=1e-9)
    means = [kwgame.exact(simon, coin).mean for coin in ("h1", "h2")]
    assert means == pytest.approx([15.014120347, 26.163141428], abs=1e-9)
    assert simon.name == SIMON


def test_a_double_sampling_plan_has_its_published_figures():
    """The examples of ASN2 and PROBACC2 in the manual of SAS/QC."""
    sampling = plan(Hypotheses(0.02, 0.18), looks=(13, 26), low=(0, 1), high=(2, 2))
    lots = kwgame.exact(sampling, "coin:0.18")
    assert (lots.mean, lots.decide_h1) == pytest.approx((15.811418112, 0.0921738126), abs=1e-9)


@pytest.mark.parametrize("coins", [(0.1, 0.3), (0.8, 0.2), (0.25, 0.75), (0, 0.4), (1, 0)], ids=str)
def test_she_decides_as_her_numbers_say_whichever_coin_is_likelier(coins):
    """3 heads in 4 decide low, and later 5 in 20 decide high. 4 in 8 is a tie for 0.25 and 0.75."""
    rows = (2, 4, 8, 20), (-1, 3, 4, 4), (2, 5, 9, 5)
    for looks, low, high in (rows, (rows[0], (-1, 0, 4, 4), rows[2]), ((8,), (4,), (5,))):
        test = plan(Hypotheses(*coins), looks=looks, low=low, high=high)
        mean, decides_low = by_hand(looks, low, high, 0.45)
        for_h1 = decides_low if coins[0] < coins[1] else 1 - decides_low
        played = kwgame.exact(test, "coin:0.45")
        assert (played.mean, played.decide_h1) == pytest.approx((mean, for_h1), abs=1e-12)
        _, *errors = figures_by_hand((looks, low, high), *coins, (1, 1))
        assert [test.alpha1, test.alpha2] == pytest.approx(errors, abs=1e-12)
        assert not any(row.randomises for row in test.rule_table().rows)
        counts = np.array([(n - k, k) for n in range(looks[-1] + 1) for k in range(n + 1)])
        in_bulk = np.column_stack(test.assess_many(counts, np.zeros(len(counts), int)))
        assert in_bulk.tolist() == [list(test.assess(tuple(row), 0)) for row in counts.tolist()]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("coins", "alpha", "horizon", "every", "weights", "floor", "at_most"),
    [
        ((0.1, 0.3), (0.05, 0.2), 25, 1, (1, 0), 13.164843, 13.357),
        ((0.2, 0.4), (0.05, 0.2), 43, 1, (1, 0), 15.099334, 15.115),
        ((0.1, 0.3), (0.05, 0.15), 80, 1, (1, 1), 14.004209, 14.014),
        ((0.3, 0.5), (0.05, 0.1), 63, 1, (1, 1), 27.378559, 27.386),
        ((0.2, 0.4), (0.05, 0.2), 45, 5, (1, 0), 15.677928, 15.813),
        ((0.4, 0.2), (0.2, 0.05), 45, 5, (0, 1), 15.677928, 15.813),
        ((0.1, 0.3), (0.05, 0.2), 40, 10, (1, 1), 14.903497, 16.232),
    ],
)
def test_designs_come_close_to_the_floor(coins, alpha, horizon, every, weights, floor, at_most):
    """The floors are from a linear program, and a search by single moves reaches `at_most`."""
    test = plan(Hypotheses(*coins), horizon, every=every, alpha=alpha, weights=weights)
    flips, *errors = figures_by_hand((test.looks, test.low, test.high), *coins, weights)
    assert test.honest_floor == pytest.approx(floor, abs=1e-6)
    assert test.honest_flips == pytest.approx(flips)
    assert flips <= at_most
    assert (np.array(errors) <= alpha).all()
    assert set(test.looks) <= set(range(every, horizon + 1, every))
    assert kwgame.make_defender(test.name, test.hypotheses).recipe()["high"] == test.high


@pytest.mark.parametrize("seed", range(12))
def test_a_small_design_is_the_best_of_all_plans_and_its_floor_is_the_linear_programs(seed):
    rng = np.random.default_rng(seed)
    coins = rng.permutation([rng.choice([0, 0.1, 0.25]), rng.choice([0.6, 0.75, 1])]).tolist()
    looks = int(rng.integers(1, 5)), int(rng.integers(5, 9))
    alpha, weights = rng.uniform(0.02, 0.25, 2), [(1, 0), (1, 1), (1, 4)][seed % 3]
    first_looks = itertools.combinations(range(-1, looks[0] + 2), 2)
    every_plan = [
        figures_by_hand((looks, (low, last), (high, last + 1)), *coins, weights)
        for (low, high), last in itertools.product(first_looks, range(-1, looks[1] + 1))
    ]
    fewest = min((flips for flips, *errors in every_plan if (errors <= alpha).all()), default=None)
    floor = floor_by_linear_program(*coins, looks, alpha, weights)
    if fewest is None:
        with pytest.raises(InputError, match="unreachable" if floor is None else "was found"):
            plan(Hypotheses(*coins), looks=looks, alpha=alpha, weights=weights)
        return
    test = plan(Hypotheses(*coins), looks=looks, alpha=alpha, weights=weights)
    assert (test.honest_flips, test.honest_floor) == pytest.approx((fewest, floor), abs=1e-6)


def test_errors_with_no_room_to_spare_or_with_very_much_are_met():
    coins = Hypotheses(0.8, 0.2)
    assert plan(coins, looks=[3], alpha=0.104).low == (1,)
    three_heads = plan(coins, 30, alpha=(0.9, 0.01))  # in a row have α2 = 0.008, and take 1.84
    assert three_heads.alpha2 <= 0.01
    assert three_heads.honest_flips <= 1.84 + 1e-12


@pytest.mark.parametrize(("horizon", "cause"), [(15, "unreachable"), (24, "no plan .* was found")])
def test_a_refusal_names_a_last_look_that_works(horizon, cause):
    with pytest.raises(InputError, match=f"{cause}.*a last look at 25 works"):
        plan(TRIAL, looks=[horizon], alpha=(0.05, 0.2))
    assert plan(TRIAL, looks=[25], alpha=(0.05, 0.2)).low == (5,)
    assert plan(TRIAL, every=10, alpha=(0.05, 0.2)).horizon == 30


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("looks=10,29,low=1,5", "needs looks, low and high"),
        ("low=1,high=2", "needs looks, low and high"),
        ("looks=10,29,low=1,high=11,6", "one number for each look: 2, not 1"),
        ("looks=13,13,low=0,1,high=2,2", "must rise"),
        ("looks=0,5,low=0,1,high=2,2", "at least 1"),
        ("looks=10,29,low=1.5,5,high=11,6", "whole number"),
        ("looks=10,29,low=-2,5,high=11,6", "at least -1"),
        ("looks=10,29,low=x,5,high=11,6", "finite number"),
        ("looks=10,29,low=3,5,high=3,6", "both ways"),
        ("looks=10,29,low=1,5,high=11,8", "last look must decide"),
        ("looks=10,29,low=1,5,high=11,6,alpha=0.1", "takes no alpha"),
        ("looks=10,29,every=5", "only one of looks and every"),
        ("looks=10,29,horizon=30", "its last look, 29"),
        ("every=0", "at least 1"),
        ("horizon=30,weights=0,0", "weights"),
    ],
)
def test_bad_numbers_are_refused(spec, cause):
    with pytest.raises(InputError, match=cause):
        kwgame.make_defender(f"plan:{spec}", TRIAL)


def test_dice_and_long_plans_are_refused():
    with pytest.raises(InputError, match="not for dice"):
        plan(Hypotheses([0.5, 0.3, 0.2], [0.2, 0.3, 0.5]))
    with pytest.raises(InputError, match="not for counts"):
        plan(Hypotheses("poisson:2", "poisson:3"))
    with pytest.raises(InputError, match="plan:every=5"):
        plan(TRIAL.grouped(5))
    for request in ({"horizon": 1001}, {"horizon": 1e12}, {"looks": 4001, "low": 1, "high": 2}, {}):
        with pytest.raises(TooLargeError):
            plan(Hypotheses(0.5, 0.51), **request)


def test_she_prints_as_two_rows_and_cannot_be_changed():
    simon = kwgame.make_defender(SIMON, TRIAL.swapped())
    assert str(pickle.loads(pickle.dumps(simon))).splitlines() == [
        "After this many flips    10  29",
        "H2 if heads are at most   1   5",
        "H1 if at least            -   6",
    ]
    with pytest.raises(AttributeError, match="read-only"):
        simon.low = (0, 5)


def test_saved_work_keeps_the_numbers_when_the_search_changes(tmp_path, monkeypatch):
    def asked():
        return plan(TRIAL, looks=(10, 29), alpha=(0.05, 0.2), weights=(1, 0))

    test = asked()
    kwgame.save_defender(test, tmp_path / "plan.json")
    kwgame.Stream(test, 0).save(tmp_path / "stream.json")
    monkeypatch.setattr(design, "fastest_plan", lambda *_: np.array([[0, 9], [5, 6]]))
    assert asked().low != test.low
    assert kwgame.load_defender(tmp_path / "plan.json").recipe() == test.recipe()
    with pytest.warns(kwgame.UpgradeWarning, match="the test that it recorded"):
        assert kwgame.Stream.load(tmp_path / "stream.json", asked()).defender.low == test.low


@pytest.mark.slow
def test_the_commands_design_save_run_and_attack_her(cli):
    trial = "--p1", 0.1, "--p2", 0.3
    asked = "design", "plan:horizon=40,every=10", *trial, "--alpha", "0.05,0.2"
    designed = cli(*asked, "--json").json
    assert designed["looks"] == [10, 20, 30, 40]
    rows = [designed[key] for key in ("looks", "low", "high")]
    assert designed["honest_flips"] == pytest.approx(figures_by_hand(rows, 0.1, 0.3, (1, 1))[0])
    assert designed["honest_floor"] == pytest.approx(14.903497)
    printed = cli(*asked).out
    assert "beside a floor of 14.9:" in printed
    assert "After this many flips    10  20  30  40" in printed

    published = cli("design", SIMON, *trial, "--save", "simon.json", "--json").json
    assert (published["high"], published["honest_floor"]) == ([11, 6], None)
    Path("patients").write_text("0 0 1 0 0 0 0 0 0 0 1 1")
    ran = cli("run", "simon.json", "patients", "--json").json
    assert (ran["flips"], ran["decision"]) == (10, "H1")
    assert kwgame.best_response("simon.json").value == 29
    played = kwgame.run_tournament(["simon.json"], ["h1"], games=2000, workers=1)
    assert played.matches[0].exact == pytest.approx(15.014120347)
