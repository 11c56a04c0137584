"""Whole games through a table of states, to check the table against the player it was made from.

A table is made by asking a player about each state once, in no game's order. That is right only if
the answers depend on the state alone. Any other memory shows when real games are played beside it.
"""

import random
from collections.abc import Iterator

import numpy as np

from kwgame._util.arrays import Floats, Ints
from kwgame.game.round import pick

REPLAYED_MOVES = 4000
"""About how many moves of whole games a table is checked against, at most."""
_FEWEST_GAMES = 8

Move = tuple[int, int]
"""A state of the table, and the face that comes up in it."""


def games_through(
    transitions: Ints, chances: Floats, most_moves: int = REPLAYED_MOVES
) -> Iterator[list[Move]]:
    """Games from state 0, in pairs: one through a move that none before it made, and a typical one.

    The moves to aim at are taken in random order, so unlikely ones have their turn, and a small
    table has all of them played. Both arrays are indexed [state, face]; -1 leads nowhere.
    """
    faces, rng = transitions.shape[1], random.Random(0)
    unplayed = transitions >= 0
    moves = np.random.default_rng(0).permutation(np.flatnonzero(unplayed))
    way_in = np.zeros(len(transitions), np.int64)  # one move that leads to each state
    way_in[transitions.flat[moves]] = moves

    def up_to(move: int) -> list[Move]:
        backwards = [divmod(move, faces)]
        while (state := backwards[-1][0]) != 0:
            backwards.append(divmod(int(way_in[state]), faces))
        return backwards[::-1]

    def played_out(game: list[Move]) -> list[Move]:
        state = transitions[game[-1]] if game else 0
        while (onward := (transitions[state] >= 0) * chances[state]).any():
            game.append((state, pick(onward, rng.random() * onward.sum())))
            state = transitions[game[-1]]
        return game

    made = games = 0
    for move in moves:
        if not unplayed.flat[move]:
            continue
        for game in (played_out(up_to(int(move))), played_out([])):
            unplayed[tuple(np.transpose(game))] = False
            made, games = made + len(game), games + 1
            yield game
        if made >= most_moves and games >= _FEWEST_GAMES:
            return
