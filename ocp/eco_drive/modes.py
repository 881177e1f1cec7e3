"""How a train moves under one position of the handle. The state is kinetic energy per kg: (3) in v^2/2."""

from typing import Any

import casadi as ca

from ...models.point import PointMass, speed_at
from ..problem import c_function


def functions(model: PointMass) -> list[Any]:
    speed, start, length = map(ca.SX.sym, ("speed", "start", "length"))
    place = {name: ca.SX.sym(name) for name in ("slope", "force_gain", "resistance_gain")}
    slope, force_gain, resistance_gain = place.values()
    # A mode is an acceleration it aims at, and the shares of traction, electric and air brake it may use.
    law = ca.SX.sym("law", 4)
    aim, traction, electric, air = ca.vertsplit(law)

    def force(v: Any) -> Any:  # (7), (8)
        wanted = (aim + model.total_resistance(v, slope, resistance_gain)) / force_gain
        braking = electric * model.electric_brake(v) + air * model.air_brake
        return ca.fmin(ca.fmax(wanted, -braking), traction * model.traction(v))

    def acceleration(v: Any) -> Any:
        return force_gain * force(v) - model.total_resistance(v, slope, resistance_gain)

    halfway = speed_at(start + length / 2 * acceleration(speed_at(start)))
    limits = {"traction": model.traction, "electric": model.electric_brake, "resistance": model.resistance}
    return [
        c_function("forces", {"speed": speed}, {name: limit(speed) for name, limit in limits.items()}),
        c_function(
            "law", {"law": law, "speed": speed, **place}, {"force": force(speed), "rate": acceleration(speed)}
        ),
        c_function(
            "cell",
            {"law": law, "start": start, "length": length, **place},
            {"end": start + length * acceleration(halfway), "force": force(halfway)},
        ),
    ]
