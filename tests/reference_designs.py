"""Slow, plain solutions to check the designs against. They share no code with the designs."""

import itertools
import math
from functools import cache

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import lil_array


class Tree:
    """Every randomised test within a horizon, as the feasible set of a linear program.

    For each history the variables are P(stop there for H1), P(stop there for H2) and P(go on),
    given that sequence. They add up to the parent's P(go on). The last variable is c, which bounds
    the sum of P(go on) along every full sequence, and so the mean under every adversary.
    """

    def __init__(self, p1, p2, horizon):
        faces = range(len(p1))
        histories = [h for n in range(horizon + 1) for h in itertools.product(faces, repeat=n)]
        place = {history: 3 * row for row, history in enumerate(histories)}
        full = [history for history in histories if len(history) == horizon]
        size = 3 * len(histories) + 1
        self.flow, self.paths = lil_array((len(histories), size)), lil_array((len(full), size))
        self.alpha1, self.alpha2, self.flips1, self.flips2, self.c = np.zeros((5, size))
        self.c[-1], self.bounds = 1, [(0, None)] * size
        for row, history in enumerate(histories):
            at = place[history]
            self.flow[row, at : at + 3] = 1
            if history:
                self.flow[row, place[history[:-1]] + 2] = -1
            self.alpha2[at] = self.flips2[at + 2] = math.prod(p2[face] for face in history)
            self.alpha1[at + 1] = self.flips1[at + 2] = math.prod(p1[face] for face in history)
        for row, history in enumerate(full):
            self.bounds[place[history] + 2] = (0, 0)
            self.paths[row, [place[history[:n]] + 2 for n in range(horizon)]] = 1
            self.paths[row, -1] = -1

    def rho(self, z0, z1, z2):
        """The least z0 c + z1 α1 + z2 α2. At (1, λ1, λ2) it is the minimax cost."""
        return self._least(z0 * self.c + z1 * self.alpha1 + z2 * self.alpha2)

    def fewest_flips(self, alpha1, alpha2):
        """The least c, whole or not, that meets both errors; inf if none does."""
        return self._least(self.c, [self.alpha1 / alpha1, self.alpha2 / alpha2])

    def guarded(self, budget, costs, weights):
        """The least w1 E1[flips] + w2 E2[flips] + λ1 α1 + λ2 α2 with c within the budget."""
        terms = np.dot([*weights, *costs], [self.flips1, self.flips2, self.alpha1, self.alpha2])
        return self._least(terms, [self.c / budget])

    def fewest_honest_flips(self, budget, errors, weights):
        """The least w1 E1[flips] + w2 E2[flips] within the budget and both errors; else inf."""
        within = [self.c / budget, self.alpha1 / errors[0], self.alpha2 / errors[1]]
        return self._least(np.dot(weights, [self.flips1, self.flips2]), within)

    def _least(self, objective, at_most_one=()):
        rows = np.vstack([self.paths.toarray(), *at_most_one])
        tops = [0] * self.paths.shape[0] + [1] * len(at_most_one)
        root = np.arange(self.flow.shape[0]) == 0
        tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
        solved = linprog(objective, rows, tops, self.flow, root, self.bounds, options=tight)
        assert solved.status in (0, 2), solved.message
        return solved.fun if solved.success else math.inf


def random_pair(rng, faces, zeros):
    """Two distributions in hundredths, with up to `zeros` impossible faces between them."""
    while True:
        weights = rng.dirichlet(np.ones(faces), 2) + 0.05
        weights.flat[rng.choice(2 * faces, zeros, replace=False)] = 0
        if weights.any(axis=1).all():
            p1, p2 = (rng.multinomial(100, row / row.sum()) / 100 for row in weights)
            if np.abs(p1 - p2).max() > 0.15:
                return p1, p2


def kiefer_weiss_cost(p1, p2, cost1, cost2, theta, horizon):
    """The least E_θ[flips] + λ1 α1 + λ2 α2, by induction over every node."""

    @cache
    def cost(heads, tails):
        z0, z1, z2 = (p**heads * (1 - p) ** tails for p in (theta, p1, p2))
        stop = min(cost1 * z1, cost2 * z2)
        if heads + tails == horizon:
            return stop
        return min(stop, z0 + cost(heads + 1, tails) + cost(heads, tails + 1))

    return cost(0, 0)


def ruin(heads, up, down):
    """Gambler's ruin from 0: P(reaching +up before −down), and the mean number of flips."""
    if heads == 0.5:
        return down / (up + down), up * down
    odds = (1 - heads) / heads
    top = (1 - odds**down) / (1 - odds ** (up + down))
    return top, (top * (up + down) - down) / (2 * heads - 1)


def fixed_sample_errors(p1, p2, flips):
    """(α1, α2) for every threshold: between nodes, or on one with a fair toss."""
    law = {}
    for faces in itertools.combinations_with_replacement(range(len(p1)), flips):
        counts = np.bincount(np.array(faces, int), minlength=len(p1))
        ways = math.factorial(flips) / math.prod(map(math.factorial, counts))
        z = ways * np.array([np.prod(np.power(p, counts)) for p in (p1, p2)])
        if z.any():
            with np.errstate(divide="ignore"):
                evidence = round(float(np.log(z[0]) - np.log(z[1])), 8)
            law[evidence] = law.get(evidence, 0) + z
    first, second = np.array([law[evidence] for evidence in sorted(law)]).T
    gaps = np.array([(first[:cut].sum(), second[cut:].sum()) for cut in range(len(law) + 1)])
    return np.vstack([gaps, (gaps[:-1] + gaps[1:]) / 2])
