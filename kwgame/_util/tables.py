"""Tables for the terminal. Rich lays them out, as plain text in which users' text stays text."""

import io
from collections.abc import Container, Iterable, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from kwgame._util.text import printable

_UNLIMITED = 10_000


def table(
    rows: Iterable[Sequence[str]],
    *,
    right: Container[int] = (),
    min_widths: Sequence[int] = (),
    width: int | None = None,
    wrap: int = -1,
) -> str:
    """Columns two spaces apart, with no rules. A heading is simply the first row.

    Args:
        right: the numbers of the columns that are set flush right.
        min_widths: of the first columns, to line up rows that are printed one at a time.
        width: the most characters in a line. Without it, no cell is ever wrapped.
        wrap: the one column that is wrapped to keep within `width`.
    """
    grid = Table.grid(padding=(0, 2, 0, 0))
    for row in rows:
        grid.add_row(*(Text(printable(cell)) for cell in row))
    for number, column in enumerate(grid.columns):
        column.justify = "right" if number in right else "left"
        column.no_wrap, column.overflow = column is not grid.columns[wrap], "fold"
    for column, least in zip(grid.columns, min_widths, strict=False):
        column.min_width = least
    text = io.StringIO()
    console = Console(
        file=text, width=width or _UNLIMITED, height=_UNLIMITED, color_system=None,
        force_jupyter=False, legacy_windows=False,
    )  # fmt: skip
    console.print(grid)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())
