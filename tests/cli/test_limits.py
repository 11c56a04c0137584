"""Past a limit the answer is one line, even where the memory to try is not there."""

import json
import os
import re
import subprocess
import sys

import pytest

import kwgame
from kwgame.defenders.npkwt.finite_horizon import FiniteHorizonSolver

DIE = ",".join(["0.01"] * 100)
SIX = "--p1 0.1,0.13,0.16,0.19,0.2,0.22 --p2 0.3,0.25,0.17,0.12,0.09,0.07"
REQUESTS = [
    "design npkwt:horizon=10001,budget=3",
    "design npkwt:horizon=1e15,budget=3",
    "design npkwt:horizon=5000,budget=3 --p1 0.1,0.2,0.7 --p2 0.4,0.4,0.2",
    f"design npkwt:horizon=200,budget=3 {SIX}",
    "design npkwt --p1 0.5001 --p2 0.5",
    "design npkwt:horizon=none --p1 0.5001 --p2 0.5",
    "design kwt --p1 0.5001 --p2 0.5",
    "design sprt --p1 0.5001 --p2 0.5",
    "design fsst --p1 0.5001 --p2 0.5",
    "design fsst:1e12",
    f"design fsst:3 --p1 {DIE} --p2 {DIE}",
    "tournament --games 1e16",
    "tournament --max-flips 1e12",
    "tournament --workers 100000",
    "tournament -a blocks:1e12",
    "tournament -a random:1e12",
    "tournament -a pattern:LONG",
    "tournament -a recorded:huge",
    "tournament -a huge",
    "tournament -d huge",
    "tournament huge",
    "run fsst:3 huge",
]
SCRIPT = """
import contextlib, io, json, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
from kwgame.cli import main
for request in sys.argv[1:]:
    with contextlib.redirect_stderr(io.StringIO()) as errors:
        try:
            main(request.replace("LONG", "H" * 1_000_001).split())
        except SystemExit as ended:
            print(json.dumps([request[:60], ended.code, errors.getvalue()]))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")
def test_every_limit_refuses_under_a_cap_of_2_gb(tmp_path):
    with open(tmp_path / "huge", "wb") as file:
        file.truncate(2**33)  # sparse
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, *REQUESTS],
        capture_output=True, text=True, cwd=tmp_path,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )  # fmt: skip
    answers = [json.loads(line) for line in done.stdout.splitlines()]
    assert len(answers) == len(REQUESTS), done.stderr
    for request, status, errors in answers:
        assert (status, errors.count("\n")) == (2, 1), request
        # With no horizon to name, the refusal says how far past the limit the work is.
        words = "times the limit" if "horizon=none" in request else "the limit is"
        assert words in errors, request


def test_the_horizon_that_a_refusal_names_is_accepted():
    die = kwgame.Hypotheses([0.1, 0.13, 0.16, 0.19, 0.2, 0.22], [0.3, 0.25, 0.17, 0.12, 0.09, 0.07])
    with pytest.raises(kwgame.TooLargeError) as refused:
        kwgame.npkwt(die, horizon=200, budget=3)
    longest = int(re.search(r"the limit is (\d+)", str(refused.value))[1])
    assert FiniteHorizonSolver(die, longest).horizon == longest
    with pytest.raises(kwgame.TooLargeError):
        FiniteHorizonSolver(die, longest + 1)
