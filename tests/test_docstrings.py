"""Runs the examples in every docstring, with `kwgame` in scope, in an empty folder."""

import doctest
import importlib
from pathlib import Path

import pytest

import kwgame

ROOT = Path(__file__).parent.parent
MODULES = [
    ".".join(file.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__")
    for package in (ROOT / "kwgame", ROOT / "agents" / "kwagents")
    for file in sorted(package.rglob("*.py"))
    if ">>> " in file.read_text("utf-8")
]
EXTRAS = {"stable_baselines3", "torch", "distributed", "pettingzoo", "openpyxl"}


@pytest.mark.slow
@pytest.mark.parametrize("name", MODULES)
def test_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = Path(importlib.util.find_spec(name).origin).read_text("utf-8")
    for extra in EXTRAS:
        if f"import {extra}" in source or f"from {extra}" in source:
            pytest.importorskip(extra)
    result = doctest.testmod(
        importlib.import_module(name),
        extraglobs={"kwgame": kwgame},
        optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE,
    )
    assert result.attempted
    assert not result.failed
