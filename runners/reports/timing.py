"""The verdict on a run's timing points and on its use of the power supply."""

import math
from collections.abc import Mapping
from typing import Any

from ...codegen.offline.plant import SUPPLY_TOLERANCE
from ...models.journey import TimingPoint
from ...models.line import Line
from ...models.train import KMH

_SPEED_TOLERANCE_MPS = 1 * KMH


def timing_figures(timed: Mapping[TimingPoint, tuple[float, float]]) -> dict[str, list[dict[str, Any]]]:
    """From the time and the speed at each point. A bound that is not given is left out."""
    rows = [
        {"event": point.event, "position_m": point.at_m, "time_s": time_s}
        | ({"speed_kmh": speed_mps / KMH} if point.event == "passing" else {})
        | {key: bound for key, bound in _bounds(point).items() if 0 < bound < math.inf}
        for point, (time_s, speed_mps) in timed.items()
    ]
    return {"timing_points": rows} if rows else {}


def _bounds(point: TimingPoint) -> dict[str, float]:
    times = {"earliest_s": point.earliest_s, "latest_s": point.latest_s}
    return times | {"min_kmh": point.min_mps / KMH, "max_kmh": point.max_mps / KMH}


def missed_windows(
    timed: Mapping[TimingPoint, tuple[float, float]], line: Line, tolerance_s: float
) -> list[str]:
    """A window that is narrower than twice the tolerance is widened to that."""
    faults = []
    for point, (time_s, speed_mps) in timed.items():
        did = {"passing": "passed", "arrival": "arrived at", "departure": "left"}[point.event]
        did += f" {line.place(point.at_m)}"
        width_s = point.latest_s - point.earliest_s if point.earliest_s else math.inf
        wider_s = max(tolerance_s - width_s / 2, 1e-6)
        if time_s > point.latest_s + wider_s:
            faults.append(f"{did} {time_s - point.latest_s:.1f} s after its window")
        if time_s < point.earliest_s - wider_s:
            faults.append(f"{did} {point.earliest_s - time_s:.1f} s before its window")
        if not point.min_mps - _SPEED_TOLERANCE_MPS <= speed_mps <= point.max_mps + _SPEED_TOLERANCE_MPS:
            side, bound_mps = (
                ("below", point.min_mps) if speed_mps < point.min_mps else ("above", point.max_mps)
            )
            faults.append(f"{did} at {speed_mps / KMH:.1f} km/h, {side} its bound of {bound_mps / KMH:g}")
    return faults


def supply_faults(totals: Any, line: Line) -> list[str]:
    faults = []
    if totals.beyond_supply > SUPPLY_TOLERANCE:
        faults.append(
            f"asked a drive for {100 * totals.beyond_supply:.0f}% of its effort beyond a power limit "
            f"or in a neutral section, at {line.place(totals.beyond_supply_at_m)}"
        )
    if totals.stranded_at_m:
        faults.append(f"stood with a drive in a neutral section, at {line.place(totals.stranded_at_m)}")
    return faults
