"""The genetic algorithm against a rule-based driver, the optimum and simpler searches; then the trackers."""

import tempfile
import time
from dataclasses import replace
from typing import Any

from benchmarks.common import change, data_folder, table  # isort: skip
import numpy as np

from railmpc.formats import Scenario, load_scenario
from railmpc.models.train import KWH
from railmpc.planning.genetic.target_curve import evolve
from railmpc.planning.heavy_haul.plans import least_possible
from railmpc.runners import Result, plan, run

SEEDS = range(5)
FIGURES = ("time_s", "net_energy_kwh", "peak_tension_kn", "peak_compression_kn")
SHORT_SEARCH = {"plan.seeded": False, "plan.generations": 60, "plan.full_generations": 0}
EVENTS: dict[str, dict[str, Any]] = {
    "as planned": {},
    "60 s late": {"plant.departure_delay_s": 60},
    "40 km/h at km 12": {"task.temporary_limit": {"from_m": 12_000, "to_m": 12_500, "limit_kmh": 40}},
}
EVENTS["the same, with the paper's rebuild"] = EVENTS["40 km/h at km 12"] | {"controller.rebuild": "paper"}


def evolved(name: str, overrides: dict[str, Any]) -> tuple[Result, list[object]]:
    started, result = time.perf_counter(), plan(load_scenario("target-curve", overrides), "ga")
    s, row = result.summary, [name]
    for key in FIGURES:
        row.append(f"{s[key]:.0f} ({change(s[f'rule_based_{key}'], s[key])})")
    return result, [*row, len(s["violations"]), f"{time.perf_counter() - started:.0f}"]


def planning() -> Result:
    ore = {
        "line": data_folder() / "taconite/hibbing_allouez.csv",
        "plan.generations": 50,
        "plan.full_generations": 2,
    }
    cases = {f"Seed {seed}": {"plan.seed": seed} for seed in SEEDS}
    cases |= {"`safety_weight = 0`": {"plan.safety_weight": 0}, "Hibbing to Allouez": ore}
    results = []

    def rows() -> Any:
        for name, overrides in cases.items():
            result, row = evolved(name, overrides)
            results.append(result)
            yield row

    headings = ["Time, s", "Energy, kWh", "Tension, kN", "Compression, kN"]
    table(["Genetic algorithm", *headings, "Broken limits", "Elapsed, s"], rows())
    table(
        ["Rule-based driver", *headings],
        (
            [line, *(f"{result.summary[f'rule_based_{key}']:.0f}" for key in FIGURES)]
            for line, result in (("The example", results[0]), ("Hibbing to Allouez", results[-1]))
        ),
    )
    energies = [result.summary["net_energy_kwh"] for result in results]
    best = plan(load_scenario("target-curve")).summary["net_energy_kwh"]
    print(f"Highest over lowest energy of the seeds: {change(min(energies[:5]), max(energies[:5]))}")
    print(f"With no weight on safety, over the optimum of {best:.0f} kWh: {change(best, energies[5])}\n")
    return results[0]


def searches() -> None:
    def row(rates: str) -> list[str]:
        scenarios = (
            load_scenario("target-curve", SHORT_SEARCH | {"plan.rates": rates, "plan.seed": s}) for s in SEEDS
        )
        best = np.array([evolve(scenario, lambda share: None, None).history for scenario in scenarios])
        return [f"`{rates}`", *(f"{best[:, g].mean():.3f} ± {best[:, g].std():.3f}" for g in (0, 19, 59))]

    table(["`rates`", "60 candidates", "1200", "3600"], map(row, ("adaptive", "fixed", "random")))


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
    tracking(planning())
    searches()
