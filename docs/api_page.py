"""Writes api.md from the docstrings. Run `python docs/api_page.py` after changing one."""

import inspect
import re
import textwrap
from collections import defaultdict
from pathlib import Path
from typing import Any

import kwgame
import kwgame.training

PAGE = Path(__file__).with_name("api.md")
SECTIONS = {
    "game": "The game",
    "defenders": "Defenders",
    "compiled": "Tables",
    "solvers": "Exact answers",
    "simulation": "Simulation",
    "tournament": "Tournaments",
    "verification": "Verification",
    "envs": "Environments",
    "training": "Training",
    "selfplay": "Self-play",
    "report": "Plots",
    "stream": "Real data",
    "io": "Specs and files",
    "_util": "Bounds",
    "errors": "Errors",
}
"""By the folder that defines a name."""

OPENING = """\
# API reference

Every public class and function, as `help()` shows it, where you also get the type annotations.
The examples assume `import kwgame`. The built-in adversaries are in [Adversaries](adversaries.md).
This page is written by [api_page.py](api_page.py) from the docstrings.
"""


def public() -> dict[str, Any]:
    """The classes and functions, each under its shortest name."""
    names: dict[Any, str] = {}
    for module in (kwgame, kwgame.training):
        for name in module.__all__:
            thing = getattr(module, name)
            if callable(thing) and thing.__module__.startswith("kwgame."):
                names.setdefault(thing, f"{module.__name__}.{name}")
    return {name: thing for thing, name in names.items()}


def signature(function: Any) -> str:
    """Without annotations, which the docstring puts in words."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # an exception class
        return ""
    bare = [one.replace(annotation=one.empty) for one in parameters if one.name != "self"]
    return str(inspect.Signature(bare))


def markdown(docstring: str) -> str:
    """Args and the like become lists, and examples become code."""

    def section(found: re.Match[str]) -> str:
        title, body = found[1], textwrap.dedent(found[2]).strip()
        if title.startswith("Example"):
            return f"```text\n{body}\n```\n\n"
        if title in ("Returns", "Yields"):
            return f"**{title}:** {' '.join(body.split())}\n\n"
        entries = (" ".join(entry.split()) for entry in re.split(r"\n(?=\S)", body))
        listed = (re.sub(r"^([\w*, ]+):", r"`\1`:", entry) for entry in entries)
        return f"**{title}:**\n\n" + "".join(f"- {entry}\n" for entry in listed) + "\n"

    return re.sub(r"^(\w+):\n((?:    .*\n|\n)+)", section, docstring + "\n", flags=re.M).strip()


def members(owner: type) -> list[str]:
    """A line for each public method and property that the class itself defines and describes."""
    lines = []
    for name, member in vars(owner).items():
        member = getattr(member, "__func__", member)
        described = hasattr(member, "__get__") and (member.__doc__ or "").strip()
        if described and not name.startswith("_") and not described.startswith("Alias for field"):
            call = signature(getattr(owner, name)) if inspect.isfunction(member) else ""
            summary = " ".join(described.partition("\n\n")[0].split())
            lines.append(f"- `{name}{call}`: {summary}")
    return lines


def entry(name: str, thing: Any) -> str:
    parts = [f"### {name}", f"```text\n{name}{signature(thing)}\n```"]
    parts.append(markdown(inspect.getdoc(thing) or ""))
    if inspect.isclass(thing) and (lines := members(thing)):
        parts += ["**Methods and properties:**", "\n".join(lines)]
    return "\n\n".join(parts)


def page() -> str:
    by_folder = defaultdict(dict)
    for name, thing in sorted(public().items(), key=lambda pair: pair[0].lower()):
        by_folder[thing.__module__.split(".")[1]][name] = thing
    contents, bodies = ["| Topic | Names |", "|---|---|"], []
    for folder in sorted(by_folder, key=list(SECTIONS).index):
        names = by_folder[folder]
        links = (f"[{name[7:]}](#{name.lower().replace('.', '')})" for name in names)
        contents.append(f"| {SECTIONS[folder]} | {', '.join(links)} |")
        bodies += [f"## {SECTIONS[folder]}", *(entry(*pair) for pair in names.items())]
    return "\n\n".join([OPENING.strip(), "\n".join(contents), *bodies]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
