"""The heavy-haul MPC as one small QP, whose size does not grow with the masses.

The states are condensed away. Neighbouring locomotives of one kind get one effort, the wagons' brakes are
piecewise linear along the train, and only the speeds and forces that come nearest their bounds are bounded.
The C runtime works out the QP's data from the chain; see runtime/heavy_haul_laws/reduced.c.
"""

from itertools import pairwise

import casadi as ca
import numpy as np

from ..models.chain import Chain
from ..models.line import Array
from .heavy_haul import COUPLER_AIM, HeavyHaulSettings, Units, functions
from .problem import Penalty, Problem, Vector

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


def problem(chain: Chain, settings: HeavyHaulSettings) -> Problem:
    """`hessian` is the lower triangle by rows."""
    count, steps = input_count(chain, settings), settings.prediction_steps
    x, u = Vector.symbols("unused"), Vector.symbols(change=count)
    p = Vector.symbols(hessian=count * (count + 1) // 2, slope=count)
    hessian = ca.triu2symm(ca.SX(ca.Sparsity.upper(count), p["hessian"]))
    rows = {
        "speed": steps,
        "force": 2 * (len(zone_starts(chain)) - 1) * steps,
        "rate": (settings.control_steps - 1) * len(chain.consists),
    }
    return Problem(
        stages=1,
        state=x,
        input=u,
        parameters=p,
        next_state=x.all,
        stage_cost=ca.dot(p["slope"], u.all),  # the one iteration starts from no change
        cost_hessian=ca.diagcat(hessian, 0),
        terminal_cost=x.all**2,
        bounded_states=(),
        constraints=Vector.symbols(**{name: size for name, size in rows.items() if size}),
        terminal_constraints=Vector(),
        soft={"speed": Penalty(1e4, 1e4), "force": COUPLER_AIM},
        linear_constraints=True,
        qp_barrier=10.0,
        qp_mode="SPEED",
        qp_warm=True,
        qp_tolerance=1e-4,
        functions=functions(chain),
    )
