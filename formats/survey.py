"""Takes survey noise out of a height profile."""

from dataclasses import replace

import numpy as np

from ..models.line import Array, Line

WINDOW_M = 500.0
_SHORT_ROW_M = 100.0
_SPACING_M = 25.0


def _averaged(line: Line, at_m: Array, window_m: float) -> Array:
    """Heights averaged over a window. The profile is mirrored at the ends, which keep their heights."""
    offsets = np.linspace(-0.5, 0.5, 201) * min(window_m, line.length_m)
    total = np.zeros_like(at_m)
    for position in (at_m + offset for offset in offsets):
        inside = np.clip(position, 0, line.length_m)
        total += 2 * line.rise_m(inside) - line.rise_m(2 * inside - position)
    return total / len(offsets)


def is_noisy(line: Line, tolerance: float) -> bool:
    """Whether a short section's gradient strays this far from the gradient around it."""
    lengths = np.diff(line.edges_m)
    around = np.diff(_averaged(line, line.edges_m, WINDOW_M)) / lengths
    return bool(np.any((lengths < _SHORT_ROW_M) & (np.abs(line.gradient - around) > tolerance)))


def smoothed(line: Line, window_m: float) -> Line:
    spacing_m = max(min(_SPACING_M, window_m / 2), 1.0)
    grid = np.linspace(0, line.length_m, int(np.ceil(line.length_m / spacing_m)) + 1)
    gradient = np.diff(_averaged(line, grid, window_m)) / np.diff(grid)
    note = (
        f"{line.name}: heights were averaged over {window_m:g} m against survey noise, so gradients of "
        f"{1e3 * line.gradient.min():.1f}‰ to {1e3 * line.gradient.max():+.1f}‰ became "
        f"{1e3 * gradient.min():.1f}‰ to {1e3 * gradient.max():+.1f}‰ "
        "(smoothing_m sets the window; 0 is none)"
    )
    starts = line.edges_m[:-1]
    steps = (starts, line.limit_mps), (grid[:-1], gradient), (starts, line.curvature)
    smooth = Line.from_steps(line.name, line.length_m, *steps)
    sections = {name: getattr(smooth, name) for name in ("edges_m", "gradient", "curvature", "limit_mps")}
    return replace(line, **sections, notes=(*line.notes, note))
