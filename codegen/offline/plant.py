"""The C plant: every vehicle of a train on the line, with its couplers, drives and brakes."""

import ctypes
import math
from collections.abc import Sequence
from dataclasses import asdict, fields, replace
from functools import cache
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from ...models.adhesion import Adhesion
from ...models.journey import Journey
from ...models.line import Line
from ...models.point import felt_slopes, tunnel_drags
from ...models.train import GRAVITY, BrakePipe, DraftGear, EffortCurve, Train
from ..library import Instance, load_library
from ..route import ADHESION, SECTION, sections
from ..sources import Files, library_sources
from ..structs import Member, Struct, numbers
from ..toolchain import VECTOR_FLAGS
from ..wayside import POWER_LIMIT, power_limits

RINGING_DAMPING_RATIO = 0.02  # of a solid joint
SUPPLY_TOLERANCE = 0.1  # of a drive's effort curve, which a power limit may cut off without a fault
_LONGEST_STEP_S = 0.01
_HOLD_MPS2 = 0.05


_CURVE = Struct(
    "effort_curve",
    "",
    *numbers("speed_mps", "force_n", "notch_force", "notch_power", pointer=True),
    Member("power_w"),
)
_GEAR = Struct(
    "gear",
    "A whole joint.",
    *numbers("deflection_m", "loading_n", "unloading_n", pointer=True),
    *numbers("slack_m", "solid_n_per_m"),
)
_VEHICLE = Struct(
    "vehicle",
    "",
    *numbers("weight_n", "inertia_kg", "length_m", "air_brake_n", "drive_lag_s", "air_brake_lag_s"),
    Member("davis", count=3),
    Member("pipe_delay_s"),
    Member("remote", kind="int"),
    Member("traction", kind=_CURVE),
    Member("dynamic_brake", kind=_CURVE),
    Member("gear", "behind it", _GEAR),
)
_PIPE = Struct("pipe", "", *numbers(*(field.name for field in fields(BrakePipe))))
_RAIL = Struct("rail", "", Member("from_m"), Member("adhesion", kind=ADHESION))
_SETUP = Struct(
    "setup",
    "It must outlive the plant.",
    Member("vehicles", kind=_VEHICLE, pointer=True),
    Member("sections", kind=SECTION, pointer=True),
    Member("tunnel_factors", "of each section", pointer=True),
    Member("power_limits", kind=POWER_LIMIT, pointer=True),
    Member("rails", "in order; before the first, adhesion is no limit", _RAIL, pointer=True),
    *numbers("curve_resistance_m", "top_speed_mps", "damping_ratio", "step_s", "start_m"),
    Member("finish_m", "time stands still once the front is here"),
    Member("speeds_mps", "at the start", pointer=True),
    Member("holding", "share of the air brakes applied at the start"),
    Member(
        "spread", "if set, a vehicle feels the track under its whole length, else under its centre", "int"
    ),
    Member("drive_by", "what a drive command is: a force, a share of the effort curve, or a notch", "int"),
    Member("remote_delay_s"),
    Member("conventional", "if set, the air brakes are worked through the pipe", "int"),
    Member("pipe", kind=_PIPE),
)
_EMERGENCY = Struct(
    "emergency",
    "An emergency brake: commands freeze, then the drives cut off and the brake builds up, both linearly.",
    *numbers("reaction_s", "cut_off_s", "build_up_s"),
    Member("brake", "its force per kg of inertia", _CURVE),
)
_TOTALS = Struct(
    "totals",
    "Works and peaks count from the start; all are positive.",
    *numbers("time_s", "position_m"),
    Member("speed_mps", "of the centre of mass"),
    Member("acceleration_mps2", "of the centre of mass, in the last step"),
    Member("limit_mps", "the lowest under the train"),
    Member("moved_at_s", "the last time any vehicle moved faster than 1 mm/s"),
    Member("overspeed_mps", "of the fastest vehicle over that limit"),
    Member("overspeed_at_m"),
    *numbers("traction_j", "dynamic_brake_j", "air_brake_j", "resistance_j", "coupler_j"),
    Member("stretching_m2_per_s", "the integral of the couplers' squared rates of stretching"),
    *numbers("applications", "light_applications", "early_applications", "slow_releases"),
    Member("brake_fault_at_m", "where a rule of the brake pipe was last broken"),
    Member("beyond_supply", "the most that a power limit has cut off, as a share of a drive's effort curve"),
    Member("beyond_supply_at_m"),
    Member("stranded_at_m", "where a drive last stood in a neutral section, or 0"),
)
_ARRAYS = ("position_m", "speed_mps", "drive_n", "air_brake_n", "coupler_n", "tension_n", "compression_n")

TYPES = (SECTION, ADHESION, POWER_LIMIT, _RAIL, _CURVE, _GEAR, _VEHICLE, _PIPE, _SETUP, _EMERGENCY, _TOTALS)
DriveBy = Literal["force", "share", "notch"]


def sources() -> Files:
    return library_sources(["offline/plant/plant.c"], TYPES)


@cache
def _library() -> ctypes.CDLL:
    return load_library(sources(), VECTOR_FLAGS)


def stable_step_s(train: Train) -> float:
    """Beyond this Zhai's scheme turns unstable when every joint is solid."""
    stiffness = [1e-9, *(vehicle.gear.solid_n_per_m for vehicle in train.vehicles[:-1]), 0.0]
    inertia = [vehicle.inertia_kg for vehicle in train.vehicles]
    return 2 / math.sqrt(np.max(2 * np.add(stiffness[:-1], stiffness[1:]) / inertia))


def accurate_step_s(train: Train) -> float:
    return min(_LONGEST_STEP_S, stable_step_s(train) / 4)


def holding_share(train: Train, line: Line, journey: Journey) -> float:
    """The share of the air brake that a train starts with: enough to hold it, if it is at rest."""
    slope = felt_slopes(train, line, [journey.start_m, journey.start_m + 1])[0]
    holding_n = GRAVITY * train.mass_kg * abs(slope) + _HOLD_MPS2 * train.inertia_kg
    return 0.0 if journey.start_speed_mps > 0 else min(holding_n / max(train.air_brake_n, 1), 1)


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
        drive_by: DriveBy = "force",
        spread: bool = False,
        rails: Sequence[tuple[float, Adhesion]] = (),
        damping_ratio: float = RINGING_DAMPING_RATIO,
    ) -> None:
        def values(part: EffortCurve | DraftGear, struct: Struct) -> dict[str, Any]:
            return {member.name: getattr(part, member.name) for member in struct.members}

        count, pointer = len(train.vehicles), ctypes.c_void_p
        plain = ("inertia_kg", "length_m", "air_brake_n", "drive_lag_s", "air_brake_lag_s", "davis")
        vehicles = [
            {name: getattr(vehicle, name) for name in plain}
            | {name: values(getattr(vehicle, name), _CURVE) for name in ("traction", "dynamic_brake")}
            | {"weight_n": GRAVITY * vehicle.mass_kg, "gear": values(vehicle.gear, _GEAR)}
            | {"remote": remote, "pipe_delay_s": delay_s}
            for vehicle, remote, delay_s in zip(
                train.vehicles, train.remote, train.pipe_delays_s, strict=True
            )
        ]
        line = line.cut_at([at_m for tunnel in line.tunnels for at_m in tunnel[:2]])
        self._setup = _SETUP.pack(
            {
                "vehicles": vehicles,
                "sections": sections(line),
                "tunnel_factors": 1 + tunnel_drags(replace(train, vehicles=()), line, line.edges_m),
                "power_limits": power_limits(line),
                "rails": [{"from_m": from_m, "adhesion": asdict(rail)} for from_m, rail in rails],
                "curve_resistance_m": train.curve_resistance_m,
                "top_speed_mps": train.max_speed_mps,
                "damping_ratio": damping_ratio,
                "step_s": step_s or accurate_step_s(train),
                "start_m": start_m,
                "finish_m": finish_m,
                "speeds_mps": np.broadcast_to(speed_mps, count),
                "holding": holding,
                "drive_by": get_args(DriveBy).index(drive_by),
                "remote_delay_s": train.remote_delay_s,
                "conventional": train.pipe is not None,
                "pipe": asdict(train.pipe or BrakePipe(*[0.0] * len(_PIPE.members))),
                "spread": spread,
            }
        )
        instance = Instance(_library(), "rmpc_plant", ctypes.byref(self._setup))
        self.handle, totals, arrays = instance.handle, pointer(), pointer()
        size = instance.method("layout", ctypes.c_size_t, pointer, pointer)(
            ctypes.byref(totals), ctypes.byref(arrays)
        )
        self._block: Any = (ctypes.c_char * size).from_address(self.handle)
        self._block.owner = instance  # every view holds the block, so the memory outlives the last of them
        self.totals = _TOTALS.ctype.from_buffer(self._block, (totals.value or 0) - self.handle)
        shared = np.frombuffer(
            self._block, float, len(_ARRAYS) * (count + 1), (arrays.value or 0) - self.handle
        )
        rows = shared.reshape(len(_ARRAYS), -1)
        self.position_m, self.speed_mps, self.drive_n, self.air_brake_n = rows[:4, :-1]
        self.coupler_n, (self.tension_n, self.compression_n) = rows[4, 1:-1], rows[5:, :-2]
        self._command = instance.method("command", None, pointer, pointer)
        self._emergency = instance.method("emergency", None, pointer)
        self.advance = instance.method("advance", None, ctypes.c_double)  # by a time in seconds
        self.derate = instance.method("derate", None, ctypes.c_int, ctypes.c_double)  # a vehicle, to a share
        self._commands = np.zeros((2, count))
        self._command_rows = [row.ctypes.data for row in self._commands]

    def command(self, drive: ArrayLike, air_brake: ArrayLike) -> None:
        """Each vehicle's drive (negative for the dynamic brake), and the share of its air brake."""
        self._commands[0], self._commands[1] = drive, air_brake
        self._command(*self._command_rows)

    def begin_emergency(
        self, reaction_s: float, cut_off_s: float, build_up_s: float, rate: EffortCurve
    ) -> None:
        """`rate` is the brake's deceleration by speed. Commands are ignored until `end_emergency`."""
        times = {"reaction_s": reaction_s, "cut_off_s": cut_off_s, "build_up_s": build_up_s}
        self._brake = _EMERGENCY.pack(times | {"brake": asdict(rate)})
        self._emergency(ctypes.byref(self._brake))

    def end_emergency(self) -> None:
        self._emergency(None)

    def snapshot(self) -> bytes:
        return self._block.raw

    def restore(self, snapshot: bytes) -> None:
        """Go back to a snapshot of this same plant."""
        self._block.raw = snapshot
