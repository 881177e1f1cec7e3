"""The C interface of a virtually coupled unit, and its sources for one control law."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ...formats.coupling import usual_unit
from ...models.adhesion import Adhesion
from ...models.journey import Journey
from ...models.line import Line
from ...models.point import PointMass
from ...models.train import KMH, Train
from ...models.unit import FADE_POINTS, Unit
from ...ocp.coupling import data_driven, following, leading, scheduled, surrogate
from ...ocp.coupling.settings import EFFORT_SHARE, HIDDEN_NEURONS, MOST_PAST_STEPS, CouplingSettings
from ...ocp.problem import CostTerm
from .. import least_energy, wayside
from ..controller import MOTION, Controller, Design, described, in_si_units
from ..operation import ALERTS
from ..operation import OPTIONS as COMMON_OPTIONS
from ..route import POINT, SECTION, STOP, route_with
from ..structs import Enum, Member, Struct, not_negative, numbers

EFFORT_POINTS = 33
_RATE_SLEW_MPS3 = 0.005
_LEAST_BRAKING_MPS2 = 0.05
_LONGEST_TABLE_MPS = 600 * KMH
_POSITIVE, _PLAUSIBLE = (1e-6, 1e12), (-20, 20)

UNIT = Struct(
    "unit",
    "A unit and its emergency brake. Forces are per kg of inertia. A length of 0 means there is none.",
    Member("length_m", within=(1, 1e5)),
    Member("lag_s", "of its drives", within=(0.01, 60)),
    Member("gravity_mps2", "its deceleration on a slope of 1", within=(0, 10)),
    Member("resistance", "in m/s²: the factors of 1, v and v²", count=3, within=(0, 10)),
    Member("rate_mps2", "of the emergency brake, as set at the start"),
    Member("lowest_rate_mps2", "to which it can be set", within=(0.01, 10)),
    Member("highest_rate_mps2", within=(0.01, 10)),
    Member("tolerance", "the share by which the real rate may differ, either way", within=(0, 0.9)),
    Member("reaction_s", "the longest, until the drives begin to cut off", within=(0, 60)),
    Member("cut_off_s", "the longest", within=(0, 60)),
    Member("build_up_s", "the longest", within=(0, 60)),
    Member("quickest_share", "of those two times; at its quickest it has no reaction time", within=(0, 1)),
    Member("fade_speed_mps", "rising; repeat the last to fill up", count=FADE_POINTS, within=(0, 1000)),
    Member("fade_share", "of the rate, at those speeds", count=FADE_POINTS, within=(0.01, 10)),
)
SURROGATE = Struct("shape", "See ocp/coupling/surrogate.py in railmpc.", *numbers(*surrogate.SHAPE))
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
    Member("inertia_kg", "with the rotating parts", within=_POSITIVE),
    Member("top_speed_mps", within=_POSITIVE),
    Member("traction_n", "at even steps of speed, from 0 to the top speed", count=EFFORT_POINTS),
    Member("dynamic_brake_n", "likewise", count=EFFORT_POINTS),
    Member("air_brake_n", "the service brake's most"),
    Member("curve_resistance_m", "a curve resists like a gradient of this over its radius"),
    Member("q", "weights of the output's state; the first above 0", count=len(following.RELATIVE_STATE)),
    Member("r", "weight of jerk", within=_POSITIVE),
    Member("safety_margin_m", "the least gap during an emergency stop"),
    Member("control_margin_m", "kept beyond the safety distance", within=_POSITIVE),
    Member("min_force_mps2", "net of resistance and gradient", within=(-1e12, -1e-6)),
    Member("max_force_mps2", within=_POSITIVE),
    Member("max_jerk_mps3", within=_POSITIVE),
    Member("compatibility_mps3", "the most by which a plan departs from the last one sent", within=_POSITIVE),
    Member("speed_margin_mps", "kept below every limit", within=_POSITIVE),
    Member("headroom_mps", "the leader keeps this much further below, so that followers can close up"),
    Member(
        "message_timeout_s", "an older one is not used; the safety distance grows with it", within=_POSITIVE
    ),
    Member("cruise_mps", "the leader's highest speed", within=_POSITIVE),
    Member("acceleration_mps2", "the leader's", within=_POSITIVE),
    Member("braking_mps2", "the leader's", within=_POSITIVE),
    Member("set_length_m", "the leader keeps a limit until this length has passed it"),
    Member("rate_slew_mps3", "how fast any unit adjusts its emergency brake's rate; 0 keeps it fixed"),
    Member("guard", "0 leaves the law's command unchecked, for comparing laws only", "int"),
)
SETTINGS = Struct("settings", "The unit, its neighbours, weights and limits.", *not_negative(_SETTINGS))
_USUAL = CouplingSettings()
_TOLERANCES = (
    Member(
        "gap_age_s",
        "the most by which the gap and the speed ahead are old when read",
        within=(0, 10),
        default=_USUAL.gap_age_s,
    ),
    Member(
        "gap_tolerance_m", "by which the gap may read wrong", within=(0, 100), default=_USUAL.gap_tolerance_m
    ),
    Member(
        "clock_tolerance_s",
        "by which the clock of the unit ahead may differ, either way",
        within=(0, 60),
        default=_USUAL.clock_tolerance_s,
    ),
)
_DRIVEN = Member("driven_share", "of the weight, on axles with traction and dynamic brake", within=(0.01, 1))
OPTIONS = Struct("options", "", *COMMON_OPTIONS, *_TOLERANCES, _DRIVEN)
ROUTE = route_with(POINT, "a curve to follow; may be empty")
_SOLVES = {
    "nmpc": "one QP: 12 warm iterations, then 50 cold",
    "scheduled": "one QP: 12 warm iterations, then 50 cold",
    "data-driven": "one QP of 100 iterations",
    "adaptive": "two QPs of 50 iterations",
}
_LAWS: dict[str, tuple[str, tuple[Member, ...]]] = {
    "nmpc": ("a nonlinear MPC", ()),
    "scheduled": (
        "a data-driven MPC for all speeds",
        (
            Member("gain", "the predictors of this unit and the one ahead, which railmpc fits", pointer=True),
            Member("spread", "rows of a speed, and the safety distance's two slopes there", pointer=True),
            Member("tightening", "of the spacing error at each step", pointer=True),
        ),
    ),
    "data-driven": (
        "the paper's data-driven MPC",
        (
            Member("gain", "of the reduced QP, which railmpc works out from recorded data", pointer=True),
            Member("spread", "likewise", pointer=True),
            Member("tightening", "likewise", pointer=True),
        ),
    ),
    "adaptive": ("an adaptive MPC", (Member("excitation_mps3", "the most that its sines add to the jerk"),)),
    "feedback": ("a feedback gain", (Member("weights", "the gain", count=len(following.RELATIVE_STATE)),)),
    "learned": ("a learned policy", (Member("weights", "of the network", count=5 * HIDDEN_NEURONS),)),
}

_MANUAL = """
The safety distance holds while each unit's speed, the speed ahead, the gap and the clocks stay within the
options' tolerances, each emergency brake within its `rmpc_unit`, and the rail gives the assumed adhesion. The
unit ahead may have a better rail. The gap and the speed ahead must come from a sensor that needs no radio. A
longer `message_timeout_s` or a slower tick makes the distance longer. The acceleration is optional: leave it
0, and the controller estimates it from the speed, as it does when the two disagree.

Messages carry neither orders nor adhesion. Give the end of authority and the timetable's changes to the
leader, and temporary limits to every unit. When one unit raises `RMPC_ALERT_LOW_ADHESION`, pass its
`output.adhesion` to `rmpc_set_adhesion` of the others.

### A leader

The example above is a follower. The default settings are those of a leader that runs alone:

```c
rmpc_settings settings;
rmpc_default_settings(&settings); /* settings.ahead.length_m is 0, so this unit leads */
settings.set_length_m = 400;      /* it keeps each limit until the whole set has passed */
rmpc_controller *leader = rmpc_create(&route, &settings);
rmpc_set_authority(leader, 1500, 0); /* a red signal at 1500 m, whose clearing time is not known */

/* At every tick: */
rmpc_input input = {0}; /* a leader has no gap, and hears no message */
rmpc_output output;
input.time_s = time_s;
input.position_m = position_m;
input.speed_mps = speed_mps;
input.acceleration_mps2 = acceleration_mps2;
rmpc_status status = rmpc_step(leader, &input, &output);
/* Apply output.drive_n and output.air_brake_n, or the emergency brake in RMPC_MODE_EMERGENCY.
 * Send output.message to the unit behind, which puts it in input.from_ahead. */
```
"""


def _signals(steps: int) -> tuple[Struct, Struct, Struct]:
    message = Struct(
        "message",
        "What a unit tells the one behind it.",
        Member("sent_s", "by the sender's clock"),
        Member("acceleration_mps2", "then", within=_PLAUSIBLE),
        Member("force_mps2", "then", within=_PLAUSIBLE),
        Member("jerk_mps3", "its plan, from then on", count=steps, within=_PLAUSIBLE),
        Member("rate_mps2", "to set its emergency brake to; 0 marks a message as absent", within=(0, 10)),
        Member("emergency", "1 while it makes an emergency stop", "int"),
    )
    measured = (
        Member("speed_mps"),
        Member("acceleration_mps2", "along the track; 0 if it is not measured"),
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
        Member(
            "state",
            f"a follower's {', '.join(following.RELATIVE_STATE)}",
            count=len(following.RELATIVE_STATE),
        ),
        Member("solver_iterations", "of the QP solver", "int"),
        Member("adhesion", "the coefficient that it assumes at this speed; 10 for no limit"),
    )
    return (
        message,
        Struct("input", "The measurements.", *MOTION, *measured),
        Struct("output", "The command.", *commanded, ALERTS),
    )


def _model(
    settings: CouplingSettings, train: Train, directions: int, cost: CostTerm | None
) -> dict[str, Any]:
    method, problem = settings.law, None
    if method == "scheduled":
        problem = scheduled.problem(settings)
    elif method == "data-driven":
        problem = data_driven.problem(settings, directions)
    elif method in ("nmpc", "adaptive"):
        problem = (following.nmpc if method == "nmpc" else following.adaptive)(settings).with_cost(cost)
    constants = least_energy.constants(train) | {
        "plan_cells": leading.PLAN_CELLS,
        "resistance": [term / train.inertia_kg for term in train.davis],
        "effort_share": EFFORT_SHARE,
        "most_past_steps": MOST_PAST_STEPS,
        "past_steps": settings.past_steps,
        "directions": directions,
        "speeds": scheduled.SPEEDS,
        "hidden_neurons": HIDDEN_NEURONS,
        "learned": method == "learned",
    }
    functions = following.functions()
    types, plan = [SURROGATE, least_energy.NODE, least_energy.GOAL], leading.problem(PointMass(train))
    # The plan always takes the portable solver, since a law with no solver of its own needs only libm.
    beside = {"problem": problem, "planner": plan, "portable_planner": True}
    beside["portable"] = settings.backend == "portable"
    solvers = beside if problem else {"problem": plan, "portable": True}
    return {"types": types, "constants": constants, "functions": functions} | solvers


def _lone_leader(train: Train) -> dict[str, Any]:
    """The default settings. A set needs its neighbours filled in, and a law any data of its own."""
    unit, level = usual_unit(train), Line.from_steps("level", 1.0, ([0], [_LONGEST_TABLE_MPS]), ([0], [0.0]))
    return settings_values(CouplingSettings(kind="virtual-coupling"), level, [unit], 0, unit.train.length_m)


def design(
    name: str, train: Train, settings: CouplingSettings, directions: int = 0, cost: CostTerm | None = None
) -> Design:
    """One design serves every unit of a set. `directions` is the size of the data-driven QP.

    The leader's plan has the shape of this train's efforts and losses, scaled to the unit in its settings.
    """
    words, members = _LAWS[settings.law]
    law = settings.law.replace("-", "_") if settings.law in _SOLVES else "direct"
    message, measured, commanded = _signals(settings.horizon_steps)
    return Design(
        name,
        train,
        f"The controller of one unit in a virtually coupled set. A follower keeps its distance by {words}; "
        "with no unit ahead, the same code leads the set to its timetable by a least-energy plan.",
        "Call the step at any fixed tick from 0.05 s to twice RMPC_STEP_S, hold its command until the next, "
        "and send its message.",
        {
            "Train": described(train),
            "Method": settings.method,
            "The example's settings": "unit 1, the first follower",
            "Iteration caps": f"{_SOLVES.get(settings.law, 'no solver')}; 1200 steps in a stop; "
            "the leader's plan takes one QP of 80 iterations every 2 s, and 12 when it is new",
        },
        {
            "STEP_S": (settings.step_s, "time between steps"),
            "HORIZON_STEPS": (settings.horizon_steps, "steps in a plan"),
            "FADE_POINTS": (FADE_POINTS, "points of an emergency brake's curve"),
            "EFFORT_POINTS": (EFFORT_POINTS, "points of an effort curve"),
        },
        (SECTION, STOP, POINT, UNIT, MODE, message),
        ROUTE,
        Struct(SETTINGS.name, SETTINGS.doc, *SETTINGS.members, *members),
        measured,
        commanded,
        ["coupling/controller.c", f"coupling/laws/{law}.c"],
        _model(settings, train, directions, cost),
        _lone_leader(train),
        own_options=(*_TOLERANCES, replace(_DRIVEN, default=_driven_share(train))),
        manual=_MANUAL,
    )


def _driven_share(train: Train) -> float:
    return max(train.driven_mass_kg / train.mass_kg, 0.01)


def option_values(
    settings: CouplingSettings, units: Sequence[Unit], line: Line, journey: Journey | None = None
) -> dict[str, Any]:
    """OPTIONS for a unit that must allow for all of these: the leader for the set, a follower for itself."""
    return in_si_units(OPTIONS, settings) | {
        "adhesion": asdict(Adhesion.named(settings.adhesion)),
        **wayside.option_values(units[0].train, line, journey),
        "driven_share": min(_driven_share(unit.train) for unit in units),
    }


def unit_values(unit: Unit | None) -> dict[str, Any]:
    if unit is None:
        return {member.name: [0.0] * member.count if member.count else 0.0 for member in UNIT.members}
    train, brake = unit.train, vars(unit.brake)
    fade = {k: [*v, *v[-1:] * (FADE_POINTS - len(v))] for k, v in brake.items() if isinstance(v, tuple)}
    body = {
        "length_m": train.length_m,
        "lag_s": unit.lag_s,
        "gravity_mps2": unit.gravity_mps2,
        "resistance": [term / train.inertia_kg for term in train.davis],
    }
    return body | brake | fade


def law_data(reduced: data_driven.Reduced, directions: int) -> dict[str, Any]:
    spread = np.pad(reduced.spread, ((0, 0), (0, directions - reduced.spread.shape[1])))
    return {"gain": reduced.gain.ravel(), "spread": spread.T.ravel(), "tightening": reduced.tightening}


def scheduled_data(fitted: scheduled.Fitted) -> dict[str, Any]:
    """Under the names that the data-driven MPC's settings were released with."""
    return {
        "gain": fitted.predictors.ravel(),
        "spread": fitted.slopes.ravel(),
        "tightening": fitted.tightening,
    }


def settings_values(
    settings: CouplingSettings, line: Line, units: Sequence[Unit], index: int, set_length_m: float
) -> dict[str, Any]:
    """SETTINGS for one unit of a set. The leader is given no more than the weakest unit can follow."""
    ahead, own, behind = (None, *units, None)[index : index + 3]
    train = units[index].train
    trains = [train] if index else list(dict.fromkeys(unit.train for unit in units))
    top_mps = min(*(one.max_speed_mps for one in trains), float(line.limit_mps.max()), _LONGEST_TABLE_MPS)
    speeds = np.linspace(0, top_mps, EFFORT_POINTS)
    traction_n = np.min(
        [one.traction_n(speeds) * (train.inertia_kg / one.inertia_kg) for one in trains], axis=0
    )

    def brakes_mps2(one: Train) -> float:
        return float(one.dynamic_brake_n(speeds).min() + one.air_brake_n) / one.inertia_kg

    # The leader allows for its own brakes place by place, and for weaker ones as on the steepest descent.
    braking_mps2 = [EFFORT_SHARE * one.max_deceleration_mps2 for one in trains] + [
        EFFORT_SHARE * brakes_mps2(one) + PointMass(one).gravity * min(float(line.gradient.min()), 0)
        for one in trains
        if brakes_mps2(one) < brakes_mps2(train)
    ]
    return in_si_units(SETTINGS, settings) | {
        "own": unit_values(own),
        "ahead": unit_values(ahead),
        "behind": unit_values(behind),
        "inertia_kg": train.inertia_kg,
        "top_speed_mps": top_mps,
        "traction_n": traction_n.tolist(),
        "dynamic_brake_n": train.dynamic_brake_n(speeds).tolist(),
        "air_brake_n": train.air_brake_n,
        "curve_resistance_m": train.curve_resistance_m,
        "min_force_mps2": max(settings.min_force_mps2, -train.max_deceleration_mps2),
        "max_force_mps2": min(settings.max_force_mps2, train.max_acceleration_mps2),
        "acceleration_mps2": min(
            settings.acceleration_mps2, *(EFFORT_SHARE * one.max_acceleration_mps2 for one in trains)
        ),
        "braking_mps2": min(settings.braking_mps2, max(min(braking_mps2), _LEAST_BRAKING_MPS2)),
        "set_length_m": set_length_m,
        "rate_slew_mps3": 0.0,
    }


def controller(
    built: Design,
    settings: CouplingSettings,
    route: dict[str, Any],
    values: dict[str, Any],
    options: dict[str, Any],
    adjusts_rate: bool,
    law: dict[str, Any],
) -> Controller:
    """`values` are from `settings_values`, and `law` holds the law's own."""
    slew = {"rate_slew_mps3": _RATE_SLEW_MPS3} if adjusts_rate else {}
    return Controller(
        built,
        route,
        in_si_units(built.settings, settings) | values | slew | law,
        options,
    )
