"""Two distributions on a finite alphabet, and the evidence that outcomes give between them."""

import math
import re
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from kwgame import checks, limits
from kwgame._util import upward
from kwgame._util.arrays import Bias, Floats, Ints
from kwgame.errors import InputError
from kwgame.game.observations import Groups, Measurements, Observations, observations_of

TIE = 1e-9
"""Log-likelihood ratios closer than this are equal."""
_THE_WORD_FLIP = re.compile(r"(?<![^\s(])flip(?=s?(?:$|[\s.,;:)]))")
"""In prose, and not in a name such as fsst:flips=3 or --max-flips."""


class Frozen(Protocol):
    """A frozen SciPy distribution, such as `scipy.stats.norm(0, 1)`."""

    def cdf(self, x: Any) -> Any: ...


class Hypotheses:
    """H1: outcomes are i.i.d. with distribution `p1`. H2: with `p2`.

    Args:
        p1, p2: P(heads) for a coin, where heads is face 1. For a die, the probabilities of faces
            0, 1, 2, … For measurements, `scipy.stats.norm(mean, sd)` with one `sd` for both, and
            for counts `scipy.stats.poisson(rate)`; or as text, "normal:0,1" and "poisson:2". Those
            become dice, and one flip of the game is then one measurement or count.
        cuts: the values at which one face of such a die ends and the next begins. Only a saved
            test needs to give them.

    Raises:
        InputError: if either is no such distribution, or they are equal or differ in their faces.

    Example:
        >>> kwgame.Hypotheses([0.5, 0.3, 0.2], [0.2, 0.3, 0.5]).faces
        3
        >>> counts = kwgame.Hypotheses("poisson:2", "poisson:3")
        >>> counts.noun, counts.face_of(4)
        ('count', 4)

    Attributes:
        p1, p2: the two distributions, as vectors.
        llr_increments: what each face adds to the log-likelihood ratio, log(p1 / p2). It is ±inf
            for a face that rules out one hypothesis and NaN for a face that rules out both.
        unit: the spacing of the lattice that the finite increments lie on, or None without one.
        observations: for measurements, counts and groups, the map from them to faces; else None.
    """

    def __init__(
        self, p1: Bias | Frozen | str = 0.8, p2: Bias | Frozen | str = 0.2, *,
        cuts: list[float] | None = None,
    ) -> None:  # fmt: skip
        self.observations: Observations | None = observations_of(p1, p2, cuts)
        if self.observations is None:
            self.p1, self.p2 = checks.distribution("p1", p1), checks.distribution("p2", p2)
            limits.require("the number of faces in p1", len(self.p1), limits.FACES)
        else:
            self.p1, self.p2 = self.observations.dice()
        if len(self.p1) != len(self.p2):
            raise InputError(f"p1 has {len(self.p1)} faces but p2 has {len(self.p2)}")
        if np.allclose(self.p1, self.p2, rtol=1e-6, atol=0):
            raise InputError("the hypotheses are equal: no test can tell p1 from p2")
        with np.errstate(divide="ignore", invalid="ignore"):
            self.llr_increments: Floats = np.log(self.p1) - np.log(self.p2)
        if isinstance(self.observations, Measurements):
            self.unit: float | None = self.observations.spacing
        else:
            self.unit = _common_unit(self.llr_increments)
        if self.unit is not None:
            self.llr_increments = np.round(self.llr_increments / self.unit) * self.unit
        for array in (self.p1, self.p2, self.llr_increments):
            array.flags.writeable = False

    def __setattr__(self, name: str, value: object) -> None:
        if name in ("p1", "p2", "unit", "observations") and name in vars(self):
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
        if self.observations is None:
            return Hypotheses(self.p2, self.p1)
        first, second = self.spelled()
        return Hypotheses(second, first, cuts=list(self.observations.cuts))

    def grouped(self, size: int) -> "Hypotheses":
        """The same two coins, looked at only after every `size` flips.

        One flip of the game is then one group, so coins that are too close for a design flip by
        flip come within reach.

        Args:
            size: the flips in a group.

        Returns:
            The hypotheses about the heads in a group. For a size of 1, the coins themselves.

        Example:
            >>> print(kwgame.Hypotheses(0.5, 0.51).grouped(500))
            0.5 against 0.51 in groups of 500
        """
        if checks.whole("the group size", size, 1, limits.FLIPS) == 1:
            return self
        if self.faces != 2 or self.observations is not None:
            raise InputError(f"only single flips of coins can be grouped, not {self}")
        first, second = (f"binomial:{int(size)},{heads}" for heads in self.spelled())
        return Hypotheses(first, second)

    @property
    def noun(self) -> str:
        """What one flip of the game is: "flip", "measurement", "count" or "group"."""
        return "flip" if self.observations is None else self.observations.noun

    def in_units(self, sentence: str) -> str:
        """A sentence about the game's flips, told of measurements, counts or groups instead."""
        return _THE_WORD_FLIP.sub(self.noun, sentence)

    @property
    def group(self) -> int:
        """The flips in a group; 1 if there are no groups."""
        return self.observations.size if isinstance(self.observations, Groups) else 1

    @property
    def parameter(self) -> str | None:
        """What the hypotheses are about: "P(heads)", "mean" or "rate". None for a die."""
        if self.observations is None:
            return "P(heads)" if self.faces == 2 else None
        return self.observations.parameter

    @property
    def parameter_values(self) -> tuple[float, float]:
        """That parameter under H1 and under H2."""
        if self.observations is not None:
            return self.observations.first, self.observations.second
        self._require_parameter()
        return float(self.p1[1]), float(self.p2[1])

    def die_at(self, value: float) -> Floats:
        """The probabilities of the faces if the true P(heads), mean or rate is `value`.

        Args:
            value: any value of the parameter, and not only one of the two that are tested.

        Returns:
            A vector, which `kwgame.Table([vector])` plays on every flip.

        Example:
            >>> kwgame.Hypotheses(0.5, 0.6).grouped(2).die_at(0.5).tolist()
            [0.25, 0.5, 0.25]
        """
        if self.observations is not None:
            return self.observations.die_at(value)
        self._require_parameter()
        return checks.distribution("the true P(heads)", value, 2)

    def _require_parameter(self) -> None:
        if self.parameter is None:
            raise InputError(f"a die with {self.faces} faces has no one parameter, as a coin has")

    def face_of(self, observation: float) -> int:
        """The face for a measurement, a count, or the number of heads in a group."""
        if self.observations is None:
            return checks.whole("a face", observation, 0, self.faces - 1)
        return self.observations.face_of(observation)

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
        if (seen := self.observations) is not None:
            return seen.spell(seen.first), seen.spell(seen.second)
        return spell_bias(self.p1), spell_bias(self.p2)

    plot_frontier = upward.method("kwgame.report.frontier:plot_frontier")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Hypotheses) and (self.spelled(), self.faces) == (
            other.spelled(),
            other.faces,
        )

    def __hash__(self) -> int:
        return hash(self.spelled())

    def __str__(self) -> str:
        return str(self.observations or " against ".join(self.spelled()))

    def __repr__(self) -> str:
        if self.observations is not None:
            return f"Hypotheses{self.spelled()}"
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
