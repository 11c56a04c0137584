"""From what the user typed to the defenders of an adaptive tournament.

A defender's own code runs once, in a sandbox, where she is asked about every state that she can
reach within the horizon. Only the table of her answers comes out, and it is the table that plays.
"""

import os
import pickle
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kwgame._util.text import digest
from kwgame.compiled.graph import unroll
from kwgame.compiled.merge import distinct
from kwgame.compiled.successors import numbered
from kwgame.defenders.cut_off import within
from kwgame.defenders.designed import DesignedTest
from kwgame.defenders.registry import DEFENDERS, origin
from kwgame.defenders.table import TableDefender
from kwgame.errors import InputError, KwgameError
from kwgame.game.adversary import name_of
from kwgame.game.blame import blaming
from kwgame.game.defender import Defender
from kwgame.game.stakes import Stakes
from kwgame.io.find_player import first_parameter
from kwgame.io.specs import defender_on, own_defender
from kwgame.io.user_code import Reference, load_object
from kwgame.tournament.players.contest import Contest
from kwgame.tournament.players.entries import DEFENDER, in_sandboxes, python_file, summary
from kwgame.tournament.players.identity import identity, is_designed
from kwgame.tournament.players.packing import pack_for_worker


class Defence(NamedTuple):
    """A defender who runs none but our own code, and ends by the horizon."""

    test: Defender | None
    """None if she could not be loaded."""
    identity: str = ""
    description: str = ""
    printed: str = ""
    error: KwgameError | None = None


def is_built_in_test(player: object) -> bool:
    if isinstance(player, str):
        return player.partition(":")[0].strip().lower() in DEFENDERS
    return isinstance(player, DesignedTest) and _is_ours(player)


def load_defenders(
    players: Mapping[str, Any], contest: Contest, timeout: float, workers: int
) -> dict[str, Defence]:
    """Make each defender. A file or a user's object fails alone; a wrong name is refused."""
    made, jobs = {}, {}
    for label, player in players.items():
        if reference := python_file(player, DEFENDER):
            jobs[label] = partial(_from_file, label, reference, contest.stakes)
        elif isinstance(player, str) or (isinstance(player, Defender) and _is_ours(player)):
            made[label] = _from_data(label, player, contest)
        else:
            try:
                data = pack_for_worker(player, label)
                jobs[label] = partial(_from_object, label, data, contest.stakes)
            except InputError as error:
                made[label] = failed(label, error)
    for label, (answer, printed) in in_sandboxes(jobs, timeout, workers).items():
        defence = failed(label, answer) if isinstance(answer, KwgameError) else answer
        made[label] = defence._replace(printed=printed)
    return {label: made[label] for label in players}


def failed(label: str, error: KwgameError) -> Defence:
    """Sandboxes were made for adversaries, and word their errors so."""
    cause = str(error).removeprefix(f"adversary {label} ").removeprefix("failed: ")
    return Defence(None, error=InputError(f"defender {label} failed: {cause}"))


def _is_ours(defender: object) -> bool:
    return type(defender).__module__.startswith("kwgame.")


def _from_data(label: str, player: str | Defender, contest: Contest) -> Defence:
    stakes = contest.stakes
    try:
        if isinstance(player, str):
            test = contest.design(player)
        else:
            test = defender_on(stakes.hypotheses, player)
        kind = getattr(test, "kind", None) or (origin(test) or ("",))[0]
        description = summary(DEFENDERS.get(kind, test))
        if is_designed(test) and within(test, stakes.horizon) is test:
            return Defence(test, identity(test, None), description)
        return _as_table(test, stakes, description)
    except InputError as error:
        if not isinstance(player, str) or not os.path.isfile(player):
            raise
        return failed(label, error)


def _from_file(label: str, reference: Reference, stakes: Stakes) -> Defence:
    """Runs in a sandbox."""
    with blaming(label):
        name, source = load_object(Path(reference.path), reference.name, "defender")
        return _from_code(name, source, reference.arguments, stakes)


def _from_object(label: str, data: bytes, stakes: Stakes) -> Defence:
    """Runs in a sandbox."""
    with blaming(label):
        source = pickle.loads(data)  # from our own tournament, never from a file
        return _from_code(name_of(source), source, "", stakes)


def _from_code(name: str, source: Any, arguments: str, stakes: Stakes) -> Defence:
    test: Defender
    if first_parameter(source) == "history":
        if arguments:
            raise InputError(f"{name} is a function of the history, so it takes no parameters")
        test = TableDefender.from_function(stakes.hypotheses, source, stakes.horizon, stakes.costs)
    else:
        test = own_defender(name, name, source, arguments, stakes.hypotheses)
    described = not isinstance(source, Defender) or not _is_ours(source)
    description = summary(source) if described else ""
    return _as_table(
        defender_on(stakes.hypotheses, test), stakes, description or f"{name} has no docstring."
    )


def _as_table(test: Defender, stakes: Stakes, description: str) -> Defence:
    """Her answers in every state, with the states that she treats alike from then on merged."""
    layers = list(unroll(within(test, stakes.horizon), stakes.horizon, by_counts=True))
    stops, decisions, children = [], [], []
    merged = np.zeros(0, np.int64)  # for each state of the layer after, its place among those kept
    for layer in reversed(layers):
        onward = np.append(merged, -1)[layer.children]
        answers = np.column_stack([layer.p_continue, layer.p_decide_h1]).view(np.int64)
        kept, merged = distinct(np.column_stack([layer.counts, answers, onward]))
        stops.append(1 - layer.p_continue[kept])
        decisions.append(layer.p_decide_h1[kept])
        children.append(onward[kept])
    table = TableDefender(
        stakes.hypotheses, np.concatenate(stops[::-1]), numbered(children[::-1]),
        np.concatenate(decisions[::-1]), stakes.costs, stakes.horizon, test.name,
    )  # fmt: skip
    return Defence(table, digest([str(stakes.hypotheses), table.recipe()]), description)
