"""Notch schedules from CSV, and the `[schedule]` table that names one."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import Field

from ..models.errors import InputError
from ..models.line import Array
from ..models.train import EMERGENCY_REDUCTION, Train
from ..ocp.problem import Section
from .table import read_table
from .validation import FileName

_TIME = {"time_s": 1.0, "t_s": 1.0, "time_min": 60.0}
_AIR_BRAKE = "air_brake_percent"
_LONGEST_S = 1e6


class ScheduleTable(Section):
    file: FileName
    duration_s: float | None = Field(None, gt=0, le=_LONGEST_S)


@dataclass(frozen=True, eq=False)
class Schedule:
    """Each row holds until the next. A negative notch is dynamic brake."""

    time_s: Array
    notch: Array
    air_brake: Array  # a share of full service
    duration_s: float


def read_schedule(path: Path, train: Train, duration_s: float | None) -> Schedule:
    """With no duration, the last row ends it."""
    table = read_table(path, _TIME)
    table.unused([*_TIME, "notch", _AIR_BRAKE])
    name = table.require(_TIME)
    time_s, notch = table.numbers(name) * _TIME[name], table.numbers(table.require(["notch"]))
    air = table.numbers(_AIR_BRAKE, blank=0.0) / 100 if table.find([_AIR_BRAKE]) else 0 * notch
    if not any(kind.powered for kind in train.kinds) and notch.any():
        raise InputError(f"{path}: has notches, but {train.name} has no locomotive")
    highest = max(len(kind.traction.notch_force) for kind in train.kinds if kind.powered or not notch.any())
    lowest = -max(
        len(kind.dynamic_brake.notch_force) for kind in train.kinds if kind.powered or not notch.any()
    )
    for faulty, cause in (
        ((time_s < 0) | (time_s > _LONGEST_S), f"the time must be from 0 to {_LONGEST_S:.0f} s"),
        (np.diff(time_s, prepend=-1) <= 0, f"{name} must increase"),
        (
            (notch % 1 != 0) | (notch < lowest) | (notch > highest),
            f"notch must be whole, {lowest} to {highest}",
        ),
        ((air < 0) | (air > EMERGENCY_REDUCTION), f"{_AIR_BRAKE} must be 0 to 100, or 120 for an emergency"),
    ):
        for row in np.flatnonzero(faulty):
            raise table.fault(int(row), cause)
    if not len(time_s) or not (duration_s or time_s[-1]):
        raise InputError(f"{path}: needs a row after time 0 to end the run, or else schedule.duration_s")
    return Schedule(time_s, notch, air, duration_s or float(time_s[-1]))
