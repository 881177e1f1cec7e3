"""What the search over handle positions minimises, in J/kg: a cost for each cell, and one at the end.

The default cost is regret: what a cell costs in energy and time beyond the relaxed plan's, with kinetic
energy valued at that plan's prices. The paper's is (14) to (16). No term of either is negative.
"""

from typing import Any

import casadi as ca

from ...models.point import PointMass, speed_at
from ..problem import Vector, c_function

WEIGHTS = (
    "paper",  # 1 for the paper's cost, which weighs time by gamma and effort by 1 - gamma
    "gamma",
    *("force_gain", "resistance_gain"),  # see PointMass
    "time_value",  # of the relaxed plan, in J/kg/s
    "switch_cost",
    "speed_weight",  # on the squared miss of the plan's speed at the horizon's end
    "arrival_weight",  # on the squared shift of the arrival,
    "arrival_slope",  # which moves this much for a J/kg more at the horizon's end
)
CELL = (
    *("length_m", "slope", "price"),
    *("start_value", "end_value"),  # of kinetic energy, in the relaxed plan
    "planned",  # the priced cost of that plan's own way across
    "share",  # its length over the mean: the paper's cells count alike, but these differ in length
)


def air_brake_price(model: PointMass) -> float:
    """A surcharge per J on the air brake, where the electric brake is an alternative.

    A relaxed plan likes to end braking for a limit with a second of air brake, which no driver can give.
    """
    return 0.15 if model.train.has_dynamic_brake and model.air_brake else 0.0


def cell_cost(model: PointMass) -> Any:
    """Of crossing a cell from one kinetic energy to another, with some changes of mode."""
    w, cell = Vector.symbols(*WEIGHTS), Vector.symbols(*CELL)
    start, end, switches = map(ca.SX.sym, ("start", "end", "switches"))
    length, speed = cell["length_m"], speed_at((start + end) / 2)
    balance = model.total_resistance(speed, cell["slope"], w["resistance_gain"]) / w["force_gain"]
    force = (end - start) / length / w["force_gain"] + balance
    traction, electric = ca.fmax(force, 0), ca.fmin(ca.fmax(-force, 0), model.electric_brake(speed))
    time = 2 * length / (speed_at(start) + speed_at(end) + 1e-9)

    per_metre = cell["price"] * model.supply(traction, electric, speed)
    per_metre += air_brake_price(model) * (traction - electric - force)
    priced = (
        length * per_metre + w["time_value"] * time + cell["start_value"] * start - cell["end_value"] * end
    )
    regret = ca.fmax(priced - cell["planned"], 0) + switches * w["switch_cost"]
    effort = (model.supply(traction, 0, speed) - balance) / ca.fmax(model.traction(0), 1e-9)  # (15)
    cost = ca.if_else(w["paper"], (1 - w["gamma"]) * cell["share"] * effort**2, regret)
    given = {"weights": w.all, "cell": cell.all, "start": start, "end": end, "switches": switches}
    return c_function("cell_cost", given, {"cost": cost, "priced": priced, "time_s": time})


def terminal_cost() -> Any:
    """Of ending some cells with a kinetic energy and at a time that are not the relaxed plan's."""
    w = Vector.symbols(*WEIGHTS)
    given = {name: ca.SX.sym(name) for name in ("cells", "kinetic", "time_s", "planned_mps", "planned_s")}
    cells, kinetic, time, planned_speed, planned_time = given.values()
    late = time - planned_time
    shift = late + w["arrival_slope"] * (kinetic - planned_speed**2 / 2)
    misses = w["speed_weight"] * (speed_at(kinetic) - planned_speed) ** 2 + w["arrival_weight"] * shift**2
    cost = ca.if_else(w["paper"], cells * w["gamma"] * (late / planned_time) ** 2, misses)  # (16)
    return c_function("terminal_cost", {"weights": w.all} | given, {"cost": cost})
