"""Refusals of what would read as flips and is not: a tally, a total, a header, a shifted cell."""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from reprlib import repr as quoted

import numpy as np

from kwgame.stream.flips_column import FLIP_NAMES, OUTCOME_NAMES, counts_rows, holds_flips
from kwgame.stream.flips_table import Column, Table
from kwgame.stream.flips_text import LineError
from kwgame.stream.flips_values import Labels, label_of, number

_COUNT_NAME = re.compile(r"(^|[_ ])(counts?|freq(uency)?|tally|times)$")
_TOTAL = re.compile(r"((grand |sub-?)?totals?|sum)\b:?")
_SUBTOTALS = {"total", "Total", "TOTAL", "subtotal", "Subtotal", "SUBTOTAL"}
_ASK = "if it is a header, name it with --column"


def refuse_tally(columns: list[Column], labels: Labels) -> None:
    """A tally lists faces, and beside them how often each came up."""
    rows = len(columns[0])
    keys = [c for c in columns if len(c.values) == rows and all(map(labels.is_flip, c.values))]
    for column in columns:
        counts, keyed = column.numbers, any(key is not column for key in keys)
        if (
            len(counts) < max(2, len(column.start))
            or column.is_index
            or counts_rows(column, labels)
        ):
            continue
        named = _COUNT_NAME.search(column.name) and (keyed or counts != sorted(counts))
        beside_every_face = keyed and rows == (labels.faces or 2) and columns[1:] == [column]
        not_flips = max(counts) > rows or columns[0].name in ("face", "side")
        if named or (keyed and column.name == "n") or (beside_every_face and not_flips):
            cause = "these look like totals, which have no order"
            raise LineError(column.line(0), f"{cause}; if each row is one flip, give --column")


def refuse_lone_counter(column: Column) -> None:
    """A lone `throw` above 1, 2, 3, 4, … is a log whose outcomes are missing."""
    usual = column.name in {"", *OUTCOME_NAMES, *FLIP_NAMES}
    if not usual and len(column.numbers) > 3 and column.is_index:
        cause = f"{quoted(column.name)} only counts the rows; if it holds the flips, give --column"
        raise LineError(column.line(0), cause)


def refuse_unsure_top(table: Table, column: Column, place: int | None, labels: Labels) -> None:
    """Refuse a heading that may be a mistyped flip, and a first flip that may be a header."""
    for row in [] if table.sure else table.headings:
        text = " ".join(row.filled) if place is None else row.cell(place)
        if place is not None and row is table.headings[-1] and len(table.names) > 1 and text:
            several = sum(holds_flips(other, labels) for other in table.columns) > 1
            may_be_tails = labels.lacks_tails and len(column.values) < 2
            numbered = any(name[:1].isdigit() for name in table.names)
            fine = not (may_be_tails or numbered) and (several or _is_prose(text, labels, 3))
        else:
            whole = " ".join(row.filled)
            title = place is None or len(row.filled) == 1 or len(row.cells) != table.width
            fine = not whole or (title and " " in whole and _is_prose(whole, labels, 4))
        if not fine and not row.is_comment:
            odd = [word for word in row.filled if place is None and not labels.spelling(word)]
            cause = labels.refusal([*odd, text][0]).split("; say")[0]
            cause = cause if odd or not labels.spelling(text) else f"{quoted(text)} may be a flip"
            raise LineError(row.line, f"{cause}; {_ASK}")
    texts = [text for text in column.start if text]
    styles = [(labels.spelling(t), "." in t, t[:4] in ("head", "tail")) for t in texts]
    unlike = len({*styles[1:]}) == 1 < len({*styles}) and all(style[0] for style in styles)
    if (
        unlike and not labels.given and (not table.sure or styles[0][2])
    ):  # `heads` over 1 and 0, or `0` over 1.0 and 0.0
        raise LineError(
            table.line, f"{quoted(texts[0])} is spelt unlike the flips after it; {_ASK}"
        )


def _is_prose(text: str, labels: Labels, shortest: int) -> bool:
    """Whether it has real words, which are not misspelt flips, and at most a passing flip."""
    words = re.findall(r"[\w\ufffd]+", text[:1000])
    flips = [bool(labels.spelling(word)) and word not in ("yes", "no") for word in words]
    real = (w for w in words if 2 * len(re.sub(r"[ht0-9]", "", w)) >= max(len(w), shortest))
    worded = any(not get_close_matches(word, labels.known, cutoff=0.75) for word in real)
    passing = 0 if labels.lacks_tails else len(words) // 2  # "not ok" may be the tails of "ok"
    return worded and not flips[0] and sum(flips) <= passing


def shifted(table: Table, place: int, labels: Labels) -> Iterator[tuple[int, str]]:
    """The first row with too many cells, if its value may be among them: its index, and why."""
    columns = table.columns
    extra = [(column.contents != "")[column.codes] for column in columns[table.width :]]
    for row in np.flatnonzero(np.any(extra, axis=0)).tolist():
        size = max(n for n, cells in enumerate(extra, table.width + 1) if cells[row])
        later = (column.cell(row) for column in columns[place + 1 :][: size - table.width])
        if any(number(text) is not None or labels.spelling(text) for text in later):
            yield row, f"it has {size} cells, but the table has {table.width}"
            break  # a stray separator may have pushed the flip to the right


def misfits(table: Table, place: int, labels: Labels) -> Iterator[tuple[int, str]]:
    """Rows whose cell in this column cannot be trusted to be a flip: the index of each, and why."""
    columns, flips = table.columns, table.columns[place]
    yield from shifted(table, place, labels)
    if len(columns) > 1:
        names = columns[0 if place else 1]
        words = names.contents if names.contents.dtype == object else np.array([], object)
        subtotals = [np.argmax((words == w)[names.codes]) for w in _SUBTOTALS.intersection(words)]
        for row in (*map(int, subtotals), len(flips) - 1):
            if _is_total(names, flips, row, labels):
                yield row, "this row looks like a total, and not a flip; remove it"


def _is_total(names: Column, flips: Column, row: int, labels: Labels) -> bool:
    """Whether it is called a total or lacks its row number, and counts the flips above it."""
    name, last = names.cell(row), row == len(flips) - 1
    if _TOTAL.fullmatch(name) and last:
        return True
    if row < 2 or name[:1].isdigit():
        return False
    first, second = number(names.cell(row - 2)), number(names.cell(row - 1))
    called = _TOTAL.match(name) and names.codes[row] not in names.codes[:row]
    if not called and (first is None or second != first + 1):
        return False
    counts = enumerate(np.bincount(flips.codes[:row]))
    heads = sum(n for code, n in counts if labels.known.get(label_of(flips.text(code))))
    return number(flips.cell(row)) in ([heads, row - heads] if called and last else [heads])
