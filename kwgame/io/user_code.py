"""`file.py:Name`: the one kind of input that is code, and is run because the user said so."""

import hashlib
import importlib.util
import logging
import os
import re
import sys
import types
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from traceback import walk_tb
from typing import NamedTuple

from kwgame import checks
from kwgame._util.text import joined, printable
from kwgame.errors import InputError, describe
from kwgame.io.disk import encoding_of, read_bytes
from kwgame.io.find_player import adversaries_in, defenders_in

_WHAT_TO_WRITE = {
    "adversary": "a function of the view, as in def sabri(view): return 0.5",
    "defender": "a subclass of kwgame.Defender, or a function of the history that says whether "
    "she stops, as in def beenish(history): return len(history) == 5",
}
_sources: dict[Path, list[Path]] = {}


class Reference(NamedTuple):
    """The parts of `file.py`, `file.py:Name` or `file.py:Name:key=value,…`."""

    path: Path
    name: str | None
    arguments: str

    def required_name(self) -> str:
        """Outside an adaptive tournament, only an adversary is found without one."""
        if self.name is None:
            raise InputError(f"say which object to take from the file, as in {self.path}:Name")
        return self.name


def split_reference(spec: str) -> Reference | None:
    """None if `spec` names no Python file."""
    if re.search(r"\.py:\w+[(,]", spec) and not os.path.exists(spec):
        raise InputError(f"{spec}: give parameters after a colon, as in file.py:Name:key=value")
    found = re.fullmatch(r"(.+?\.(?i:py))(?::((?!\d)\w+)(?=:|$))?(?::(.*))?", spec, re.DOTALL)
    return found and Reference(Path(found[1]), found[2], found[3] or "")


def load_object(path: Path, name: str | None, side: str = "adversary") -> tuple[str, object]:
    """Run the file afresh, and take `name` from it, or else its player of this side.

    It can import the modules beside it. The file and those modules travel to workers by value, so
    no worker needs them on its disk.
    """
    data = read_bytes(path)
    module = types.ModuleType(f"kwgame_user_{hashlib.sha256(data).hexdigest()[:12]}")
    module.__file__ = str(path.resolve())
    try:
        encoding = encoding_of(data)
        source = (
            importlib.util.decode_source(data) if encoding == "utf-8" else data.decode(encoding)
        )
        with _beside(path.resolve(), module):
            exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {path}{_cause(error, path)}") from error
    name = name or _player_in(module, path, side)
    if name not in vars(module):
        own = [
            key for key, value in vars(module).items() if not isinstance(value, types.ModuleType)
        ]
        raise checks.unknown(f"name in {path},", name, [key for key in own if key[0] != "_"])
    return name, vars(module)[name]


def _cause(error: BaseException, path: Path) -> str:
    """The line of the file, and what went wrong there."""
    frames = walk_tb(error.__traceback__)
    lines = [line for frame, line in frames if frame.f_code.co_filename == str(path)]
    cause = describe(error)
    if isinstance(error, SyntaxError) and error.filename == str(path) and error.lineno:
        lines, cause = [error.lineno], f"{type(error).__name__}: {error.msg}"
    elif isinstance(error, MemoryError):
        cause = "it ran out of memory"
    elif isinstance(error, EOFError | SystemExit):
        does = "exits" if isinstance(error, SystemExit) else "waits for input"
        cause = f'it {does} ({cause}); put such code under if __name__ == "__main__"'
    return f", line {lines[-1]}: {cause}" if lines else f": {cause}"


def _player_in(module: types.ModuleType, path: Path, side: str) -> str:
    """The name of the one that plays. If that took a choice, the user is told."""
    names = adversaries_in(module) if side == "adversary" else defenders_in(module)
    if not names:
        raise InputError(f"{path} defines no {side}; write {_WHAT_TO_WRITE[side]}")
    if len(names) > 1:
        note = (
            f"kwgame: {joined(names)} in {path} could each play, and the last, {names[-1]}, does; "
            f"choose with {path.name}:NAME, or start a helper's name with _"
        )
        logging.getLogger("kwgame").warning("%s", printable(note))
    return names[-1]


def source_files(path: Path) -> list[Path]:
    """A loaded file, and the modules from its folder that it imported."""
    return _sources[path.resolve()]


@contextmanager
def _beside(path: Path, module: types.ModuleType) -> Iterator[None]:
    """Import from the file's folder, then forget what came from there, so no copy goes stale."""
    before, write_bytecode = set(sys.modules), sys.dont_write_bytecode
    sys.modules[module.__name__] = module  # dataclasses look their module up
    sys.path.insert(0, str(path.parent))
    sys.dont_write_bytecode = True  # cached bytecode misses an edit made within the same second
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path.remove(str(path.parent))
        sys.dont_write_bytecode = write_bytecode
        _sources[path] = [path]
        del sys.modules[module.__name__]
        for key in sorted(set(sys.modules) - before):
            file = Path(getattr(sys.modules[key], "__file__", None) or "")
            top = path.parent / key.partition(".")[0]
            local = file == top.with_suffix(".py") or (file.suffix == ".py" and top in file.parents)
            if local and top.name not in ("kwgame", "kwagents"):
                _sources[path].append(file)
                del sys.modules[key]
