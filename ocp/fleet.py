"""The least energy drawn by trains that share a substation, as one nonlinear programme in time.

Trains meet only through the sum of their powers at each instant, so a stage is a slot of the substation's
clock. The substation cannot feed back: what it gives in a slot is that sum, or nothing.
"""

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from ..models.line import Array
from ..models.point import PointMass

_OWN_SHARE = (
    1e-3  # of each train's net energy is added, so that free power is not taken just to be braked away
)
_EVENNESS_S2 = 2e-2  # on the squared change of a force; it picks the smoothest of many equal plans
_SPEED_POINTS = 60


@dataclass(frozen=True, eq=False)
class Leg:
    """From one stop to the next. The track is sampled at even spacing, and the first guess at each time."""

    time_s: Array  # on the substation's clock; no interval spans two slots
    position_m: Array
    speed_mps: Array
    track_m: Array
    slope: Array
    tunnel_drag: Array
    ceiling_mps: Array


def _smooth(xs: Array, ys: Array) -> Any:
    """A look-up with two derivatives, for a row of arguments. It is level beyond the samples."""
    if np.ptp(ys) < 1e-12:
        return lambda at: float(ys[0]) + 0 * at
    margin = (xs[1] - xs[0]) * np.arange(1, 5)
    xs = np.concatenate([xs[0] - margin[::-1], xs, xs[-1] + margin])
    table = ca.interpolant("table", "bspline", [xs], np.pad(ys, 4, "edge"))
    return lambda at: table(ca.fmin(ca.fmax(at, xs[1]), xs[-2]))


def _drive(opti: Any, model: PointMass, leg: Leg, efforts: list[Any]) -> tuple[dict[str, Any], Any, Any]:
    """One leg's variables, its energy in each interval, and the price of its unevenness."""
    train, dt, count = model.train, ca.DM(np.diff(leg.time_s)).T, len(leg.time_s) - 1
    position, speed = opti.variable(1, count + 1), opti.variable(1, count + 1)
    traction, electric, air = (opti.variable(1, count) for _ in range(3))
    middle_m, mean_mps = (position[:-1] + position[1:]) / 2, (speed[:-1] + speed[1:]) / 2
    rate = (speed[1:] - speed[:-1]) / dt
    slope, drag, ceiling = (_smooth(leg.track_m, ys) for ys in (leg.slope, leg.tunnel_drag, leg.ceiling_mps))
    load = model.total_resistance(mean_mps, slope(middle_m), 1) + drag(middle_m) * model.drag * mean_mps**2

    opti.subject_to(position[1:] - position[:-1] == mean_mps * dt)
    opti.subject_to(rate == traction - electric - air - load)
    for variable, guess in ((position, leg.position_m), (speed, leg.speed_mps)):
        opti.set_initial(variable, guess)
        opti.subject_to([variable[0] == guess[0], variable[-1] == guess[-1]])
    opti.subject_to([speed[1:-1] >= 0, speed[1:-1] <= ceiling(position[1:-1])])
    opti.subject_to(
        opti.bounded(-min(train.max_deceleration_mps2, 10), rate, min(train.max_acceleration_mps2, 10))
    )
    opti.subject_to([traction >= 0, electric >= 0, opti.bounded(0, air, model.air_brake + 1e-6)])
    for force, most in zip((traction, electric, electric + air), efforts, strict=True):
        opti.subject_to(force <= most(mean_mps) + 1e-6)

    symbols = [ca.SX.sym(name) for name in ("traction", "electric", "speed")]
    supply = ca.Function("supply", symbols, [model.supply(*symbols) * symbols[2]])
    unevenness = sum(ca.sumsqr(force[1:] - force[:-1]) for force in (traction, electric, air))
    variables = {"position": position, "speed": speed, "traction": traction, "electric": electric, "air": air}
    return variables, supply(traction, electric, mean_mps) * dt, _EVENNESS_S2 * unevenness


def problem(model: PointMass, legs: list[Leg], base_load: Array) -> tuple[Any, list[dict[str, Any]]]:
    """The programme, and each leg's variables. `base_load` is the auxiliaries' J/kg in each second."""
    opti, train = ca.Opti(), model.train
    speeds = np.linspace(0, 1.05 * max(leg.ceiling_mps.max() for leg in legs), _SPEED_POINTS)
    efforts = [_smooth(speeds, force_n / train.inertia_kg) for force_n in train.usable_n(speeds)]
    drawn, taken, cost, each = opti.variable(1, len(base_load)), ca.DM(base_load).T, 0, []
    for leg in legs:
        variables, energy, unevenness = _drive(opti, model, leg, efforts)
        slots = np.floor((leg.time_s[:-1] + leg.time_s[1:]) / 2).astype(int).tolist()
        to_slots = ca.DM(ca.Sparsity.triplet(len(slots), len(base_load), list(range(len(slots))), slots), 1)
        taken, cost = taken + energy @ to_slots, cost + _OWN_SHARE * ca.sum2(energy) + unevenness
        each.append(variables)
    opti.subject_to([drawn >= 0, drawn >= taken])
    opti.minimize(ca.sum2(drawn) + cost)
    return opti, each
