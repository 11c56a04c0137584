"""A test for a coin, as a table over the counts of flips and heads."""

import bisect
import itertools
import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from kwgame._util.arrays import Floats
from kwgame.compiled.boundaries import levels_at
from kwgame.compiled.graph import unroll
from kwgame.errors import InputError
from kwgame.game.defender import Defender
from kwgame.game.hypotheses import Hypotheses
from kwgame.game.rule import Boundaries, likelier


class RuleRow(NamedTuple):
    """What she does after `flips` flips that hold `heads_from` to `heads_to` heads.

    Attributes:
        flips: the flips so far.
        heads_from: the fewest heads that this row is for.
        heads_to: the most.
        action: "stop"; "go on"; "budget", to go on unless her budget is 0; or "chance", to go on
            with probability budget / `level` if that is below 1, and then hold `level`.
        level: for "chance", and None otherwise.
        decision: "H1", "H2" or "toss" (a fair coin between them) if she can stop here, else None.
    """

    flips: int
    heads_from: int
    heads_to: int
    action: Literal["stop", "go on", "budget", "chance"]
    level: int | None
    decision: Literal["H1", "H2", "toss"] | None

    @property
    def randomises(self) -> bool:
        """Whether she may use her own chance here, to stop or to decide."""
        return self.action == "chance" or self.decision == "toss"


_DECISIONS: dict[float, Literal["H1", "H2", "toss"]] = {1.0: "H1", 0.0: "H2", 0.5: "toss"}


def rule_rows(defender: Defender, depth: int) -> Iterator[list[RuleRow]]:
    """The rows for 0, 1, 2, … `depth` flips, or for as long as a game can last."""
    if (rule := defender.compile().rule) is None:
        return _rows_by_asking(defender, depth)
    return itertools.islice(_rows_of_rule(defender.hypotheses, rule, defender.budget), depth + 1)


def _rows_by_asking(defender: Defender, depth: int) -> Iterator[list[RuleRow]]:
    """For a test that stops by the counts alone, such as a plan."""
    for flips, layer in enumerate(unroll(defender, depth)):
        stops = layer.p_continue == 0
        is_plain = np.where(
            stops, np.isin(layer.p_decide_h1, list(_DECISIONS)), layer.p_continue == 1
        )
        if layer.budget.any() or not is_plain.all():
            raise InputError(
                f"{defender.name} is written in Python and uses chance or a budget, which a table "
                "can show only for a designed test"
            )
        order = layer.counts[:, 1].argsort()
        heads, answers = layer.counts[order, 1], np.where(stops, layer.p_decide_h1, -1)[order]
        ends = np.flatnonzero((np.diff(heads) > 1) | (np.diff(answers) != 0))
        rows = []
        for first, last in zip([0, *(ends + 1)], [*ends, -1], strict=True):
            decision = _DECISIONS.get(answers[first])
            row = RuleRow(flips, int(heads[first]), int(heads[last]), "stop", None, decision)
            rows.append(row if decision else row._replace(action="go on"))
        yield rows


def _rows_of_rule(hypotheses: Hypotheses, rule: Boundaries, budget: int) -> Iterator[list[RuleRow]]:
    """For `Boundaries`, by runs of heads, so that long tests are quick.

    Whether chance plays a part in a cell depends on the budgets that she can hold there. Those are
    the bits of an integer, kept for each run of heads over which nothing changes.
    """
    starts, held = [0], [1 << budget]
    for flips in itertools.count():
        cuts = sorted({*starts, *_changes(hypotheses, rule, flips)})
        evidence = hypotheses.log_likelihood_ratios(np.array([[flips - h, h] for h in cuts]))
        rows: list[RuleRow] = []
        later: dict[int, int] = {}
        for first, end, x, level in zip(
            cuts, [*cuts[1:], flips + 1], evidence.tolist(),
            levels_at(rule, flips, evidence).tolist(), strict=True,
        ):  # fmt: skip
            budgets = held[bisect.bisect(starts, first) - 1]
            row, left = _cell(
                rule, RuleRow(flips, first, end - 1, "stop", None, None), budgets, level, x
            )
            if budgets and rows and rows[-1][2:] == (first - 1, *row[3:]):
                rows[-1] = rows[-1]._replace(heads_to=row.heads_to)
            elif budgets:
                rows.append(row)
            # Tails keep the run's heads, and heads reach one further.
            later[first], later[first + 1], later[end] = later.get(first, 0) | left, left, left
        yield rows
        if not any(later.values()):
            return
        runs = [next(run) for _, run in itertools.groupby(later.items(), lambda item: item[1])]
        starts, held = [first for first, _ in runs], [budgets for _, budgets in runs]


def _cell(
    rule: Boundaries, row: RuleRow, budgets: int, level: int, evidence: float
) -> tuple[RuleRow, int]:
    """`renewal` for a set of budgets: the row, and the budgets that she holds after a flip."""
    decision = _DECISIONS[likelier(evidence + rule.offset)]
    if (rule.curtail and level == 0) or (rule.budgeted and budgets == 1):
        return row._replace(decision=decision), 0
    if not rule.budgeted:
        return row._replace(action="go on"), budgets
    ample = budgets >> max(level, 1) << max(level, 1)
    if (budgets - ample) >> 1:
        return row._replace(action="chance", level=level, decision=decision), (
            ample | 1 << level
        ) >> 1
    if budgets & 1:
        return row._replace(action="budget", decision=decision), ample >> 1
    return row._replace(action="go on"), ample >> 1


def _changes(hypotheses: Hypotheses, rule: Boundaries, flips: int) -> list[int]:
    """Every count of heads at which the level or the decision may differ from one head fewer."""
    tail, head = hypotheses.llr_increments.tolist()
    if math.isfinite(rule.reach):
        return list(range(flips + 1))
    if not math.isfinite(tail + head):  # one face settles it
        return [min(1, flips), flips]
    layer = min(flips, len(rule.starts) - 2)
    edges: Floats = np.append(rule.edges[rule.starts[layer] : rule.starts[layer + 1]], -rule.offset)
    nearest = np.round((edges - flips * tail) / (head - tail))
    return list(map(int, np.append(nearest, nearest + 1).clip(0, flips)))
