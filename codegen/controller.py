"""A generated controller: its C interface and sources, and a live instance of it."""

import ctypes
import math
import time
import weakref
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from ..models.adhesion import Adhesion
from ..models.errors import InputError
from ..models.train import KMH, Train
from ..ocp.onboard import MOST_LIMITS, OnboardSettings
from ..ocp.problem import Section
from .library import bind, load_library
from .operation import ALERT, ERROR, OPTIONS, ORDERS
from .route import LINE_TYPES
from .sources import Files, library_sources, making_room, needs_acados, render, with_prefix
from .structs import Enum, Member, Struct

STATUS = Enum(
    "status",
    "What a step did. With every status the command is finite and within the actuators' limits.",
    {
        "ok": "driving as optimised",
        "standing": "holding the train at a stop, on the way to rest or during the dwell",
        "arrived": "the run is over; at a stop, the train is held",
        "solver_failed": "fallback: the solver gave no usable result, so the command is the safe one",
        "bad_input": "fallback: an input was missing, impossible or frozen, or it jumped; the command brakes",
        "at_signal": "holding the train before its end of authority",
    },
)
MOTION = (
    Member("time_s", "on the timetable's clock"),
    Member("position_m", "of the train's front"),
)


@dataclass(frozen=True)
class Design:
    """Everything about a controller that is compiled."""

    name: str
    train: Train
    summary: str  # what it is, for its README and header
    timing: str  # when to call the step
    facts: dict[str, str]  # its sizes and the caps on its loops, for the README
    constants: dict[str, tuple[Any, str]]  # macros of the public header: value and meaning
    types: tuple[Struct | Enum, ...]  # those the four below are made of
    route: Struct
    settings: Struct
    input: Struct
    output: Struct
    runtime: Sequence[str]  # the files of our C that it starts from
    model: dict[str, Any]  # what is generated for them, as `library_sources` takes it
    default_settings: dict[str, Any]  # for its train, whatever the scenario sets
    own_options: tuple[Member, ...] = ()  # beside those that every controller has
    own_functions: dict[str, str] = field(default_factory=dict)  # declarations, and what each does
    manual: str = ""  # Markdown for the README: what it alone assumes, and any example of its own
    patches: Files = field(default_factory=dict)  # with which a benchmark looks inside

    @cached_property
    def options(self) -> Struct:
        doc = (
            "What is assumed of sensors and rails, and more of the route. Fill it by rmpc_default_options "
            "first, since it may grow."
        )
        return Struct("options", doc, *OPTIONS, *self.own_options)

    @property
    def default_options(self) -> dict[str, Any]:
        return {member.name: member.default for member in self.options.members}

    @property
    def public_types(self) -> list[Struct | Enum]:
        given = [self.route, self.settings, *LINE_TYPES, self.options]
        return [STATUS, ALERT, ERROR, *self.types, *given, self.input, self.output]

    @cached_property
    def private(self) -> Files:
        options = {member.name: member.default for member in self.options.members if not member.pointer}
        defaults = {"default_options": options, "default_settings": self.default_settings}
        model = self.model | {"constants": self.model["constants"] | defaults}
        names = ["common/api.c", "common/orders.c", *self.runtime]
        return library_sources(names, public=self.public_types, **model) | self.patches

    @property
    def needs_acados(self) -> bool:
        return needs_acados(self.private)

    def header(self, **memory: Any) -> bytes:
        """A bundle's also states the memory, which only a built controller can tell."""
        return render("controller.h", design=self, orders=ORDERS, most_limits=MOST_LIMITS, **memory)

    @cached_property
    def sources(self) -> Files:
        header = self.header()
        files = {"include/rmpc_controller.h": header} | self.private
        return with_prefix(making_room(files, self.name, header), self.name)

    @cached_property
    def library(self) -> ctypes.CDLL:
        return load_library(self.sources)


def described(train: Train) -> str:
    """A train that is compiled in, for the README."""
    top = f", up to {train.max_speed_mps / KMH:.0f} km/h" if math.isfinite(train.max_speed_mps) else ""
    traction_n, dynamic_n = (
        sum(getattr(v, name).peak_n for v in train.vehicles) for name in ("traction", "dynamic_brake")
    )
    return (
        f"{train.name}: {train.mass_kg / 1e3:.0f} t, {train.length_m:.0f} m{top}; "
        f"at most {traction_n / 1e3:.0f} kN of traction, {dynamic_n / 1e3:.0f} kN of dynamic brake "
        f"and {train.air_brake_n / 1e3:.0f} kN of air brake"
    )


def in_si_units(struct: Struct, settings: Section) -> dict[str, Any]:
    """The members that a scenario has too, under their own names or in km/h or kN."""
    values = settings.model_dump()
    for key, value in list(values.items()):
        if key.endswith(("_kmh", "_kn", "_kn_per_s")):
            values[key.replace("_kmh", "_mps").replace("_kn", "_n")] = value * (KMH if "_kmh" in key else 1e3)
    return {member.name: values[member.name] for member in struct.members if member.name in values}


def options_from(design: Design, settings: OnboardSettings, wayside: dict[str, Any]) -> dict[str, Any]:
    """The options that a scenario has too. A choice of words becomes the number of an enum's value."""
    values = design.default_options | in_si_units(design.options, settings)
    for member in design.options.members:
        if isinstance(member.kind, Enum) and isinstance(values[member.name], str):
            values[member.name] = member.kind.number(values[member.name])
    return values | wayside | {"adhesion": asdict(Adhesion.named(settings.adhesion))}


class _Failure(ctypes.Structure):
    _fields_ = (("error", ctypes.c_int), ("text", ctypes.c_char_p))


class Controller:
    """One instance of the C controller, called just as a vehicle's program would call it.

    `orders` keeps every call between the steps: the number of the next step, the function and its arguments.
    """

    def __init__(
        self,
        design: Design,
        route: dict[str, Any],
        settings: dict[str, Any],
        options: dict[str, Any] | None = None,
    ) -> None:
        def function(name: str, result: Any, arguments: int) -> Any:
            return bind(design.library, f"{design.name}_{name}", result, *[ctypes.c_void_p] * arguments)

        self.design, self.route, self.settings = design, route, settings
        self.options = options or design.default_options
        self._step, self._reset = function("step", ctypes.c_int, 3), function("reset", None, 1)
        packed = design.route.pack(route), design.settings.pack(settings), design.options.pack(self.options)
        failure = _Failure()
        self.handle = function("create_with", ctypes.c_void_p, 4)(*map(ctypes.byref, (*packed, failure)))
        if not self.handle:
            raise InputError(f"{design.name}: the controller refused to start: {failure.text.decode()}")
        weakref.finalize(self, function("free", None, 1), self.handle)
        self.memory_bytes: int = function("memory_bytes", ctypes.c_size_t, 1)(self.handle)
        self.step_time_s, self._steps = 0.0, 0
        self.orders: list[tuple[int, str, tuple[float, ...]]] = []

    def order(self, name: str, *arguments: float) -> str:
        """Call one of ORDERS, and return the name of its error."""
        types = [member.element for member in ORDERS[name].arguments]
        function = bind(
            self.design.library, f"{self.design.name}_{name}", ctypes.c_int, ctypes.c_void_p, *types
        )
        self.orders.append((self._steps, name, arguments))
        return ERROR.label(function(self.handle, *arguments))

    def step(self, measured: dict[str, Any]) -> tuple[int, dict[str, Any]]:
        """The status and the output. `step_time_s` then holds the processor time of the C call."""
        packed, output = self.design.input.pack(measured), self.design.output.ctype()
        status = self.call(ctypes.addressof(packed), ctypes.addressof(output))
        return status, self.design.output.unpack(output)

    def call(self, measured: int | None, output: int | None) -> int:
        """The same, on the addresses of the two structs."""
        started = time.thread_time()
        status = self._step(self.handle, measured, output)
        self.step_time_s, self._steps = time.thread_time() - started, self._steps + 1
        return status

    def reset(self) -> None:
        self.orders.append((self._steps, "reset", ()))
        self._reset(self.handle)
