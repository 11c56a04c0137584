"""The paths that reach up a layer as text, which mypy and import-linter cannot follow."""

import re
from pathlib import Path
from pkgutil import resolve_name

import pytest

import kwgame
from kwgame.report import result_plots

CALL = re.compile(r'upward\.\w+\(\s*f?"([\w.]+):([\w{}]+)"')
FOR_PLOTS_PRINTING_OR_SPECS = re.compile(r".*(plots|\.report\.|page|text|terminal|outputs|specs)")
PATHS = sorted(
    {
        found
        for file in Path(kwgame.__file__).parent.rglob("*.py")
        for found in CALL.findall(file.read_text("utf-8"))
    }
)


def test_the_search_finds_a_known_path():
    assert ("kwgame.io.specs", "make_defender") in PATHS


@pytest.mark.parametrize(("module", "name"), PATHS)
def test_each_path_resolves_and_computes_nothing(module, name):
    assert FOR_PLOTS_PRINTING_OR_SPECS.match(module)
    names = result_plots.__all__ if name == "{name}" else [name]
    assert all(callable(resolve_name(f"{module}:{each}")) for each in names)
