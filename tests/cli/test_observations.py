"""The commands on measurements, counts and groups."""

from pathlib import Path

import pytest

NORMAL = "--p1", "normal:10,2", "--p2", "normal:12,2"
POISSON = "--p1", "poisson:2", "--p2", "poisson:4"
GROUPS = "--p1", "0.3", "--p2", "0.6", "--group", "4"


def test_a_saved_test_reads_decimal_commas(cli):
    Path("f.csv").write_text("part;mm\na;12,5\nb;13,25\nc;11,75\nd;9\n")
    assert "Mean measurements" in cli("design", "fsst:3", *NORMAL, "--save", "t.json").out
    found = cli("run", "t.json", "f.csv", "--json").json
    assert (found["decision"], found["flips"], found["unused_flips"]) == ("H2", 3, 1)
    assert found["interval"][0] < found["estimate"] == 12.5 < found["interval"][1]
    assert "H2, mean = 12\n" in cli("run", "t.json", "f.csv").out


def test_a_wild_count_is_told_of(cli):
    Path("f").write_text("1\n5000\n")
    out = cli("run", "fsst:2", "f", *POISSON).out
    assert "H2, rate = 4" in out
    assert "rate = 2500" in out
    assert "1 of the counts fit neither hypothesis" in out
    assert cli("run", "fsst:2", "f", *POISSON, "--heads", "1").refused("counts are numbers")


def test_groups_from_flips_or_totals(cli):
    Path("flips").write_text("HHTH HTTH HT")
    Path("totals").write_text("3\n2\n")
    by_flip = cli("run", "fsst:3", "flips", *GROUPS, "--json").json
    by_total = cli("run", "fsst:3", "totals", *GROUPS, "--totals", "--json").json
    assert (by_flip["flips"], by_flip["unfinished_group"], by_flip["estimate"]) == (2, 2, 5 / 8)
    assert (by_total["counts"], by_total["interval"]) == (by_flip["counts"], by_flip["interval"])
    assert "with 2 of 4 flips, is not used" in cli("run", "fsst:3", "flips", *GROUPS).out
    assert cli("run", "fsst:3", "totals", "--totals").refused("--group")
    assert "a mean of 12 flips under H1" in cli("design", "fsst:3", *GROUPS).out


def test_the_confidence_sets_the_width(cli):
    Path("f").write_text("HHTHHTHHHT")
    wide, narrow = (
        cli("run", "fsst:10", "f", "--confidence", level, "--json").json["interval"]
        for level in (0.99, 0.8)
    )
    assert wide[0] < narrow[0] < 0.7 < narrow[1] < wide[1]
    assert cli("run", "fsst:10", "f", "--confidence", 95).refused("between 0 and 1")


@pytest.mark.slow
def test_a_tournament_folder_holds_its_observations_and_plays_again(cli):
    flags = "-d", "fsst:2", "-a", "h1", "--games", 100, "--workers", 1, "--out", "out"
    assert "takes 2 counts whoever plays" in cli("tournament", *POISSON, *flags).out
    settings = Path("out/settings.toml").read_text()
    assert "version = 2" in settings
    assert 'p1 = "poisson:2"' in settings
    assert cli("tournament", "out/settings.toml", "--workers", 1).status == 0


@pytest.mark.slow
def test_a_sweep_over_groups(cli):
    Path("s.toml").write_text(
        'defenders = ["fsst:2"]\nadversaries = ["h1"]\ngames = 100\nworkers = 1\n'
        "[sweep]\nhypotheses = [[0.3, 0.6]]\ngroup = [1, 4]\n"
    )
    assert "0.3 against 0.6 in groups of 4" in cli("tournament", "s.toml").out
