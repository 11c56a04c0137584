"""Where a test that never randomises stops on one fixed coin, and with what chance.

An SPRT or a KWT for a coin goes on, after each number of flips, for one range of head counts. Its
errors and its flips all follow from the nodes at which the coin first leaves those ranges.

`exact` gives the same numbers for any pair of players. This is the same sum with nothing to look
up or merge, a hundred times faster, because a design has to do it hundreds of times.
"""

from typing import NamedTuple

import numpy as np

from kwgame._util.arrays import Floats, Ints
from kwgame._util.jit import kernel
from kwgame.game.hypotheses import TIE


class Exits(NamedTuple):
    """The nodes at which she stops, in order of flips, and the chance of each."""

    flips: Ints
    heads: Ints
    chance: Floats
    unfinished: float
    """The chance of the games that were not followed to their end."""

    def evidence(self, tails_step: float, heads_step: float) -> Floats:
        return np.asarray((self.flips - self.heads) * tails_step + self.heads * heads_step)

    def wrong(self, lead: Floats, weights: Floats | float = 1.0) -> float:
        """The chance that the truth's `lead` is negative, with half that of a tie."""
        return float((self.chance * weights) @ (0.5 * (lead < -TIE) + 0.5 * (lead <= TIE)))


def exits(ranges: Ints, bias: float, floor: float = 1e-280) -> Exits:
    """Follow the coin until `ranges` ends, or less than `floor` of the games go on.

    After n flips she goes on with `ranges[n, 0]` to `ranges[n, 1]` heads.
    """
    nodes, chance = np.empty((2, len(ranges) + 1), np.int64), np.empty(len(ranges) + 1)
    count, unfinished = _walk(ranges, bias, floor, nodes, chance, *np.empty((2, len(ranges) + 2)))
    return Exits(nodes[0, :count], nodes[1, :count], chance[:count], unfinished)


@kernel
def _walk(
    ranges: Ints,
    bias: float,
    floor: float,
    nodes: Ints,
    chance: Floats,
    mass: Floats,
    later: Floats,
) -> tuple[int, float]:
    """Each flip adds one node, so there is at most one exit more than there are flips."""
    low = high = count = 0
    mass[0], going, one = 1.0, 1.0, np.uint64(1)
    for flips in range(len(ranges)):
        while low <= high and (low < ranges[flips, 0] or high > ranges[flips, 1]):
            if low < ranges[flips, 0]:
                heads, low = low, low + 1
            else:
                heads, high = high, high - 1
            nodes[0, count], nodes[1, count], chance[count] = flips, heads, mass[heads]
            count += 1
        if low > high or flips % 64 == 0 or flips == len(ranges) - 1:
            going = 0.0
            for heads in range(low, high + 1):
                going += mass[heads]
            if going <= floor:
                break
        later[low], later[high + 1] = (1 - bias) * mass[low], bias * mass[high]
        for at in range(np.uint64(low), np.uint64(high)):  # unsigned, so that it is vectorised
            later[at + one] = bias * mass[at] + (1 - bias) * mass[at + one]
        mass, later, high = later, mass, high + 1
    return count, going
