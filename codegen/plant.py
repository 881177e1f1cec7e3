"""The C plant: every vehicle of a train on the line, with its couplers, drives and brakes."""

import ctypes
import math
import weakref
from dataclasses import asdict
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..models.line import Line
from ..models.train import GRAVITY, DraftGear, EffortCurve, Train
from .route import SECTION, sections
from .sources import Files, bind, load_library, runtime, types_header
from .structs import Member, Struct, numbers

RINGING_DAMPING_RATIO = 0.02  # of a solid joint
_LONGEST_STEP_S = 0.01


_CURVE = Struct("effort_curve", "", (*numbers("speed_mps", "force_n", pointer=True), Member("power_w")))
_GEAR = Struct(
    "gear",
    "A whole joint.",
    (
        *numbers("deflection_m", "loading_n", "unloading_n", pointer=True),
        *numbers("slack_m", "solid_n_per_m"),
    ),
)
_VEHICLE = Struct(
    "vehicle",
    "",
    (
        *numbers("weight_n", "inertia_kg", "length_m", "air_brake_n", "drive_lag_s", "air_brake_lag_s"),
        Member("davis", count=3),
        Member("traction", kind=_CURVE),
        Member("dynamic_brake", kind=_CURVE),
        Member("gear", "behind it", _GEAR),
    ),
)
_SETUP = Struct(
    "setup",
    "It must outlive the plant.",
    (
        Member("vehicles", kind=_VEHICLE, pointer=True),
        Member("sections", kind=SECTION, pointer=True),
        *numbers("curve_resistance_m", "top_speed_mps", "damping_ratio", "step_s", "start_m"),
        Member("finish_m", "time stands still once the front is here"),
        Member("speeds_mps", "at the start", pointer=True),
        Member("holding", "share of the air brakes applied at the start"),
        Member(
            "spread", "if set, a vehicle feels the track under its whole length, else under its centre", "int"
        ),
        Member("notched", "if set, a drive command is a share of the effort curve, else a force", "int"),
    ),
)
_EMERGENCY = Struct(
    "emergency",
    "An emergency brake: commands freeze, then the drives cut off and the brake builds up, both linearly.",
    (
        *numbers("reaction_s", "cut_off_s", "build_up_s"),
        Member("brake", "its force per kg of inertia", _CURVE),
    ),
)
_TOTALS = Struct(
    "totals",
    "Works and peaks count from the start; all are positive.",
    (
        *numbers("time_s", "position_m"),
        Member("speed_mps", "of the centre of mass"),
        Member("acceleration_mps2", "of the centre of mass, in the last step"),
        Member("limit_mps", "the lowest under the train"),
        Member("moved_at_s", "the last time any vehicle moved"),
        Member("overspeed_mps", "of the fastest vehicle over that limit"),
        Member("overspeed_at_m"),
        *numbers("traction_j", "dynamic_brake_j", "air_brake_j", "resistance_j", "coupler_j"),
        Member("stretching_m2_per_s", "the integral of the couplers' squared rates of stretching"),
    ),
)
_ARRAYS = ("position_m", "speed_mps", "drive_n", "air_brake_n", "coupler_n", "tension_n", "compression_n")


def sources() -> Files:
    return runtime("plant/*") | types_header([SECTION, _CURVE, _GEAR, _VEHICLE, _SETUP, _EMERGENCY, _TOTALS])


@cache
def _library() -> ctypes.CDLL:
    return load_library(sources())


def accurate_step_s(train: Train) -> float:
    """A quarter of the step at which Zhai's scheme turns unstable when every joint is solid."""
    if len(train.vehicles) == 1:
        return _LONGEST_STEP_S
    stiffness = [0.0, *(vehicle.gear.solid_n_per_m for vehicle in train.vehicles[:-1]), 0.0]
    inertia = [vehicle.inertia_kg for vehicle in train.vehicles]
    fastest_rad_s = math.sqrt(np.max(2 * np.add(stiffness[:-1], stiffness[1:]) / inertia))
    return min(_LONGEST_STEP_S, 0.5 / fastest_rad_s)


class Plant:
    """`totals` and the arrays by vehicle follow the simulation.

    `position_m` is each vehicle's centre. `coupler_n` is the force behind each vehicle, tension positive;
    `tension_n` and `compression_n` are its peaks since they were last set to zero.
    """

    def __init__(
        self,
        train: Train,
        line: Line,
        start_m: float = 0.0,
        speed_mps: ArrayLike = 0.0,
        *,
        step_s: float | None = None,
        finish_m: float = math.inf,
        holding: float = 0.0,
        notched: bool = False,
        spread: bool = False,
        damping_ratio: float = RINGING_DAMPING_RATIO,
    ) -> None:
        def fields(part: EffortCurve | DraftGear, struct: Struct) -> dict[str, Any]:
            return {member.name: getattr(part, member.name) for member in struct.members}

        count, library, pointer = len(train.vehicles), _library(), ctypes.c_void_p
        plain = ("inertia_kg", "length_m", "air_brake_n", "drive_lag_s", "air_brake_lag_s", "davis")
        vehicles = [
            {name: getattr(vehicle, name) for name in plain}
            | {name: fields(getattr(vehicle, name), _CURVE) for name in ("traction", "dynamic_brake")}
            | {"weight_n": GRAVITY * vehicle.mass_kg, "gear": fields(vehicle.gear, _GEAR)}
            for vehicle in train.vehicles
        ]
        self._setup = _SETUP.pack(
            {
                "vehicles": vehicles,
                "sections": sections(line),
                "curve_resistance_m": train.curve_resistance_m,
                "top_speed_mps": train.max_speed_mps,
                "damping_ratio": damping_ratio,
                "step_s": step_s or accurate_step_s(train),
                "start_m": start_m,
                "finish_m": finish_m,
                "speeds_mps": np.broadcast_to(speed_mps, count),
                "holding": holding,
                "notched": notched,
                "spread": spread,
            }
        )
        self.totals = _TOTALS.ctype()
        self._arrays = np.zeros((len(_ARRAYS), count))
        self.position_m, self.speed_mps, self.drive_n, self.air_brake_n = self._arrays[:4]
        self.coupler_n, self.tension_n, self.compression_n = self._arrays[4:, :-1]
        create = bind(library, "rmpc_plant_create", pointer, pointer, pointer, pointer)
        self._handle = create(ctypes.byref(self._setup), ctypes.byref(self.totals), self._arrays.ctypes.data)
        if not self._handle:
            raise MemoryError
        weakref.finalize(self, bind(library, "rmpc_plant_free", None, pointer), self._handle)
        self._command = bind(library, "rmpc_plant_command", None, pointer, pointer)
        self._advance = bind(library, "rmpc_plant_advance", None, pointer, ctypes.c_double)
        self._emergency = bind(library, "rmpc_plant_emergency", None, pointer, pointer)
        self._commands = np.zeros((2, count))

    def command(self, drive: ArrayLike, air_brake: ArrayLike) -> None:
        """Each vehicle's drive (negative for the dynamic brake), and the share of its air brake."""
        self._commands[0], self._commands[1] = drive, air_brake
        self._command(self._handle, self._commands.ctypes.data)

    def begin_emergency(
        self, reaction_s: float, cut_off_s: float, build_up_s: float, rate: EffortCurve
    ) -> None:
        """`rate` is the brake's deceleration by speed. Commands are ignored until `end_emergency`."""
        times = {"reaction_s": reaction_s, "cut_off_s": cut_off_s, "build_up_s": build_up_s}
        self._brake = _EMERGENCY.pack(times | {"brake": asdict(rate)})
        self._emergency(self._handle, ctypes.byref(self._brake))

    def end_emergency(self) -> None:
        self._emergency(self._handle, None)

    def advance(self, duration_s: float) -> None:
        self._advance(self._handle, duration_s)
