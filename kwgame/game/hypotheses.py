"""Two distributions on a finite alphabet, and the evidence that outcomes give between them."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from kwgame import checks
from kwgame._util import upward
from kwgame._util.arrays import Bias, Floats, Ints
from kwgame.errors import InputError

TIE = 1e-9
"""Log-likelihood ratios closer than this are equal."""


class Hypotheses:
    """H1: outcomes are i.i.d. with distribution `p1`. H2: with `p2`.

    Args:
        p1, p2: P(heads) for a coin, where heads is face 1. For a die, the probabilities of faces
            0, 1, 2, …

    Raises:
        InputError: if either is no distribution, or they are equal or differ in their faces.

    Example:
        >>> kwgame.Hypotheses([0.5, 0.3, 0.2], [0.2, 0.3, 0.5]).faces
        3

    Attributes:
        p1, p2: the two distributions, as vectors.
        llr_increments: what each face adds to the log-likelihood ratio, log(p1 / p2). It is ±inf
            for a face that rules out one hypothesis and NaN for a face that rules out both.
        unit: the spacing of the lattice that the finite increments lie on, or None without one.
    """

    def __init__(self, p1: Bias = 0.8, p2: Bias = 0.2) -> None:
        self.p1 = checks.distribution("p1", p1)
        self.p2 = checks.distribution("p2", p2)
        if len(self.p1) != len(self.p2):
            raise InputError(f"p1 has {len(self.p1)} faces but p2 has {len(self.p2)}")
        if np.allclose(self.p1, self.p2, rtol=1e-6, atol=0):
            raise InputError("the hypotheses are equal: no test can tell p1 from p2")
        with np.errstate(divide="ignore", invalid="ignore"):
            self.llr_increments: Floats = np.log(self.p1) - np.log(self.p2)
        self.unit = _common_unit(self.llr_increments)
        if self.unit is not None:
            self.llr_increments = np.round(self.llr_increments / self.unit) * self.unit
        for array in (self.p1, self.p2, self.llr_increments):
            array.flags.writeable = False

    def __setattr__(self, name: str, value: object) -> None:
        if name in ("p1", "p2", "unit") and name in vars(self):
            raise AttributeError(f"the {name} of Hypotheses is read-only; make new ones")
        super().__setattr__(name, value)

    @property
    def steps(self) -> Floats:
        """Another name for `llr_increments`."""
        return self.llr_increments

    @property
    def faces(self) -> int:
        """How many outcomes there are: 2 for a coin."""
        return len(self.p1)

    @property
    def symmetric(self) -> bool:
        """Whether relabelling the faces swaps the hypotheses."""
        pairs = np.round([self.p1, self.p2], 14).T.tolist()
        return sorted(pairs) == sorted(pair[::-1] for pair in pairs)

    def swapped(self) -> "Hypotheses":
        """The same two, with H1 and H2 exchanged."""
        return Hypotheses(self.p2, self.p1)

    def log_likelihood_ratio(self, counts: Sequence[int]) -> float:
        """log(z1 / z2) of a sequence with these counts of each face.

        A tie is exactly 0, and on a lattice equal evidence is the same float, so that a player's
        `==` and `>` do not turn on rounding.
        """
        evidence = 0.0
        for count, step in zip(counts, self.llr_increments.tolist(), strict=True):
            evidence += count * step if count else 0.0
        if self.unit is not None and math.isfinite(evidence):
            return round(evidence / self.unit) * self.unit
        return 0.0 if abs(evidence) <= TIE else evidence

    def log_likelihood_ratios(self, counts: Ints) -> Floats:
        """The same for each row of `counts`, to the last bit."""
        evidence = np.zeros(len(counts))
        with np.errstate(invalid="ignore"):
            for count, step in zip(counts.T, self.llr_increments.tolist(), strict=True):
                evidence += count * step if math.isfinite(step) else np.where(count, step, 0.0)
        if self.unit is not None:
            return np.round(evidence / self.unit) * self.unit + 0.0  # never -0.0
        return np.where(np.abs(evidence) <= TIE, 0.0, evidence)

    def pooled(self) -> tuple[Floats, Floats, Floats]:
        """(increments, p1, p2) with faces of equal evidence merged, and impossible faces left out.

        A test gains nothing by telling such faces apart, so a die with one loaded face costs
        no more to design for than a coin.
        """
        return self._pooled

    @cached_property
    def _pooled(self) -> tuple[Floats, Floats, Floats]:
        possible = ~np.isnan(self.llr_increments)
        increments = self.llr_increments[possible]
        _, first, pool = np.unique(increments.round(12), return_index=True, return_inverse=True)
        p1, p2 = (np.bincount(pool, p[possible]).astype(float) for p in (self.p1, self.p2))
        for array in (pooled := (increments[first], p1, p2)):
            array.flags.writeable = False
        return pooled

    def divergences(self) -> tuple[float, float]:
        """KL(p1 ‖ p2) and KL(p2 ‖ p1): how fast the evidence drifts under each hypothesis."""
        increments, p1, p2 = self.pooled()
        return float(p1[p1 > 0] @ increments[p1 > 0]), float(-p2[p2 > 0] @ increments[p2 > 0])

    def spelled(self) -> tuple[str, str]:
        """`p1` and `p2` as they are typed on the command line."""
        return spell_bias(self.p1), spell_bias(self.p2)

    plot_frontier = upward.method("kwgame.report.frontier:plot_frontier")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Hypotheses) and self.spelled() == other.spelled()

    def __hash__(self) -> int:
        return hash(self.spelled())

    def __str__(self) -> str:
        return " against ".join(self.spelled())

    def __repr__(self) -> str:
        p1, p2 = (f"[{p}]" if self.faces > 2 else p for p in self.spelled())
        return f"Hypotheses({p1}, {p2})"


def spell_bias(distribution: Floats) -> str:
    """A distribution as it is typed on the command line.

    Args:
        distribution: an array of the probabilities of faces 0, 1, 2, …

    Returns:
        P(heads) for a coin, or every face's probability for a die.
    """
    shown = distribution[1:] if len(distribution) == 2 else distribution
    return ",".join(f"{p:.15g}" for p in shown)


def _common_unit(increments: Floats) -> float | None:
    sizes = np.abs(increments[np.isfinite(increments)])
    sizes = sizes[sizes > 1e-14]
    if not len(sizes):
        return 1.0
    ratios = sizes / sizes.min()
    parts = math.lcm(*(Fraction(ratio).limit_denominator(12).denominator for ratio in ratios))
    multiples = ratios * parts
    if multiples.max() > 100 or not np.allclose(multiples, multiples.round(), rtol=1e-12, atol=0):
        return None
    return float(sizes.min() / parts)


def require_hypotheses(value: object) -> Hypotheses:
    if not isinstance(value, Hypotheses):
        raise InputError(f"expected Hypotheses(p1, p2), not {type(value).__name__}")
    return value
