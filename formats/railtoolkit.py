"""Running paths and rolling stock in the railtoolkit schemas 2022.05 and 2024.07.

Where the schemas are silent, the conventions are those of TrainRuns.jl.
"""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from ..models.errors import InputError
from ..models.line import Line
from ..models.train import GRAVITY, KMH, EffortCurve, Train, Vehicle
from .documents import read_document
from .validation import NonNegative, Pairs, Positive, suggestion, validate

SUFFIXES = (".yaml", ".yml", ".json")
_HEADWIND_KMH = 15.0
_ADHESION = 0.2  # gives the tractive effort where none is stated
_BRAKE_RESERVE_MPS2 = 0.45  # keeps the stated deceleration on a fall of 45‰

_Version = Annotated[Literal["2022.05", "2024.07"], BeforeValidator(str)]


class _Entry(BaseModel):
    """The schemas allow keys of their own to every entry."""

    model_config = ConfigDict(allow_inf_nan=False, strict=True)


class _Named(_Entry):
    id: str


Named = TypeVar("Named", bound=_Named)


def _from_triple(*keys: str) -> BeforeValidator:
    """2022.05 writes as a list what 2024.07 writes with keys."""

    def convert(value: Any) -> Any:
        if isinstance(value, list) and len(value) != len(keys):
            raise ValueError(f"needs three values: {', '.join(keys)}")
        return dict(zip(keys, value, strict=True)) if isinstance(value, list) else value

    return BeforeValidator(convert)


def _unique(entries: Sequence[_Named], what: str) -> None:
    ids = [entry.id for entry in entries]
    if twice := next((name for name in ids if ids.count(name) > 1), None):
        raise ValueError(f"{what}: the id '{twice}' is used twice")


class _Section(_Entry):
    position: float
    speed: Positive | None = None
    resistance: float | None = None

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.speed is None and self.resistance is None:
            raise ValueError("needs a speed or a resistance")
        return self


class _Point(_Entry):
    position: float
    label: str
    measure: Literal["front", "middle", "rear"]


class _Path(_Named):
    characteristic_sections: list[Annotated[_Section, _from_triple("position", "speed", "resistance")]] = (
        Field(min_length=2)
    )
    points_of_interest: list[Annotated[_Point, _from_triple("position", "label", "measure")]] = []

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        steps = np.sign(np.diff([section.position for section in self.characteristic_sections]))
        for index in np.flatnonzero((steps == 0) | (steps != steps[0])):
            cause = "repeats the position before it" if steps[index] == 0 else "is out of order"
            raise ValueError(f"characteristic_sections[{index + 2}] {cause}")
        if self.characteristic_sections[0].speed is None:
            raise ValueError("characteristic_sections[1] needs a speed")
        return self


class _PathFile(_Entry):
    kind: Literal["https://railtoolkit.org/schema/running-path.json"] = Field(alias="schema")
    schema_version: _Version
    paths: list[_Path] = Field(min_length=1)

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        _unique(self.paths, "paths")
        return self


class _Vehicle(_Named):
    name: str
    vehicle_type: Literal["traction unit", "freight", "passenger", "multiple unit"]
    length: Positive
    mass: Positive
    load_limit: NonNegative = 0.0
    mass_traction: Positive | None = None
    speed_limit: Positive | None = None
    a_braking: float | None = None
    rotation_mass: float | None = Field(None, ge=1)
    base_resistance: NonNegative = 0.0
    rolling_resistance: NonNegative = 0.0
    air_resistance: NonNegative = 0.0
    tractive_effort: Pairs | None = None

    @model_validator(mode="after")
    def _driven_mass_fits(self) -> Self:
        if (self.mass_traction or 0) > self.mass + self.load_limit:
            raise ValueError("mass_traction is above the vehicle's mass")
        return self

    @property
    def driven(self) -> bool:
        return self.vehicle_type in ("traction unit", "multiple unit")

    def traction(self) -> EffortCurve:
        assumed_n = _ADHESION * GRAVITY * 1e3 * (self.mass_traction or self.mass) if self.driven else 0.0
        speeds_kmh, forces_n = zip(*self.tractive_effort or [[0.0, assumed_n]], strict=True)
        return EffortCurve(tuple(KMH * speed for speed in speeds_kmh), forces_n)

    def davis(self) -> tuple[float, float, float]:
        """From ‰ of the weight, with the speed in hundreds of km/h."""
        wind = 0.0 if self.vehicle_type == "freight" else _HEADWIND_KMH / 100
        tonnes = self.mass if self.driven else self.mass + self.load_limit
        air = tonnes * self.air_resistance
        constant, linear = tonnes * self.base_resistance, 0.0
        if self.driven:
            on_drivers = min(self.mass_traction or tonnes, tonnes)
            constant = on_drivers * self.base_resistance + (tonnes - on_drivers) * self.rolling_resistance
        elif self.vehicle_type == "passenger":
            linear = tonnes * self.rolling_resistance
        hundred = 100 * KMH
        return (
            GRAVITY * (constant + air * wind**2),
            GRAVITY * (linear + 2 * air * wind) / hundred,
            GRAVITY * air / hundred**2,
        )


class _Train(_Named):
    name: str
    formation: list[str] = Field(min_length=1)


class _StockFile(_Entry):
    kind: Literal["https://railtoolkit.org/schema/rolling-stock.json"] = Field(alias="schema")
    schema_version: _Version
    trains: list[_Train] = []
    vehicles: list[_Vehicle] = []

    @model_validator(mode="after")
    def _has_stock(self) -> Self:
        if not self.trains and not self.vehicles:
            raise ValueError("needs 'trains' or 'vehicles'")
        _unique(self.trains, "trains")
        _unique(self.vehicles, "vehicles")
        return self


def _choose(entries: list[Named], wanted: str | None, path: Path, notes: list[str]) -> Named:
    ids = [entry.id for entry in entries]
    if wanted is None and len(ids) > 1:
        notes.append(f"{path.name}: '{ids[0]}' is used, the first of {', '.join(ids)}; FILE#ID picks another")
    if wanted is not None and wanted not in ids:
        raise InputError(f"{path}: has no id '{wanted}'; it has {', '.join(ids)}")
    return entries[0 if wanted is None else ids.index(wanted)]


def line_from(document: dict[str, Any], path: Path, wanted: str | None) -> Line:
    notes: list[str] = []
    sections = _choose(validate(_PathFile, document, path).paths, wanted, path, notes).characteristic_sections
    origin = sections[0].position
    if origin != 0 or sections[1].position < origin:
        notes.append(
            f"{path.name}: positions count from its first section, at {origin:g} m, in the order listed"
        )
    limits = [(abs(s.position - origin), KMH * s.speed) for s in sections if s.speed is not None]
    slopes = [(abs(s.position - origin), 1e-3 * s.resistance) for s in sections if s.resistance is not None]
    limit_at, limit = np.transpose(limits)
    slope_at, slope = np.transpose([(0.0, 0.0), *slopes])
    length_m = abs(sections[-1].position - origin)
    return Line.from_steps(path.name, length_m, (limit_at, limit), (slope_at, slope), notes=tuple(notes))


def _nearby_vehicles(path: Path) -> Iterator[tuple[Path, _Vehicle]]:
    """A train may name vehicles kept in other files: beside it, or in a folder called vehicles."""
    for folder in (path.parent, path.parent / "vehicles", path.absolute().parent.parent / "vehicles"):
        for other in sorted(file for suffix in SUFFIXES for file in folder.glob(f"*{suffix}")):
            try:
                vehicles = validate(_StockFile, read_document(other), other).vehicles
            except InputError:
                continue  # not rolling stock
            yield from ((other, vehicle) for vehicle in vehicles)


def _formation(ids: list[str], file: _StockFile, path: Path, notes: list[str]) -> list[_Vehicle]:
    known = {vehicle.id: vehicle for vehicle in file.vehicles}
    if not set(ids) <= set(known):
        for other, vehicle in _nearby_vehicles(path):
            if vehicle.id in ids and vehicle.id not in known:
                known[vehicle.id] = vehicle
                notes.append(f"{path.name}: vehicle '{vehicle.id}' is taken from {other.name}")
    for name in ids:
        if name not in known:
            hint = suggestion(name, known)
            raise InputError(f"{path}: formation: no vehicle '{name}' in this file or those beside it{hint}")
    return [known[name] for name in ids]


def train_from(document: dict[str, Any], path: Path, wanted: str | None) -> Train:
    file = validate(_StockFile, document, path)
    notes: list[str] = []
    if file.trains:
        train = _choose(file.trains, wanted, path, notes)
        name, stock = train.name, _formation(train.formation, file, path, notes)
    else:
        stock = [_choose(file.vehicles, wanted, path, notes)]
        name = stock[0].name
        notes.append(f"{path.name}: lists no train, so '{name}' runs alone")

    factors = [entry.rotation_mass or (1.09 if entry.driven else 1.06) for entry in stock]
    rotating = float(np.average(factors, weights=[entry.mass for entry in stock]))
    passenger = any(entry.vehicle_type in ("passenger", "multiple unit") for entry in stock)
    stated = [abs(entry.a_braking) for entry in stock if entry.a_braking]
    deceleration = min(stated, default=0.375 if passenger else 0.225)
    notes.append(
        f"{path.name}: taken fully loaded, with air brakes for {deceleration:g} m/s², a standard draft gear, "
        "no electric brake, and energy counted at the wheel, without losses or regeneration"
    )
    for entry in {entry.id: entry for entry in stock if entry.driven and not entry.tractive_effort}.values():
        notes.append(
            f"{path.name}: '{entry.id}' has no tractive_effort, so it pulls with {_ADHESION:g} of "
            f"the weight on its driven axles, {entry.traction().peak_n / 1e3:.0f} kN, at every speed"
        )

    def vehicle(entry: _Vehicle) -> Vehicle:
        mass_kg = 1e3 * (entry.mass + entry.load_limit)
        brake_n = mass_kg * rotating * (deceleration + _BRAKE_RESERVE_MPS2)
        return Vehicle(
            entry.id, mass_kg, entry.length, rotating, entry.davis(), entry.traction(), air_brake_n=brake_n
        )

    top_speed = KMH * min(entry.speed_limit or math.inf for entry in stock)
    return Train(name, tuple(map(vehicle, stock)), top_speed, math.inf, deceleration, notes=tuple(notes))
