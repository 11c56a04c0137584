"""The parametric Kiefer–Weiss test's two passes, over the band in which it goes on."""

import math

import numpy as np

from kwgame._util.arrays import Floats, Ints
from kwgame._util.jit import kernel
from kwgame.compiled.boundaries import along
from kwgame.game.hypotheses import TIE
from kwgame.game.rule import likelier


@kernel
def best_band(
    chances: Floats, logs: Floats, log_costs: Floats, theta: float, horizon: int
) -> tuple[Ints, float]:
    """Minimise E_θ[flips] + λ1 α1 + λ2 α2 by backward induction.

    `chances[h]` is hypothesis h's coin, and `logs[h]` the log of its ratio to the θ coin.
    Returns the fewest and most heads at which she goes on after each flip, and what she saves
    over stopping at once. Relative to z_θ, the saving at a node is

        max(0, what the next flip saves by overturning the decision − 1 + E_θ[the next saving]).

    Only nodes beside a tie can be overturned, so the work is confined to the band.
    """
    band = np.empty((horizon + 1, 2), np.int64)
    band[:, 0], band[:, 1] = 1, 0
    saving = np.zeros(horizon + 2)
    tail_step, head_step = logs[0, 0] - logs[1, 0], logs[0, 1] - logs[1, 1]
    for flips in range(horizon - 1, -1, -1):
        tie = 0.0 if math.isfinite(tail_step) else float(flips)
        if math.isfinite(tail_step + head_step):
            tie = (log_costs[1] - log_costs[0] - flips * tail_step) / (head_step - tail_step)
        centre = int(min(max(tie, 0.0), flips))
        low, high = centre - 1, centre + 2
        if band[flips + 1, 0] <= band[flips + 1, 1]:
            low, high = min(low, band[flips + 1, 0] - 1), max(high, band[flips + 1, 1])
        for heads in range(max(low, 0), min(high, flips) + 1):
            saved = (1 - theta) * saving[heads] + theta * saving[heads + 1] - 1
            if centre - 1 <= heads <= centre + 2:
                one = math.exp(min(log_costs[0] + along(logs[0], flips, heads), 600.0))
                two = math.exp(min(log_costs[1] + along(logs[1], flips, heads), 600.0))
                for face in range(2):
                    lead = one * chances[0, face] - two * chances[1, face]
                    saved += max(-lead if one >= two else lead, 0.0)
            saving[heads] = saved if saved > TIE else 0.0
            if saved > TIE:
                if band[flips, 0] > band[flips, 1]:
                    band[flips, 0] = heads
                band[flips, 1] = heads
        saving[flips + 1] = 0.0
    return band, saving[0]


@kernel
def mean_and_decisions(
    band: Ints, increments: Floats, offset: float, bias: float
) -> tuple[float, float, float]:
    """The mean flips on an i.i.d. coin, and the probabilities of deciding for H1 and H2."""
    mass = np.zeros(len(band) + 1)
    mass[0], mean, p_decide_h1, h2 = 1.0, 0.0, 0.0, 0.0
    low = high = 0
    for flips in range(len(band)):
        for heads in range(high, low - 1, -1):
            if band[flips, 0] <= heads <= band[flips, 1]:
                mean += mass[heads]
                mass[heads + 1] += bias * mass[heads]
                mass[heads] *= 1 - bias
            else:
                for_h1 = likelier(along(increments, flips, heads) + offset)
                p_decide_h1, h2 = (
                    p_decide_h1 + for_h1 * mass[heads],
                    h2 + (1 - for_h1) * mass[heads],
                )
                mass[heads] = 0.0
        low, high = max(low, band[flips, 0]), min(high, band[flips, 1]) + 1
        if low >= high:
            break
    return mean, p_decide_h1, h2
