"""Lines from one table: position, gradient or elevation, speed limit and optional curve radius."""

from dataclasses import replace

import numpy as np

from ..models.line import Array, Line
from ..models.train import KMH
from .categories import Limits, limit_columns, limits_of
from .columns import named
from .notes import note
from .table import Table

TIGHTEST_RADIUS_M = 10.0
ROUNDING_DIGITS = 6  # of a metre, so that the origin and the unit leave no trace
_SAME_HEIGHT_M = 0.01
POINT_M = 0.001  # the length of a limit that has none


def limits_mps(limits: Limits, starts: np.ndarray) -> tuple[Array, np.ndarray]:
    """By row, and the rows whose limit binds only at a point. An empty cell keeps the limit above it."""
    table, name, limit = limits
    table.refuse(np.isnan(limit[:1]), f"{name} is empty")
    limit = limit[np.maximum.accumulate(np.where(np.isnan(limit), 0, np.arange(len(limit))))]
    beside = np.concatenate([[np.inf], limit[starts], [0]])
    passed = np.cumsum(starts)  # for a row that starts no section, the one before it
    binding = starts | ((passed < starts.sum()) & (limit < np.minimum(beside[passed], beside[passed + 1])))
    table.refuse(binding & ((limit <= 0) | np.isinf(limit)), f"{name} must be finite and above 0")
    return limit, binding & ~starts


def gradients(table: Table, position: Array, starts: np.ndarray) -> tuple[Array, bool]:
    """By section, and whether they come from a survey of heights."""
    if table.require(named("elevation", "gradient")).startswith("gradient"):
        name, gradient = table.quantity("gradient", blank=np.nan)
        table.refuse(starts & ~np.isfinite(gradient), f"{name} needs a finite number")
        return gradient[starts], False
    name, height = table.quantity("elevation")
    rise = np.diff(height, append=height[-1:])
    table.refuse(
        ~starts & (np.abs(rise) > _SAME_HEIGHT_M), f"the next row has the same position but another {name}"
    )
    return rise[starts] / np.diff(position, append=0)[starts], True


def curvatures(table: Table) -> Array:
    if not table.find(named("radius")):
        return np.zeros(len(table.rows))
    name, radius = table.quantity("radius", blank=0.0)
    table.refuse(
        (radius != 0) & (np.abs(radius) < TIGHTEST_RADIUS_M), f"{name} is too tight; 0 means straight"
    )
    return np.divide(1, radius, out=np.zeros_like(radius), where=radius != 0)


def note_point_limit(name: str, place: str, limit_mps: float) -> None:
    note(
        f"{name}: the limit of {limit_mps / KMH:.4g} km/h at {place} has no length, "
        "so it holds at that point until the tail has passed"
    )


def line_of_table(table: Table, name: str, category: str | None) -> tuple[Line, bool]:
    """The line, and whether its gradients come from a survey of heights."""
    limits = limits_of(table, category)
    known = ["position", *named("position", "gradient", "elevation", "radius"), *limit_columns(table)]
    if others := table.unused(known):
        note(f"{name}: columns not used: {', '.join(others)}")

    marked = table.positions_m()
    position, rising = np.round(np.abs(marked - marked[0]), ROUNDING_DIGITS), marked[-1] > marked[0]
    if marked[0] != 0 or not rising:
        note(f"{name}: positions count from its first row, at {marked[0]:.10g} m")
    starts = np.diff(position, append=position[-1]) > 0  # of a repeated position, the last row holds
    if not starts.any():
        raise table.fault(-1, "the line has no length")
    limit, at_point = limits_mps(limits, starts)
    gradient, surveyed = gradients(table, position, starts)
    if not rising:
        signs = "" if surveyed else ", and a positive gradient is taken to rise in that direction"
        note(f"{name}: positions count downwards; the train runs from the first row to the last{signs}")

    at_m = position[starts]
    line = Line.from_steps(
        name, position[-1], (at_m, limit[starts]), (at_m, gradient), (at_m, curvatures(table)[starts])
    )
    for point_m, limit_mps in zip(position[at_point], limit[at_point], strict=True):
        line = line.restricted(point_m, point_m + POINT_M, limit_mps)
        note_point_limit(name, f"{point_m:.10g} m", limit_mps)
    return replace(line, origin_m=float(marked[0]), counts_down=not rising), surveyed
