"""Each controller's default MPC on the portable solver, beside its acados build."""

from collections.abc import Iterator

from benchmarks.campaigns.backends import AGREEMENT, apart
from benchmarks.probe import PORTABLE, Comparison, in_turn, recorded, replaying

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
        (_, ours_s), (_, theirs_s) = in_turn(replaying(ours, steps), replaying(theirs, their_steps))
        yield Comparison(
            case,
            "its acados build",
            ours_s,
            theirs_s,
            3,
            apart(*(run(scenario).summary for scenario in scenarios)),
            AGREEMENT,
            "of the energy",
            build_s,
            ours.memory_bytes,
        )
