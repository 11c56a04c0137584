import pytest

QUICK = "--games", 300, "--random-adversaries", 2, "--max-flips", 50


@pytest.mark.slow
def test_it_passes_the_paper_and_writes_a_report(cli, tmp_path):
    done = cli("verify", "npkwt:horizon=21,cost=20", *QUICK, "--json", "--out", "check")
    assert (done.status, done.json["minimax"]) == (0, True)
    assert done.json["worst_case_flips"] == pytest.approx(3)
    assert done.json["duality_gap"] < 1e-9
    assert "is minimax" in (tmp_path / "check" / "report.html").read_text("utf-8")
    assert cli("verify", "fsst:3", *QUICK, "--out", "check").refused("--overwrite")


@pytest.mark.slow
def test_it_exits_1_where_the_property_fails(cli):
    done = cli("verify", "sprt", *QUICK, "--json")
    assert done.status == 1
    assert [done.json[key] for key in ("minimax", "worst_case_flips", "duality_gap")] == [
        False,
        None,
        None,
    ]
    text = cli("verify", "fsst:5", *QUICK).out
    assert "not minimax" in text
    assert max(map(len, text.splitlines())) <= 80
