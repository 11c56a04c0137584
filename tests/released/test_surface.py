"""Programs written against the release keep working. `surface.json` was recorded at 38392f0."""

import json
from pathlib import Path

import pytest

import released_surface

RELEASED = json.loads(Path(__file__).with_name("surface.json").read_text())


def accepts(now, then):
    """Whether every call that suited the parameters `then` suits those `now`."""
    names = [name.strip("*=") for name in now]
    by_position = [name.strip("=") for name in then if name[0] != "*"]
    required = {name.strip("*") for name in now if name[-1] != "="}
    return (
        [name.strip("=") for name in now[: len(by_position)]] == by_position
        and {name.strip("*=") for name in then} <= set(names)
        and required <= {name.strip("*") for name in then if name[-1] != "="}
    )


def test_names_and_arguments_remain():
    now = released_surface.names()
    assert [name for name in RELEASED["names"] if name not in now] == []
    assert [name for name, then in RELEASED["names"].items() if not accepts(now[name], then)] == []


def test_commands_and_flags_remain():
    now = released_surface.flags()
    for command, flags in RELEASED["flags"].items():
        assert set(flags) <= set(now[command]), command


@pytest.mark.parametrize("command", RELEASED["json"])
def test_json_keys_remain(command):
    assert set(RELEASED["json"][command]) <= set(released_surface.json_keys(command))
