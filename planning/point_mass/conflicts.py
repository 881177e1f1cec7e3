"""Finds the window that no plan can keep together with those before it, and the nearest time that one can."""

import bisect
import math
from collections.abc import Callable

import numpy as np

from ...models.errors import InputError, RailmpcError, ToolchainError
from .plan import Course
from .windows import Gate

_HALVINGS = 11


def conflict(course: Course, windows: list[Gate], possible: Callable[[list[Gate]], bool]) -> RailmpcError:
    """For windows that together are not possible. The last is the end's."""
    line, journey, free_end = course.line, course.journey, Gate(windows[-1].at_m, 0.0, math.inf)

    def with_last(count: int, last: Gate) -> bool:
        return possible([*windows[:count], last, *[free_end] * (count + 1 < len(windows))])

    index = bisect.bisect(range(len(windows) - 1), False, key=lambda i: not with_last(i, windows[i]))
    gate = windows[index]
    too_late = gate.earliest_s > 0 and with_last(index, gate._replace(earliest_s=0.0))
    if not too_late and not (
        math.isfinite(gate.latest_s) and with_last(index, gate._replace(latest_s=math.inf))
    ):
        return ToolchainError(
            f"{line.name}: the solver found no least-energy plan up to {line.place(gate.at_m)}; "
            "try slightly different times or speeds"
        )
    missed_s, kept_s = (gate.earliest_s, 0.0) if too_late else (gate.latest_s, 2 * gate.latest_s + 100)
    for _ in range(_HALVINGS):
        middle_s = (missed_s + kept_s) / 2
        eased = gate._replace(earliest_s=middle_s) if too_late else gate._replace(latest_s=middle_s)
        missed_s, kept_s = (missed_s, middle_s) if with_last(index, eased) else (middle_s, kept_s)
    dwelt_s = np.dot(np.less(journey.stops_m[:-1], gate.at_m), journey.dwell_s)
    side = "latest" if too_late else "earliest"
    return InputError(
        f"{line.name}: the window at {line.place(gate.at_m)} cannot be kept after the start and the windows "
        f"before it; the {side} possible time there is about {kept_s + dwelt_s:.1f} s"
    )
