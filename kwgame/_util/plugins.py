"""What is installed under an entry-point group, by name."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from kwgame.errors import InputError, describe


class Plugins(Mapping[str, Callable[..., Any]]):
    """Each is imported when it is asked for, so a broken one fails alone."""

    def __init__(self, what: str, group: str) -> None:
        self.what, self.group = what, group

    @cached_property
    def points(self) -> dict[str, EntryPoint]:
        return {point.name.lower(): point for point in entry_points(group=self.group)}

    def __getitem__(self, name: str) -> Callable[..., Any]:
        point = self.points[name]
        try:
            factory: Callable[..., Any] = point.load()
            inspect.signature(factory)
        except InputError:  # one of ours, which says what to install
            raise
        except (Exception, SystemExit) as error:
            raise InputError(f"cannot load the {self.what} {name}: {describe(error)}") from error
        return factory

    def __contains__(self, name: object) -> bool:
        return name in self.points

    def __iter__(self) -> Iterator[str]:
        return iter(self.points)

    def __len__(self) -> int:
        return len(self.points)
