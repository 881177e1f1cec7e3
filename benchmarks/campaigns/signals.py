"""Ordinary journeys with red signals, and with sensors and ticks anywhere within the default tolerances.

python -m benchmarks.campaigns.signals [KIND ...] [--runs=N] [--first=SEED]
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.common import table  # isort: skip

import numpy as np
from benchmarks.campaigns.journeys import KINDS, journey

from railmpc.formats import Scenario
from railmpc.models.errors import InputError
from railmpc.planning.point_mass.fastest import fastest
from railmpc.runners import run

_TICKS_S = {"heavy-haul": (0.5, 2.0), "eco-drive": (0.1, 1.0), "virtual-coupling": (0.1, 0.4)}
_UNSAFE = ("overspeed", "red signal", "past the stop", "gap")


def hindered(kind: str, seed: int, folder: Path) -> Scenario:
    """Each of two signals is in the latter two thirds of the run, and holds the fastest run up."""
    scenario, random = journey(kind, seed, folder), np.random.default_rng([seed, 1])
    quickest, task = fastest(scenario.train, scenario.line, scenario.journey), scenario.journey
    keys: dict[str, Any] = {
        "task.signals": [
            {
                "at_m": round(at_m),
                "clears_at_s": round(
                    np.interp(at_m, quickest.course.position_m, quickest.time_s) * random.uniform(1, 2.5)
                ),
                "time_known": bool(random.random() < 0.5),
            }
            for at_m in task.start_m + (task.end_m - task.start_m) * random.uniform(0.35, 0.95, 2)
        ],
        "task.start_speed_kmh": 0,
        "task.end_speed_kmh": 0,
        "plant.speed_error_percent": round(random.uniform(-2, 2), 1),
        "plant.forces_measured": bool(random.random() < 0.7),
    }
    if random.random() < 0.5:
        keys["plant.tick_s"] = round(random.uniform(*_TICKS_S[kind]), 2)
    return scenario.changed(keys)


def _row(kind: str, seeds: range, scratch: Path) -> list[object]:
    runs = unsafe = late = other = 0
    for seed in seeds:
        try:
            faults = run(hindered(kind, seed, scratch / str(seed))).summary["violations"]
        except InputError as error:
            print(f"{kind}, seed {seed}: refused: {error}", flush=True)
            continue
        if faults:
            print(f"{kind}, seed {seed}: {'; '.join(faults)}", flush=True)
        bad = [fault for fault in faults if any(word in fault for word in _UNSAFE)]
        runs, unsafe, late = runs + 1, unsafe + bool(bad), late + any(" late " in fault for fault in faults)
        other += any(fault not in bad and " late " not in fault for fault in faults)
    return [kind, runs, unsafe, late, other]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(KINDS))
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--first", type=int, default=300_000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        seeds = range(options.first, options.first + options.runs)
        rows = [_row(kind, seeds, Path(scratch)) for kind in options.kinds]
    table(["Controller", "Journeys", "Overspeed, overrun or short gap", "Late", "Another fault"], rows)


if __name__ == "__main__":
    main()
