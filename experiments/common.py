"""What the experiments share: the `--out` option, and printing a table."""

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path

IMAGES = Path(__file__).parent.parent / "docs" / "images"


def picture_folder(description: str | None) -> Path:
    """Read the command line, and make the folder that pictures go to."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, default=IMAGES, metavar="DIR", help="for pictures")
    folder: Path = parser.parse_args().out
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot write to {folder}: {error.strerror}")
    return folder


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In Markdown, which reads well in a terminal and pastes into the docs."""
    cells = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    for row in cells:
        print("|", " | ".join(map(str.ljust, row, widths)), "|")
    print()
