"""Finding the states that different sequences share."""

import math

import numpy as np

from kwgame._util.arrays import Floats, Ints
from kwgame._util.jit import kernel, shared


@shared
def evidence_key(evidence: float) -> int:
    """An integer that log-likelihood ratios share if they differ by rounding alone."""
    if math.isfinite(evidence):
        return math.floor(evidence * 2.0**30 + 0.5)
    return 2**62 + (1 if evidence > 0 else 2 if evidence < 0 else 3)


@shared
def stake_key(stake: float) -> int:
    """The same for the LFD's stakes, whose last 12 bits are rounding noise."""
    return int(np.float64(stake).view(np.int64) >> 12)


@kernel
def evidence_keys(evidence: Floats) -> Ints:
    keys = np.empty(len(evidence), np.int64)
    for row in range(len(evidence)):
        keys[row] = evidence_key(evidence[row])
    return keys


@kernel
def distinct(keys: Ints) -> tuple[Ints, Ints]:
    """The first row of each distinct key, and every row's place among those. By hashing."""
    rows, columns = keys.shape
    bits = 4
    while 1 << bits < 2 * rows:
        bits += 1
    slots = np.zeros(1 << bits, np.int32)  # a place plus one, or 0 if empty
    firsts, places, found = np.empty(rows, np.int64), np.empty(rows, np.int64), 0
    for row in range(rows):
        mixed = np.uint64(0)
        for column in range(columns):
            mixed = (mixed ^ np.uint64(keys[row, column])) * np.uint64(0x9E3779B97F4A7C15)
            mixed ^= mixed >> np.uint64(29)
        slot = np.int64(mixed >> np.uint64(64 - bits))
        while slots[slot]:
            same = True
            for column in range(columns):
                same &= keys[row, column] == keys[firsts[slots[slot] - 1], column]
            if same:
                break
            slot = (slot + 1) & ((1 << bits) - 1)
        if not slots[slot]:
            firsts[found] = row
            found += 1
            slots[slot] = found
        places[row] = slots[slot] - 1
    return firsts[:found], places
