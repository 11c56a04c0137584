import runpy
import sys

import pytest

from experiments import fading


def test_every_sabri_in_the_picture_gets_thirty_flips(tmp_path):
    assert list(fading.run(tmp_path, games=1).values()) == pytest.approx([30, 30, 30])
    assert (tmp_path / "fading.png").read_bytes().startswith(b"\x89PNG")


def test_a_folder_that_cannot_be_made_is_refused(tmp_path, monkeypatch, capsys):
    (tmp_path / "file").touch()
    monkeypatch.setattr(sys, "argv", ["fading", "--out", str(tmp_path / "file" / "pictures")])
    with pytest.raises(SystemExit, match="2"):
        runpy.run_path(fading.__file__, run_name="__main__")
    assert "cannot write to" in capsys.readouterr().err
