"""`kwgame suite`."""

import os
import statistics
from typing import TYPE_CHECKING

import click

from kwgame._util.tables import table
from kwgame._util.text import printable
from kwgame.cli import common
from kwgame.errors import InputError

if TYPE_CHECKING:
    from kwgame.training import SuiteResult, SuiteTask

_PICTURES = (".png", ".svg", ".pdf")


@click.command("suite")
@click.argument("tasks", nargs=-1, metavar="[TASK]...")
@click.option("--learner", default="q", metavar="NAME", help="q, ppo, or FILE.py:CLASS.")
@click.option("--seeds", type=common.WHOLE, default=1, help="Runs on each task.")
@click.option("--steps", type=common.WHOLE, help="For each run.  [default: the learner's]")
@click.option("--plot", metavar="FILE", help="Draw the share against the task's size.")
@click.option("--list", "listing", is_flag=True, help="Show the tasks, and train nothing.")
@common.json_option
def command(
    tasks: tuple[str, ...], learner: str, seeds: int, steps: int | None, plot: str | None,
    listing: bool, as_json: bool,
) -> None:  # fmt: skip
    """Score a learner on tasks whose optimum is known exactly.

    A TASK is a name from --list, or a whole part: tuning, held-out or ladder. By default it plays
    the twelve tasks of the first two. Choose a learner's settings on the tuning half alone, and
    report the held-out half and the ladder, which is one game at six growing sizes.
    """
    from kwgame.training.suite import HALVES, run_suite, select

    if listing:
        if plot is not None:
            raise InputError("--list trains nothing, so there is nothing for --plot to draw")
        _list(select(tasks or HALVES), as_json)
        if not tasks and not as_json:
            click.echo("For the six larger tasks, see kwgame suite ladder --list", err=True)
        return
    if plot is not None:
        _check_picture(plot)
    result = run_suite(learner, tasks or HALVES, seeds=seeds, steps=steps)
    if as_json:
        common.print_json(result.summary())
    else:
        _report(result)
    if plot is not None:
        _draw(result, plot)


def _list(tasks: "list[SuiteTask]", as_json: bool) -> None:
    if as_json:
        common.print_json({"tasks": [task.summary() for task in tasks]})
        return
    rows = [("task", "part", "grade", "optimum", "game")]
    for task in tasks:
        game = f"{task.objective} against {task.spec} for {task.defender.hypotheses}"
        game += ", bias {:g} to {:g}".format(*task.bias) if task.bias else ""
        rows.append((task.name, task.half, task.grade, f"{task.optimum:.6g}", game))
    click.echo(table(rows))


def _report(result: "SuiteResult") -> None:
    from kwgame.training.suite import BASELINES

    spread = ["95% interval", "worst"] if result.tasks[0].interval else []
    rows = [["task", "part", "optimum", *BASELINES, "mean share", *spread, "CPU s"]]
    for row in result.tasks:
        task = row.task
        cells = [task.name, task.half, f"{task.optimum:.6g}"]
        cells += [f"{share:.1%}" for share in task.baselines.values()]
        cells.append(f"{row.mean:.2%}")
        if row.interval:
            cells += ["{:.1%} to {:.1%}".format(*row.interval), f"{min(row.shares):.2%}"]
        rows.append([*cells, f"{statistics.fmean(row.seconds):.1f}"])
    click.echo(table(rows, right=range(2, len(rows[0]))))
    click.echo()
    for part, share in result.shares.items():
        count, interval = len(result.parts[part]), result.intervals[part]
        played = f"{count} {part} {'task' if count == 1 else 'tasks'}"
        within = " (95% interval: {:.1%} to {:.1%})".format(*interval) if interval else ""
        gets = f"{result.learner} gets {share:.2%} of the optimum on {played}{within}."
        click.echo(printable(gets))


def _check_picture(path: str) -> None:
    """Before the training, which can take an hour."""
    if not path.lower().endswith(_PICTURES) or os.path.isdir(path):
        raise InputError(f"--plot must name a file that ends in {', '.join(_PICTURES)}: {path!r}")
    if not os.access(folder := os.path.dirname(path) or ".", os.W_OK):
        raise InputError(
            f"--plot names a file in {folder!r}, which is no folder that can be written"
        )


def _draw(result: "SuiteResult", path: str) -> None:
    from kwgame.report import style
    from kwgame.training import plot_suite

    drawn = style.figure()
    plot_suite(result, ax=drawn.subplots())
    style.save(drawn, path)
