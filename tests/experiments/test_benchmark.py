"""The benchmark's accounts. Nothing here depends on how long anything takes."""

import sys

import pytest

from experiments import benchmark


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows does not report a child's use")
def test_a_command_is_accounted_for_and_a_failure_is_no_figure():
    _, cpu, peak = benchmark.command("--help")
    assert cpu > 0
    assert 5 < peak < 500
    with pytest.raises(RuntimeError, match=r"exit 2: .*nonsense"):
        benchmark.command("design", "nonsense")


def test_a_row_of_the_grid_can_be_chosen(monkeypatch, capsys):
    ran = []
    monkeypatch.setattr(benchmark, "command", lambda *line: ran.append(line) or (6.0, 9.0, 300.0))
    monkeypatch.setattr(benchmark, "billion_uniforms", lambda: 3.0)
    monkeypatch.setattr(benchmark, "compile_long_games", lambda: None)
    benchmark.run(["0.5,0.6", "--alpha", "0.1", "--command", "verify"])
    assert ran[1:] == [("verify", "npkwt", "--p1", "0.5", "--p2", "0.6", "--alpha", "0.1")]
    assert "2.0× (3.0× CPU), 300 MB" in capsys.readouterr().out
