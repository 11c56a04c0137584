"""`kwgame train`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import click

from kwgame._util.progress import stage
from kwgame._util.text import printable
from kwgame.cli import common
from kwgame.errors import InputError

if TYPE_CHECKING:
    from kwgame.training import Score, Training


@click.command("train")
@click.argument("defender")
@click.option("--learner", default="q", metavar="NAME", help="q, ppo, or FILE.py:CLASS.")
@click.option(
    "--objective", default="length", metavar="GOAL", help="length, overrun:T or decide:H1."
)
@click.option("--out", required=True, metavar="FILE", help="Where to save the policy.")
@click.option("--seed", type=common.WHOLE, default=0, help="The same seed, the same policy.")
@click.option("--steps", type=common.WHOLE, help="Environment steps.  [default: the learner's]")
@click.option("--bias", metavar="LOW,HIGH", help="Keep Sabri's bias in this range.")
@click.option("--coin", "coins", multiple=True, metavar="P", help="A coin in his box; repeatable.")
@click.option("--resume", is_flag=True, help="Go on from the checkpoint, even of a finished run.")
@common.hypothesis_options
@common.max_flips_option
@common.json_option
def command(
    defender: str, learner: str, objective: str, out: str, seed: int, steps: int | None,
    bias: str | None, coins: tuple[str, ...], resume: bool,
    p1: str | None, p2: str | None, alpha: str | None, max_flips: int, as_json: bool,
) -> None:  # fmt: skip
    """Train an adversary against DEFENDER and score it exactly.

    Beside FILE go the learning curve, FILE.curve.png and FILE.curve.csv, and FILE.checkpoint.npz.
    After Ctrl-C, the same command goes on where it stopped.
    """
    from kwgame.game.objective import Objective
    from kwgame.io.specs import literal
    from kwgame.training import train
    from kwgame.training.checkpoint import SUFFIX
    from kwgame.training.loop import learner_and_name

    goal = Objective.parse(objective)
    _check_target(out)
    learner_and_name(learner)
    test = common.defender_from(defender, p1, p2, alpha)
    checkpoint, started = Path(out + SUFFIX), False

    def show(taken: int, wanted: int, score: "Score") -> None:
        nonlocal started
        if taken and not started:
            click.echo(f"Resuming after {taken:,} steps.", err=True)
        started = True

    try:
        with common.telling_of_upgrades():
            run = train(
                test, learner, goal, seed=seed, steps=steps, max_flips=max_flips,
                bias=None if bias is None else literal(bias),
                coins=[literal(coin) for coin in coins] or None,
                checkpoint=checkpoint, resume=resume, progress=show,
            )  # fmt: skip
    except KeyboardInterrupt:
        if started:
            click.echo(printable(f"Kept {checkpoint}; repeat the command to go on."), err=True)
        raise
    with stage("Saving the policy and its curve"):
        run.save(out)
        files = {"policy": out, "checkpoint": str(checkpoint), **_save_curve(run, out)}
    if as_json:
        curve = [score._asdict() for score in run.curve]
        common.print_json(run.summary() | {"files": files, "curve": curve})
    else:
        _report(run, files)


def _check_target(out: str) -> None:
    """An earlier policy may be replaced, but nothing else."""
    from kwgame.io.envelope import require_replaceable

    if not os.path.basename(out) or (os.path.exists(out) and not os.path.isfile(out)):
        raise InputError(f"--out must name a file, not a folder or a device: {out!r}")
    require_replaceable(out, "policy")


def _save_curve(run: "Training", out: str) -> dict[str, str]:
    from kwgame.io.disk import write_atomically
    from kwgame.report import style
    from kwgame.training import plot_learning

    files = {"plot": f"{out}.curve.png", "table": f"{out}.curve.csv"}
    best = run.best_value
    rows: list[tuple[object, ...]] = [("steps", "value", "low", "high", "best_value")]
    rows += [(score.steps, score.value, score.low, score.high, best) for score in run.curve]
    lines = (",".join("" if cell is None else str(cell) for cell in row) for row in rows)
    write_atomically(files["table"], "\n".join(lines) + "\n")
    drawn = style.figure()
    plot_learning(run, ax=drawn.subplots())
    style.save(drawn, files["plot"])
    return files


def _report(run: "Training", files: dict[str, str]) -> None:
    ritual, best = run.task.ritual, run.best_value
    share = f" ({run.value / best:.1%} of the best)" if best and run.value is not None else ""
    for label, text in (
        ("task", f"{ritual.objective} against {ritual.defender.name}"),
        ("learner", f"{run.learner}, seed {run.seed}, {run.steps:,} steps"),
        ("exact value", f"{run.curve[-1]}{share}"),
        ("best response", "out of reach" if best is None else f"{best:.6g}"),
        ("policy", files["policy"]),
        ("curve", files["plot"]),
    ):
        click.echo(f"{label:<15}{printable(text)}")
