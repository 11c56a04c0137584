import csv
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import kwgame
from kwgame.io.specs import ADVERSARIES


@pytest.mark.slow
def test_the_bare_command_tells_the_story_in_80_columns(cli):
    done = cli("tournament")
    assert done.status == 0
    assert max(map(len, done.out.splitlines())) <= 80
    assert "sprt can be kept going for ever." in done.out
    assert "npkwt takes 30 flips on average whoever plays." in done.out
    assert len(done.out.splitlines()) <= 33
    assert done.out.endswith("try kwgame tournament --adaptive\n")
    assert "npkwt takes 30 flips" in "".join(done.out.splitlines()[-5:])
    table = [line.split() for line in done.out.split("\n\n")[1].splitlines()]
    assert table[0] == ["rank", "adversary", "score", "sprt", "kwt", "fsst", "npkwt", "guarded"]
    assert ["=1", "best", "100.0%", "1000.0", "37.0", "31.0", "30.0", "31.0"] in table
    played = {row[1].partition(":")[0] for row in table[1:]}
    assert played == set(ADVERSARIES) - {"recorded", "widen"}


@pytest.mark.slow
def test_json_and_files_hold_the_same_matches(cli, tmp_path):
    done = cli(
        "tournament",
        "-d",
        "sprt",
        "-a",
        "pattern:HT",
        "-a",
        "coin:.5",
        "--games",
        "1e3",
        "--json",
        "--out",
        "r",
    )
    stalled, fair = done.json["matches"]
    assert (stalled["defender"], fair["adversary"]) == ("sprt", "coin:.5")
    assert [
        stalled[key] for key in ("games", "mean", "stderr", "exact", "capped", "consistent")
    ] == [1000, 1000, 0, 1000, 1000, True]
    assert fair["exact"] == pytest.approx(49)
    assert done.json["defenders"][0]["unbounded"]
    assert json.loads((tmp_path / "r/results.json").read_text()) == done.json
    with open(tmp_path / "r/results.csv") as file:
        assert [float(row["mean"]) for row in csv.DictReader(file)] == [
            stalled["mean"],
            fair["mean"],
        ]
    assert (tmp_path / "r/results.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_five_line_adversary_runs_and_may_print(cli, tmp_path):
    (tmp_path / "mine.py").write_text(
        "print('loading')\nclass Contrary:\n    def __call__(self, view):\n"
        "        return 0.2 if view.heads > view.tails else 0.8\n"
    )
    (match,) = cli(
        "tournament", "-d", "npkwt:9,budget=3", "-a", "mine.py:Contrary", "--games", 300, "--json"
    ).json["matches"]
    assert (match["adversary"], match["path"], match["consistent"]) == (
        "mine.py:Contrary",
        "python",
        True,
    )
    assert match["exact"] == pytest.approx(3)


@pytest.mark.slow
def test_dice_play_without_the_coin_only_players(cli):
    done = cli(
        "tournament",
        "--p1",
        "0.7,0.2,0.1",
        "--p2",
        "0.1,0.2,0.7",
        "--alpha",
        "0.05",
        "--games",
        500,
        "--max-flips",
        60,
        "--json",
    )
    assert done.status == 0
    assert {match["defender"] for match in done.json["matches"]} == {
        "sprt",
        "fsst",
        "npkwt",
        "guarded",
    }
    assert len(done.json["matches"]) == 4 * 14


def test_no_horizon_shows_both_means_and_the_infinite_variance(cli):
    done = cli(
        "tournament",
        "-d",
        "npkwt:budget=3,horizon=none",
        "-a",
        "pattern:H",
        "-a",
        "lfd",
        "-a",
        "best",
        "--full",
    )
    assert done.status == 0
    assert "uncapped" in done.out
    assert "variance is infinite under pattern:H" in " ".join(done.out.split())
    assert max(map(len, done.out.splitlines())) <= 80


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--p1 0.5 --p2 0.5", "equal"),
        ("--p1 nan", "p1"),
        ("--p1 1.2", "between 0 and 1"),
        ("--p1 heads", "p1"),
        ("--p1 0.5,0.3,0.3 --p2 0.2,0.3,0.5", "sum to 1.1"),
        ("--p1 0.5,0.3,0.2", "3 faces"),
        ("--alpha 0", "unreachable"),
        ("-d npkwt:budget=30,horizon=21", "above the horizon"),
        ("-d npkwt:horizon=10", "unreachable"),
        ("-d npkwt:horizon=1000000,budget=3", "too large"),
        ("-d npkwtt", "did you mean 'npkwt'"),
        ("-a fiar", "did you mean 'fair'"),
        ("-a pattern:HXT", "'X'"),
        ("-a missing.py:Name", "missing.py"),
        ("-a pattern:", "nothing follows the colon"),
        ("-a pattern:sequence=", "at least one outcome"),
        ("-d fsst:", "nothing follows the colon"),
        ("--games 0", "games"),
        ("--games many", "--games"),
        ("--seed -1", "seed"),
        ("--workers 0", "workers"),
        ("--objective overrun:1000 --max-flips 1000", "max_flips"),
        ("--gmaes 3", "--games"),
        ("missing.toml", "missing.toml"),
    ],
)
def test_bad_input_gets_one_line(cli, arguments, words):
    assert cli("tournament", *arguments.split()).refused(words)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "words"), [("1 / 0", "ZeroDivisionError"), ("float('nan')", "nan")]
)
def test_a_faulty_adversary_gets_one_line(cli, tmp_path, body, words):
    (tmp_path / "bad.py").write_text(f"def bad(view):\n    return {body}\n")
    assert cli("tournament", "-a", "bad.py:bad").refused("bad.py:bad", words)


def test_help_imports_no_kernels():
    code = (
        "import sys, kwgame.cli\n"
        "try: kwgame.cli.main(['--help'])\n"
        "except SystemExit: pass\n"
        "print(*{'numba', 'scipy', 'matplotlib', 'torch'} & set(sys.modules), 'done')"
    )
    lines = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True
    ).stdout.splitlines()
    assert lines[-1] == "done"
    assert any("tournament" in line for line in lines)


def test_the_game_never_imports_the_agents():
    sources = Path(kwgame.__file__).parent.rglob("*.py")
    assert [
        s for s in sources if re.search(r"^\s*(from|import) kwagents", s.read_text("utf-8"), re.M)
    ] == []


@pytest.mark.parametrize(
    "command",
    [
        "design {}",
        "tournament -d {} -d sprt -a fair --games 10",
        "verify {} --games 10 --random-adversaries 0",
        "run {} flips.txt",
        "train {} --steps 1 --out policy.json",
    ],
)
def test_every_command_says_when_alpha_is_ignored(cli, tmp_path, paper, command):
    (tmp_path / "flips.txt").write_text("HHTH")
    kwgame.save_defender(paper, tmp_path / "saved.json")
    spec = "fsst:3" if command.startswith(("design", "run")) else "saved.json"
    assert (
        f"--alpha is ignored for {spec}," in cli(*command.format(spec).split(), "--alpha", 0.1).err
    )


def test_an_alpha_that_is_used_is_not_remarked_on(cli):
    assert "ignored" not in cli("design", "sprt:horizon=50", "--alpha", 0.1).err
