"""The game with two players in Gambit's extensive form, which OpenSpiel reads too.

The file spells out all three worlds and both of her decisions, so a solver that reads it shares
no shortcut with ours. Sabri moves only in his own world: elsewhere his move changes nothing, and
she never sees it.
"""

import re
from collections.abc import Iterator
from decimal import Decimal, localcontext
from pathlib import Path

import numpy as np

from kwgame import limits
from kwgame._util.arrays import Floats
from kwgame.defenders.designed import cost_pair
from kwgame.game.hypotheses import Hypotheses
from kwgame.game.notation import spell_faces
from kwgame.game.stakes import Stakes
from kwgame.io.disk import PathLike, write_atomically
from kwgame.io.replace import require_free_file
from kwgame.selfplay.tree import require_fit

_OPENING = 'EFG 2 R "kwgame: '


def save_efg(
    hypotheses: Hypotheses,
    horizon: int,
    path: PathLike,
    *,
    cost: float | None = None,
    cost1: float | None = None,
    cost2: float | None = None,
) -> None:
    """Write the game as a Gambit `.efg` file. Its value to player 2, Sabri, is the NP-KWT's cost.

    Args:
        hypotheses: the two coins or dice.
        horizon: the most flips. At most 15 for a coin.
        path: where to write. Only an earlier export is replaced.
        cost: what an error costs, in flips.
        cost1: with `cost2`, the costs of an error under H1 and under H2.
        cost2: see `cost1`.

    Raises:
        InputError: if no cost is given, or the path holds something else.
        TooLargeError: if the tree is too large.
    """
    write(Stakes.of(hypotheses, horizon, cost_pair(cost, cost1, cost2)), Path(path))


def write(stakes: Stakes, path: Path) -> None:
    require_exportable(stakes, path)
    write_atomically(path, "\n".join(_lines(stakes)) + "\n")


def require_exportable(stakes: Stakes, path: Path) -> None:
    require_fit(stakes, limits.EXPORTED_HISTORIES, "an exported tree")
    require_replaceable(path)


def require_replaceable(path: Path) -> None:
    require_free_file(path, "an exported game", re.escape(_OPENING))


def _lines(stakes: Stakes) -> Iterator[str]:
    """The nodes, each before its subtrees. Information sets and outcomes are numbered from 1."""
    hypotheses, faces = stakes.hypotheses, stakes.hypotheses.faces
    names = [spell_faces([face], faces) for face in range(faces)]
    honest = {"H1": _decimals(hypotheses.p1), "H2": _decimals(hypotheses.p2)}
    numbers: dict[str, dict[object, int]] = {}

    def number(kind: str, key: object) -> int:
        known = numbers.setdefault(kind, {})
        return known.setdefault(key, len(known) + 1)

    def chance(outcomes: dict[str, str]) -> str:
        listed = " ".join(f'"{name}" {odds}' for name, odds in outcomes.items())
        return f'c "" {number("chance", object())} "" {{ {listed} }} 0'

    def turn(player: int, history: tuple[int, ...], moves: list[str]) -> str:
        listed, name = " ".join(f'"{move}"' for move in moves), spell_faces(history, faces) or "-"
        return f'p "" {player} {number(str(player), history)} "{player}:{name}" {{ {listed} }} 0'

    def ending(loss: float) -> str:
        his, hers = (np.format_float_positional(x + 0.0, trim="-") for x in (3 * loss, -3 * loss))
        return f't "" {number("outcome", loss)} "" {{ {hers}, {his} }}'

    def subtree(world: str, history: tuple[int, ...]) -> Iterator[str]:
        may_go_on = len(history) < stakes.horizon
        yield turn(1, history, ["H1", "H2", *["go"] * may_go_on])
        losses = {"H1": (0, stakes.costs[0]), "H2": (stakes.costs[1], 0)}
        yield from map(ending, losses.get(world, (len(history),) * 2))
        if may_go_on:
            if odds := honest.get(world):
                yield chance({names[face]: share for face, share in odds.items()})
            else:
                yield turn(2, history, names)
            for face in odds or range(faces):
                yield from subtree(world, (*history, face))

    worlds = dict.fromkeys(["H1", "H2", "Sabri"], "1/3")
    yield f'{_OPENING}{stakes}" {{ "Beenish" "Sabri" }}'
    yield '"Format version 1. Each payoff is divided by the probability of its world."'
    yield chance(worlds)
    for world in worlds:
        yield from subtree(world, ())


def _decimals(chances: Floats) -> dict[int, str]:
    """The possible faces' probabilities, which Gambit wants to sum to exactly 1.

    They are not written as fractions, because OpenSpiel reads those as 32-bit integers.
    """
    shares = {face: Decimal(f"{p:.15g}") for face, p in enumerate(chances) if p}
    with localcontext(prec=400):  # enough digits to add the smallest float to 1
        shares[int(chances.argmax())] += 1 - sum(shares.values())
    return {face: f"{share:f}" for face, share in shares.items()}
