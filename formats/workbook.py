"""The sheets of an .xlsx file as rows of text."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..models.errors import InputError
from .files import read_bytes

SUFFIXES = (".xlsx", ".xlsm")
MOST_BYTES = 100_000_000  # unpacked
Records = list[tuple[int, list[str]]]
"""Each row's number in the file, and its cells."""


def _text(cell: Any, written: Any) -> str:
    """As the sheet shows it, but with every digit."""
    value = cell.value
    if value is None:
        unsaved = written.data_type == "f" and cell.data_type != "str"
        return "a formula with no saved value" if unsaved else ""
    if type(value) not in (int, float):
        return str(value).strip()
    shown = "".join(cell.number_format.split('"')[::2]).replace("\\%", "")
    return f"{100 * value:.15g}%" if "%" in shown else f"{value:.16e}" if value % 1 else str(int(value))


def _rows(sheet: Any, written: Any, most_rows: int) -> Iterator[tuple[int, list[str]]]:
    for one in (sheet, written):
        one.reset_dimensions()  # a file may claim any
    for number, (cells, formulas) in enumerate(zip(sheet.rows, written.rows, strict=True), 1):
        if number > most_rows:
            return
        yield number, list(map(_text, cells, formulas))


def unpacked_bytes(path: Path) -> int:
    """The size of any file. One that cannot be opened is left for its reader to refuse."""
    try:
        with zipfile.ZipFile(path) as archive:
            return sum(entry.file_size for entry in archive.infolist())
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return path.stat().st_size


def read_sheets(path: Path, most_rows: int) -> dict[str, Records]:
    """Those that are not hidden."""
    import openpyxl  # slow to import

    raw = read_bytes(path, MOST_BYTES)
    if unpacked_bytes(path) > MOST_BYTES:
        raise InputError(f"{path}: unpacks to more than {MOST_BYTES // 10**6} MB")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that it does not know
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=only)
                for only in (True, False)
            )
            return {
                sheet.title: list(_rows(sheet, formulas[sheet.title], most_rows))
                for sheet in values.worksheets
                if sheet.sheet_state == "visible"
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{path}: is damaged, has a password, or is no .xlsx workbook: {error}") from None
