"""Following the unit ahead in a virtually coupled set: the NMPC (29) and the adaptive MPC (34)."""

from typing import Annotated, Any, Literal, Self

import casadi as ca
from pydantic import Field, model_validator

from ..models import unit
from .problem import Penalty, Problem, Section, Vector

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
STAND_IN = (
    "reaction_s",
    "cut_off_s",
    "half_build_up_s",
    "against_mps2",  # resistance and gradient: now, during the reaction, and after it
    "reacting_against_mps2",
    "coasting_against_mps2",
    "base_m",
    "first_knot_mps",
    "first_weight",
    "second_knot_mps",
    "second_weight",
)
"""The parameters of `stand_in`, which runtime/coupling_laws/stand_in.c works out."""
HIDDEN_NEURONS = 6
MOST_PAST_STEPS = 15
BREACH = Penalty(3000.0, 3000.0)
_SPEED_ROUNDING_MPS = 0.1
_ROUNDING_M = 0.2

Method = Literal["nmpc", "data-driven", "feedback", "adaptive", "learned"]
_Weights = Annotated[list[Annotated[float, Field(ge=0, le=1e4)]], Field(min_length=7, max_length=7)]


class CouplingSettings(Section):
    kind: Literal["virtual-coupling"] = "virtual-coupling"
    method: Method = "nmpc"
    step_s: float = Field(0.2, ge=0.05, le=1)
    horizon_steps: int = Field(20, ge=5, le=50)
    q: _Weights = Field([1.0, 0.3, 0.3, 0.3, 0.0, 0.0, 0.0])
    r: float = Field(3.0, ge=1e-4, le=1e4)
    safety_margin_m: float = Field(2.0, ge=0, le=1000)
    control_margin_m: float = Field(3.0, gt=0, le=1000)
    min_force_mps2: float = Field(-1.0, ge=-5, le=-0.1)
    max_force_mps2: float = Field(1.0, ge=0.1, le=5)
    max_jerk_mps3: float = Field(0.8, ge=0.1, le=10)
    compatibility_mps3: float = Field(0.4, gt=0, le=20)
    speed_margin_kmh: float = Field(1.0, ge=0.1, le=50)
    message_timeout_s: float = Field(0.8, gt=0, le=10)
    guard: bool = True
    # The leader
    cruise_kmh: float = Field(80.0, ge=1, le=600)
    headroom_kmh: float = Field(3.0, ge=0, le=50)
    acceleration_mps2: float = Field(0.7, ge=0.05)
    braking_mps2: float = Field(0.6, ge=0.05)
    # The data-driven MPC
    data: str | None = None
    record_steps: int = Field(2000, ge=1, le=100_000)
    past_steps: int = Field(1, ge=1, le=MOST_PAST_STEPS)
    lambda_alpha: float = Field(100.0, ge=1e-6, le=1e9)
    # The baselines
    feedback_gain: Annotated[list[float], Field(min_length=7, max_length=7)] = Field(
        [0.01, 0.1, 0.15, 0.6, 0.0, 0.0, 0.0]
    )
    excitation_mps3: float = Field(0.1, ge=0, le=10)
    generations: int = Field(80, ge=1, le=10_000)
    seed: int = Field(0, ge=0, lt=2**32)

    @property
    def notice_s(self) -> float:
        """The longest time between the start of an emergency stop ahead and the start of the follower's."""
        return self.message_timeout_s + self.step_s

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.message_timeout_s < self.step_s:
            raise ValueError("message_timeout_s must be at least step_s, the age of the freshest message")
        if self.acceleration_mps2 >= self.max_force_mps2 or self.braking_mps2 >= -self.min_force_mps2:
            raise ValueError(
                "acceleration_mps2 and braking_mps2 must lie inside min_force_mps2 and max_force_mps2, "
                "or the followers would have nothing in reserve"
            )
        if self.q[0] == 0:
            raise ValueError("the first entry of q weighs the spacing error and must be above 0")
        return self


def _above_zero(value: Any, rounding: float) -> Any:
    """Smooth, and never below max(value, 0)."""
    return (value + ca.sqrt(value**2 + rounding**2)) / 2


def gained(speed: Any, acceleration: Any, p: Any) -> Any:
    """A smooth estimate of the most that a follower gains in an emergency stop; it may be negative.

    The follower's brake acts as a step halfway through its build-up. What it gains on the unit ahead
    from then on is a spline in its speed, whose second knot is where both come to rest together.
    """
    effort = acceleration + p["against_mps2"]
    reacted = _above_zero(
        speed + (effort - p["reacting_against_mps2"]) * p["reaction_s"], _SPEED_ROUNDING_MPS
    )
    cut = _above_zero(
        reacted + (effort / 2 - p["coasting_against_mps2"]) * p["cut_off_s"], _SPEED_ROUNDING_MPS
    )
    braking = _above_zero(cut - p["coasting_against_mps2"] * p["half_build_up_s"], _SPEED_ROUNDING_MPS)
    metres = (
        p["base_m"]
        + (speed + reacted) / 2 * p["reaction_s"]
        + ((reacted + cut) / 2 + effort * p["cut_off_s"] / 12) * p["cut_off_s"]
        + (cut + braking) / 2 * p["half_build_up_s"]
    )
    for knot in ("first", "second"):
        metres += p[f"{knot}_weight"] * ca.fmax(braking - p[f"{knot}_knot_mps"], 0) ** 2
    return metres


def stand_in(speed: Any, acceleration: Any, p: Any) -> Any:
    """A smooth upper bound on the safety distance, less its margin."""
    return _above_zero(gained(speed, acceleration, p), _ROUNDING_M)


def functions(step_s: float) -> list[Any]:
    """What the C runtime calls itself, whatever the method."""
    state, jerk, lag = ca.SX.sym("state", 4), ca.SX.sym("jerk"), ca.SX.sym("lag_s")
    after = unit.advanced(state, jerk, lag, step_s)
    return [ca.Function("rmpc_advance", [state, jerk, lag], [after], ["state", "jerk", "lag_s"], ["next"])]


def stand_in_function() -> Any:
    x, p = Vector.symbols("speed", "acceleration"), Vector.symbols(*STAND_IN)
    given = x["speed"], x["acceleration"]
    results = [stand_in(*given, p), gained(*given, p)]
    return ca.Function(
        "rmpc_stand_in", [*given, p.all], results, ["speed", "acceleration", "p"], ["distance_m", "gained_m"]
    )


def _tracking(relative: Any, jerk: Any, state: Vector, p: Vector) -> dict[str, Any]:
    """The cost (29a), with its Gauss-Newton Hessian."""
    error = ca.vertcat(relative - ca.vertcat(0, 0, 0, 0, p["reference_mps"], 0, 0), jerk)
    weights = ca.diag(ca.vertcat(p["q"], p["r"]))
    slopes = ca.jacobian(error, ca.vertcat(jerk, state.all))
    return {
        "stage_cost": error.T @ weights @ error,
        "terminal_cost": 1e-9 * ca.sumsqr(state.all),  # the paper has none
        "cost_hessian": 2 * slopes.T @ weights @ slopes,
    }


def nmpc(settings: CouplingSettings) -> Problem:
    """The unit ahead follows its plan whatever this one does, so its states are parameters.

    `room_m` is the distance to its tail less the safety margin. `aim_m` is the clearance beyond the
    stand-in at which the exact spacing policy is met.
    """
    x, u = Vector.symbols(*unit.STATE), Vector.symbols("jerk_mps3")
    p = Vector.symbols("room_m", "aim_m", "reference_mps", "r", "lag_s", q=7, ahead=3, stand_in=len(STAND_IN))
    shape = dict(zip(STAND_IN, ca.vertsplit(p["stand_in"]), strict=True))
    clearance = p["room_m"] - x["position_m"] - stand_in(x["speed_mps"], x["acceleration_mps2"], shape)
    relative = ca.vertcat(clearance - p["aim_m"], p["ahead"] - x.all[1:], x.all[1:])
    return Problem(
        stages=settings.horizon_steps,
        state=x,
        input=u,
        parameters=p,
        next_state=unit.advanced(x.all, u.all, p["lag_s"], settings.step_s),
        bounded_states=("speed_mps", "force_mps2"),
        constraints=Vector(clearance_m=clearance),
        terminal_constraints=Vector(clearance_m=clearance),
        soft={"clearance_m": BREACH, "speed_mps": BREACH, "force_mps2": BREACH},
        qp_tolerance=1e-4,
        qp_barrier=100.0,
        qp_mode="SPEED",
        qp_warm=True,
        qp_block=5,
        functions=[*functions(settings.step_s), stand_in_function()],
        signals=dict(zip((*RELATIVE_STATE, "jerk_mps3"), [*ca.vertsplit(relative), u.all], strict=True)),
        **_tracking(relative, u.all, x, p),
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
        functions=functions(settings.step_s),
        **_tracking(ca.vertcat(x.all[0] - p["aim_m"], x.all[1:]), u.all, x, p),
    )
