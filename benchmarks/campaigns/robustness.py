"""Each MPC on 200 randomly disturbed plants: python -m benchmarks.campaigns.robustness [--runs=N]"""

import sys
from typing import Any

from benchmarks.common import table  # isort: skip

from railmpc.formats import load_scenario
from railmpc.runners import sweep

OBSERVED = {"controller.sensors": "locomotives"}

CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "Heavy haul, locomotive sensors": ("heavy-haul", OBSERVED),
    "Eco-drive": ("eco-drive", {}),
    "Virtual coupling, NMPC": ("virtual-coupling", {}),
    "Virtual coupling, data-driven": ("virtual-coupling", {"controller.method": "data-driven"}),
    "Heavy haul, brake pipe, locomotive sensors": ("target-curve", OBSERVED),
}

if __name__ == "__main__":
    runs = next((int(word.partition("=")[2]) for word in sys.argv if word.startswith("--runs=")), 200)
    broken: list[str] = []

    def row(name: str) -> list[object]:
        result = sweep(load_scenario(*CASES[name]), random=runs)
        broken.extend(f"{name}: {violation}" for violation in result.summary["violations"])
        held, fallbacks = result.table["limits_held"].sum(), result.table["fallback_steps"].sum()
        return [name, f"`{CASES[name][0]}`", f"{held} of {runs}", f"{fallbacks:.0f}"]

    table(["Controller", "Example", "Held every limit", "Fallback steps"], map(row, CASES))
    print(*broken, sep="\n")
