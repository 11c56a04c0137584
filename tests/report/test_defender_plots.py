import itertools
import math

import numpy as np
import pytest
from matplotlib import pyplot

import kwagents
import kwgame
from kwgame import Hypotheses, InputError
from kwgame.report import style
from kwgame.report.defender_plots import (
    plot_boundaries,
    plot_fading,
    plot_policy_tree,
    plot_rho,
    plot_sample_size,
    plot_slope,
)
from kwgame.report.policy_tree import policy_tree
from kwgame.solvers import stop_map

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

STEP = math.log(4)
UNEQUAL = Hypotheses([0.6, 0.4, 0], [0, 0.3, 0.7])


class Impatient(kwgame.Defender):
    """Looks at the counts, which the evidence does not determine for a die."""

    def stop_probability(self, state):
        return min(1.0, state.counts[0] / 40)


@pytest.fixture
def ax():
    return style.figure(5, 3.5).subplots()


def shade(ax, flips, evidence):
    """The value of the picture's first image at this point; NaN where it is blank."""
    image = ax.images[0]
    low, high = image.get_extent()[2:]
    pixels = np.ma.filled(image.get_array(), np.nan)
    return pixels[int((evidence - low) / (high - low) * len(pixels)), flips]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_map_equals_a_sum_over_all_sequences(paper):
    for flips, column in enumerate(stop_map.stop_map(paper, 8)):
        arriving, stopping = np.zeros((2, flips + 1))
        for faces in itertools.product((0, 1), repeat=flips):
            survival = np.pad(
                kwgame.survival_along(paper, faces), (1, flips), constant_values=(1, 0)
            )
            arriving[sum(faces)] += survival[flips] / 2**flips
            stopping[sum(faces)] += (survival[flips] - survival[flips + 1]) / 2**flips
        assert column.exact
        assert column.evidence == pytest.approx(STEP * np.arange(-flips, flips + 1, 2))
        assert column.arriving == pytest.approx(arriving)
        assert column.stopping == pytest.approx(stopping)


@pytest.mark.parametrize(
    "adversary", [kwagents.Markov(), kwagents.LFD(), lambda view: 1 / (2 + view.heads)]
)
def test_the_map_follows_the_stated_adversary(paper, adversary):
    survival = [column.going_on for column in stop_map.stop_map(paper, 10, adversary)]
    assert survival == pytest.approx(kwgame.exact(paper, adversary).survival[:11])


def test_a_sampled_map_is_close_and_says_that_it_is_an_estimate(dice, ax, monkeypatch):
    test = kwgame.npkwt(dice, 40, budget=12)
    monkeypatch.setattr(stop_map, "STATES", 41 * 400)
    drawn = stop_map.stop_map(test, 40)
    assert not drawn[-1].exact
    assert sum(column.going_on for column in drawn) == pytest.approx(12, rel=0.02)
    assert "estimated" in plot_fading(test, flips=40, ax=ax).figure.axes[1].get_ylabel()


def test_fading_shades_each_node_by_its_chance_of_stopping(paper, ax):
    plot_fading(paper, flips=6, ax=ax)
    assert shade(ax, 2, 2 * STEP) == pytest.approx(2 / 3)
    assert shade(ax, 2, 0) == pytest.approx(0)
    assert shade(ax, 4, -4 * STEP) == pytest.approx(2 / 7)
    assert math.isnan(shade(ax, 1, 4 * STEP))
    assert ax.figure.axes[1].get_ylabel() == "P(stop | arrival) under a fair coin"


def test_games_are_drawn_as_they_went(coins, ax):
    sprt = kwgame.sprt(coins)
    games = kwgame.sample_games(sprt, kwagents.Pattern("HHT"), max_flips=4)
    plot_fading(sprt, games=games, ax=ax)
    assert ax.lines[0].get_ydata() == pytest.approx(STEP * np.array([0, 1, 2, 1, 2]))
    assert legend(ax) == ["game hits the cap"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        pytest.param(lambda c, d: Impatient(c), id="python"),
        pytest.param(lambda c, d: Impatient(d), id="python die"),
        pytest.param(lambda c, d: kwgame.npkwt(d, 20, budget=6), id="die"),
        pytest.param(lambda c, d: kwgame.npkwt(c, None, budget=9), id="no horizon"),
        pytest.param(lambda c, d: kwgame.npkwt(c, 2000, budget=30), id="long horizon"),
        pytest.param(lambda c, d: kwgame.npkwt(c, 5, cost=1), id="no flips"),
        pytest.param(lambda c, d: kwgame.npkwt(UNEQUAL, 6, cost=50), id="unequal supports"),
        pytest.param(lambda c, d: kwgame.sprt(Hypotheses(1, 0)), id="no shared face"),
        pytest.param(lambda c, d: kwgame.sprt(c), id="sprt"),
    ],
)
def test_any_defender_can_be_drawn(make, coins, dice):
    defender, figure = make(coins, dice), style.figure(9, 3)
    left, right = figure.subplots(1, 2)
    games = kwgame.sample_games(defender, kwagents.Fair(), 4)
    assert plot_fading(defender, games=games, ax=left) is left
    assert plot_boundaries({"test": defender}, flips=30, ax=right) is right
    assert np.nanmax(left.images[0].get_array()) > 0.01
    for line, game in zip(left.lines, games, strict=True):
        (x, y), (low, high) = line.get_xydata().T, left.get_ylim()
        assert x[-1] == len(game.faces) < left.get_xlim()[1]
        assert ((low < y) & (y < high)).all()
    assert style.encode(figure).startswith(b"\x89PNG")


def test_boundaries_lie_where_the_tests_stop(coins, paper, ax):
    tests = {"s": kwgame.sprt(coins, 5), "f": kwgame.fsst(coins, 9), "k": kwgame.kwt(coins)}
    plot_boundaries(tests | {"n": paper}, ax=ax)
    (_, strip), (fixed, _), (flips, closing) = (line.get_xydata().T for line in ax.lines)
    assert set(strip[~np.isnan(strip)]) == {-5, 5}
    assert set(fixed) == {9}
    assert flips.max() == 37
    assert flips[0] == pytest.approx(closing[0] / STEP)  # all heads meet it first
    assert kwgame.exact(tests["k"], kwagents.Coin(1)).mean == flips[0]
    assert shade(ax, 2, 2 * STEP) == pytest.approx(1 / 3)
    assert shade(ax, 3, STEP) == pytest.approx(1 / 9)  # only HHT goes on, one time in three
    assert [line.get_color() for line in ax.lines] == [style.BLUE, style.ORANGE, style.GREEN]


def test_sample_size_curves_are_the_exact_means(coins, paper, ax):
    plot_sample_size({"sprt": kwgame.sprt(coins), "npkwt": paper}, points=3, ax=ax)
    assert ax.lines[0].get_ydata() == pytest.approx([7, 49, 7])
    assert ax.lines[1].get_ydata() == pytest.approx([3, 3, 3])


def test_a_capped_mean_is_labelled_as_capped(coins, ax):
    plot_sample_size({"wide": kwgame.sprt(coins, 50)}, points=3, ax=ax)
    assert legend(ax) == ["wide (capped at 1,000)"]


def test_dice_run_from_one_hypothesis_to_the_other(dice, ax):
    sprt = kwgame.sprt(dice, 2)
    plot_sample_size({"sprt": sprt}, points=2, ax=ax)
    means = [kwgame.exact(sprt, kwagents.Coin(die)).mean for die in (dice.p2, dice.p1)]
    assert ax.lines[0].get_ydata() == pytest.approx(means)


def test_rho_ends_at_the_value_and_its_slope_at_the_budget(paper):
    left, right = style.figure().subplots(1, 2)
    z0, rho = plot_rho(paper, ax=left).lines[0].get_xydata().T
    slopes = plot_slope(paper, ax=right).patches[0].get_data().values
    assert (z0[-1], rho[-1]) == pytest.approx((1, paper.value))
    assert slopes == pytest.approx(np.diff(rho) / np.diff(z0))
    assert (slopes[0], slopes[-1]) == (21, 3)


def test_the_tree_shows_budgets_and_the_lfd(paper, ax):
    plot_policy_tree(paper, depth=3, start="HH", ax=ax)
    shown = [text.get_text() for text in ax.texts]
    assert shown == ["3", "2", "H 0.500", "1/3▲", "H 0.240", "2/6▲", "H 0.137", "2", "T 0.863"]


def test_the_tree_ends_where_she_is_sure_to_stop(dice):
    nodes = policy_tree(kwgame.fsst(dice, 2), depth=5)
    assert len(nodes) == 1 + 3 + 9
    assert all(node.stop == (len(node.faces) == 2) for node in nodes)


@pytest.mark.parametrize("plot", [plot_boundaries, plot_sample_size])
def test_labels_stay_text(plot, coins, ax):
    plot({"_mine": kwgame.fsst(coins, 3), r"$\nonsense{$": kwgame.fsst(coins, 5)}, ax=ax)
    assert legend(ax) == ["_mine", r"\$\nonsense{\$"]
    assert ax.lines[0].get_color() != ax.lines[1].get_color()
    assert style.encode(ax.figure)


@pytest.mark.parametrize(
    "plot", [plot_fading, plot_rho, plot_slope, plot_policy_tree, plot_boundaries, plot_sample_size]
)
def test_each_plot_makes_labelled_axes_of_its_own(plot, paper):
    """From a spec, and as a method that tab-completion finds."""
    assert plot.__name__ in dir(paper)
    by_spec, by_method = plot("npkwt:horizon=21,cost=20"), getattr(paper, plot.__name__)()
    pyplot.close("all")
    assert by_spec.get_xlabel() == by_method.get_xlabel() != ""
    assert by_spec.get_ylabel() == by_method.get_ylabel() != ""
    assert by_spec.dataLim.bounds == by_method.dataLim.bounds


def test_specs_take_the_hypotheses_of_the_tests_beside_them(ax):
    plot_sample_size([kwgame.fsst(Hypotheses(0.9, 0.1), 3), "sprt:2"], points=3, ax=ax)
    assert legend(ax) == ["fsst:flips=3", "sprt:2"]
    assert ax.lines[1].get_ydata() == pytest.approx([1, 1, 1])  # log 9 is past the threshold


def test_a_character_that_no_font_has_is_spelled_out():
    assert style.drawable("α\u0378é") == "α\\u0378é"  # a code point that Unicode leaves unassigned


@pytest.mark.filterwarnings("error")
def test_a_chinese_name_is_readable_with_or_without_its_font(ax):
    plot_sample_size({"小明": "fsst:3"}, points=2, ax=ax)
    style.encode(ax.figure)  # which is when Matplotlib warns of missing glyphs
    assert legend(ax) in (["小明"], ["XiaoMing"])


def test_the_frontier_marks_the_four_tests_beside_the_guarded_ones(coins, ax):
    lines = {
        line.get_label(): line.get_xydata() for line in coins.plot_frontier(points=5, ax=ax).lines
    }
    assert lines["NP-KWT"].tolist() == [[30, 30]]
    assert lines["fixed sample"].tolist() == [[31, 31]]
    assert lines["KWT"][0, 0] == 37
    assert lines["SPRT"][0, 1] == pytest.approx(7 / 0.6 * (4**7 - 1) / (4**7 + 1))
    worst, honest = lines["guarded"].T
    assert worst[:2] == pytest.approx([30, 31])
    assert honest[1] == pytest.approx(12.74, abs=0.005)
    assert honest.tolist() == sorted(honest, reverse=True)


def test_bad_input_is_refused(coins, dice, paper, ax):
    for call, cause in [
        (lambda: plot_fading(paper, flips=-1, ax=ax), "flips"),
        (lambda: plot_fading(paper, flips=10**9, ax=ax), "too large"),
        (lambda: plot_fading("npwkt", ax=ax), "did you mean"),
        (lambda: plot_boundaries({}, ax=ax), "at least one"),
        (lambda: plot_boundaries({"a": paper, "b": kwgame.fsst(dice, 2)}, ax=ax), "share"),
        (lambda: plot_sample_size({"a": paper, "b": kwgame.fsst(dice, 2)}, ax=ax), "share"),
        (lambda: plot_rho(kwgame.fsst(coins, 3), ax=ax), "NP-KWT"),
        (lambda: plot_policy_tree(kwgame.fsst(coins, 30), depth=20, ax=ax), "lower depth"),
    ]:
        with pytest.raises(InputError, match=cause):
            call()
