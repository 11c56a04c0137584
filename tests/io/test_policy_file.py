import contextlib
import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import kwgame
from kwgame.io import envelope
from kwgame.io.policy_file import SavedPolicy

RELEASED = Path(__file__).parents[1] / "released" / "policy-v1.json"


def test_a_version_1_file_still_plays_the_best_response(paper):
    assert kwgame.exact(paper, kwgame.load_policy(RELEASED)).overrun(6) == pytest.approx(1 / 9)


def test_a_newer_file_is_refused(tmp_path):
    (tmp_path / "new.json").write_text(
        json.dumps(json.loads(RELEASED.read_text()) | {"version": 99})
    )
    with pytest.raises(kwgame.InputError, match="newer"):
        kwgame.load_policy(tmp_path / "new.json")


def nested(depth):
    numbers = st.sampled_from([-1, 0, 1, 2, 10**6])
    return st.lists(nested(depth - 1), max_size=3) if depth else numbers


@given(st.sampled_from([("biases", 3), ("transitions", 2), ("cuts", 1), ("start", 1)]), st.data())
def test_any_table_with_a_valid_checksum_plays_or_is_refused(paper, tmp_path_factory, part, data):
    content = json.loads(RELEASED.read_text())["content"] | {part[0]: data.draw(nested(part[1]))}
    path = tmp_path_factory.getbasetemp() / "odd-policy.json"
    envelope.save(path, "policy", 1, SavedPolicy(**content))
    with contextlib.suppress(kwgame.InputError):
        assert kwgame.exact(paper, kwgame.load_policy(path)).mean == pytest.approx(3)


def test_saving_replaces_a_policy_and_no_other_file(paper, tmp_path):
    (flips := tmp_path / "flips.csv").write_text("H\nT\n")
    with pytest.raises(kwgame.InputError, match="not a saved policy"):
        kwgame.save_policy("fair", paper, flips)
    assert flips.read_text() == "H\nT\n"
    (policy := tmp_path / "policy.json").write_bytes(RELEASED.read_bytes())
    kwgame.save_policy("fair", paper, policy)
    assert policy.read_bytes() != RELEASED.read_bytes()
