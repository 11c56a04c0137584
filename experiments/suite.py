"""The manual's table and picture of the benchmark, from what `kwgame suite --json` printed."""

import argparse
import json
import statistics
from pathlib import Path

from experiments.common import IMAGES, print_table
from kwgame.report import style
from kwgame.training import SUITE, SuiteResult, TaskResult, plot_suite
from kwgame.training.suite import BASELINES, PARTS, select


def read(files: list[Path]) -> list[SuiteResult]:
    """One result for each learner, whose tasks may be spread over several files."""
    learners: dict[str, dict[str, TaskResult]] = {}
    for file in files:
        printed = json.loads(file.read_text("utf-8"))
        rows = learners.setdefault(printed["learner"], {})
        for row in printed["tasks"]:
            task = SUITE[row["name"]]
            rows[task.name] = TaskResult(task, row["values"], row["steps"], row["seconds"])
    return [
        SuiteResult(learner, [rows[name] for name in SUITE if name in rows])
        for learner, rows in learners.items()
    ]


def cell(mean: float, interval: tuple[float, float] | None) -> str:
    if interval is None:
        return f"{100 * mean:.1f}"
    return f"{100 * mean:.1f} ({100 * interval[0]:.1f} to {100 * interval[1]:.1f})"


def part_cell(result: SuiteResult, part: str) -> str:
    """The mean over a whole part. It has an interval only if every task had the same seeds."""
    rows = result.parts.get(part, [])
    if len(rows) < len(select(part)):
        return ""
    alike = len({len(row.values) for row in rows}) == 1
    interval = SuiteResult(result.learner, rows).intervals[part] if alike else None
    return cell(statistics.fmean(row.mean for row in rows), interval)


def table(results: list[SuiteResult], part: str) -> list[list[str]]:
    """A line for each task of this part, and their mean. What was not run is left blank."""
    tasks, lines = select(part), []
    played = [{row.task: row for row in result.tasks} for result in results]
    for task in tasks:
        line = [f"`{task.name}`", *(cell(share, None) for share in task.baselines.values())]
        line += [
            cell(rows[task].mean, rows[task].interval) if task in rows else "" for rows in played
        ]
        lines.append(line)
    means = [cell(sum(t.baselines[name] for t in tasks) / len(tasks), None) for name in BASELINES]
    means += [part_cell(result, part) for result in results]
    return [*lines, [f"**{text}**" if text else "" for text in (f"Mean, {part}", *means)]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE.json")
    parser.add_argument("--out", type=Path, default=IMAGES, metavar="DIR", help="for the picture")
    options = parser.parse_args()
    try:
        results = read(options.files)
        options.out.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError, LookupError, TypeError) as error:
        parser.error(f"expected what `kwgame suite --json` prints: {error!r}")
    names = [*BASELINES, *(result.learner for result in results)]
    lines = [line for part in PARTS for line in table(results, part)]
    print_table(["Task", *(f"`{name}`" for name in names)], lines)
    climbed = [SuiteResult(r.learner, r.parts["ladder"]) for r in results if "ladder" in r.parts]
    if climbed:
        drawn = style.figure()
        plot_suite(*climbed, ax=drawn.subplots())
        style.save(drawn, options.out / "ladder.png")


if __name__ == "__main__":
    main()
