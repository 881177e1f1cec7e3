"""The eco-drive controller's C interface, and its sources for one train."""

import math
from collections.abc import Sequence
from operator import mul
from typing import Any, NamedTuple

from ...models.journey import Journey
from ...models.line import Line
from ...models.point import PointMass, centres
from ...models.train import Train
from ...ocp.eco_drive import cost, modes
from ...ocp.eco_drive.settings import MOST_CELLS, MOST_HANDLES, EcoDriveSettings
from ...ocp.least_energy import problem
from .. import least_energy, wayside
from ..controller import MOTION, Controller, Design, described, in_si_units, options_from
from ..operation import ALERTS
from ..route import ROUTE, SECTION, STOP, route_values
from ..structs import Enum, Member, Struct, numbers
from . import eco_drive_fleet as fleet

_LEAD_LAGS = 1.5  # for the brake to fade before a limit begins
_USUAL_BRAKE_MPS2 = 1.0  # a harder brake takes longer to fade
_TRAIL_S = 0.15  # besides a lag, before traction may begin: the guard looks this far back

_MANUAL = """
Measured forces are optional. Leave both 0, and the controller estimates them from its commands and the
train's motion; set `options.forces_measured` to 0 so that this raises no alert. It does the same with forces
that the motion belies.

A command may act up to 1 s late, by a constant delay that the controller finds at the first change of force.
For a person at the handle, set `options.driver`. Show `mode` and `handle`, or `drive` and `air_brake` while
braking, with `next_mode`, `next_handle` and the countdown `change_in_s`.

Trains that share a substation can reuse each other's braking energy. Every second or so, each sends the
result of `rmpc_get_power_plan` to a wayside computer. That calls `rmpc_supervise` for each train, and sends
the advice back for `rmpc_set_other_trains` or the input's `gamma`. All of them go by one clock. A train that
hears nothing drives as if it were alone.
"""

MODE = Enum(
    "mode",
    "What the driver is told to do.",
    {
        "hold": "keep the train at rest",
        "traction": "pull, at the given handle",
        "coast": "neither pull nor brake",
        "cruise": "keep the speed",
        "electric_brake": "full electric brake alone",
        "brake": "service brake, electric first; in full, unless eased for a stop or a driver's reserve",
    },
)
OPERATOR = Enum(
    "operator",
    "Who carries out the commands.",
    {
        "automatic": "a machine, after a constant delay that need not be known",
        "human": "a driver, 1 to 3 s later; advice then changes seldom and leaves a braking reserve",
    },
)
OPTIONS = (
    Member("driver", "", OPERATOR, within=(0, 1), default=0),
    Member("forces_measured", "0 if the input's forces are not to be read", "int", within=(0, 1), default=1),
)
SETTINGS = Struct(
    "settings",
    "The handle set and the cost.",
    Member("handles", "traction positions in (0, 1], rising; the rest are 0", count=MOST_HANDLES),
    Member("min_mode_time_s", within=(0, 30)),
    Member("gamma", "the weight on time when no supervisor raises it; between 0 and 1"),
    Member("step_s", "the usual time between steps", within=(0.1, 2)),
    Member("command_delay_s", "before a command starts to act, until it learns better; at most 0.8 step_s"),
    Member(
        "switch_cost_j_per_kg", "the saving that makes a change of mode worth asking for", within=(0, 1e3)
    ),
    Member("speed_margin_mps", "kept below every limit", within=(0, 200)),
    Member("horizon_cells", kind="int", within=(2, MOST_CELLS)),
    Member("electric_brake", "whether the electric brake alone is a mode", "int"),
    Member("paper_cost", "whether the cost is the paper's (14) to (16)", "int"),
)
INPUT = Struct(
    "input",
    "The measurements.",
    *MOTION,
    Member("speed_mps"),
    Member("drive_n", "what all drives give now; negative for the electric brake; 0 if not measured"),
    Member("air_brake_n", "what all air brakes give now; positive; 0 if not measured"),
    Member("gamma", "from the supervisor, for the paper's cost; 0 for the one in the settings"),
)
OUTPUT = Struct(
    "output",
    "The command, and the advice for a driver.",
    Member("mode", "", MODE),
    Member("next_mode", "as now foreseen", MODE),
    Member("handle", "the traction position; 0 coasting, -1 braking, and in cruise the drive's share"),
    Member("drive", "share of the traction curve, or of the electric brake's if negative"),
    Member("air_brake", "share of the full air brake"),
    Member("next_step_s", "hold the command this long, then call the step again"),
    Member("change_in_m", "distance to the next change of mode"),
    Member("arrival_s", "expected at the stop ahead"),
    Member("mass_factor", "estimated real mass over the nominal one"),
    Member("resistance_factor", "estimated real resistance over the nominal one"),
    ALERTS,
    Member("next_handle", "the position that goes with next_mode; 0 for cruise"),
    Member("change_in_s", "a countdown to the next change of mode"),
)

# The search's own types. They are described here so that it can be tested by itself.
CHOICE = Struct(
    "choice",
    "One position of the driver's handle.",
    Member("law", "see ocp/eco_drive/modes.py in railmpc", count=4),
    Member("mode", kind="int"),
)
_WEIGHTS = Struct("weights", "See ocp/eco_drive/cost.py in railmpc.", *numbers(*cost.WEIGHTS))
_CELL = Struct("cost_cell", "Likewise.", *numbers(*cost.CELL))
_ENDING = Struct("ending", "Likewise.", *numbers(*cost.ENDING))
SEARCH = Struct(
    "search",
    "One step's problem. Costs are in J/kg.",
    Member("nodes", "the horizon's part of the relaxed solution", least_energy.NODE, pointer=True),
    Member("choices", "", CHOICE, pointer=True),
    *(Member(name, kind="int") for name in ("cruise", "brake", "current")),
    Member("allowed", "a bit for each choice the first cell may take", "int"),
    Member("weights", kind=_WEIGHTS),
    Member("last_force", "its sign says what the current choice is doing"),
    Member("age_s", "of the current choice"),
    Member("min_mode_time_s"),
    Member("grace_mps", "how far above a braking curve a coasting train may be"),
)
SEQUENCE = Struct(
    "sequence",
    "The best sequence of choices.",
    Member("choice", "at the start of each cell", "int", count=MOST_CELLS),
    Member("then", "at its end; another if the ceiling forces a change inside the cell", "int", MOST_CELLS),
    Member("until", "the share of the cell before that change", count=MOST_CELLS),
    Member("cost"),
    Member("visited", "cells evaluated", "int"),
)


def _settings_values(settings: EcoDriveSettings) -> dict[str, Any]:
    return in_si_units(SETTINGS, settings) | {
        "handles": settings.handles + [0.0] * (MOST_HANDLES - len(settings.handles)),
        "paper_cost": settings.preset == "paper",
    }


class Lags(NamedTuple):
    """Of the whole train, as means weighted by force."""

    drive_s: float
    air_brake_s: float
    air_brake_spread: float  # among the vehicles, as a share
    lead_s: float  # the train is down to a limit this long before it, so that the brake has faded
    trail_s: float  # and may pull again this long after it


def lags(train: Train) -> Lags:
    def mean(values: Sequence[float], forces: Sequence[float]) -> float:
        return sum(map(mul, values, forces)) / sum(forces) if any(forces) else 0.0

    vehicles = train.vehicles
    air_n = [v.air_brake_n for v in vehicles]
    drive_s = max(mean([v.drive_lag_s for v in vehicles], [v.traction.peak_n for v in vehicles]), 1e-3)
    air_s = max(mean([v.air_brake_lag_s for v in vehicles], air_n), 1e-3)
    spread = mean([abs(v.air_brake_lag_s / air_s - 1) for v in vehicles], air_n)
    braking_n = sum(air_n) + sum(v.dynamic_brake.peak_n for v in vehicles)
    hardest = min(braking_n / train.inertia_kg, train.max_deceleration_mps2)
    lead_s = _LEAD_LAGS * max(drive_s, air_s) + drive_s * math.log(max(hardest / _USUAL_BRAKE_MPS2, 1))
    return Lags(drive_s, air_s, spread, lead_s, drive_s + _TRAIL_S)


def design(name: str, train: Train, settings: EcoDriveSettings) -> Design:
    model, (behind_m, shares), lag = PointMass(train), centres(train), lags(train)
    constants = least_energy.constants(train) | {
        "cells": settings.relaxed_cells,
        "most_choices": MOST_HANDLES + 4,
        "most_horizon_cells": MOST_CELLS,
        "inertia_kg": train.inertia_kg,
        "auxiliary_w": float(train.auxiliary_w),
        "train_length_m": train.length_m,
        "top_speed_mps": train.max_speed_mps,
        "curve_resistance_m": train.curve_resistance_m,
        "drive_lag_s": lag.drive_s,
        "air_brake_lag_s": lag.air_brake_s,
        "air_brake_lag_spread": lag.air_brake_spread,
        "limit_lead_s": lag.lead_s,
        "limit_trail_s": lag.trail_s,
        "driven_air_share": sum(v.air_brake_n for v in train.vehicles if v.powered)
        / max(train.air_brake_n, 1),
        **wayside.drive_groups(train),
        "vehicles": len(train.vehicles),
        "centre_m": behind_m.tolist(),
        "mass_share": shares.tolist(),
    }
    return Design(
        name,
        train,
        "A switched model predictive controller that advises a driver. It picks among a few handle "
        "positions so as to reach each stop on time with the least net energy.",
        "Call the step again after the output's next_step_s, which is from 0.8 to 2 times the settings' "
        "step_s: that is how a change of mode lands exactly where it is due. Or call it at a fixed tick, "
        "from 0.05 s to twice step_s; the controller notices which you do.",
        {
            "Train": described(train),
            "Cells in the relaxed problem": str(settings.relaxed_cells),
            "Iteration caps": "one QP of 80 iterations, or six on a new leg; a fixed budget of simulated "
            "steps for the default search; the modes to the power of horizon_cells for the paper's",
        },
        {
            "MOST_HANDLES": (MOST_HANDLES, "traction positions in the settings"),
            "POWER_SLOTS": (fleet.POWER_SLOTS, "seconds in a power plan"),
        },
        (MODE, OPERATOR, SECTION, STOP, *fleet.TYPES),
        ROUTE,
        SETTINGS,
        INPUT,
        OUTPUT,
        ["eco_drive/controller.c", "eco_drive/supervisor.c"],
        {
            "types": [
                least_energy.NODE,
                least_energy.GOAL,
                CHOICE,
                _WEIGHTS,
                _CELL,
                _ENDING,
                SEARCH,
                SEQUENCE,
            ],
            "constants": constants,
            "functions": [
                *modes.functions(model),
                cost.cell_cost(model),
                cost.terminal_cost(),
                cost.supply(model),
                cost.shared_cost(),
                cost.programme_cost(),
            ],
            "problem": problem(model, settings.relaxed_cells, cost.air_brake_price(model)),
            "portable": settings.backend == "portable",
        },
        _settings_values(EcoDriveSettings(kind=settings.kind)),
        own_options=OPTIONS,
        own_functions=fleet.FUNCTIONS,
        manual=_MANUAL,
    )


def controller(
    built: Design, settings: EcoDriveSettings, line: Line, journey: Journey, arrivals_s: Sequence[float]
) -> Controller:
    values = _settings_values(settings)
    return Controller(
        built,
        route_values(line, journey, arrivals_s),
        values,
        options_from(built, settings, wayside.option_values(built.train, line, journey)),
    )
