"""What a coupled set's least-energy plan saves over one cruising speed that takes the same time.

python -m benchmarks.ablations.coupled_energy [--runs=N] [--first=SEED]
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

from benchmarks.common import table  # isort: skip

import numpy as np
from benchmarks.campaigns.journeys import journey
from scipy.optimize import brentq

from railmpc.formats import Scenario, load_scenario
from railmpc.planning.coupling.timetable import timetable
from railmpc.runners import run


def cruising(scenario: Scenario, time_s: float) -> Scenario:
    """One leg with no timetable, at the cruising speed that makes it take this time."""

    def at(kmh: float) -> Scenario:
        settings = scenario.controller.model_copy(update={"cruise_kmh": kmh})
        return replace(scenario, controller=settings, journey=replace(scenario.journey, slack=0.0))

    def late_s(kmh: float) -> float:
        one = at(kmh)
        return timetable(one.coupling, one.line, one.journey, one.controller).shortest_s[0] - time_s

    return at(brentq(late_s, 1, scenario.controller.cruise_kmh, xtol=0.01))


def compared(scenario: Scenario) -> tuple[dict, dict]:
    """The summaries by the plan and by cruising, of the first leg from rest to rest."""
    whole = scenario.journey
    leg = replace(whole, stops_m=whole.stops_m[:1], dwell_s=(), start_speed_mps=0.0, end_speed_mps=0.0)
    planned = run(replace(scenario, journey=leg)).summary
    return planned, run(cruising(replace(scenario, journey=leg), planned["scheduled_time_s"])).summary


def saved(planned: dict, cruised: dict) -> float:
    """Net energy, as a share of the cruising run's traction energy, since the net can be near zero."""
    return (cruised["net_energy_kwh"] - planned["net_energy_kwh"]) / max(cruised["traction_energy_kwh"], 0.1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--first", type=int, default=10_000)
    options, rows, shares = parser.parse_args(), [], []
    for slack in (2, 5, 10, 30, 100):
        pair = compared(load_scenario("virtual-coupling", {"task.slack_percent": slack}))
        energies = [f"{one['net_energy_kwh']:.2f}" for one in (*(run["units"][0] for run in pair), *pair)]
        rows.append([f"{slack}%", f"{pair[0]['time_s']:.1f} / {pair[1]['time_s']:.1f}", *energies])
    headings = ["Leader by the plan, kWh", "Cruising", "Set by the plan, kWh", "Cruising"]
    table(["Slack", "Time, s: plan / cruising", *headings], rows)
    with tempfile.TemporaryDirectory() as scratch:
        for seed in range(options.first, options.first + options.runs):
            pair = compared(journey("virtual-coupling", seed, Path(scratch) / str(seed)))
            shares.append([saved(*(one["units"][0] for one in pair)), saved(*pair)])
    table(
        ["Saved by", "Legs", "Least", "Median", "Legs that used more"],
        (
            [name, len(each), *(f"{100 * x:.1f}%" for x in np.percentile(each, [0, 50])), (each < 0).sum()]
            for name, each in zip(("the leader", "the set"), np.transpose(shares), strict=True)
        ),
    )


if __name__ == "__main__":
    main()
