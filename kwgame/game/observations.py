"""Measurements, counts and groups of flips, each seen as the roll of a die.

A test sees an observation only through its evidence, so any observation can be sorted into one of
finitely many faces. The faces are chosen so that their evidence is evenly spaced. Sums of evidence
then coincide, and a design for hundreds of faces has few nodes.

Each kind of observation is one class, which says how its die is made and what its values are
called. `Hypotheses` holds one of them, and no solver needs to know.
"""

import math
import reprlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from kwgame import checks, limits
from kwgame._util.arrays import Floats
from kwgame.errors import InputError

TAIL = 1e-20
"""A count further out than this tail, under both hypotheses, is read as the nearest face."""
_ACCEPTED = (
    "kwgame tests coins, dice, a normal mean with one known spread (normal:MEAN,SD), a Poisson "
    "rate (poisson:RATE), and coins flipped in groups"
)


@dataclass(frozen=True)
class Observations:
    """Two hypotheses about one parameter, and the map from an observation to a face.

    Attributes:
        first, second: the parameter under H1 and under H2.
        cuts: face i holds the values from `cuts[i - 1]` up to `cuts[i]`. The end faces are open.
        noun, parameter: what one observation and the parameter are called.
    """

    first: float
    second: float
    cuts: tuple[float, ...] = field(default=(), kw_only=True, repr=False)
    noun: ClassVar[str]
    parameter: ClassVar[str]

    def spell(self, parameter: float) -> str:
        """The distribution with this parameter, as it is typed on the command line."""
        raise NotImplementedError

    def law(self, parameter: float) -> Any:
        """The same as a frozen SciPy distribution."""
        raise NotImplementedError

    def check(self, name: str, parameter: object) -> float:
        """The parameter, if there is such a distribution."""
        raise NotImplementedError

    def choose_cuts(self) -> Floats:
        raise NotImplementedError

    def dice(self) -> tuple[Floats, Floats]:
        """The probabilities of the faces under H1 and under H2."""
        raise NotImplementedError

    @property
    def spacing(self) -> float:
        """The evidence of any two faces differs by a whole multiple of this, if it is finite."""
        raise NotImplementedError

    @property
    def neglected(self) -> float:
        """The most that `dice` can be off by, as a probability: the mass beyond the end faces."""
        return 0.0

    def value(self, observation: object) -> float:
        """The observation, if it is a possible one."""
        return checks.number(f"a {self.noun}", observation)

    def face_of(self, observation: object) -> int:
        return int(np.searchsorted(self.cuts, self.value(observation), side="right"))

    def spell_face(self, face: int) -> str:
        """The values that a face holds."""
        low, high = [-math.inf, *self.cuts, math.inf][face : face + 2]
        return f"{low:.6g} to {high:.6g}"

    def die_at(self, parameter: float) -> Floats:
        """The probabilities of the faces if the parameter has this value."""
        law = self.law(self.check(f"the true {self.parameter}", parameter))
        cuts = np.array([-math.inf, *self.cuts, math.inf])
        below, above = law.cdf(cuts), law.sf(cuts)
        from_the_smaller_tail = np.where(below[1:] < 0.5, np.diff(below), 0.0 - np.diff(above))
        return np.asarray(from_the_smaller_tail, float)

    def with_cuts(self, cuts: list[float] | None = None) -> "Observations":
        """These with their faces: the usual ones, or those that a saved test recorded."""
        if self.first == self.second:
            raise InputError("the hypotheses are equal: no test can tell p1 from p2")
        if cuts is None:
            return replace(self, cuts=tuple(self.choose_cuts().tolist()))
        limits.require("the number of cuts", len(cuts), limits.BINS - 1)
        saved = replace(self, cuts=tuple(checks.number("each cut", cut) for cut in cuts))
        if not saved.cuts or np.any(np.diff(saved.cuts) <= 0) or not saved._has_sound_faces():
            raise InputError(f"these cuts do not make evenly spaced faces for {self}")
        return saved

    def _has_sound_faces(self) -> bool:
        dice = np.array(self.dice())
        with np.errstate(divide="ignore", invalid="ignore"):
            evidence = np.log(dice[0] / dice[1])[dice.min(axis=0) > 0]
            steps = np.diff(evidence) / self.spacing
        true_dice = self.die_at(self.first), self.die_at(self.second)
        rounding = 1e-9 + 4 * math.ulp(self.cuts[0]) / np.diff(self.cuts).min(initial=math.inf)
        return np.allclose(steps, steps.round(), 0, 1e-7) and np.allclose(
            dice, true_dice, 0, rounding
        )

    def __str__(self) -> str:
        return f"{self.spell(self.first)} against {self.spell(self.second)}"


@dataclass(frozen=True)
class Measurements(Observations):
    """Normal, with an unknown mean and the known standard deviation `spread`."""

    spread: float
    noun, parameter = "measurement", "mean"

    def spell(self, parameter: float) -> str:
        return f"normal:{parameter:.15g},{self.spread:.15g}"

    def law(self, parameter: float) -> Any:
        return _stats().norm(parameter, self.spread)

    def check(self, name: str, parameter: object) -> float:
        return checks.number(name, parameter)

    def choose_cuts(self) -> Floats:
        if max(abs(self.first), abs(self.second)) > 1e9 * self.spread:
            raise InputError(
                "the means are over a billion standard deviations from 0, so rounding would blur "
                "the bins; subtract a constant from them and from the measurements"
            )
        return (self.first + self.second) / 2 + self.spread * self._standard_cuts

    @cached_property
    def _distance(self) -> float:
        """Between the two means, in standard deviations."""
        return abs(self.first - self.second) / self.spread

    @cached_property
    def _standard_cuts(self) -> Floats:
        """In standard deviations from the middle, where rounding does not disturb the spacing."""
        from kwgame.game.normal_bins import normal_cuts

        usual = normal_cuts(self._distance)
        if not self.cuts:
            return usual
        middle = (self.first + self.second) / 2
        own = (np.array(self.cuts) - middle) / self.spread
        rounding = 1e-9 + 4 * math.ulp(middle) / self.spread
        return usual if len(own) == len(usual) and np.allclose(own, usual, 0, rounding) else own

    def dice(self) -> tuple[Floats, Floats]:
        standard = Measurements(0.0, 1.0, 1.0, cuts=tuple(self._standard_cuts))
        first = standard.die_at(math.copysign(self._distance / 2, self.first - self.second))
        return first, first[::-1].copy()  # the bins are symmetric about the middle

    @cached_property
    def spacing(self) -> float:
        """The evidence of the bin next to the middle one; but the last bin gives more digits."""
        evidence = np.abs(np.log(np.divide(*self.dice())))
        return float(evidence[-1] / np.round(evidence[-1] / evidence[len(evidence) // 2 + 1]))


@dataclass(frozen=True)
class _WholeNumbers(Observations):
    """Each count is a face, from the lowest to the highest that either hypothesis makes likely."""

    def evidence(self, counts: Floats) -> Floats:
        """log(z1 / z2) of each count."""
        raise NotImplementedError

    @property
    def counts(self) -> Floats:
        """The count that each face stands for."""
        return self.cuts[0] - 0.5 + np.arange(len(self.cuts) + 1, dtype=np.float64)

    def spell_face(self, face: int) -> str:
        return f"{self.counts[face]:.0f}"

    def choose_cuts(self) -> Floats:
        laws = self.law(self.first), self.law(self.second)
        centres, spreads = np.array([(law.mean(), law.std()) for law in laws]).T
        advice = f"take {self.noun}s over less, so that they are smaller"
        what = f"the number of likely {self.noun} totals"
        limits.require(what, np.ptp(centres) + spreads.max(), limits.BINS, advice)
        margin = 12 * spreads.max() + 60  # well past a tail of TAIL
        tried = np.arange(max(0.0, (centres.min() - margin) // 1), centres.max() + margin)
        likely = [np.minimum(law.cdf(tried), law.sf(tried - 1)) > TAIL for law in laws]
        lowest, highest = tried[likely[0] | likely[1]][[0, -1]]
        limits.require(what, highest - lowest + 1, limits.BINS, advice)
        return np.arange(lowest + 0.5, max(highest, lowest + 1), dtype=np.float64)

    def dice(self) -> tuple[Floats, Floats]:
        """The rarer of each pair is found from the likelier, so that their ratio is exact."""
        with np.errstate(divide="ignore", invalid="ignore"):
            evidence = np.nan_to_num(self.evidence(self.counts))
        likelier = np.maximum(*(self.law(p).pmf(self.counts) for p in (self.first, self.second)))
        first, second = likelier * np.exp(np.minimum([evidence, -evidence], 0.0))
        return np.where(first > 1e-300, first, 0.0), np.where(second > 1e-300, second, 0.0)

    @cached_property
    def spacing(self) -> float:
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(np.ptp(self.evidence(self.counts[[0, -1]])) / len(self.cuts))

    @cached_property
    def neglected(self) -> float:
        lowest, highest = self.counts[[0, -1]]
        laws = self.law(self.first), self.law(self.second)
        return max(float(law.cdf(lowest - 1) + law.sf(highest)) for law in laws)


@dataclass(frozen=True)
class Counts(_WholeNumbers):
    """Poisson, with an unknown rate."""

    noun, parameter = "count", "rate"

    def spell(self, parameter: float) -> str:
        return f"poisson:{parameter:.15g}"

    def law(self, parameter: float) -> Any:
        return _stats().poisson(parameter)

    def check(self, name: str, parameter: object) -> float:
        if (rate := checks.number(name, parameter)) < 0:
            raise InputError(f"{name} cannot be negative, as {rate:g} is")
        return rate

    def evidence(self, counts: Floats) -> Floats:
        return _times_log_ratio(counts, self.first, self.second) + (self.second - self.first)

    def value(self, observation: object) -> float:
        return checks.whole("a count", observation)


@dataclass(frozen=True)
class Groups(_WholeNumbers):
    """The heads in `size` flips of a coin."""

    size: int
    noun, parameter = "group", "P(heads)"

    def spell(self, parameter: float) -> str:
        return f"binomial:{self.size},{parameter:.15g}"

    def law(self, parameter: float) -> Any:
        return _stats().binom(self.size, parameter)

    def check(self, name: str, parameter: object) -> float:
        return checks.probability(name, parameter)

    def evidence(self, counts: Floats) -> Floats:
        of_tails = _times_log_ratio(self.size - counts, 1 - self.first, 1 - self.second)
        return _times_log_ratio(counts, self.first, self.second) + of_tails

    def value(self, observation: object) -> float:
        if (heads := checks.whole("the heads in a group", observation)) > self.size:
            raise InputError(f"a group of {self.size} flips cannot have {heads} heads")
        return heads

    def __str__(self) -> str:
        return f"{self.first:.15g} against {self.second:.15g} in groups of {self.size}"


def observations_of(p1: object, p2: object, cuts: list[float] | None = None) -> Observations | None:
    """What two SciPy distributions or their spellings describe; None for coins and dice."""
    first, second = _named("p1", p1), _named("p2", p2)
    if first is None and second is None:
        return None
    if first is None or second is None or first[0] != second[0]:
        kinds = [found[0] if found else "a coin or die" for found in (first, second)]
        raise InputError(f"p1 is {kinds[0]} but p2 is {kinds[1]}; give both, of one kind")
    found: Observations
    match first[0], first[1], second[1]:
        case "normal", [mean1, spread], [mean2, other]:
            if not math.isclose(checks.positive("the spread", spread), other, rel_tol=1e-14):
                raise InputError(f"the spreads differ, {spread:g} and {other:g}; {_ACCEPTED}")
            found = Measurements(mean1, mean2, spread)
        case "poisson", [rate1], [rate2]:
            found = Counts(rate1, rate2)
        case "binomial", [size, heads1], [other, heads2]:
            if size != other:
                raise InputError(f"the groups differ in size, {size:g} and {other:g}")
            found = Groups(heads1, heads2, checks.whole("the group size", size, 1, limits.FLIPS))
        case _:
            raise InputError("write normal:MEAN,SD or poisson:RATE or binomial:FLIPS,P")
    found.check(f"the {found.parameter} of p1", found.first)
    found.check(f"the {found.parameter} of p2", found.second)
    return found.with_cuts(cuts)


def _named(name: str, value: Any) -> tuple[str, list[float]] | None:
    """A distribution's family, and its parameters as they are typed. None if it is no such thing.

    Parameters are rounded to the 15 digits that are printed, so a spelling names them exactly.
    """
    if isinstance(value, str) and value.strip()[:1].isalpha():
        family, _, listed = value.strip().lower().partition(":")
        parameters: list[Any] = [_typed(name, part) for part in listed.split(",") if listed]
    elif type(value).__module__.startswith("scipy.stats"):
        family, parameters = _of_scipy(name, value)
    else:
        return None
    if family not in ("normal", "poisson", "binomial"):
        raise InputError(f"{name} cannot be {reprlib.repr(family)}; {_ACCEPTED}")
    return family, [
        float(f"{checks.number(f'each parameter of {name}', p):.15g}") for p in parameters
    ]


def _typed(name: str, text: str) -> float:
    above, slash, below = text.partition("/")
    try:
        return float(above) / float(below if slash else 1)
    except (ValueError, ZeroDivisionError) as error:
        raise InputError(f"{reprlib.repr(text)} in {name} is not a number") from error


def _of_scipy(name: str, law: Any) -> tuple[str, list[Any]]:
    if not hasattr(law, "dist"):
        example = "a frozen distribution, such as scipy.stats.norm(0, 1)"
        raise InputError(f"{name} must be {example}; {_ACCEPTED}")
    family = {"norm": "normal", "binom": "binomial"}.get(law.dist.name, law.dist.name)
    names = {"normal": ["loc", "scale"], "poisson": ["mu"], "binomial": ["n", "p"]}.get(family, [])
    given = {"loc": 0, "scale": 1} | dict(zip([*names, "loc"], law.args, strict=False)) | law.kwds
    if family in ("poisson", "binomial") and np.any(given["loc"]):
        raise InputError(f"{name} is shifted by loc; subtract that from the counts instead")
    return family, [given[key] for key in names]


def _times_log_ratio(counts: Floats, first: float, second: float) -> Floats:
    """counts × log(first / second), which is 0 where the count is."""
    return np.where(counts > 0, counts * np.log(np.float64(first) / second), 0.0)


def _stats() -> Any:
    """Loaded on first use, as it takes longer than all the rest of kwgame."""
    import scipy.stats

    return scipy.stats
