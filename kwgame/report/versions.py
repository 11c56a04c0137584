"""The versions that a report was made with."""

import platform
from importlib import metadata

from kwgame import __version__


def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "numba", "scipy", "gymnasium")}
    return {"kwgame": __version__, "python": platform.python_version(), **libraries}
