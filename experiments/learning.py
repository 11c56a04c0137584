"""Can a learner find what the best response knows? Several seeds of each learner on five tasks."""

import argparse
import multiprocessing
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from rich.console import Console
from rich.progress import track

import kwgame
from experiments.common import IMAGES, print_table
from kwgame.report import style
from kwgame.training import Training, find_learner, plot_learning, train


class Row(NamedTuple):
    title: str
    defender: str
    objective: str = "length"


ROWS = [
    Row("KWT", "kwt"),
    Row("SPRT capped at 200", "sprt:horizon=200"),
    Row("NP-KWT, rounded", "rounded:budget=30,horizon=100"),
    Row("NP-KWT", "npkwt:budget=30,horizon=100", "overrun:45"),
    Row("NP-KWT", "npkwt:budget=30,horizon=100"),
]


class Result(NamedTuple):
    row: Row
    run: Training
    seconds: float
    """Of CPU time, scoring included."""


def measure(row: Row, learner: str, seed: int, steps: int | None) -> Result:
    find_learner(learner)  # importing torch is not part of a run
    defender, start = kwgame.make_defender(row.defender), time.process_time()
    run = train(defender, learner, row.objective, seed=seed, steps=steps)
    return Result(row, run, time.process_time() - start)


def fair_value(row: Row) -> float:
    defender = kwgame.make_defender(row.defender)
    return kwgame.exact(defender, kwgame.Table([0.5])).value(row.objective)


def table(results: list[Result]) -> list[list[str]]:
    lines = []
    for row, learner in dict.fromkeys((result.row, result.run.learner) for result in results):
        seeds = [r for r in results if (r.row, r.run.learner) == (row, learner)]
        values, best = [r.run.curve[-1].low for r in seeds], seeds[0].run.best_value
        if best is None:
            raise kwgame.OutOfReachError(f"no best response to {row.defender}")
        median, worst = statistics.median(values), min(values)
        lines.append([
            row.title, f"`{row.objective}`", f"{fair_value(row):.4g}", f"{best:.4g}",
            f"`{learner}`", *(f"{value:.4g} ({value / best:.1%})" for value in (median, worst)),
            f"{statistics.median(r.seconds for r in seeds):.0f}",
        ])  # fmt: skip
    return lines


def draw(results: list[Result], path: Path) -> None:
    drawn = style.figure(11, 6.4)
    *panels, key = drawn.subplots(2, 3).flat
    for row, ax in zip(ROWS, panels, strict=True):
        plot_learning(*(result.run for result in results if result.row == row), ax=ax)
        ax.axhline(fair_value(row), color=style.GREY, ls=":", lw=1.2, label="fair coin")
        ax.set_title(f"{row.title}: {row.objective}")
        if legend := ax.get_legend():
            handles = [*filter(None, legend.legend_handles), ax.lines[-1]]
            legend.remove()
    panels[-1].set_ylim(0, 2 * fair_value(ROWS[-1]))
    learners = dict.fromkeys(result.run.learner for result in results)
    labels = [*(f"{name}, a line for each seed" for name in learners), "best response", "fair coin"]
    key.legend(handles, labels, loc="center", frameon=False, fontsize="large")
    key.set_axis_off()
    drawn.suptitle("Learners exploit every weakness, but cannot move the NP-KWT's mean")
    style.save(drawn, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=IMAGES, metavar="DIR", help="for the picture")
    parser.add_argument("--learners", nargs="+", default=["q", "ppo"], metavar="NAME")
    parser.add_argument("--seeds", type=int, default=5, help="run seeds 0 to SEEDS - 1")
    parser.add_argument("--steps", type=int, help="by default each learner's own number")
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    try:
        seeds = range(kwgame.checks.whole("--seeds", options.seeds, 1))
        workers = kwgame.checks.whole("--workers", options.workers, 1, kwgame.limits.WORKERS)
        for learner in options.learners:
            find_learner(learner)
        options.out.mkdir(parents=True, exist_ok=True)
        jobs = [
            (row, learner, seed, options.steps)
            for row in ROWS
            for learner in options.learners
            for seed in seeds
        ]
        with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
            running = (pool.map if workers > 1 else map)(measure, *zip(*jobs, strict=True))
            results = list(track(running, "training", len(jobs), console=Console(stderr=True)))
    except (kwgame.KwgameError, OSError) as error:
        parser.error(str(error))
    header = ["defender", "objective", "fair coin", "best", "learner", "median", "worst", "CPU s"]
    print_table(header, table(results))
    draw(results, options.out / "learning.png")


if __name__ == "__main__":
    main()
