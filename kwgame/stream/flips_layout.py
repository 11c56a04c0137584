"""Where the flips are in a file, judged from its first rows.

A file is headings, if any, and then either a list, where every value is a flip, or a table, where
one column is. A line is passed over only if it cannot be a mistyped flip. Wherever two readings
are possible we ask for `--column`.
"""

import re
import reprlib
from typing import NamedTuple

from kwgame.stream import flips_values as values
from kwgame.stream.flips_text import LineError, Row

ALL = "all"
"""As a column: every cell, row by row."""


class Layout(NamedTuple):
    headings: int
    """The rows before the flips."""
    column: int | None = None
    """From 0. None for a list."""
    width: int = 0
    """The cells in a table's row, or the empty cells before a list's."""
    digit_runs: bool = False


def find_layout(
    rows: list[Row], column: str | None, faces: int | None, more: bool
) -> Layout | None:
    """The layout; or None if these rows do not settle it, and `more` may come."""
    start = _first_data(rows, faces)
    if column is not None and column != ALL and not _is_position(column):
        return _by_name(rows, start, column, more)
    headings, data = rows[:start], rows[start:]
    if not data:
        if more:
            return None
        if rows and not (len(rows) <= 3 and _is_header(rows[-1])):
            raise _no_flips(rows, faces)
        return Layout(start)

    if column is None and more and _could_be_indexed(data):
        return None
    if column == ALL or (column is None and _is_list(headings, data, faces)):
        _check_headings(headings, data, None, faces)
        return _list(start, data, faces, column == ALL)
    width = max(len(row.cells) for row in [*headings[-1:], data[0]])
    if column is not None:
        if (chosen := int(column) - 1) >= width:
            raise LineError(data[0].line, f"there is no column {column}, only {width}")
    elif len(candidates := _candidates(data, faces) or _named(headings)) == 1:
        chosen = candidates[0]
    elif more and len(data) < 3:
        return None
    else:
        raise _ambiguous(headings, data, candidates or list(range(width)))
    _check_headings(headings, data, chosen, faces)
    _check_first_value(data[0], [cell(row, chosen) for row in data], faces)
    return Layout(start, chosen, width)


def cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _is_position(column: str) -> bool:
    return bool(re.fullmatch(r"[1-9][0-9]{0,8}", column))


def _filled(row: Row) -> list[str]:
    return [text for text in row.cells if text]


def _first_data(rows: list[Row], faces: int | None) -> int:
    """The first row with a flip, but for headings that merely hold one: `Run 1`, or `id,heads`."""
    for index, row in enumerate(rows):
        if row.text.startswith("# ") or not any(values.spelling(text, faces) for text in row.cells):
            continue
        above = rows[index - 1] if index else None
        headed = above and _is_header(above) and 1 < len(_filled(above)) >= len(_filled(row))
        if index + 1 < len(rows) and not headed:
            below = rows[-1]
            if row.cells[:2] == ["", "0"] and rows[index + 1].cells[0] == "0":
                continue  # pandas: an unnamed index beside a column named 0
            names = _names_numbers(row, below)
            if names and len(_filled(row)) > 1 and not values.spelling(row.cells[0], faces):
                continue
            unlike = names or values.spelling(below.cells[0], faces)
            if unlike and values.is_prose(" ".join(row.cells)):
                continue
        return index
    return len(rows)


def _names_numbers(row: Row, below: Row) -> bool:
    """Whether `row` has a name where the row below has a number or a date."""
    return any(
        under[:1].isdigit() and over != "" and not over[0].isdigit()
        for over, under in zip(row.cells, below.cells, strict=False)
    )


def _is_header(row: Row) -> bool:
    return any(values.names_flips(text) and " " not in text for text in row.cells)


def _named(headings: list[Row]) -> list[int]:
    """The columns that the header calls flips. If they hold none, the message should say so."""
    names = headings[-1].cells if headings else []
    return [place for place, text in enumerate(names) if values.names_flips(text)]


def _by_name(rows: list[Row], start: int, column: str, more: bool) -> Layout | None:
    name = values.clean(column)
    for index, row in enumerate(rows[: start + 1]):
        places = [place for place, text in enumerate(row.cells) if _same_name(text, name)]
        if len(places) > 1:
            raise LineError(row.line, f"{len(places)} columns are named {column!r}; give a number")
        if places:
            width = max(len(near.cells) for near in rows[index : index + 2])
            return Layout(index + 1, places[0], width)
    if not rows or (more and start == len(rows)):
        return None if more else Layout(0)
    header = max(reversed(rows[:start]), key=lambda row: len(_filled(row)), default=None)
    if header is None:
        raise LineError(rows[0].line, f"no header names a column {column!r}; give a number from 1")
    known = ", ".join(map(reprlib.repr, _filled(header)[:12]))
    raise LineError(header.line, f"no column is named {column!r}; there are {known}")


def _same_name(text: str, name: str) -> bool:
    """A character lost to an unknown code page stands for any that is not ASCII."""
    return len(text) == len(name) and all(
        ours == theirs or (ours == "\ufffd" and not theirs.isascii())
        for ours, theirs in zip(text, name, strict=True)
    )


def _could_be_indexed(data: list[Row]) -> bool:
    """A lone short row such as `1,0` may be two flips, or a row number and one flip."""
    cells = _filled(data[0])
    return len(data) == 1 and 2 <= len(cells) <= 3 and cells[0] in ("0", "1")


def _is_list(headings: list[Row], data: list[Row], faces: int | None) -> bool:
    used = {place for row in data for place, text in enumerate(row.cells) if text}
    spaced = not re.search(r"[,;|\t]", data[0].text)
    long_line = spaced and len(used) > 3  # a title may well have as many words
    if headings and len(headings[-1].cells) == len(data[0].cells) and not long_line:
        names = _filled(headings[-1])
        if len(names) > 1 and len(names) >= len(used) - 1:
            return False
    if len(used) == 1:
        return True
    spellings = [values.spelling(text, faces) for row in data for text in _filled(row)]
    mixed = {"words", "numbers"} <= set(spellings)
    if len(data) == 1:
        return not (len(used) <= 3 and mixed)
    if len(_candidates(data, faces)) < len(used):
        return False
    if len(used) > 3 or len({len(row.cells) for row in data}) > 1:
        return not mixed
    return spaced and set(spellings) == {"words"}


def _candidates(data: list[Row], faces: int | None) -> list[int]:
    """The columns that are at least half flips, but for those that number the rows."""
    columns: dict[int, list[str]] = {}
    for row in data:
        for place, text in enumerate(row.cells):
            if text:
                columns.setdefault(place, []).append(text)
    spellings = {
        place: [values.spelling(text, faces) for text in texts] for place, texts in columns.items()
    }
    words = any("words" in found for found in spellings.values())

    def numbers_rows(texts: list[str]) -> bool:
        first = values.number(texts[0])
        if first is None or any(values.number(t) != first + n for n, t in enumerate(texts)):
            return False
        return len(texts) >= 3 or words or (len(texts) == 2 and first + 1 >= (faces or 2))

    return [
        place
        for place, found in sorted(spellings.items())
        if 2 * found.count(None) <= len(found) and not numbers_rows(columns[place])
    ]


def _list(start: int, data: list[Row], faces: int | None, asked: bool) -> Layout:
    """Digits run together only where most values do, so that a stray 11 is not two flips."""
    texts = [word for row in data for text in row.cells for word in text.split()]
    if not asked and len(_filled(data[0])) == 1:
        _check_first_value(data[0], texts, faces)
    runs = [text for text in texts if values.is_digit_run(text)]
    digit_runs = (faces or 2) <= 10 and 2 * len(runs) >= len(texts)
    short = runs and all(len(text) == 2 and text[0] != "0" for text in runs)
    if digit_runs and short and faces is None and max(map(max, texts)) > "1":
        digit_runs = False  # 10, 12, 3: the faces of a large die
    margin = min(next((n for n, text in enumerate(row.cells) if text), 0) for row in data)
    return Layout(start, None, margin, digit_runs)


def _check_first_value(row: Row, texts: list[str], faces: int | None) -> None:
    """`heads` above 1s and 0s, `0` above H and T, or `0` above 1.0 and 0.0 may be a header."""

    def style(text: str) -> tuple[str | None, bool]:
        return values.spelling(text, faces), "." in text

    rest = {style(text) for text in texts[1:]}
    if len(rest) == 1 and style(texts[0]) not in rest and style(texts[0])[0] and min(rest)[0]:
        raise LineError(
            row.line,
            f"{reprlib.repr(texts[0])} is spelt unlike the flips after it; if it is a header, name "
            f"it with --column, and if it is a flip, spell it like the rest",
        )


def _check_headings(
    headings: list[Row], data: list[Row], column: int | None, faces: int | None
) -> None:
    """Refuse any row above the flips that might be a mistyped flip."""
    below_header = False
    for row in headings:
        if row.text.startswith("# "):
            continue
        whole = " ".join(_filled(row))
        text = whole if column is None else cell(row, column)
        named = values.names_flips(text) and values.is_prose(whole)
        if row is not headings[-1]:
            fine = named or ((not whole or values.is_prose(whole)) and not below_header)
        elif column is None or len(row.cells) == 1:
            fine = named or (values.is_prose(whole) and " " in whole and not below_header)
        else:
            style = values.spelling(text, faces)
            like_data = style is not None and style == values.spelling(cell(data[0], column), faces)
            others = row._replace(cells=[*row.cells[:column], "", *row.cells[column + 1 :]])
            labels = _names_numbers(others, data[0]) and not like_data and not below_header
            pandas = row.cells[0] == "" and text != "" and data[0].cells[0] in ("0", "1")
            several = len(_candidates(data, faces)) > 1 and all(row.cells) and not below_header
            no_flips = not any(values.spelling(name, faces) for name in row.cells)
            fine = named or labels or pandas or (several and no_flips)
        if not fine and values.spelling(text, faces):
            raise LineError(row.line, "cannot tell if this is a header or a flip; give --column")
        if not fine:
            text = _filled(row)[0] if column is None and whole else text
            hint = "" if below_header or not text else "; if it is a header, name it with --column"
            raise LineError(row.line, values.not_a_flip(text, faces) + hint)
        below_header |= named and " " not in text and len(row.cells) >= len(data[0].cells)


def _no_flips(rows: list[Row], faces: int | None) -> LineError:
    row = next((row for row in rows if not _is_header(row)), rows[-1])
    text = (_filled(row) or [""])[-1]
    return LineError(row.line, f"no flips found: {values.not_a_flip(text, faces)}")


def _ambiguous(headings: list[Row], data: list[Row], columns: list[int]) -> LineError:
    def label(place: int) -> str:
        name = cell(headings[-1], place) if headings else ""
        return f"{place + 1} ({reprlib.repr(name)})" if name else str(place + 1)

    return LineError(
        data[0].line,
        f"cannot tell which column holds the flips: {' or '.join(map(label, columns[:8]))}; "
        f"choose one with --column, or read every cell with --column {ALL}",
    )
