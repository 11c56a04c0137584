"""The chances of the counts after many flips, in one step rather than flip by flip."""

import math

import numpy as np

from kwgame._util.arrays import Floats, Ints


def likely_counts(flips: int, chance: float, floor: float) -> range:
    """Outside these, a face's count has a chance below `floor`, by Bernstein's inequality."""
    surprise = -math.log(floor)
    reach = math.sqrt(2 * flips * chance * (1 - chance) * surprise) + surprise * 2 / 3
    return range(max(0, int(flips * chance - reach)), min(flips, int(flips * chance + reach)) + 1)


def log_ways(flips: int, counts: list[Ints]) -> Floats:
    """The log of the number of sequences with these counts, given one array for each face."""
    ways = np.full(len(counts[0]), math.lgamma(flips + 1))
    for count in counts if len(ways) else []:
        least, most = int(count.min()), int(count.max())
        ways -= np.array([math.lgamma(k + 1) for k in range(least, most + 1)])[count - least]
    return ways
