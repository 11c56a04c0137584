"""The defender's exact best response to any adversary: the least cost of any test against him.

Let the adversary give a sequence the probability z0, and let g be the cost in errors of stopping
there. Another flip adds z0 to the mean flips. So the least that she can pay from there on is

    V = min(g, z0 + Σ V(child)).

We list the sequences forwards, merging those that are alike, and then solve this backwards. We keep
V / g, which cannot underflow. Where z0 ≥ g, or the flips that are left cannot change her decision,
she stops whatever follows, so he is not asked about it.
"""

from typing import NamedTuple

import numpy as np

from kwgame import limits
from kwgame._util.arrays import Bools, Floats, Ints
from kwgame._util.progress import stage
from kwgame.compiled.merge import distinct, log_probability_keys
from kwgame.compiled.successors import numbered, successors
from kwgame.game.adversary import Form, Guide
from kwgame.game.defender import Defender
from kwgame.game.hypotheses import Hypotheses
from kwgame.game.probing import ReadsHistory
from kwgame.game.ritual import Ritual
from kwgame.game.rule import after_flip
from kwgame.game.stakes import Stakes
from kwgame.game.strategy import first_memory
from kwgame.game.view import Views
from kwgame.solvers.tabulate import explore, needing_a_function

_SAMPLED_STATES = 2000
_ROUNDING = 1e-13
_STOPPED = -1
"""In the place of a budget: the test that he believes he is playing is sure to have stopped."""


class Stopping(NamedTuple):
    """The least cost, and the states and transitions of a `TableDefender` that pays it."""

    value: float
    stop: Floats
    transitions: Ints
    shown: Ints
    """For each state, the budget that he is shown there."""
    z0: Floats
    """[state, face]: the probability that he gives to any one sequence that ends thus."""


class _Layer(NamedTuple):
    """The sequences of one length. Those that are alike in all that matters share a row."""

    log_g: Floats
    log_z0: Floats
    going: Ints
    """The rows at which another flip might pay."""
    children: Ints
    """[one of `going`, face]: a row of the next layer."""
    shown: Ints
    """For each of `going`, the budget that he is shown."""


def best_stopping(stakes: Stakes, form: Form, opponent: Defender) -> Stopping:
    """`opponent` is the test whose budget he is shown. It shows 0 once she is sure to be gone."""
    if form.as_strategy() is None:  # refuse one that is no function of the game
        explore(Ritual(opponent, stakes.horizon), form, _SAMPLED_STATES)
    with needing_a_function(form):
        try:
            layers = _list_sequences(stakes, form, opponent, keep_history=False)
        except ReadsHistory:
            layers = _list_sequences(stakes, form, opponent, keep_history=True)
    later_value, later_log_g = np.zeros(0), np.zeros(0)  # V / g and log g, one flip later
    continues = []
    for log_g, log_z0, going, children, _ in reversed(layers):
        child_g_over_g = np.exp(later_log_g[children] - log_g[going, None])
        going_on = np.full(len(log_g), np.inf)
        going_on[going] = np.exp(log_z0[going] - log_g[going])
        going_on[going] += (child_g_over_g * later_value[children]).sum(axis=1)
        continues.append(going_on < 1 - 1e-14)
        later_value, later_log_g = np.minimum(going_on, 1.0), log_g
    return _table(min(stakes.costs) * float(later_value[0]), layers, continues[::-1])


def _list_sequences(
    stakes: Stakes, form: Form, opponent: Defender, keep_history: bool
) -> list[_Layer]:
    """Sequences share a row if they agree in counts, budget, his memory and z0 to twelve digits.

    She cannot see in which state a table started, so memory and z0 have a column for each start,
    and the sequence's z0 is the sum over those.
    """
    hypotheses, faces = stakes.hypotheses, stakes.hypotheses.faces
    counts = np.zeros((1, faces), np.int64)
    if (strategy := form.as_strategy()) is None:
        guide, most_states = form.guide(keep_history), min(16 * form.effort, limits.STATES // 2)
        memory, log_z0, budget = np.zeros((1, 1)), np.zeros((1, 1)), np.array([opponent.budget])
    else:
        guide, most_states, starts = form.moves, limits.STATES // 2, np.flatnonzero(strategy.start)
        memory = np.array([[first_memory(strategy, start) for start in starts.tolist()]])
        log_z0 = np.log(strategy.start[None, starts])
        budget = np.array([_STOPPED])  # a table does not look at it
    layers, states, width = [], 0, memory.shape[1]
    with stage(f"Finding her best response to {form.name}", stakes.horizon) as progress:
        for flips in range(stakes.horizon + 1):
            log_g, total = stakes.log_stopping_costs(counts), np.logaddexp.reduce(log_z0, axis=1)
            going = np.flatnonzero((total < log_g) & _undecided(stakes, counts, flips))
            states += len(going) * faces * width
            what = f"her best response to {form.name}"
            limits.require_work(what, states, most_states, "lower the horizon")
            counts, memory, log_z0 = counts[going], memory[going], log_z0[going]
            budget = _renewed(opponent, counts, budget[going])
            shown = budget.clip(0)

            # From here, arrays are indexed [row, face, start].
            chances, memories = np.zeros((2, len(going), faces, width))
            row, start = np.nonzero(log_z0 > -np.inf)
            if len(row):
                answers = _ask(guide, hypotheses, counts[row], shown[row], memory[row, start])
                chances[row, :, start], memories[row, :, start] = answers
            with np.errstate(divide="ignore"):
                log_z0s = log_z0[:, None] + np.log(chances)
            # After a face that he never plays, nothing else about the sequence matters.
            memories = np.where(chances > 0, memories, 0.0)
            budgets = np.where(chances.any(axis=2), after_flip(budget)[:, None], _STOPPED)

            every_face = np.ones(counts.shape, bool)
            carried = budgets, memories, log_probability_keys(log_z0s)
            later = successors(hypotheses, counts, every_face, carried)
            layers.append(_Layer(log_g, total, going, later.children, shown))
            way = later.parent, later.face
            counts, budget, memory, log_z0 = later.counts, budgets[way], memories[way], log_z0s[way]
            progress.done = flips
            if not len(counts):
                break
    return layers


def _undecided(stakes: Stakes, counts: Ints, flips: int) -> Bools:
    """Whether the flips that are left could still end on either side of a tie."""
    if flips == stakes.horizon:
        return np.zeros(len(counts), bool)
    steps = stakes.hypotheses.llr_increments * (stakes.horizon - flips)
    log_cost1, log_cost2 = np.log(stakes.costs)
    weighted = stakes.hypotheses.log_likelihood_ratios(counts) + log_cost1 - log_cost2
    with np.errstate(invalid="ignore"):
        lowest, highest = weighted + np.nanmin(steps), weighted + np.nanmax(steps)
        return np.asarray((lowest < -_ROUNDING) & (highest > _ROUNDING))


def _ask(
    guide: Guide, hypotheses: Hypotheses, counts: Ints, shown: Ints, memory: Floats
) -> tuple[Floats, Floats]:
    """His moves. Rows that differ only in z0 look alike to him, so he is asked once for all."""
    firsts, places = distinct(np.column_stack([counts, shown, memory.view(np.int64)]))
    chances, after = guide(Views.of(hypotheses, counts[firsts], shown[firsts]), memory[firsts])
    return chances[places], after[places]


def _renewed(opponent: Defender, counts: Ints, budget: Ints) -> Ints:
    """Her budget once she has gone on. She is not asked about states that she never reaches."""
    renewed = np.full_like(budget, _STOPPED)
    if (playing := budget != _STOPPED).any():
        p_continue, held, _ = opponent.assess_many(counts[playing], budget[playing])
        renewed[playing] = np.where(p_continue > 0, held, _STOPPED)
    return renewed


def _table(value: float, layers: list[_Layer], continues: list[Bools]) -> Stopping:
    """One state for each row that she reaches and goes on from."""
    if not continues[0][0]:
        nowhere = np.full((1, layers[0].children.shape[1]), -1)
        return Stopping(value, np.ones(1), nowhere, np.zeros(1, np.int64), np.zeros(nowhere.shape))
    rows, transitions, shown, z0 = np.zeros(1, np.int64), [], [], []
    for layer, later, goes_on in zip(layers, layers[1:], continues[1:], strict=False):
        places = np.searchsorted(layer.going, rows)
        children = layer.children[places]
        rows = np.unique(children[goes_on[children]])
        transitions.append(np.where(goes_on[children], np.searchsorted(rows, children), -1))
        shown.append(layer.shown[places])
        z0.append(np.exp(later.log_z0[children]))
    stop = np.zeros(sum(map(len, transitions)))
    return Stopping(value, stop, numbered(transitions), np.concatenate(shown), np.concatenate(z0))
