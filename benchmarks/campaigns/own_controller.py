"""The example's ATO tracker, and a proportional law in Python, on random journeys."""

import tempfile
from collections.abc import Mapping
from pathlib import Path

from benchmarks.campaigns.journeys import journey  # isort: skip
import numpy as np
from benchmarks.common import silenced, table
from examples.own_controller.main import ato_tracker

from railmpc.formats import Scenario
from railmpc.models.errors import InputError
from railmpc.runners import run

SEEDS = range(800_000, 800_030)


def proportional(s: Mapping[str, float]) -> float:
    return (
        s["resistance_mps2"] + s["reference_acceleration_mps2"] + 0.5 * (s["reference_mps"] - s["speed_mps"])
    )


def row(name: str, scenarios: list[Scenario]) -> list[object]:
    runs = []
    for scenario in scenarios:
        try:
            with silenced():
                runs.append(run(scenario).summary)
        except InputError:
            continue
    stops_m = [one.get("stop_error_m", 0) for one in runs]
    return [
        name,
        len(runs),
        sum(one["limits_held"] for one in runs),
        sum(one["max_overspeed_kmh"] > 0.01 for one in runs),
        f"{np.median(stops_m):.2f} / {max(stops_m):.2f}",
        sum(one["guarded_steps"] > 0 for one in runs),
        sum(one["fallback_steps"] > 0 for one in runs),
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        drawn = [journey("eco-drive", seed, Path(tempfile.mkdtemp(dir=folder))) for seed in SEEDS]
        table(
            [
                "Law",
                "Journeys",
                "Held every limit",
                "Overspeeded",
                "Stop error, m: median / most",
                "Guarded",
                "Fell back",
            ],
            [
                row("The example's MPC", [one.with_mpc(ato_tracker) for one in drawn]),
                row("Proportional, in Python", [one.with_law(proportional) for one in drawn]),
            ],
        )
