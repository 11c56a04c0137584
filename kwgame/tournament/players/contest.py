"""The terms of an adaptive tournament, and the built-in tests as designed for them.

The defender's *loss* is her mean flips against the adversary, plus λ1 α1 + λ2 α2. The NP-KWT holds
it down to the *value* of the game against every adversary, and the LFD holds it up to that value
against every test. So the value is the yardstick for both sides.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from kwgame import limits
from kwgame.defenders.designed import cost_pair
from kwgame.defenders.fsst import fsst
from kwgame.defenders.npkwt.defender import NPKWT
from kwgame.defenders.npkwt.design import npkwt
from kwgame.defenders.registry import DEFENDERS, design_defender
from kwgame.errors import InputError, TooLargeError
from kwgame.game.defender import Defender
from kwgame.game.hypotheses import Hypotheses
from kwgame.game.ritual import Ritual
from kwgame.game.stakes import Stakes
from kwgame.io.specs import make_defender, parameters, parse_arguments, takes_alpha
from kwgame.tournament.settings import DEFAULT_COST, DEFAULT_HORIZON, Settings

_NARROWEST, _WIDEST = 0.01, 250.0
"""An SPRT's thresholds. Wald's formula has none where errors are cheap or one flip is proof."""


@dataclass(frozen=True)
class Contest:
    """What every entry of an adaptive tournament knows in advance.

    Attributes:
        stakes: the hypotheses, the horizon and the costs.
        minimax: the NP-KWT for those.
    """

    stakes: Stakes
    minimax: NPKWT

    @classmethod
    def of(cls, settings: Settings) -> "Contest":
        """Refuses a horizon past the limit before anything is designed or loaded."""
        settings.require_one_kind()
        hypotheses = settings.hypotheses() or Hypotheses()
        usual = _longest_horizon(hypotheses.faces, 2**DEFAULT_HORIZON)
        stakes = Stakes.of(hypotheses, settings.horizon or usual, _costs(settings))
        if stakes.horizon > (longest := _longest_horizon(hypotheses.faces, limits.HISTORIES)):
            raise TooLargeError(
                f"a horizon of {stakes.horizon:,} is too large for an adaptive tournament, where "
                f"an entry may be asked about every sequence; with {hypotheses.faces} faces the "
                f"limit is {longest}"
            )
        cost1, cost2 = stakes.costs
        return cls(stakes, npkwt(hypotheses, stakes.horizon, cost1=cost1, cost2=cost2))

    @property
    def value(self) -> float:
        """Of the game."""
        return self.minimax.value

    def ritual(self, defender: Defender) -> Ritual:
        return Ritual.of(defender, self.stakes.horizon)

    def design(self, spec: str) -> Defender:
        """The test of a spec. One with no size of its own is designed for these terms."""
        hypotheses, horizon = self.stakes.hypotheses, self.stakes.horizon
        if not takes_alpha(spec):
            return make_defender(spec, hypotheses)
        name, _, arguments = spec.strip().partition(":")
        known = parameters(DEFENDERS[name.lower()])
        own = parse_arguments(name, arguments, known)
        terms = {key: value for key, value in self._size(name.lower()).items() if key in known}
        if not terms:
            raise InputError(
                f"{name} cannot be designed for costs, so in an adaptive tournament it needs a "
                f"size of its own, as in {name}:alpha=0.05,horizon={horizon}"
            )
        if "horizon" in known:
            terms["horizon"] = horizon
        return design_defender(name.lower(), hypotheses, terms | own)

    def _size(self, kind: str) -> dict[str, Any]:
        """The costs, in the terms that this kind of test is sized by."""
        hypotheses, (cost1, cost2) = self.stakes.hypotheses, self.stakes.costs
        if kind == "sprt":  # Wald's approximation to the least honest flips plus costs of errors
            drift_up, drift_down = hypotheses.divergences()
            upper, lower = np.clip(
                np.log([2 * cost2 * drift_up, 2 * cost1 * drift_down]), _NARROWEST, _WIDEST
            ).tolist()
            return {"upper": upper, "lower": -lower}
        if kind == "fsst":
            threshold = math.log(cost2 / cost1)

            def loss(flips: int) -> float:
                test = fsst(hypotheses, flips, threshold=threshold)
                return flips + cost1 * test.alpha1 + cost2 * test.alpha2

            return {"flips": min(range(self.stakes.horizon + 1), key=loss), "threshold": threshold}
        return {"cost1": cost1, "cost2": cost2}


def _costs(settings: Settings) -> tuple[float, float] | None:
    cost = DEFAULT_COST if settings.cost is None else settings.cost
    if not isinstance(cost, list):
        return cost_pair(cost, None, None)
    if len(cost) != 2:
        raise InputError("cost takes one cost or two, as in 200 or 150,300")
    return cost_pair(None, *cost)


def _longest_horizon(faces: int, most_sequences: int) -> int:
    """The longest at which the sequences that are shorter than it number no more than this."""
    horizon, sequences = 1, 1
    while sequences + faces**horizon <= most_sequences:
        sequences += faces**horizon
        horizon += 1
    return horizon
