"""Adversaries that watch the evidence."""

import numpy as np

from kwgame import Adversary, Bias, Hypotheses, Ritual, Table, checks, spell_bias

_LEAD = 1e-8
"""More evidence than rounding leaves at a tie, and less than any step."""


class Pull(Adversary):
    """Always pulls the evidence back to zero, by the smallest step that points there."""

    _name = "pull"

    def against(self, ritual: Ritual) -> Table:
        rise, fall = _gentlest(ritual.hypotheses)
        faces = np.eye(ritual.hypotheses.faces)
        return Table([[faces[rise], faces[fall]]], cuts=[_LEAD])


class Liar(Adversary):
    """Flips a true coin (H1's by default), but misreports some flips that widen the lead.

    Args:
        rate: the probability of misreporting such a flip, as the face that narrows the lead least.
        coin: the true coin: P(heads), or the probability of each face.
    """

    def __init__(self, rate: float = 0.25, coin: Bias | None = None) -> None:
        self.rate = checks.probability("rate", rate)
        self.coin = None if coin is None else checks.distribution("the liar's coin", coin)
        own = "" if self.coin is None else f",coin={spell_bias(self.coin)}"
        self._name = f"liar:{self.rate:.15g}{own}"

    def against(self, ritual: Ritual) -> Table:
        hypotheses = ritual.hypotheses
        coin = hypotheses.p1 if self.coin is None else self.coin
        true = checks.distribution("its coin", coin, hypotheses.faces)
        rise, fall = _gentlest(hypotheses)

        def reported(widening: np.ndarray, instead: int) -> np.ndarray:
            lies = np.where(widening, self.rate * true, 0.0)
            return np.asarray(true - lies + lies.sum() * (np.arange(len(true)) == instead))

        zones = [
            reported(hypotheses.llr_increments < 0, rise),
            true,
            reported(hypotheses.llr_increments > 0, fall),
        ]
        return Table([zones], cuts=[-_LEAD, _LEAD])


def _gentlest(hypotheses: Hypotheses) -> tuple[int, int]:
    """The faces that raise and lower the evidence least. Decisive ones are a last resort."""
    increments = hypotheses.llr_increments
    size = np.nan_to_num(np.abs(increments), nan=1e300, posinf=1e200)
    rise = np.where(increments > 0, size, size + 1e100).argmin()
    fall = np.where(increments < 0, size, size + 1e100).argmin()
    return int(rise), int(fall)
