"""A plan: at each look, stop at or below this many heads, or at or above that many.

Her decision is the one that her numbers say, even where the other coin is the likelier. No single
threshold on the evidence gives that for every published plan, so she is no `Boundaries` rule. She
answers from the counts, as a defender written outside kwgame would.
"""

import itertools
from collections.abc import Sequence
from functools import cached_property
from typing import Any, final

import numpy as np

from kwgame import checks, limits
from kwgame._util import tables
from kwgame._util.arrays import Bools, Floats, Ints
from kwgame._util.bounds import Bounds
from kwgame.compiled.boundaries import ReadOnlyError
from kwgame.compiled.table import Table
from kwgame.defenders.designed import Pair, honest_weights
from kwgame.errors import InputError
from kwgame.game.defender import Defender, Figure, State, derived
from kwgame.game.hypotheses import Hypotheses, require_hypotheses
from kwgame.solvers.exact import exact

Row = int | Sequence[int | None]
"""A number for each look."""


@final
class Plan(Defender):
    """A test for coins that is two rows of numbers, and never randomises. Made by `plan`.

    Printing her gives the rows.

    Attributes:
        looks: the numbers of flips at which she may stop. The last is her `horizon`.
        low: at each look, so many heads or fewer decide for the coin with fewer heads.
        high: at each look, so many heads or more decide for the other coin.
        weights: (w1, w2), how much the flips under H1 and H2 count. They sum to 1.
        honest_floor: if she was just designed, a bound on the honest flips of every test that
            meets the target errors and stops only at the requested looks. Otherwise None.
    """

    kind = "plan"
    looks: tuple[int, ...]
    low: tuple[int, ...]
    high: tuple[int, ...]
    weights: Pair
    honest_floor: float | None

    def __init__(
        self, hypotheses: Hypotheses, looks: Row, low: Row, high: Row,
        weights: Sequence[float] = (0.5, 0.5), honest_floor: float | None = None,
    ) -> None:  # fmt: skip
        looks = checked_looks(looks)
        low = _checked_row("low", low, never=[-1] * len(looks))
        high = _checked_row("high", high, never=[look + 1 for look in looks])
        _require_one_decision(looks, low, high)
        vars(self).update(
            hypotheses=require_coins(hypotheses), looks=looks, low=low, high=high,
            horizon=looks[-1], weights=honest_weights(weights), honest_floor=honest_floor,
        )  # fmt: skip
        # The thresholds after every number of flips. Between looks no count reaches them.
        self._low, self._high = np.full(looks[-1] + 1, -1), np.arange(1, looks[-1] + 2)
        self._low[list(looks)], self._high[list(looks)] = low, high

    def __setattr__(self, name: str, value: object) -> None:
        if name in ("hypotheses", "looks", "low", "high", "horizon", "weights"):
            raise ReadOnlyError(f"the {name} of a plan is read-only; make another plan")
        super().__setattr__(name, value)

    @property
    def name(self) -> str:
        rows = {"looks": self.looks, "low": self.low, "high": self.high}
        spelled = [f"{key}={','.join(map(str, row))}" for key, row in rows.items()]
        every, horizon = self.looks[0], self.looks[-1]
        if len(self.looks) > 4 and self.looks == evenly_spaced(every, horizon):
            spelled[0] = f"horizon={horizon},every={every}"
        return self._name or f"plan:{','.join(spelled)}"

    @name.setter
    def name(self, name: str) -> None:
        self._name = str(name)

    def stop_probability(self, state: State) -> float:
        return float(not self._low[state.flips] < state.heads < self._high[state.flips])

    def decide(self, state: State) -> float:
        is_low = state.heads <= self._low[min(state.flips, self.looks[-1])]
        return float(is_low == self._low_is_h1)

    def assess_many(
        self, counts: Ints, budgets: Ints, wanted: Bools | None = None
    ) -> tuple[Floats, Ints, Floats]:
        flips, heads = counts.sum(axis=1).clip(0, self.looks[-1]), counts[:, 1]
        is_low = heads <= self._low[flips]
        goes_on = ~is_low & (heads < self._high[flips])
        p_decide_h1 = np.where(goes_on, 0.5, is_low == self._low_is_h1)
        return goes_on.astype(float), budgets.copy(), p_decide_h1

    @property
    def _low_is_h1(self) -> bool:
        return bool(self.hypotheses.p1[1] < self.hypotheses.p2[1])

    @derived
    def error_bounds(self) -> tuple[Bounds, Bounds]:
        """Rigorous bounds on α1 and α2."""
        return self._errors

    @cached_property
    def _errors(self) -> tuple[Bounds, Bounds]:
        return self._solve_errors()

    @cached_property
    def honest_flips(self) -> float:
        """w1 E1[flips] + w2 E2[flips]: her mean when Sabri plays one of the two hypotheses."""
        coins = self.hypotheses.p1, self.hypotheses.p2
        return float(np.dot(self.weights, [exact(self, Table([coin])).mean for coin in coins]))

    def recipe(self) -> dict[str, Any]:
        """Her numbers, so that loading her searches for nothing."""
        return {"looks": self.looks, "low": self.low, "high": self.high, "weights": self.weights}

    def figures(self) -> dict[str, Figure]:
        rows = {"looks": list(self.looks), "low": list(self.low), "high": list(self.high)}
        return {**rows, "honest_flips": self.honest_flips, "honest_floor": self.honest_floor}

    def __str__(self) -> str:
        """The two rows under the looks, within 80 columns. A dash is a stop that cannot happen."""
        fewer, more = ("H1", "H2") if self._low_is_h1 else ("H2", "H1")
        labels = "After this many flips", f"{fewer} if heads are at most", f"{more} if at least"
        columns = [
            (str(look), str(low) if low >= 0 else "-", str(high) if high <= look else "-")
            for look, low, high in zip(self.looks, self.low, self.high, strict=True)
        ]
        across = (80 - len(labels[1])) // (2 + len(str(self.horizon)))
        blocks = [columns[start : start + across] for start in range(0, len(columns), across)]
        return "\n\n".join(
            tables.table(zip(labels, *block, strict=True), right=range(1, across + 1))
            for block in blocks
        )


def require_coins(hypotheses: Hypotheses) -> Hypotheses:
    if (group := require_hypotheses(hypotheses).group) > 1:
        raise InputError(f"a plan has its own looks; drop the group, and write plan:every={group}")
    if hypotheses.parameter != "P(heads)":
        others = f"{hypotheses.noun}s" if hypotheses.parameter else "dice"
        raise InputError(
            f"a plan counts heads, so it is for coins and not for {others}; "
            "guarded:randomise=false has a hard limit too"
        )
    return hypotheses


def evenly_spaced(every: int, horizon: int) -> tuple[int, ...]:
    """A look after `every` flips, and one at the horizon."""
    return (*range(every, horizon, every), horizon)


def checked_looks(given: Row) -> tuple[int, ...]:
    looks = tuple(checks.whole("each look", look, 1) for look in _listed(given))
    if not looks:
        raise InputError("a plan needs at least one look")
    for look, following in itertools.pairwise(looks):
        if following <= look:
            raise InputError(
                f"the looks must rise, but {following} follows {look}; each counts all the flips "
                "so far, so two samples of 13 are looks=13,26"
            )
    limits.require("a plan's last look", looks[-1], limits.PLAN_FLIPS)
    return looks


def _listed(given: Row) -> list[Any]:
    if isinstance(given, np.ndarray):
        given = given.tolist()
    return list(given) if isinstance(given, list | tuple | range) else [given]


def _checked_row(name: str, given: Row, never: list[int]) -> tuple[int, ...]:
    """None stands for the threshold that is `never` reached."""
    row = _listed(given)
    if len(row) != len(never):
        raise InputError(f"{name} needs one number for each look: {len(never)}, not {len(row)}")
    return tuple(
        checks.whole(f"each of {name}", out_of_reach if heads is None else heads, -1, limits.FLIPS)
        for heads, out_of_reach in zip(row, never, strict=True)
    )


def _require_one_decision(looks: Sequence[int], low: Sequence[int], high: Sequence[int]) -> None:
    for look, at_most, at_least in zip(looks, low, high, strict=True):
        if at_most >= at_least:
            raise InputError(
                f"at the look after {look} flips, low is {at_most} and high is {at_least}, so "
                f"{at_least} heads would decide both ways; low must be below high"
            )
    if high[-1] != low[-1] + 1:
        raise InputError(
            f"the last look must decide, but {low[-1] + 1} heads are neither low nor high there; "
            f"with low={low[-1]}, high must be {low[-1] + 1}"
        )
