"""The C interface of a user's own controller, and its sources for one train."""

import ctypes
import math
from collections.abc import Sequence
from typing import Any

import casadi as ca

from ...models.errors import InputError
from ...models.journey import Journey
from ...models.line import Line
from ...models.point import PointMass, centres
from ...models.train import Train
from ...ocp.own.mpc import MEASURED, SIGNALS, Law, Own, response_s, stated
from ...ocp.own.settings import REFERENCE_BRAKE_SHARE, OwnSettings
from ...ocp.problem import c_function
from .. import least_energy, wayside
from ..controller import MOTION, Controller, Design, described, in_si_units, options_from
from ..operation import ALERTS
from ..route import POINT, SECTION, STOP, route_with, route_with_target
from ..structs import Member, Struct, numbers

INPUT = Struct("input", "The measurements.", *MOTION, Member("speed_mps"))
OUTPUT = Struct(
    "output",
    "The command.",
    Member("drive_n", "traction, or dynamic brake if negative"),
    Member("air_brake_n"),
    Member("reference_mps", "the speed that the law was told to have"),
    Member("guarded", "1 if the law's command was lowered, so as to keep a limit or the stop", "int"),
    ALERTS,
)
_MEASURED, _SIGNALS = Struct("measured", "", *numbers(*MEASURED)), Struct("signals", "", *numbers(*SIGNALS))
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.POINTER(_MEASURED.ctype), ctypes.POINTER(_SIGNALS.ctype))
_MANUAL = """
The route's target curve gives the shape of the reference, and the controller scales it so as to arrive on
time. With no curve the reference cruises. The law does not see the windows of passing points.
"""


def design(name: str, train: Train, settings: OwnSettings, own: Own) -> Design:
    model, (behind_m, shares), speed = PointMass(train), centres(train), ca.SX.sym("speed")
    limits = {"traction": model.traction, "electric": model.electric_brake, "resistance": model.resistance}
    constants = (
        least_energy.constants(train)
        | wayside.drive_groups(train)
        | {
            "inertia_kg": train.inertia_kg,
            "lag_s": response_s(train),
            "train_length_m": train.length_m,
            "top_speed_mps": train.max_speed_mps,
            "curve_resistance_m": train.curve_resistance_m,
            "brake_share": REFERENCE_BRAKE_SHARE,
            "centre_m": behind_m.tolist(),
            "mass_share": shares.tolist(),
        }
    )
    forces = c_function("forces", {"speed": speed}, {key: limit(speed) for key, limit in limits.items()})
    generated: dict[str, Any] = {
        "types": [_MEASURED, _SIGNALS],
        "constants": constants,
        "functions": [forces],
    }
    defaults: dict[str, float] = {}
    if own.generated:
        mpc = stated(own.function, train, settings)
        lowest, highest = map(list, zip(*mpc.input_bounds, strict=True))
        constants |= {"state_source": mpc.sources, "input_min": lowest, "input_max": highest}
        generated |= {"problem": mpc.problem, "portable": settings.backend == "portable"}
        defaults = mpc.parameters
        for unknown in sorted(set(settings.parameters) - set(defaults)):
            raise InputError(
                f"controller.parameters.{unknown}: {own.name} has no such parameter; "
                f"it has {', '.join(defaults) or 'none'}"
            )
    defaults = defaults or {"unused": 0.0}  # C has no empty struct
    parameters = Struct("parameters", "Those of the law.", *numbers(*defaults, within=(-1e12, 1e12)))
    struct = Struct(
        "settings",
        "The reference's margins, and the law's own numbers.",
        Member("speed_margin_mps", "kept below every limit", within=(0.01, 200)),
        Member("braking_mps2", "of the reference, where the brakes can give it", within=(0.02, 5)),
        Member("guard", "0 leaves the law's command unchecked", "int"),
        Member("parameters", kind=parameters),
    )
    return Design(
        name,
        train,
        "A model predictive controller that was stated in Python. It is given the line and a reference that "
        "keeps the timetable, and a guard checks its command against the limits and the stop.",
        "Call the step at any fixed tick from 0.05 s to twice RMPC_STEP_S, and hold its command meanwhile.",
        {"Train": described(train), "Stated by": own.name, "Iteration caps": "one QP of 100 iterations"},
        {
            "STEP_S": (settings.step_s, "time between steps"),
            "HORIZON_STEPS": (settings.horizon_steps, "steps in a plan"),
        },
        (SECTION, STOP, POINT, parameters),
        route_with(POINT, "the shape of the reference; may be empty"),
        struct,
        INPUT,
        OUTPUT,
        ["own/controller.c", "own/laws/mpc.c" if own.generated else "offline/python_law.c"],
        generated,
        in_si_units(struct, OwnSettings(kind="own")) | {"parameters": defaults},
        manual=_MANUAL,
    )


class _Interpreted(Controller):
    """The same C, with a call into Python where the MPC would be."""

    def ask(self, law: Law, parameters: dict[str, float]) -> None:
        self._raised: list[BaseException] = []

        def asked(measured: Any, signals: Any) -> float:
            try:
                given = parameters | _MEASURED.unpack(measured.contents) | _SIGNALS.unpack(signals.contents)
                return _force(law(given))
            except BaseException as error:  # it cannot pass through C
                self._raised.append(error)
                return math.nan

        self._callback = _CALLBACK(asked)

    def call(self, measured: int | None, output: int | None) -> int:
        slot = ctypes.c_void_p.in_dll(self.design.library, f"{self.design.name}_python_law")
        slot.value = ctypes.cast(self._callback, ctypes.c_void_p).value
        status = super().call(measured, output)
        if self._raised:
            raise self._raised.pop()
        return status


def _force(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise InputError(f"the law must return one number, the force in m/s², not {value!r:.60}") from None


def controller(
    built: Design, settings: OwnSettings, own: Own, line: Line, journey: Journey, arrivals_s: Sequence[float]
) -> Controller:
    values = in_si_units(built.settings, settings)
    values["parameters"] = built.default_settings["parameters"] | (
        settings.parameters if own.generated else {}
    )
    options = options_from(built, settings, wayside.option_values(built.train, line, journey))
    given = built, route_with_target(line, journey, arrivals_s), values, options
    if own.generated:
        return Controller(*given)
    interpreted = _Interpreted(*given)
    interpreted.ask(own.function, settings.parameters)
    return interpreted
