import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kwgame
from kwgame import InputError, KwgameError, load_defender, save_defender
from kwgame._util.text import digest

VERSION_1 = Path(__file__).parents[1] / "released" / "defender-v1.json"


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("saved") / "test.json"


@pytest.mark.parametrize(
    ("spec", "on"),
    [
        ("npkwt:horizon=11,cost1=30,cost2=50", "coins"),
        ("npkwt:budget=3,horizon=21,curtail=true", "coins"),
        ("npkwt:budget=3,horizon=none", "coins"),
        ("npkwt:budget=0,horizon=3", "coins"),
        ("npkwt:horizon=7,cost1=25,cost2=60", "dice"),
        ("kwt:cost=200", "coins"),
        ("kwt:cost=0.5", "coins"),
        ("sprt:upper=4,lower=-3", "coins"),
        ("sprt:upper=2,horizon=9", "dice"),
        ("fsst:flips=8,threshold=1", "dice"),
    ],
)
def test_a_saved_test_answers_as_the_original(spec, on, request, tmp_path):
    original = kwgame.make_defender(spec, request.getfixturevalue(on))
    save_defender(original, tmp_path / "t.json")
    loaded = load_defender(tmp_path / "t.json")
    for attribute in ("__class__", "name", "hypotheses", "budget", "horizon", "costs"):
        assert getattr(loaded, attribute) == getattr(original, attribute)
    rng = np.random.default_rng(0)
    for most in [4] * 200 + [2000] * 50:
        counts = tuple(rng.integers(most, size=original.hypotheses.faces).tolist())
        budget = int(rng.integers(6))
        assert loaded.assess(counts, budget) == original.assess(counts, budget)


def test_version_1_opens_as_the_papers_example():
    assert load_defender(VERSION_1).value == pytest.approx(6.920495828927, abs=1e-11)


def test_an_editor_may_reindent_and_reencode(tmp_path):
    text = json.dumps(json.loads(VERSION_1.read_text()), indent=2).replace("\n", "\r\n")
    (tmp_path / "t.json").write_bytes(text.encode("utf-16"))
    assert load_defender(tmp_path / "t.json").name == "npkwt:budget=3,horizon=21"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version":1', '"version":4', "version 4, newer.*upgrade"),
        ('"version":1', '"version":"1"', "no valid version"),
        ('"budget":3', '"budget":4', "checksum"),
        ("kwgame-defender", "kwgame-stream", "is a kwgame-stream file"),
        ("kwgame-defender", "other", "not a kwgame defender file"),
    ],
)
def test_a_changed_file_is_refused(old, new, message, tmp_path):
    (tmp_path / "t.json").write_text(VERSION_1.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        load_defender(tmp_path / "t.json")


@given(length=st.integers(0, VERSION_1.stat().st_size - 3))
def test_a_truncated_file_is_refused(length, scratch):
    scratch.write_bytes(VERSION_1.read_bytes()[:length])
    with pytest.raises(InputError, match="damaged"):
        load_defender(scratch)


@given(data=st.binary(max_size=50) | st.just(b"[" * 100_000))
def test_other_bytes_are_refused(data, scratch):
    scratch.write_bytes(data)
    with pytest.raises(InputError):
        load_defender(scratch)


VALUES = st.recursive(
    st.sampled_from([None, True, 0, 1, 21, -1, 10**400, "sprt", "kwt", "fsst"]) | st.floats(),
    lambda inner: (
        st.lists(inner, max_size=3) | st.fixed_dictionaries({"edges": inner, "levels": inner})
    ),
    max_leaves=5,
)
FIELDS = sorted(json.loads(VERSION_1.read_text())["content"])


@settings(max_examples=250)
@given(changes=st.dictionaries(st.sampled_from(FIELDS), VALUES, min_size=1, max_size=2))
def test_any_content_under_a_valid_checksum_plays_or_is_refused(changes, scratch):
    saved = json.loads(VERSION_1.read_text())
    saved["content"] |= changes
    scratch.write_text(json.dumps(saved | {"sha256": digest(saved["content"])}))
    try:
        test = load_defender(scratch)
    except KwgameError:
        return
    assert test.name.startswith(saved["content"]["kind"])
    assert 0 <= kwgame.survival_along(test, [1, 1, 1, 0])[-1] <= 1


def test_only_a_saved_test_is_replaced(paper, coins, tmp_path):
    (notes := tmp_path / "notes.json").write_text('{"mine": 1}')
    with pytest.raises(InputError, match="not a saved defender"):
        save_defender(paper, notes)
    assert notes.read_text() == '{"mine": 1}'
    for test in (paper, kwgame.fsst(coins, 5)):
        save_defender(test, tmp_path / "t.json")
    assert load_defender(tmp_path / "t.json").name == "fsst:flips=5"


def test_a_python_defender_cannot_be_saved(paper, tmp_path):
    with pytest.raises(InputError, match="can be saved"):
        save_defender(kwgame.Rounded(paper), tmp_path / "t.json")
