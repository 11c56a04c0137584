import json
import math
import re
import subprocess
import sys
from pathlib import Path

import pytest

PAPER = "npkwt:horizon=21,cost=20"


def test_a_decision_and_what_was_passed_over(cli):
    Path("f.csv").write_text("My \x1b[31mflips\nn,result\n1,H\n2,T\n3,T\n4,H\n")
    found = cli("run", PAPER, "f.csv", "--seed", 7, "--json").json
    assert (found["decision"], found["flips"], found["seed"]) == ("H2", 3, 7)
    assert (found["unused_flips"], found["column"], found["heading_lines"]) == (1, 2, [1, 2])
    out = cli("run", PAPER, "f.csv").out
    assert "H2, P(heads) = 0.2" in out
    assert r"line 1: My \x1b[31mflips" in out


def test_running_out_is_a_result(cli):
    Path("f").write_text("HT")
    done = cli("run", "sprt", "f", "--json")
    assert (done.status, done.json["decision"], done.json["flips"]) == (0, None, 2)
    assert "ran out" in cli("run", "sprt", "f").out


def test_the_printed_seed_replays(cli):
    Path("f").write_text("H" * 30)
    outs = [cli("run", PAPER, "f").out for _ in range(5)]
    seeds = [re.search(r"Seed +(\d+)", out)[1] for out in outs]
    assert len(set(seeds)) > 1
    assert [cli("run", PAPER, "f", "--seed", seed).out for seed in seeds] == outs


def test_a_bad_value_after_the_stop_is_reported(cli):
    Path("f").write_text("H\n" * 2000 + "Q\n")
    assert cli("run", "fsst:3", "f").refused("f, line 2001", "'q'")


def test_a_stop_before_the_first_flip(cli):
    Path("f").write_text("")
    found = cli("run", "npkwt:horizon=5,cost1=0.5,cost2=0.1", "f", "--json").json
    assert (found["decision"], found["flips"]) == ("H1", 0)


def test_impossible_flips_are_flagged(cli):
    Path("f").write_text("0 2")
    assert "impossible" in cli("run", "fsst:2", "f", "--p1", ".6,.4,0", "--p2", "0,.3,.7").out


def test_bad_input(cli):
    Path("f").write_text("a,b\nH,T\nT,T\n")
    assert cli("run", "fsst:2", "f").refused("--column")
    assert cli("run", "fsst:2", "f", "--column", "b", "--json").json["decision"] == "H2"
    assert cli("run", PAPER, "absent").refused("cannot read absent")
    assert cli("run", PAPER, "f", "--seed", -1).refused("seed")


@pytest.mark.slow
def test_a_pipe_that_stays_open_gets_its_decision():
    command = [sys.executable, "-m", "kwgame", "run", "fsst:3", "-", "--json"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(b"H\nT\nH\n")
        process.stdin.flush()
        assert process.wait(timeout=300) == 0
        assert json.load(process.stdout)["decision"] == "H1"


def test_a_tie_is_called_one(cli):
    test = ("fsst", "f", "--p1", 0.2, "--p2", 0.4, "--alpha", "0.05,0.2")
    Path("f").write_text("H" * 11 + "T" * 23)
    runs = [cli("run", *test, "--seed", seed, "--json").json for seed in range(12)]
    assert {(run["decision"], run["tie"]) for run in runs} == {("H1", True), ("H2", True)}
    assert "a tie, so her own coin settled" in cli("run", *test).out
    Path("f").write_text("H" * 12 + "T" * 22)
    assert "Chance" not in cli("run", *test).out


def test_her_own_chance_is_mentioned(cli):
    Path("f").write_text("HHTT")  # after HH she stops with probability 2/3
    outs = [cli("run", PAPER, "f", "--seed", seed).out for seed in range(12)]
    assert {"2 used" in out for out in outs} == {True, False}
    for out in outs:
        assert "own chance of 0.667 stopped" in out if "2 used" in out else "own chance" in out


def test_rounded_probabilities_are_accepted(cli):
    Path("f").write_text("0 2 2")

    def run(p1):
        return cli("run", "fsst:3", "f", "--p1", p1, "--p2", ".2,.3,.5", "--json")

    evidence = math.log((1 / 3) ** 3 / (0.2 * 0.5 * 0.5))
    for third in ("0.333333", "0.3333", "1/3"):
        assert run(",".join([third] * 3)).json["log_likelihood_ratio"] == pytest.approx(evidence)
    for typo in ("0.33,0.33,0.33", "0.3333,0.3333,0.3323"):
        assert run(typo).refused("not to 1", "1/3")


@pytest.mark.slow
def test_a_plain_file_does_not_wait_for_pandas(tmp_path):
    (tmp_path / "f").write_text("result\nH\nT\n")
    code = "import sys, kwgame; print(kwgame.read_flips(sys.argv[1]), 'pandas' in sys.modules)"
    out = subprocess.check_output([sys.executable, "-c", code, tmp_path / "f"], text=True)
    assert out.strip() == "[1, 0] False"
