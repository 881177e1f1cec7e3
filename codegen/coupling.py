"""The C interface of a virtually coupled unit, and its sources for one control law."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..models.train import KMH
from ..models.unit import FADE_POINTS, Unit
from ..ocp import coupling as ocp
from ..ocp import data_driven
from ..ocp.coupling import CouplingSettings
from ..ocp.problem import CostTerm
from .controller import MOTION, ROUTE_SOURCES, Controller, Design
from .route import POINT, ROUTE_WITH_TARGET, SECTION, STOP
from .separation import UNIT, unit_values
from .sources import Files, model_sources, runtime, solver_sources
from .structs import Enum, Member, Struct

EFFORT_POINTS = 33
_RATE_SLEW_MPS3 = 0.005
_FASTEST_MPS = 600 * KMH

MODE = Enum(
    "mode",
    "What a unit is doing.",
    {
        "leading": "driving to the timetable",
        "following": "keeping the spacing policy",
        "blind": "following without messages, at a distance that is safe without them",
        "guarded": "service braking, since the law's command failed the check of distance or speed",
        "holding": "at rest",
        "emergency": "apply the emergency brake; the mode lasts until the unit is at rest",
    },
)
_SETTINGS = (
    Member("own", kind=UNIT),
    Member("ahead", "none for the leader", UNIT),
    Member("behind", "needed only to adjust the brake's rate", UNIT),
    Member("inertia_kg", "with the rotating parts"),
    Member("top_speed_mps"),
    Member("traction_n", "at even steps of speed, from 0 to the top speed", count=EFFORT_POINTS),
    Member("dynamic_brake_n", "likewise", count=EFFORT_POINTS),
    Member("air_brake_n", "the service brake's most"),
    Member("curve_resistance_m", "a curve resists like a gradient of this over its radius"),
    Member("q", "weights of the output's state; the first above 0", count=len(ocp.RELATIVE_STATE)),
    Member("r", "weight of jerk; above 0"),
    Member("safety_margin_m", "the least gap during an emergency stop"),
    Member("control_margin_m", "kept beyond the safety distance; above 0"),
    Member("min_force_mps2", "net of resistance and gradient; below 0"),
    Member("max_force_mps2"),
    Member("max_jerk_mps3"),
    Member("compatibility_mps3", "the most by which a plan departs from the one sent before"),
    Member("speed_margin_mps", "kept below every limit"),
    Member("headroom_mps", "the leader keeps this much further below, so that followers can close up"),
    Member("message_timeout_s", "an older message is not used; the safety distance grows with it"),
    Member("cruise_mps", "the leader's highest speed"),
    Member("acceleration_mps2", "the leader's"),
    Member("braking_mps2", "the leader's"),
    Member("set_length_m", "the leader keeps a limit until this length has passed it"),
    Member("rate_slew_mps3", "how fast any unit adjusts its emergency brake's rate; 0 keeps it fixed"),
    Member("guard", "0 leaves the law's command unchecked, for comparing laws only", "int"),
)
_SOLVES = {
    "nmpc": "one QP: 12 warm iterations, then 50 cold",
    "data-driven": "one QP of 50 iterations",
    "adaptive": "two QPs of 50 iterations",
}
_LAWS: dict[str, tuple[str, tuple[Member, ...]]] = {
    "nmpc": ("a nonlinear MPC", ()),
    "data-driven": (
        "a data-driven MPC",
        (
            Member("gain", "of the reduced QP, which railmpc works out from recorded data", pointer=True),
            Member("spread", "likewise", pointer=True),
            Member("tightening", "likewise", pointer=True),
        ),
    ),
    "adaptive": ("an adaptive MPC", (Member("excitation_mps3", "the most that its sines add to the jerk"),)),
    "feedback": ("a feedback gain", (Member("weights", "the gain", count=len(ocp.RELATIVE_STATE)),)),
    "learned": ("a learned policy", (Member("weights", "of the network", count=5 * ocp.HIDDEN_NEURONS),)),
}


def _signals(steps: int) -> tuple[Struct, Struct, Struct]:
    message = Struct(
        "message",
        "What a unit tells the one behind it.",
        (
            Member("sent_s", "the clocks of all units must agree"),
            Member("acceleration_mps2", "then"),
            Member("force_mps2", "then"),
            Member("jerk_mps3", "its plan, from then on", count=steps),
            Member("rate_mps2", "its emergency brake is to be set to this; 0 marks a message as absent"),
            Member("emergency", "1 while it makes an emergency stop", "int"),
        ),
    )
    measured = (
        Member("speed_mps"),
        Member("acceleration_mps2"),
        Member("gap_m", "to the tail of the unit ahead, by a sensor that works without messages"),
        Member("ahead_speed_mps", "by the same sensor"),
        Member("from_ahead", "the newest message received; all 0 if there is none", message),
        Member("behind_rate_mps2", "from the newest message of the unit behind; 0 if there is none"),
        Member("emergency", "1 while this unit's emergency brake is applied from elsewhere", "int"),
        Member("test_jerk_mps3", "added to the command when recording data; otherwise 0"),
    )
    commanded = (
        Member("drive_n", "traction, or dynamic brake if negative"),
        Member("air_brake_n"),
        Member("mode", kind=MODE),
        Member("message", "to send", message),
        Member("safety_distance_m", "to the unit ahead"),
        Member("state", f"a follower's {', '.join(ocp.RELATIVE_STATE)}", count=len(ocp.RELATIVE_STATE)),
        Member("solver_iterations", "of the QP solver", "int"),
    )
    return (
        message,
        Struct("input", "The measurements.", (*MOTION, *measured)),
        Struct("output", "The command.", commanded),
    )


def _law_sources(settings: CouplingSettings, directions: int, cost: CostTerm | None) -> Files:
    def law(*names: str) -> Files:
        return runtime(*(f"coupling_laws/{name}" for name in names))

    constants: dict[str, Any] = {"most_past_steps": ocp.MOST_PAST_STEPS}
    if settings.method == "nmpc":
        return law("nmpc.c", "horizon.h", "stand_in.*") | solver_sources(
            ocp.nmpc(settings).with_cost(cost), constants
        )
    if settings.method == "adaptive":
        return law("adaptive.c", "horizon.h") | solver_sources(ocp.adaptive(settings), constants)
    if settings.method == "data-driven":
        constants |= {"past_steps": settings.past_steps, "directions": directions}
        return law("data_driven.c") | solver_sources(data_driven.problem(settings, directions), constants)
    constants |= {"hidden_neurons": ocp.HIDDEN_NEURONS, "learned": settings.method == "learned"}
    return law("direct.c", "network.h") | model_sources(constants, ocp.functions(settings.step_s))


def design(
    name: str, settings: CouplingSettings, directions: int = 0, cost: CostTerm | None = None
) -> Design:
    """One design serves every unit of a set. `directions` is the size of the data-driven QP."""
    words, members = _LAWS[settings.method]
    message, measured, commanded = _signals(settings.horizon_steps)
    return Design(
        name,
        f"The controller of one unit in a virtually coupled set. A follower keeps its distance by {words}; "
        "with no unit ahead, the same code leads the set to its timetable.",
        "Call the step every RMPC_STEP_S seconds, hold its command until the next, and send its message.",
        {
            "Method": settings.method,
            "The example's settings": "unit 1, the first follower",
            "Iteration caps": f"{_SOLVES.get(settings.method, 'no solver')}; 1200 steps in a stop",
        },
        {
            "STEP_S": (settings.step_s, "time between steps"),
            "HORIZON_STEPS": (settings.horizon_steps, "steps in a plan"),
            "FADE_POINTS": (FADE_POINTS, "points of an emergency brake's curve"),
            "EFFORT_POINTS": (EFFORT_POINTS, "points of an effort curve"),
        },
        (SECTION, STOP, POINT, UNIT, MODE, message),
        ROUTE_WITH_TARGET,
        Struct("settings", "The unit, its neighbours, weights and limits.", (*_SETTINGS, *members)),
        measured,
        commanded,
        runtime(*ROUTE_SOURCES, "coupling/*") | _law_sources(settings, directions, cost),
    )


def law_data(reduced: data_driven.Reduced, directions: int) -> dict[str, Any]:
    spread = np.pad(reduced.spread, ((0, 0), (0, directions - reduced.spread.shape[1])))
    return {"gain": reduced.gain.ravel(), "spread": spread.T.ravel(), "tightening": reduced.tightening}


def controller(
    built: Design,
    settings: CouplingSettings,
    route: dict[str, Any],
    neighbours: Sequence[Unit | None],
    set_length_m: float,
    adjusts_rate: bool,
    law: dict[str, Any],
) -> Controller:
    """`neighbours` are the unit ahead, this one and the one behind. `law` holds its own settings."""
    ahead, own, behind = neighbours
    assert own is not None
    train = own.train
    top_mps = min(
        train.max_speed_mps, max(section["limit_mps"] for section in route["sections"]), _FASTEST_MPS
    )
    speeds = np.linspace(0, top_mps, EFFORT_POINTS)
    values = settings.model_dump(include={member.name for member in built.settings.members}) | {
        "own": unit_values(own),
        "ahead": unit_values(ahead),
        "behind": unit_values(behind),
        "inertia_kg": train.inertia_kg,
        "top_speed_mps": top_mps,
        "traction_n": train.traction_n(speeds).tolist(),
        "dynamic_brake_n": train.dynamic_brake_n(speeds).tolist(),
        "air_brake_n": train.air_brake_n,
        "curve_resistance_m": train.curve_resistance_m,
        "min_force_mps2": max(settings.min_force_mps2, -train.max_deceleration_mps2),
        "max_force_mps2": min(settings.max_force_mps2, train.max_acceleration_mps2),
        "speed_margin_mps": KMH * settings.speed_margin_kmh,
        "headroom_mps": KMH * settings.headroom_kmh,
        "cruise_mps": KMH * settings.cruise_kmh,
        "set_length_m": set_length_m,
        "rate_slew_mps3": _RATE_SLEW_MPS3 if adjusts_rate else 0.0,
    }
    return Controller(built, route, values | law)
