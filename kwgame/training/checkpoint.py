"""A run between two rounds, as a file: a NumPy archive of plain arrays with a versioned header."""

import io
import json
import zipfile
import zlib
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from kwgame import limits
from kwgame.envs.ritual.observation import require_observation
from kwgame.errors import InputError, describe
from kwgame.io import envelope
from kwgame.io.disk import PathLike, read_bytes, write_atomically
from kwgame.io.recorded_test import RecordedTest
from kwgame.training.task import Arrays

VERSION = 3
"""Version 1 had no `observation`, and always meant "evidence". Versions 1 and 2 had no `test`."""
SUFFIX = ".checkpoint.npz"
"""After the name of the policy, in the command."""
_HEADER, _LEARNER = "header", "learner/"


class Settings(envelope.Content):
    """All that decides what a run learns. How long it goes on does not."""

    learner: str
    seed: int
    defender: str
    """Her fingerprint."""
    objective: str
    max_flips: int
    moves: list[list[float]]

    def differences(self, other: "Settings") -> list[str]:
        return [name for name, value in self if value != getattr(other, name)]


class Header(envelope.Content):
    settings: Settings
    steps: int
    finished: bool
    curve: list[tuple[int, float, float]]
    observation: Annotated[str, AfterValidator(require_observation)] = "evidence"
    test: RecordedTest | None = None


def save_checkpoint(path: PathLike, header: Header, state: Arrays) -> None:
    text = json.dumps(envelope.wrap("checkpoint", VERSION, header))
    arrays = {_LEARNER + name: array for name, array in state.items()}
    arrays[_HEADER] = np.frombuffer(text.encode(), np.uint8)
    size = sum(array.nbytes for array in arrays.values())
    limits.require(f"the checkpoint {path}, in bytes,", size, limits.FILE_BYTES)
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    write_atomically(path, buffer.getvalue())


def load_checkpoint(path: PathLike) -> tuple[Header, Arrays]:
    """Loading runs no code, and the archive's checksums catch a changed array."""
    data = io.BytesIO(read_bytes(path))
    try:
        with zipfile.ZipFile(data) as archive:
            size = sum(member.file_size for member in archive.infolist())
            limits.require(f"the checkpoint {path}, in bytes,", size, limits.FILE_BYTES)
            arrays = {
                name.removesuffix(".npy"): np.load(
                    io.BytesIO(archive.read(name)), allow_pickle=False
                )
                for name in archive.namelist()
            }
        saved = json.loads(arrays.pop(_HEADER).tobytes())
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        ValueError,
        LookupError,
        EOFError,
        RuntimeError,
    ) as error:
        raise InputError(
            f"{path} is damaged, or is not a kwgame checkpoint file ({describe(error)})"
        ) from error
    header = envelope.unwrap(path, saved, "checkpoint", VERSION, Header)
    # NumPy 2.0 saves the keyword `allow_pickle` as one more array.
    learned = [name for name in arrays if name.startswith(_LEARNER)]
    return header, {name.removeprefix(_LEARNER): arrays[name] for name in learned}
