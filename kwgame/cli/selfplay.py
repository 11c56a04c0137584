"""`kwgame selfplay`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from kwgame._util.text import printable
from kwgame.cli import common

if TYPE_CHECKING:
    from kwgame.selfplay.result import SelfPlay


@click.command("selfplay")
@click.option("--p1", metavar="P", default="0.8", help="P(heads) under H1, or a die: 0.5,0.3,0.2.")
@click.option("--p2", metavar="P", default="0.2", help="The same under H2.")
@click.option("--horizon", type=common.WHOLE, default=9, help="The most flips.")
@click.option("--cost", metavar="C[,C2]", default="20", help="Of each error, in flips.")
@click.option("--learner", metavar="cfr|ppo", default="cfr", help="CFR+, or two networks.")
@click.option("--seed", type=common.WHOLE, default=0, help="For the games that ppo samples.")
@click.option(
    "--gap", type=float, help="Stop below it.  [default for cfr: 1e-5; 1e-3 on a large tree]"
)
@click.option(
    "--rounds", type=common.WHOLE, help="Stop here in any case.  [default: 100000; ppo: 1500]"
)
@click.option("--out", metavar="DIR", type=Path, help="Write the players and the pictures here.")
@click.option("--overwrite", is_flag=True, help="Replace other results in that folder.")
@click.option("--efg", metavar="FILE", type=Path, help="Export the game for Gambit or OpenSpiel.")
@common.json_option
def command(
    p1: str, p2: str, horizon: int, cost: str, learner: str, seed: int, gap: float | None,
    rounds: int | None, out: Path | None, overwrite: bool, efg: Path | None, as_json: bool,
) -> None:  # fmt: skip
    """Let both sides learn, and see them find the NP-KWT.

    Ctrl-C ends the learning; the best players so far are then reported, and written to --out.
    """
    from kwgame._util import interrupts
    from kwgame.defenders.designed import cost_pair
    from kwgame.errors import InputError
    from kwgame.game.hypotheses import Hypotheses
    from kwgame.game.stakes import Stakes
    from kwgame.io.specs import literal
    from kwgame.selfplay.efg import require_exportable, write
    from kwgame.selfplay.run import Request, learn

    if not isinstance(given := literal(cost), list):
        costs = cost_pair(given, None, None)
    elif len(given) == 2:
        costs = cost_pair(None, *given)
    else:
        raise InputError("--cost takes one cost or two, as in 20 or 30,50")
    stakes = Stakes.of(Hypotheses(literal(p1), literal(p2)), horizon, costs)
    request = Request.of(stakes, learner, gap, rounds, seed)
    if efg is not None:
        require_exportable(stakes, efg)
    if out is not None:
        from kwgame.selfplay.outputs import claim

        claim(out, stakes, learner, overwrite)
    if efg is not None:
        write(stakes, efg)
    with interrupts.deferred() as stop:
        run = learn(request, stop)
        note = "" if out is None else _save(run, out, overwrite)
        if as_json:
            common.print_json(run.summary())
        else:
            click.echo(run)
        if note and (run.interrupted or not as_json):
            click.echo("\n" + printable(note), err=as_json)


def _save(run: "SelfPlay", out: Path, overwrite: bool) -> str:
    """Write the files and say so. A run that was cut short does not replace a better one."""
    from kwgame.selfplay.outputs import saved_gap

    earlier = saved_gap(out, run.stakes, run.learner)
    if run.interrupted and not overwrite and earlier is not None and earlier < run.gap:
        return f"{out} keeps its earlier players, whose gap is {earlier:.2g}"
    return f"In {out}: {', '.join(path.name for path in run.save(out, overwrite))}"
