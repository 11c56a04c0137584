"""Writing the page, which needs no browser."""

import json
import re
from pathlib import Path

import pytest

import kwgame

pytestmark = pytest.mark.slow


def data(path="game.html"):
    text = Path(path).read_text("utf-8")
    return json.loads(re.search(r'id="game">(.*?)</script>', text)[1])


@pytest.fixture
def opened(monkeypatch):
    addresses = []
    monkeypatch.setattr("webbrowser.open", addresses.append)
    return addresses


def test_it_writes_one_file_and_opens_it(cli, opened, tmp_path):
    done = cli("play", "--web")
    assert "open it yourself" in done.out  # since our stand-in reports no browser
    assert opened == [(tmp_path / "game.html").resolve().as_uri()]
    assert [path.name for path in tmp_path.iterdir()] == ["game.html"]
    assert not re.search(r"https?://|\bsrc=|@import|url\(", Path("game.html").read_text("utf-8"))
    tests = data()["tests"]
    assert tests["sprt"]["endless"]
    assert tests["fsst"]["worst"] == 13  # the first n with P(Binomial(n, 0.2) >= n / 2) <= 0.01
    assert tests["npkwt"]["worst"] < 13 < tests["kwt"]["worst"]


def test_a_saved_test_brings_its_coins_and_a_seed_repeats_the_page(cli, opened):
    kwgame.save_defender(kwgame.fsst(kwgame.Hypotheses(0.25, 0.7), 5), "mine.json")
    pages = []
    for _ in range(2):  # the second replaces the first
        assert cli("play", "mine.json", "--web", "--out", "a/b.html", "--seed", 3).status == 0
        pages.append(Path("a/b.html").read_bytes())
    assert pages[0] == pages[1]
    assert opened == []
    assert data("a/b.html")["coins"] == [0.25, 0.7]
    assert data("a/b.html")["tests"]["own"]["worst"] == 5


def test_a_coin_that_always_lands_heads_cannot_stall_the_sprt(cli):
    assert cli("play", "--out", "game.html", "--p1", 1, "--p2", 0.5, "--alpha", 0.01).status == 0
    assert data()["steps"][0] == "-Infinity"
    assert data()["stall"] == 7  # the first n with 0.5^n <= 0.01


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--p1", ".5,.3,.2", "--p2", ".2,.3,.5"], "not dice"),
        (["--p1", 0.5, "--p2", 0.51], "too large"),
        (["fsst:5000"], "too large"),
        (["--p1", 1, "--p2", 0], "no game to play"),
    ],
)
def test_what_a_page_cannot_hold_is_refused(cli, opened, arguments, words):
    assert cli("play", "--web", *arguments).refused(words)
    assert not Path("game.html").exists()


def test_a_test_with_too_many_states_is_refused(cli, monkeypatch):
    monkeypatch.setattr("kwgame.limits.PAGE_STATES", 5)
    assert cli("play", "rounded:horizon=20,budget=5", "--out", "game.html").refused("too large")


def test_another_page_is_not_replaced(cli, opened):
    Path("game.html").write_text("<!doctype html><p>mine")
    assert cli("play", "--web").refused("exists")
    assert Path("game.html").read_text().endswith("mine")
