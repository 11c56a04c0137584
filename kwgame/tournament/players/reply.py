"""The test that is best against one adversary, and how he is then made to play against her.

That test depends on all that he would do, so he cannot be told of her. He is told instead that he
plays the contest's NP-KWT: `against` is given her, and `view.budget` is what she would hold. That
is a function of the flips so far, so he stays one fixed strategy, whoever really sits opposite.
"""

import heapq
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
from pydantic import NonNegativeInt

from kwgame import limits
from kwgame._util.arrays import Floats, Ints
from kwgame.defenders.table import TableDefender
from kwgame.errors import AdversaryError, OutOfReachError
from kwgame.game.adversary import Adversary, Form, Guide, Mover, prepare
from kwgame.game.defender import Defender
from kwgame.game.ritual import Ritual
from kwgame.game.round import Position, Positions
from kwgame.game.stakes import Stakes
from kwgame.game.view import View, Views
from kwgame.io import envelope
from kwgame.solvers.optimal_stopping import Stopping, best_stopping

_CATCHES = 3
_MOST_SEARCHED = 20_000
"""Sequences to look through for them."""
_FIRST_STATE = 2
"""A `TableDefender` who has gone on shows the number of her state plus this as her budget."""


class Catch(envelope.Content):
    """A sequence that she stops on, although the NP-KWT might go on.

    Attributes:
        faces: the sequence.
        chance: the probability that he plays it.
        minimax_goes_on: the probability that the NP-KWT sees it all and asks for more.
    """

    faces: list[NonNegativeInt]
    chance: float
    minimax_goes_on: float


class Reply(envelope.Content):
    """The best test against one adversary, as data. The fields are those of `Stopping`."""

    value: float
    stop: list[float]
    transitions: list[list[int]]
    shown: list[NonNegativeInt]
    catches: list[Catch]

    def test(self, stakes: Stakes) -> TableDefender:
        return TableDefender(
            stakes.hypotheses, self.stop, self.transitions, None, stakes.costs, stakes.horizon,
            "best",
        )  # fmt: skip


def find_reply(stakes: Stakes, form: Form, minimax: Defender) -> Reply:
    """Runs his code, and so belongs in a sandbox unless he is ours."""
    try:
        best = best_stopping(stakes, form, minimax)
    except OutOfReachError as error:
        raise no_exact_form(form.name, str(error)) from None
    return Reply(
        value=best.value,
        stop=best.stop.tolist(),
        transitions=best.transitions.tolist(),
        shown=best.shown.tolist(),
        catches=_catches(best, minimax),
    )


def no_exact_form(name: str, why: str) -> AdversaryError:
    """`why` is the exact engine's reason. We add how to mend it."""
    reason = why.removesuffix("; simulate it").removeprefix(f"adversary {name} ")
    return AdversaryError(
        f"adversary {name} failed: it {reason}, so no test can be fitted to it. Return the "
        "probability and leave the draw to kwgame: 0.5, not random.choice([0, 1]). Keep memory on "
        "self, or read view.history. To draw once a game, use a kwgame.Table with a start"
    )


def _catches(best: Stopping, minimax: Defender) -> list[Catch]:
    """The sequences on which he loses the most games that the NP-KWT would have gone on with.

    That share of his games only falls as a sequence grows, so a search that always extends the
    sequence with the largest share finds them in order.
    """
    found: list[Catch] = []
    positions = Positions(minimax)
    root = positions.first()
    # Minus the share, the faces, her state, his chance, the NP-KWT's chance and her position.
    frontier: list[tuple[float, list[int], int, float, float, Position]]
    frontier = [] if best.stop[0] else [(-root.p_continue, [], 0, 1.0, root.p_continue, root)]
    for _ in range(_MOST_SEARCHED):
        if not frontier or len(found) == _CATCHES:
            break
        _, faces, state, chance, goes_on, position = heapq.heappop(frontier)
        if state < 0:
            found.append(Catch(faces=faces, chance=chance, minimax_goes_on=goes_on))
            continue
        for face, child in enumerate(best.transitions[state].tolist()):
            later, z0 = positions.after(position, face), float(best.z0[state, face])
            if z0 and (still_on := goes_on * later.p_continue):
                heapq.heappush(
                    frontier, (-z0 * still_on, [*faces, face], child, z0, still_on, later)
                )
    return found


class Briefed(Adversary):
    """An adversary who plays against his `Reply`, and believes that it is the NP-KWT."""

    def __init__(self, adversary: Adversary, believed: Ritual, reply: Reply) -> None:
        self.adversary, self.believed, self._name = adversary, believed, adversary.name
        self.shown = np.array(reply.shown)

    def against(self, ritual: Ritual) -> Form:
        form = prepare(self.adversary, self.believed)
        return form if form.path == "compiled" else _Shown(form, self.shown)


class _Shown(Form):
    """Passes every view on with the NP-KWT's budget in the place of the reply's state."""

    def __init__(self, form: Form, shown: Ints) -> None:
        self.form, self.shown, self._name = form, shown, form.name
        self.precision, self.approximation = form.precision, form.approximation
        self.effort = limits.STATES  # her states have been listed once, so they are not too many

    @property
    def path(self) -> Literal["compiled", "batched", "python"]:
        return self.form.path

    @property
    def code(self) -> Callable[..., Any] | None:
        return self.form.code

    def _one(self, view: View) -> View:
        return view._replace(budget=self.shown.item(view.budget - _FIRST_STATE))

    def _many(self, views: Views) -> Views:
        return Views.of(views.hypotheses, views.counts, self.shown[views.budget - _FIRST_STATE])

    def moves(self, views: Views, memory: Floats) -> tuple[Floats, Floats]:
        return self.form.moves(self._many(views), memory)

    def first_memories(self, games: int, rng: np.random.Generator) -> Floats:
        return self.form.first_memories(games, rng)

    def new_game(self, rng: np.random.Generator) -> Mover:
        move = self.form.new_game(rng)
        return lambda view: move(self._one(view))

    def guide(self, keep_history: bool) -> Guide:
        guide = self.form.guide(keep_history)
        return lambda views, memory: guide(self._many(views), memory)

    def replay(self, games: list[list[View]]) -> list[list[Sequence[float]]]:
        return self.form.replay([list(map(self._one, game)) for game in games])
