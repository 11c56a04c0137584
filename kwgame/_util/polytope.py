"""The corners of a box in three dimensions, as planes cut it down.

A linear function is largest at a corner, so the corners answer every linear program over what is
left. The searches for a test's costs ask hundreds of these, and a call to a general solver would
take as long as designing a test.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from kwgame._util.arrays import Floats

_ROUNDING = 1e-11
"""A corner that is this little past a plane, relative to the terms of the sum, is on it."""
_BOX = np.array(list(itertools.product((0, 1), repeat=3)))


class Polytope:
    """The points between `low` and `high` that no cut has removed.

    Attributes:
        corners: one row each. There are none if nothing is left.
    """

    def __init__(self, low: Sequence[float], high: Sequence[float]) -> None:
        self.corners: Floats = np.where(_BOX, high, low).astype(float)
        # The faces are numbered, and three meet at each corner. Where more would, the corner is
        # listed several times.
        self._faces = _BOX + np.array([0, 2, 4])
        self._next_face = 6

    def cut(self, normals: Floats, limits: Floats) -> None:
        """Keep the points x with normals[i] · x ≤ limits[i] for every i.

        The deepest cut comes first, after which most of the others remove nothing.
        """
        while len(self.corners) and len(limits):
            excess = normals @ self.corners.T - limits[:, None]
            size = np.abs(normals) @ np.abs(self.corners.T) + np.abs(limits)[:, None]
            outside = excess > _ROUNDING * size
            if not (cutting := outside.any(axis=1)).any():
                return
            deepest = np.where(outside, excess, 0).max(axis=1).argmax()
            self._remove(outside[deepest], excess[deepest])
            cutting[deepest] = False
            normals, limits = normals[cutting], limits[cutting]

    def _remove(self, outside: np.ndarray, excess: Floats) -> None:
        """A new corner lies on each edge from a removed corner to a kept one.

        Two corners are joined by an edge if they share two faces.
        """
        removed, kept = np.flatnonzero(outside), np.flatnonzero(~outside)
        faces = self._faces
        shared = (faces[removed, None, :, None] == faces[None, kept, None, :]).any(axis=3)
        rows, columns = np.nonzero(shared.sum(axis=2) == 2)
        far, near = removed[rows], kept[columns]
        room = np.maximum(-excess[near], 0.0)
        along = (room / (room + excess[far]))[:, None]
        new = (1 - along) * self.corners[near] + along * self.corners[far]
        new_faces = np.where(shared[rows, columns], faces[far], self._next_face)
        self.corners = np.concatenate([self.corners[kept], new])
        self._faces = np.concatenate([faces[kept], new_faces])
        self._next_face += 1
