"""The laws of a coupled set on the paper's cases and on real journeys, its distances, and long sets."""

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
METHODS = ("nmpc", "data-driven", "data-driven, paper", "adaptive", "feedback", "learned")
MPCS = METHODS[:2]
PLANTS: dict[str, dict[str, float]] = {
    "As modelled": {},
    "Lags twice as long": {"lag_factor": 2},
    "Lags half as long": {"lag_factor": 0.5},
    "20% heavier": {"mass_factor": 1.2},
    "20% lighter": {"mass_factor": 0.8},
    "Air brake 40% weaker": {"brake_factor": 0.6},
    "Commands 0.2 s late": {"command_delay_s": 0.2},
    "Noise of 0.1 km/h and 0.01 m/s²": {"speed_noise_kmh": 0.1, "acceleration_noise_mps2": 0.01},
    "Every sensor at its tolerance": {
        "speed_error_percent": -2,
        "ahead_speed_error_percent": 2,
        "gap_delay_s": 0.3,
        "gap_error_m": 0.3,
        "clock_offset_s": -0.5,
    },
}


def summary(case: str, overrides: dict[str, Any]) -> dict[str, Any]:
    return run(load_scenario(f"virtual-coupling{case}", EXACT | overrides)).summary


def compared(case: str, method: str, overrides: dict[str, Any]) -> list[object]:
    method, _, preset = method.partition(", ")
    overrides = overrides | {"controller.method": method, "controller.preset": preset or "default"}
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
    rows = [[name, method, *compared(case, method, {})] for name, case in CASES.items() for method in METHODS]
    headings = ["RMS error, m", "Final error, m", "RMS jerk, m/s³", "Least margin, m", "Guarded steps"]
    table(
        ["Case", "Method", *headings, "Limits broken", "Without the guard", "Step, µs: median / p99"],
        rows,
    )


def plants() -> None:
    def row(name: str, line: str, keys: dict[str, Any]) -> list[object]:
        keys = keys | {f"plant.{key}": value for key, value in PLANTS[name].items()}
        runs = [
            run(load_scenario("virtual-coupling", keys | {"controller.method": method})) for method in MPCS
        ]
        read = (np.sqrt(np.nanmean(one.trace["spacing_error_m"] ** 2)) for one in runs)
        columns = (
            (f"{one.summary['rms_spacing_error_m']:.2f}" for one in runs),
            (f"{error_m:.2f}" for error_m in read),
            (str(one.summary["guarded_steps"]) for one in runs),
            (str(len(one.summary["violations"])) for one in runs),
        )
        return [line, name, *map(" / ".join, columns)]

    real = {"line": data_folder() / "ttobench/tracks/CN_Songjiazhuang_Yizhuang.json"}
    names = list(PLANTS)
    table(
        ["Line", "Plant", "RMS error, m", "RMS error as read, m", "Guarded steps", "Limits broken"],
        [
            *(row(name, "The example", {}) for name in names),
            *(row(name, "Yizhuang", real) for name in [names[0], *names[-2:]]),
        ],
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


def long_sets() -> None:
    def row(units: int, method: str, keys: dict[str, Any]) -> list[object]:
        keys = keys | {"coupling.units": units, "controller.method": method}
        result = run(load_scenario("virtual-coupling", keys)).summary
        errors = (
            f"{one['max_spacing_error_m']:.2f}" for one in (result["units"][1], result["units"][-1], result)
        )
        return [
            units,
            method,
            "fixed" if len(keys) > 2 else "as needed",
            *errors,
            result["guarded_steps"],
            f"{result['time_s']:.1f}",
        ]

    table(
        [
            "Units",
            "Method",
            "Headroom",
            "Largest error of unit 1, m",
            "Of the last unit, m",
            "Of any, m",
            "Guarded steps",
            "Time, s",
        ],
        [
            row(20, "nmpc", {"controller.headroom_kmh": 3}),
            *(row(units, method, {}) for units in (20, 50) for method in MPCS),
        ],
    )


if __name__ == "__main__":
    plants()
    long_sets()
    controllers()
    distances()
    brake_configurations()
