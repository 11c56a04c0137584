"""Random numbers inside kernels: Doty-Humphrey's SFC64, bit for bit as NumPy's `SFC64`.

NumPy's own is reached only through a function pointer, which costs more than a flip. A generator's
state is an array of four 64-bit words, and each step gives one random word.
"""

import numpy as np
from numpy.typing import NDArray

from kwgame._util.jit import shared

Words = NDArray[np.uint64]
_Word = np.uint64
State = tuple[_Word, _Word, _Word, _Word]
LANES = 32
"""How many independent generators `fill_from_lanes` steps side by side."""


def seeded(seed: np.random.SeedSequence) -> Words:
    """The state in which NumPy's generator starts from this seed."""
    return np.array(np.random.SFC64(seed).state["state"]["state"], np.uint64)


@shared
def step(state: State) -> tuple[_Word, State]:
    """The next word, and the state after it."""
    a, b, c, count = state
    word = a + b + count
    turned = (c << _Word(24)) | (c >> _Word(40))
    return word, (b ^ (b >> _Word(11)), c + (c << _Word(3)), turned + word, count + _Word(1))


@shared
def as_uniform(word: _Word) -> float:
    """A draw from [0, 1) with the word's top 53 bits."""
    return float(np.int64(word >> _Word(11))) * 2.0**-53


@shared
def uniform(state: Words) -> float:
    """A draw from [0, 1), which advances `state`."""
    word, after = step((state[0], state[1], state[2], state[3]))
    state[0], state[1], state[2], state[3] = after
    return as_uniform(word)


@shared
def fill(state: Words, words: Words) -> None:
    """Fill `words` with the next random words, which advances `state`."""
    current = state[0], state[1], state[2], state[3]
    for index in range(len(words)):
        words[index], current = step(current)
    state[0], state[1], state[2], state[3] = current


@shared
def fill_from_lanes(lanes: Words, words: Words, wanted: int) -> None:
    """`wanted` words, rounded up to a multiple of `LANES`, from that many generators in turn.

    `lanes` holds their first words, then their second, and so on. Being independent, they step
    together in vector instructions.
    """
    for first in range(0, wanted, LANES):
        row = words[first:]
        for a in range(LANES):
            b, c, n = a + LANES, a + 2 * LANES, a + 3 * LANES
            stepped = step((lanes[a], lanes[b], lanes[c], lanes[n]))
            row[a], (lanes[a], lanes[b], lanes[c], lanes[n]) = stepped
