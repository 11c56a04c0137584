"""Tests in headless Chromium. Without it they skip, unless KWGAME_NEED_BROWSER is set."""

import functools
import json
import math
import os

import numpy as np
import pytest

import kwgame
from kwgame.defenders.plan.design import plan
from kwgame.game.round import Game
from kwgame.web.chapters import cast
from kwgame.web.page import page
from kwgame.web.rules import rules

pytestmark = pytest.mark.slow
UNEQUAL = kwgame.Hypotheses(0.7, 0.35)
MARKUP = "</script><img src=x onerror=window.hit=1><b>{{ 7*7 }}&amp;"


class Lead(kwgame.Defender):
    """Written in Python, with no horizon, a memory, and chance in stopping and in deciding."""

    name = MARKUP

    def stop_probability(self, state):
        return min(abs(state.heads - state.tails) / 4 + state.budget / 10, 1.0)

    def renew(self, state):
        return 3 if state.heads > state.tails else 0

    def decide(self, state):
        return (state.heads + 1) / (state.flips + 2)


@pytest.fixture(scope="module")
def browser():
    missing = pytest.fail if os.environ.get("KWGAME_NEED_BROWSER") else pytest.skip
    try:
        from experiments.browser import chromium, find_chromium
    except ImportError:
        missing("needs the browser extra")
    if find_chromium() is None:
        missing("needs Chromium")
    with chromium() as started:
        yield started


@pytest.fixture(scope="module")
def players():
    return cast(UNEQUAL, (0.1, 0.15), Lead(UNEQUAL))


@pytest.fixture(scope="module")
def written(players, tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "game.html"
    path.write_text(page(players, seed=0), "utf-8")
    return path


@pytest.fixture
def visit(browser, written):
    """Opens a chapter. The test fails if the page reports an error, or fetches anything."""
    trouble, tabs = [], []

    def open_at(chapter, width=1100, **options):
        size = {"width": width, "height": 760}
        tabs.append(tab := browser.new_page(viewport=size, reduced_motion="reduce", **options))
        tab.on("pageerror", lambda error: trouble.append(error))
        tab.on("console", lambda message: trouble.append(message.text))
        tab.on("request", lambda sent: sent.is_navigation_request() or trouble.append(sent.url))
        tab.goto(f"{written.as_uri()}#{chapter}")
        return tab

    yield open_at
    for tab in tabs:
        tab.close()
    assert trouble == []


def stars(tab, chapter):
    return tab.inner_text(f'nav [data-stars="{chapter}"]').count("★")


def best_calls(test, deadline):
    """By plain recursion: the best chance of getting past the deadline, and calls that have it."""

    @functools.cache
    def best(tails, heads, budget):
        p_continue, renewed, _ = test.assess((tails, heads), budget)
        if not p_continue or tails + heads == deadline:
            return p_continue, ""
        after = best(tails + 1, heads, renewed - 1), best(tails, heads + 1, renewed - 1)
        face = after[1] > after[0]
        return p_continue * after[face][0], "th"[face] + after[face][1]

    return best(0, 0, test.budget)


def every_kind(players):
    rare, sure = kwgame.Hypotheses(0.05, 0.15), kwgame.Hypotheses(1.0, 0.6)
    specs = [
        "npkwt:horizon=none,budget=6", "npkwt:horizon=30,cost1=30,cost2=90,curtail=true",
        "npkwt:horizon=12,budget=1,ratio=3", "rounded:horizon=20,budget=5", "sprt", "fsst:9",
    ]  # fmt: skip
    yield from players.tests.values()
    yield players.minimax
    yield plan(UNEQUAL, alpha=(0.1, 0.2), horizon=20, every=5)
    for coins in (UNEQUAL, rare, sure):
        yield from (kwgame.make_defender(spec, coins, alpha=0.1) for spec in specs)
    yield kwgame.TableDefender.from_function(UNEQUAL, lambda faces: sum(faces[-2:]) / 3, 7)


def test_her_answers_are_the_packages_along_random_sequences(visit, players):
    tab, rng, gambles = visit("start"), np.random.default_rng(0), 0
    follow = """([data, sequences]) => {
        const test = new Test(JSON.parse(data));
        return sequences.map((faces) => new Game(test, lucky).playOut(repeating(faces)).turns
            .map((turn) => [turn.pContinue, turn.renewed, turn.pA]));
    }"""
    for test in every_kind(players):
        cap = min(test.cap(None), 60)
        sequences = (rng.random((12, cap)) < rng.random((12, 1))).astype(int).tolist()
        answers = tab.evaluate(follow, [json.dumps(rules(test, cap)), sequences])
        for faces, turns in zip(sequences, answers, strict=True):
            game = Game(test)
            for n, (p_continue, budget, p_decide_h1) in enumerate(turns):
                if n:
                    game.flip(faces[n - 1])
                assert p_continue == pytest.approx(game.p_continue, abs=1e-15), test.name
                assert budget == game.budget or not p_continue
                assert p_decide_h1 == game.p_decide_h1 or p_continue == 1
                gambles += 0 < p_continue < 1
            assert game.p_continue == 0 or game.flips == cap
    assert gambles > 500


def test_its_random_games_agree_with_the_exact_ones(visit, players):
    sample = """(key) => {
        const play = () => new Game(TESTS[key]).playOut(tossing(0.55));
        const games = Array.from({ length: 20000 }, play);
        return [games.reduce((sum, game) => sum + game.flips, 0) / games.length,
                games.filter((game) => game.decision === "A").length / games.length];
    }"""
    tab = visit("start")
    for key, test in players.tests.items():
        mean, said_a = tab.evaluate(sample, key)
        cap = tab.evaluate("(key) => TESTS[key].cap", key)
        exact = kwgame.exact(test, "coin:0.55", max_flips=cap)
        assert abs(mean - exact.mean) <= 4 * math.sqrt(exact.variance / 20000) + 1e-9
        assert abs(said_a - exact.decide_h1) <= 4 * math.sqrt(0.25 / 20000)


def test_chapter_1_by_mouse(visit):
    tab = visit("start")
    tab.click("text=Start calling flips")
    assert not tab.is_visible("#lesson-1")
    while not tab.is_visible("#lesson-1"):
        assert "It is coin" not in tab.inner_text("#speech")
        tab.click("#tails" if tab.inner_text("#evidence").startswith("+") else "#heads")
    assert stars(tab, 1) == 3
    tab.click("#lesson-1 a")
    tab.wait_for_selector("text=The walls close in")


def test_chapter_2_by_keyboard(visit, players):
    tab = visit(2)
    tab.keyboard.type("h" * 9)
    assert "It is coin A" in tab.inner_text("#speech")
    assert stars(tab, 2) == 0
    tab.keyboard.type("r" + tab.evaluate("TESTS.kwt.best").lower())
    longest = kwgame.best_response(players.tests["kwt"]).value
    assert f"after {longest:.0f} flips. You made the goal" in tab.inner_text("#speech")
    assert stars(tab, 2) == 3


def test_a_game_that_the_page_plays_earns_no_stars(visit):
    tab = visit(2)
    tab.click("#demonstrate")
    tab.wait_for_selector("text=Now try it yourself")
    assert tab.is_visible("#lesson-2")
    assert stars(tab, 2) == 0


def test_holding_a_button_calls_many_flips_and_a_loop_goes_on_alone(visit):
    tab = visit(1)
    tab.hover("#heads")
    tab.mouse.down()
    tab.wait_for_selector("text=It is coin A")
    tab.mouse.up()
    tab.keyboard.type("rhtl")
    tab.wait_for_selector("#first >> text=/3 H|4 H|[5-9] H/")


def test_chapter_3_by_touch_on_a_phone(visit, players):
    tab, budget = visit(3, 375, has_touch=True, is_mobile=True), players.tests["npkwt"].budget
    assert tab.inner_text("#third b") == str(budget)
    while tab.get_attribute("#heads", "aria-disabled") == "false":
        tab.tap("#heads")
    tab.fill("#pattern", "heads")
    tab.tap("#run")
    assert tab.is_visible("#pattern-error")
    tab.fill("#pattern", "h t t")
    for button in ("#run", "[data-pattern=HT]", "#run-b"):
        tab.tap(button)
    rows = [row.split("\t") for row in tab.locator("#runs tr").all_inner_texts()]
    assert [row[0] for row in rows] == ["coin B", "HT", "HTT"]
    for _, _, sampled, exact in rows:
        mean, two_errors = map(float, sampled.split("±"))
        assert exact == str(budget)
        assert abs(mean - budget) <= 2 * two_errors + 0.15  # both are rounded
    assert stars(tab, 3) == 3


def test_chapter_4_is_scored_against_the_best_of_all_sequences(visit, players):
    tab = visit(4)
    deadline = tab.evaluate("GAME.overrun.deadline")
    chance, calls = best_calls(players.tests["npkwt"], deadline)
    tab.keyboard.type("h" * deadline)
    assert stars(tab, 4) < 3
    tab.keyboard.type("u" * deadline + calls)
    assert float(tab.inner_text("#first b").rstrip("%")) == round(100 * chance, 1)
    assert stars(tab, 4) == 3


def test_chapter_5_bills_both_for_the_same_flips(visit, players):
    tab = visit(5)
    tab.keyboard.type("n".join(["fffa", "fffb"] * 3))
    rows = [row.split("\t") for row in tab.locator("#rounds tr").all_inner_texts()]
    fines = dict(zip("AB", players.minimax.costs, strict=True))
    assert [row[1] for row in rows] == ["A at 3", "B at 3"] * 3
    for caller, *cells in rows:
        for said, paid in (cells[:2], cells[3:5]):
            decision, _, flips = said.split()
            owed = int(flips) if caller == "Sabri" else fines[caller] * (decision != caller)
            assert float(paid) == owed
    assert tab.is_visible("#lesson-5")


def test_her_risk_in_chapter_5_averages_to_a_third_of_the_minimax_cost(visit, players):
    risks = visit(5).evaluate(
        """() => chapter.test.deals.map((deal) => {
            Object.assign(chapter, { deal, faces: facesOf(deal.faces) });
            return chapter.bill(new Game(chapter.test).playOut(repeating(chapter.faces))).risk;
        })"""
    )
    error = np.std(risks) / math.sqrt(len(risks))
    assert abs(np.mean(risks) - players.minimax.value / 3) < 4 * error < np.mean(risks) / 3


def test_free_play_has_every_test_and_names_stay_text(visit, players):
    tab = visit("start")
    tab.click(".cover >> text=Play against")
    assert MARKUP in tab.text_content(".cover")
    assert tab.inner_text("#tests tr:has(:checked) b") == MARKUP
    assert tab.evaluate("[window.hit, document.images.length]") == [None, 0]
    for key in players.tests:
        tab.check(f"[value={key}]")
        assert tab.inner_text("#first b") == "0"
        while "It is coin" not in tab.inner_text("#speech"):
            assert "page ends here" not in tab.inner_text("#speech")
            tab.keyboard.type("tttt")


def test_every_chapter_fits_a_phone(visit):
    tab = visit("start", 375)
    for chapter in ("start", 1, 2, 3, 4, 5, "free"):
        tab.click(f'header a[href="#{chapter}"]')
        tab.wait_for_selector(f'.story[data-in="{chapter}"]')
        tab.keyboard.type("hhtfa")
        assert tab.evaluate("document.documentElement.scrollWidth") == 375
        for button in tab.locator("button:visible").all():
            assert button.bounding_box()["height"] >= 44


def test_the_readmes_animation_can_be_made(browser, tmp_path):
    from PIL import Image

    from experiments import animation

    animation.run(browser, tmp_path)
    with Image.open(tmp_path / "game.gif") as film:
        assert film.n_frames > animation.LEAST_FLIPS
    assert (tmp_path / "game.gif").stat().st_size < 500_000
