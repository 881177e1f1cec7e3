"""What the choice of handle positions minimises.

The default cost is that of a whole run to the stop, in J/kg: net energy, a price for each change of mode,
and the misses of its time, place and speeds. Among other trains, the energy is what the train adds to that
drawn from their substation. The paper's is (14) to (16), over the cells of a horizon.
"""

from typing import Any

import casadi as ca

from ...models.point import PointMass, speed_at
from ..problem import Vector, c_function

ENDING = (
    "energy",  # net, from the supply
    *("changes", "spells"),  # of mode on the way, and in the programme
    "late_s",
    *("missed_s", "missed_mps"),  # in all, outside the windows of timing points and their bounds on speed
    "short_m",  # of the stop, where the train comes to rest
    "overspeed_mps",  # beyond what the guard allows
    "end_speed_miss_mps",  # where it does not stop
    "braked_from_mps",  # at the start of the final braking
    "surprise_s",  # by which the first change falls short of the notice that a driver needs
)
_SPELL_COST = 0.02  # in J/kg, so that a spell with no effect is dropped
_PUNCTUAL_S = 0.5  # within this, time is traded for energy
_LEAST_STIFFNESS = 2.0  # in J/kg per s^2, where time is nearly free
_UNPUNCTUAL = 200.0  # in J/kg per s^2 beyond that: far more than a second's energy
_STOP_M, _OFF_STOP = 0.35, 200.0  # a stop is this exact, and a larger miss costs J/kg per m^2
_END_SPEED_MPS, _OFF_SPEED = 0.1, 2000.0  # likewise, in J/kg per (m/s)^2
_OFF_WINDOW = 10 * _UNPUNCTUAL  # a timing point comes first, since the arrival can still be mended after it
_FINAL_BRAKING_MPS, _DRIFTING = 1.5, 10.0  # a train that drifts in more slowly arrives at no certain time
_DOUBT = 0.1  # the share of energy that counts as it would alone, since the others may change their plans
_SURPRISE = 5.0  # in J/kg per s: more than a late change of plan usually saves

WEIGHTS = (
    "gamma",  # on time; effort has the rest
    *("force_gain", "resistance_gain"),  # see PointMass
)
CELL = (
    *("length_m", "slope"),
    "share",  # its length over the mean: the paper's cells count alike, but these differ in length
)


def air_brake_price(model: PointMass) -> float:
    """A surcharge per J on the air brake, where the electric brake is an alternative.

    A relaxed plan likes to end braking for a limit with a second of air brake, which no driver can give.
    """
    return 0.15 if model.train.has_dynamic_brake and model.air_brake else 0.0


def supply(model: PointMass) -> Any:
    """Net energy per metre, for a drive force that is negative for the electric brake."""
    drive, speed = ca.SX.sym("drive"), ca.SX.sym("speed")
    per_metre = model.supply(ca.fmax(drive, 0), ca.fmax(-drive, 0), speed)
    return c_function("supply", {"drive": drive, "speed": speed}, {"per_metre": per_metre})


def shared_cost() -> Any:
    """What a train's energy adds to that drawn from a substation, given the other load's in the same time.

    The substation cannot feed back. So traction is free while the others regenerate more than they take, and
    regeneration counts only as far as they take it.
    """
    own, others = ca.SX.sym("own"), ca.SX.sym("others")
    drawn = ca.fmax(own + others, 0) - ca.fmax(others, 0)
    return c_function("shared_cost", {"own": own, "others": others}, {"cost": drawn + _DOUBT * (own - drawn)})


def programme_cost() -> Any:
    """Of a whole run to the stop. `time_value` is the relaxed plan's, which centres the arrival."""
    end, time_value, switch_cost = Vector.symbols(*ENDING), ca.SX.sym("time_value"), ca.SX.sym("switch_cost")

    def beyond(miss: Any, allowed: float) -> Any:
        return ca.fmax(ca.fabs(miss) - allowed, 0) ** 2

    near = ca.fmin(ca.fmax(end["late_s"], -_PUNCTUAL_S), _PUNCTUAL_S)
    timing = time_value * near + ca.fmax(time_value, _LEAST_STIFFNESS) * end["late_s"] ** 2
    timing += _UNPUNCTUAL * beyond(end["late_s"], _PUNCTUAL_S)
    timing += _OFF_WINDOW * end["missed_s"] * (end["missed_s"] + _PUNCTUAL_S)
    cost = end["energy"] + switch_cost * end["changes"] + _SPELL_COST * end["spells"] + timing
    # However late or early the train is, it may not gain by missing the stop or a speed.
    urgency = 1 + ca.fabs(end["late_s"])
    cost += urgency * _OFF_STOP * beyond(end["short_m"], _STOP_M)
    cost += urgency * _OFF_SPEED * beyond(end["end_speed_miss_mps"], _END_SPEED_MPS)
    cost += urgency * _OFF_SPEED * end["overspeed_mps"] ** 2
    cost += urgency * _OFF_SPEED * end["missed_mps"] ** 2
    cost += _DRIFTING * ca.fmax(_FINAL_BRAKING_MPS - end["braked_from_mps"], 0) ** 2
    cost += _SURPRISE * end["surprise_s"]
    given = {"ending": end.all, "time_value": time_value, "switch_cost": switch_cost}
    return c_function("programme_cost", given, {"cost": cost, "timing": timing})


def cell_cost(model: PointMass) -> Any:
    """The paper's, of crossing a cell from one kinetic energy to another."""
    w, cell = Vector.symbols(*WEIGHTS), Vector.symbols(*CELL)
    start, end = map(ca.SX.sym, ("start", "end"))
    length, speed = cell["length_m"], speed_at((start + end) / 2)
    balance = model.total_resistance(speed, cell["slope"], w["resistance_gain"]) / w["force_gain"]
    traction = ca.fmax((end - start) / length / w["force_gain"] + balance, 0)
    time = 2 * length / (speed_at(start) + speed_at(end) + 1e-9)
    effort = (model.supply(traction, 0, speed) - balance) / ca.fmax(model.traction(0), 1e-9)  # (15)
    cost = (1 - w["gamma"]) * cell["share"] * effort**2
    given = {"weights": w.all, "cell": cell.all, "start": start, "end": end}
    return c_function("cell_cost", given, {"cost": cost, "time_s": time})


def terminal_cost() -> Any:
    """The paper's, of ending some cells at a time that is not the relaxed plan's."""
    w = Vector.symbols(*WEIGHTS)
    given = {name: ca.SX.sym(name) for name in ("cells", "time_s", "planned_s")}
    cells, time, planned_time = given.values()
    cost = cells * w["gamma"] * ((time - planned_time) / planned_time) ** 2  # (16)
    return c_function("terminal_cost", {"weights": w.all} | given, {"cost": cost})
