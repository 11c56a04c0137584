"""Can the statistics be trusted? False alarms, coverage and power, by repeating whole simulations.

The defender is the NP-KWT with budget 3 and horizon 1,000. Under all heads its variance of 85
comes mostly from games that a sample of 1,000 rarely holds.
"""

from typing import NamedTuple

import numpy as np

import kwagents
import kwgame
from experiments.common import print_table
from kwgame.simulation.agreement import FAMILY_LEVEL, agreement, interval

TEST_LEVEL = 0.05
"""Coarser than `FAMILY_LEVEL`, so that a few thousand repeats can measure it."""
FAMILY = 315
"""The matches in one `kwgame verify`."""


class Rates(NamedTuple):
    """Shares of the repeats."""

    alarms: float
    covered: float
    covered_without_exact: float
    covered_by_stderr: float


def rates(test: kwgame.NPKWT, adversary: kwgame.Playable, games: int, repeats: int) -> Rates:
    known, counts = kwgame.exact(test, adversary), np.zeros(4)
    for seed in range(repeats):
        played = kwgame.simulate(test, adversary, games, seed)
        usual = played.mean - 1.96 * played.stderr, played.mean + 1.96 * played.stderr
        intervals = interval(played, known), played.interval(), usual
        covers = [low - 1e-9 <= known.mean <= high + 1e-9 for low, high in intervals]
        counts += [not agreement(played, known).holds(level=TEST_LEVEL), *covers]
    return Rates(*(counts / repeats))


def family_alarms(test: kwgame.NPKWT, games: int, repeats: int) -> float:
    """The share of whole tables, ten coins from all tails to all heads, with any alarm."""
    coins = [kwagents.Coin(bias) for bias in np.linspace(0, 1, 10)]
    known = [kwgame.exact(test, coin) for coin in coins]

    def sound(seed: int) -> bool:
        played = (kwgame.simulate(test, coin, games, seed) for coin in coins)
        return all(
            agreement(*pair).holds(len(coins), TEST_LEVEL)
            for pair in zip(played, known, strict=True)
        )

    return 1 - sum(map(sound, range(repeats))) / repeats


def detectable(known: kwgame.Exact, games: int, repeats: int) -> float:
    """The least bias in the mean that one match of a verification catches 80% of the time.

    The fault is the gentlest that moves the mean by that much: the exact law, tilted towards
    long games by a factor linear in their length.
    """
    rng, lengths = np.random.default_rng(0), np.arange(len(known.pmf))

    def power(bias: float) -> float:
        faulty = (known.pmf * (1 + bias * (lengths - known.mean) / known.variance)).clip(min=0)
        caught = 0
        for stopped in rng.multinomial(games, faulty / faulty.sum(), repeats):
            played = kwgame.Simulation.of(
                stopped, rng.binomial(games, known.decide_h1), 0, known.longest
            )
            caught += not agreement(played, known).holds(FAMILY, FAMILY_LEVEL)
        return caught / repeats

    low, high = 0.0, 12 * (known.variance / games) ** 0.5
    for _ in range(6):
        middle = (low + high) / 2
        low, high = (low, middle) if power(middle) >= 0.8 else (middle, high)
    return float(high)


def run(repeats: int = 2000) -> None:
    test = kwgame.npkwt(kwgame.Hypotheses(0.8, 0.2), horizon=1000, budget=3)
    players = {"fair coin": kwagents.Fair(), "all heads": kwagents.Coin(1)}
    print_table(
        ["adversary", "games", "false alarms at 5%", "covered", "without exact", "by ±1.96 stderr"],
        [
            [name, f"{games:,}", *(f"{rate:.1%}" for rate in rates(test, player, games, repeats))]
            for name, player in players.items()
            for games in (1000, 20_000)
        ],
    )
    tables = repeats // 4
    alarms = family_alarms(test, 1000, tables)
    print(f"Tables of ten matches with any false alarm at 5%: {alarms:.1%} of {tables}")
    sizes = 20_000, 10**6
    print_table(
        ["detectable bias, flips", *(f"{games:,} games" for games in sizes)],
        [
            [
                name,
                *(
                    f"{detectable(kwgame.exact(test, player), games, repeats // 20):.2g}"
                    for games in sizes
                ),
            ]
            for name, player in players.items()
        ],
    )


if __name__ == "__main__":
    run()
