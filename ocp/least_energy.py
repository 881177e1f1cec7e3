"""Least net energy for a given time, in the space domain.

The planner solves it to convergence. The eco-drive and heavy-haul controllers keep it up by one iteration
at a time. A stage is a cell of track. With v^2/2 as the state and the acceleration as an input the
motion is linear and exact at rest, and a cell's time, 2 ds / (v0 + v1), is convex.
"""

from dataclasses import replace
from typing import Any

import casadi as ca

from ..models.point import PointMass
from .problem import Penalty, Problem, Vector

SCALE = 100.0
"""Kinetic energy, time and cost are divided by this, so costates are in J/J and J/kg/s."""

_SLOWNESS = 1e-5  # where going slower saves nothing, this still makes the train use its time
_RESTING_MPS = 1e-3
# For a long train, each as a share of the work concerned. Air brakes wear, so the dynamic brake comes first,
# and a brake pipe cannot be applied lightly or briefly, so it takes more energy than is planned.
_AIR_PRICE, _PIPE_PRICE = 0.02, 1.0
_BEYOND_AIM = Penalty(3, 10)  # of traction beyond the coupler force aimed at
_UNEVENNESS_S3 = 200.0  # on the integral of the squared jerk; it stops the plan from chattering


def problem(model: PointMass, stages: int | None, air_price: float = 0.0) -> Problem:
    """A controller fixes `stages` and needs speed; the planner picks them at run time and needs accuracy."""
    x = Vector.symbols("kinetic", "time")
    u = Vector.symbols("acceleration", "traction", "electric_brake")
    p = Vector.symbols(
        *("length_m", "slope", "force_gain", "resistance_gain"),
        "tunnel_drag",  # the share by which the air resistance is raised
        *("traction_cut", "electric_cut"),  # the shares of the effort curves that a power limit takes away
        *("from_free", "from_speed", "to_free", "to_speed"),  # a given speed is data: sqrt has no slope at 0
        *("due", "urgency"),  # of the arrival, or of a timing point at which the cell begins
        "least_time_value",
    )

    def speed(kinetic: Any, free: Any, given: Any) -> Any:
        return ca.if_else(free, ca.sqrt(ca.fmax(2 * SCALE * kinetic, _RESTING_MPS**2)), given)

    # Into a given speed the acceleration is no choice. As an equality it would make the QP ill-conditioned.
    forced = (p["to_speed"] ** 2 / 2 - SCALE * x["kinetic"]) / p["length_m"]
    acceleration = ca.if_else(p["to_free"], u["acceleration"], forced)
    kinetic = x["kinetic"] + acceleration * p["length_m"] / SCALE
    entering = speed(x["kinetic"], p["from_free"], p["from_speed"])
    leaving = speed(kinetic, p["to_free"], p["to_speed"])
    middle = ca.sqrt((entering**2 + leaving**2) / 2 + _RESTING_MPS**2)
    duration = 2 * p["length_m"] / (entering + leaving + 1e-9)
    tunnel = p["resistance_gain"] * p["tunnel_drag"] * model.drag * middle**2
    resistance = model.total_resistance(middle, p["slope"], p["resistance_gain"]) + tunnel
    force = (acceleration + resistance) / p["force_gain"]

    # Per metre: the C side weighs each stage by its length.
    air_brake = u["traction"] - u["electric_brake"] - force
    cost = model.supply(u["traction"], u["electric_brake"], middle) + _SLOWNESS * x["kinetic"]
    cost += air_price * air_brake + (p["urgency"] * (x["time"] - p["due"])) ** 2 / 2
    forces = ca.vertcat(u["traction"], u["electric_brake"])
    return Problem(
        stages=stages or 2,
        state=x,
        input=u,
        parameters=p,
        next_state=ca.vertcat(kinetic, x["time"] + duration / SCALE),
        stage_cost=cost,
        cost_hessian=ca.diagcat(0, ca.hessian(cost, forces)[0], ca.SX(1, 1), p["urgency"] ** 2),
        terminal_cost=p["least_time_value"] * x["time"],
        bounded_states=("kinetic",),
        constraints=Vector(
            air_brake=air_brake,
            traction_left=(1 - p["traction_cut"]) * model.traction(middle) - u["traction"],
            electric_brake_left=(1 - p["electric_cut"]) * model.electric_brake(middle) - u["electric_brake"],
        ),
        terminal_constraints=Vector(lateness=p["urgency"] * (x["time"] - p["due"])),
        # A soft force balance keeps every linearisation feasible; its price is far above any real use.
        soft={"air_brake": Penalty(1e3, 1e2), "lateness": Penalty(0, 1)},
        no_maximum=("traction_left", "electric_brake_left"),
        nearly_linear=True,
        curved_dynamics=True,
        qp_iterations=80,
        qp_tolerance=1e-4 if stages else 1e-7,
        qp_barrier=3.0,
        qp_block=3,
    )


def for_long_train(model: PointMass, stages: int | None) -> Problem:
    """The same, for a train whose couplers limit its drive and how fast that may change.

    The C side bounds the traction, the dynamic brake and the air brake of each cell.
    """
    rigid = problem(model, stages)
    more = Vector.symbols(
        "care",  # 1, or 0 to count energy alone
        *("change_s", "most_change"),  # the time that the drive has to change, and by how much it then may
    )
    p = Vector(**rigid.parameters.entries, **more.entries)
    x = Vector(**rigid.state.entries, drive=ca.SX.sym("drive"))  # that of the cell before
    u, drive = rigid.input, rigid.input["traction"] - rigid.input["electric_brake"]
    change = drive - x["drive"]
    unevenness = p["care"] * _UNEVENNESS_S3 * change**2 / (p["change_s"] * p["length_m"])
    slowness = p["care"] * 10 * _SLOWNESS * x["kinetic"]  # so that it outweighs the price of evenness
    air_price = p["care"] * (_AIR_PRICE if model.train.pipe is None else _PIPE_PRICE)
    return replace(
        rigid,
        state=x,
        parameters=p,
        next_state=ca.vertcat(rigid.next_state, drive),
        qp_tolerance=1e-6 if stages else rigid.qp_tolerance,  # its forces are a tenth of a passenger train's
        stage_cost=rigid.stage_cost + slowness + unevenness + air_price * rigid.constraints["air_brake"],
        cost_hessian=ca.diagcat(rigid.cost_hessian, 0) + ca.hessian(unevenness, ca.vertcat(u.all, x.all))[0],
        constraints=Vector(
            **rigid.constraints.entries, drive_change=change / p["most_change"], aimed_traction=u["traction"]
        ),
        no_minimum=("aimed_traction",),
        soft=rigid.soft | {"drive_change": Penalty(10, 10), "aimed_traction": _BEYOND_AIM},
    )
