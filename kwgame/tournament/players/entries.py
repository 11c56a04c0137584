"""From what the user typed to the adversaries of a tournament.

`labelled` gives every entry a name of its own and opens folders. `load` then makes the adversaries,
running each Python file in a sandbox so that a broken one cannot stop the rest.
"""

import contextlib
import inspect
import itertools
import logging
import os
import re
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any, NamedTuple

from kwgame._util.progress import stage
from kwgame.errors import AdversaryError, InputError, KwgameError, OutOfReachError
from kwgame.game.adversary import Adversary, Batched, Scripted, as_adversary, blaming
from kwgame.game.defender import Defender
from kwgame.io.disk import encoding_of, reading
from kwgame.io.specs import ADVERSARIES, make_adversary
from kwgame.io.user_code import Reference, split_reference
from kwgame.tournament.play.sandbox import Sandboxes
from kwgame.tournament.players.identity import identity
from kwgame.tournament.players.packing import Packed, pack_for_worker
from kwgame.tournament.settings import relocated, split_name

_log = logging.getLogger("kwgame")


class Entry(NamedTuple):
    """An adversary as the tournament knows him."""

    adversary: Adversary
    identity: str = ""
    description: str = ""
    printed: str = ""
    """What his file printed while it was loaded."""
    error: KwgameError | None = None
    """Why he could not be loaded."""


def labelled(entries: Any, folder: Path = Path(), folders: bool = False) -> dict[str, Any]:
    """Each entry by its label, which is numbered if it repeats.

    The label is the name in `name=spec`, a spec as typed, an object's name, or the stem of a file
    in an entered folder. Files are named from `folder`.
    """
    if isinstance(entries, str | os.PathLike | Defender | Adversary) or callable(entries):
        entries = [entries]
    found: dict[str, Any] = {}
    given = entries.items() if isinstance(entries, Mapping) else ((None, e) for e in entries)
    for key, entry in given:
        for name, player in _expanded(key, entry, folder, folders):
            label, copies = name, itertools.count(2)
            while label in found and found[label] != player:
                label = f"{name} #{next(copies)}"
            found[label] = player
    return found


def _expanded(key: object, entry: Any, folder: Path, folders: bool) -> Iterator[tuple[str, Any]]:
    if not isinstance(entry, str | os.PathLike):
        player = entry if key is not None or isinstance(entry, Defender) else as_adversary(entry)
        yield player.name if key is None else str(key), entry
        return
    name, typed = split_name(os.fspath(entry), folder)
    name, spec = name if key is None else str(key), relocated(typed, folder, Path())
    if not folders or not is_folder(spec):
        yield typed if name is None else name, spec
    elif files := [file for file in files_in(spec) if is_entry(file)]:
        yield from (("/".join(filter(None, [name, file.stem])), str(file)) for file in files)
    else:
        raise InputError(f"the folder {spec} holds no .py file and no saved policy")


def is_folder(spec: str) -> bool:
    """A built-in adversary's name is never a folder's; `./best` is."""
    return os.path.isdir(spec) and spec.lower() not in ADVERSARIES


def files_in(folder: str) -> list[Path]:
    """All that it holds, but for hidden files and helpers, whose names start with `.` or `_`."""
    try:
        return sorted(file for file in Path(folder).iterdir() if file.name[0] not in "._")
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from error


def is_entry(file: Path) -> bool:
    """Python or a saved policy. Data that the entries read, and notes, are not."""
    if file.suffix.lower() == ".py":
        return not file.is_dir()
    with contextlib.suppress(InputError, OSError):
        if file.is_file():
            with reading(file) as opened:
                start = opened.read(256)
            return '"kwgame-policy"' in start.decode(encoding_of(start), "replace")
    return False


def passed_over(specs: list[str], folder: Path) -> list[str]:
    """What the entered folders hold that is no entry."""
    given = labelled(specs, folder).values()
    files = [file for spec in given if is_folder(spec) for file in files_in(spec)]
    return [file.name for file in files if not is_entry(file)]


def load(players: Mapping[str, Any], timeout: float, workers: int) -> dict[str, Entry]:
    """Make each adversary. A file that will not load fails alone; a wrong name is refused.

    Python files run only in sandboxes, where they may hang, exit or ask for input.
    """
    files = {label: spec for label, spec in players.items() if _python_file(spec)}
    made = {label: _made(label, spec) for label, spec in players.items() if label not in files}
    sandboxes = Sandboxes()

    def load_file(label: str) -> Entry:
        entry: Entry
        sandbox = sandboxes.for_this_thread()
        try:
            entry, notes = sandbox.call(
                label, timeout, _load_and_pack, label, files[label], loading=True
            )
        except (InputError, OutOfReachError) as error:
            entry, notes = Entry(Packed(label, b""), error=error), []
        for note in notes:
            _log.warning("%s", note)
        loading.done += 1
        return entry._replace(printed=sandbox.printed())

    threads = ThreadPoolExecutor(workers)
    try:
        with stage("Loading the entries", len(files)) as loading:
            made |= zip(files, threads.map(load_file, files), strict=True)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        sandboxes.close()
    return {label: made[label] for label in players}


def is_whole_file(spec: object) -> bool:
    """Whether it is a Python file without a name to take from it, as a folder's entries are."""
    return (file := _python_file(spec)) is not None and file.name is None


def _python_file(spec: object) -> Reference | None:
    if not isinstance(spec, str) or spec.partition(":")[0].strip().lower() in ADVERSARIES:
        return None
    reference = split_reference(spec.strip())
    return reference if reference is not None and os.path.lexists(reference.path) else None


def _made(label: str, player: Any) -> Entry:
    try:
        return _entry(player)
    except InputError as error:
        if not isinstance(player, str) or not os.path.isfile(player):
            raise
        failure = AdversaryError(f"adversary {label} failed: {error}")
        return Entry(Packed(Path(player).name, b""), error=failure)


def _entry(player: Any) -> Entry:
    adversary = make_adversary(player) if isinstance(player, str) else as_adversary(player)
    return Entry(adversary, identity(adversary, player), _description(adversary))


def _load_and_pack(label: str, spec: str) -> tuple[Entry, list[str]]:
    """Runs in a sandbox. The adversary stays packed until he is inside another.

    Our own notes on the file come back beside him, so as not to be lost among what he prints.
    """
    _log.addHandler(notes := BufferingHandler(capacity=100))
    try:
        with blaming(label):
            entry = _entry(spec)
            packed = Packed(entry.adversary.name, pack_for_worker(entry.adversary, label))
    finally:
        _log.removeHandler(notes)
    return entry._replace(adversary=packed), [record.getMessage() for record in notes.buffer]


def _description(adversary: Adversary) -> str:
    code: Any = adversary
    if isinstance(adversary, Scripted | Batched):
        code = adversary.source if isinstance(adversary, Scripted) else adversary.function
    return summary(getattr(code, "func", code)) or f"{adversary.name}, which has no docstring."


def summary(thing: object) -> str:
    """The first paragraph of its own docstring on one line, with the numbers that it names."""

    def filled_in(name: re.Match[str]) -> str:
        value = getattr(thing, name[1], None)
        return f"{value:g}" if type(value) in (int, float) else name[1]

    text = inspect.cleandoc(thing.__doc__) if isinstance(thing.__doc__, str) else ""
    return re.sub(r"`(.*?)`", filled_in, " ".join(text.partition("\n\n")[0].split()))[:300]
