"""The game by recursion over every sequence, using nothing but a defender's three methods."""

import math
from collections import Counter

import kwgame


def answers(defender, sequence, budget):
    """(stop probability, budget after the next flip, P(H1)) on arriving with this budget."""
    hypotheses = defender.hypotheses
    counts = tuple(sequence.count(face) for face in range(hypotheses.faces))
    state = kwgame.State(len(sequence), counts, hypotheses.log_likelihood_ratio(counts), budget)
    stop = 1.0 if len(sequence) == defender.horizon else defender.stop_probability(state)
    return stop, max(defender.renew(state) - 1, 0), defender.decide(state)


def distribution(defender, chances, cap):
    """P(stopping after n flips), P(H1) and P(capped), if Sabri plays `chances(sequence)`."""
    stopped, totals = Counter(), Counter()

    def walk(sequence, budget, mass):
        stop, left, h1 = answers(defender, sequence, budget)
        stopped[len(sequence)] += mass * stop
        totals["h1"] += mass * stop * h1
        if len(sequence) == cap:
            totals["capped"] += mass * (1 - stop)
        elif stop < 1:
            for face, chance in enumerate(chances(sequence)):
                if chance:
                    walk((*sequence, face), left, mass * (1 - stop) * chance)

    walk((), defender.budget, 1.0)
    return [stopped[n] for n in range(cap + 1)], totals["h1"], totals["capped"]


def optimum(defender, moves, cap, overrun=None, choose=max):
    """The best expected payoff when each flip's distribution is picked from `moves`."""

    def value(sequence, budget):
        stop, left, _ = answers(defender, sequence, budget)
        if stop == 1 or len(sequence) == cap:
            return 0.0
        later = [value((*sequence, face), left) for face in range(defender.hypotheses.faces)]
        reward = overrun is None or len(sequence) == overrun
        return (1 - stop) * (
            reward + choose(math.fsum(map(float.__mul__, later, map(float, m))) for m in moves)
        )

    return value((), defender.budget)


class Moody(kwgame.Defender):
    """A user's test: it randomises, tells faces apart, keeps a memory and decides at random."""

    horizon = 7
    budget = 2

    def stop_probability(self, state):
        return (state.counts[0] + state.budget) % 4 / 5

    def renew(self, state):
        return state.budget + state.heads % 3

    def decide(self, state):
        return (1 + state.heads) / (2 + state.flips)


def small_defenders():
    coins, skewed = kwgame.Hypotheses(0.8, 0.2), kwgame.Hypotheses(0.7, 0.4)
    dice = kwgame.Hypotheses([0.1, 0.2, 0.7], [0.4, 0.4, 0.2])
    holes = kwgame.Hypotheses([0.6, 0.4, 0], [0, 0.3, 0.7])
    return {
        "npkwt": kwgame.npkwt(coins, 9, budget=3),
        "unequal costs": kwgame.npkwt(skewed, 9, cost1=30, cost2=50),
        "may not flip": kwgame.npkwt(coins, 9, budget=1, ratio=30),
        "curtailed": kwgame.npkwt(coins, 9, budget=5, curtail=True),
        "no horizon": kwgame.npkwt(coins, None, budget=3),
        "guarded": kwgame.guarded(coins, budget=4, horizon=9, cost=40),
        "rounded": kwgame.Rounded(kwgame.npkwt(coins, 9, budget=5)),
        "sprt": kwgame.sprt(skewed, 1.5, -1.2),
        "capped sprt": kwgame.sprt(coins, 2.7, horizon=6),
        "kwt": kwgame.kwt(coins, cost=40),
        "fsst": kwgame.fsst(coins, 4),
        "dice": kwgame.npkwt(dice, 6, cost1=25, cost2=60),
        "dice sprt": kwgame.sprt(dice, 2.0),
        "unequal supports": kwgame.npkwt(holes, 6, cost=50),
        "python": Moody(coins),
        "python dice": Moody(dice),
    }


DEFENDERS = small_defenders()
