import io
import re

import pytest


@pytest.fixture
def play(cli, monkeypatch):
    def run(typed, *arguments, terminal=False):
        keyboard = io.TextIOWrapper(io.BytesIO(typed.encode()))
        keyboard.isatty = lambda: terminal
        monkeypatch.setattr("sys.stdin", keyboard)
        done = cli("play", *arguments)
        assert done.status == 0
        lines = re.split(r"\n|> |quit: ", done.out)  # a terminal ends the line after a prompt
        assert max(map(len, lines)) <= 80
        return " ".join(done.out.split())

    return run


def test_alternating_takes_exactly_three(play):
    out = play("H\nt\nheads\n")
    assert "stops after 3 flips and decides for H1" in out
    assert "On HTH she takes exactly 3 flips" in out


@pytest.mark.parametrize("seed", range(6))
def test_all_heads_comes_to_the_budget_wherever_she_stops(play, seed):
    out = play("H\n" * 21, "--seed", seed)
    assert "2 H +2.773 1 66.7%" in out  # budget 1 against level 3
    assert re.search(r"exactly ([\d.]+ \+ [\d.]+ = )?3 flips", out)


@pytest.mark.parametrize("typed", ["H\nq\n", "H\n"])
def test_leaving(play, typed):
    out = play(typed)
    assert "You leave after 1 flip," in out
    assert "exactly 1 + 2 = 3 flips" in out


def test_an_sprt_owes_nothing_definite(play):
    assert "depends on how you would have continued: it is at least 5." in play("HTHT\n", "sprt")


def test_a_bias_is_flipped_and_a_mistake_is_asked_again(play):
    out = play("x\n1.5\n\n0,3\n0.0\n1.0\n0/1\n", "fsst:3")
    assert "'x' is not a flip" in out
    assert "between 0 and 1" in out
    assert "On THT" in out


def test_dice(play):
    out = play("3\n02\n0.0,1.0,0.0\n", "fsst:3", "--p1", ".5,.3,.2", "--p2", ".2,.3,.5")
    assert "3 is no face" in out
    assert "On 021" in out


def test_it_explains_itself(play):
    out = play("?\nq\n")
    assert "You are Sabri" in out
    assert out.count("evidence the log of the odds") == 2
    assert "she gambles" in out
    assert "Another round" not in out


def test_at_a_terminal_it_tours_the_three_tests(play):
    out = play("HT" * 10 + "\ns\nHHHH\nr\nTTTT\n\nH\nq\n", "--seed", 0, terminal=True)
    assert re.findall(r"0\.2 with (\w+)", out) == ["sprt", "kwt", "kwt", "npkwt"]
    assert "You leave after 20 flips" in out
    assert "keeps her going for ever" in out
    assert out.count("Another round?") == 2
    assert "No Sabri does better" in out


def test_a_named_test_is_played_again_until_the_input_ends(play):
    out = play("HH\nwhat\ny\nTT\n", "fsst:2", terminal=True)
    assert re.findall(r"decides for (H\d)", out) == ["H1", "H2"]
