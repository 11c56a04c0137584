"""Where the flips are in a file, judged from its first rows.

A file is headings, if any, and then either a list, where every value is a flip, or a table, where
one column is. A line is passed over only if it cannot be a mistyped flip. In doubt, we ask.
"""

import re
from difflib import get_close_matches
from reprlib import repr as quoted
from statistics import mode
from typing import NamedTuple

from kwgame.stream.flips_text import LineError, Row
from kwgame.stream.flips_values import MISSING, SIDES, Labels, clean, label_of, number

_OUTCOME = "result|outcome"
_FLIP_NAME = f"{_OUTCOME}|flip|toss|throw|roll|coin|obs|face|side|value|data|sample|sequence"
_FLIP_NAME += "|_head|_tail|^dic?e$"
_ROW_NAMES = {"id", "name", "who", "player", "team", "unit", "subject", "user", "date", "day"}
_TALLY = r"(^|_)(counts?|freq(uency)?|tally|times)$"


class Layout(NamedTuple):
    headings: int  # the rows before the flips
    column: int | None = None  # from 0; None for a list
    width: int = 0  # the cells in a table's row, or the empty cells before a list's


def find_layout(rows: list[Row], column: str | None, labels: Labels, more: bool) -> Layout | None:
    """The layout; or None if these rows do not settle it, and `more` may come."""
    if not rows:
        return None if more else Layout(0)
    if column not in (None, "all") and not re.fullmatch(r"[1-9][0-9]{0,8}", column or ""):
        return _by_name(rows, _first_data(rows, labels), column or "", more)
    if len(labels.known) == 1:
        _find_tails(rows, labels)
    start = _first_data(rows, labels)
    headings, data = rows[:start], rows[start:]
    if not data:
        if not more and (len(rows) > 3 or not _is_header(rows[-1])):
            likeliest = min(rows[-1].filled, key=lambda t: (t[0].isdigit(), len(t)), default="")
            raise LineError(rows[-1].line, labels.refusal(likeliest))
        return None if more else Layout(start)
    first, header = data[0], next((r for r in headings[-1:] if r.text[:2] != "# "), Row(0, [], ""))
    indexed = len(data) == 1 and 2 <= len(first.filled) <= 3 and first.filled[0] in ("0", "1")
    if column is None and more and indexed:  # 1,0 is two flips, or a row number and a flip
        return None
    if column == "all" or (column is None and _is_list(header, data, labels)):
        _check_top(headings, data, None, labels)
        return Layout(start, None, min(_columns(data), default=0))
    width = max(len(header.cells), len(first.cells))
    places = [int(column) - 1] if column else _contenders(header, data, labels) or range(width)
    if places[0] >= width:
        raise LineError(first.line, f"there is no column {column}, only {width}")
    if len(places) > 1 and more and len(data) < 3:
        return None
    if not column:
        _refuse_totals(header, data, places[0], labels.faces or 2)
    if len(places) > 1:
        named = " or ".join(f"{n + 1} ({quoted(header.cell(n))})" for n in places[:8])
        cause = "cannot tell which column holds the flips: " + named.replace(" ('')", "")
        raise LineError(first.line, f"{cause}; give --column, or --heads or --labels")
    _check_top(headings, data, places[0], labels)
    return Layout(start, places[0], width)


def _find_tails(rows: list[Row], labels: Labels) -> None:
    """It is the commonest label in the columns of heads, unless that could be a header."""
    (heads,) = labels.known
    cells: list[tuple[int, int, str]] = []
    for index, row in enumerate(rows):
        for place, text in enumerate(row.cells):
            is_run = len(text) > 2 and text.isalnum() and len({*text} - {heads}) < len({*text}) < 3
            cells += [(index, place, one) for one in (text if is_run else [label_of(text)])]
    found = [cell for cell in cells if cell[2] == heads] or cells[-1:]
    columns, passed = {place for _, place, _ in found}, {heads, *MISSING}
    others = [c for c in cells if c[2] not in passed and (c[1] in columns or len(rows) == 1)]
    tails = mode(label for _, _, label in reversed(others)) if others else ""
    at = [index for index, _, label in others if label == tails]
    if at and not _is_header(rows[at[0]]):
        headed = any(_is_header(row) or _names_numbers(row, rows[-1]) for row in rows[: at[0]])
        below_heads = at[0] >= found[0][0] and found[0][2] == heads
        if len(at) > 1 or headed or below_heads or len(tails) == 1 or number(tails) is not None:
            labels.known[tails] = 0


def _first_data(rows: list[Row], labels: Labels) -> int:
    """The first row with a flip, but for headings that merely hold one: `Run 1`, or `id,heads`."""
    start, last = 0, rows[-1]
    while start < len(rows) and rows[0].line:
        row, above = rows[start], rows[start - 1]
        headed = start and _is_header(above) and 1 < len(above.filled) >= len(row.filled)
        names = _names_numbers(row, last) and len(row.filled) > 1
        pandas = row.cells[:2] == ["", "0"] and [r.cell(0) for r in rows[start + 1 :][:1]] == ["0"]
        unlike = _names_numbers(row, last) or labels.spelling(last.cell(0))
        heading = pandas or names or (unlike and row is not last and _is_prose(row, labels))
        has_flip = any(map(labels.spelling, row.cells)) and not row.text.startswith("# ")
        if has_flip and (headed or not heading):
            break
        start += 1
    for index in reversed(range(start)):  # all rows under a header are data, if only with gaps
        if _is_header(rows[index]) and len(rows[index].filled) >= len(last.filled):
            return index + 1
    while start and MISSING & {*rows[start - 1].filled}:
        start -= 1
    return start if rows[0].line else 1


def _names_numbers(row: Row, below: Row) -> bool:
    """Whether `row` has a name where the row below has a number or a date."""
    names = (n for n, text in enumerate(row.cells) if text not in MISSING and text[0] != "-")
    return any(below.cell(n)[:1].isdigit() and not row.cells[n][0].isdigit() for n in names)


def _is_header(row: Row) -> bool:
    return any(re.search(_FLIP_NAME, text) and " " not in text for text in row.cells)


def _is_prose(row: Row, labels: Labels) -> bool:
    """Whether this reads as a title: real words, not misspelt flips, and at most a passing flip."""
    words = re.findall(r"[\w\ufffd]+", " ".join(row.cells[:200])[:1000])
    flips = [bool(labels.spelling(word)) and word not in ("yes", "no") for word in words]
    real = (word for word in words if 2 * len(re.sub(r"[ht0-9]", "", word)) >= max(len(word), 4))
    worded = any(not get_close_matches(word, labels.known, cutoff=0.75) for word in real)
    return worded and not flips[0] and 2 * sum(flips) <= len(words)


def _by_name(rows: list[Row], start: int, column: str, more: bool) -> Layout | None:
    names = clean(column), re.sub(r"[^\0-\x7f]", "\ufffd", clean(column))  # in a lost code page
    for index, row in enumerate(rows[: start + 1]):
        if len(places := [place for place, text in enumerate(row.cells) if text in names]) > 1:
            raise LineError(row.line, f"{len(places)} columns are named {column!r}; give a number")
        if places:
            return Layout(index + 1, places[0], max(len(r.cells) for r in rows[index : index + 2]))
    if more and start == len(rows):
        return None
    header = max(rows[: start or 1], key=lambda row: len(row.filled))
    known = ", ".join(map(quoted, header.filled[:12]))
    raise LineError(header.line, f"no column is named {column!r}; there are {known}")


def _is_list(header: Row, data: list[Row], labels: Labels) -> bool:
    used, spaced = len(_columns(data)), not re.search(r"[,;|\t]", data[0].text)
    fits = len(header.cells) == len(data[0].cells) and len(header.filled) >= max(2, used - 1)
    if fits and not (spaced and used > 3):  # a title may well have as many words
        return False
    spellings = {labels.spelling(text) for texts in _columns(data).values() for text in texts}
    mixed = {"words", "numbers"} <= spellings or (labels.given and None in spellings)
    if used <= 1 or len(data) == 1:
        return used <= 1 or used > 3 or not mixed
    ragged = used > 3 or len({len(row.cells) for row in data}) > 1
    plain = not mixed if ragged else spaced and spellings == {"words"}
    return plain and len(_of_flips(data, labels)) == used


def _columns(data: list[Row]) -> dict[int, list[str]]:
    width = min(max(len(row.cells) for row in data), 1000)
    columns = {n: [row.cell(n) for row in data if row.cell(n) not in MISSING] for n in range(width)}
    return {place: texts for place, texts in columns.items() if texts}


def _of_flips(data: list[Row], labels: Labels) -> list[int]:
    """The columns that are at least half flips, but for those that number the rows."""
    spelled = {n: [*map(labels.spelling, texts)] for n, texts in _columns(data).items()}
    words = not labels.given and any("words" in found for found in spelled.values())
    index = [n for n, texts in _columns(data).items() if _numbers_rows(texts, labels.faces, words)]
    return [
        n for n, found in spelled.items() if 2 * found.count(None) <= len(found) and n not in index
    ]


def _numbers_rows(texts: list[str], faces: int | None = 1, however_few: bool = False) -> bool:
    first, *rest = found = [n for n in map(number, texts) if n is not None] or [-1]
    enough = however_few or len(rest) > 1 or (bool(rest) and rest[0] >= (faces or 2))
    return enough and first >= 0 and found == list(range(first, first + len(found)))


def _contenders(header: Row, data: list[Row], labels: Labels) -> list[int]:
    """The columns that could be the outcome: of flips, or of as few labels and as good a name."""
    blank = {n: [""] for n, name in enumerate(header.cells) if re.fullmatch(_OUTCOME, name)}
    columns, rank, few = blank | _columns(data), {}, []
    sure = [n for n in _of_flips(data, labels) if labels.given or {*columns[n]} - {"yes", "no"}]
    varied = any(len({*columns[n]}) > 1 for n in sure)  # then a constant column is no rival
    for n, texts in columns.items():
        strong = re.search(_OUTCOME, name := header.cell(n)) or {*texts} <= {*SIDES}
        rank[n] = 2 if strong else int(name in SIDES or bool(re.search(_FLIP_NAME, name)))
        measured = _numbers_rows(texts, 1, True) or re.match(r"[0-9]{2}|[0-9][.,]", texts[0])
        if strong or (varied < len({*texts}) <= (labels.faces or 2) and not measured):
            few += [] if labels.given else [n]
    places = {*sure, *(n for n in few if rank[n] >= max(map(rank.__getitem__, sure), default=0))}
    named = [n for n in (places or columns) if rank[n]]
    return named if len(named) == 1 and (rank[named[0]] == 2 or not sure) else sorted(places)


def _refuse_totals(header: Row, data: list[Row], chosen: int, faces: int) -> None:
    once_each = len({row.cell(chosen) for row in data}) == len(data)
    for place, texts in _columns(data).items():
        counts = [count for count in map(number, texts) if count is not None]
        tally = re.search(_TALLY, header.cell(place)) and (once_each or counts != sorted(counts))
        unnamed = once_each and len(data) == faces and place > chosen and max([0, *counts]) > faces
        if (tally or unnamed) and len(counts) == len(data) > 1 and not _numbers_rows(texts):
            cause = "these look like totals, which have no order"
            raise LineError(data[0].line, f"{cause}; if each row is one flip, give --column")


def _check_top(headings: list[Row], data: list[Row], column: int | None, labels: Labels) -> None:
    """Refuse a heading that might be a mistyped flip, and a first flip that might be a header."""
    ask, first = "if it is a header, name it with --column", data[0]
    for row in headings:
        text = " ".join(row.filled) if column is None else row.cell(column)
        fine = _is_prose(row, labels) or not row.filled
        if row is headings[-1]:
            title = (column is None or len(row.cells) == 1) and " " in " ".join(row.filled)
            others = row._replace(cells=[t * (n != column) for n, t in enumerate(row.cells)])
            unlike = labels.spelling(text) != labels.spelling(first.cell(column or 0))
            keyed = _names_numbers(others, first) or not _ROW_NAMES.isdisjoint(others.cells)
            names = len(row.filled) > 1 and unlike and keyed
            names &= column is not None or not any(text.isdigit() for text in row.cells)
            pandas = bool(column and text) and not row.cells[0] and first.cells[0] in ("0", "1")
            several = column is not None and len(_of_flips(data, labels)) > 1 and all(row.cells)
            plain = several and not any(map(labels.spelling, row.cells))
            fine &= title or bool(re.search(_FLIP_NAME, text))
            fine |= names or pandas or plain
        if not fine and row.line and not row.text.startswith("# "):
            text = row.filled[0] if column is None and row.filled else text
            cause = labels.refusal(text).split("; say")[0]
            cause = f"{quoted(text)} may be a flip" if labels.spelling(text) else cause
            raise LineError(row.line, f"{cause}; {ask}")
    texts = [text for row in data for text in (row.cells if column is None else [row.cell(column)])]
    styles = [(labels.spelling(t), "." in t, t[:4] in ("head", "tail")) for t in texts if t]
    styles = [] if labels.given else styles  # `heads` over 1 and 0, or `0` over 1.0 and 0.0
    if len({*styles[1:]}) == 1 < len({*styles}) and all(style[0] for style in styles):
        raise LineError(first.line, f"{quoted(texts[0])} is spelt unlike the flips after it; {ask}")
