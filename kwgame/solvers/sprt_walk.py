"""An SPRT's errors and flips on i.i.d. data, where the evidence steps up, down or not at all.

Outcomes that leave the evidence alone, such as draws, only delay her. So we follow the other
outcomes as the flips of a coin, and put the draws back when flips are to be counted.
"""

import bisect
import math
from dataclasses import dataclass

import numpy as np

from kwgame._util.arrays import Floats
from kwgame._util.bounds import Bounds
from kwgame.game.hypotheses import Hypotheses
from kwgame.game.rule import Boundaries
from kwgame.solvers.coin_walk import Exits, exits
from kwgame.solvers.exact import tail_sums
from kwgame.solvers.multinomial import likely_counts, log_ways

_MOST_STEPS, _MOST_NODES = 4_000_000, 4e9
"""Of one walk. What is then unfinished widens the bounds."""


@dataclass(frozen=True)
class SPRTWalk:
    """She goes on while the evidence is in [lower, upper). It moves by `down` < 0 or `up` > 0."""

    hypotheses: Hypotheses
    lower: float
    upper: float
    horizon: int | None
    down: float
    up: float

    @staticmethod
    def of(hypotheses: Hypotheses, rule: Boundaries, horizon: int | None) -> "SPRTWalk | None":
        """An SPRT's rule as such a walk, or None if the evidence has other steps."""
        steps = hypotheses.pooled()[0]
        moving = steps[np.abs(steps) > 1e-14]
        if len(moving) != 2 or not np.isfinite(hypotheses.llr_increments).all():
            return None
        if horizon is not None and len(steps) > 2:
            return None
        lower, upper = rule.edges[:2].tolist()
        return SPRTWalk(hypotheses, lower, upper, horizon, moving.item(0), moving.item(1))

    def error(self, hypothesis: int, precision: float) -> Bounds:
        """α1 or α2, to about this relative precision.

        We follow the other hypothesis, under which those games are the usual ones, and weigh each
        by its likelihood ratio. An unfinished game then weighs at most exp(the threshold).
        """
        h, sign = self.hypotheses, 1 if hypothesis == 1 else -1
        threshold, overshoot = (self.lower, self.down) if sign > 0 else (-self.upper, -self.up)
        most = math.exp(threshold if self.horizon is None else 0.0)
        floor = 0.1 * precision * math.exp(threshold + overshoot) / (most or 1.0)
        ends = self._exits(h.p2 if sign > 0 else h.p1, max(floor, 1e-280))
        lead = sign * ends.evidence(self.down, self.up)
        error = ends.wrong(lead, np.exp(lead.clip(max=1)))
        return Bounds(error, min(1.0, error + ends.unfinished * most))

    def decisions(self, die: Floats) -> tuple[Bounds, Bounds]:
        """The chances of deciding for H1 and for H2, on a die with no impossible face."""
        ends = self._exits(die, 1e-16)
        evidence = ends.evidence(self.down, self.up)
        for_h1, for_h2 = (
            Bounds(min(known, 1.0), min(known + ends.unfinished, 1.0))
            for known in (ends.wrong(-evidence), ends.wrong(evidence))
        )
        return for_h1, for_h2

    def flips(
        self, die: Floats, probabilities: tuple[float, ...]
    ) -> tuple[Bounds, list[int]] | None:
        """The mean and these quantiles of the flips, or None if the games are too long."""
        if (ends := self._exits(die, 1e-16)).unfinished > 1e-16:
            return None
        moves = float(die[np.abs(self.hypotheses.llr_increments) > 1e-14].sum())
        longer = tail_sums(np.bincount(ends.flips, ends.chance).astype(float))

        def survival(flips: int) -> float:
            """P(more than this many flips): she needs more moves than they hold."""
            if moves > 1 - 1e-12:
                return float(longer[min(flips, len(longer) - 1)])
            likely = likely_counts(flips, moves, 1e-18)
            made = np.arange(likely.start, likely.stop)
            logs = made * math.log(moves) + (flips - made) * math.log1p(-moves)
            chances = np.exp(logs + log_ways(flips, [made, flips - made]))
            return float(chances @ longer[made.clip(max=len(longer) - 1)])

        mean = float(ends.chance @ ends.flips) / moves
        return Bounds(mean, mean), [
            bisect.bisect_left(
                range(int(mean / (1 - probability)) + 2),  # Markov's inequality
                True,
                key=lambda flips: survival(flips) <= 1 - probability + 1e-13,
            )
            for probability in probabilities
        ]

    def _exits(self, die: Floats, floor: float) -> Exits:
        """With heads as the step up. The walk's length is guessed from Brownian motion's decay."""
        steps, span = self.hypotheses.llr_increments, self.up - self.down
        rises = float(die[steps > 1e-14].sum() / die[np.abs(steps) > 1e-14].sum())
        drift, variance = self.down + rises * span, rises * (1 - rises) * span**2
        width = self.upper - self.lower + span
        decay = drift**2 / (2 * variance) + (math.pi / width) ** 2 * variance / 2
        most = int(min(_MOST_STEPS, _MOST_NODES * span / width, self.horizon or math.inf))
        length = int(min(most, 64 - 1.2 * math.log(floor) / decay))
        while True:
            fallen, ranges = np.arange(length + 1) * self.down, np.empty((length + 1, 2), np.int64)
            ranges[:, 0] = np.ceil((self.lower - fallen) / span).clip(-1, length + 1)
            ranges[:, 1] = np.ceil((self.upper - fallen) / span).clip(-1, length + 1) - 1
            if length == self.horizon:
                ranges[-1] = 1, 0
            if (ends := exits(ranges, rises, floor)).unfinished <= floor or length == most:
                return ends
            length = min(most, 2 * length)
