"""The tables of docs/virtual-coupling.md, apart from the emergency stops."""

import time
from typing import Any

import numpy as np
from benchmarks.common import data_folder, table

from railmpc.codegen.offline.separation import Pair
from railmpc.formats import load_scenario
from railmpc.models.errors import InputError
from railmpc.models.train import KMH
from railmpc.runners import run

CASES = {"cruising": "/cruising", "speed-varying": "/speed-varying", "80 km/h": ""}
_TOLERANCES = ("speed_tolerance_percent", "gap_age_s", "gap_tolerance_m", "clock_tolerance_s")
EXACT = {f"controller.{name}": 0 for name in _TOLERANCES}  # as the paper's sensors and clocks are
METHODS = ("nmpc", "data-driven", "adaptive", "feedback", "learned")


def summary(case: str, overrides: dict[str, Any]) -> dict[str, Any]:
    return run(load_scenario(f"virtual-coupling{case}", EXACT | overrides)).summary


def compared(case: str, method: str, overrides: dict[str, Any]) -> list[object]:
    overrides = overrides | {"controller.method": method}
    try:
        guarded, bare = summary(case, overrides), summary(case, overrides | {"controller.guard": False})
    except InputError:
        return ["refused", *[""] * 7]
    return [
        f"{guarded['rms_spacing_error_m']:.2f}",
        f"{guarded['final_spacing_error_m']:.2f}",
        f"{max(unit['rms_jerk_mps3'] for unit in guarded['units'][1:]):.3f}",
        f"{guarded['min_margin_m']:.2f}",
        guarded["guarded_steps"],
        len(guarded["violations"]),
        len(bare["violations"]),
        "{median:.0f} / {p99:.0f}".format(**guarded["step_time_us"]),
    ]


def controllers() -> None:
    line = {"line": data_folder() / "ttobench/tracks/CN_Songjiazhuang_Yizhuang.json"}
    rows = [[name, method, *compared(case, method, {})] for name, case in CASES.items() for method in METHODS]
    headings = ["RMS error, m", "Final error, m", "RMS jerk, m/s³", "Least margin, m", "Guarded steps"]
    table(
        ["Case", "Method", *headings, "Limits broken", "Without the guard", "Step, µs: median / p99"],
        [*rows, ["Yizhuang", "nmpc", *compared("", "nmpc", line)]],
    )


def distances() -> None:
    scenario = load_scenario("virtual-coupling")
    settings, unit = scenario.controller, scenario.coupling.units[0]
    exact, rate, rows = settings.with_exact_sensors(), unit.brake.rate_mps2, []

    def distance_m(ahead_kmh: float, kmh: float, **changes: Any) -> float:
        pair = Pair(unit, unit, exact.model_copy(update=changes))
        return float(pair.safety_distance_m((0, KMH * ahead_kmh, 0, rate), (0, KMH * kmh, 0, rate)))

    declared = {name: getattr(settings, name) for name in _TOLERANCES}
    for kmh in (0, 15, 40, 80):
        exact_m, safety_m = distance_m(kmh, kmh), distance_m(kmh, kmh, **declared)
        costs_m = [distance_m(kmh, kmh, **{name: value}) - exact_m for name, value in declared.items()]
        kept_m, absolute_m = safety_m + settings.control_margin_m, distance_m(0, kmh, message_timeout_s=0.0)
        rows.append([kmh, *(f"{m:.1f}" for m in (exact_m, *costs_m, safety_m, kept_m, absolute_m))])
    costs = ["+ speed", "+ gap's age", "+ gap's error", "+ clocks"]
    table(["km/h", "Exact sensors", *costs, "Safety distance", "Gap kept", "Absolute braking distance"], rows)


def brake_configurations() -> None:
    rows, task = [], {"task.end_m": 8000, "task.start_speed_kmh": 80, "task.end_speed_kmh": 80}
    for how in ("fixed", "global", "neighbours"):
        overrides = {"coupling.units": 5, "coupling.brake_configuration": how, "coupling.messages": {}}
        ranges = {"coupling.brake": {"lowest_rate_mps2": 1.0, "highest_rate_mps2": 1.3}}
        result = run(load_scenario("virtual-coupling/messages", EXACT | overrides | task | ranges))
        rates = ", ".join(f"{unit['emergency_rate_mps2']:.2f}" for unit in result.summary["units"])
        rows.append([how, rates, f"{np.sum(result.trace['gap_m'][-4:]):.1f}"])
    table(["Brake configuration", "Rates from the leader back, m/s²", "Sum of gaps, m"], rows)


def scaling() -> None:
    rows = []
    for units in (3, 20, 50, 100):
        started = time.perf_counter()
        result = summary("/speed-varying", {"coupling.units": units})
        spent_s, first, last = time.perf_counter() - started, result["units"][1], result["units"][-1]
        errors = (f"{one['max_spacing_error_m']:.3f}" for one in (first, last, result))
        rows.append([units, *errors, f"{spent_s / units:.2f}"])
    table(
        ["Units", "Largest error of unit 1, m", "Of the last unit, m", "Of any, m", "Run time per unit, s"],
        rows,
    )


if __name__ == "__main__":
    controllers()
    distances()
    brake_configurations()
    scaling()
