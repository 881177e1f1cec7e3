"""The fastest run of a coupled set, by the C of its leader."""

import ctypes
from functools import cache
from typing import Any

import numpy as np

from ...models.errors import InputError
from ...models.journey import Journey
from ...models.line import Array, Line
from ...ocp.coupling.following import functions
from ...ocp.coupling.settings import EFFORT_SHARE
from ..controller import STATUS
from ..controllers.coupling import EFFORT_POINTS, OPTIONS, ROUTE, SETTINGS, UNIT
from ..library import bind, load_library
from ..route import LINE_TYPES, POINT, SECTION, STOP, route_with_target
from ..sources import library_sources
from ..structs import Enum, Struct


@cache
def _library(step_s: float) -> ctypes.CDLL:
    types: list[Struct | Enum] = [STATUS, *LINE_TYPES, SECTION, STOP, POINT, ROUTE, UNIT, SETTINGS, OPTIONS]
    files = library_sources(["offline/set_timing.c"], types, {"effort_share": EFFORT_SHARE}, functions())
    # A controller has these from its public header.
    sizes = {"STEP_S": step_s, "EFFORT_POINTS": EFFORT_POINTS}
    macros = "".join(f"#define RMPC_{name} {value!r}\n" for name, value in sizes.items())
    return load_library(files | {"src/model.h": macros.encode() + files["src/model.h"]})


def flat_out(
    leader: dict[str, Any], options: dict[str, Any], step_s: float, line: Line, journey: Journey
) -> tuple[Array, float]:
    """The running time of each leg, and the speed at the end. `leader` holds that unit's settings."""
    running_s = np.zeros(len(journey.stops_m))
    route, settings = ROUTE.pack(route_with_target(line, journey, running_s.tolist())), SETTINGS.pack(leader)
    motion = POINT.ctype(journey.start_m, journey.start_speed_mps)
    function = bind(_library(step_s), "rmpc_flat_out", ctypes.c_int, *[ctypes.c_void_p] * 5)
    if not function(
        *map(ctypes.byref, (route, settings, OPTIONS.pack(options), motion)), running_s.ctypes.data
    ):
        raise InputError(f"{line.name}: the controller refused its route")
    return running_s, motion.speed_mps
