"""Whoever follows the exported table by its key plays the very same test."""

import csv
from collections import defaultdict

import pytest

import kwagents
import kwgame
from kwgame import Hypotheses, InputError

SPECS = [
    "sprt:upper=2,lower=-3", "sprt:upper=2,horizon=8", "fsst:6", "fsst:0", "kwt:cost=60",
    "npkwt:horizon=21,cost=40", "npkwt:horizon=14,cost1=20,cost2=90", "npkwt:horizon=none,budget=4",
    "npkwt:horizon=15,budget=5,curtail=true", "guarded:budget=6,horizon=15,cost=300",
    "rounded:horizon=12,budget=4", "plan:looks=3,7,12,low=0,none,4,high=3,5,5",
]  # fmt: skip


def follow(path, bias, flips):
    """P(stopping after n flips), P(deciding for H1), and the cells where chance was used."""
    with open(path, newline="") as file:
        rows = list(csv.DictReader(file))
    cells = {
        (int(row["flips"]), heads): row
        for row in rows
        for heads in range(int(row["heads_from"]), int(row["heads_to"]) + 1)
    }
    games, stopped, for_h1 = {(0, int(rows[0]["starting_budget"] or 0)): 1.0}, [], 0.0
    seen, by_chance = set(), set()
    for flip in range(flips + 1):
        later = defaultdict(float)
        stopped.append(0.0)
        for (heads, budget), mass in games.items():
            row = cells[flip, heads]
            go = {"stop": 0, "go on": 1}.get(row["action"], budget > 0)
            if row["action"] == "chance" and budget < int(row["level"]):
                go, budget = budget / int(row["level"]), int(row["level"])
            if go < 1:
                stopped[-1] += mass * (1 - go)
                for_h1 += mass * (1 - go) * {"H1": 1, "H2": 0, "toss": 0.5}[row["decision"]]
            if go > 0:
                later[heads, budget - 1] += mass * go * (1 - bias)
                later[heads + 1, budget - 1] += mass * go * bias
            seen.add((flip, heads))
            if 0 < go < 1 or (go < 1 and row["decision"] == "toss"):
                by_chance.add((flip, heads))
        games = later
    assert seen == set(cells)
    assert by_chance == {cell for cell, row in cells.items() if row["randomises"] == "yes"}
    return stopped, for_h1


@pytest.mark.parametrize("coins", [(0.8, 0.2), (0.3, 0.65), (1, 0.6)], ids=str)
@pytest.mark.parametrize("spec", SPECS)
def test_following_the_csv_plays_the_test(spec, coins, tmp_path):
    test = kwgame.make_defender(spec, Hypotheses(*coins))
    if spec.startswith("rounded"):
        with pytest.raises(InputError, match="written in Python"):
            test.rule_table()
        return
    test.rule_table(25).to_csv(tmp_path / "rule.csv")
    stopped, for_h1 = follow(tmp_path / "rule.csv", 0.45, 25)
    played = kwgame.exact(test, kwagents.Coin(0.45), max_flips=25)
    assert stopped[: len(played.stopped)] == pytest.approx(played.stopped.tolist(), abs=1e-13)
    assert for_h1 == pytest.approx(played.decide_h1, abs=1e-13)


def test_the_papers_example_by_hand(paper):
    """She stops after HTH, and after HH goes on with probability 1 / 3."""
    text = " ".join(str(paper.rule_table()).split())
    assert "it starts at 3" in text
    assert "2 0: 3* or H2 1: go on 2: 3* or H1" in text
    assert max(map(len, str(paper.rule_table()).splitlines())) <= 80


def test_a_table_says_when_it_is_cut_short():
    assert kwgame.rule_table("kwt").complete
    assert "can last longer than these 9 flips" in str(kwgame.rule_table("sprt", 9))


def test_bad_input_is_refused(dice, tmp_path):
    (data := tmp_path / "flips.csv").write_text("\nH\nT\n")
    for call, cause in [
        (lambda: kwgame.fsst(dice, 3).rule_table(), "coins only"),
        (lambda: kwgame.rule_table("fsst:1e6"), "the limit is"),
        (lambda: kwgame.rule_table("sprt", -1), "flips"),
        (lambda: kwgame.rule_table("sprt").to_csv(data), "exists"),
    ]:
        with pytest.raises(InputError, match=cause):
            call()
    assert data.read_text() == "\nH\nT\n"
