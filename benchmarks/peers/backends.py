"""Each controller's default MPC on the portable solver, beside its acados build."""

from collections.abc import Iterator

from benchmarks.campaigns.backends import AGREEMENT, apart
from benchmarks.probe import PORTABLE, Comparison, in_turn, recorded, replaying

from railmpc.formats import Scenario, load_scenario
from railmpc.runners import run

CASES = {
    "heavy-haul": "Heavy-haul MPC",
    "eco-drive": "Eco-drive",
    "virtual-coupling": "Virtual-coupling NMPC",
}


def _energies(example: str, scenario: Scenario) -> dict[str, float]:
    """Eco-drive's search ends elsewhere after any change in a last digit, so several runs are summed."""
    slacks = [{"task.slack_percent": percent} for percent in range(8, 14)] if example == "eco-drive" else [{}]
    summaries = [run(scenario.changed(slack)).summary for slack in slacks]
    return {key: sum(one[key] for one in summaries) for key in ("net_energy_kwh", "traction_energy_kwh")}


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
            apart(*(_energies(example, scenario) for scenario in scenarios)),
            AGREEMENT,
            "of the energy",
            build_s,
            ours.memory_bytes,
        )
