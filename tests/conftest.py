import json
import os
import signal
from dataclasses import dataclass

import pytest
from hypothesis import settings

import kwgame
from kwgame.cli import main

os.environ["MPLBACKEND"] = "Agg"
os.environ["COLUMNS"] = "80"
os.environ["KWGAME_PROGRESS"] = "0"  # or standard error would depend on the speed of the machine
# A runner in the background starts with Ctrl-C ignored, and its children would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def coins():
    return kwgame.Hypotheses(0.8, 0.2)


@pytest.fixture(scope="session")
def dice():
    return kwgame.Hypotheses([0.1, 0.2, 0.7], [0.4, 0.4, 0.2])


@pytest.fixture(scope="session")
def paper(coins):
    """The paper's example."""
    return kwgame.npkwt(coins, horizon=21, cost=20)


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} in JSON"))

    def refused(self, *words):
        """Whether it exited 2 with one line that holds these words."""
        lines = self.err.strip().splitlines()
        return self.status == 2 and len(lines) == 1 and all(word in lines[0] for word in words)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs `kwgame` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return Outcome(ended.value.code, *capsys.readouterr())

    return run
