"""The heavy-haul controller's C interface, and its sources for one train."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..models.chain import Chain
from ..models.journey import Journey
from ..models.line import Line
from ..models.train import GRAVITY, KMH
from ..ocp.heavy_haul import LEAST_ACCELERATION_MPS2, PLANNED_BRAKE_SHARE, HeavyHaulSettings, Units, problem
from .controller import MOTION, Controller, Design
from .route import POINT, ROUTE_WITH_TARGET, SECTION, STOP, route_with_target
from .sources import runtime, solver_sources
from .structs import Member, Struct

SETTINGS = Struct(
    "settings",
    "Weights and limits. None may be negative.",
    (
        Member("kf", "weight of coupler force"),
        Member("kv", "weight of speed tracking; above 0"),
        Member("ke", "weight of effort; above 0"),
        Member("kb", "factor on ke for the wagons' brakes; above 0"),
        Member("kd", "weight of the couplers' rate of stretching"),
        Member("dynamic_kv_width_mps", "kv fades when the speed error is within this; 0 keeps it fixed"),
        Member("coupler_limit_n", "soft, at the highest price; above 0"),
        Member("coupler_aim_n", "passed only where the run needs it; above 0"),
        Member("effort_rate_n_per_s", "of each locomotive; above 0"),
        Member("braking_mps2", "planned before limits and stops; above 0"),
        Member("speed_margin_mps", "kept below every limit"),
        Member("control_steps", "from 1 to RMPC_PREDICTION_STEPS", "int"),
    ),
)


def _signals(masses: int, steps: int) -> tuple[Struct, Struct]:
    measured = (
        Member("speed_mps", "of each mass, front first", count=masses),
        Member("coupler_force_n", "in the coupler behind each mass; tension is positive", count=masses - 1),
        Member("effort_n", "what each mass's drive and brakes give now; braking is negative", count=masses),
    )
    commanded = (
        Member("drive_n", "traction, or dynamic brake if negative; 0 for wagons", count=masses),
        Member("air_brake_n", "for the whole mass, to be shared by brake capacity", count=masses),
        Member("reference_mps", "the speed being tracked here"),
        Member("predicted_speed_mps", "of the train after each step of the horizon", count=steps),
        Member("solver_iterations", "of the QP solver", "int"),
    )
    return Struct("input", "The measurements.", (*MOTION, *measured)), Struct(
        "output", "The command.", commanded
    )


def design(name: str, chain: Chain, settings: HeavyHaulSettings) -> Design:
    train, parts, units = chain.train, chain.parts, Units.of(chain)
    lengths = np.array([part.length_m for part in parts])
    constants = {
        "paper": settings.preset == "paper",
        "locomotives": len(chain.locomotives),
        "effort_unit_n": units.effort_n,
        "force_unit_n": units.force_n,
        "train_length_m": train.length_m,
        "train_inertia_kg": train.inertia_kg,
        "train_weight_n": GRAVITY * train.mass_kg,
        "train_air_brake_n": train.air_brake_n,
        "top_speed_mps": train.max_speed_mps,
        "max_deceleration_mps2": train.max_deceleration_mps2,
        "max_acceleration_mps2": train.max_acceleration_mps2,
        "curve_resistance_m": train.curve_resistance_m,
        "brake_lag_s": max(vehicle.air_brake_lag_s for vehicle in train.vehicles),
        "planned_brake_share": PLANNED_BRAKE_SHARE,
        "least_acceleration_mps2": LEAST_ACCELERATION_MPS2,
        "worst_coupler_share": chain.worst_coupler_share,
        "locomotive_mass": chain.locomotives,
        "nose_m": (np.cumsum(lengths) - lengths).tolist(),
        "length_m": lengths.tolist(),
        "inertia_kg": [part.inertia_kg for part in parts],
        "weight_n": [GRAVITY * part.mass_kg for part in parts],
        "rolling_n": [part.davis[0] for part in parts],
        "drag_n_per_mps2": [part.davis[2] for part in parts],
        "air_brake_n": [part.air_brake_n for part in parts],
    }
    spans = (f"{g.start + 1}" if len(g) == 1 else f"{g.start + 1}-{g.stop}" for g in chain.groups)
    return Design(
        name,
        "A model predictive controller for a heavy-haul train. It sets each locomotive's effort and "
        "the brakes of each group of wagons so as to track a speed with low coupler forces.",
        "Call the step every RMPC_STEP_S seconds and hold its command until the next.",
        {
            "Train": f"{train.name}: {len(train.vehicles)} vehicles, {train.mass_kg / 1e3:.0f} t",
            "Vehicles in each mass, from the front": ", ".join(spans),
            "Masses that are locomotives, from 0": ", ".join(map(str, chain.locomotives)),
            "Model": settings.preset,
        },
        {
            "MASSES": (len(chain), "masses the train is lumped into"),
            "PREDICTION_STEPS": (settings.prediction_steps, "steps in the horizon"),
            "STEP_S": (settings.step_s, "time between steps"),
        },
        (SECTION, STOP, POINT),
        ROUTE_WITH_TARGET,
        SETTINGS,
        *_signals(len(chain), settings.prediction_steps),
        runtime("common/line.*", "common/envelope.*", "common/timetable.*", "heavy_haul/*")
        | solver_sources(problem(chain, settings), constants),
    )


def controller(
    built: Design, settings: HeavyHaulSettings, line: Line, journey: Journey, arrivals_s: Sequence[float]
) -> Controller:
    values: dict[str, Any] = settings.model_dump(include={member.name for member in SETTINGS.members})
    values |= {
        "dynamic_kv_width_mps": settings.dynamic_kv_width_mps if settings.dynamic_kv else 0.0,
        "coupler_limit_n": 1e3 * settings.coupler_limit_kn,
        "coupler_aim_n": settings.coupler_aim_n,
        "effort_rate_n_per_s": 1e3 * settings.effort_rate_kn_per_s,
        "speed_margin_mps": KMH * settings.speed_margin_kmh,
    }
    return Controller(built, route_with_target(line, journey, arrivals_s), values)
