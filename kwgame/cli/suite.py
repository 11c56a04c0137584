"""`kwgame suite`."""

import statistics
from typing import TYPE_CHECKING, Any

import click

from kwgame._util.tables import table
from kwgame._util.text import printable
from kwgame.cli import common

if TYPE_CHECKING:
    from kwgame.training import SuiteResult, SuiteTask


@click.command("suite")
@click.argument("tasks", nargs=-1, metavar="[TASK]...")
@click.option("--learner", default="q", metavar="NAME", help="q, ppo, or FILE.py:CLASS.")
@click.option("--seeds", type=common.WHOLE, default=1, help="Runs on each task.")
@click.option("--steps", type=common.WHOLE, help="For each run.  [default: the learner's]")
@click.option("--list", "listing", is_flag=True, help="Show the tasks, and train nothing.")
@common.json_option
def command(
    tasks: tuple[str, ...], learner: str, seeds: int, steps: int | None, listing: bool,
    as_json: bool,
) -> None:  # fmt: skip
    """Score a learner on twelve tasks whose optimum is known exactly.

    A TASK is a name from --list, or a whole half: tuning or held-out. Choose a learner's settings
    on the tuning half alone, and report the held-out half.
    """
    from kwgame.training.suite import HALVES, run_suite, select

    if not listing:
        _report(run_suite(learner, tasks or HALVES, seeds=seeds, steps=steps), as_json)
    elif as_json:
        common.print_json({"tasks": [_describe(task) for task in select(tasks or HALVES)]})
    else:
        rows = [("task", "half", "grade", "optimum", "game")]
        for task in select(tasks or HALVES):
            game = f"{task.objective} against {task.spec} for {task.defender.hypotheses}"
            game += ", bias {:g} to {:g}".format(*task.bias) if task.bias else ""
            rows.append((task.name, task.half, task.grade, f"{task.optimum:.6g}", game))
        click.echo(table(rows))


def _describe(task: "SuiteTask") -> dict[str, Any]:
    keys = "name", "half", "grade", "p1", "p2", "spec", "objective", "bias", "optimum"
    return {key: getattr(task, key) for key in keys}


def _report(result: "SuiteResult", as_json: bool) -> None:
    if as_json:
        tasks = [
            _describe(row.task)
            | {key: getattr(row, key) for key in ("values", "shares", "steps", "seconds")}
            for row in result.tasks
        ]
        common.print_json({"learner": result.learner, "shares": result.shares, "tasks": tasks})
        return
    rows = [("task", "half", "grade", "optimum", "mean share", "worst", "CPU s")]
    for row in result.tasks:
        task, mean = row.task, statistics.fmean(row.shares)
        rows.append((
            task.name, task.half, task.grade, f"{task.optimum:.6g}", f"{mean:.2%}",
            f"{min(row.shares):.2%}", f"{statistics.fmean(row.seconds):.1f}",
        ))  # fmt: skip
    click.echo(table(rows))
    click.echo()
    for half, share in result.shares.items():
        count = sum(row.task.half == half for row in result.tasks)
        played = f"{count} {half} task{'s' * (count > 1)}"
        click.echo(printable(f"{result.learner} gets {share:.2%} of the optimum on {played}."))
