"""Following the unit ahead in a virtually coupled set: the NMPC (29) and the adaptive MPC (34)."""

from typing import Any

import casadi as ca

from ...models import unit
from ..problem import Penalty, Problem, Vector, c_function
from .settings import CouplingSettings
from .surrogate import SHAPE, surrogate, surrogate_function

RELATIVE_STATE = (
    "spacing_error_m",
    "relative_speed_mps",
    "relative_acceleration_mps2",
    "relative_force_mps2",
    "speed_mps",
    "acceleration_mps2",
    "force_mps2",
)
"""The paper's x. A relative value is that of the unit ahead less the unit's own."""
INPUTS = ("ahead_jerk_mps3", "jerk_mps3")
BREACH = Penalty(3000.0, 3000.0)


def functions() -> list[Any]:
    """What the C runtime calls itself, whatever the method."""
    given = {"state": ca.SX.sym("state", 4)} | {name: ca.SX.sym(name) for name in ("jerk", "lag_s", "step_s")}
    return [c_function("advance", given, {"next": unit.advanced(*given.values())})]


def tracking(relative: Any, jerk: Any, state: Vector, p: Vector) -> dict[str, Any]:
    """The cost (29a), with its Gauss-Newton Hessian."""
    error = ca.vertcat(relative - ca.vertcat(0, 0, 0, 0, p["reference_mps"], 0, 0), jerk)
    weights = ca.diag(ca.vertcat(p["q"], p["r"]))
    slopes = ca.jacobian(error, ca.vertcat(jerk, state.all))
    return {
        "stage_cost": error.T @ weights @ error,
        "terminal_cost": 1e-9 * ca.sumsqr(state.all),  # the paper has none
        "cost_hessian": 2 * slopes.T @ weights @ slopes,
    }


def keeping_clear(row: str, clearance: Any) -> dict[str, Any]:
    """The soft bounds of a follower that predicts its own motion, and the tuning of their QP."""
    return {
        "bounded_states": ("speed_mps", "force_mps2"),
        "constraints": Vector(**{row: clearance}),
        "terminal_constraints": Vector(**{row: clearance}),
        "soft": {row: BREACH, "speed_mps": BREACH, "force_mps2": BREACH},
        "no_maximum": (row,),
        "qp_tolerance": 1e-4,
        "qp_barrier": 100.0,
        "qp_mode": "SPEED",
        "qp_warm": True,
        "qp_block": 5,
    }


def nmpc(settings: CouplingSettings) -> Problem:
    """The unit ahead follows its plan whatever this one does, so its states are parameters.

    `room_m` is the distance to its tail less the least gap at rest. `aim_m` is the clearance beyond the
    stand-in at which the exact spacing policy is met.
    """
    x, u = Vector.symbols(*unit.STATE), Vector.symbols("jerk_mps3")
    scalars = "room_m", "aim_m", "reference_mps", "r", "lag_s", "speed_tolerance", "gap_age_s"
    p = Vector.symbols(*scalars, q=7, ahead=3, surrogate=len(SHAPE))
    shape = dict(zip(SHAPE, ca.vertsplit(p["surrogate"]), strict=True))
    highest_mps = x["speed_mps"] / (1 - p["speed_tolerance"])
    needed = p["gap_age_s"] * highest_mps + surrogate(highest_mps, x["acceleration_mps2"], shape)
    clearance = p["room_m"] - x["position_m"] - needed
    relative = ca.vertcat(clearance - p["aim_m"], p["ahead"] - x.all[1:], x.all[1:])
    return Problem(
        stages=settings.horizon_steps,
        state=x,
        input=u,
        parameters=p,
        next_state=unit.advanced(x.all, u.all, p["lag_s"], settings.step_s),
        functions=[surrogate_function()],
        signals=dict(zip((*RELATIVE_STATE, "jerk_mps3"), [*ca.vertsplit(relative), u.all], strict=True)),
        **keeping_clear("clearance_m", clearance),
        **tracking(relative, u.all, x, p),
    )


def adaptive(settings: CouplingSettings) -> Problem:
    """`model` is [A B] by rows, as last identified. `aim_m` is the spacing error aimed at."""
    x, u = Vector.symbols(*RELATIVE_STATE), Vector.symbols("jerk_mps3")
    p = Vector.symbols("ahead_jerk_mps3", "aim_m", "reference_mps", "r", q=7, model=7 * 9)
    return Problem(
        stages=settings.horizon_steps,
        state=x,
        input=u,
        parameters=p,
        next_state=ca.reshape(p["model"], 9, 7).T @ ca.vertcat(x.all, p["ahead_jerk_mps3"], u.all),
        bounded_states=("speed_mps", "force_mps2"),
        constraints=Vector(spacing_error_m=x["spacing_error_m"]),
        terminal_constraints=Vector(spacing_error_m=x["spacing_error_m"]),
        soft={"spacing_error_m": BREACH, "speed_mps": BREACH, "force_mps2": BREACH},
        qp_tolerance=1e-6,
        qp_barrier=100.0,
        **tracking(ca.vertcat(x.all[0] - p["aim_m"], x.all[1:]), u.all, x, p),
    )
