"""Whether a file or a folder may be written over. Both checks come before any long work."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from kwgame.errors import InputError
from kwgame.io.disk import PathLike, encoding_of, reading


def require_free_file(path: PathLike, what: str, opening: str) -> None:
    """Refuse a path that holds anything but an empty file, or an earlier one of the same kind.

    Args:
        what: that kind in words, as "a saved policy".
        opening: a regular expression for how such a file begins.
    """
    if not os.path.exists(path):
        return
    if os.path.isfile(path):
        with reading(path) as file:
            start = file.read(1024)
        if not start or re.match(opening, start.decode(encoding_of(start), "replace")):
            return
    raise InputError(f"{path} exists and is not {what}; choose another name, or remove it")


def require_free_folder(
    folder: Path, names: Iterable[str], same_work: bool, conflict: str | None = None
) -> None:
    """Refuse a folder in which a run would replace the results of other work.

    Args:
        names: the files that the run writes.
        same_work: whether any such files there are known to be from an earlier run of this one.
        conflict: what the folder holds that would be lost all the same.
    """
    taken = [name for name in names if os.path.exists(folder / name)]
    if conflict is None and taken and not same_work:
        conflict = f"a {taken[0]}"
    if conflict is not None:
        raise InputError(
            f"{folder} already holds {conflict}; choose another folder, or pass --overwrite"
        )
