"""The sequences that the LFD plays, merged where they share evidence and z0."""

from typing import NamedTuple

import numpy as np

from kwgame._util.arrays import Floats, Ints
from kwgame.compiled.least_favourable import LeastFavourable
from kwgame.compiled.merge import evidence_keys
from kwgame.game.view import Views


class Nodes(NamedTuple):
    """Sequences of one length. z0 is multiplied up from what the LFD plays, not read from gains."""

    counts: Ints
    stake: Floats
    """The LFD's own memory."""
    log_z0: Floats

    @classmethod
    def root(cls, lfd: LeastFavourable) -> "Nodes":
        counts = np.zeros((1, lfd.hypotheses.faces), np.int64)
        return cls(counts, np.array([lfd.gains.stake]), np.zeros(1))

    def take(self, rows: Ints) -> "Nodes":
        return Nodes(self.counts[rows], self.stake[rows], self.log_z0[rows])

    def log_costs(self, lfd: LeastFavourable, costs: tuple[float, float]) -> Floats:
        """log(λ1 z1) and log(λ2 z2), as two rows."""
        with np.errstate(divide="ignore"):
            logs = np.log([lfd.hypotheses.p1, lfd.hypotheses.p2]).clip(min=-1e12)
        return np.asarray(np.log(costs)[:, None] + logs @ self.counts.T)

    def branch(self, lfd: LeastFavourable, flips: int) -> tuple["Nodes", Floats]:
        """Every child, face by face within each row, and the LFD's chances."""
        faces, views = (
            lfd.hypotheses.faces,
            Views.of(lfd.hypotheses, self.counts, self.counts[:, 0]),
        )
        chances, stakes = lfd.moves(views, self.stake)
        chances /= chances.sum(axis=1, keepdims=True)
        counts = (self.counts[:, None, :] + np.eye(faces, dtype=np.int64)).reshape(-1, faces)
        with np.errstate(divide="ignore"):
            log_z0 = (self.log_z0[:, None] + np.log(chances)).ravel()
        return Nodes(counts, stakes.ravel(), log_z0), chances

    def keys(self) -> Ints:
        """Equal for rows with the same counts, and the same z0 to twelve digits."""
        return np.column_stack([self.counts, evidence_keys(self.log_z0 * 1024)])
