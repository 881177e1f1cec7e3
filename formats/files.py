"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import os
import tempfile
from collections.abc import Collection, Mapping
from pathlib import Path

from ..models.errors import InputError
from .notes import note

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")


def split_choice(source: str | Path, suffixes: Collection[str]) -> tuple[Path, str | None]:
    """FILE#NAME picks one thing from a file with one of these suffixes."""
    path = Path(source)
    name, mark, wanted = path.name.rpartition("#")
    if mark and Path(name).suffix.lower() in suffixes and not os.path.exists(path):
        return path.with_name(name), wanted
    return path, None


def read_bytes(path: Path, most: int) -> bytes:
    try:
        with path.open("rb") as file:
            raw = b"" if (large := os.fstat(file.fileno()).st_size > most) else file.read(most + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if large or len(raw) > most:
        raise InputError(f"{path}: is larger than {most // 10**6} MB, the most for this kind of file")
    return raw


def _encoding(raw: bytes) -> str | None:
    """What a byte-order mark names, or UTF-16 where every other byte is 0."""
    for start, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if (
            not raw.startswith(tuple(mark for mark, _ in _MARKS))
            and raw[start:400:2].count(0) > len(raw[:400]) / 4
        ):
            return name
    return next((name for mark, name in _MARKS if raw.startswith(mark)), None)


def read_text(path: Path, most_bytes: int) -> str:
    """Windows code pages differ only in letters, so reading one as another changes no number and no unit."""
    raw = read_bytes(path, most_bytes)
    if raw.startswith(_ARCHIVES):
        raise InputError(f"{path}: is a workbook or an archive; save a table as .xlsx or as CSV")
    marked = _encoding(raw)
    try:
        text = raw.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        row = error.object[: error.start].count(b"\n") + 1
        if marked:
            raise InputError(
                f"{path}, line {row}: is damaged, since it begins as {marked.upper()} does"
            ) from None
        text = raw.decode("cp1252", errors="replace")
        note(f"{path.name}: is not UTF-8 at line {row}, so it was read as Windows-1252; check any accents")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    if not (text := text.lstrip("\ufeff").rstrip("\x1a")).strip():
        raise InputError(f"{path}: is empty")
    return text.replace("\r\n", "\n").replace("\r", "\n")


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
