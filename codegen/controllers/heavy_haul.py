"""The heavy-haul controller's C interface, and its sources for one train and one law."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...models.chain import Chain
from ...models.errors import InputError
from ...models.journey import Journey
from ...models.line import Line
from ...models.point import PointMass
from ...models.train import GRAVITY
from ...ocp.heavy_haul import exact, reduced
from ...ocp.heavy_haul.cost import WEIGHTS, Units
from ...ocp.heavy_haul.forces import force_functions
from ...ocp.heavy_haul.settings import (
    HANDLED_AIR_SHARE,
    HANDLED_COUPLER_SHARE,
    LEAST_ACCELERATION_MPS2,
    PLANNED_BRAKE_SHARE,
    HeavyHaulSettings,
)
from ...ocp.heavy_haul.slack import room_function
from ...ocp.least_energy import for_long_train
from ...ocp.problem import CostTerm
from .. import least_energy, wayside
from ..controller import MOTION, Controller, Design, described, in_si_units, options_from
from ..operation import ALERTS
from ..route import SECTION, STOP, route_values, route_with
from ..structs import Member, Struct, numbers
from . import handling

_HANDLING_STEP_S = 1.0
_PLAN_CELLS = 64
_MOST_MATRIX_ENTRIES = 4e7  # stages times squared states; beyond it, acados's sizes overflow or swamp memory

_SOLVES = {"reduced": "one QP: 12 warm iterations, then 50 cold", "exact": "one QP of 100 iterations"}

_MANUAL = """
Measured forces are optional: leave them all 0, and the controller estimates them from its commands. It does
the same with forces that disagree with both its commands and the train's motion. A command may take up to
1 s longer to act than the train's own lags.
"""

WAYPOINT = Struct(
    "waypoint",
    "A point of a target curve.",
    Member("position_m"),
    Member("speed_mps"),
    Member("time_s", "when it is due; 0 throughout for a curve with no times"),
    Member("air_brake", "the share of a brake pipe's full service planned from here on"),
)
ROUTE = route_with(WAYPOINT, "may be empty; if it has times, they set the pace")
TEMPORARY_LIMIT = Struct(
    "temporary_limit",
    "A speed limit that the route does not have. Keep giving it until the tail has left it.",
    Member("from_m"),
    Member("to_m"),
    Member("limit_mps", "0 for none"),
)
_SETTINGS = (
    Member("coupler_limit_n", within=(1, 1e9)),
    Member("coupler_aim_n", "passed only where the run needs it", within=(1, 1e9)),
    Member("effort_rate_n_per_s", "of each locomotive", within=(1e-3, 1e12)),
    Member("braking_mps2", "planned before limits and stops", within=(1e-3, 10)),
    Member("speed_margin_mps", "kept below every limit", within=(0, 100)),
    Member("late_s", "this far behind a target curve, the run is planned anew", within=(1, 1e9)),
)
_LAWS = {  # what it is, and its own settings
    "mpc": (
        "A model predictive controller",
        (
            Member("kf", "weight of coupler force", within=(0, 1e9)),
            Member("kv", "weight of speed tracking", within=(1e-9, 1e9)),
            Member("ke", "weight of effort", within=(1e-9, 1e9)),
            Member("kb", "factor on ke for the wagons' brakes", within=(1e-9, 1e9)),
            Member("kd", "weight of the couplers' rate of stretching", within=(0, 1e9)),
            Member("dynamic_kv_width_mps", "kv fades within this error; 0 keeps it fixed", within=(0, 1e9)),
        ),
    ),
    "gpc": (
        "A generalised predictive controller",
        (Member("gpc_weight", "of a change of acceleration, in s²", within=(1e-3, 1e9)),),
    ),
    "fuzzy-pid": (
        "A fuzzy PID controller",
        (Member("pid_gains", "P (above 0), I and D, from m/s to m/s²", count=3, within=(0, 1e3)),),
    ),
}


def _signals(chain: Chain, settings: HeavyHaulSettings) -> tuple[Struct, Struct]:
    masses = len(chain)
    measured = [
        Member("speed_mps", "of each mass, front first", count=masses),
        Member("coupler_force_n", "in the coupler behind each mass; tension is positive", count=masses - 1),
        Member(
            "effort_n", "of each mass's drive and brakes; braking is negative; all 0 if unknown", count=masses
        ),
    ]
    if settings.sensors == "locomotives":
        measured = [Member("locomotive_speed_mps", "of each, front first", count=len(chain.locomotives))]
    commanded = [
        Member("drive_n", "traction, or dynamic brake if negative; 0 for wagons", count=masses),
        Member("air_brake_n", "for the whole mass, to be shared by brake capacity", count=masses),
        Member("brake_pipe_reduction", "for a conventional brake, the same as a share of full service"),
        Member("reference_mps", "the speed being tracked here"),
        Member("curve_rebuilt", "1 while that has taken the place of a timed target curve", "int"),
    ]
    if settings.method == "mpc":
        steps = settings.prediction_steps
        commanded.append(Member("predicted_speed_mps", "of the train after each stage", count=steps))
        commanded.append(Member("solver_iterations", "of the QP solver", "int"))
    elif settings.method == "gpc":
        commanded.append(Member("model_gain", "the identified response to force, over the nominal train's"))
    commanded.append(Member("plan_failed", "1 if this step could not renew the least-energy plan", "int"))
    measured = [*MOTION, *measured, Member("temporary_limit", kind=TEMPORARY_LIMIT)]
    return Struct("input", "The measurements.", *measured), Struct(
        "output", "The command.", *commanded, ALERTS
    )


def _train_constants(chain: Chain) -> dict[str, Any]:
    train, parts, consists = chain.train, chain.parts, chain.consists
    lengths = np.maximum([part.length_m for part in parts], 1e-3)
    consist_of = {mass: index for index, consist in enumerate(consists) for mass in consist}
    body = handling.body_values(train)
    whole = {f"train_{name}": body[name] for name in ("length_m", "inertia_kg", "weight_n", "air_brake_n")}
    whole |= {
        k: body[k]
        for k in (
            "conventional",
            "top_speed_mps",
            "curve_resistance_m",
            "drive_lag_s",
            "recharge_s",
            "drive_cut_off_s",
        )
    }
    return whole | {
        "body": body,
        **wayside.drive_groups(train),
        "train_mass_kg": train.mass_kg,
        "locomotives": len(chain.locomotives),
        "consists": len(consists),
        "max_deceleration_mps2": train.max_deceleration_mps2,
        "max_acceleration_mps2": train.max_acceleration_mps2,
        "brake_lag_s": max(vehicle.air_brake_lag_s for vehicle in train.vehicles),
        "pipe_lag_s": body["pipe_delay_s"] + body["build_lag_s"],
        "damping_s": chain.damping_s,
        "worst_coupler_share": chain.worst_coupler_share,
        "locomotive_mass": chain.locomotives,
        "consist": [consist_of.get(mass, -1) for mass in range(len(chain))],
        "consist_mass": [consist[0] for consist in consists],
        "consist_size": [len(consist) for consist in consists],
        "consist_place": np.interp(range(len(chain)), list(consist_of), list(consist_of.values())).tolist(),
        "tail_m": np.cumsum(lengths).tolist(),
        "inertia_kg": [part.inertia_kg for part in parts],
        "weight_n_per_m": (GRAVITY * np.array([part.mass_kg for part in parts]) / lengths).tolist(),
        "weight_n": [GRAVITY * part.mass_kg for part in parts],
        "rolling_n": [part.davis[0] for part in parts],
        "viscous_n_per_mps": [part.davis[1] for part in parts],
        "drag_n_per_mps2": [part.davis[2] for part in parts],
        "air_brake_n": [float(part.air_brake_n) for part in parts],
        "stiffness_n_per_m": [*chain.stiffness_n_per_m.tolist(), 0.0],
        "lag_s": chain.lag_s.tolist(),
    }


def _formulation(chain: Chain, settings: HeavyHaulSettings, own_cost: bool) -> str:
    inputs = reduced.input_count(chain, settings)
    if settings.formulation == "reduced" and inputs > reduced.MOST_INPUTS:
        raise InputError(
            f"controller.formulation: 'reduced' takes up to {reduced.MOST_INPUTS} inputs, and this has "
            f"{inputs}; lower controller.control_steps"
        )
    if settings.formulation == "reduced" and own_cost:
        raise InputError("controller.formulation: 'reduced' takes no cost term; leave the key out")
    standard = settings.preset == "default" and not own_cost
    if settings.formulation != "exact" and standard and inputs <= reduced.MOST_INPUTS:
        return "reduced"
    if settings.prediction_steps * (3 * len(chain)) ** 2 > _MOST_MATRIX_ENTRIES:
        raise InputError(
            f"controller: {len(chain)} masses over {settings.prediction_steps} steps is too large for the "
            "exact formulation; raise wagons_per_mass or lower prediction_steps"
        )
    return "exact"


def _model(chain: Chain, settings: HeavyHaulSettings, law: str, cost: CostTerm | None) -> dict[str, Any]:
    units = Units.of(chain)
    plan = for_long_train(PointMass(chain.train), _PLAN_CELLS)
    types = [*handling.TYPES, least_energy.LONG_NODE, least_energy.LONG_GOAL]
    constants = _train_constants(chain) | least_energy.constants(chain.train, long_train=True)
    constants |= {
        "plan_cells": _PLAN_CELLS,
        "paper_rebuild": settings.rebuild == "paper",
        "fuzzy_pid": settings.method == "fuzzy-pid",
        "paper": settings.preset == "paper",
        "observed": settings.sensors == "locomotives",
        "stage_s": settings.step_s,
        "handled_air_share": HANDLED_AIR_SHARE,
        "handled_coupler_share": HANDLED_COUPLER_SHARE,
        "planned_brake_share": PLANNED_BRAKE_SHARE,
        "least_acceleration_mps2": LEAST_ACCELERATION_MPS2,
        "control_steps": settings.control_steps,
        "effort_unit_n": units.effort_n,
        "force_unit_n": units.force_n,
    }
    functions = [*force_functions(chain), room_function(chain.train, settings)]
    model = {"types": types, "constants": constants, "functions": functions}
    if settings.method != "mpc":  # these laws need only libm, so their plan cannot use acados
        return model | {"problem": plan, "portable": True}
    if law == "reduced":
        shapes_n, zones = reduced.shapes_n(chain), reduced.zone_starts(chain)
        constants |= {"shapes": shapes_n.shape[1], "shapes_n": shapes_n.ravel().tolist()}
        constants |= {"zones": len(zones) - 1, "zone_start": zones}
    problem = (reduced if law == "reduced" else exact).problem(chain, settings).with_cost(cost)
    weights = Struct("weights", "See ocp/heavy_haul/cost.py in railmpc.", *numbers(*WEIGHTS))
    solvers = {"problem": problem, "planner": plan, "portable": settings.backend == "portable"}
    return model | {"types": [*types, weights]} | solvers


def _settings_values(struct: Struct, settings: HeavyHaulSettings) -> dict[str, Any]:
    values = in_si_units(struct, settings) | {"coupler_aim_n": settings.coupler_aim_n}
    if settings.method == "mpc" and not settings.dynamic_kv:
        values["dynamic_kv_width_mps"] = 0.0
    return values


def design(name: str, chain: Chain, settings: HeavyHaulSettings, cost: CostTerm | None = None) -> Design:
    train, handled = chain.train, settings.method != "mpc" or chain.train.pipe is not None
    law = _formulation(chain, settings, cost is not None) if settings.method == "mpc" else settings.method
    spans = (f"{g.start + 1}" if len(g) == 1 else f"{g.start + 1}-{g.stop}" for g in chain.groups)
    actuators = "actuators/handled" if handled else "actuators/direct"
    words, members = _LAWS[settings.method]
    brakes = "the air brakes together" if handled else "the brakes of each group of wagons"
    sizes: dict[str, tuple[Any, str]] = {
        "MASSES": (len(chain), "masses the train is lumped into"),
        "STEP_S": (min(settings.step_s, _HANDLING_STEP_S if handled else np.inf), "time between steps"),
    }
    if settings.method == "mpc":
        sizes["PREDICTION_STEPS"] = settings.prediction_steps, f"stages of {settings.step_s:g} s ahead"
    given = Struct("settings", "Limits and weights.", *_SETTINGS, *members)
    return Design(
        name,
        train,
        f"{words} for a heavy-haul train. It sets each locomotive's effort and {brakes} so as to arrive "
        "on time with little energy and low coupler forces.",
        "Call the step at a fixed tick, from 0.05 s to twice RMPC_STEP_S, and hold its command until the "
        "next call. It decides about every RMPC_STEP_S seconds, and repeats its output in between.",
        {
            "Train": described(train),
            "Vehicles in each mass, from the front": ", ".join(spans),
            "Masses that are locomotives, from 0": ", ".join(map(str, chain.locomotives)),
            "Air brake": "conventional" if train.pipe else "electronically controlled",
            "Law": f"MPC, {law}, with the {settings.preset} model" if settings.method == "mpc" else law,
            "Iteration caps": f"{_SOLVES.get(law, 'the law has no solver')}; "
            "the plan takes one QP of 80 iterations every 5 s, and eight when it starts afresh"
            + "; a rebuilt curve takes at most 50 searches of 2500 moves"
            * (settings.rebuild == "paper"),
        },
        sizes,
        (SECTION, STOP, WAYPOINT, TEMPORARY_LIMIT),
        ROUTE,
        given,
        *_signals(chain, settings),
        [f"heavy_haul/{name}.c" for name in ("controller", f"laws/{law.replace('-', '_')}", actuators)],
        _model(chain, settings, law, cost),
        _settings_values(given, HeavyHaulSettings(kind=settings.kind, method=settings.method)),
        manual=_MANUAL,
    )


def controller(
    built: Design, settings: HeavyHaulSettings, line: Line, journey: Journey, arrivals_s: Sequence[float]
) -> Controller:
    values = _settings_values(built.settings, settings)
    target = []
    if curve := journey.reference:
        columns = [getattr(curve, member.name) for member in WAYPOINT.members]
        target = WAYPOINT.rows(*(0 * curve.position_m if column is None else column for column in columns))
    return Controller(
        built,
        route_values(line, journey, arrivals_s) | {"target": target},
        values,
        options_from(built, settings, wayside.option_values(built.train, line, journey)),
    )
