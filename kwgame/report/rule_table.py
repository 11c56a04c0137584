"""A coin's rule in counts, to follow by hand or to take to a spreadsheet."""

import itertools
import textwrap
from dataclasses import dataclass

from kwgame import checks, limits
from kwgame._util.progress import stage
from kwgame._util.text import printable
from kwgame.defenders.designed import chernoff_flips
from kwgame.errors import InputError
from kwgame.game.defender import Defender, DefenderLike, as_defender
from kwgame.io.disk import PathLike, write_atomically
from kwgame.io.replace import require_free_file
from kwgame.solvers.rule_rows import RuleRow, rule_rows

_HEADER = "flips,heads_from,heads_to,action,level,decision,randomises,starting_budget"


@dataclass(frozen=True, repr=False)
class RuleTable:
    """What a test does at each count of flips and heads. Print it to follow it by hand.

    Attributes:
        defender: the test.
        rows: every cell that a game can reach, by flips and then by heads.
        complete: whether every game ends within these rows.
    """

    defender: Defender
    rows: list[RuleRow]
    complete: bool

    @property
    def starting_budget(self) -> int | None:
        """Her budget before the first flip, or None if the table can be followed without it."""
        needed = any(row.action in ("budget", "chance") for row in self.rows)
        return self.defender.budget if needed else None

    def to_csv(self, path: PathLike) -> None:
        """Write one line a row, with the columns `randomises` and `starting_budget` added.

        Args:
            path: the file. An earlier table there is replaced.

        Raises:
            InputError: if the path holds anything else, or cannot be written.
        """
        require_replaceable_table(path)
        budget, lines = self.starting_budget, [_HEADER]
        for row in self.rows:
            cells = (*row, "yes" if row.randomises else "no", budget)
            lines.append(",".join("" if cell is None else str(cell) for cell in cells))
        write_atomically(path, "\n".join(lines) + "\n")

    def __repr__(self) -> str:
        return f"<the rule of {self.defender.name} in {len(self.rows):,} rows>"

    def __str__(self) -> str:
        cells = {
            flips: [_spelled(row) for row in rows]
            for flips, rows in itertools.groupby(self.rows, lambda row: row.flips)
        }
        width = 3 + max(len(cell) for line in cells.values() for cell in line)
        across, lines = 73 // width, ["Flips  Heads: what she does"]
        for flips, line in cells.items():
            for start in range(0, len(line), across):
                shown = "".join(cell.ljust(width) for cell in line[start : start + across])
                lines.append(f"{'' if start else flips:>5}  {shown}".rstrip())
        parts = [self._key(), "\n".join(lines)]
        if not self.complete:
            parts.append(f"Games can last longer than these {self.rows[-1].flips:,} flips.")
        return "\n\n".join(parts)

    def _key(self) -> str:
        """How to read the cells, for those kinds that there are."""
        first, second = self.defender.hypotheses.spelled()
        actions = {row.action for row in self.rows}
        opening = (
            f"The rule of {printable(self.defender.name)}. Before each flip, find the flips and "
            "the heads so far."
        )
        if (budget := self.starting_budget) is not None:
            opening += f" Keep a budget: it starts at {budget}, and each flip takes 1 from it."
        key = {"H1, H2": f"Stop, and decide that P(heads) is {first} (H1) or {second} (H2)."}
        if any(row.decision == "toss" for row in self.rows):
            key["toss*"] = "Stop, and toss a fair coin between H1 and H2."
        if "budget" in actions:
            key["go on or H1"] = "Go on, unless the budget is 0. Then stop and decide as shown."
        if "chance" in actions:
            key["6* or H1"] = (
                "Go on if the budget is 6 or more. If it is less, roll a 6-sided die: go on if it "
                "shows at most the budget, which then becomes 6. Otherwise stop and decide as "
                "shown. Other numbers work alike."
            )
        if any(row.randomises for row in self.rows):
            key["*"] = "Marks where she randomises."
        entries = [
            textwrap.fill(text, 80, initial_indent=f"  {cell:<13}", subsequent_indent=" " * 15)
            for cell, text in key.items()
        ]
        return "\n".join([textwrap.fill(opening, 80, break_on_hyphens=False), *entries])


def rule_table(defender: DefenderLike, flips: int | None = None) -> RuleTable:
    """A test for a coin, as a table over the counts of flips and heads.

    Args:
        defender: the test, or its spec.
        flips: the last number of flips to list. By default her longest game; for a test with no
            horizon, about three times the size of a fixed sample with her errors.

    Returns:
        A `RuleTable`. Print it, read its `rows`, or save it with `to_csv`.

    Raises:
        InputError: for dice, and for a defender written in Python who uses chance or a budget.
        TooLargeError: past 200,000 flips or 2,000,000 rows.

    Example:
        >>> table = kwgame.rule_table("fsst:2")
        >>> [(row.heads_from, row.decision) for row in table.rows if row.flips == 2]
        [(0, 'H2'), (1, 'toss'), (2, 'H1')]
    """
    test = as_defender(defender)
    if test.hypotheses.faces != 2:
        raise InputError("a table in counts is for coins only, as a die has more than one count")
    if flips is None and (flips := test.horizon) is None:
        error = max(min(error.high for error in test.error_bounds), 1e-12)
        flips = min(2 * chernoff_flips(test.hypotheses, 0.0, error), limits.TABLE_FLIPS)
    flips, advice = checks.whole("flips", flips), "ask for fewer flips"
    flips = flips if test.horizon is None else min(flips, test.horizon)
    limits.require("the table, in flips,", flips, limits.TABLE_FLIPS, advice)
    rows: list[RuleRow] = []
    with stage("Listing the rule", flips + 1) as progress:
        for layer in rule_rows(test, flips):
            rows += layer
            progress.done += 1
            if len(rows) > limits.TABLE_ROWS:
                advice = f"ask for at most {rows[-1].flips - 1} flips"
                limits.require("the table, in rows,", len(rows), limits.TABLE_ROWS, advice)
    return RuleTable(test, rows, all(row.action == "stop" for row in layer))


def require_replaceable_table(path: PathLike) -> None:
    """Refuse a path that holds anything but an earlier table."""
    require_free_file(path, "a rule's table", rf"\s*{_HEADER}\s*(\n|$)")


def _spelled(row: RuleRow) -> str:
    heads = str(row.heads_from) + (f"-{row.heads_to}" if row.heads_to > row.heads_from else "")
    going = {"stop": None, "chance": f"{row.level}*"}.get(row.action, "go on")
    stopping = "toss*" if row.decision == "toss" else row.decision
    return f"{heads}: {' or '.join(filter(None, [going, stopping]))}"
