"""Target curves from tables, such as the curve.csv of a plan."""

from pathlib import Path

import numpy as np

from ..models.journey import SpeedCurve
from ..models.line import Line
from ..models.train import FASTEST_MPS
from .columns import named
from .notes import note
from .sheets import read_table

_STANDING_M = 1e-3  # a departure is put this far after the arrival at the same position


def read_curve(path: Path, line: Line, start_m: float) -> SpeedCurve:
    """Its positions count from the line's start or, if that does not fit, as those in the line's file do."""
    table = read_table(path)
    position = table.positions_m()
    fits = position[0] <= start_m + 1 and position[-1] > position[0]
    if not fits and (line.origin_m or line.counts_down):
        position = (position - line.origin_m) * (-1 if line.counts_down else 1)
        note(f"{path.name}: its positions are read as those of {line.name} are marked")
    table.refuse(
        np.diff(position, prepend=-np.inf) < 0, f"positions count the other way from those of {line.name}"
    )

    name, speed = table.quantity("speed")
    table.refuse((speed < 0) | (speed > FASTEST_MPS), f"{name} is negative, or faster than any train")
    time = air = None
    if table.find(named("time")):
        name, time = table.quantity("time")
        table.refuse(np.diff(time, prepend=-np.inf) < 0, f"{name} must increase")
    if "air_brake_percent" in table.names:
        name, air = table.quantity("air_brake", blank=0.0)
        table.refuse((air < 0) | (air > 1), f"{name} must be from 0 to 100")

    arrives, leaves = np.diff(position, prepend=-np.inf) > 0, np.diff(position, append=np.inf) > 0
    position = np.where(
        arrives, position, np.minimum(position + _STANDING_M, np.append(position[1:], np.inf))
    )
    time, air = (None if column is None else column[arrives | leaves] for column in (time, air))
    return SpeedCurve(position[arrives | leaves], speed[arrives | leaves], time, air)
