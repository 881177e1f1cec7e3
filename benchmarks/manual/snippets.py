"""Does what a page of the manual tells its reader to do."""

import os
import re
import subprocess
import sys
from pathlib import Path

from openpyxl import Workbook

_BLOCK = re.compile(r"^```(sh|python|csv|toml|c|cmake)\n(.*?)^```", re.DOTALL | re.MULTILINE)
_FILE = re.compile(r"(?:#|/\*) ([\w/]+\.\w+)(?: \*/)?\n")
_SHEET = re.compile(r"^Sheet `(\w+)`:\n\n((?:\|.*\n)+)", re.MULTILINE)


def has_commands(page: Path) -> bool:
    return any(language in ("sh", "python") for language, _ in _BLOCK.findall(page.read_text()))


def workbook(page: Path) -> Workbook:
    """Of the tables that the page calls sheets."""
    book = Workbook()
    book.remove(book.active)
    for name, table in _SHEET.findall(page.read_text()):
        sheet = book.create_sheet(name)
        for row in table.splitlines():
            cells = [cell.strip() for cell in row.strip("|").split("|")]
            if cells[0] != "---":
                sheet.append([float(cell) if re.fullmatch(r"-?[\d.]+", cell) else cell for cell in cells])
    return book


def follow(page: Path, folder: Path) -> str:
    """In order, save each block whose first line names a file, and run the others. Gives what they print."""
    for name in set(re.findall(r"\]\((\w+\.xlsx)\)", page.read_text())):
        (folder / name).write_bytes(page.with_name(name).read_bytes())
    path, printed = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}", ""
    for language, text in _BLOCK.findall(page.read_text()):
        if named := _FILE.match(text):
            (folder / named[1]).parent.mkdir(exist_ok=True)
            (folder / named[1]).write_text(text)
        elif language in ("sh", "python") and not text.startswith("make"):  # which runs the tests
            command = ["sh", "-ec", text] if language == "sh" else [sys.executable, "-c", text]
            done = subprocess.run(
                command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
            )
            if done.returncode:
                raise RuntimeError(f"{page.name}:\n{text}\n{done.stdout}{done.stderr}")
            printed += done.stdout
    return printed
