import json

from experiments import suite
from kwgame.training import SuiteResult, TaskResult
from kwgame.training.suite import select


def test_runs_in_several_files_make_one_result(cli, tmp_path):
    files = [tmp_path / f"{name}.json" for name in ("deadline", "kwt")]
    printed = [cli("suite", file.stem, "--steps", "1", "--json").json for file in files]
    for file, run in zip(files, printed, strict=True):
        file.write_text(json.dumps(run))
    (result,) = suite.read(files)
    assert [row.shares for row in result.tasks] == [p["tasks"][0]["shares"] for p in printed[::-1]]


def test_a_parts_mean_weighs_tasks_alike_whatever_their_seeds():
    first, *others = select("tuning")
    rows = [TaskResult(first, [0.4 * first.optimum] * 3, [], [])]
    rows += [TaskResult(task, [task.optimum], [], []) for task in others]
    assert suite.part_cell(SuiteResult("mine", rows), "tuning") == "90.0"
    assert suite.part_cell(SuiteResult("mine", rows[1:]), "tuning") == ""
