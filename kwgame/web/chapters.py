"""The tests that the page's chapters play, and every exact figure that it quotes or scores by."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from kwgame import limits
from kwgame._util.progress import stage
from kwgame._util.text import shortened
from kwgame.compiled.table import Table
from kwgame.defenders.designed import Alpha, Pair, targets
from kwgame.defenders.fsst import fsst
from kwgame.defenders.guarded.design import guarded
from kwgame.defenders.kwt.design import kwt
from kwgame.defenders.npkwt.defender import NPKWT
from kwgame.defenders.npkwt.design import npkwt
from kwgame.defenders.sprt import sprt
from kwgame.errors import InputError, OutOfReachError
from kwgame.game.defender import Defender
from kwgame.game.hypotheses import Hypotheses
from kwgame.game.notation import spell_faces
from kwgame.game.objective import Objective
from kwgame.game.round import Game
from kwgame.game.view import Views
from kwgame.report.board import balanced
from kwgame.simulation.player import Player
from kwgame.solvers.best_response import BestResponse, best_response
from kwgame.solvers.exact import exact
from kwgame.web.rules import boards, rules

HORIZON_SAMPLES = 4
"""The NP-KWT's horizon, in fixed samples. A longer one would hardly lower her errors."""
DEALS = 90
"""Rounds dealt in advance for the last chapter, a third of them for each caller."""

_TOO_LARGE = "choose coins further apart or a larger alpha, or play in the terminal"


@dataclass(frozen=True)
class Cast:
    """The page's tests. All but `own` are designed for the same coins and errors.

    Attributes:
        tests: by the key that the script knows each under. The user's is "own".
        minimax: the NP-KWT for round costs, with whom the reader is compared as Beenish.
    """

    hypotheses: Hypotheses
    errors: Pair
    tests: dict[str, Defender]
    minimax: NPKWT

    @property
    def sample(self) -> int:
        """The flips of the fixed-sample test."""
        return self.tests["fsst"].cap(None)


def cast(hypotheses: Hypotheses, alpha: Alpha, own: Defender | None = None) -> Cast:
    """Design the tests, or refuse those that a page cannot hold."""
    if hypotheses.faces != 2:
        raise InputError(
            f"the web page plays coins, not dice of {hypotheses.faces} faces; "
            "leave out --web to play them in the terminal"
        )
    errors = targets(alpha)
    usual = limits.PAGE_FLIPS // HORIZON_SAMPLES
    if own is not None:
        what = f"for a web page, the usual game of {shortened(own.name, 60)}, in flips,"
        limits.require(what, own.compile().usual_flips, usual, _TOO_LARGE)
    fixed = fsst(hypotheses, alpha=errors)
    sample = fixed.cap(None)
    limits.require("for a web page, the fixed sample, in flips,", sample, usual, _TOO_LARGE)
    horizon = HORIZON_SAMPLES * sample
    equaliser = npkwt(hypotheses, horizon, alpha=errors)
    if equaliser.budget < 3:
        raise InputError(
            f"{hypotheses} are told apart in under 3 flips, which leaves no game to play; "
            "choose closer coins or a smaller alpha"
        )
    tests: dict[str, Defender] = {
        "sprt": sprt(hypotheses, alpha=errors),
        "kwt": kwt(hypotheses, alpha=errors),
        "fsst": fixed,
        "npkwt": equaliser,
        "guarded": guarded(hypotheses, horizon=horizon, alpha=errors),
    }
    longest = tests["kwt"].cap(None)
    limits.require("for a web page, the KWT's horizon", longest, limits.PAGE_FLIPS, _TOO_LARGE)
    if own is not None:
        tests["own"] = own
    cost1, cost2 = (float(f"{cost:.2g}") for cost in equaliser.costs)
    return Cast(hypotheses, errors, tests, npkwt(hypotheses, horizon, cost1=cost1, cost2=cost2))


def game_data(players: Cast, seed: int | None) -> dict[str, Any]:
    """All that the script reads. With a `seed`, the page plays the same way each time."""
    hypotheses, rng = players.hypotheses, np.random.default_rng(seed)
    stall = 10 * math.ceil(players.sample / 5)  # twice the fixed sample, as a round number
    with stage("Solving the chapters"):
        tests = {
            key: _test_data(test, players.sample, 6 * stall // 5 if key == "sprt" else None)
            for key, test in players.tests.items()
        }
        return {
            "coins": [float(hypotheses.p1[1]), float(hypotheses.p2[1])],
            # JSON has no infinity, and JavaScript's Number reads these.
            "steps": [str(x).replace("inf", "Infinity") for x in hypotheses.llr_increments],
            "seed": None if seed is None else int(rng.integers(2**32)),
            "tests": tests,
            "stall": min(stall, tests["sprt"]["worst"] or stall),
            "overrun": _overrun(players.tests["npkwt"]),
            "minimax": _minimax(players.minimax, rng),
        }


def _test_data(test: Defender, sample: int, first_width: int | None) -> dict[str, Any]:
    """Her rules, her pictures and her exact figures. `worst` is None if it is not a number."""
    long_enough = HORIZON_SAMPLES * max(math.ceil(test.compile().usual_flips), sample, 25)
    cap = min(long_enough if test.horizon is None else test.cap(None), limits.PAGE_FLIPS)
    data = rules(test, cap)
    try:
        best = best_response(test)
        endless, worst = best.unbounded, None if best.unbounded else best.value
    except OutOfReachError:
        best, endless, worst = best_response(test, max_flips=cap), False, None
    coins = test.hypotheses.p1, test.hypotheses.p2, balanced(test.hypotheses)
    *honest, awkward = (exact(test, Table([coin]), max_flips=cap) for coin in coins)
    return data | {
        "name": shortened(test.name, 80),
        "hasBudget": _gambles(test),
        "boards": boards(test, cap, first_width),
        "errors": [bounds.high for bounds in test.error_bounds],
        "honest": [match.mean for match in honest],
        "uncapped": [match.uncapped_mean for match in honest],
        "cutOff": [match.capped for match in honest],
        "balanced": awkward.mean,
        "endless": endless,
        "worst": worst,
        "best": _sequence(test, best, cap),
    }


def _gambles(test: Defender) -> bool:
    """Whether her budget is something to bet, and not a mere countdown to her horizon."""
    rule = test.compile().rule
    return rule is not None and bool(rule.budgeted and rule.levels.max() > 1)


def _sequence(test: Defender, best: BestResponse, flips: int) -> str:
    """The flips that a best response calls, for as long as she may still be there."""
    game, sabri, rng = Game(test), Player(best.adversary, test), np.random.default_rng(0)
    while game.p_continue > 0 and game.flips < flips:
        game.flip(int(np.argmax(sabri(game.view(rng)))))
    return spell_faces(game.history, 2)


def _overrun(test: Defender) -> dict[str, Any]:
    """Chapter 4: a deadline at about 1.5 times her budget, and the best chance of passing it."""
    for deadline in range(max(3 * test.budget // 2, 1), 0, -1):
        best = best_response(test, Objective(deadline))
        if best.value > 0:
            break
    honest = exact(test, Table([test.hypotheses.p1])).overrun(deadline)
    calls = _sequence(test, best, deadline)
    return {"deadline": deadline, "value": best.value, "honest": honest, "best": calls}


def _minimax(test: NPKWT, rng: np.random.Generator) -> dict[str, Any]:
    """Chapter 5: her rules and her mean loss in a round, with rounds for the reader to play."""
    cap = test.cap(None)
    return rules(test, cap) | {
        "boards": boards(test, cap),
        "costs": test.costs,
        "loss": test.value / 3,
        "deals": _deals(test, rng),
    }


def _deals(test: NPKWT, rng: np.random.Generator) -> list[dict[str, Any]]:
    """Whole sequences from coin A, coin B and the least favourable distribution, in turn.

    Each comes with the chance of heads that Sabri would have chosen before each of its flips,
    whoever really called them. From that the script tells how likely each caller was.
    """
    hypotheses, sabri, cap = test.hypotheses, test.lfd(), test.cap(None)
    callers, rows = np.arange(DEALS) % 3, np.arange(DEALS)
    counts, memory = np.zeros((DEALS, 2), np.int64), sabri.first_memories(DEALS, rng)
    faces, biases = np.zeros((DEALS, cap), np.int64), np.zeros((DEALS, cap))
    for flip in range(cap):
        chances, memories = sabri.moves(Views.of(hypotheses, counts, np.zeros_like(rows)), memory)
        biases[:, flip] = chances[:, 1]
        heads = np.choose(callers, [hypotheses.p1[1], hypotheses.p2[1], chances[:, 1]])
        faces[:, flip] = rng.random(DEALS) < heads
        counts[rows, faces[:, flip]] += 1
        memory = memories[rows, faces[:, flip]]
    return [
        {
            "caller": ("A", "B", "Sabri")[callers[deal]],
            "faces": spell_faces(faces[deal], 2),
            "sabri": biases[deal].round(5).tolist(),
        }
        for deal in range(DEALS)
    ]
