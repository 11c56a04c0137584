"""Measurements, counts and groups from files and streams, and the estimate."""

import io
import json

import numpy as np
import pytest
from scipy import stats

import kwgame
from kwgame import Hypotheses
from kwgame.errors import InputError
from kwgame.stream.estimate import estimate
from kwgame.stream.flips_numbers import NumberReader, Numbers

NORMAL, POISSON = Hypotheses("normal:0,1", "normal:1,1"), Hypotheses("poisson:2", "poisson:4")
GROUPS = Hypotheses(0.3, 0.6).grouped(4)


def read(text, hypotheses=NORMAL, column=None, skip_missing=False):
    file = io.BytesIO(text.replace(" / ", "\n").encode())
    return list(NumberReader(file, "data", Numbers(hypotheses.observations, skip_missing), column))


@pytest.mark.parametrize(
    "text",
    [
        "1.5 / -0.25 / 3",
        "1,5 / -0,25 / 3",
        "1,5 / −0,25 / 3,0",
        "weight / 1,5 / -0,25 / 3",
        "weight, kg / 1,5 / -0,25 / 3",
        "x / 1.5 / -2.5e-1 / +3.",
        "1.5, -0.25, 3",
        "1,5 -0,25 3",
        "1,5;-0,25;3",
        "[1] 1.50 -0.25 3.00",
        "part,weight / 101,1.5 / 102,-0.25 / 103,3",
        "part;weight / a;1,5 / b;-0,25 / c;3",
        "1\t1,5 / 2\t-0,25 / 3\t3",
        "a 1,5 / b -0,25 / c 3",
        'part,weight / a,"1,5" / b,"-0,25" / c,3',
        '"1,5" / "-0,25" / 3',
        ",0 / 0,1.5 / 1,-0.25 / 2,3.0",
        '"","x" / "1",1.5 / "2",-0.25 / "3",3',
        "Line 3, Monday / when,age,value / 2024-01-05,61,1.5 / 2024-01-06,7,-.25 / 2024-01-09,5,3",
        '{"id":1,"mm":1.5} / {"id":2,"mm":-0.25} / {"id":3,"mm":3}',
    ],
)
def test_measurements_as_people_keep_them(text):
    assert read(text) == [1.5, -0.25, 3]


@pytest.mark.parametrize(
    "text", ["3 / 0 / 12", "3,0,12", "count / 3.0 / 0.0 / 12.0", "day,count / 1,3 / 2,0 / 3,12"]
)
def test_counts(text):
    assert read(text, POISSON) == [3, 0, 12]


def test_a_long_column_reads_to_the_last_digit():
    values = np.random.default_rng(0).normal(size=700).round(6).tolist()
    rows = [f"{n};{value}" for n, value in enumerate(values)]
    for text in ("\n".join(["n;x", *rows]), "\n".join(["n;x", *rows]).replace(".", ",")):
        assert read(text) == values


@pytest.mark.parametrize(
    ("text", "hypotheses", "message"),
    [
        ("1.5 / 2.x / 3", NORMAL, "line 2: '2.x' is not a number"),
        ("<0.5 / 2.1 / 3", NORMAL, "line 1: '<0.5' is not a number"),
        ("1.5 / inf / 3", NORMAL, "line 2: 'inf' is not a number"),
        ("1.5 / NA / 3", NORMAL, "line 2: a measurement is missing"),
        ("a;1.5 / b;1,234 / c;2.5", NORMAL, "line 2: .* another decimal mark"),
        ("1,5 / 2,7 / 3,4", NORMAL, "one number, or a row's number"),
        ("part,weight / a,1,5 / b,2,25", NORMAL, "line 2: it is wider than the header"),
        ("part,weight / a,1 / b,2,25 / c,4", NORMAL, "line 3: it is wider"),
        ("age,weight / 30,1.5 / 52,2.5 / 41,2", NORMAL, "which column holds the measurements"),
        ("part,weight / a,1.5 / b,2.5 / Mean,2", NORMAL, "line 4: .* a total or a mean"),
        ("day,calls / Mon,about 3 / Tue,0 / Wed,5", POISSON, "line 2: 'about 3' is not a number"),
        ("3 / 2.5", POISSON, "line 2: a count must be a whole number"),
        ("3 / -1", POISSON, "line 2: a count must be a whole number"),
        ('3 / "1,000"', POISSON, "could be 1 or 1000"),
        ("count,frequency / 0,12 / 1,30 / 2,7", POISSON, "table of frequencies"),
        ("3 / 5", GROUPS, "a group of 4 flips cannot have 5 heads"),
    ],
)
def test_what_is_not_plainly_a_number_is_refused(text, hypotheses, message):
    with pytest.raises(InputError, match=message):
        read(text, hypotheses)


def test_a_column_can_be_named_and_gaps_skipped():
    assert read("1,5 / 2,7 / 3,4", column=2) == [5, 7, 4]
    assert read("age,kg / 30,1.5 / 52, / 41,2", column="kg", skip_missing=True) == [1.5, 2]


def test_a_group_is_looked_at_only_when_it_is_full(tmp_path):
    test = kwgame.fsst(GROUPS, 2)
    stream = kwgame.Stream(test, 1, heads="ok")
    for flip in ("ok", "bad", "ok", "ok", "ok", "bad"):
        stream.observe(flip)
    assert (stream.flips, stream.unfinished_group, stream.estimate().value) == (1, 2, 0.75)
    with pytest.raises(InputError, match="first finish the group"):
        stream.observe_group(2)
    stream.save(tmp_path / "stream.json")
    resumed = kwgame.Stream.load(tmp_path / "stream.json", test)
    assert [resumed.observe("bad"), resumed.observe("ok")] == ["continue", "H2"]
    assert resumed.counts == (0, 0, 1, 1, 0)
    assert resumed.estimate().value == 5 / 8


@pytest.mark.parametrize(
    ("hypotheses", "values", "version"),
    [(NORMAL, [0.25, "1,5", 40], 4), (POISSON, [0, 3.0, 10**6], 4), (Hypotheses(), [1, 0, 1], 3)],
)
def test_a_saved_stream_keeps_its_estimate(hypotheses, values, version, tmp_path):
    test, path = kwgame.fsst(hypotheses, 5), tmp_path / "stream.json"
    stream = kwgame.Stream(test, 1)
    for value in values:
        stream.observe(value)
    stream.save(path)
    assert json.loads(path.read_text())["version"] == version
    found = kwgame.Stream.load(path, test).estimate()
    assert found == stream.estimate()
    assert found.value == pytest.approx(np.mean([float(str(v).replace(",", ".")) for v in values]))
    assert found.low < found.value < found.high


@pytest.mark.parametrize("value", [-1, 2.5, float("inf"), float("nan"), True, "x", None])
def test_a_refused_count_changes_nothing(value):
    stream = kwgame.Stream(kwgame.fsst(POISSON, 5), 1)
    with pytest.raises(InputError):
        stream.observe(value)
    assert (stream.flips, stream.total, stream.estimate()) == (0, 0, None)


def covers(hypotheses, size, total, truth):
    found = estimate(hypotheses, size, total, 0.8)
    return found.low <= truth <= found.high


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hypotheses", "truth", "chances"),
    [
        (Hypotheses(0.1, 0.3), 0.2, [0.8, 0.2]),
        (Hypotheses(0.1, 0.3), 0.95, [0.05, 0.95]),
        (Hypotheses("poisson:0.2", "poisson:0.6"), 0.3, stats.poisson(0.3).pmf(range(8))),
    ],
)
def test_the_interval_survives_the_worst_stopping_rule_exactly(hypotheses, truth, chances):
    """That rule stops as soon as the interval misses. Mass that is left out counts as a miss."""
    covered = np.ones(1)  # by total
    for size in range(1, 41):
        covered = np.trim_zeros(np.convolve(covered, chances), "b")
        for total in np.flatnonzero(covered):
            covered[total] *= covered[total] > 1e-7 and covers(hypotheses, size, total, truth)
    assert 0.8 <= covered.sum() < 0.99


@pytest.mark.slow
@pytest.mark.parametrize("truth", [0.5, -6])
def test_the_interval_for_a_mean_survives_it_too(truth):
    totals = np.random.default_rng(2).normal(truth, 1, (300, 20)).cumsum(axis=1)
    always = [all(covers(NORMAL, n, total, truth) for n, total in enumerate(t, 1)) for t in totals]
    assert np.mean(always) >= 0.8


@pytest.mark.parametrize(
    ("hypotheses", "size", "total", "spread"),
    [(NORMAL, 11, 3.0, 1), (POISSON, 10, 30, 3**0.5), (Hypotheses(0.5, 0.6), 270, 135, 0.5)],
)
def test_the_interval_is_not_much_wider_than_a_fixed_samples(hypotheses, size, total, spread):
    found = estimate(hypotheses, size, total, 0.95)
    assert 1.3 < (found.high - found.low) / (2 * 1.96 * spread / size**0.5) < 1.7
