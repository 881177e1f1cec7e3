"""Tells the formats of lines and trains apart."""

from pathlib import Path
from typing import Any

import numpy as np

from ..models.errors import InputError
from ..models.line import Line
from ..models.train import Train
from . import railtoolkit, survey, ttobench
from .files import read_document
from .line_csv import read_line_csv
from .train_toml import read_train_toml

STEEPEST_GRADIENT = 0.15
LONGEST_LINE_M = 3e6


def _split_id(source: str | Path) -> tuple[Path, str | None]:
    """FILE#ID picks one path or train from a railtoolkit file."""
    path = Path(source)
    name, mark, wanted = path.name.rpartition("#")
    if mark and not path.exists() and Path(name).suffix.lower() in railtoolkit.SUFFIXES:
        return path.with_name(name), wanted
    return path, None


def _is_railtoolkit(document: dict[str, Any]) -> bool:
    return any(key in document for key in ("schema", "schema_version", "paths", "trains", "vehicles"))


def read_line(source: str | Path, smoothing_m: float | None = None) -> Line:
    """A line from CSV, TTOBench JSON or a railtoolkit running path.

    Heights are averaged over `smoothing_m`; by default only a noisy CSV is smoothed.
    """
    path, wanted = _split_id(source)
    if path.suffix.lower() in (".csv", ".tsv", ".txt"):
        line = read_line_csv(path, denoise=smoothing_m is None)
    elif path.suffix.lower() not in railtoolkit.SUFFIXES:
        raise InputError(f"{path}: a line is a .csv, .json or .yaml file")
    elif _is_railtoolkit(document := read_document(path)):
        line = railtoolkit.line_from(document, path, wanted)
    elif "mass" in document:
        raise InputError(f"{path}: is a train, not a line")
    else:
        line = ttobench.line_from(document, path)
    if line.length_m > LONGEST_LINE_M:
        raise InputError(f"{path}: is {line.length_m / 1e3:g} km long; check the unit of its positions")
    if smoothing_m:
        line = survey.smoothed(line, smoothing_m)
    for i in np.flatnonzero(np.abs(line.gradient) > STEEPEST_GRADIENT):
        raise InputError(
            f"{path}: the gradient at {line.edges_m[i]:g} m is {1e3 * line.gradient[i]:.0f}‰, "
            "too steep for a railway; check its units, or set smoothing_m if it is survey noise"
        )
    return line


def read_train(source: str | Path) -> Train:
    """A train from railmpc's TOML, TTOBench JSON or railtoolkit rolling stock."""
    path, wanted = _split_id(source)
    if path.suffix.lower() == ".toml":
        return read_train_toml(path)
    if path.suffix.lower() not in railtoolkit.SUFFIXES:
        raise InputError(f"{path}: a train is a .toml, .json or .yaml file")
    if _is_railtoolkit(document := read_document(path)):
        return railtoolkit.train_from(document, path, wanted)
    if "stops" in document:
        raise InputError(f"{path}: is a line, not a train")
    return ttobench.train_from(document, path)
