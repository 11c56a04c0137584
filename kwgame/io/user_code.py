"""`file.py:Name`: the one kind of input that is code, and is run because the user said so."""

import hashlib
import importlib.util
import re
import sys
import types
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from kwgame import checks
from kwgame.errors import InputError, describe
from kwgame.io.disk import encoding_of, read_bytes

_sources: dict[Path, list[Path]] = {}


def split_reference(spec: str) -> tuple[Path, str] | None:
    """The file and the name, or None if `spec` names no Python file."""
    if found := re.fullmatch(r"(.+\.py):(\w+)", spec, re.DOTALL):
        return Path(found[1]), found[2]
    if re.search(r"\.py:\w+[:(,]", spec) and not Path(spec).exists():
        raise InputError(f"{spec} takes no parameters; define an instance in the file, and name it")
    if spec.endswith((".py", ".py:")):
        raise InputError(f"say which object to take from the file, as in {spec.rstrip(':')}:Name")
    return None


def load_object(path: Path, name: str) -> object:
    """Run the file afresh and take `name` from it. It can import the modules beside it.

    The file and those modules travel to workers by value, so no worker needs them on its disk.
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
        raise InputError(f"cannot load {path}: {describe(error)}") from error
    if name not in vars(module):
        own = [
            key for key, value in vars(module).items() if not isinstance(value, types.ModuleType)
        ]
        raise checks.unknown(f"name in {path},", name, [key for key in own if key[0] != "_"])
    return vars(module)[name]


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
