"""The folder that `kwgame selfplay --out` writes."""

import contextlib
import json
import tempfile
from pathlib import Path

from kwgame import limits
from kwgame._util.progress import stage
from kwgame._util.text import strict_json
from kwgame.errors import InputError
from kwgame.game.stakes import Stakes
from kwgame.io import envelope
from kwgame.io.defender_file import save_defender
from kwgame.io.disk import PathLike, read_text, write_atomically
from kwgame.io.policy_file import save_policy
from kwgame.io.replace import require_free_folder
from kwgame.report import style
from kwgame.selfplay import efg, plots
from kwgame.selfplay.result import SelfPlay, terms
from kwgame.selfplay.tree import histories

FILES = SUMMARY, BEENISH, SABRI, BOUNDS, POLICIES, GAME = (
    "selfplay.json", "beenish.json", "sabri.json", "bounds.png", "policies.png", "game.efg",
)  # fmt: skip


def save(run: SelfPlay, folder: PathLike, overwrite: bool = False) -> list[Path]:
    """Write the figures, both players, both pictures and, if it is small enough, the game.

    Args:
        run: what `self_play` returned.
        folder: where to write; it is made if need be.
        overwrite: replace the results of another game or learner that the folder holds.

    Returns:
        The files. `beenish.json` and `sabri.json` serve wherever a defender or an adversary does.

    Raises:
        InputError: if the folder holds other results, or cannot be written.
    """
    out = Path(folder)
    claim(out, run.stakes, run.learner, overwrite)
    with stage("Saving the players and the pictures"):
        write_atomically(out / SUMMARY, strict_json(run.summary()) + "\n")
        save_defender(run.defender, out / BEENISH)
        notes = {"learner": "selfplay", "game": str(run.stakes), "lower": run.lower}
        save_policy(run.adversary, None, out / SABRI, notes=notes)
        plots.plot_bounds(run, ax=(drawn := style.figure()).subplots())
        style.save(drawn, out / BOUNDS)
        style.save(plots.plot_policies(run, figure=style.figure()), out / POLICIES)
        if histories(run.stakes) <= limits.EXPORTED_HISTORIES:
            efg.write(run.stakes, out / GAME)
        else:
            (out / GAME).unlink(missing_ok=True)  # it would be another game's
    return [out / name for name in FILES if (out / name).exists()]


def claim(out: Path, stakes: Stakes, learner: str, overwrite: bool) -> None:
    """Refuse, before any work, a folder that we cannot write or that holds another's files."""
    if not overwrite:
        require_free_folder(out, FILES, same_work=saved_gap(out, stakes, learner) is not None)
    envelope.require_replaceable(out / BEENISH, "defender")
    envelope.require_replaceable(out / SABRI, "policy")
    efg.require_replaceable(out / GAME)
    try:
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        raise InputError(f"cannot write in {out}: {error.strerror}") from error


def saved_gap(out: Path, stakes: Stakes, learner: str) -> float | None:
    """The gap of this learner's players in the folder, or None if it holds none for this game."""
    with contextlib.suppress(ValueError, TypeError, KeyError, RecursionError, InputError):
        saved = {"learner": "cfr", **json.loads(read_text(out / SUMMARY))}  # if none is named
        if (terms(stakes) | {"learner": learner}).items() <= saved.items():
            return float(saved["gap"])
    return None
