from pathlib import Path

import pytest

PAPER = "npkwt:horizon=21,cost=20"


@pytest.mark.slow
def test_the_papers_example(cli):
    found = cli("design", PAPER, "--json").json
    assert (found["budget"], found["worst_case_flips"], found["unbounded"]) == (3, 3, False)
    assert found["alpha1"] == pytest.approx(0.098012395723, abs=1e-12)
    assert found["value"] == pytest.approx(6.920495828927, abs=1e-11)
    assert found["rivals"]["fsst"]["worst_case_flips"] == 5  # 3 and 4 flips err 10.4%


def test_an_sprt_is_unbounded(cli):
    found = cli("design", "sprt", "--json").json
    assert (found["worst_case_flips"], found["unbounded"]) == (None, True)


def test_a_kwt(cli):
    found = cli("design", "kwt:cost=17816.35,theta=0.5", "--json").json
    assert (found["theta"], found["worst_case_flips"]) == (0.5, 37)
    assert found["max_expected_flips"] == pytest.approx(24.3192, abs=1e-4)


def test_the_text_fits_and_ends_in_one_sentence(cli):
    out = cli("design", "npkwt").out
    assert max(map(len, out.splitlines())) <= 80
    words = " ".join(out.split())
    assert "worst case, any Sabri 30 31 unbounded" in words
    assert words.endswith(
        "Horizon 90 31 none 90 Averaged over H1 and H2, the mean is 30 flips; a fixed sample with "
        "these errors takes 31; the most that Sabri can make it is 30."
    )
    assert "on a fair coin 30 31 49 26.97 on its slowest coin 30 31 49 26.97" in words


@pytest.mark.slow
def test_a_guarded_test_stands_beside_its_floor(cli):
    spec = "guarded:horizon=25,weights=1,0"
    design = "design", spec, "--p1", 0.1, "--p2", 0.3, "--alpha", "0.05,0.2"
    found = cli(*design, "--json").json
    assert found["honest_floor"] == pytest.approx(13.164843, abs=5e-6)
    assert found["honest_flips"] == pytest.approx(found["flips"]["h1"]["mean"])
    assert found["honest_flips"] <= 14.0
    assert "beside a floor of 13.16:" in " ".join(cli(*design).out.split())


def test_a_guarded_test_at_given_costs_has_no_floor(cli):
    spec = "guarded:budget=4,horizon=7,cost=40"
    assert cli("design", spec, "--json").json["honest_floor"] is None
    assert "floor" not in cli("design", spec).out


def test_a_python_defender(cli):
    Path("mine.py").write_text(
        "import kwgame\n"
        "class Three(kwgame.Defender):\n"
        "    def stop_probability(self, state): return state.flips == 3\n"
    )
    found = cli("design", "mine.py:Three", "--json").json
    assert (found["alpha1"], found["worst_case_flips"]) == (pytest.approx(0.104), 3)
    assert cli("design", "mine.py:Three", "--save", "t.json").refused("can be saved")


@pytest.mark.slow
def test_a_saved_design_is_a_defender(cli):
    first = cli("design", PAPER, "--p1", 0.7, "--save", "t.json", "--json").json
    assert cli("design", "t.json", "--json").json == first
    assert "Replaced" in cli("design", "fsst:3", "--save", "t.json").err


def test_saving_spares_other_files(cli):
    Path("flips.csv").write_text("HTTH")
    assert cli("design", PAPER, "--save", "flips.csv").refused("flips.csv exists")
    assert Path("flips.csv").read_text() == "HTTH"
    assert cli("design", PAPER, "--save", ".").refused("exists")


@pytest.mark.slow
def test_a_note_says_when_the_horizon_sets_the_tail(cli):
    design = "design", "npkwt:horizon=922,budget=85,ratio=0.89", "--p1", 0.05, "--p2", 0.15
    tails = {coin: size["q99"] for coin, size in cli(*design, "--json").json["flips"].items()}
    assert tails["h1"] < tails["h2"] == 922
    words = " ".join(cli(*design).out.split())
    assert "The horizon sets the 99% point under H2 and on a fair coin" in words
    assert "horizon sets" not in cli("design", "fsst").out


def test_a_kwt_that_is_cut_off_says_so(cli):
    assert "thresholds have not met" in cli("design", "kwt:cost=100,theta=0.8").out
    assert "thresholds have not met" not in cli("design", "kwt:cost=100").out


def test_the_rule_in_counts(cli):
    assert "0: H2 1: toss* 2: H1" in " ".join(cli("design", "fsst:2", "--table").out.split())
    assert cli("design", "fsst:2", "--table", "--json").json["rule"][-2]["randomises"]
    for flips in (5, 7):  # an earlier table is replaced
        assert (
            f"up to flip {flips}" in cli("design", "sprt", "--csv", "r.csv", "--flips", flips).err
        )
    assert Path("r.csv").read_text().splitlines()[-1] == "7,7,7,stop,,H1,no,"
    assert cli("design", "sprt", "--flips", 5).refused("--table")
