"""The heavy-haul MPC in full: a stage for each step, with every mass's speed, force and effort."""

import casadi as ca
import numpy as np

from ...models.chain import Chain
from ..problem import Penalty, Problem, Vector
from .cost import COUPLER_AIM, OFF_PLAN, OPPOSING, WEIGHTS, Units, air_brake_cost, effort_cost, state_cost
from .settings import HeavyHaulSettings


def problem(chain: Chain, settings: HeavyHaulSettings) -> Problem:
    n, locomotives, units = len(chain), chain.locomotives, Units.of(chain)
    paper = settings.preset == "paper"
    x = Vector.symbols(speed=n, force=n - 1, effort=n, last_command=len(locomotives))
    u = Vector.symbols(command=n)
    p = Vector.symbols(
        *WEIGHTS,
        "reference",
        "free",  # 1 inside the control horizon, 0 after it
        "steps",  # for which the command is held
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

    states = state_cost(chain, x["speed"], x["force"], p["reference"], p)
    # (10) as printed: its F2 carries neither Kb nor the air resistance.
    efforts = (
        effort_cost(chain, command - against, p, 2 * p["load"]) if paper else effort_cost(chain, command, p)
    )
    priced = p["ke"] * p["steps"] * u["command"] / len(chain.train.vehicles)
    economy = {} if paper else {"total": ca.sum1(priced), "opposing": ca.vertsplit(priced[locomotives])}
    efforts += 0 if paper else p["steps"] * air_brake_cost(chain, u["command"], p)
    unused_input = (1 - free) * ca.sumsqr(u["command"])

    forces = ca.vertsplit(x["force"])
    return Problem(
        stages=settings.prediction_steps,
        state=x,
        input=u,
        parameters=p,
        next_state=ca.vertcat(x["speed"], x["force"], x["effort"], command, against, last_command),
        transition=transition,
        stage_cost=states + efforts + unused_input,
        terminal_cost=states,
        bounded_states=("speed", "force"),  # the speed ceiling, and the coupler force aimed at
        constraints=Vector(
            coupler=forces,
            rate=ca.vertsplit(command[locomotives] - x["last_command"]),  # (4)
            **economy,
        ),
        terminal_constraints=Vector(coupler=forces),
        soft={
            "speed": Penalty(2e3, 2e3),
            "force": COUPLER_AIM,
            "total": OFF_PLAN,
            "opposing": OPPOSING,
            "coupler": Penalty(1e7 if paper else 1e5, 1e4),
        },
        qp_iterations=100,
        qp_barrier=100.0,
        qp_tolerance=1e-7 if paper else 1e-5,
        signals={
            "speed_mps": x["speed"],
            "reference_mps": p["reference"],
            "coupler_force_n": units.force_n * x["force"],
            "effort_n": units.effort_n * command,
        },
    )
