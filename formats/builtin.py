"""The built-in examples."""

from pathlib import Path

from ..models.errors import InputError
from .files import write_files
from .validation import suggestion

EXAMPLES = Path(__file__).parent / "examples"


def example_names() -> list[str]:
    return sorted(path.parent.name for path in EXAMPLES.glob("*/scenario.toml"))


def scenarios() -> dict[str, Path]:
    """Each example, and its further cases as EXAMPLE/CASE."""
    files = sorted(path for path in EXAMPLES.glob("*/*.toml") if not path.stem.startswith("train"))
    return {f"{path.parent.name}/{path.stem}".removesuffix("/scenario"): path for path in files}


def copy_example(name: str, folder: Path) -> Path:
    """Copy an example's files into a folder, overwriting nothing, and return its scenario."""
    if name not in (names := example_names()):
        hint = suggestion(name, names) or f"; the examples are {', '.join(names)}"
        raise InputError(f"{name}: no such built-in example{hint}")
    files = {path.name: path.read_bytes() for path in sorted((EXAMPLES / name).iterdir())}
    if taken := [file for file in files if (folder / file).exists() or (folder / file).is_symlink()]:
        raise InputError(f"{folder}: already has {', '.join(taken)}; choose another folder")
    write_files(folder, files)
    return folder / "scenario.toml"
