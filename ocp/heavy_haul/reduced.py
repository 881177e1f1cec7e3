"""The heavy-haul MPC as one small QP, whose size does not grow with the masses.

The states are condensed away. Neighbouring locomotives of one kind get one effort, the wagons' brakes are
piecewise linear along the train, and only the speeds and forces that come nearest their bounds are bounded.
The C runtime runs the chain, and turns the gradients of the costs along it into the QP's data.
"""

from itertools import pairwise
from typing import Any

import casadi as ca
import numpy as np

from ...models.chain import Chain
from ...models.line import Array
from ..problem import Penalty, Problem, Vector, c_function
from .cost import COUPLER_AIM, OFF_PLAN, OPPOSING, WEIGHTS, Units, air_brake_cost, effort_cost, state_cost
from .settings import HeavyHaulSettings

BRAKE_SHAPES = 4
MOST_INPUTS = 80
_MOST_ZONES = 4


def shapes_n(chain: Chain) -> Array:
    """Each mass's effort for a unit of each input: the consists' in the effort unit, then shares of brake."""
    drives = np.transpose([np.isin(range(len(chain)), consist) for consist in chain.consists])
    capacity_n = np.array([part.air_brake_n for part in chain.parts]) * ~drives.any(axis=1)
    braked = np.flatnonzero(capacity_n) if chain.train.pipe is None else np.array([], dtype=int)
    # The knots are masses, so that no share lies beyond what a mass can give.
    knots = braked[np.linspace(0, len(braked) - 1, min(BRAKE_SHAPES, len(braked))).round().astype(int)]
    hats = [np.interp(range(len(chain)), knots, unit) for unit in np.eye(len(knots))]
    return np.column_stack([Units.of(chain).effort_n * drives, *(-capacity_n * hat for hat in hats)])


def zone_starts(chain: Chain) -> list[int]:
    """The links are parted at consists inside the train. The last entry ends the last zone."""
    inside = [after[0] for _, after in pairwise(chain.consists) if after[-1] < len(chain) - 1]
    return [0, *inside[:: -(-len(inside) // (_MOST_ZONES - 1)) or 1], len(chain) - 1]


def input_count(chain: Chain, settings: HeavyHaulSettings) -> int:
    return settings.control_steps * shapes_n(chain).shape[1]


def _gradients(chain: Chain) -> list[Any]:
    """Of the costs, in SI units."""
    n, units, w = len(chain), Units.of(chain), Vector.symbols(*WEIGHTS)
    v = Vector.symbols("reference_mps", speed_mps=n, force_n=n, effort_n=n)  # the last link carries nothing
    states = state_cost(chain, v["speed_mps"], v["force_n"][:-1] / units.force_n, v["reference_mps"], w)
    efforts = effort_cost(chain, v["effort_n"] / units.effort_n, w)
    air = air_brake_cost(chain, v["effort_n"] / units.effort_n, w)
    return [
        c_function(
            "state_gradient",
            {"weights": w.all} | {name: v[name] for name in ("speed_mps", "force_n", "reference_mps")},
            {"by_speed": ca.gradient(states, v["speed_mps"]), "by_force": ca.gradient(states, v["force_n"])},
        ),
        c_function(
            "effort_gradient",
            {"weights": w.all, "effort_n": v["effort_n"]},
            {"by_effort": ca.gradient(efforts, v["effort_n"])},
        ),
        c_function("air_brake_gradient", {"weights": w.all}, {"by_effort": ca.gradient(air, v["effort_n"])}),
    ]


def problem(chain: Chain, settings: HeavyHaulSettings) -> Problem:
    """`hessian` is the lower triangle by rows."""
    count, steps = input_count(chain, settings), settings.prediction_steps
    u = Vector.symbols(change=count)
    p = Vector.symbols(hessian=count * (count + 1) // 2, slope=count)
    hessian = ca.triu2symm(ca.SX(ca.Sparsity.upper(count), p["hessian"]))
    rows = {
        "speed": steps,
        "force": 2 * (len(zone_starts(chain)) - 1) * steps,
        "rate": (settings.control_steps - 1) * len(chain.consists),
        "total": settings.control_steps,
        "opposing": settings.control_steps * len(chain.consists),
    }
    return Problem.dense(
        u,
        p,
        ca.dot(p["slope"], u.all),  # the one iteration starts from no change
        Vector.symbols(**{name: size for name, size in rows.items() if size}),
        cost_hessian=ca.diagcat(hessian, 0),
        soft={"speed": Penalty(1e4, 1e4), "force": COUPLER_AIM, "total": OFF_PLAN, "opposing": OPPOSING},
        no_minimum=("speed",),
        qp_barrier=10.0,
        qp_warm=True,
        qp_tolerance=1e-4,
        functions=_gradients(chain),
    )
