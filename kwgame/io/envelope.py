"""The frame around every saved format: JSON with a format name, a version and a checksum.

Loading one never runs code. The checksum covers the parsed content, so an editor may re-encode
or re-indent the file, but a changed value is caught.
"""

import json
import os
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from kwgame import limits
from kwgame._util.text import digest
from kwgame.errors import InputError
from kwgame.io.disk import PathLike, read_text, write_atomically
from kwgame.io.replace import require_free_file


class Content(BaseModel):
    """The base of a format's schema."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)


Schema = TypeVar("Schema", bound=BaseModel)


def wrap(kind: str, version: int, content: Content) -> dict[str, Any]:
    data = content.model_dump(mode="json")
    return {"format": f"kwgame-{kind}", "version": version, "sha256": digest(data), "content": data}


def unwrap(source: object, saved: object, kind: str, version: int, schema: type[Schema]) -> Schema:
    """The checked content. `source` names the file in errors."""
    if not isinstance(saved, dict) or not str(saved.get("format")).startswith("kwgame-"):
        raise InputError(f"{source} is not a kwgame {kind} file")
    if saved["format"] != f"kwgame-{kind}":
        raise InputError(f"{source} is a {saved['format'][:40]} file, not a kwgame-{kind} file")
    if type(found := saved.get("version")) is not int or found < 1:
        raise damaged(source, "it has no valid version")
    if found > version:
        raise InputError(
            f"{source} has format version {found}, newer than the {version} that this kwgame "
            "reads; upgrade kwgame"
        )
    if digest(saved.get("content")) != saved.get("sha256"):
        raise damaged(source, "its checksum does not match")
    try:
        return schema.model_validate(saved.get("content"))
    except ValidationError as error:
        first = error.errors()[0]
        raise damaged(source, f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from error


def save(path: PathLike, kind: str, version: int, content: Content) -> None:
    text = json.dumps(wrap(kind, version, content), separators=(",", ":"), allow_nan=False)
    limits.require(f"the file {path}, in bytes,", len(text), limits.FILE_BYTES)
    write_atomically(path, text + "\n")


def require_replaceable(path: PathLike, kind: str) -> None:
    """Refuse a path that holds anything but an earlier file of this kind."""
    require_free_file(path, f"a saved {kind}", rf'\s*{{\s*"format"\s*:\s*"kwgame-{kind}"')


def load(path: PathLike, kind: str, version: int, schema: type[Schema]) -> Schema:
    text = read_text(path)
    try:
        return unwrap(path, json.loads(text), kind, version, schema)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged, or is not a kwgame {kind} file: not JSON") from error


def load_if_sound(path: PathLike, kind: str, version: int, schema: type[Schema]) -> Schema | None:
    """As `load`, but None if the file is missing or damaged: for work that can be done again."""
    try:
        return load(path, kind, version, schema) if os.path.exists(path) else None
    except InputError:
        return None


def damaged(source: object, reason: str) -> InputError:
    return InputError(f"{source} is damaged: {reason}")
