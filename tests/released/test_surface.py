"""Programs written against a release keep working. Each record is named after its commit."""

import json
from pathlib import Path

import pytest

import released_surface

RELEASES = [json.loads(file.read_text()) for file in Path(__file__).parent.glob("*/surface.json")]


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


def recorded(part):
    """What any release had, as pairs of a key and its row."""
    return [pair for release in RELEASES for pair in release[part].items()]


def test_names_and_arguments_remain():
    now = released_surface.names()
    then = [pair for pair in recorded("names") if released_surface.installed(pair[0].split(":")[0])]
    assert len(RELEASES) >= 2
    assert [name for name, _ in then if name not in now] == []
    assert [name for name, arguments in then if not accepts(now[name], arguments)] == []


def test_commands_and_flags_remain():
    now = released_surface.flags()
    for command, flags in recorded("flags"):
        assert set(flags) <= set(now[command]), command


@pytest.mark.slow
@pytest.mark.parametrize("command", sorted({command for command, _ in recorded("json")}))
def test_json_keys_remain(command):
    then = {key for name, keys in recorded("json") if name == command for key in keys}
    assert then - set(released_surface.json_keys(command)) == set()
