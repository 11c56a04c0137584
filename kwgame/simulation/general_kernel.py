"""The compiled game for any rule, any strategy and any number of faces."""

import numpy as np

from kwgame._util.arrays import Ints
from kwgame._util.jit import kernel
from kwgame.compiled.least_favourable import CHANCE, MEMORY, WORK_ROWS
from kwgame.compiled.players import Rule, assess, decide, move, spend
from kwgame.game.round import H1, UNDECIDED, pick, verdict
from kwgame.game.strategy import Strategy, first_memory
from kwgame.simulation.sfc64 import Words, uniform


@kernel
def play_games(
    rule: Rule, strategy: Strategy, max_flips: int, games: int, rng: Words, stopped: Ints
) -> tuple[int, int]:
    """Count each game in `stopped` by its flips. Returns how many chose H1 and were capped."""
    work = np.empty((WORK_ROWS, len(rule.llr_increments)))
    chances = work[CHANCE]
    h1 = capped = 0
    for _ in range(games):
        flips, evidence, register = 0, 0.0, rule.register
        memory = first_memory(strategy, pick(strategy.start, uniform(rng)))
        while True:
            p_continue, renewed = assess(rule, flips, evidence, register)
            if p_continue < 1:
                decision = verdict(p_continue, decide(rule, evidence, register), uniform(rng))
                if decision != UNDECIDED:
                    stopped[flips] += 1
                    h1 += decision == H1
                    break
            if flips == max_flips:
                capped += 1
                break
            move(strategy, flips, evidence, memory, work)
            face = pick(chances, uniform(rng))
            flips, evidence = flips + 1, evidence + rule.llr_increments[face]
            register, memory = spend(rule, renewed, face), work[MEMORY, face]
    return h1, capped
