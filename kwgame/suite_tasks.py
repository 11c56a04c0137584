"""The benchmark's tasks as plain data, and their Gymnasium ids.

`import kwgame` reads this module to register the ids, so it imports nothing else of the package.
Every test is given by its size or its costs, never by target errors, so that no change to a search
can change a task. A published task is never edited: a new one takes a new name.
"""

from typing import Any

import gymnasium

_DIE, _MIRRORED = ((0.1, 0.2, 0.7), (0.4, 0.4, 0.2)), ((0.5, 0.3, 0.2), (0.2, 0.3, 0.5))
_BUDGET_30 = 0.8, 0.2, "npkwt:budget=30,horizon=100"
_TUNING: list[tuple[Any, ...]] = [
    ("kwt", "easy", 0.8, 0.2, "kwt:cost=17816.35,theta=0.5"),
    ("guarded", "easy", 0.8, 0.2, "guarded:budget=31,horizon=100,cost=20000", "length", (0.2, 0.8)),
    ("deadline", "medium", *_BUDGET_30, "overrun:45"),
    ("die", "medium", *_DIE, "npkwt:budget=17,horizon=100", "overrun:26"),
    ("narrow", "hard", 0.75, 0.3, "npkwt:budget=41,horizon=157", "overrun:60", (0.35, 0.65)),
    ("close", "hard", 0.6, 0.35, "npkwt:budget=62,horizon=300", "overrun:90"),
]
_HELD_OUT: list[tuple[Any, ...]] = [
    ("sprt", "easy", 0.7, 0.35, "sprt:upper=3,horizon=120", "length", (0.25, 0.75)),
    ("guarded-late", "medium", 0.7, 0.35, "guarded:budget=33,horizon=150,cost=300", "overrun:50"),
    ("late", "medium", *_BUDGET_30, "overrun:70"),
    ("mirrored-die", "medium", *_MIRRORED, "npkwt:budget=29,horizon=150", "overrun:44"),
    ("range", "hard", *_BUDGET_30, "overrun:45", (0.3, 0.7)),
    ("skewed", "hard", 0.7, 0.4, "npkwt:budget=55,horizon=324", "overrun:80"),
]


def _rung(grade: str, gap: float, budget: int) -> tuple[Any, ...]:
    """One game at any size: a guarded test between the coins 0.5 ± `gap`.

    Its errors are about 0.05, and `budget` is about the fixed sample that has them. The adversary's
    bias may be twice as far from fair as the coins are. His deadline is twice the budget.
    """
    p1, p2, low, high = (round(0.5 + gaps * gap, 3) for gaps in (1, -1, -2, 2))
    spec = f"guarded:budget={budget},horizon={3 * budget},cost={7 * budget}"
    return f"ladder-{2 * budget}", grade, p1, p2, spec, f"overrun:{2 * budget}", (low, high)


_LADDER = [
    _rung("easy", 0.2, 15),
    _rung("medium", 0.125, 41),
    _rung("medium", 0.1, 67),
    _rung("hard", 0.08, 103),
    _rung("hard", 0.065, 159),
    _rung("hard", 0.05, 269),
]
ROWS = {"tuning": _TUNING, "held-out": _HELD_OUT, "ladder": _LADDER}
"""For each part of the suite, its tasks: the fields of a `SuiteTask`, less the part."""


def env_id(name: str) -> str:
    return f"kwgame/Suite-{name}-v0"


def register() -> None:
    for rows in ROWS.values():
        for name, *_ in rows:
            gymnasium.register(
                env_id(name),
                entry_point="kwgame.training.suite:make_env",
                vector_entry_point="kwgame.training.suite:make_vector_env",
                kwargs={"task": name},
            )
