"""The eco-drive controller on every TTOBench track at 10% slack: as modelled, heavier, and delayed."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from benchmarks.common import data_folder, table

from railmpc.formats import Scenario, load_scenario
from railmpc.planning.point_mass.timing import within_margin
from railmpc.runners import plan, run

HEAVIER = {"plant.mass_factor": 1.1, "plant.resistance_factor": 1.2}
DELAYED = {"plant.departure_delay_s": 30}
VARIANTS: dict[str, dict[str, Any]] = {
    "Default": {},
    "Sensor noise of 0.2 km/h and 0.2 m": {"plant.speed_noise_kmh": 0.2, "plant.position_noise_m": 0.2},
    "Commands act 0.6 s late, and it is told": {
        "plant.command_delay_s": 0.6,
        "controller.command_delay_s": 0.6,
    },
    "Commands act 1 s late, and it is not told": {"plant.command_delay_s": 1},
    "No measured forces": {"plant.forces_measured": False},
    "A fixed tick of 1 s": {"plant.tick_s": 1},
    "A fixed tick of 2 s": {"plant.tick_s": 2},
    "1% slack": {"task.slack_percent": 1},
    "50% slack": {"task.slack_percent": 50},
    '`preset = "paper"`': {"controller.preset": "paper"},
}


def on(track: Path, overrides: dict[str, Any]) -> Scenario:
    train = "CN_Beijing_Subway" if track.stem.startswith("CN") else "NL_Intercity_VIRM6"
    return load_scenario(
        "eco-drive", {"line": track, "train": track.parents[1] / f"trains/{train}.json"} | overrides
    )


def within_tolerance(scenario: Scenario) -> Scenario:
    """With the limits that the speed's tolerance leaves to any driver."""
    task = scenario.train, scenario.line, scenario.journey
    train, line, journey = within_margin(*task, 0, scenario.controller.speed_tolerance)
    return replace(scenario, train=train, line=line, journey=journey)


def quality(scenario: Scenario, s: dict[str, Any]) -> list[object]:
    scenario = within_tolerance(scenario)
    best = plan(replace(scenario, journey=replace(scenario.journey, time_s=s["scheduled_time_s"]))).summary
    excess = (s["net_energy_kwh"] - best["net_energy_kwh"]) / best["traction_energy_kwh"]
    return [
        f"{100 * excess:.1f}%",
        f"{s['stop_error_m']:.2f}",
        f"{s['arrival_error_s']:.1f}",
        s["mode_changes"],
    ]


def faults(*summaries: dict[str, Any]) -> int:
    return sum(
        (s["max_overspeed_kmh"] > 0) + s["forbidden_mode_changes"] + s["fallback_steps"] for s in summaries
    )


def track_rows(tracks: list[Path]) -> Iterator[list[object]]:
    for track in tracks:
        usual, heavier, delayed = (run(on(track, overrides)).summary for overrides in ({}, HEAVIER, DELAYED))
        yield [
            track.stem,
            *quality(on(track, {}), usual),
            f"{usual['step_time_us']['p99'] / 1e4 / usual['shortest_step_s']:.2f}%",
            f"{heavier['stop_error_m']:.2f} m, {heavier['arrival_error_s']:.1f} s",
            f"{delayed['stop_error_m']:.2f} m, {delayed['stops'][-1]['late_s']:+.1f} s",
            faults(usual, heavier, delayed),
        ]


def variant_rows(track: Path) -> Iterator[list[object]]:
    for name, overrides in VARIANTS.items():
        summary = run(on(track, overrides)).summary
        yield [name, *quality(on(track, overrides), summary), f"{summary['max_overspeed_kmh']:.2f}"]


if __name__ == "__main__":
    folder = data_folder() / "ttobench/tracks"
    common = ["Excess energy", "Stop, m", "Arrival, s", "Changes"]
    table(
        ["Track", *common, "Step p99", "Heavier", "Delayed", "Faults"],
        track_rows(sorted(folder.glob("*.json"))),
    )
    table(
        ["Yizhuang line", *common, "Overspeed, km/h"], variant_rows(folder / "CN_Songjiazhuang_Yizhuang.json")
    )
