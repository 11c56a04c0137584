import csv
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import kwgame
from kwgame.training.checkpoint import load_checkpoint

PAPER = "npkwt:horizon=21,cost=20"
QUICK = ["train", PAPER, "--objective", "overrun:6", "--steps", "1e4", "--out", "sabri.json"]


def test_it_saves_a_policy_that_earns_what_it_reports(cli, paper):
    done = cli(*QUICK, "--json")
    assert (done.json["value"], done.json["best_value"]) == pytest.approx((1 / 9, 1 / 9))
    saved = kwgame.make_adversary("sabri.json")
    assert kwgame.exact(paper, saved).overrun(6) == pytest.approx(1 / 9)
    assert isinstance(saved.against(kwgame.Ritual.of(paper)), kwgame.Table)
    with open("sabri.json.curve.csv") as file:
        rows = [(int(row["steps"]), float(row["value"])) for row in csv.DictReader(file)]
    assert rows == [(score["steps"], score["low"]) for score in done.json["curve"]]
    assert Path("sabri.json.curve.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(kwgame.InputError, match="does not fit"):
        kwgame.exact(kwgame.make_defender("npkwt:horizon=21,budget=5"), saved)


@pytest.mark.slow
@pytest.mark.parametrize("limit", [["--bias", "0.2,0.8"], ["--coin", "0.2", "--coin", "0.8"]])
def test_sabri_can_be_held_to_some_coins(cli, limit):
    assert "0.0724931 (100.0% of the best)" in cli(*QUICK, *limit).out


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        (["--learner", "qq"], "did you mean 'q'"),
        (["--objective", "speed"], "objective"),
        (["--max-flips", "5"], "max_flips"),
        (["--steps", "0"], "steps"),
        (["--seed", "-1"], "seed"),
        (["--bias", "0.9,0.1"], "bias"),
        (["--bias", "wide"], "bias"),
        (["--coin", "2"], "coin"),
        (["--resume"], "no checkpoint"),
        (["--out", "."], "folder"),
        (["--out", "notes.txt"], "is not a saved policy"),
        (["--out", "notes.txt/sabri.json"], "cannot write"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(cli, arguments, word):
    Path("notes.txt").write_text("mine")
    assert cli(*QUICK, *arguments).refused(word)
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"notes.txt": "mine"}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize("learner", ["q", "ppo"])
def test_ctrl_c_then_the_same_command_equals_an_unbroken_run(cli, learner):
    if learner == "ppo":
        pytest.importorskip("stable_baselines3")
    command = ["train", PAPER, "--objective", "overrun:15", "--learner", learner, "--json"]
    checkpoint = Path("broken.checkpoint.npz")
    with subprocess.Popen(
        [sys.executable, "-m", "kwgame", *command, "--steps", "1e9", "--out", "broken"],
        stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True,
    ) as process:  # fmt: skip
        try:
            while process.poll() is None and not checkpoint.exists():
                time.sleep(0.02)
            time.sleep(0.3)
            process.send_signal(signal.SIGINT)
            out, err = process.communicate(timeout=120)
        finally:
            process.kill()
    assert (process.returncode, out) == (130, ""), err
    assert "repeat the command" in err
    assert "Traceback" not in err

    taken = load_checkpoint(checkpoint)[0].steps
    resumed = cli(*command, "--steps", taken + 1, "--out", "broken")
    cli(*command, "--steps", taken + 1, "--out", "whole")
    assert f"Resuming after {taken:,} steps" in resumed.err
    assert Path("broken").read_text() == Path("whole").read_text()
    np.testing.assert_equal(
        load_checkpoint(checkpoint)[1], load_checkpoint("whole.checkpoint.npz")[1]
    )


def test_help_loads_no_kernels():
    script = "import sys, kwgame.cli.train; print({'numba', 'torch'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
