"""The train's forces as functions, which every heavy-haul law calls."""

from typing import Any

import casadi as ca

from ...models import point
from ...models.chain import Chain
from ..problem import c_function


def force_functions(chain: Chain) -> list[Any]:
    """The effort limits of each mass, and the forces on the whole train."""
    speeds, speed = ca.SX.sym("speeds", len(chain)), ca.SX.sym("speed")
    efforts = {"traction_n": point.traction_n, "dynamic_brake_n": point.dynamic_brake_n}
    by_mass = {
        name: ca.vertcat(*(force(part, ca.fabs(speeds[i])) for i, part in enumerate(chain.parts)))
        for name, force in efforts.items()
    }
    whole = {
        name: f(chain.train, speed) for name, f in (efforts | {"resistance_n": point.resistance_n}).items()
    }
    return [
        c_function("efforts", {"speeds_mps": speeds}, by_mass),
        c_function("whole_train", {"speed_mps": speed}, whole),
    ]
