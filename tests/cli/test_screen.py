import io
import os
import re
import subprocess
import sys
import threading

import pytest

from kwgame._util.progress import Stage, stage
from kwgame.cli import COMMANDS, main, progress, screen
from processes import posix_only, wait_for


class Device(io.BytesIO):
    """A terminal or a log, which tells when it is written to."""

    def __init__(self, terminal=False):
        self.terminal, self.written = terminal, threading.Event()

    def isatty(self):
        return self.terminal

    def write(self, data):
        size = super().write(data)
        self.written.set()
        return size


class FullDisk(io.BytesIO):
    def write(self, data):
        raise OSError(28, "No space left on device")


def attach(monkeypatch, name, device, encoding="utf-8"):
    monkeypatch.setattr(sys, name, io.TextIOWrapper(device, encoding, write_through=True))
    return device


def status_of(*arguments):
    with pytest.raises(SystemExit) as ended:
        main(arguments)
    return ended.value.code


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.delenv("KWGAME_PROGRESS")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(screen, "QUIET_SECONDS", 0)


def test_a_log_gets_a_line(eager, monkeypatch):
    log = attach(monkeypatch, "stderr", Device())
    with stage("Playing \x1b[2J", 200) as playing, stage("Middle"), stage("Compiling"):
        playing.done = 50
        with screen.Screen().opened():
            assert log.written.wait(60)
    assert log.getvalue().startswith(rb"Playing \x1b[2J: Compiling, 25% (")


def seen(terminal):
    """The lines that a terminal would be left showing."""
    lines, row = [""], 0
    for part in re.split(r"(\x1b\[[?\d;]*\w|\r|\n)", terminal.getvalue().decode()):
        if part == "\n":
            row += 1
            lines += [""] * (row + 1 - len(lines))
        elif part == "\x1b[1A":
            row -= 1
        elif part == "\x1b[2K":
            lines[row] = ""
        elif not part.startswith(("\x1b", "\r")):
            lines[row] += part
    return [line for line in lines if line]


def test_a_bar_makes_way_for_what_is_printed(eager, monkeypatch):
    terminal = attach(monkeypatch, "stderr", Device(terminal=True))
    monkeypatch.setattr(sys, "stdout", sys.stderr)
    with stage("Playing [red]", 2) as playing:
        playing.done = 1
        with screen.Screen().opened():
            wait_for(lambda: b"50%" in terminal.getvalue())
            assert re.match(r"Playing \[red\] ━+.* 50% \(\d+ s\)", seen(terminal)[0])
            sys.stdout.write("ok\n")
    assert seen(terminal) == ["ok"]


@pytest.mark.parametrize("width", [20, 61, 80])
def test_a_bar_fits_the_terminal(eager, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    terminal = attach(monkeypatch, "stderr", Device(terminal=True))
    progress.display_on(sys.stderr).show([Stage("x y" * 70, 1, 5)], 1234)
    (line,) = seen(terminal)
    assert len(line) <= width
    assert line.startswith("x y")
    assert line.rstrip().endswith("100% (1234 s)")


@pytest.mark.parametrize("command", COMMANDS)
def test_a_full_disk_has_one_line_and_its_own_status(command, monkeypatch):
    attach(monkeypatch, "stdout", FullDisk())
    errors = attach(monkeypatch, "stderr", Device())
    assert status_of(command, "--help") == 74
    said = errors.getvalue().decode().splitlines()
    assert said == ["kwgame: cannot write to standard output: No space left on device"]


@pytest.mark.slow
@posix_only
def test_files_are_written_though_the_pipe_is_closed(tmp_path):
    closed, pipe = os.pipe()
    os.close(closed)
    command = [sys.executable, "-m", "kwgame", "design", "fsst:3", "--save", tmp_path / "t.json"]
    done = subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE, text=True)
    os.close(pipe)
    assert done.returncode == 74
    assert done.stderr.splitlines()[-1].startswith("kwgame: cannot write to standard output")
    assert (tmp_path / "t.json").exists()


def test_a_broken_standard_error_changes_no_status(monkeypatch):
    attach(monkeypatch, "stderr", FullDisk())
    assert status_of("nonsense") == 2


@pytest.mark.parametrize("fault", [ZeroDivisionError, EOFError])
def test_a_crash_is_neither_a_verdict_nor_an_interruption(fault, cli, monkeypatch):
    def crash(**options):
        raise fault

    monkeypatch.setattr("kwgame.cli.list.command.callback", crash)
    done = cli("list")
    assert done.status == 70
    assert fault.__name__ in done.err


def test_what_an_encoding_lacks_is_spelled_out(monkeypatch):
    out = attach(monkeypatch, "stdout", Device(), "cp1252")
    with screen.Screen().opened():
        print("Error (α1)        ≥ 1\nMünze (λ2)        2\n中")
    lines = out.getvalue().decode("cp1252").splitlines()
    assert lines == ["Error (alpha1)    >= 1", "Münze (lambda2)   2", r"\u4e2d"]
