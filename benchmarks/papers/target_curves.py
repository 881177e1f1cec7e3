"""The genetic algorithm against a rule-based driver, the floors and the plan on board; then the trackers."""

import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from benchmarks.common import change, data_folder, table  # isort: skip
import numpy as np
from benchmarks.campaigns.hilly_lines import hilly_line

from railmpc.formats import Scenario, load_scenario
from railmpc.models.train import KWH
from railmpc.planning.heavy_haul.plans import least_possible
from railmpc.runners import Result, plan, run

FIGURES = ("time_s", "net_energy_kwh", "peak_tension_kn", "peak_compression_kn")

EVENTS: dict[str, dict[str, Any]] = {
    "as planned": {},
    "60 s late": {"plant.departure_delay_s": 60},
    "40 km/h at km 12": {"task.temporary_limit": {"from_m": 12_000, "to_m": 12_500, "limit_kmh": 40}},
}
EVENTS["the same, with the paper's rebuild"] = EVENTS["40 km/h at km 12"] | {"controller.rebuild": "paper"}


def cases(folder: Path) -> dict[str, dict[str, Any]]:
    ore = {
        "line": data_folder() / "taconite/hibbing_allouez.csv",
        "plan.generations": 30,
        "plan.full_generations": 1,
    }
    return {
        "The example": {},
        "The example, seed 1": {"plan.seed": 1},
        "The example, preset `paper`": {"plan.preset": "paper"},
        "A hilly line, 10% slack": {"line": hilly_line(1001, folder, (20e3, 21e3)), "task.slack_percent": 10},
        "Hibbing to Allouez": ore,
    }


def larger_kn(summary: dict[str, Any], prefix: str = "") -> float:
    return float(max(summary[f"{prefix}peak_{kind}_kn"] for kind in ("tension", "compression")))


def against_the_driver(name: str, s: dict[str, Any], elapsed_s: float) -> list[object]:
    figures = (f"{s[key]:.0f} ({change(s[f'rule_based_{key}'], s[key])})" for key in FIGURES)
    floors = f"{s['floor_tension_kn']:.0f} / {s['floor_compression_kn']:.0f}"
    return [name, *figures, floors, len(s["violations"]), f"{elapsed_s:.0f}"]


def in_closed_loop(name: str, overrides: dict[str, Any], planned: Result, folder: Path) -> list[object]:
    """The controller follows the curve; and with no curve, it is told to aim at the curve's peak."""
    s, timed = planned.summary, overrides | {"task.time_s": planned.summary["scheduled_time_s"]}
    timed.pop("task.slack_percent", None)
    curve, aim = (
        {"task.curve": planned.write(folder).with_name("curve.csv")},
        {"controller.coupler_aim_kn": larger_kn(s)},
    )
    followed, aimed = (run(load_scenario("target-curve", timed | keys)).summary for keys in (curve, aim))
    peak_kn, energy_kwh = larger_kn(s, "onboard_"), s["onboard_net_energy_kwh"]
    cells = (
        f"{larger_kn(one):.0f} ({change(peak_kn, larger_kn(one))}), "
        + change(energy_kwh, one["net_energy_kwh"])
        for one in (followed, aimed)
    )
    floor = f"{s['floor_larger_kn']:.0f} ({change(s['floor_larger_kn'], larger_kn(followed))})"
    return [name, f"{peak_kn:.0f}, {energy_kwh:.0f} kWh", *cells, floor, len(followed["violations"])]


def planning(folder: Path) -> Result:
    plans, driver, loops = [], [], []
    for name, overrides in cases(folder).items():
        started = time.perf_counter()
        plans.append(plan(load_scenario("target-curve", overrides), "ga"))
        driver.append(against_the_driver(name, plans[-1].summary, time.perf_counter() - started))
        loops.append(in_closed_loop(name, overrides, plans[-1], folder))
    table(
        [
            "Line",
            "With no curve",
            "Following the curve",
            "No curve, but a lower aim",
            "Floor",
            "Broken limits",
        ],
        loops,
    )
    figures = ["Time, s", "Energy, kWh", "Tension, kN", "Compression, kN"]
    table(["Line", *figures, "Floors, kN", "Broken limits", "Elapsed, s"], driver)
    return plans[0]


def excess_after_notice(scenario: Scenario, result: Result) -> str:
    """From where the temporary limit becomes known, beside the least possible from that same state."""
    trace, journey, train = result.trace, scenario.journey, scenario.train
    row = np.searchsorted(trace["position_m"], journey.temporary_limits[0].known_at_m)
    rest = replace(journey, start_m=trace["position_m"][row], start_speed_mps=trace["speed_mps"][row])
    left_s = result.summary["time_s"] - trace["time_s"][row]
    least = least_possible(
        train, train, journey.restricting(scenario.line), rest, scenario.controller, [left_s]
    )
    return change(least.supply_j.sum() / KWH, trace["net_energy_kwh"][-1] - trace["net_energy_kwh"][row])


def tracking(planned: Result) -> None:
    def row(event: str, method: str, curve: object) -> list[object]:
        scenario = load_scenario(
            "target-curve", EVENTS[event] | {"task.curve": curve, "controller.method": method}
        )
        result = run(scenario)
        s = result.summary
        error = s["speed_error_mps"]
        return [
            event if method == "mpc" else "",
            f"`{method}`",
            f"{3.6 * error['mean']:.2f} / {3.6 * error['max']:.1f}",
            f"{s['peak_tension_kn']:.0f} / {s['peak_compression_kn']:.0f}",
            f"{s['net_energy_kwh']:.0f}",
            excess_after_notice(scenario, result) if scenario.journey.temporary_limits else "",
            f"{s['behind_curve_s']:.0f}",
            len(s["violations"]) + s["fallback_steps"],
        ]

    with tempfile.TemporaryDirectory() as folder:
        curve = planned.write(folder).with_name("curve.csv")
        table(
            [
                "Run",
                "Tracker",
                "Error, km/h",
                "Peaks, kN",
                "Energy, kWh",
                "Over the least",
                "Behind, s",
                "Faults",
            ],
            (row(event, method, curve) for event in EVENTS for method in ("mpc", "gpc", "fuzzy-pid")),
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        tracking(planning(Path(scratch)))
