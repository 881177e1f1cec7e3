"""A unit as the C code sees it, and the C safety distance for use offline."""

import ctypes
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..models.line import Array, Line
from ..models.unit import FADE_POINTS, Unit
from ..ocp.coupling import HIDDEN_NEURONS, CouplingSettings, functions, stand_in_function
from .route import SECTION, sections
from .sources import Files, bind, load_library, model_sources, runtime, types_header
from .structs import Member, Struct, numbers

UNIT = Struct(
    "unit",
    "A unit and its emergency brake. Forces are per kg of inertia. A length of 0 means there is none.",
    (
        Member("length_m"),
        Member("lag_s", "of its drives"),
        Member("gravity_mps2", "its deceleration on a slope of 1"),
        Member("resistance", "in m/s²: the constant, and the factors of speed and of its square", count=3),
        Member("rate_mps2", "of the emergency brake, as set at the start"),
        Member("lowest_rate_mps2", "to which it can be set"),
        Member("highest_rate_mps2"),
        Member("tolerance", "the share by which the real rate may differ, either way"),
        Member("reaction_s", "the longest, until the drives begin to cut off"),
        Member("cut_off_s", "the longest"),
        Member("build_up_s", "the longest"),
        Member("quickest_share", "of those two times; at its quickest the brake has no reaction time"),
        Member("fade_speed_mps", "in order; repeat the last to fill the array", count=FADE_POINTS),
        Member("fade_share", "of the rate, at those speeds", count=FADE_POINTS),
    ),
)
_ROUTE = Struct("route", "", (Member("sections", kind=SECTION, pointer=True),))
_PAIR = Struct(
    "pair",
    "",
    (Member("ahead", kind=UNIT), Member("own", kind=UNIT), *numbers("notice_s", "curve_resistance_m")),
)
_MOTION = ("position_m", "speed_mps", "acceleration_mps2", "rate_mps2")
_CASE = Struct("case", "", numbers("ahead_m", *(f"ahead_{name}" for name in _MOTION[1:]), *_MOTION))
_TRIAL_SETTINGS = ("max_jerk_mps3", "min_force_mps2", "max_force_mps2", "r", "control_margin_m")
_TRIAL = Struct(
    "trial",
    "",
    (
        *numbers("speed_mps", "faster_mps", "spacing_error_m", "breach_price", *_TRIAL_SETTINGS),
        Member("steps", kind="int"),
        Member("q", count=4),
    ),
)
LEVEL = Line.from_steps("level", 1e6, ([0], [200.0]))
Motion = Sequence[ArrayLike]
"""The position of a unit's front, its speed and its acceleration, and the rate its brake is set to."""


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


def sources(step_s: float) -> Files:
    files = types_header([SECTION, _ROUTE, UNIT, _PAIR, _CASE, _TRIAL])
    files["src/types.h"] = f"#define RMPC_FADE_POINTS {FADE_POINTS}\n".encode() + files["src/types.h"]
    parts = (
        "coupling/separation.*",
        "coupling_laws/stand_in.*",
        "coupling_laws/network.h",
        "coupling_laws/offline.c",
    )
    constants = {"step_s": step_s, "hidden_neurons": HIDDEN_NEURONS}
    return (
        files
        | runtime("common/line.*", *parts)
        | model_sources(constants, [*functions(step_s), stand_in_function()])
    )


@cache
def _library(step_s: float) -> ctypes.CDLL:
    return load_library(sources(step_s))


class Pair:
    """A unit and the one ahead of it on a line. Distances include the safety margin."""

    def __init__(self, ahead: Unit, own: Unit, settings: CouplingSettings, line: Line = LEVEL) -> None:
        self._settings, self._library = settings, _library(settings.step_s)
        self._route = _ROUTE.pack({"sections": sections(line)})
        self._pair = _PAIR.pack(
            {
                "ahead": unit_values(ahead),
                "own": unit_values(own),
                "notice_s": settings.notice_s,
                "curve_resistance_m": own.train.curve_resistance_m,
            }
        )

    def _distances(self, ahead: Motion, own: Motion, smooth: bool) -> Array:
        cases = np.stack(np.broadcast_arrays(*ahead, *own), axis=-1).astype(float)
        results, pointer = np.zeros((2, *cases.shape[:-1], 1)), ctypes.c_void_p
        function = bind(
            self._library, "rmpc_distances", ctypes.c_int, *[pointer] * 3, ctypes.c_int, pointer, pointer
        )
        given = ctypes.byref(self._route), ctypes.byref(self._pair), cases.ctypes.data, results[0].size
        if not function(*given, results[0].ctypes.data, results[1].ctypes.data if smooth else None):
            raise MemoryError
        return self._settings.safety_margin_m + results[int(smooth), ..., 0]

    def safety_distance_m(self, ahead: Motion, own: Motion) -> Array:
        """The paper's (3)."""
        return self._distances(ahead, own, smooth=False)

    def stand_in_m(self, ahead: Motion, own: Motion) -> Array:
        """The smooth bound that the NMPC keeps."""
        return self._distances(ahead, own, smooth=True)

    def trial(self, **start: float) -> Callable[[Array], float]:
        """The cost of a learned policy, by its weights, from one start behind a cruising unit."""
        settings = self._settings.model_dump(include=set(_TRIAL_SETTINGS)) | {"q": self._settings.q[:4]}
        trial = _TRIAL.pack(start | settings)
        function = bind(self._library, "rmpc_trial_cost", ctypes.c_double, *[ctypes.c_void_p] * 3)
        return lambda weights: function(ctypes.byref(self._pair), ctypes.byref(trial), weights.ctypes.data)
