"""The two back ends side by side: python -m benchmarks.campaigns.backends [--runs=N] [--plans=N]

Each example, and the first journeys of each kind in journeys.py, is driven with both. Then least-energy plans
of such journeys are made with both solvers.
"""

import argparse
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks.common import silenced, table  # isort: skip
from benchmarks.campaigns.journeys import KINDS, journey

from railmpc.codegen.least_energy import LeastEnergySolver
from railmpc.formats import Scenario, load_scenario
from railmpc.models.errors import InputError, ToolchainError
from railmpc.planning.point_mass import optimal
from railmpc.runners import plan, run

EXAMPLES = ("heavy-haul", "target-curve", "eco-drive", "collaborative", "virtual-coupling")
BACKENDS = ("acados", "portable")
AGREEMENT = 0.005


def driven(scenario: Scenario, backend: str) -> dict[str, Any] | None:
    controller = scenario.controller.model_copy(update={"backend": backend})
    try:
        with silenced():
            return run(replace(scenario, controller=controller)).summary
    except InputError:
        return None


def nudged(scenario: Scenario, backend: str) -> dict[str, Any] | None:
    """A control: acados on both sides, the second time with a millionth more slack."""
    slack = {"task.slack_percent": 100 * (scenario.journey.slack + 1e-6)}
    return driven(scenario.changed(slack) if backend == "portable" else scenario, "acados")


def planned(scenario: Scenario, backend: str) -> dict[str, Any] | None:
    solver = partial(LeastEnergySolver, portable=backend == "portable")
    try:
        with silenced(), patch.object(optimal, "LeastEnergySolver", solver):
            return plan(scenario).summary
    except (InputError, ToolchainError):
        return None


def apart(first: dict[str, Any], second: dict[str, Any]) -> float:
    """In net energy, as a share of that or of the traction energy, since downhill the net may be nothing."""
    scale_kwh = max(abs(first["net_energy_kwh"]), first.get("traction_energy_kwh", 0), 1e-3)
    return abs(second["net_energy_kwh"] - first["net_energy_kwh"]) / scale_kwh


def row(name: str, scenarios: Iterator[tuple[object, Scenario]], summary: Any) -> list[object]:
    count, good, shares = 0, [0, 0], []
    for label, scenario in scenarios:
        pair = [summary(scenario, backend) for backend in BACKENDS]
        held = [bool(one and not one["violations"] and not one.get("fallback_steps")) for one in pair]
        count, good = count + 1, [sum(both) for both in zip(good, held, strict=True)]
        shares += [apart(*pair)] if all(pair) else []
        if held[0] != held[1] or (all(pair) and shares[-1] > AGREEMENT):
            print(f"{name}, {label}: faultless {held}, apart by {all(pair) and shares[-1]:.2%}", flush=True)
    furthest = f"{most:.3%}" if (most := max(shares, default=0)) <= 1 else "over 100%"
    return [name, count, *good, sum(share <= AGREEMENT for share in shares), furthest]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--plans", type=int, default=30)
    options, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:

        def drawn(kind: str, count: int) -> Iterator[tuple[object, Scenario]]:
            return ((seed, journey(kind, seed, Path(folder, kind, str(seed)))) for seed in range(count))

        if options.runs:
            rows += [row("Examples", ((name, load_scenario(name)) for name in EXAMPLES), driven)]
            rows += [row(f"Journeys, {kind}", drawn(kind, options.runs), driven) for kind in KINDS]
            rows += [row("Control: eco-drive, acados twice", drawn("eco-drive", options.runs), nudged)]
        for kind in ("eco-drive", "heavy-haul") if options.plans else ():
            rows += [row(f"Offline plans, {kind}", drawn(kind, options.plans), planned)]
    table(["Set", "Cases", "Faultless, first", "Second", "Within 0.5%", "Furthest apart"], rows)


if __name__ == "__main__":
    main()
