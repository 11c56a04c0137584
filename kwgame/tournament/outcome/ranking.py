"""Places in a table whose figures are not all exact."""

from collections.abc import Sequence

from kwgame._util.bounds import Bounds

_ROUNDING = 1e-9


def places(values: Sequence[float], ranges: Sequence[Bounds]) -> list[int]:
    """The rank of each value, from the largest down. Each lies in its range.

    Going down the table, an entry ties with the group above it unless a member of that group is
    surely better. So a tie never holds two entries that can be told apart, and a wide range cannot
    lift an entry past a larger value.
    """
    ranks, rank, bar = [0] * len(values), 0, float("inf")
    for position, index in enumerate(sorted(range(len(values)), key=lambda i: -values[i])):
        low, high = ranges[index]
        if bar > high + _ROUNDING * abs(high):
            rank, bar = position + 1, low
        ranks[index], bar = rank, max(bar, low)
    return ranks


def within(bounds: Bounds, allowed: Bounds) -> Bounds:
    """Both ends moved into what is allowed."""
    return Bounds(*(min(max(end, allowed.low), allowed.high) for end in bounds))
