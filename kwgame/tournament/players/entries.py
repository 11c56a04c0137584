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
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any, NamedTuple

from kwgame._util.progress import stage
from kwgame.defenders.registry import DEFENDERS
from kwgame.errors import AdversaryError, InputError, KwgameError, OutOfReachError
from kwgame.game.adversary import Adversary, Batched, Scripted, as_adversary
from kwgame.game.blame import blaming
from kwgame.game.defender import Defender
from kwgame.io.disk import encoding_of, reading
from kwgame.io.specs import ADVERSARIES, make_adversary
from kwgame.io.user_code import Reference, split_reference
from kwgame.tournament.play.sandbox import Sandboxes
from kwgame.tournament.players.identity import identity
from kwgame.tournament.players.packing import Packed, pack_for_worker
from kwgame.tournament.settings import relocated, split_name

_log = logging.getLogger("kwgame")


class Side(NamedTuple):
    """What tells one side's entries from other things."""

    names: Mapping[str, object]
    """Of its built-in players."""
    saved: str
    """The format of its saved players."""


ADVERSARY, DEFENDER = Side(ADVERSARIES, "policy"), Side(DEFENDERS, "defender")


class Entry(NamedTuple):
    """An adversary as the tournament knows him."""

    adversary: Adversary
    identity: str = ""
    description: str = ""
    printed: str = ""
    """What his file printed while it was loaded."""
    error: KwgameError | None = None
    """Why he could not be loaded."""


def labelled(entries: Any, folder: Path = Path(), folders: Side | None = None) -> dict[str, Any]:
    """Each entry by its label, which is numbered if it repeats.

    The label is the name in `name=spec`, a spec as typed, an object's name, or the stem of a file
    in an entered folder. Files are named from `folder`. A folder is opened if `folders` says
    whose entries it holds.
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


def _expanded(
    key: object, entry: Any, folder: Path, folders: Side | None
) -> Iterator[tuple[str, Any]]:
    if not isinstance(entry, str | os.PathLike):
        player = entry if key is not None or isinstance(entry, Defender) else as_adversary(entry)
        yield player.name if key is None else str(key), entry
        return
    name, typed = split_name(os.fspath(entry), folder)
    name, spec = name if key is None else str(key), relocated(typed, folder, Path())
    if folders is None or not is_folder(spec, folders):
        yield typed if name is None else name, spec
    elif files := [file for file in files_in(spec) if is_entry(file, folders)]:
        yield from (("/".join(filter(None, [name, file.stem])), str(file)) for file in files)
    else:
        raise InputError(f"the folder {spec} holds no .py file and no saved {folders.saved}")


def is_folder(spec: str, side: Side) -> bool:
    """A built-in player's name is never a folder's; `./best` is."""
    return os.path.isdir(spec) and spec.lower() not in side.names


def files_in(folder: str) -> list[Path]:
    """All that it holds, but for hidden files and helpers, whose names start with `.` or `_`."""
    try:
        return sorted(file for file in Path(folder).iterdir() if file.name[0] not in "._")
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from error


def is_entry(file: Path, side: Side) -> bool:
    """Python or a saved player. Data that the entries read, and notes, are not."""
    if file.suffix.lower() == ".py":
        return not file.is_dir()
    with contextlib.suppress(InputError, OSError):
        if file.is_file():
            with reading(file) as opened:
                start = opened.read(256)
            return f'"kwgame-{side.saved}"' in start.decode(encoding_of(start), "replace")
    return False


def passed_over(specs: list[str], folder: Path, side: Side) -> list[str]:
    """What the entered folders hold that is no entry."""
    given = labelled(specs, folder).values()
    files = [file for spec in given if is_folder(spec, side) for file in files_in(spec)]
    return [file.name for file in files if not is_entry(file, side)]


def load(players: Mapping[str, Any], timeout: float, workers: int) -> dict[str, Entry]:
    """Make each adversary. A file that will not load fails alone; a wrong name is refused.

    Python files run only in sandboxes, where they may hang, exit or ask for input.
    """
    files = {label: spec for label, spec in players.items() if python_file(spec, ADVERSARY)}
    made = {label: _made(label, spec) for label, spec in players.items() if label not in files}
    jobs = {label: partial(_load_and_pack, label, spec) for label, spec in files.items()}
    for label, (answer, printed) in in_sandboxes(jobs, timeout, workers).items():
        if isinstance(answer, KwgameError):
            answer = Entry(Packed(label, b""), error=answer)
        made[label] = answer._replace(printed=printed)
    return {label: made[label] for label in players}


def in_sandboxes(
    jobs: Mapping[str, Callable[[], Any]], timeout: float, workers: int
) -> dict[str, tuple[Any, str]]:
    """Load entries side by side. For each label: its job's answer or error, and what it printed."""
    sandboxes = Sandboxes()

    def run(label: str) -> tuple[Any, str]:
        sandbox = sandboxes.for_this_thread()
        try:
            answer, notes = sandbox.call(label, timeout, _with_notes, jobs[label], loading=True)
        except (InputError, OutOfReachError) as error:
            answer, notes = error, []
        for note in notes:
            _log.warning("%s", note)
        loading.done += 1
        return answer, sandbox.printed()

    threads = ThreadPoolExecutor(workers)
    try:
        with stage("Loading the entries", len(jobs)) as loading:
            return dict(zip(jobs, threads.map(run, jobs), strict=True))
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        sandboxes.close()


def _with_notes(job: Callable[[], Any]) -> tuple[Any, list[str]]:
    """Our own notes on a file come back apart, so as not to be lost among what it prints."""
    _log.addHandler(notes := BufferingHandler(capacity=100))
    try:
        return job(), [record.getMessage() for record in notes.buffer]
    finally:
        _log.removeHandler(notes)


def is_whole_file(spec: object) -> bool:
    """Whether it is a Python file without a name to take from it, as a folder's entries are."""
    return (file := python_file(spec, ADVERSARY)) is not None and file.name is None


def python_file(spec: object, side: Side) -> Reference | None:
    """The file that this spec names, if it names one that exists."""
    if not isinstance(spec, str) or spec.partition(":")[0].strip().lower() in side.names:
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


def _load_and_pack(label: str, spec: str) -> Entry:
    """Runs in a sandbox. The adversary stays packed until he is inside another."""
    with blaming(label):
        entry = _entry(spec)
        packed = Packed(entry.adversary.name, pack_for_worker(entry.adversary, label))
    return entry._replace(adversary=packed)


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
