"""Each controller's default MPC on the portable solver, beside its acados build."""

from collections.abc import Iterator

from benchmarks.campaigns.backends import AGREEMENT, apart
from benchmarks.probe import PORTABLE, Comparison, recorded, replayed_s

from railmpc.formats import load_scenario
from railmpc.runners import run

CASES = {
    "heavy-haul": "Heavy-haul MPC",
    "eco-drive": "Eco-drive",
    "virtual-coupling": "Virtual-coupling NMPC",
}


def comparisons() -> Iterator[Comparison]:
    for example, case in CASES.items():
        scenarios = load_scenario(example, PORTABLE), load_scenario(example)
        (ours, steps, build_s), (theirs, their_steps, _) = map(recorded, scenarios)
        yield Comparison(
            case,
            "its acados build",
            replayed_s(ours, steps),
            replayed_s(theirs, their_steps),
            3,
            apart(*(run(scenario).summary for scenario in scenarios)),
            AGREEMENT,
            "of the energy",
            build_s,
            ours.memory_bytes,
        )
