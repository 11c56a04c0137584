"""Pickling a player for a worker, together with the user's own modules as they are in memory.

A pickle holds code *by name*, for the reader to import, or *by value*, as the code itself. The
user's code goes by value, so that a cluster's machines need none of the user's files.
"""

import contextlib
import io
import pickle
import sys
import sysconfig
import threading
from types import ModuleType
from typing import Any

import cloudpickle

from kwgame.errors import AdversaryError, describe
from kwgame.game.adversary import Adversary
from kwgame.game.ritual import Ritual

_STANDARD = sysconfig.get_path("stdlib")
_registering = threading.Lock()


class Packed(Adversary):
    """An adversary that one sandbox loaded, and that only another may open."""

    def __init__(self, name: str, data: bytes) -> None:
        self._name, self._data = name, data

    def against(self, ritual: Ritual) -> Adversary:
        adversary: Adversary = pickle.loads(self._data)  # from our own worker, never from a file
        return adversary


def pack_for_worker(thing: object, adversary: str) -> bytes:
    """As `pack`, but a failure is an error that names this adversary."""
    try:
        return pack(thing)
    except Exception as error:
        raise AdversaryError(
            f"adversary {adversary} failed: it cannot be sent to a worker ({describe(error)})"
        ) from error


def pack(thing: object, pickler: Any = cloudpickle.Pickler) -> bytes:
    """Installed code goes by name. Other code goes by value, if all that it holds will pickle.

    By name, a worker would run what is on its disk, and a hash would miss an edit to a helper.
    """

    def dumps() -> bytes:
        pickler(file := io.BytesIO()).dump(thing)
        return file.getvalue()

    with _registering, contextlib.suppress(Exception), contextlib.ExitStack() as stack:
        registered = cloudpickle.list_registry_pickle_by_value()
        for name, module in list(sys.modules.items()):
            if name not in registered and _is_the_users(name, module):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return dumps()
    return dumps()


def _is_the_users(name: str, module: object) -> bool:
    known = vars(module) if type(module) is ModuleType else {}
    file = known.get("__file__") or ""
    installed = "-packages" in file or file.startswith(_STANDARD)
    ours = name.partition(".")[0] in ("kwgame", "kwagents")
    return file.endswith(".py") and known["__name__"] == name and not installed and not ours
