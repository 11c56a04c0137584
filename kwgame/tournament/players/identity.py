"""Telling whether a player has changed since its results were stored.

Our own players are known by what they are: a test by her rule, a table by its numbers, and a
built-in adversary by his name and parameters. So an upgrade does not change them. A user's player
is known by its code and data.
"""

import contextlib
import hashlib
import inspect
import re
import sys
import uuid
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from kwgame._util.text import digest
from kwgame.compiled.fingerprint import fingerprint
from kwgame.compiled.table import Table
from kwgame.defenders.designed import DesignedTest
from kwgame.game.adversary import Adversary
from kwgame.game.defender import Defender
from kwgame.io.policy_file import SavedAdversary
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


def is_designed(defender: Defender) -> bool:
    """Whether she is nothing but a rule that can be saved."""
    return isinstance(defender, DesignedTest) and defender.compile().rule is not None


def is_built_in(adversary: Adversary) -> bool:
    return type(adversary).__module__.partition(".")[0] == "kwagents"


def identity(player: object, spec: object) -> str:
    """A hash that changes whenever the player's games might."""
    if isinstance(player, Defender) and is_designed(player):
        return digest([player.name, player.horizon, fingerprint(player, decisions=True)])
    if isinstance(player, Adversary) and is_built_in(player):
        given = {key: value for key, value in vars(player).items() if not key.startswith("_")}
        return digest([player.name, {key: _spelled(value) for key, value in given.items()}])
    if type(player) is SavedAdversary:
        return digest([identity(player.table, None), player.made_for])
    if type(player) is Table:
        parts = player.probabilities, player.transitions, player.cuts, player.start
        hashes = [hashlib.sha256(np.asarray(part, "<f8").tobytes()).hexdigest() for part in parts]
        return digest([player.name, player.probabilities.shape, hashes])
    return _of_code(player, spec)


def _spelled(parameter: Any) -> str:
    return str(parameter.tolist() if isinstance(parameter, np.ndarray) else parameter)


def _of_code(player: object, spec: object) -> str:
    """A hash of the player's code and data. When in doubt it differs, which only costs time.

    It covers what the player holds once loaded, and the user's source files that define it. A file
    that the player opens only while playing is not covered.
    """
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
            if str(getattr(code, "__module__", "")).partition(".")[0] not in ("kwgame", "kwagents"):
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
