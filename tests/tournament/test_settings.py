import contextlib
from pathlib import Path

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

import kwgame
from kwgame.tournament.players.lineup import line_up
from kwgame.tournament.settings import Settings, Sweep, read_settings, relocated, validated

SMALL = 'defenders = ["fsst:3", "npkwt"]  # é\nadversaries = ["fair"]\ngames = 2e2\nalpha = 0.05\n'
EXAMPLES = sorted((Path(__file__).parents[2] / "experiments").glob("*.toml"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_windows_editors_file_reads_like_a_clean_one(tmp_path, encoding):
    (tmp_path / "clean.toml").write_text(SMALL, "utf-8")
    (tmp_path / "saved.toml").write_bytes(SMALL.replace("\n", "\r\n").encode(encoding))
    assert read_settings(tmp_path / "saved.toml") == read_settings(tmp_path / "clean.toml")


def test_sweeps_cross_and_flags_override(cli, tmp_path):
    sweep = "[sweep]\nhypotheses = [[0.8, 0.2], [0.9, 0.3]]\n"
    sweep += "alpha = [0.1, [0.1, 0.01]]\nhorizon = [20, 'none']\n"
    (tmp_path / "t.toml").write_text(SMALL + sweep, "utf-8")
    found = cli("tournament", "t.toml", "--json").json
    assert len(found["matches"]) == 2 + 8  # fsst:3 takes neither errors nor a horizon
    assert found["matches"][-1]["scenario"] == "0.9 against 0.3, alpha 0.1,0.01, horizon none"
    assert found["defenders"][-1]["alpha2"] <= 0.01
    flagged = cli(
        "tournament", "t.toml", "--alpha", 0.2, "--p1", 0.9, "--games", 7, "-a", "h1", "--json"
    ).json
    assert [(m["adversary"], m["games"], m["p1"]) for m in flagged["matches"]] == [
        ("h1", 7, "0.9")
    ] * 3


@pytest.mark.slow
def test_the_output_folder_reproduces_itself_from_anywhere(cli, tmp_path, monkeypatch):
    (tmp_path / "plans").mkdir()
    (tmp_path / "plans/flips.txt").write_text("HHT")
    (tmp_path / "plans/t.toml").write_text(
        SMALL.replace("fair", "recorded:flips.txt") + "out = '../first'", "utf-8"
    )
    first = cli("tournament", "plans/t.toml", "--seed", 4, "--json").json["matches"]
    monkeypatch.chdir(tmp_path / "plans")
    again = cli("tournament", "../first/settings.toml", "--json").json["matches"]
    assert [m | {"adversary": ""} for m in again] == [m | {"adversary": ""} for m in first]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("gmaes = 3", "did you mean 'games'"),
        ("[sweep]\nhorizons = [3]", "did you mean 'horizon'"),
        ("horizon = [3]", "under [sweep]"),
        ("[sweep]\ngames = 3", "above [sweep]"),
        ("games = 'many'", "games must be a whole number"),
        ("games = true", "games must be a whole number"),
        ("defenders = 'sprt'", "a list of names"),
        ("[sweep]\nhypotheses = [[0.8]]", "pair"),
        ("[sweep]\nhorizon = ['long']", "horizon"),
        ("version = 3", "newer"),
        ("games = ", "not valid TOML"),
        ('out = "C:\\Users\\me"', "single quotes"),
    ],
)
def test_a_bad_file_gets_one_line(cli, tmp_path, text, words):
    (tmp_path / "t.toml").write_text(text)
    assert cli("tournament", "t.toml").refused(words)


@pytest.mark.slow
@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_the_worked_examples_line_up(example):
    assert len(line_up(validated(read_settings(example)), example.parent)) > 1


VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    st.lists,
    max_leaves=4,
)
SWEEPS = st.dictionaries(st.sampled_from([*Sweep.model_fields, "x"]), VALUES, max_size=2)
KEYS = st.dictionaries(st.sampled_from([*Settings.model_fields, "x"]), VALUES | SWEEPS, max_size=3)


@given(KEYS.map(lambda keys: tomli_w.dumps(keys).encode()) | st.binary(max_size=40))
def test_any_file_gives_settings_or_our_error(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "fuzzed.toml"
    path.write_bytes(data)
    with contextlib.suppress(kwgame.InputError):
        assert (games := validated(read_settings(path)).games) is None or games >= 1


@given(
    st.text(max_size=20),
    st.sampled_from(["", "recorded:"]),
    st.sampled_from(["", ".py:A", ".json"]),
)
def test_any_spec_can_be_relocated(text, prefix, suffix):
    assert isinstance(relocated(prefix + text + suffix, Path("a"), Path("b")), str)
