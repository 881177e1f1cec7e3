"""Reading text and structured files, and writing files whole or not at all."""

import codecs
import json
import os
import tempfile
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from ..models.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """The text of a file in UTF-8, or in the encoding its byte-order mark names."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if raw.startswith(b"PK\x03\x04"):
        raise InputError(f"{path}: is a workbook or archive; save the sheet as CSV")
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        row = error.object[: error.start].count(b"\n") + 1
        byte = error.object[error.start]
        raise InputError(f"{path}, line {row}: byte 0x{byte:02x} is not UTF-8; save it as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path}: is not text, or is UTF-16 with no byte-order mark; save it as UTF-8")
    if not text.strip():
        raise InputError(f"{path}: is empty")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def read_document(path: Path) -> dict[str, Any]:
    """The mapping at the top of a JSON or YAML 1.2 file. A key given twice is refused."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        keys = [key for key, _ in pairs]
        if twice := next((key for key in keys if keys.count(key) > 1), None):
            raise InputError(f"{path}: the key '{twice}' is given twice")
        return dict(pairs)

    text = read_text(path)
    try:
        if path.suffix.lower() == ".json":
            document = json.loads(text, object_pairs_hook=unique)
        else:
            document = YAML(typ="safe", pure=True).load(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except MarkedYAMLError as error:
        row = error.problem_mark.line + 1 if error.problem_mark else "?"
        raise InputError(f"{path}, line {row}: not valid YAML: {error.problem}") from None
    except (YAMLError, ValueError, AssertionError, RecursionError) as error:
        raise InputError(f"{path}: cannot be parsed: {error}") from None
    if not isinstance(document, dict):
        raise InputError(f"{path}: expected keys and values at the top of the file")
    return document


def check_writable(folder: Path) -> None:
    """Refuse, before any work is done, a folder that could not take the results."""
    existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"{folder}: cannot be used as a folder, since {existing} is a file")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{folder}: no permission to write in {existing}")


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write every file aside first, then move each into place."""
    check_writable(folder)
    for name in files:
        check_writable((folder / name).parent)
        if (folder / name).is_dir():
            raise InputError(f"{folder / name}: is a folder, so the file cannot be written")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as aside:
            for index, content in enumerate(files.values()):
                Path(aside, str(index)).write_bytes(content)
            for index, name in enumerate(files):
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                Path(aside, str(index)).replace(folder / name)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
