"""Target curves from CSV, such as the curve.csv of a plan."""

from pathlib import Path

import numpy as np

from ..models.journey import SpeedCurve
from .table import read_table, speed_columns

_SPEED = speed_columns("speed")
_AIR_BRAKE = "air_brake_percent"


def read_curve(path: Path) -> SpeedCurve:
    table = read_table(path)
    position = table.positions_m()
    name = table.require(_SPEED)
    speed = table.numbers(name) * _SPEED[name]
    for row in np.flatnonzero(speed < 0):
        raise table.fault(int(row), f"{name} is negative")
    time = table.numbers("time_s") if table.find(["time_s"]) else None
    if time is not None:
        for row in np.flatnonzero(np.diff(time) <= 0):
            raise table.fault(int(row) + 1, "time_s must increase")
    air = table.numbers(_AIR_BRAKE, blank=0.0) / 100 if table.find([_AIR_BRAKE]) else None
    if air is not None:
        for row in np.flatnonzero((air < 0) | (air > 1)):
            raise table.fault(int(row), f"{_AIR_BRAKE} must be from 0 to 100")
    return SpeedCurve(position, speed, time, air)
