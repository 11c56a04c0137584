"""`kwgame selfplay`."""

from pathlib import Path

import click

from kwgame._util.text import printable
from kwgame.cli import common


@click.command("selfplay")
@click.option("--p1", metavar="P", default="0.8", help="P(heads) under H1, or a die: 0.5,0.3,0.2.")
@click.option("--p2", metavar="P", default="0.2", help="The same under H2.")
@click.option("--horizon", type=common.WHOLE, default=9, help="The most flips.")
@click.option("--cost", metavar="C[,C2]", default="20", help="Of each error, in flips.")
@click.option("--gap", type=float, help="Stop below it.  [default: 1e-5; 1e-3 on a large tree]")
@click.option("--rounds", type=common.WHOLE, default=100_000, help="Stop here in any case.")
@click.option("--out", metavar="DIR", type=Path, help="Write the players and the pictures here.")
@click.option("--overwrite", is_flag=True, help="Replace another game's results in that folder.")
@click.option("--efg", metavar="FILE", type=Path, help="Export the game for Gambit or OpenSpiel.")
@common.json_option
def command(
    p1: str, p2: str, horizon: int, cost: str, gap: float | None, rounds: int,
    out: Path | None, overwrite: bool, efg: Path | None, as_json: bool,
) -> None:  # fmt: skip
    """Let both sides learn, and see them find the NP-KWT."""
    from kwgame.defenders.designed import cost_pair
    from kwgame.errors import InputError
    from kwgame.game.hypotheses import Hypotheses
    from kwgame.game.stakes import Stakes
    from kwgame.io.specs import literal
    from kwgame.selfplay.efg import require_exportable, write
    from kwgame.selfplay.run import self_play, when_to_stop
    from kwgame.selfplay.tree import require_fit

    if not isinstance(given := literal(cost), list):
        costs = cost_pair(given, None, None)
    elif len(given) == 2:
        costs = cost_pair(None, *given)
    else:
        raise InputError("--cost takes one cost or two, as in 20 or 30,50")
    stakes = Stakes.of(Hypotheses(literal(p1), literal(p2)), horizon, costs)
    require_fit(stakes)
    if efg is not None:
        require_exportable(stakes, efg)
    when_to_stop(gap, rounds)
    if out is not None:
        from kwgame.selfplay.outputs import claim

        claim(out, stakes, overwrite)
    if efg is not None:
        write(stakes, efg)
    cost1, cost2 = stakes.costs
    run = self_play(stakes.hypotheses, horizon, cost1=cost1, cost2=cost2, gap=gap, rounds=rounds)
    written = [] if out is None else run.save(out, overwrite)
    if as_json:
        common.print_json(run.summary())
    else:
        click.echo(run)
        if written:
            click.echo("\n" + printable(f"In {out}: {', '.join(path.name for path in written)}"))
