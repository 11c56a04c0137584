"""Sabri's strategies and learners, built on kwgame's public interface alone."""

from kwagents.coins import Coin, Fair, HonestH1, HonestH2, Markov, RandomBias
from kwagents.learned import Learned
from kwagents.optimal import LFD, Best
from kwagents.patterns import Blocks, Pattern, Recorded
from kwagents.watchers import Liar, Pull, Widen

__all__ = [
    "LFD",
    "Best",
    "Blocks",
    "Coin",
    "Fair",
    "HonestH1",
    "HonestH2",
    "Learned",
    "Liar",
    "Markov",
    "Pattern",
    "Pull",
    "RandomBias",
    "Recorded",
    "Widen",
]
