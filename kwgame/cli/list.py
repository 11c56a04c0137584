"""`kwgame list`: the defenders and the installed adversaries."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import click

from kwgame._util.tables import table
from kwgame.cli.common import json_option, print_json
from kwgame.errors import KwgameError

_FOOTER = """\
Write one as name, name:value or name:key=value,key=value; a lone value goes to
the first parameter. A saved file or file.py:Name serves as well."""


@click.command("list")
@json_option
def command(as_json: bool) -> None:
    """List defenders and adversaries."""
    from kwgame.defenders.registry import DEFENDERS
    from kwgame.io.specs import ADVERSARIES

    groups = {
        "defenders": [_entry(name, DEFENDERS) for name in DEFENDERS],
        "adversaries": [_entry(name, ADVERSARIES) for name in sorted(ADVERSARIES)],
    }
    if as_json:
        print_json(groups)
        return
    for title, entries in groups.items():
        rows = [row for entry in entries for row in _rows(entry)]
        click.echo(f"{title.capitalize()}\n{table(rows, min_widths=[10], width=80)}\n")
    click.echo(_FOOTER)


def _entry(name: str, installed: Mapping[str, Callable[..., Any]]) -> dict[str, Any]:
    from kwgame.io.specs import parameters

    try:
        factory, listed = installed[name], []
    except KwgameError as error:
        return {"name": name, "description": "", "parameters": [], "error": str(error)}
    for key, parameter in parameters(factory).items():
        required = parameter.default is parameter.empty
        default = None if required else parameter.default
        plain = default if isinstance(default, bool | int | float | None) else str(default)
        listed.append({"name": key, "required": required, "default": plain})
    summary = " ".join((inspect.getdoc(factory) or "").partition("\n\n")[0].split())
    return {"name": name, "description": summary, "parameters": listed, "error": None}


def _rows(entry: dict[str, Any]) -> list[tuple[str, str]]:
    """Its description, and under that its parameters."""

    def spelled(name: str, required: bool, default: object) -> str:
        if default is None:
            return f"{name} (required)" if required else name
        return f"{name}={str(default).lower() if isinstance(default, bool) else default}"

    rows = [(f"  {entry['name']}", entry["error"] or entry["description"])]
    if entry["parameters"]:
        listed = ", ".join(spelled(**parameter) for parameter in entry["parameters"])
        rows.append(("", f"[{listed}]"))
    return rows
