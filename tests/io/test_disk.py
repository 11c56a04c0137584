import io
import os

import pytest

from kwgame import InputError
from kwgame.io import disk


@pytest.mark.parametrize(("refusals", "left"), [(2, "new"), (99, "old")])
def test_a_target_that_another_program_holds_open(refusals, left, tmp_path, monkeypatch):
    replace, tries = os.replace, []

    def as_on_windows(source, target):
        tries.append(source)
        if len(tries) <= refusals:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    (path := tmp_path / "results.csv").write_text("old")
    monkeypatch.setattr(os, "replace", as_on_windows)
    if left == "new":
        disk.write_atomically(path, "new")
    else:
        with pytest.raises(InputError, match=r"results\.csv: Access is denied; close it"):
            disk.write_atomically(path, "new")
    assert [file.read_text() for file in tmp_path.iterdir()] == [left]


def test_a_pipe_is_live_even_if_it_claims_to_be_seekable(tmp_path):
    class AsOnWindows(io.BufferedReader):
        def seekable(self):
            return True

    source, sink = os.pipe()
    os.close(sink)
    with AsOnWindows(io.FileIO(source)) as pipe:
        assert disk.is_live(pipe)
    (tmp_path / "f").touch()
    with disk.reading(tmp_path / "f") as file:
        assert not disk.is_live(file)
