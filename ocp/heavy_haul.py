"""The heavy-haul MPC of Zhang and Zhuan; equation numbers are theirs.

The paper gives its weights no units. Here its sums run over the real vehicles and couplers, whatever
the grouping, and are divided by the number of vehicles. The units are in `Units`.
"""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import casadi as ca
import numpy as np
from pydantic import Field, model_validator

from ..models import point
from ..models.chain import Chain
from .problem import Penalty, Problem, Section, Vector

STRETCH_UNIT_MPS = 0.01
PLANNED_BRAKE_SHARE = 0.6  # of the brakes' capacity, before limits and stops
LEAST_ACCELERATION_MPS2 = 0.02  # the coupler force aimed at gives way to keep this much
COUPLER_AIM = Penalty(0, 5e4)
_Gain = Annotated[float, Field(ge=0, le=1e3)]


class HeavyHaulSettings(Section):
    """`[controller]` for `kind = "heavy-haul"`; docs/heavy-haul.md explains each key."""

    kind: Literal["heavy-haul"]
    # Compiled in.
    method: Literal["mpc", "gpc", "fuzzy-pid"] = "mpc"
    sensors: Literal["all", "locomotives"] = "all"
    preset: Literal["default", "paper"] = "default"
    formulation: Literal["auto", "reduced", "exact"] = "auto"
    wagons_per_mass: int = Field(10, ge=1)
    step_s: float = Field(5.0, ge=0.1, le=60)
    prediction_steps: int = Field(4, ge=1, le=100)
    control_steps: int = Field(3, ge=1)
    # Passed at run time.
    kf: float = Field(10.0, ge=0, le=1e4)
    kv: float = Field(60.0, ge=1e-6, le=1e4)
    ke: float = Field(10.0, ge=1e-6, le=1e4)
    kb: float = Field(10.0, ge=1e-6, le=1e4)
    kd: float = Field(10.0, ge=0, le=1e4)
    dynamic_kv: bool = False
    dynamic_kv_width_mps: float = Field(2.0, gt=0, le=100)
    coupler_limit_kn: float = Field(2000.0, ge=1, le=1e6)
    coupler_aim_kn: float = Field(900.0, ge=1)
    effort_rate_kn_per_s: float = Field(20.0, ge=1e-3, le=1e9)
    braking_mps2: float = Field(0.15, ge=1e-3, le=10)
    speed_margin_kmh: float = Field(1.5, ge=0, le=100)
    late_s: float = Field(10.0, ge=1, le=1e9)
    gpc_weight: float = Field(1000.0, ge=1e-3, le=1e9)
    pid_gains: Annotated[list[_Gain], Field(min_length=3, max_length=3)] = Field([0.1, 0.002, 0.1])

    @property
    def coupler_aim_n(self) -> float:
        """Kept clear of the limit, which the plant's shocks must not reach."""
        return 1e3 * min(self.coupler_aim_kn, 0.8 * self.coupler_limit_kn)

    @model_validator(mode="before")
    @classmethod
    def _fit_default_horizon(cls, data: Any) -> Any:
        steps = data.get("prediction_steps") if isinstance(data, dict) else None
        if type(steps) is int and 0 < steps < cls.model_fields["control_steps"].default:
            return {"control_steps": steps, **data}
        return data

    @model_validator(mode="after")
    def _horizons(self) -> Self:
        if self.control_steps > self.prediction_steps:
            raise ValueError(
                f"control_steps ({self.control_steps}) exceeds prediction_steps ({self.prediction_steps})"
            )
        if self.preset == "paper" and (self.method != "mpc" or self.formulation == "reduced"):
            raise ValueError("the preset 'paper' is for the method 'mpc' in its exact formulation")
        if self.pid_gains[0] < 1e-6:
            raise ValueError("the first of pid_gains is the proportional one, and must be above 0")
        return self


@dataclass(frozen=True)
class Units:
    """What 1 means in the solver, beside speeds in m/s.

    In the cost, coupler force counts in halves of its limit and a coupler's stretching in cm/s.
    """

    effort_n: float  # gives the average vehicle 1 m/s^2
    force_n: float = 1e6

    @classmethod
    def of(cls, chain: Chain) -> Self:
        return cls(chain.train.mass_kg / len(chain.train.vehicles))


def problem(chain: Chain, settings: HeavyHaulSettings) -> Problem:
    n, locomotives, units = len(chain), chain.locomotives, Units.of(chain)
    paper = settings.preset == "paper"
    x = Vector.symbols(speed=n, force=n - 1, effort=n, last_command=len(locomotives))
    u = Vector.symbols(command=n)
    p = Vector.symbols(
        *("kf", "kv", "ke", "kb", "kd", "force_scale", "reference"),
        "free",  # 1 inside the control horizon, 0 after it
        load=n,  # gradient, curve and rolling resistance: m c0 + fp
        drag=n,  # air resistance: m c2 v^2
    )
    free, against = p["free"], p["load"] + p["drag"]

    # Past the control horizon (11) has u' = 0: each mass just balances its load. No wagon can do
    # that uphill, so the default holds the effort reached.
    command = free * u["command"] + (1 - free) * (against if paper else x["effort"])
    # The paper merges the rate limit into the bounds, around the last applied effort at every move.
    last_command = x["last_command"] if paper else command[locomotives]

    sizes = [n, n - 1, n, n, n]
    unit = np.repeat([1, units.force_n, units.effort_n, units.effort_n, units.effort_n], sizes)
    held = chain.transition(settings.step_s, ideal=paper) * unit / unit[: 3 * n - 1, None]
    carried = np.eye(len(locomotives))
    transition = np.block(
        [[held, np.zeros((len(held), len(carried)))], [np.zeros((len(carried), len(unit))), carried]]
    )

    vehicles, couplers, count = chain.vehicles_per_mass, chain.couplers_per_link, len(chain.train.vehicles)
    stretching = (x["speed"][:-1] - x["speed"][1:]) / couplers / STRETCH_UNIT_MPS
    state_cost = (
        p["kf"] * ca.dot(couplers, (p["force_scale"] * x["force"]) ** 2)
        + p["kv"] * ca.dot(vehicles, (x["speed"] - p["reference"]) ** 2)  # (9) is applied to kv in C
        + p["kd"] * ca.dot(couplers, stretching**2)  # (8)
    )
    penalty = ca.vertcat(*(1 if i in locomotives else p["kb"] for i in range(n)))  # (7)
    if paper:  # (10) as printed: F2 carries neither Kb nor the air resistance
        shifted = command - against
        efforts = penalty * shifted**2 + 2 * p["load"] * shifted
    else:
        efforts = penalty * command**2
    effort_cost = p["ke"] * ca.dot(1 / vehicles, efforts)
    unused_input = (1 - free) * ca.sumsqr(u["command"])

    forces = ca.vertsplit(x["force"])
    return Problem(
        stages=settings.prediction_steps,
        state=x,
        input=u,
        parameters=p,
        next_state=ca.vertcat(x["speed"], x["force"], x["effort"], command, against, last_command),
        transition=transition,
        stage_cost=(state_cost + effort_cost) / count + unused_input,
        terminal_cost=state_cost / count,
        bounded_states=("speed", "force"),  # the speed ceiling, and the coupler force aimed at
        constraints=Vector(
            coupler=forces, rate=ca.vertsplit(command[locomotives] - x["last_command"])
        ),  # (4)
        terminal_constraints=Vector(coupler=forces),
        soft={
            "speed": Penalty(2e3, 2e3),
            "force": COUPLER_AIM,
            "coupler": Penalty(1e7 if paper else 1e5, 1e4),
        },
        qp_iterations=100,
        qp_barrier=100.0,
        qp_tolerance=1e-7 if paper else 1e-5,
        functions=functions(chain),
        signals={
            "speed_mps": x["speed"],
            "reference_mps": p["reference"],
            "coupler_force_n": units.force_n * x["force"],
            "effort_n": units.effort_n * command,
        },
    )


def functions(chain: Chain) -> list[Any]:
    """The effort limits of each mass, and the forces on the whole train, for the C runtime."""
    speeds, speed = ca.SX.sym("speeds", len(chain)), ca.SX.sym("speed")
    limits = [
        ca.densify(ca.vertcat(*(force(part, ca.fabs(speeds[i])) for i, part in enumerate(chain.parts))))
        for force in (point.traction_n, point.dynamic_brake_n)
    ]
    whole = [
        force(chain.train, speed) for force in (point.traction_n, point.dynamic_brake_n, point.resistance_n)
    ]
    names = ["traction_n", "dynamic_brake_n", "resistance_n"]
    return [
        ca.Function("rmpc_efforts", [speeds], limits, ["speeds_mps"], names[:2]),
        ca.Function("rmpc_whole_train", [speed], whole, ["speed_mps"], names),
    ]
