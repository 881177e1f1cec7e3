"""Emergency stops of a coupled set at random moments:

python -m benchmarks.campaigns.emergency_stops [COUNT [FIRST_SEED]]"""

import sys
from typing import Any

import numpy as np
from benchmarks.common import table

from railmpc.formats import load_scenario
from railmpc.runners import run

LEG_M, LEG_S = 900, 75  # from rest to 80 km/h and back to rest, anywhere on the example's line
RADIOS = ("cut off for good", "silent for 1 to 20 s", "only late and lossy")
_PRECAUTION = "needed its emergency brake"


def overrides(seed: int) -> dict[str, Any]:
    """Every other stop has each brake and sensor at its worst for the gaps; the rest are anywhere between."""
    random = np.random.default_rng(seed)
    uniform, at_s = random.uniform, random.uniform(1, LEG_S)

    def off(worst: float, best: float) -> float:
        return uniform(*sorted((worst, best))) if seed % 2 else worst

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
            "plant": {
                "speed_error_percent": off(-2, 2),
                "ahead_speed_error_percent": off(2, -2),
                "gap_delay_s": off(0.3, 0),
                "gap_error_m": off(0.3, -0.3),
            },
        }
        | ({"strength": uniform(-1, 1)} if seed % 2 else {})
        for _ in range(3)
    ]
    messages = {"delay_s": uniform(0, 0.4), "jitter_s": uniform(0, 0.3), "loss_percent": uniform(0, 20)}
    if seed % 3 == 0:  # cut off for good, mostly just as the stop begins
        messages["cut_from_s"] = max(at_s + 0.5 - random.exponential(3), 0)
    elif seed % 3 == 1:  # silent for a while, at any time before the stop
        messages["cut_from_s"] = uniform(0, at_s)
        messages["cut_until_s"] = messages["cut_from_s"] + uniform(1, 20)
    start_m = round(uniform(0, 4200 - LEG_M))
    return {
        "task": {"start_m": start_m, "end_m": start_m + LEG_M},
        "coupling.unit": units,
        "coupling.messages": messages,
        "coupling.emergency": {"at_s": at_s, "unit": int(random.random() < 0.25)},
        "plant.clock_offset_s": off(0.5, -0.5) * random.choice([-1, 1]),
        "plant.seed": seed,
    }


def trial(seed: int) -> dict[str, Any]:
    """The summary of one stop."""
    return run(load_scenario("virtual-coupling", overrides(seed))).summary


def _row(name: str, results: list[dict[str, Any]]) -> list[object]:
    gaps_m = np.array([result["min_gap_m"] for result in results])
    early = [[_PRECAUTION in fault for fault in result["violations"]] for result in results]
    counts = sum(any(one) for one in early), sum(not all(one) for one in early)
    return [name, len(results), int((gaps_m < 2).sum()), f"{gaps_m.min():.2f}", *counts]


def main(count: int = 2000, first: int = 0) -> None:
    results = {}
    for seed in range(first, first + count):
        results[seed] = trial(seed)
        for fault in results[seed]["violations"]:
            print(f"seed {seed}: {fault}", flush=True)
    groups = {
        name: [one for seed, one in results.items() if seed % 3 == index] for index, name in enumerate(RADIOS)
    }
    headings = ["Radio", "Stops", "Gaps below the 2 m margin", "Least gap, m"]
    table(
        [*headings, "With an earlier, precautionary stop", "With another limit broken"],
        [_row(name, group) for name, group in (groups | {"all": list(results.values())}).items() if group],
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
