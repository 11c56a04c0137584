from importlib.metadata import EntryPoint

from kwgame.io import specs


def test_the_text_fits(cli):
    out = cli("list").out
    assert max(map(len, out.splitlines())) <= 80
    assert "[bias (required)]" in out
    assert "curtail=false" in out


def test_json(cli):
    found = cli("list", "--json").json
    entries = {entry["name"]: entry for entry in found["defenders"] + found["adversaries"]}
    assert {"npkwt", "sprt", "kwt", "fsst", "fair", "lfd", "best", "recorded"} <= entries.keys()
    assert [name for name, entry in entries.items() if not entry["description"]] == []
    assert entries["blocks"]["parameters"] == [{"name": "length", "required": False, "default": 5}]


def test_a_broken_entry_point_fails_alone(cli, monkeypatch):
    broken = EntryPoint("broken", "no_such_package:Sabri", "kwgame.adversaries")
    monkeypatch.setitem(specs.ADVERSARIES.points, "broken", broken)
    done = cli("list")
    assert done.status == 0
    assert "cannot load the adversary broken: ModuleNotFoundError" in done.out
    assert "Flips a fair coin" in done.out
