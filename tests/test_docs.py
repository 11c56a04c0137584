"""Runs the examples in the README and docs/, each page from top to bottom in an empty folder.

- A block with `title="name"` is written to that file.
- `python` is executed, and `pycon` is checked as a doctest.
- `console` runs each `$` line in a shell; what it shows must be printed, with `...` for anything.
  A command must exit 0, unless it ends in `# exits N`.
- `sh` is for installing and for long jobs, and is not run here. Nor is `py`, on the API page, whose
  examples run in test_docstrings.py.
"""

import doctest
import os
import re
import runpy
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
EXTRAS = ("stable_baselines3", "torch", "distributed", "pyspiel")
LOOSELY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def blocks(page):
    return re.findall(r"^```(\w*)([^\n]*)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def run_console(text):
    if os.name != "posix":
        pytest.skip("the commands are written for a POSIX shell")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for command, shown in re.findall(
        r"^\$ ((?:[^\n]*\\\n)*[^\n]*)\n(.*?)(?=^\$ |\Z)", text, re.M | re.S
    ):
        done = subprocess.run(
            command, shell=True, capture_output=True, encoding="utf-8",
            env=os.environ | {"PATH": path}, stdin=subprocess.DEVNULL,
        )  # fmt: skip
        status = re.search(r"# exits (\d+)$", command)
        assert done.returncode == (int(status[1]) if status else 0), f"{command}\n{done.stderr}"
        printed = done.stdout or done.stderr
        matches = not shown or doctest.OutputChecker().check_output(shown, printed, LOOSELY)
        assert matches, f"{command} printed:\n{printed}"


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if os.name == "posix":
        (tmp_path / "experiments").symlink_to(ROOT / "experiments")
    names = {"__name__": "__main__"}
    for language, options, text in blocks(page):
        # Tianshou needs an older pandas, so it is often absent. No other example needs these.
        if re.search(r"(from|import) tianshou\b", text) and not find_spec("tianshou"):
            continue
        for extra in EXTRAS:
            if re.search(rf"(from|import) {extra}\b", text):
                pytest.importorskip(extra)
        if re.search(r"\bduel\b", text):
            pytest.importorskip("pettingzoo")
        if title := re.search(r'title="(.+?)"', options):
            Path(title[1]).write_text(text, "utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0)
            result = doctest.DocTestRunner(optionflags=LOOSELY).run(test, clear_globs=False)
            assert not result.failed
            names.update(test.globs)
        elif language == "console":
            run_console(text)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r'(?:\]\(|src=")(?!http|#)([^)#"]+)', page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_api_page_is_current():
    current = runpy.run_path(str(ROOT / "docs" / "api_page.py"))["page"]()
    same = (ROOT / "docs" / "api.md").read_text("utf-8").split() == current.split()
    assert same, "a docstring or a signature has changed; run `python docs/api_page.py`"
