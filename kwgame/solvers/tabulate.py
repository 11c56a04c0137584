"""Turning Python and NumPy adversaries into tables, by asking them in every state they reach.

The exact engine and the fast kernels play only tables. The table is right if the adversary is a
function of the game so far. We do not guess that from its code: we watch the random generators, and
play whole games beside the table.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from kwgame import checks, limits
from kwgame._util.generators import entropy_requests, randomness
from kwgame._util.progress import stage
from kwgame.compiled.graph import NEGLIGIBLE, unroll
from kwgame.compiled.replay import games_through
from kwgame.compiled.successors import numbered
from kwgame.compiled.table import Table
from kwgame.errors import InputError, OutOfReachError
from kwgame.game.adversary import Form, Playable, prepare
from kwgame.game.defender import DefenderLike
from kwgame.game.probing import NotAFunction, ReadsHistory, Withheld
from kwgame.game.ritual import Ritual
from kwgame.game.round import Game
from kwgame.game.strategy import Strategy
from kwgame.game.view import View

_UNUSED = np.random.default_rng(0)


def tabulate(
    defender: DefenderLike,
    adversary: Playable,
    *,
    max_flips: int | None = None,
    floor: float = 1e-15,
) -> Table:
    """Turn an adversary into a `Table`, which plays compiled and can be saved as data.

    Args:
        defender: the test, or its spec. The table is only good against her.
        adversary: any adversary but the LFD, or its spec.
        max_flips: the cap on a game; by default her horizon, or 1,000 without one.
        floor: in states less likely than this, and past the cap, the table plays fair.

    Returns:
        A table with one state for each state of the game that the adversary reaches.

    Raises:
        OutOfReachError: if its play is seen to depend on more than the game, as in `exact`.
        InputError: for the LFD, whose memory is a real number.

    Example:
        >>> table = kwgame.tabulate("fsst:3", lambda view: float(view.flips != 1))
        >>> kwgame.sample_games("fsst:3", table)[0].faces
        (1, 0, 1)
    """
    ritual = Ritual.of(defender, max_flips)
    form = prepare(adversary, ritual)
    if isinstance(form, Table):
        return form
    if form.as_strategy() is not None:
        raise InputError(f"adversary {form.name} has no finite table")
    strategy = explore(ritual, form, None, checks.probability("floor", floor))
    faces, elsewhere = ritual.hypotheses.faces, len(strategy.transitions)
    biases = np.vstack([strategy.probabilities[:, 0], np.full(faces, 1 / faces)])
    transitions = np.vstack([strategy.transitions, np.full(faces, -1)])
    return Table(biases, np.where(transitions < 0, elsewhere, transitions), name=form.name)


def explore(ritual: Ritual, form: Form, effort: int | None, floor: float = NEGLIGIBLE) -> Strategy:
    """The adversary's table as far as it was explored; other transitions are -1."""
    effort = min(effort or form.effort, limits.STATES)

    def ask(keep_history: bool) -> Strategy:
        guide, chances, children = form.guide(keep_history), [], []
        for layer in unroll(
            ritual.defender, ritual.longest, guide, form.reads_counts, effort, floor
        ):
            chances.append(np.asarray(layer.chances))
            children.append(layer.children)
        return Strategy(np.concatenate(chances)[:, None, :].copy(), numbered(children))

    with needing_a_function(form), stage(f"Asking {form.name} what it plays in each state"):
        before = randomness(form.code)
        try:
            strategy = ask(keep_history=False)
        except ReadsHistory:
            strategy = ask(keep_history=True)
        if randomness(form.code) != before:
            raise NotAFunction("it draws random numbers of its own")
        _replay(ritual, form, strategy)
    return strategy


@contextmanager
def needing_a_function(form: Form) -> Iterator[None]:
    """Turns the reason why an adversary is no function of the game into our error."""
    try:
        yield
    except NotAFunction as reason:
        raise OutOfReachError(
            f"adversary {form.name} has no exact value, because {reason}; simulate it"
        ) from None


def _replay(ritual: Ritual, form: Form, strategy: Strategy) -> None:
    """Memory outside the adversary shows as a move in a real game that the table does not have."""
    game, games, states = Game(ritual.defender, remember=True), [], []
    withheld = Withheld()
    for path in games_through(strategy.transitions, strategy.probabilities[:, 0]):
        game.restart()
        views: list[View] = []
        for _, face in path:
            view = game.view(_UNUSED)
            views.append(view._replace(private=view.private._replace(rng=withheld.rng)))
            game.flip(face)
        games.append(views)
        states += [state for state, _ in path]
    if not games:
        return
    with withheld, entropy_requests() as requests:
        answers = [answer for played in form.replay(games) for answer in played]
    if requests:
        raise NotAFunction("it makes a random generator of its own")
    if np.abs(strategy.probabilities[states, 0] - answers).max() > form.precision:
        raise NotAFunction(
            "its moves in whole games depend on more than the view and self, such as a global, "
            "a closure or other games"
        )
