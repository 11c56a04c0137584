"""How close do two networks get to the equilibrium, beside CFR+? It prints a line for each run.

    python experiments/self_play.py [SEEDS]

It needs the `rl` extra, and about six minutes of one core for each seed.
"""

import sys
import time

import kwgame
from kwgame import Hypotheses

COINS = Hypotheses(0.8, 0.2)
GAMES = [
    (COINS, 9, 20, 20),
    (Hypotheses(0.7, 0.4), 9, 30, 50),
    (Hypotheses([0.5, 0.3, 0.2], [0.2, 0.3, 0.5]), 7, 40, 40),
    (COINS, 5, 20, 20),
    (COINS, 15, 20, 20),
]
TOO_LARGE_FOR_PPO = [(COINS, 21, 20, 20)]


def main(seeds: int = 3) -> None:
    for learner in ("cfr", "ppo"):  # so that importing and compiling are not timed
        kwgame.self_play(COINS, 3, cost=20, learner=learner, rounds=1)
    for learner, seed in [("cfr", 0), *(("ppo", seed) for seed in range(seeds))]:
        games = GAMES + TOO_LARGE_FOR_PPO if learner == "cfr" else GAMES
        for hypotheses, horizon, cost1, cost2 in games:
            started = time.process_time()
            run = kwgame.self_play(
                hypotheses, horizon, cost1=cost1, cost2=cost2, learner=learner, seed=seed
            )
            seconds = time.process_time() - started
            print(
                f"{learner}, seed {seed}, {run.stakes}: gap {run.gap:.3g}, "
                f"from {run.lower:.4f} to {run.upper:.4f} around {run.value:.4f}, "
                f"{run.rounds:,} rounds, {seconds:.2f} s",
                flush=True,
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
