"""Does Monte Carlo agree with the exact distribution?

Game lengths can be constant, or so heavy-tailed that the sample variance misleads. So nothing
here uses a z-score: each test takes its null distribution from the exact one.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from kwgame import limits
from kwgame._util.arrays import Floats
from kwgame._util.bounds import Bounds
from kwgame.game.objective import LENGTH, Objective
from kwgame.simulation.tally import Simulation
from kwgame.solvers.exact import Exact, tail_sums

FAMILY_LEVEL = 0.001
"""The most chance that a sound table of matches shows any disagreement at all."""
_LARGEST_FFT = 2**21


@dataclass(frozen=True)
class Agreement:
    """p-values for the mean, the whole distribution of the flips, and the two decisions."""

    mean: float
    distribution: float
    decisions: float

    @property
    def p_value(self) -> float:
        """Of all three, by Bonferroni's bound."""
        return min(1.0, 3 * min(self.mean, self.distribution, self.decisions))

    def holds(self, family: int = 1, level: float = FAMILY_LEVEL) -> bool:
        """Whether it passes as one of `family` matches that share the false-alarm `level`."""
        return self.p_value * family >= level


def agreement(played: Simulation, exact: Exact) -> Agreement:
    """Where mass is unresolved, the sample is tested against the bounds."""
    games, size = played.games, max(len(played.stopped), len(exact.stopped))
    seen = np.pad(played.stopped, (0, size - len(played.stopped))).astype(np.float64)
    known = np.pad(exact.stopped, (0, size - len(exact.stopped)))
    # "Exactly n flips" and "more than n flips" are binomial counts. Repeats of a count, where no
    # game can end, are the same test; only the exact distribution decides how many there are.
    counts = np.concatenate([seen, tail_sums(seen) + played.capped])
    chances = np.concatenate([known, tail_sums(known) + exact.capped_at_least])
    tests = 2 * np.count_nonzero(known) + 2 if exact.complete else 2 * exact.longest + 2
    shape = _binomial(counts, games, chances, exact.unresolved).min() * tests
    decided = np.array([played.h1, played.h2], float)
    expected = np.array([exact.h1_at_least, exact.h2_at_least])
    decisions = 2 * _binomial(decided, games, expected, exact.unresolved).min()
    return Agreement(_mean_test(played, exact), min(1.0, float(shape)), min(1.0, float(decisions)))


def interval(
    played: Simulation, exact: Exact | None, objective: Objective = LENGTH, confidence: float = 0.95
) -> Bounds:
    """A confidence interval for the mean payoff, around the Monte Carlo mean.

    Its half-width is the `confidence` quantile of the sampling error, from the exact distribution.
    Without one it is `Simulation.interval`, which is wider.
    """
    resolved = exact is not None and exact.unresolved * played.games <= 0.01 * (1 - confidence)
    if exact is None or not resolved or not _is_countable(objective.totals(exact.longest)):
        return played.interval(confidence, objective)
    half = SamplingError(_payoff_law(exact, objective), played.games).quantile(confidence)
    return Bounds(played.value(objective) - half, played.value(objective) + half)


class SamplingError:
    """The distribution of |sample mean − true mean| for `games` draws from `pmf` on 0, 1, 2, …

    It is the `games`-fold convolution, by FFT. Where that would be too long, it is the normal
    limit if one game is small beside the sum's spread, and Bernstein's bound if not.
    """

    def __init__(self, pmf: Floats, games: int) -> None:
        possible = np.flatnonzero(pmf > 1e-20 / games)
        pmf = pmf[possible[0] : possible[-1] + 1] / pmf.sum()
        values = np.arange(len(pmf))
        mean = _mean(pmf)
        self.games, self.span = games, len(pmf) - 1
        self.spread = math.sqrt(games * float(pmf @ (values - mean) ** 2))
        self._pmf = pmf
        self._distances: Floats | None = None
        if (size := 12 * (self.spread + self.span) + 2) <= _LARGEST_FFT:
            size = fft.next_fast_len(int(size), real=True)
            spectrum = fft.rfft(pmf, size)
            alive = np.abs(spectrum) > 1e-30 ** (1 / games)
            spectrum[alive] **= games
            sums = fft.irfft(np.where(alive, spectrum, 0), size)
            self._distances = np.abs((np.arange(size) - games * mean + size / 2) % size - size / 2)
            self._masses = sums

    def beyond(self, error: float) -> float:
        """P(the sampling error is at least `error`)."""
        distance = error * self.games
        if self._distances is not None:
            return min(1.0, abs(float(self._masses[self._distances >= distance - 1e-3].sum())))
        if self.spread > 20 * self.span:
            return math.erfc(distance / self.spread / math.sqrt(2))
        return min(
            1.0, 2 * math.exp(-(distance**2) / 2 / (self.spread**2 + self.span * distance / 3))
        )

    def quantile(self, confidence: float) -> float:
        """The least error that is exceeded with probability at most 1 − `confidence`."""
        if self._distances is not None:
            order = np.argsort(self._distances, kind="stable")
            enough = int(np.argmax(np.cumsum(self._masses[order]) >= confidence))
            return float(self._distances[order[enough]]) / self.games
        if self.spread > 20 * self.span:
            return float(special.ndtri((1 + confidence) / 2)) * self.spread / self.games
        # Set aside lengths that a sample hardly ever holds, and allow for them in the confidence.
        spare = (1 - confidence) / 10
        usual = self._pmf[: 1 + np.count_nonzero(tail_sums(self._pmf) * self.games > spare)]
        if len(usual) < len(self._pmf) / 2:
            shift = _mean(self._pmf) - _mean(usual)
            return SamplingError(usual, self.games).quantile(confidence + spare) + shift
        log = math.log(2 / (1 - confidence))
        linear = log * self.span / 3
        return (linear + math.sqrt(linear**2 + 2 * log * self.spread**2)) / self.games


def _mean(weights: Floats) -> float:
    return float(weights @ np.arange(len(weights)) / weights.sum())


def _is_countable(payoffs: Floats) -> bool:
    """Whether they are among 0, 1, 2, …, and so small that their law fits in an array."""
    return bool((payoffs == payoffs.round().clip(0, limits.FLIPS)).all())


def _payoff_law(exact: Exact, objective: Objective) -> Floats:
    """The chance of earning 0, 1, 2, …"""
    if objective.decide is not None:
        paid = exact.value_bounds(objective).low
        return np.array([1 - paid, paid])
    pmf = exact.stopped.copy()
    pmf[-1] += exact.capped_at_least
    return np.bincount(objective.totals(len(pmf) - 1).astype(np.int64), pmf).astype(float)


def _mean_test(played: Simulation, exact: Exact) -> float:
    low, high = exact.mean_bounds
    slack = 1e-12 * max(1.0, high)
    distance = max(low - played.mean, played.mean - high) - slack
    if distance <= 0:
        return 1.0
    if exact.complete:
        return SamplingError(_payoff_law(exact, LENGTH), played.games).beyond(distance)
    if played.games < 2:
        return 1.0
    # The confidence at which the empirical Bernstein interval just reaches the bounds.
    root = math.sqrt(2 * played.variance / played.games)
    linear = 7 * played.max_flips / (3 * (played.games - 1))
    log = ((math.sqrt(root**2 + 4 * linear * distance) - root) / (2 * linear)) ** 2
    return min(1.0, 4 * math.exp(-log))


def _binomial(counts: Floats, games: int, at_least: Floats, unresolved: float) -> Floats:
    """Two-sided exact p-values, for chances anywhere from `at_least` to that plus `unresolved`."""
    low = np.clip(at_least * (1 - 1e-12), 0, 1)
    high = np.clip(at_least * (1 + 1e-12) + unresolved, 0, 1)
    so_many, so_few = np.ones((2, len(counts)))
    some, short = counts > 0, (counts < games) & (low > 0)
    so_many[some] = special.betainc(counts[some], games - counts[some] + 1, high[some])
    so_few[short] = special.betaincc(counts[short] + 1, games - counts[short], low[short])
    return np.asarray(2 * np.minimum(so_many, so_few))
