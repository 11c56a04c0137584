"""Adversaries that leave it to chance."""

import numpy as np

from kwgame import Adversary, Bias, Ritual, Table, checks, spell_bias


class Coin(Adversary):
    """Flips one fixed coin or die.

    Args:
        bias: P(heads), or the probability of each face.
    """

    def __init__(self, bias: Bias) -> None:
        self.bias = checks.distribution("the coin's bias", bias)
        self._name = f"coin:{spell_bias(self.bias)}"

    def against(self, ritual: Ritual) -> Table:
        return Table([self.bias])


class Fair(Adversary):
    """Flips a fair coin or die."""

    _name = "fair"

    def against(self, ritual: Ritual) -> Table:
        faces = ritual.hypotheses.faces
        return Table(np.full((1, faces), 1 / faces))


class HonestH1(Adversary):
    """Reports the coin of H1 truthfully."""

    _name = "h1"

    def against(self, ritual: Ritual) -> Table:
        return Table([ritual.hypotheses.p1])


class HonestH2(Adversary):
    """Reports the coin of H2 truthfully."""

    _name = "h2"

    def against(self, ritual: Ritual) -> Table:
        return Table([ritual.hypotheses.p2])


class Markov(Adversary):
    """Repeats the last face with probability `stay`, and otherwise shows any other.

    Args:
        stay: a probability. The first flip is fair.
    """

    def __init__(self, stay: float = 0.25) -> None:
        self.stay = checks.probability("stay", stay)
        self._name = f"markov:{self.stay:.15g}"

    def against(self, ritual: Ritual) -> Table:
        faces = ritual.hypotheses.faces
        after = np.where(np.eye(faces), self.stay, (1 - self.stay) / (faces - 1))
        # State 0 is the fair first flip, and state 1 + a follows face a.
        biases = np.vstack([np.full(faces, 1 / faces), after])
        return Table(biases, np.tile(np.arange(faces) + 1, (faces + 1, 1)))


class RandomBias(Adversary):
    """Draws one of `coins` evenly spread coins from a box before each game, and keeps it.

    Args:
        coins: how many the box holds, up to 10,000.
    """

    def __init__(self, coins: int = 10) -> None:
        self.coins = checks.whole("coins", coins, 1, 10_000)
        self._name = f"random:{self.coins}"

    def against(self, ritual: Ritual) -> Table:
        faces, kept = ritual.hypotheses.faces, np.arange(self.coins)
        # Dice cannot be spread evenly on a line, so theirs is a fixed uniform sample.
        dice = np.random.default_rng(0).dirichlet(np.ones(faces), self.coins)
        biases = (kept + 0.5) / self.coins if faces == 2 else dice
        return Table(
            biases, np.tile(kept[:, None], faces), start=np.full(self.coins, 1 / self.coins)
        )
