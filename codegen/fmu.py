"""A controller as an FMI 3 co-simulation FMU, with its sources."""

import io
import platform
import sys
import uuid
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from ..ocp.onboard import MOST_LIMITS
from . import toolchain
from .cache import digest
from .controller import STATUS, Controller
from .library import load_library
from .operation import ALERT
from .sources import Files, render, with_prefix
from .structs import Enum, Member, Struct

_N, _W = {"kg": 1, "m": 1, "s": -2}, {"kg": 1, "m": 2, "s": -3}
_UNITS: dict[str, tuple[str, dict[str, Any]]] = {  # by a name's ending; the first that fits
    "n_per_s": ("N/s", _N | {"s": -3}),
    "w_per_kg": ("W/kg", {"m": 2, "s": -3}),
    "j_per_kg": ("J/kg", {"m": 2, "s": -2}),
    "per_m": ("1/m", {"m": -1}),
    "m": ("m", {"m": 1}),
    "s": ("s", {"s": 1}),
    "mps": ("m/s", {"m": 1, "s": -1}),
    "mps2": ("m/s2", {"m": 1, "s": -2}),
    "mps3": ("m/s3", {"m": 1, "s": -3}),
    "n": ("N", _N),
    "w": ("W", _W),
    "j": ("J", _W | {"s": -2}),
    "kg": ("kg", {"kg": 1}),
    "percent": ("%", {"factor": 0.01}),
}
_NO_AUTHORITY_M = 1e9
_ORDERS = Struct(
    "orders",
    "",
    Member("authority_end_m", f"the front must not pass it; {_NO_AUTHORITY_M:g} for none"),
    Member("authority_clears_s", "when that will move on; 0 if it is not known"),
    Member("limit_from_m", "of each temporary speed limit", count=MOST_LIMITS),
    Member("limit_to_m", "keep a limit until the tail has left it", count=MOST_LIMITS),
    Member("limit_mps", "0 for none", count=MOST_LIMITS),
    Member("corrections_m", "the sum of all corrections of the position so far, as by balises"),
    Member("held", "1 keeps the train at the stop where it stands, or at its next", "int"),
)


@dataclass(frozen=True)
class _Variable:
    name: str  # which is also its path in the C
    member: Member
    causality: str
    variability: str
    start: Any

    @property
    def type(self) -> str:
        return "Float64" if self.member.kind == "double" else "Int32"

    @property
    def unit(self) -> str | None:
        return next((unit for end, (unit, _) in _UNITS.items() if self.name.endswith(f"_{end}")), None)

    @property
    def description(self) -> str:
        kind = ALERT if self.member.name == "alerts" else self.member.kind
        if not isinstance(kind, Enum):
            return self.member.meaning
        return ", ".join(f"{kind.number(value)} {value}" for value in kind.values)


def _leaves(struct: Struct, values: Any, path: str) -> Iterator[tuple[str, Member, Any]]:
    for member in struct.members:
        name, value = f"{path}.{member.name}", values and values[member.name]
        if isinstance(member.kind, Struct) and not member.pointer:
            yield from _leaves(member.kind, value, name)
        elif not member.pointer and name != "input.time_s":
            yield name, member, value


def _variables(parts: dict[str, tuple[Struct, Any]]) -> Iterator[_Variable]:
    yield _Variable("status", Member("status", kind=STATUS), "output", "discrete", None)
    for part, (struct, values) in parts.items():
        causality = {"input": "input", "orders": "input", "output": "output"}.get(part, "parameter")
        for name, member, value in _leaves(struct, values, part):
            tunable = name.startswith(("stops.", "options.adhesion."))
            variability = "discrete" if causality != "parameter" else "tunable" if tunable else "fixed"
            start = None if value is None else " ".join(map(repr, np.ravel(value).tolist()))
            yield _Variable(name, member, causality, variability, start)


def _archive(files: Files) -> bytes:
    """With no dates, so that the same files give the same bytes."""
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in sorted(files.items()):
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def fmu(controller: Controller, first_input: dict[str, Any], scenario_h: bytes, binary: bool) -> bytes:
    """Its route is that of `scenario_h`. With `binary` it also has a library for this machine."""
    design, stops = controller.design, controller.route["stops"]
    timetable = Struct(
        "stops",
        "",
        Member("arrival_s", "at each stop; 0 for as early as allowed", count=len(stops)),
        Member("dwell_s", count=len(stops)),
        Member("skipped", "1 to run through it", "int", count=len(stops)),
    )
    blank = {"orders": _ORDERS.ctype(authority_end_m=_NO_AUTHORITY_M), "stops": timetable.ctype()}
    times = {key: [stop[key] for stop in stops] for key in ("arrival_s", "dwell_s")}
    given = {
        "input": (design.input, first_input),
        "orders": (_ORDERS, _ORDERS.unpack(blank["orders"])),
        "settings": (design.settings, controller.settings),
        "options": (design.options, controller.options),
        "stops": (timetable, timetable.unpack(blank["stops"]) | times),
    }
    parts = {name: (struct, struct.unpack(struct.pack(values))) for name, (struct, values) in given.items()}
    # An importer need not know of any folder but sources/, from which our includes start.
    sources = {path.partition("/")[2]: text for path, text in design.sources.items()}
    context = {
        "design": design,
        "parts": parts,
        "variables": list(_variables(parts | {"output": (design.output, None)})),
        "units": dict(_UNITS.values()),
        "token": f"{{{uuid.UUID(digest([*sources.values(), scenario_h])[:32])}}}",
        "version": metadata.version("railmpc"),
        "sources": ["fmu.c", *sorted(path for path in sources if path.endswith(".c"))],
    }

    def rendered(*paths: str) -> Files:
        return with_prefix({path: render(path, **context) for path in paths}, design.name)

    own = rendered("fmu.c", "fmu_unsupported.h", "buildDescription.xml") | {"scenario.h": scenario_h}
    sources |= own
    files = rendered("modelDescription.xml") | {f"sources/{path}": text for path, text in sources.items()}
    if binary:
        library = Path(load_library(design.sources | own | rendered("fmi3Functions.h"))._name).read_bytes()
        machine = platform.machine().replace("arm64", "aarch64")
        files[f"binaries/{machine}-{sys.platform}/{design.name}{toolchain.SUFFIX}"] = library
    return _archive(files)
