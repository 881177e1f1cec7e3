"""The C driver, which takes a plant over a line by a programme of driving regimes."""

import ctypes
from dataclasses import asdict
from functools import cache

import numpy as np

from ...models.journey import Journey
from ...models.line import Array, Line
from ...models.train import Train
from .. import wayside
from ..controller import STATUS
from ..controllers import handling
from ..library import Instance, load_library
from ..route import ADHESION, ROUTE, STOP, route_values
from ..sources import Files, library_sources
from ..structs import Enum, Member, Struct, numbers
from ..toolchain import VECTOR_FLAGS
from . import plant

REGIME = Enum(
    "regime",
    "",
    {
        "power": "pull at the notch",
        "cruise": "hold the speed with up to the notch, and coast above it",
        "coast": "neither pull nor brake",
        "brake": "hold the speed with up to the notch of dynamic brake, and coast below it",
        "rules": "as a competent driver would, with up to the notch of dynamic brake on a long descent",
    },
)
_OPTIONS = Struct("options", "", Member("adhesion", kind=ADHESION), *wayside.OPTIONS)
_GENE = Struct(
    "gene",
    "The speed is a share of the pace; for braking, of the top speed.",
    *numbers("start_m", "regime", "notch", "speed"),
)
_PROGRAMME = Struct(
    "programme",
    "",
    Member("style", kind=handling.STYLE),
    Member("genes", "in order", _GENE, pointer=True),
    Member("pace_mps", "one, or one for each leg", pointer=True),
    *numbers("top_mps", "high_force_n"),
)
_OUTCOME = Struct(
    "outcome",
    "The largest so far, and then the present state.",
    *numbers("acceleration_mps2", "deceleration_mps2", "jerk_mps3", "stop_error_m", "high_force_s"),
    Member("over_permitted_mps"),
    Member("missed_s", "in all, outside the windows of passing points"),
    Member("slow_mps", "in all, below their least speeds"),
    Member("air"),
    Member("gene", kind="int"),
    Member("arrived", kind="int"),
)


def sources() -> Files:
    types = dict.fromkeys([*plant.TYPES, *handling.TYPES, *wayside.TYPES, STOP, ROUTE, _OPTIONS])
    return library_sources(["offline/driver.c"], [STATUS, REGIME, *types, _GENE, _PROGRAMME, _OUTCOME])


@cache
def _library() -> ctypes.CDLL:
    return load_library(sources(), VECTOR_FLAGS)


class Driver(Instance):
    """The plant may be a grouped model of `train`. `outcome` and `running_s` follow the run."""

    def __init__(
        self, train: Train, line: Line, journey: Journey, driven: plant.Plant, speed_tolerance: float
    ) -> None:
        pointer, self._plant = ctypes.c_void_p, driven
        route = ROUTE.pack(route_values(line, journey, [0.0] * len(journey.stops_m)))
        body = handling.BODY.pack(handling.body_values(train))
        options = wayside.option_values(train, line, journey) | {"adhesion": asdict(train.adhesion)}
        given = map(ctypes.byref, (body, route, _OPTIONS.pack(options)))
        super().__init__(
            _library(), "rmpc_driver", *given, len(driven.speed_mps), ctypes.c_double(speed_tolerance)
        )
        self._start, self._step = (
            self.method("start", None, *[pointer] * 4),
            self.method("step", ctypes.c_int, pointer),
        )
        self._run = self.method("run", None, pointer, ctypes.c_double)
        self.outcome, self.running_s = _OUTCOME.ctype(), np.zeros(len(journey.stops_m))

    def start(
        self, style: dict[str, float], genes: Array, pace_mps: Array, top_mps: float, high_force_n: float
    ) -> None:
        """`genes` has a row for each: its start, regime, notch and speed."""
        values = {"style": style, "pace_mps": pace_mps, "top_mps": top_mps, "high_force_n": high_force_n}
        self._programme = _PROGRAMME.pack(values | {"genes": []})
        self._genes = np.ascontiguousarray(genes, dtype=float)
        self._programme.genes = self._genes.ctypes.data_as(ctypes.POINTER(_GENE.ctype))
        self._programme.genes_count = len(genes)
        results = ctypes.byref(self.outcome), self.running_s.ctypes.data
        self._start(self._plant.handle, ctypes.byref(self._programme), *results)

    def step(self) -> int:
        """Command the plant once, and return the status."""
        return self._step(self._plant.handle)

    def run(self, until_s: float) -> None:
        self._run(self._plant.handle, until_s)
