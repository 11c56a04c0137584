"""Adversaries that watch the evidence."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from kwgame import (
    Adversary,
    Batched,
    Bias,
    Hypotheses,
    InputError,
    Ritual,
    Table,
    Views,
    checks,
    spell_bias,
)
from kwgame.training import Task

_LEAD = 1e-8
"""More evidence than rounding leaves at a tie, and less than any step."""


class Pull(Adversary):
    """Always pulls the evidence back to zero, by the smallest step that points there.

    Args:
        bias: (low, high), the range that P(heads), or each face's probability, must stay in.
    """

    def __init__(self, bias: Sequence[float] | None = None) -> None:
        self._bias = _checked(bias)
        self._name = "pull" if self._bias is None else f"pull:{_spelled(self._bias)}"

    def against(self, ritual: Ritual) -> Table:
        rise, fall = _gentlest(ritual.hypotheses)
        loaded = _loaded(ritual, self._bias)
        return Table([[loaded[rise], loaded[fall]]], cuts=[_LEAD])


class Widen(Adversary):
    """Widens the lead until flips plus budget pass a deadline, and then pulls it back.

    Far from a tie the NP-KWT often stops, but if she goes on it is with a larger budget. So this
    gambles until she means to pass the deadline, and then plays safe. It is the baseline, with no
    learning, for `overrun:T`. For an objective with no deadline it plays as `Pull` does.

    Args:
        deadline: a number of flips. By default the T of the match's `overrun:T`.
        bias: as for `Pull`.

    Example:
        >>> import kwagents
        >>> round(kwgame.exact("npkwt:budget=30,horizon=100", kwagents.Widen(45)).overrun(45), 2)
        0.46
    """

    def __init__(self, deadline: int | None = None, bias: Sequence[float] | None = None) -> None:
        self.deadline = None if deadline is None else checks.whole("deadline", deadline)
        self._bias = _checked(bias)
        given = [] if self.deadline is None else [str(self.deadline)]
        given += [] if self._bias is None else [_spelled(self._bias)]
        self._name = f"widen:{','.join(given)}" if given else "widen"

    def against(self, ritual: Ritual) -> Adversary:
        deadline = ritual.objective.overrun if self.deadline is None else self.deadline
        if deadline is None:
            return Pull(self._bias)
        rise, fall = _gentlest(ritual.hypotheses)
        increments = np.nan_to_num(ritual.hypotheses.llr_increments, posinf=0.0, neginf=0.0)
        loaded = _loaded(ritual, self._bias)

        def play(views: Views) -> NDArray[np.float64]:
            h1_leads = views.log_likelihood_ratio > _LEAD
            widening = np.where(h1_leads, increments.argmax(), increments.argmin())
            pulling = np.where(h1_leads, fall, rise)
            return loaded[np.where(views.flips + views.budget <= deadline, widening, pulling)]

        return Batched(play, reads_counts=False)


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


def _checked(bias: Sequence[float] | None) -> tuple[float, float] | None:
    if bias is None:
        return None
    ends = checks.array("bias", bias)
    if ends.shape != (2,) or not 0 <= ends[0] <= ends[1] <= 1:
        raise InputError("bias must be a range within 0 to 1, as in bias=0.2,0.8")
    return float(ends[0]), float(ends[1])


def _spelled(bias: tuple[float, float]) -> str:
    return "bias={:.15g},{:.15g}".format(*bias)


def _loaded(ritual: Ritual, bias: Sequence[float] | None) -> NDArray[np.float64]:
    """For each face, the move within the bias range that makes it likeliest."""
    if bias is None:
        return np.eye(ritual.hypotheses.faces)
    moves = Task(ritual.defender, bias=bias).moves
    return np.array([moves[chances == chances.max()].mean(axis=0) for chances in moves.T])
