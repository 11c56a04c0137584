"""The adaptive tournament, against brute force over all sequences and through its command."""

import csv
import itertools
import json
import math
import os
import re
from pathlib import Path

import numpy as np
import pytest

import kwgame
from kwgame.game.round import Game
from kwgame.tournament.play import tasks

TERMS = {
    "coins": (kwgame.Hypotheses(0.7, 0.35), 8, (40, 70)),
    "die": (kwgame.Hypotheses([0.1, 0.2, 0.7], [0.4, 0.4, 0.2]), 5, (50, 30)),
    "a face that is proof": (kwgame.Hypotheses([0.0, 0.3, 0.7], [0.3, 0.4, 0.3]), 4, (25, 25)),
}
SMALL = "tournament", "--adaptive", "--horizon", 6, "--cost", 30, "--games", 200, "--workers", 1


def error_costs(hypotheses, costs, faces):
    """What deciding for H2 and for H1 cost on this sequence."""
    sides = hypotheses.p1, hypotheses.p2
    return [cost * math.prod(p[f] for f in faces) for cost, p in zip(costs, sides, strict=True)]


def least_loss(hypotheses, horizon, costs, chances, faces=(), z0=1.0):
    """Of any test, against an adversary who plays `chances(faces)`."""
    stopping = min(error_costs(hypotheses, costs, faces))
    if len(faces) == horizon:
        return stopping
    later = (
        least_loss(hypotheses, horizon, costs, chances, (*faces, face), z0 * chance)
        for face, chance in enumerate(chances(faces))
    )
    return min(stopping, z0 + sum(later))


def worst_loss(hypotheses, horizon, costs, stops):
    """Of the test that stops with probability `stops(faces)`, and then takes the cheaper side."""

    def errors_and_flips(faces):
        stop = 1.0 if len(faces) == horizon else float(stops(faces))
        here = stop * min(error_costs(hypotheses, costs, faces))
        if stop == 1:
            return here, 0.0
        later = [errors_and_flips((*faces, face)) for face in range(hypotheses.faces)]
        errors, flips = zip(*later, strict=True)
        return here + (1 - stop) * sum(errors), (1 - stop) * (1 + max(flips))

    return sum(errors_and_flips(()))


def leaning(faces, towards, strength):
    weights = np.ones(faces) + strength * (np.arange(faces) == towards % faces)
    return (weights / weights.sum()).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("terms", TERMS)
def test_both_leaderboards_match_brute_force(terms):
    hypotheses, horizon, costs = TERMS[terms]
    sides = hypotheses.faces
    minimax = kwgame.npkwt(hypotheses, horizon, cost1=costs[0], cost2=costs[1])

    def budget_after(faces):
        game = Game(minimax)
        for face in faces:
            if not game.p_continue:
                return 0
            game.flip(face)
        return game.budget if game.p_continue else 0

    class Counter:
        def __init__(self):
            self.total = 0

        def __call__(self, view):
            self.total += (view.last or 0) * view.flips
            return leaning(sides, self.total, 1.5)

    def batched(views):
        return [leaning(sides, budget, 2) for budget in views.budget]

    def hidden_coin(faces):
        weights = [math.prod(leaning(sides, s, 3)[face] for face in faces) for s in (0, 1)]
        return np.array(weights) @ [leaning(sides, s, 3) for s in (0, 1)] / sum(weights)

    adversaries = {
        "history": (
            lambda view: leaning(sides, sum(view.history[-3:]), 1),
            lambda faces: leaning(sides, sum(faces[-3:]), 1),
        ),
        "memory": (
            Counter,
            lambda faces: leaning(sides, sum(f * n for n, f in enumerate(faces, 1)), 1.5),
        ),
        "budget": (
            lambda view: leaning(sides, view.budget, 2),
            lambda faces: leaning(sides, budget_after(faces), 2),
        ),
        "batched": (kwgame.Batched(batched), lambda faces: leaning(sides, budget_after(faces), 2)),
        "hidden coin": (
            kwgame.Table(
                [leaning(sides, s, 3) for s in (0, 1)], [[0] * sides, [1] * sides], start=[0.5, 0.5]
            ),
            hidden_coin,
        ),
    }

    def repeat(history):
        return 0.6 * (len(history) > 1 and history[-1] == history[-2])

    class Lead(kwgame.Defender):
        offset = math.log(costs[0] / costs[1])

        def stop_probability(self, state):
            return max(state.counts) - min(state.counts) >= 3

    def lead(faces):
        counts = np.bincount(faces, minlength=sides) if faces else [0]
        return max(counts) - min(counts) >= 3

    results = kwgame.run_tournament(
        {"repeat": repeat, "lead": Lead},
        {name: player for name, (player, _) in adversaries.items()} | {"lfd": "lfd"},
        adaptive=True, hypotheses=hypotheses, horizon=horizon, cost=costs, games=1000, workers=1,
    )  # fmt: skip
    assert not results.failures
    his = {row.adversary: row for row in results.overall}
    hers = {row.defender: row for row in results.overall_defenders}
    for name, (_, chances) in adversaries.items():
        loss = least_loss(hypotheses, horizon, costs, chances)
        assert (his[name].value, his[name].score) == pytest.approx((loss, loss / minimax.value))
        for catch in his[name].catches:
            played = [chances(tuple(catch.faces[:n]))[face] for n, face in enumerate(catch.faces)]
            assert catch.chance == pytest.approx(math.prod(played))
    for name, stops in (("repeat", repeat), ("lead", lead)):
        loss = worst_loss(hypotheses, horizon, costs, stops)
        assert (hers[name].value, hers[name].score) == pytest.approx((loss, minimax.value / loss))
    for row in hers.values():
        taken = kwgame.survival_along(row.standing.defender, row.slowest).sum()
        assert taken == pytest.approx(row.flips)
    assert results.winners == ["lfd"]
    assert his["lfd"].score == hers["npkwt"].score == 1
    assert all(row.score <= 1 for row in results.contestants)
    assert results.consistent
    assert len(results.matches) == 3 * len(results.contestants)
    for row in results.contestants:
        assert abs(row.mean - row.value) <= 1.5 * (row.interval.high - row.interval.low) / 2 + 1e-9


def test_the_prologue_comes_out_in_order(cli):
    found = cli("tournament", "--adaptive", "--games", 200, "--json").json
    his = {row["adversary"]: row["value"] for row in found["overall"]}
    known = {"blocks": 5.307264064, "pattern:HT": 7.020726902, "fair": 12.766477726}
    assert {name: his[name] for name in known} == pytest.approx(known)
    assert his["lfd"] == pytest.approx(found["value"]) == pytest.approx(15.182352072)
    for side, name, winner in (
        ("overall", "adversary", "lfd"),
        ("overall_defenders", "defender", "npkwt"),
    ):
        first, second, *_ = found[side]
        assert (first[name], first["rank"], first["score"], second["rank"]) == (winner, 1, 1, 2)
    assert len(found["overall_defenders"]) == 5


def test_only_the_minimax_test_and_her_curtailed_twin_get_it_all():
    tests = ["npkwt", "npkwt:curtail=true", "npkwt:cost=40,horizon=18", "sprt:alpha=0.01", "fsst"]
    results = kwgame.run_tournament(tests, "fair", adaptive=True, games=50)
    assert [row.defender for row in results.overall_defenders if row.score == 1] == tests[:2]
    assert max(map(len, repr(results).splitlines())) <= 80


def test_a_wrong_exact_distribution_in_an_honest_world_is_seen(monkeypatch):
    evaluate = tasks.evaluate

    def swapped(ritual, form, effort):
        return evaluate(ritual, kwgame.Table([0.7]) if form.name == "under H1" else form, effort)

    monkeypatch.setattr(tasks, "evaluate", swapped)
    results = kwgame.run_tournament("npkwt", "fair", adaptive=True, horizon=6, cost=30, games=2000)
    assert [failure.player for failure in results.failures] == ["fair", "defender npkwt"]


def test_games_that_do_not_follow_the_exact_loss_are_seen(monkeypatch):
    play = tasks.Match.play

    def rigged(match, start, stop):
        if match.form.name == "under H2":
            match = tasks.Match(match.ritual, "coin:0.35", 0)
        return play(match, start, stop)

    monkeypatch.setattr(tasks.Match, "play", rigged)
    results = kwgame.run_tournament("npkwt", "fair", adaptive=True, horizon=6, cost=30, games=2000)
    assert [row.consistent for row in results.contestants] == [False, False]
    assert "DISAGREES" in repr(results)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--adaptive", "--horizon", 24], "the limit is 23"),
        (["--adaptive", "--horizon", 10**6], "the limit is 23"),
        (["--adaptive", "--horizon", 16, "--p1", "0.1,0.2,0.7", "--p2", "0.4,0.4,0.2"], "is 15"),
        (["--adaptive", "--horizon", 0], "horizon"),
        (["--adaptive", "--cost", "1,2,3"], "one cost or two"),
        (["--adaptive", "--cost", -1], "cost"),
        (["--adaptive", "--alpha", 0.05], "takes no alpha"),
        (["--adaptive", "--objective", "overrun:5"], "takes no objective"),
        (["--adaptive", "-d", "plan"], "a size of its own"),
        (["--horizon", 9], "--adaptive"),
        (["-d", "."], "--adaptive"),
    ],
)
def test_terms_that_cannot_be_played_are_refused(cli, flags, words):
    assert cli("tournament", *flags).refused(words)


def write(folder, **files):
    Path(folder).mkdir(exist_ok=True)
    for name, text in files.items():
        Path(folder, f"{name}.py").write_text(text)


LEAD = '''
import os, kwgame
open("loaded_in", "w").write(str(os.getpid()))
class Lead(kwgame.Defender):
    """<script>alert(1)</script>"""
    def stop_probability(self, state):
        return abs(state.heads - state.tails) >= 2
'''


@pytest.mark.slow
def test_entries_on_either_side_fail_alone(cli):
    write(
        "his",
        good="def sabri(view): return 0.5",
        draws="import random\ndef sabri(view): return random.choice([0.4, 0.6])",
        shared="seen = []\ndef sabri(view):\n    seen.append(1)\n    return len(seen) // 2 % 3 / 2",
        raises="def sabri(view): return 1 / (3 - view.flips) / 2",
    )
    write(
        "hers",
        good=LEAD,
        three="def beenish(history): return len(history) == 3",
        dies="import os\ndef beenish(history): os._exit(1)",
        hangs="def beenish(history):\n    while True: pass",
        empty="x = 1",
    )
    kwgame.save_defender(kwgame.fsst(kwgame.Hypotheses(0.8, 0.2), 3), "hers/saved.json")
    done = cli(*SMALL, "-a", "his", "-d", "hers", "--check", "--json", "--timeout", 2)
    said = {
        (row.get("adversary"), row.get("defender")): row["message"] for row in done.json["entries"]
    }
    failed = {player: message for player, message in said.items() if message}
    assert done.status == 2
    assert set(failed) == {
        *((name, None) for name in ("draws", "shared", "raises")),
        *((None, name) for name in ("dies", "hangs", "empty")),
    }
    assert "Return the probability" in failed["draws", None]
    assert "ZeroDivisionError" in failed["raises", None]
    assert failed[None, "hangs"].startswith("defender hangs failed: it hung")
    assert "defines no defender" in failed[None, "empty"]
    assert {(None, name) for name in ("good", "three", "saved", "npkwt")} <= set(said)
    assert Path("loaded_in").read_text() != str(os.getpid())


@pytest.mark.slow
def test_a_folder_resumes_and_its_report_shows_users_text_as_text(cli):
    write("his", **{"=<b>": "def sabri(view):\n    print('asked')\n    return view.flips % 2"})
    write("hers", lead=LEAD)
    command = *SMALL, "-a", "./his", "-a", "lfd", "-d", "hers", "--out", "r"
    first = cli(*command, "--json")
    assert first.status == 0
    page = Path("r/report.html").read_text()
    assert "<script>" not in page
    assert "=&lt;b&gt;" in page
    assert "He is never caught" in page
    assert re.search(r"<td>THT[HT]*</td><td>100%", re.sub("</?(b|code)[^>]*>", "", page))
    with open("r/results.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["adversary"] for row in rows if row["side"] == "adversary"] == ["lfd", "'=<b>"]

    Path("r/entries.log").unlink()
    again = cli("tournament", "r/settings.toml", "--out", "r", "--json")
    assert again.json == first.json == json.loads(Path("r/results.json").read_text())
    assert not Path("r/entries.log").exists()  # he was not asked again
    assert Path("r/report.html").read_text().count("<li><code") == page.count("<li><code")
    assert cli(*command, "--cost", 31).refused("cost 30")
    assert cli("tournament", "-d", "fsst:3", "--out", "r").refused("an adaptive tournament")


def test_errors_so_cheap_that_she_never_flips():
    results = kwgame.run_tournament(adaptive=True, horizon=3, cost=1, games=20)
    assert {(row.value, row.score) for row in results.overall} == {(1, 1)}
    assert results.consistent


def test_an_entry_gets_the_same_games_whoever_else_plays():
    means = [
        next(row.mean for row in results.overall if row.adversary == "fair")
        for players, workers in itertools.product((["fair"], ["lfd", "fair"]), (1, 2))
        for results in [
            kwgame.run_tournament(
                "fsst", players, adaptive=True, horizon=6, games=500, workers=workers
            )
        ]
    ]
    assert len(set(means)) == 1
