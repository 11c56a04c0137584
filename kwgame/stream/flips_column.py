"""Which column of a table holds the flips.

It is the one that the user names, or the one with a usual name, or the only one that holds flips.
Otherwise we list the candidates and ask.
"""

import re
from itertools import pairwise
from reprlib import repr as quoted

from kwgame.stream.flips_header import FLIP_WORD, spellings
from kwgame.stream.flips_table import JSON, Column, Table
from kwgame.stream.flips_text import LineError
from kwgame.stream.flips_values import MISSING, SIDES, Labels

OUTCOME_NAMES = {"result", "results", "outcome", "outcomes"}
FLIP_NAMES = {"flip", "toss", "roll", "face", "value", "heads", "is_heads", "tails"}
FLIP_NAMES |= {"coin_result", "flip_result", "toss_result", "roll_result"}
"""Usual too, but only above flips: a `toss` may also be the number of a row."""


def is_position(wanted: str) -> bool:
    return bool(re.fullmatch(r"[1-9][0-9]{0,8}", wanted))


def named_place(table: Table, wanted: str) -> int:
    """The place, from 0, of the column with this name or this position from 1."""
    if is_position(wanted):
        if int(wanted) > table.width:
            raise LineError(table.line, f"there is no column {wanted}, only {table.width}")
        return int(wanted) - 1
    places = [place for place, name in enumerate(table.names) if name in spellings(wanted)]
    if len(places) == 1:
        return places[0]
    line = table.headings[-1].line if table.headings else table.line
    if places:
        raise LineError(line, f"{len(places)} columns are named {wanted!r}; give a number")
    names = table.names or [text for row in table.top[:1] for text in row.cells]
    known = ", ".join(quoted(name) for name in names[:12] if name)
    raise LineError(line, f"no column is named {wanted!r}; there are {known}")


def is_list(table: Table, labels: Labels) -> bool:
    """Whether every cell is a flip, written one after another in one column or in rows."""
    rows, spaced = table.top, table.separator == " "
    used = {n for row in rows for n, text in enumerate(row.cells) if text not in MISSING}
    if table.separator == JSON or len(used) <= 1:
        return table.separator != JSON and sum(map(bool, table.names)) <= 1
    if len(table.names) > 1 and not (spaced and len(used) > 3):  # a title may have as many words
        return False
    kinds = {labels.spelling(text) for row in rows for text in row.cells if text not in MISSING}
    if len(rows) == 1:
        return len(used) > 3 or len(kinds) == 1 or (labels.given and "words" in kinds)
    shaped = len(used) > 3 or len({len(row.cells) for row in rows}) > 1
    columns = [[row.cell(n) for row in rows if row.cell(n)] for n in sorted(used)[:1000]]
    flips = all(2 * sum(not labels.spelling(text) for text in c) <= len(c) for c in columns)
    counter = any(counts_rows(Column.of("", cells, int), labels) for cells in columns)
    alike = len(kinds - {None}) == 1 and (shaped or (spaced and "numbers" not in kinds))
    return alike and flips and not counter


def unnamed_place(table: Table, labels: Labels) -> int:
    """The place, from 0, of the one column that the rule allows."""
    columns = table.columns[: table.width]
    places = _candidates(columns, labels)
    if len(places) == 1:
        return places[0]
    listed = [f"{n + 1} ({quoted(columns[n].name)})" for n in (places or range(len(columns)))[:8]]
    choice = " or ".join(listed).replace(" ('')", "")
    cause = f"cannot tell which column holds the {labels.plural}: {choice}"
    raise LineError(table.line, f"{cause}; {labels.advice}")


def _candidates(columns: list[Column], labels: Labels) -> list[int]:
    holding = [n for n, column in enumerate(columns) if holds_flips(column, labels)]
    if holding[:1] == [0] and columns[0].is_index:  # of too few rows to be plain
        holding = holding[any(not columns[n].numbers for n in holding) :]
    if labels.given and len(holding) == 1:  # the user's own labels say more than any name
        return holding
    outcomes = [n for n, column in enumerate(columns) if column.name in OUTCOME_NAMES]
    sides = [n for n in holding if columns[n].values.keys() <= SIDES.keys()]
    usual = [n for n in holding if columns[n].name in FLIP_NAMES]
    for found in (outcomes, sides, usual):
        if len(found) == 1 and not (found is usual and columns[found[0]].is_index):
            return found
    varied = any(len(columns[n].values) > 1 for n in holding)

    def may_be_outcome(column: Column) -> bool:
        """It is yet to be filled in, or it has as few labels as faces and the flips do not."""
        values = column.values
        if not values:
            return bool(FLIP_WORD.search(column.name))
        few = len(values) <= (labels.faces or 2) and not counts_rows(column, labels)
        rival = not varied or any(map(labels.is_flip, values))
        return few and (not holding or (rival and len(values) < values.total()))

    return [n for n, column in enumerate(columns) if n in holding or may_be_outcome(column)]


def holds_flips(column: Column, labels: Labels) -> bool:
    """Whether at least half of it is flips, so that a slip in it does not send us to another."""
    values = column.values
    flips = sum(count for text, count in values.items() if labels.is_flip(text))
    if flips and labels.lacks_tails:  # which is then the commonest other label
        flips += max((n for text, n in values.items() if not labels.is_flip(text)), default=0)
    return 2 * flips >= values.total() > 0 and not counts_rows(column, labels)


def counts_rows(column: Column, labels: Labels) -> bool:
    """Whether it goes 1, 2, 3, …, perhaps starting again, as for each player's throws."""
    found = column.numbers
    if len(found) < 2 or (labels.faces == 2 and column.values.keys() <= labels.known.keys()):
        return False
    again = found[0] if len(found) > 3 and found[:2] in ([0, 1], [1, 2]) else None
    rises = all(b in (a + 1, again) for a, b in pairwise(found))
    return rises and max(found) > 1 and (len(found) > 2 or found[0] == 1)
