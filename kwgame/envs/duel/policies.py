"""A trained policy as a defender or an adversary, so that it can be scored exactly.

A policy may read the whole history, so it is asked about each one that it lets happen. A network
takes all the histories of one length in a few calls, and its answers make a table.
"""

from collections.abc import Sequence

import numpy as np

from kwgame import limits
from kwgame._util.arrays import Bools, Floats, Ints
from kwgame._util.progress import stage
from kwgame.compiled.successors import numbered
from kwgame.compiled.table import Table
from kwgame.defenders.table import TableDefender
from kwgame.envs.duel.interface import BEENISH, GO_ON, SABRI, Histories, Interface, Policy
from kwgame.errors import InputError, KwgameError, describe
from kwgame.game.adversary import Adversary, Scripted
from kwgame.game.view import View

_CELLS_AT_ONCE = 2**19
"""Of the observations in one call, which is some 17,000 histories at a horizon of 15."""
_ASKED_TWICE = 1000
"""A policy that samples is caught by asking again about this many of the first histories."""


def defender_in_batches(interface: Interface, policy: Policy, name: str | None) -> TableDefender:
    verdicts, transitions = _tabulate(interface, BEENISH, policy)
    stop, decide = _stop_and_decide(verdicts)
    stakes, name = interface.stakes, name or _name(policy)
    return TableDefender(
        stakes.hypotheses, stop, transitions, decide, stakes.costs, stakes.horizon, name
    )


def adversary_in_batches(interface: Interface, policy: Policy, name: str | None) -> Table:
    """A last state plays fair, past the horizon and after any face that he never plays."""
    biases, transitions = _tabulate(interface, SABRI, policy)
    biases = np.vstack([biases, np.full(interface.faces, 1 / interface.faces)])
    transitions = np.vstack([transitions, np.full(interface.faces, -1)])
    transitions[transitions < 0] = len(biases) - 1
    return Table(biases, transitions, name=name or _name(policy))


def defender_one_by_one(interface: Interface, policy: Policy) -> TableDefender:
    def stop_and_decide(history: tuple[int, ...]) -> tuple[float, float]:
        stop, decide = _stop_and_decide(_ask_about_one(interface, BEENISH, policy, history))
        return stop[0], decide[0]

    stakes = interface.stakes
    return TableDefender.from_function(
        stakes.hypotheses, stop_and_decide, stakes.horizon, stakes.costs
    )


def adversary_one_by_one(interface: Interface, policy: Policy) -> Adversary:
    """He is asked only about the histories that a game or a solver comes to."""

    def sabri(view: View) -> Floats:
        if view.flips >= interface.stakes.horizon:
            return np.full(interface.faces, 1 / interface.faces)
        return np.asarray(_ask_about_one(interface, SABRI, policy, view.history)[0])

    return Scripted(sabri)


def _ask_about_one(
    interface: Interface, agent: str, policy: Policy, history: Sequence[int]
) -> Floats:
    flips, histories = len(history), interface.no_flips(1)
    histories[0, range(flips), history] = 1
    seen = {key: rows[0] for key, rows in interface.observe(agent, histories, flips).items()}
    return interface.mixed_chances(agent, policy(seen), 1, flips)


def _stop_and_decide(verdicts: Floats) -> tuple[Floats, Floats]:
    """P(stop), and P(deciding for H1 if she stops), from the chances of her three verdicts."""
    go_on, for_h1, for_h2 = verdicts.T
    stop = for_h1 + for_h2
    decide = np.divide(for_h1, stop, out=np.full(len(stop), 0.5), where=stop > 0)
    return np.where(go_on > 0, stop.clip(max=1), 1.0), decide


def _tabulate(interface: Interface, agent: str, policy: Policy) -> tuple[Floats, Ints]:
    """The agent's chances at each history, and [history, face] the next history, or -1."""
    horizon, faces = interface.stakes.horizon, interface.faces
    longest = horizon if agent == BEENISH else horizon - 1
    histories, answers, children, asked = interface.no_flips(1), [], [], 0
    with stage(f"Asking {agent}'s policy about each history", longest + 1) as progress:
        for flips in range(longest + 1):
            chances = _ask(interface, agent, policy, histories, flips, twice=asked < _ASKED_TWICE)
            follows: Bools = chances > 0
            if agent == BEENISH:
                follows = follows[:, [GO_ON] * faces]
            parent, face = np.nonzero(follows & (flips < longest))
            answers.append(chances)
            children.append(np.full(follows.shape, -1))
            children[-1][parent, face] = np.arange(len(parent))
            asked, progress.done = asked + len(histories), flips + 1
            if not len(parent):
                break
            most = min(limits.PYTHON_STATES, limits.DUEL_CELLS // (horizon * faces))
            what = f"the tree of {agent}'s policy, in histories,"
            limits.require(what, asked + len(parent), most, "lower the horizon")
            histories = histories[parent]
            histories[np.arange(len(parent)), flips, face] = 1
    return np.concatenate(answers), numbered(children)


def _ask(
    interface: Interface, agent: str, policy: Policy, histories: Histories, flips: int, twice: bool
) -> Floats:
    def ask(batch: Histories) -> Floats:
        answers = policy(interface.observe(agent, batch.copy(), flips))
        return interface.mixed_chances(agent, answers, len(batch), flips)

    rows = max(_CELLS_AT_ONCE // histories[0].size, 1)
    batches = np.split(histories, range(rows, len(histories), rows))
    try:
        chances = [ask(batch) for batch in batches]
        if twice and not np.array_equal(ask(batches[0]), chances[0]):
            raise InputError("it gave two answers; return probabilities, and draw nothing")
    except Exception as error:  # it may be anyone's code
        cause = str(error) if isinstance(error, KwgameError) else describe(error)
        raise InputError(
            f"{agent}'s policy failed on a batch of histories of {flips} flips: {cause}"
        ) from error
    return np.concatenate(chances)


def _name(policy: Policy) -> str:
    name = str(getattr(policy, "__name__", type(policy).__name__))
    return name if name.isidentifier() else "policy"
