"""The figures every run reports, and the verdict on its limits. All are measured on the plant."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...formats.scenario import Scenario
from ...formats.validation import FORMAT_VERSION
from ...models.line import Array, Line
from ...models.train import KMH, KWH
from ..loops.simulation import Simulation
from ..result import Columns
from .lateness import explained
from .timing import missed_windows, supply_faults, timing_figures

_OVERSPEED_TOLERANCE_KMH = 0.01  # rounding, for a train that starts exactly at its limit
_END_SPEED_TOLERANCE_KMH = 1.0


def base_trace(simulation: Simulation, samples: Sequence[tuple[float, ...]] | Array) -> Columns:
    """The common columns, from the simulation's samples."""
    time, position, speed, limit, traction, dynamic, air, pulled, regenerated, _, alerts, authority = (
        np.transpose(samples)
    )
    supply = simulation.train.supply_j(
        np.diff(pulled), np.diff(regenerated), np.abs(np.diff(position)), np.diff(time)
    )
    return {
        "time_s": time,
        "position_m": position,
        "speed_mps": speed,
        "limit_mps": limit,
        **simulation.etcs_columns(position, authority, limit),
        "traction_kn": traction / 1e3,
        "dynamic_brake_kn": dynamic / 1e3,
        "air_brake_kn": air / 1e3,
        "net_energy_kwh": np.cumsum([0.0, *supply]) / KWH,
        "alerts": alerts.astype(int),
    }


def energies(
    net_kwh: Array, traction_j: float, dynamic_brake_j: float, air_brake_j: float
) -> dict[str, float]:
    """Energy at the supply, from its running total, and work at the wheel."""
    steps = np.diff(net_kwh)
    return {
        "net_energy_kwh": float(net_kwh[-1]),
        "drawn_energy_kwh": float(steps[steps > 0].sum()),
        "regenerated_energy_kwh": float(abs(steps[steps < 0].sum())),
        "traction_energy_kwh": float(traction_j / KWH),
        "dynamic_brake_energy_kwh": float(dynamic_brake_j / KWH),
        "air_brake_energy_kwh": float(air_brake_j / KWH),
    }


def after(key: str, figures: dict[str, Any], more: dict[str, Any]) -> dict[str, Any]:
    """The figures with more of them, placed where a reader will compare them."""
    items, place = list(figures.items()), list(figures).index(key) + 1
    return dict([*items[:place], *more.items(), *items[place:]])


def step_time_us(times_s: Sequence[float]) -> dict[str, float]:
    values = np.round(1e6 * np.percentile(times_s, [50, 99, 100]), 1).tolist()
    return dict(zip(("median", "p99", "max"), values, strict=True))


def judge_motion(simulation: Simulation, trace: Columns, roll_back_m: float) -> dict[str, Any]:
    """The figures that need no timetable, with `violations` naming each limit broken."""
    totals, line, violations = simulation.totals, simulation.line, []
    overspeed_kmh = totals.overspeed_mps / KMH
    if overspeed_kmh > _OVERSPEED_TOLERANCE_KMH:
        violations.append(f"overspeed of {overspeed_kmh:.2f} km/h at {line.place(totals.overspeed_at_m)}")
    supervised = {}
    if "permitted_mps" in trace:
        over_kmh = (trace["speed_mps"] - trace["permitted_mps"]) / KMH
        supervised["max_over_permitted_kmh"] = max(float(over_kmh.max()), 0.0)
        over_kmh[trace["permitted_mps"] >= trace["limit_mps"]] = 0  # that is an overspeed
        if over_kmh[worst := int(over_kmh.argmax())] > _OVERSPEED_TOLERANCE_KMH:
            violations.append(
                f"{over_kmh[worst]:.2f} km/h above the ETCS permitted curve "
                f"at {line.place(trace['position_m'][worst])}"
            )
    behind_m = np.maximum.accumulate(trace["position_m"]) - trace["position_m"]
    if behind_m.max() > roll_back_m:
        violations.append(
            f"rolled back {behind_m.max():.1f} m to {line.place(trace['position_m'][behind_m.argmax()])}"
        )
    for signal, passed_s in simulation.passed_s.items():
        if passed_s < signal.clears_at_s:
            early_s = signal.clears_at_s - passed_s
            violations.append(
                f"passed the red signal at {line.place(signal.at_m)}, {early_s:.1f} s before it cleared"
            )
    violations += supply_faults(totals, line)
    for count, fault in (
        (totals.light_applications, "applied with less than the smallest reduction"),
        (totals.early_applications, "applied again before it had recharged"),
        (totals.slow_releases, "released below the lowest speed for that"),
    ):
        if count:
            violations.append(
                f"air brake {fault}, {count:.0f} times; "
                f"a rule was last broken at {line.place(totals.brake_fault_at_m)}"
            )
    works = totals.traction_j, totals.dynamic_brake_j, totals.air_brake_j
    return (
        {"violations": violations, "max_overspeed_kmh": overspeed_kmh}
        | supervised
        | energies(trace["net_energy_kwh"], *works)
        | ({"air_brake_applications": int(totals.applications)} if simulation.train.pipe else {})
        | {"fallback_steps": simulation.fallback_steps, "alerts": simulation.raised}
    )


def _misses_end_speed(scenario: Scenario, speed_mps: float, limit_mps: float) -> bool:
    """An end speed within the controller's margin of the limit is due only up to that margin."""
    margin_kmh = scenario.controller.speed_margin_kmh + getattr(scenario.controller, "headroom_kmh", 0)
    due_mps, tolerance_mps = scenario.journey.end_speed_mps, KMH * _END_SPEED_TOLERANCE_KMH
    return (
        not min(due_mps, limit_mps * (1 - scenario.controller.speed_tolerance) - KMH * margin_kmh)
        - tolerance_mps
        <= speed_mps
        <= due_mps + tolerance_mps
    )


def judge(
    scenario: Scenario,
    simulation: Simulation,
    trace: Columns,
    due_s: Array | None,
    stop_tolerance_m: float,
    time_tolerance_s: float,
) -> dict[str, Any]:
    """One train's figures, with `violations` naming each limit it broke. The tolerances are the defaults."""
    journey, line, totals = scenario.journey, scenario.line, simulation.totals
    stop_tolerance_m = journey.stop_tolerance_m or stop_tolerance_m
    time_tolerance_s = journey.time_tolerance_s or time_tolerance_s
    motion = judge_motion(simulation, trace, stop_tolerance_m)
    violations = motion["violations"]
    if simulation.stalled:
        what = "ran away past the end" if totals.position_m > journey.end_m else "stalled"
        violations.insert(0, f"{what} at {line.place(totals.position_m)}, after {simulation.time_s:.0f} s")

    stops = []
    for index, (time_s, position_m) in enumerate(simulation.arrivals):
        at_m = journey.stops_m[index]
        stop = {"position_m": at_m, "arrival_s": time_s}
        if at_m < journey.end_m or journey.end_speed_mps == 0:
            stop["error_m"] = error_m = position_m - at_m
            if abs(error_m) > stop_tolerance_m:
                side = "past" if error_m > 0 else "short of"
                violations.append(f"stopped {abs(error_m):.1f} m {side} the stop at {line.place(at_m)}")
        elif _misses_end_speed(scenario, totals.speed_mps, float(trace["limit_mps"][-1])):
            violations.append(
                f"passed the end at {totals.speed_mps / KMH:.1f} km/h, not {journey.end_speed_mps / KMH:g}"
            )
        if due_s is not None and np.isfinite(due_s[index]):
            stop["due_s"], stop["late_s"] = float(due_s[index]), float(time_s - due_s[index])
            if stop["late_s"] > time_tolerance_s and not journey.timing_point("arrival", at_m).is_timed:
                violations.append(f"arrived {stop['late_s']:.1f} s late at {line.place(at_m)}")
        stops.append(stop)
    violations += missed_windows(simulation.timed, line, time_tolerance_s)

    figures: dict[str, Any] = {
        "violations": violations,
        "time_s": simulation.arrivals[-1][0]
        if simulation.done and not simulation.stalled
        else simulation.time_s,
        "distance_m": totals.position_m - journey.start_m,
    }
    if due_s is not None:
        figures["scheduled_time_s"] = float(due_s[-1])
    for name, key in (("stop_error_m", "error_m"), ("arrival_error_s", "late_s")):
        if errors := [abs(stop[key]) for stop in stops if key in stop]:
            figures[name] = max(errors)
    if journey.end_speed_mps > 0:
        figures["end_speed_kmh"] = totals.speed_mps / KMH
    if late := explained(scenario, simulation, trace, stops, time_tolerance_s):
        figures["lateness"] = late
    return figures | motion | {"stops": stops} | timing_figures(simulation.timed)


def coupler_peaks(simulation: Simulation) -> dict[str, float]:
    """Of a train that is driven as one body, if it has couplers."""
    plant = simulation.plant
    peaks_n = {"peak_tension_kn": plant.tension_n, "peak_compression_kn": plant.compression_n}
    return {
        key: float(peak.max()) / 1e3 for key, peak in peaks_n.items() if len(simulation.train.vehicles) > 1
    }


def early_arrivals(scenario: Scenario, figures: dict[str, Any], tolerance_s: float, why: str) -> list[str]:
    """Notes, since being early breaks no limit unless the stop has a window."""
    return [
        f"arrived {-stop['late_s']:.1f} s early at {scenario.line.place(stop['position_m'])}, since {why}"
        for stop in figures["stops"]
        if -stop.get("late_s", 0) > (scenario.journey.time_tolerance_s or tolerance_s)
    ]


def combined(each: list[dict[str, Any]], word: str) -> dict[str, Any]:
    """Energies and counts add up over the trains; of the rest, the worst stands."""
    total: dict[str, Any] = {
        "violations": [
            f"{word} {unit}: {fault}" for unit, one in enumerate(each) for fault in one["violations"]
        ]
    }
    for key in dict.fromkeys(
        key for one in each for key, value in one.items() if not isinstance(value, list)
    ):
        combine = (
            sum if key.endswith(("_kwh", "_steps", "_changes")) else min if key.startswith("min_") else max
        )
        total[key] = combine([one[key] for one in each if key in one])
    return total | {"units": each}


def interleaved(traces: list[Columns]) -> Columns:
    """One row per train and instant."""
    columns = {name: np.stack([trace[name] for trace in traces], axis=1).ravel() for name in traces[0]}
    unit = np.tile(np.arange(len(traces)), len(traces[0]["time_s"]))
    return (
        {name: columns.pop(name) for name in ("time_s", "position_m", "speed_mps")} | {"unit": unit} | columns
    )


def _with_stations(figures: dict[str, Any], line: Line, lines: Sequence[Line] = ()) -> dict[str, Any]:
    """Each stop or timing point at a station begins with its name, and each alert says where it was."""
    names = {at_m: name for name, at_m in line.stations}
    lists = {
        key: [
            {"station": names[row["position_m"]]} | row if row["position_m"] in names else row
            for row in figures.get(key, [])
        ]
        for key in ("stops", "timing_points")
    }
    lists["alerts"] = [
        one | {"place": line.place(one["position_m"])} for one in figures.get("alerts", []) if names
    ]
    lists["units"] = [
        _with_stations(unit, lines[i] if lines else line) for i, unit in enumerate(figures.get("units", []))
    ]
    return figures | {key: rows for key, rows in lists.items() if rows}


def summary(scenario: Scenario, figures: dict[str, Any], notes: Sequence[str] = ()) -> dict[str, Any]:
    head = {
        "format_version": FORMAT_VERSION,
        "scenario": scenario.name,
        "train": scenario.train.name,
        "line": scenario.line.name,
        "limits_held": not figures["violations"],
    }
    lines = [service.line for service in scenario.services]
    figures = _with_stations(figures, lines[0], lines if len(lines) > 1 else ())
    return head | figures | {"notes": [*scenario.notes, *notes]}
