"""The compiled game for any rule, any strategy and any number of faces."""

import numpy as np

from kwgame.arrays import Floats, Ints
from kwgame.engine.compiled import Rule, Strategy, assess, decide, first_memory, move, spend
from kwgame.engine.game import H1, UNDECIDED, pick, verdict
from kwgame.engine.sfc64 import Words, uniform
from kwgame.jit import kernel
from kwgame.least_favourable import CHANCE, MEMORY, WORK_ROWS


@kernel
def play_games(
    rule: Rule, strategy: Strategy, max_flips: int, games: int, rng: Words, stopped: Ints
) -> tuple[int, int]:
    """Count each game in `stopped` by its flips. Returns how many chose H1 and were capped."""
    work = np.empty((WORK_ROWS, len(rule.steps)))
    chances = work[CHANCE]
    h1 = capped = 0
    for _ in range(games):
        flips, evidence, register = 0, 0.0, rule.register
        memory = first_memory(strategy, pick(strategy.start, uniform(rng)))
        while True:
            go, renewed = assess(rule, flips, evidence, register)
            if go < 1:
                decision = verdict(go, decide(rule, evidence, register), uniform(rng))
                if decision != UNDECIDED:
                    stopped[flips] += 1
                    h1 += decision == H1
                    break
            if flips == max_flips:
                capped += 1
                break
            move(strategy, flips, evidence, memory, work)
            face = pick(chances, uniform(rng))
            flips, evidence = flips + 1, evidence + rule.steps[face]
            register, memory = spend(rule, renewed, face), work[MEMORY, face]
    return h1, capped


@kernel
def move_rows(
    strategy: Strategy, faces: int, flips: int, evidence: Floats, memory: Floats
) -> tuple[Floats, Floats]:
    """A compiled strategy's chances and next memories in many games, for the other paths."""
    work = np.empty((WORK_ROWS, faces))
    chances, after = np.empty((len(memory), faces)), np.empty((len(memory), faces))
    for row in range(len(memory)):
        move(strategy, flips, evidence[row], memory[row], work)
        for face in range(faces):
            chances[row, face], after[row, face] = work[CHANCE, face], work[MEMORY, face]
    return chances, after
