"""Lines from CSV: position, gradient or elevation, speed limit and optional curve radius."""

from pathlib import Path

import numpy as np

from ..models.line import Line
from . import survey
from .table import POSITION_COLUMNS, read_table, speed_columns

_PROFILE = {"elevation_m": 1.0, "gradient_permil": 1e-3, "gradient_permille": 1e-3, "gradient_percent": 1e-2}
_LIMIT = speed_columns("speed_limit")
_RADIUS = ("radius_m", "curve_radius_m")
TIGHTEST_RADIUS_M = 10.0


def read_line_csv(path: Path, denoise: bool) -> Line:
    table = read_table(path)
    others = table.unused([*POSITION_COLUMNS, *_PROFILE, *_LIMIT, *_RADIUS])
    notes = [f"{path.name}: columns not used: {', '.join(others)}"] if others else []

    position = table.positions_m()
    if position[0] != 0:
        notes.append(f"{path.name}: positions count from its first row, at {position[0]:g} m")
    position = position - position[0]

    name = table.require(_LIMIT)
    limit = table.numbers(name, blank=np.nan) * _LIMIT[name]
    given = ~np.isnan(limit)  # an empty cell keeps the limit above it
    if not given[0]:
        raise table.fault(0, f"{name} is empty")
    for row in np.flatnonzero((limit[:-1] <= 0) | np.isinf(limit[:-1])):
        raise table.fault(int(row), f"{name} must be finite and above 0")

    name = table.require(_PROFILE)
    surveyed = name == "elevation_m"
    if surveyed:
        gradient = np.diff(table.numbers(name)) / np.diff(position)
    else:
        gradient = table.numbers(name, blank=np.nan)[:-1] * _PROFILE[name]  # the last row only ends the line
        for row in np.flatnonzero(~np.isfinite(gradient)):
            raise table.fault(int(row), f"{name} needs a finite number")

    curvature = np.zeros_like(position)
    if radius_column := table.find(_RADIUS):
        radius = np.abs(table.numbers(radius_column, blank=0.0))
        for row in np.flatnonzero((radius > 0) & (radius < TIGHTEST_RADIUS_M)):
            raise table.fault(int(row), f"{radius_column} {radius[row]:g} is too tight; 0 means straight")
        np.divide(1, radius, out=curvature, where=radius > 0)

    line = Line.from_steps(
        path.name,
        position[-1],
        (position[given], limit[given]),
        (position[:-1], gradient),
        (position, curvature),
        notes=tuple(notes),
    )
    # A gradient column usually holds design values, whose short steep ramps are real.
    if denoise and survey.is_noisy(line, tolerance=0.010 if surveyed else 0.050):
        return survey.smoothed(line, survey.WINDOW_M)
    return line
