"""Telling whether a player has changed since its results were stored."""

import contextlib
import hashlib
import inspect
import re
import sys
import uuid
from pathlib import Path
from typing import Any

import cloudpickle

from kwgame._util.text import digest
from kwgame.defenders.designed import DesignedTest
from kwgame.io.defender_file import to_saved
from kwgame.io.user_code import source_files, split_reference
from kwgame.tournament.players.packing import pack

_CLASS_ID = re.compile(rb"\x8c\x20[0-9a-f]{32}")
"""Cloudpickle tags each class with a random id, which says nothing about the class."""


class _Steady(cloudpickle.Pickler):  # type: ignore[misc]
    """Torch pickles a tensor with its address in memory, so we take its numbers alone."""

    def reducer_override(self, thing: Any) -> Any:
        if (torch := sys.modules.get("torch")) and isinstance(thing, torch.Tensor):
            return list, ([thing.detach().cpu().numpy()],)
        return super().reducer_override(thing)


def identity(player: object, spec: object) -> str:
    """A hash of the player's code and data. When in doubt it differs, which only costs time.

    It covers what the player holds once loaded, and the source files that define it. A file that
    the player opens only while playing is not covered.
    """
    if isinstance(player, DesignedTest) and player.compile().rule is not None:
        return digest(to_saved(player).model_dump(mode="json"))
    try:
        hashed = hashlib.sha256(_CLASS_ID.sub(b"", pack(player, _Steady)))
    except Exception:  # pickling can raise anything
        return uuid.uuid4().hex
    files = []
    if isinstance(spec, str) and (reference := split_reference(spec)):
        with contextlib.suppress(KeyError):
            files += source_files(reference.path)
    for part in (player, *vars(player).values()):
        with contextlib.suppress(TypeError, OSError):  # built in, or typed at a prompt
            code = part if callable(part) and hasattr(part, "__name__") else type(part)
            files.append(Path(inspect.getfile(code)))
    for file in files:
        with contextlib.suppress(OSError):
            hashed.update(
                file.read_bytes() if file.suffix == ".py" and not _is_script(file) else b""
            )
    return hashed.hexdigest()


def _is_script(file: Path) -> bool:
    """A script's players are pickled whole, and the rest of it may change freely."""
    return str(file) == getattr(sys.modules["__main__"], "__file__", None)
