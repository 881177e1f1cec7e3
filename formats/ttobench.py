"""Tracks and trains in the unit-tagged JSON of TTOBench."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from ..models.errors import InputError
from ..models.line import Array, Line
from ..models.train import KMH, BrakingData, EffortCurve, LossTable, Train, Vehicle
from ..models.wayside import Tunnel
from .etcs_data import EtcsData
from .line_csv import TIGHTEST_RADIUS_M
from .notes import note, note_efficiencies
from .validation import increasing, suggestion, validate
from .wayside import CROSS_SECTIONS_M2, equipped

_LENGTH = {"m": 1.0, "km": 1e3}
_SPEED = {"km/h": KMH, "m/s": 1.0}
_FORCE = {"N": 1.0, "kN": 1e3}
_POWER = {"W": 1.0, "kW": 1e3, "MW": 1e6}
_SHARE = {"%": 0.01, "-": 1.0}
_ACCELERATION = {"m/s^2": 1.0}
_CLOTHOID_PIECE_M = 10.0

_TRAIN_UNITS = {
    "mass": {"kg": 1.0, "t": 1e3},
    "length": _LENGTH,
    "rho": _SHARE,
    "max speed": _SPEED,
    "max traction force": _FORCE,
    "max traction power": _POWER,
    "max reg braking force": _FORCE,
    "max reg braking power": _POWER,
    "max pn braking force": _FORCE,
    "max acceleration": _ACCELERATION,
    "max deceleration": _ACCELERATION,
    "rolling resistance r0": _FORCE,
    "rolling resistance r1": {f"{f}/({v})": _FORCE[f] / _SPEED[v] for f in _FORCE for v in _SPEED},
    "rolling resistance r2": {f"{f}/({v})^2": _FORCE[f] / _SPEED[v] ** 2 for f in _FORCE for v in _SPEED},
    "efficiency traction": _SHARE,
    "efficiency reg brake": _SHARE,
}
_TRACK_KEYS = ("metadata", "altitude", "stops", "speed limits", "gradients", "curvatures", "tunnels")
_AREA = {"m^2": 1.0}
ETCS_KEY = "ETCS braking data"
_ETCS_BRAKES = {"A_brake_emergency": "emergency_mps2", "A_brake_service": "service_mps2"}
_TIME = {"s": 1.0, "ms": 1e-3}
_ETCS_VALUES = {
    "K_dry_rst": ("dry_factor", _SHARE),
    "K_wet_rst": ("wet_factor", _SHARE),
    "T_traction": ("traction_cut_off_s", _TIME),
    "T_be": ("emergency_build_up_s", _TIME),
    "T_bs": ("service_build_up_s", _TIME),
    "v_uncertainty": ("speed_uncertainty_percent", {"%": 1.0, "-": 100.0}),
}


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


_Number = Annotated[float, BeforeValidator(_not_boolean)]  # a straight has the radius "infinity"


class _Quantity(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)
    unit: str
    value: _Number = Field(ge=0)


class _Series(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)
    unit: str
    values: list[_Number] = Field(min_length=2)


class _Rows(BaseModel):
    units: dict[str, str]
    values: list[list[_Number]] = Field(min_length=1)


class _SparseRows(BaseModel):
    units: dict[str, str]
    values: list[list[_Number | None]] = Field(min_length=1)


class _File:
    def __init__(self, path: Path, document: dict[str, Any], known: list[str], part: str = "") -> None:
        self.path, self.document = path, document
        self.place = f"{path}: '{part}'" if part else str(path)
        self.notes: list[str] = []
        for key in document:
            if key not in known:
                missing = [name for name in known if name not in document]
                if key != ETCS_KEY and (hint := suggestion(str(key), missing)):
                    raise self.fault(key, f"unknown key{hint}")
                self.notes.append(f"{path.name}: '{key}' is not used")

    def fault(self, key: str, cause: object) -> InputError:
        return InputError(f"{self.place}: '{key}': {cause}")

    def etcs_part(self, known: list[str]) -> "_File | None":
        """Only a supervised task uses it, and takes back the note that it is not used."""
        if (part := self.document.get(ETCS_KEY)) is None:
            return None
        if not isinstance(part, dict):
            raise self.fault(ETCS_KEY, "should be a table of keys and values")
        inner = _File(self.path, part, known, ETCS_KEY)
        self.notes += inner.notes
        return inner

    def value(self, key: str, units: dict[str, float]) -> float:
        entry = self.entry(key, _Quantity)
        return float(entry.value * self.factor(key, entry.unit, units))

    def entry(self, key: str, model: type[Any]) -> Any:
        if key not in self.document:
            raise self.fault(key, "is required but missing")
        return validate(model, self.document[key], f"{self.place}: '{key}'")

    def factor(self, key: str, unit: str | None, units: dict[str, float]) -> float:
        for name, factor in units.items():
            if name.lower() == str(unit).strip().lower():
                return factor
        raise self.fault(key, f"the unit is {unit!r}; use {' or '.join(units)}")

    def rows(self, key: str, columns: dict[str, dict[str, float]], sparse: bool = False) -> Array:
        """If they are `sparse`, any value but the first may be null, which gives NaN."""
        entry = self.entry(key, _SparseRows if sparse else _Rows)
        for index, row in enumerate(entry.values, 1):
            if len(row) != len(columns):
                raise self.fault(key, f"entry {index} needs {len(columns)} values: {', '.join(columns)}")
            for name, value in zip(columns, row, strict=True):
                if value is None and name != next(iter(columns)):
                    continue
                if (
                    value is None
                    or math.isnan(value)
                    or (math.isinf(value) and not name.startswith("radius"))
                ):
                    raise self.fault(key, f"entry {index}: {name} is not a finite number")
        factors = [self.factor(f"{key}: {name}", entry.units.get(name), u) for name, u in columns.items()]
        return np.array(entry.values, dtype=float) * factors

    def from_zero(self, key: str, positions: list[float]) -> None:
        if positions[0] != 0:
            raise self.fault(key, f"must begin at position 0, not {positions[0]:g}")
        try:
            increasing(positions, "positions")
        except ValueError as error:
            raise self.fault(key, error) from None

    def sections(self, key: str, length_m: float, columns: dict[str, dict[str, float]]) -> Array:
        rows = self.rows(key, {"position": _LENGTH, **columns})
        self.from_zero(key, rows[:, 0].tolist())
        if rows[-1, 0] >= length_m:
            raise self.fault(
                key, f"position {rows[-1, 0]:g} m is not before the last stop, at {length_m:g} m"
            )
        return rows

    def quantity(self, key: str, default: float | None = None, positive: bool = False) -> float:
        if default is not None and key not in self.document:
            return default
        value = self.value(key, _TRAIN_UNITS[key])
        if positive and value == 0:
            raise self.fault(key, "must be above 0")
        return value

    def rotating_factor(self) -> float:
        """`rho` is the share that rotating parts add, but is often written as the whole factor."""
        rho = self.quantity("rho", 0.0)
        if rho > 2:
            raise self.fault(
                "rho", f"{100 * rho:g} % is too much; for a factor of 1.06, give 6 with the unit %"
            )
        if rho >= 1:
            self.notes.append(
                f"{self.path.name}: 'rho' would add {100 * rho:g} % to the mass, which no rotating parts do; "
                f"it was read as the whole factor, which adds {100 * (rho - 1):g} %"
            )
        return rho if rho >= 1 else 1 + rho

    def efficiency(self, key: str, default: float, positive: bool) -> float | LossTable:
        entry = self.document.get(key)
        if isinstance(entry, dict) and "values" in entry:
            return self.loss_table(key)
        value = self.quantity(key, default, positive)
        if entry and entry["unit"] == "%" and 0 < value <= 0.01:
            self.notes.append(
                f"{self.path.name}: '{key}' is given as {100 * value:g} %, which no drive has; "
                f"it was read as a fraction, that is {1e4 * value:g} %"
            )
            value *= 100
        if value > 1:
            raise self.fault(key, f"{100 * value:g} % is above 100 %")
        return value

    def loss_table(self, key: str) -> LossTable:
        rows = self.rows(key, {"load": _SHARE, "velocity": _SPEED, "losses": _POWER})
        loads, speeds = np.unique(rows[:, 0]).tolist(), np.unique(rows[:, 1]).tolist()
        losses = {(load, speed): loss for load, speed, loss in rows.tolist()}
        if min(len(loads), len(speeds)) < 2 or not len(rows) == len(losses) == len(loads) * len(speeds):
            raise self.fault(key, "the loss table needs each load at each velocity once, and two of each")
        if rows.min() < 0:
            raise self.fault(key, "the loss table has a negative value")
        return LossTable(
            tuple(loads), tuple(speeds), tuple(tuple(losses[x, v] for v in speeds) for x in loads)
        )


def _curvature_steps(rows: Array, length_m: float) -> tuple[Array, Array]:
    """A clothoid, whose curvature is linear in distance, becomes short arcs."""
    starts, values = [], []
    for (start, first, last), end in zip(rows, [*rows[1:, 0], length_m], strict=True):
        pieces = 1 if first == last else math.ceil((end - start) / _CLOTHOID_PIECE_M)
        share = np.arange(pieces) / pieces
        starts.append(start + share * (end - start))
        values.append(1 / first + (share + 0.5 / pieces) * (1 / last - 1 / first))
    return np.concatenate(starts), np.concatenate(values)


def _national_values(file: _File) -> tuple[float, float]:
    if (part := file.etcs_part(["M_NVAVADH", "Kt_int"])) is None:
        return Line.adhesion_weight, Line.build_up_factor
    weight, factor = part.value("M_NVAVADH", _SHARE), part.value("Kt_int", _SHARE)
    if weight > 1:
        raise part.fault("M_NVAVADH", f"must be from 0 to 1, not {weight:g}")
    if not 0 < factor <= 2:
        raise part.fault("Kt_int", f"must be above 0 and at most 2, not {factor:g}")
    return weight, factor


def _braking_data(file: _File) -> BrakingData | None:
    if (part := file.etcs_part([*_ETCS_BRAKES, *_ETCS_VALUES])) is None:
        return None
    columns = {
        "velocity": {unit: factor / KMH for unit, factor in _SPEED.items()},
        "deceleration": _ACCELERATION,
    }
    values = {ours: part.rows(key, columns).tolist() for key, ours in _ETCS_BRAKES.items()}
    values |= {ours: part.value(key, units) for key, (ours, units) in _ETCS_VALUES.items()}
    try:
        return validate(EtcsData, values, part.place).data()
    except InputError as error:  # in the file's own words
        theirs = dict(zip(values, [*_ETCS_BRAKES, *_ETCS_VALUES], strict=True))
        raise InputError(re.sub("|".join(theirs), lambda ours: f"'{theirs[ours[0]]}'", str(error))) from None


def _tunnels(file: _File) -> list[Tunnel]:
    if (
        not isinstance(entry := file.document.get("tunnels", {"values": []}), dict)
        or entry.get("values") != []
    ):
        rows = file.rows("tunnels", {"position": _LENGTH, "length": _LENGTH, "cross section": _AREA})
        least, most = CROSS_SECTIONS_M2
        for row in np.flatnonzero((rows[:, :2] < 0).any(axis=1)):
            raise file.fault("tunnels", f"entry {row + 1}: the position or the length is negative")
        for row in np.flatnonzero((rows[:, 2] < least) | (rows[:, 2] > most)):
            raise file.fault(
                "tunnels", f"entry {row + 1}: the cross section must be from {least:g} to {most:g} m²"
            )
        return [Tunnel(at_m, at_m + length_m, area) for at_m, length_m, area in rows.tolist() if length_m]
    return []


def _tunnel_factors(file: _File, drag: float) -> tuple[tuple[float, float], ...]:
    """TTOBench gives what a tunnel adds to the air resistance."""
    if (key := "tunnel resistance") not in file.document:
        return ()
    rows = file.rows(key, {"cross section": _AREA, "coefficient": _TRAIN_UNITS["rolling resistance r2"]})
    if rows[:, 0].min() <= 0 or rows[:, 1].min() < 0 or len(set(rows[:, 0])) < len(rows):
        raise file.fault(key, "needs each cross section once, above 0, and no negative coefficient")
    if not drag:
        raise file.fault(key, "needs a 'rolling resistance r2' above 0, since it is read as a factor on that")
    return tuple((area, 1 + added / drag) for area, added in sorted(rows.tolist()))


def line_from(document: dict[str, Any], path: Path) -> Line:
    file = _File(path, document, list(_TRACK_KEYS))
    series = file.entry("stops", _Series)
    stops = [value * file.factor("stops", series.unit, _LENGTH) for value in series.values]
    file.from_zero("stops", stops)
    length_m = stops[-1]

    limits = file.sections("speed limits", length_m, {"velocity": _SPEED})
    for row in np.flatnonzero(limits[:, 1] <= 0):
        raise file.fault("speed limits", f"entry {row + 1}: the limit must be above 0")
    gradients = curvatures = (np.zeros(1), np.zeros(1))
    if "gradients" in document:
        rows = file.sections("gradients", length_m, {"slope": {"permil": 1e-3, "%": 1e-2}})
        gradients = rows[:, 0], rows[:, 1]
    if "curvatures" in document:
        rows = file.sections("curvatures", length_m, {"radius at start": _LENGTH, "radius at end": _LENGTH})
        for row in np.flatnonzero(np.abs(rows[:, 1:]).min(axis=1) < TIGHTEST_RADIUS_M):
            raise file.fault(
                "curvatures", f'entry {row + 1}: the radius is too tight; a straight is "infinity"'
            )
        curvatures = _curvature_steps(rows, length_m)
    steps = (limits[:, 0], limits[:, 1])
    weight, factor = _national_values(file)
    line = Line.from_steps(
        path.name, length_m, steps, gradients, curvatures, tuple(stops[1:-1]), tuple(file.notes)
    )
    line = equipped(line, f"{path}: 'tunnels'", _tunnels(file))
    return replace(line, adhesion_weight=weight, build_up_factor=factor)


def timing_points(document: dict[str, Any], path: Path) -> tuple[list[list[float]], str]:
    """The rows of a journey, with speeds in km/h and NaN for no bound, and the track that it is for."""
    if "timing points" not in document and ("mass" in document or "stops" in document):
        raise InputError(f"{path}: is a {'train' if 'mass' in document else 'line'}, not a journey")
    file = _File(path, document, ["metadata", "timing points"])
    speed = {unit: factor / KMH for unit, factor in _SPEED.items()}
    bounds = {
        f"{side} {what} constraint": units
        for what, units in (("time", _TIME | {"min": 60.0}), ("speed", speed))
        for side in ("lower", "upper")
    }
    rows, about = (
        file.rows("timing points", {"position": _LENGTH} | bounds, sparse=True),
        document.get("metadata"),
    )
    for words in file.notes:
        note(words)
    return rows.tolist(), str(about.get("associated track", ""))[:200] if isinstance(about, dict) else ""


def train_from(document: dict[str, Any], path: Path) -> Train:
    file = _File(path, document, ["metadata", "num seats", "num coaches", "tunnel resistance", *_TRAIN_UNITS])

    def effort(kind: str, default_n: float | None) -> EffortCurve:
        force, power = (
            file.quantity(f"max {kind} force", default_n),
            file.quantity(f"max {kind} power", math.inf),
        )
        return EffortCurve((0.0,), (force,), power) if power > 0 else EffortCurve()

    a, b, c = (file.quantity(f"rolling resistance r{power}") for power in range(3))
    vehicle = Vehicle(
        path.stem,
        file.quantity("mass", positive=True),
        file.quantity("length", 0.0),
        file.rotating_factor(),
        (a, b, c),
        effort("traction", None),
        effort("reg braking", 0.0),
        file.quantity("max pn braking force", 0.0),
        traction_efficiency=file.efficiency("efficiency traction", 1.0, positive=True),
        regeneration_efficiency=file.efficiency("efficiency reg brake", 0.0, positive=False),
    )
    note_efficiencies(path, vehicle, document, "efficiency traction", "efficiency reg brake")
    speed, acceleration, deceleration = (
        file.quantity(f"max {name}", math.inf, positive=True)
        for name in ("speed", "acceleration", "deceleration")
    )
    train = Train(path.stem, (vehicle,), speed, acceleration, deceleration, etcs=_braking_data(file))
    return replace(train, tunnel_factors=_tunnel_factors(file, c), notes=tuple(file.notes))
