"""The board that a game is drawn on: where a defender stops, as an image over flips and evidence.

The web page and the environments' frames both lay a game's path over this image. Her chance of
stopping also depends on her budget, so it is averaged over the games of a coin that favours neither
hypothesis. Between the nodes that games reach, a pixel takes the shade of the nearest one. That
joins the nodes at which she is sure to stop into a wall.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.colors import PowerNorm
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt, minimum_filter1d
from scipy.optimize import brentq

from kwgame._util.arrays import Floats
from kwgame.compiled.boundaries import levels_at
from kwgame.compiled.table import Table
from kwgame.errors import InputError
from kwgame.game.defender import Defender
from kwgame.game.hypotheses import Hypotheses
from kwgame.game.rule import fixed_thresholds
from kwgame.report import style
from kwgame.solvers.stop_map import MOST_FLIPS, Column, columns

ROWS = 360
"""Of pixels. There is one column for each number of flips."""
SCALE = PowerNorm(0.6, 0, 1)
"""From a chance of stopping to a place in the colour map. It spreads out the small chances."""


@dataclass(frozen=True, eq=False)
class Board:
    """A defender's chance of stopping, for evidence from `low` to `high`.

    Attributes:
        stopping: [row, flips], with the lowest evidence in row 0.
    """

    low: float
    high: float
    stopping: Floats

    @property
    def flips(self) -> int:
        return int(self.stopping.shape[1]) - 1

    def holds(self, path: Floats) -> bool:
        """Whether this evidence, one value a flip, fits. Infinite evidence is drawn at an edge."""
        inside = np.isinf(path) | ((self.low < path) & (path < self.high))
        return len(path) - 1 <= self.flips and bool(inside.all())

    def pixels(self) -> NDArray[np.uint8]:
        """[row, flips, RGB], with the highest evidence first, as images are."""
        shades = np.where(self.stopping > 0, SCALE(self.stopping), -1.0)
        return np.asarray(style.STOPPING(shades[::-1], bytes=True))[..., :3]


def evidence_along(hypotheses: Hypotheses, faces: Sequence[int]) -> Floats:
    """The evidence along a game. Once both hypotheses are ruled out, it stays where it was."""
    if any(not 0 <= face < hypotheses.faces for face in faces):
        raise InputError(f"a game shows a face that {hypotheses} does not have")
    with np.errstate(invalid="ignore"):
        path = np.append(0.0, np.cumsum(hypotheses.llr_increments[list(faces)]))
    return np.where(np.isnan(path), path[~np.isnan(path)][-1], path)


def balanced(hypotheses: Hypotheses) -> Floats:
    """The coin or die whose evidence has no drift; a fair one if a face rules out a hypothesis."""
    steps = hypotheses.llr_increments
    if not np.isfinite(steps).all():
        return np.full(hypotheses.faces, 1 / hypotheses.faces)

    def tilted(tilt: float) -> Floats:
        weights = hypotheses.p1**tilt * hypotheses.p2 ** (1 - tilt)
        return np.asarray(weights / weights.sum())

    return tilted(brentq(lambda tilt: float(tilted(tilt) @ steps), 0, 1))


def widths(defender: Defender, cap: int, first: int | None = None) -> list[int]:
    """The flips on ever larger boards, for a game that outgrows each in turn, up to `cap`.

    By default the first is 1.6 times the length within which 90% of games end.
    """
    last = min(cap, MOST_FLIPS)
    if defender.horizon is not None and defender.horizon <= last:
        last = min(defender.horizon + 1 + defender.horizon // 15, MOST_FLIPS)  # room for her wall
    if first is None:
        followed = enumerate(_columns(defender, min(last, 1000)))
        usual = next((flips for flips, column in followed if column.going_on < 0.1), 1000)
        first = max(math.ceil(1.6 * usual), 12)
    found = []
    while 1.3 * first < last:
        found.append(first)
        first *= 2
    return [*found, last]


def board(defender: Defender, flips: int) -> Board:
    """The board for games of up to so many flips."""
    drawn = list(_columns(defender, flips))
    low, high = _evidence_range(defender.hypotheses, drawn)
    arriving, stopping = np.zeros((2, ROWS, flips + 1))
    going = [column for column in drawn if column.going_on > 0]
    for n, column in enumerate(going):
        shown = np.isinf(column.evidence) | ((low <= column.evidence) & (column.evidence <= high))
        rows = (ROWS * (column.evidence[shown] - low) / (high - low)).clip(0, ROWS - 1).astype(int)
        arriving[:, n] = np.bincount(rows, column.arriving[shown], ROWS)
        stopping[:, n] = np.bincount(rows, column.stopping[shown], ROWS)

    chances, rule = np.ones_like(arriving), defender.compile().rule
    if going:
        # One flip sideways counts as a small part of a step, so that walls run along the flips.
        # Only a rule's boundary is known to change slowly: a plan stops at some flips alone.
        sideways = high - low if rule is None else _longest_step(defender.hypotheses) / 12
        spacing = (high - low) / ROWS, sideways
        _, indices = distance_transform_edt(arriving == 0, spacing, return_indices=True)
        nearest = tuple(indices)
        chances[:, : len(going)] = (stopping[nearest] / arriving[nearest])[:, : len(going)]

    if rule is not None and rule.curtail:  # then she has walls, and her rule says where
        heights = np.linspace(low, high, 2 * ROWS + 1)[1::2].copy()
        walls = np.array([levels_at(rule, n, heights) == 0 for n in range(flips + 1)]).T
        if fixed_thresholds(rule) is not None:
            chances[:, : len(going)] = walls[:, : len(going)]
        else:  # its edges lie midway between nodes and swing with them, so take the outermost
            swing = math.ceil(1 / balanced(defender.hypotheses).min())
            chances[minimum_filter1d(walls, min(swing, flips) + 1, axis=1)] = 1.0
    return Board(low, high, chances)


def _columns(defender: Defender, flips: int) -> Iterator[Column]:
    return columns(defender, flips, Table([balanced(defender.hypotheses)]))


def _longest_step(hypotheses: Hypotheses) -> float:
    steps = hypotheses.llr_increments
    return float(np.abs(steps[np.isfinite(steps)]).max(initial=0.0)) or 1.0


def _evidence_range(hypotheses: Hypotheses, drawn: list[Column]) -> tuple[float, float]:
    """All that games reach, but no more than two standard deviations of the walk."""
    steps, reach = hypotheses.llr_increments, math.inf
    if np.isfinite(steps).all():
        reach = 2 * math.sqrt(balanced(hypotheses) @ steps**2 * len(drawn))
    reached = np.concatenate([np.zeros(1), *(column.evidence for column in drawn)])
    reached = reached[np.isfinite(reached)].clip(-reach, reach)
    margin = max(0.6 * _longest_step(hypotheses), 0.08 * float(np.ptp(reached)))
    return float(reached.min()) - margin, float(reached.max()) + margin
