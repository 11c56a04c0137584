"""Keeping users' text as text, wherever it is shown."""

import hashlib
import json
import math
import textwrap
from collections.abc import Sequence

from kwgame._util import upward


def printable(text: str) -> str:
    """With control characters spelled out, so that a name cannot drive a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def shortened(text: str, width: int) -> str:
    """Without its middle, since long names mostly differ at the end."""
    text, start = printable(text), (width - 1) // 3
    return text if len(text) <= width else f"{text[:start]}…{text[len(text) - width + start + 1 :]}"


def for_plot(text: str, width: int = 40) -> str:
    """In characters that a font can draw, and with no dollar sign left to start mathematics."""
    if not text.isascii():
        text = upward.call("kwgame.report.style:drawable", printable(text))
    return shortened(text, width).replace("$", r"\$")


def for_spreadsheet(text: str) -> str:
    """With an apostrophe before anything that a spreadsheet would take for a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def strict_json(data: object) -> str:
    """Indented JSON that any parser reads: what is infinite or undefined is null."""

    def cleaned(value: object) -> object:
        if isinstance(value, dict):
            return {key: cleaned(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [cleaned(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps(cleaned(data), indent=2, allow_nan=False)


def digest(content: object) -> str:
    """A hash of JSON data, whatever its spelling."""
    text = json.dumps(content, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def wrapped(text: str, indent: str = "") -> str:
    """In 80 columns. Without an `indent`, the lines after the first are indented by two."""
    return textwrap.fill(
        printable(text), 80, initial_indent=indent, subsequent_indent=indent or "  ",
        break_on_hyphens=False,
    )  # fmt: skip


def joined(phrases: Sequence[str]) -> str:
    """As "a, b and c"."""
    return " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))
