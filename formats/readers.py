"""Tells the formats of lines and trains apart."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..models.errors import InputError
from ..models.line import Line
from ..models.train import FASTEST_MPS, KMH, Train
from . import railtoolkit, sheets, survey, ttobench
from .categories import check_category
from .documents import read_document
from .files import split_choice
from .line_tables import read_line_tables
from .notes import noting
from .train_toml import read_train_toml

STEEPEST_GRADIENT = 0.15
LONGEST_LINE_M = 5e6
_SLOWEST_MPS, _DOUBTFUL_MPS = 1 * KMH, 50 * KMH
# A gradient column usually holds design values, whose short steep ramps are real.
_SURVEY_NOISE, _DESIGN_NOISE = 0.010, 0.050


def _is_railtoolkit(document: dict[str, Any]) -> bool:
    return any(key in document for key in ("schema", "schema_version", "paths", "trains", "vehicles"))


def _line(source: str | Path, category: str | None) -> tuple[Line, float | None]:
    """With how far its gradients may stray before they count as noise; None if they never do."""
    path, wanted = split_choice(source, (*railtoolkit.SUFFIXES, *sheets.SUFFIXES))
    if path.suffix.lower() in sheets.SUFFIXES or os.path.isdir(path):
        line, surveyed = read_line_tables(Path(source), category)
        return line, _SURVEY_NOISE if surveyed else _DESIGN_NOISE
    if path.suffix.lower() not in railtoolkit.SUFFIXES:
        raise InputError(f"{path}: a line is a .csv, .xlsx, .json or .yaml file, or a folder of tables")
    check_category(path, [], category)
    if _is_railtoolkit(document := read_document(path)):
        return railtoolkit.line_from(document, path, wanted), None
    if "mass" in document:
        raise InputError(f"{path}: is a train, not a line")
    return ttobench.line_from(document, path), None


def read_line(source: str | Path, smoothing_m: float | None = None, category: str | None = None) -> Line:
    """A line from tables, TTOBench JSON or a railtoolkit running path.

    Heights are averaged over `smoothing_m`; by default only a noisy table's are. `category` picks the limits
    of one kind of train.
    """
    with noting() as notes:
        line, noise = _line(source, category)
    line = replace(line, notes=(*notes, *line.notes))
    if line.length_m > LONGEST_LINE_M:
        raise InputError(
            f"{source}: is {line.length_m / 1e3:g} km long, above the most of {LONGEST_LINE_M / 1e3:g} km; "
            "check the unit of its positions"
        )
    for i in np.flatnonzero((line.limit_mps > FASTEST_MPS) | (line.limit_mps < _SLOWEST_MPS)):
        raise InputError(
            f"{source}: the limit at {line.edges_m[i]:g} m is {line.limit_mps[i] / KMH:.4g} km/h; "
            "check its unit"
        )
    if smoothing_m is None and noise and survey.is_noisy(line, noise):
        smoothing_m = survey.WINDOW_M
    if smoothing_m:
        line = survey.smoothed(line, smoothing_m)
    for i in np.flatnonzero(np.abs(line.gradient) > STEEPEST_GRADIENT):
        raise InputError(
            f"{source}: the gradient at {line.edges_m[i]:g} m is {1e3 * line.gradient[i]:.0f}‰, "
            "too steep for a railway; check its units, or set smoothing_m if it is survey noise"
        )
    return line


def _train(source: str | Path) -> Train:
    path, wanted = split_choice(source, railtoolkit.SUFFIXES)
    if path.suffix.lower() == ".toml":
        return read_train_toml(path)
    if path.suffix.lower() not in railtoolkit.SUFFIXES:
        raise InputError(f"{path}: a train is a .toml, .json or .yaml file")
    if _is_railtoolkit(document := read_document(path)):
        return railtoolkit.train_from(document, path, wanted)
    if "stops" in document:
        raise InputError(f"{path}: is a line, not a train")
    return ttobench.train_from(document, path)


def _doubts_on_top_speed(train: Train, source: str | Path) -> list[str]:
    """km/h typed as m/s is 3.6 times too fast, and the reverse as much too slow."""
    top, words = train.max_speed_mps, f"the top speed is {train.max_speed_mps / KMH:.4g} km/h"
    if np.isinf(top):
        return []
    if not _SLOWEST_MPS <= top <= FASTEST_MPS:
        raise InputError(f"{source}: {words}; check its unit")
    if 0 < train.traction_n(top / 2) < np.polyval(train.davis[::-1], top) / 3:
        return [f"{Path(source).name}: {words}, far beyond what its traction can reach; check its unit"]
    if top < _DOUBTFUL_MPS and train.traction_n(3 * top) > np.polyval(train.davis[::-1], 3 * top):
        return [
            f"{Path(source).name}: {words}, though its traction could reach three times that; check its unit"
        ]
    return []


def read_train(source: str | Path) -> Train:
    """A train from railmpc's TOML, TTOBench JSON or railtoolkit rolling stock."""
    with noting() as notes:
        train = _train(source)
    return replace(train, notes=(*notes, *train.notes, *_doubts_on_top_speed(train, source)))
