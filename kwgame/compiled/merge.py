"""Finding which states are equal, so that the sequences that reach them can be merged.

Floats that differ by rounding alone are first turned into equal whole numbers, their *keys*.
"""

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
def memory_key(memory: float) -> int:
    """The same for an adversary's memory. Of the LFD's z0, the last 12 bits are rounding noise."""
    return int(np.float64(memory).view(np.int64) >> 12)


@kernel
def evidence_keys(evidence: Floats) -> Ints:
    keys = np.empty(len(evidence), np.int64)
    for row in range(len(evidence)):
        keys[row] = evidence_key(evidence[row])
    return keys


def log_probability_keys(logs: Floats) -> Ints:
    """The same for the logs of probabilities, which share a key if they agree to twelve digits."""
    return evidence_keys(1024 * logs.ravel()).reshape(logs.shape)


@kernel
def distinct(keys: Ints) -> tuple[Ints, Ints]:
    """The first row of each distinct row of `keys`, and every row's place among those.

    This is `np.unique` by rows, in order of first appearance. A hash table with linear probing
    does it without sorting, which would be most of the exact engine's time.
    """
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
