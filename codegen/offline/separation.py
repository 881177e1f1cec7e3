"""The C safety distance and the trials of a learned policy, for use offline."""

import ctypes
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...models.line import Array, Line
from ...models.unit import Unit
from ...ocp.coupling.following import functions
from ...ocp.coupling.settings import HIDDEN_NEURONS, CouplingSettings
from ...ocp.coupling.surrogate import surrogate_function
from ..controllers.coupling import OPTIONS, SURROGATE, UNIT, option_values, unit_values
from ..library import bind, load_library
from ..route import LINE_TYPES, ROUTE, SECTION, STOP, sections
from ..sources import Files, library_sources
from ..structs import Member, Struct, numbers

_PAIR = Struct(
    "pair",
    "",
    Member("ahead", kind=UNIT),
    Member("own", kind=UNIT),
    Member("options", kind=OPTIONS),
    *numbers("interval_s", "message_timeout_s", "curve_resistance_m"),
)
_UNIT_STATE = ("position_m", "speed_mps", "acceleration_mps2", "rate_mps2")
_CASE = Struct("case", "", *numbers("ahead_m", *(f"ahead_{name}" for name in _UNIT_STATE[1:]), *_UNIT_STATE))
_TRIAL_SETTINGS = ("step_s", "max_jerk_mps3", "min_force_mps2", "max_force_mps2", "r", "control_margin_m")
_TRIAL = Struct(
    "trial",
    "",
    *numbers("speed_mps", "faster_mps", "spacing_error_m", "breach_price", *_TRIAL_SETTINGS),
    Member("steps", kind="int"),
    Member("q", count=4),
)
LEVEL = Line.from_steps("level", 1e6, ([0], [200.0]))
Motion = Sequence[ArrayLike]
"""The position of a unit's front, its speed and its acceleration, and the rate its brake is set to."""


def sources() -> Files:
    return library_sources(
        ["offline/separation_trials.c"],
        [*LINE_TYPES, OPTIONS, SECTION, STOP, ROUTE, UNIT, SURROGATE, _PAIR, _CASE, _TRIAL],
        {"hidden_neurons": HIDDEN_NEURONS},
        [*functions(), surrogate_function()],
    )


@cache
def _library() -> ctypes.CDLL:
    return load_library(sources())


class Pair:
    """A unit and the one ahead of it on a line. Distances include the safety margin and the tolerances."""

    def __init__(self, ahead: Unit, own: Unit, settings: CouplingSettings, line: Line = LEVEL) -> None:
        self._settings, self._library = settings, _library()
        self._route = ROUTE.pack({"sections": sections(line), "stops": [], "end_speed_mps": 0})
        pair: dict[str, Any] = {"ahead": unit_values(ahead), "own": unit_values(own)}
        pair |= {"options": option_values(settings, [own], line), "interval_s": settings.step_s}
        pair |= {"message_timeout_s": settings.message_timeout_s}
        self._pair = _PAIR.pack(pair | {"curve_resistance_m": own.train.curve_resistance_m})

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

    def surrogate_m(self, ahead: Motion, own: Motion) -> Array:
        """The smooth bound that the NMPC keeps."""
        return self._distances(ahead, own, smooth=True)

    def trial(self, **start: float) -> Callable[[Array], float]:
        """The cost of a learned policy, by its weights, from one start behind a cruising unit."""
        settings = self._settings.model_dump(include=set(_TRIAL_SETTINGS)) | {"q": self._settings.q[:4]}
        trial = _TRIAL.pack(start | settings)
        function = bind(self._library, "rmpc_trial_cost", ctypes.c_double, *[ctypes.c_void_p] * 3)
        return lambda weights: function(ctypes.byref(self._pair), ctypes.byref(trial), weights.ctypes.data)
