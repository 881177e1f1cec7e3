"""Why a train was late: where each late arrival's time was lost, and what held the train back there."""

from typing import Any

import numpy as np

from ...formats.scenario import Scenario
from ..loops.simulation import Simulation
from ..result import Columns

_NOTABLE_S = 1.0
_AT_STOP_M = 15.0
_NEAR_LIMIT_SHARE, _FULL_EFFORT_SHARE = 0.93, 0.9
_FLAT_OUT_SHARE = 0.85  # of the running time at full effort, at a limit or braking
_PLANT_WORDS = {
    "mass_factor": "is heavier than the controller was told",
    "resistance_factor": "has more resistance than the controller was told",
}


def _flat_out_share(simulation: Simulation, leg: Columns, spent_s: np.ndarray) -> float:
    speed_mps, train = leg["speed_mps"], simulation.train
    pulling = 1e3 * leg["traction_kn"] > _FULL_EFFORT_SHARE * train.usable_n(speed_mps)[0]
    rate_mps2 = np.diff(speed_mps, append=speed_mps[-1]) / np.maximum(spent_s, 1e-9)
    limited = speed_mps > _NEAR_LIMIT_SHARE * np.minimum(
        leg.get("permitted_mps", leg["limit_mps"]), train.max_speed_mps
    )
    braking = leg["dynamic_brake_kn"] + leg["air_brake_kn"] > leg["traction_kn"] + 1
    hard = pulling | limited | braking | (rate_mps2 > _FULL_EFFORT_SHARE * train.max_acceleration_mps2)
    moving_s = spent_s * (speed_mps > 0)
    return float(moving_s[hard].sum() / max(moving_s.sum(), 1e-9))


def _on_the_way(
    scenario: Scenario, simulation: Simulation, trace: Columns, from_m: float, to_m: float
) -> list[str]:
    journey, line, plant = scenario.journey, scenario.line, scenario.plant
    rows = (trace["position_m"] > from_m + _AT_STOP_M) & (trace["position_m"] < to_m - _AT_STOP_M)
    spent_s = np.diff(trace["time_s"], append=trace["time_s"][-1])[rows]
    leg = {name: column[rows] for name, column in trace.items()}
    held = [
        signal
        for signal in journey.signals
        if from_m <= signal.at_m < to_m and simulation.passed_s.get(signal, np.inf) < signal.clears_at_s + 60
    ]
    causes = [f"the signal at {line.place(one.at_m)} was red until {one.clears_at_s:.0f} s" for one in held]
    if (stood_s := spent_s[leg["speed_mps"] <= 0].sum()) > _NOTABLE_S:
        causes.append(f"it stood for {stood_s:.0f} s")
    causes += [
        f"a temporary limit of {3.6 * limit.limit_mps:.0f} km/h began at {line.place(limit.from_m)}"
        for limit in journey.temporary_limits
        if limit.from_m < to_m and limit.to_m > from_m
    ]
    causes += [f"the train {words}" for key, words in _PLANT_WORDS.items() if getattr(plant, key) > 1]
    causes += ["a locomotive lost its drives"] * bool(plant.dropout)
    raised = {one["alert"] for one in simulation.raised if from_m <= one["position_m"] < to_m}
    causes += ["the rail was slippery"] * ("low_adhesion" in raised)
    free = leg["time_s"] >= max((one.clears_at_s for one in held), default=-np.inf)
    if free.any():  # until then, hurrying would have been of no use
        share = _flat_out_share(simulation, {name: one[free] for name, one in leg.items()}, spent_s[free])
        verdict = (
            "so it could not have gone much faster"
            if share > _FLAT_OUT_SHARE
            else "and coasted or cruised for the rest"
        )
        effort = f"it was at full effort, at a limit or braking for {share:.0%} of the time, {verdict}"
        causes.append("after that " * bool(held) + effort)
    return causes


def explained(
    scenario: Scenario,
    simulation: Simulation,
    trace: Columns,
    stops: list[dict[str, Any]],
    tolerance_s: float,
) -> list[str]:
    """A sentence for each stop that was reached later than the tolerance allows."""
    journey, line, sentences = scenario.journey, scenario.line, []
    from_m, left_late_s = journey.start_m, scenario.plant.departure_delay_s
    for stop in stops:
        late_s, at_m = stop.get("late_s", 0.0), stop["position_m"]
        if late_s > tolerance_s:
            lost_s = late_s - left_late_s
            left = f"{left_late_s:.0f} s late" if left_late_s > _NOTABLE_S else "on time"
            way = f"{'lost' if lost_s > 0 else 'made up'} {abs(lost_s):.0f} s"
            causes = "; ".join(_on_the_way(scenario, simulation, trace, from_m, at_m))
            sentences.append(
                f"{late_s:.0f} s late at {line.place(at_m)}: the train left {line.place(from_m)} {left} "
                f"and {way} on the way{': ' * bool(causes)}{causes}"
            )
        from_m, left_late_s = at_m, max(late_s, 0.0)
    return sentences
