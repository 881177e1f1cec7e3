"""Notch schedules from tables, and the `[schedule]` table that names one."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import Field

from ..models.errors import InputError
from ..models.line import Array
from ..models.train import EMERGENCY_REDUCTION, Train
from ..ocp.problem import Section
from .columns import named
from .notes import note
from .sheets import read_table
from .validation import FileName

_LONGEST_S = 1e6


class ScheduleTable(Section):
    file: FileName
    """A table of times, notches and optionally `air_brake_percent`."""
    duration_s: float | None = Field(None, gt=0, le=_LONGEST_S)
    """How long to run. By default the table's last row ends the run."""


@dataclass(frozen=True, eq=False)
class Schedule:
    """Each row holds until the next. A negative notch is dynamic brake."""

    time_s: Array
    notch: Array
    air_brake: Array  # a share of full service
    duration_s: float


def read_schedule(path: Path, train: Train, duration_s: float | None) -> Schedule:
    """With no duration, the last row ends it."""
    table = read_table(path, "time")
    if others := table.unused([*named("time", "air_brake"), "notch"]):
        note(f"{path.name}: columns not used: {', '.join(others)}")
    (name, time_s), notch = table.quantity("time"), table.numbers(table.require(["notch"]))
    air = table.quantity("air_brake", blank=0.0)[1] if table.find(named("air_brake")) else 0 * notch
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
        (
            (air < 0) | (air > EMERGENCY_REDUCTION + 1e-9),
            "air_brake_percent must be 0 to 100, or 120 for an emergency",
        ),
    ):
        table.refuse(faulty, cause)
    if not len(time_s) or not (duration_s or time_s[-1]):
        raise InputError(f"{path}: needs a row after time 0 to end the run, or else schedule.duration_s")
    return Schedule(time_s, notch, air, duration_s or float(time_s[-1]))
