"""The ore line end to end, and what finer groupings cost."""

import resource

import numpy as np
from benchmarks.common import data_folder, table

from railmpc.formats import load_scenario
from railmpc.runners import run
from railmpc.runners.loops import closed_loop

STEPS = 12


def ore_line() -> None:
    s = run(load_scenario("heavy-haul", {"line": data_folder() / "taconite/hibbing_allouez.csv"})).summary
    table(
        ["Hibbing to Allouez", "Result"],
        {
            "Distance and time": f"{s['distance_m'] / 1e3:.1f} km in {s['time_s']:.0f} s",
            "Overspeed": f"{s['max_overspeed_kmh']:g} km/h",
            "Peak tension, compression": f"{s['peak_tension_kn']:.0f}, {s['peak_compression_kn']:.0f} kN",
            "Stop error": f"{s['stop_error_m']:.1f} m",
            "Fallback steps": s["fallback_steps"],
            "Simulated over elapsed time": f"{s['real_time_factor']:.0f}",
            "Step p99 over its period": f"{s['step_time_us']['p99'] / 5e4:.2f}%",
            "Peak memory over 1 GB": f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9:.2f}",
        }.items(),
    )


def groupings() -> None:
    measured = {}
    for wagons in (200, 10, 4, 1):
        loop = closed_loop(load_scenario("heavy-haul", {"controller.wagons_per_mass": wagons}))
        for _ in range(STEPS):
            loop.step()
        controlled = loop.controlled
        measured[wagons] = (
            controlled.controller.design.constants["MASSES"][0],
            np.median(controlled.step_times_s),
            controlled.controller.memory_bytes,
        )
    _, usual_s, usual_bytes = measured[10]
    table(
        [
            "Wagons per mass",
            "Masses",
            "Step over the default's",
            "Step over its period",
            "Heap over the default's",
        ],
        (
            [
                wagons,
                masses,
                f"{step_s / usual_s:.3g}",
                f"{100 * step_s / 5:.2g}%",
                f"{heap / usual_bytes:.2g}",
            ]
            for wagons, (masses, step_s, heap) in measured.items()
        ),
    )


if __name__ == "__main__":
    ore_line()
    groupings()
