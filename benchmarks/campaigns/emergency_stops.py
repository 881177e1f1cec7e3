"""Emergency stops of a coupled set at random moments:

python -m benchmarks.campaigns.emergency_stops [COUNT]"""

import sys
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from benchmarks.common import table

from railmpc.formats import load_scenario
from railmpc.runners import run


def trial(seed: int) -> dict[str, Any]:
    """The summary of one stop. Every other one has each brake at its worst for the gaps."""
    random = np.random.default_rng(seed)
    uniform, at_s = random.uniform, random.uniform(1, 125)
    units = [
        {
            "load_factor": uniform(0.8, 1.2),
            "brake": {
                "rate_mps2": uniform(1.0, 1.3),
                "tolerance_percent": uniform(0, 12),
                "reaction_s": uniform(0.1, 0.6),
                "cut_off_s": uniform(0.2, 0.8),
                "build_up_s": uniform(0.6, 2),
            },
        }
        | ({"strength": uniform(-1, 1)} if seed % 2 else {})
        for _ in range(3)
    ]
    messages = {"delay_s": uniform(0, 0.4), "jitter_s": uniform(0, 0.3), "loss_percent": uniform(0, 20)}
    if seed % 3 == 0:  # cut off for good, mostly just as the stop begins
        messages["cut_from_s"] = max(at_s + 0.5 - random.exponential(3), 0)
    overrides = {
        "coupling.unit": units,
        "coupling.messages": messages,
        "coupling.emergency": {"at_s": at_s, "unit": int(random.random() < 0.25)},
        "plant.seed": seed,
    }
    return run(load_scenario("virtual-coupling", overrides)).summary


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(trial, range(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)))
    gaps = np.array([result["min_gap_m"] for result in results])
    faults = [(seed, fault) for seed, result in enumerate(results) for fault in result["violations"]]
    early = {seed for seed, fault in faults if "needed its emergency brake" in fault}
    others = [(seed, fault) for seed, fault in faults if "needed its emergency brake" not in fault]
    table(
        [
            "Emergency stops",
            "Gaps below the 2 m margin",
            "Least gap, m",
            "Runs with an earlier, precautionary stop",
            "Other limits broken",
        ],
        [[len(gaps), int((gaps < 2).sum()), f"{gaps.min():.2f}", len(early), len(others)]],
    )
    for seed, fault in others:
        print(f"seed {seed}: {fault}")
