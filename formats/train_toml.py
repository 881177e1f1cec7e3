"""railmpc's own train format."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from ..models.train import ASSUMED_GEAR, KMH, BrakePipe, DraftGear, EffortCurve, Train, Vehicle
from ..ocp.problem import Section
from .documents import read_toml
from .etcs_data import EtcsData
from .notes import note_efficiencies
from .validation import FormatVersion, NonNegative, Pairs, Positive, level_curve, suggestion, validate

MOST_VEHICLES = 5000
_Percent = Annotated[float, Field(gt=0, le=100)]
_Notches = Annotated[
    list[Annotated[list[_Percent], Field(min_length=2, max_length=2)]], Field(min_length=1, max_length=100)
]


def _effort(
    points: list[list[float]], power_kw: float | None, notches: list[list[float]] | None
) -> EffortCurve:
    speeds, forces = zip(*((KMH * speed, 1e3 * force) for speed, force in points), strict=True)
    shares = (tuple(percent / 100 for percent in column) for column in zip(*notches or [], strict=True))
    return EffortCurve(speeds, forces, 1e3 * (power_kw or math.inf), *shares)


class _Gear(Section):
    slack_mm: NonNegative = 0.0
    preload_kn: NonNegative = 0.0
    loading_kn: Pairs
    unloading_kn: Pairs
    solid_kn_per_mm: float = Field(400.0, gt=0, le=1e4)

    def joint(self) -> DraftGear:
        """Two such gears in series."""
        loading = (
            self.loading_kn if self.loading_kn[0][0] == 0 else [[0.0, self.preload_kn], *self.loading_kn]
        )
        unloading = self.unloading_kn if self.unloading_kn[0][0] == 0 else [[0.0, 0.0], *self.unloading_kn]
        travel = np.unique([row[0] for row in loading + unloading if row[0] <= loading[-1][0]])
        upper = np.maximum(np.interp(travel, *np.transpose(loading)), self.preload_kn)
        lower = np.interp(travel, *np.transpose(unloading))
        deflection, upper_n, lower_n = (tuple(c.tolist()) for c in (2e-3 * travel, 1e3 * upper, 1e3 * lower))
        return DraftGear(1e-3 * self.slack_mm, deflection, upper_n, lower_n, 1e6 * self.solid_kn_per_mm / 2)

    @model_validator(mode="after")
    def _physical(self) -> Self:
        joint = self.joint()
        if joint.deflection_m[-1] == 0 or joint.stiffness_n_per_m == 0:
            raise ValueError("loading_kn needs a travel and a force above 0")
        for deflection, upper, lower in zip(
            joint.deflection_m, joint.loading_n, joint.unloading_n, strict=True
        ):
            if lower > upper * (1 + 1e-9):
                raise ValueError(f"unloading_kn is above loading_kn at {500 * deflection:g} mm")
        if np.max(np.diff(joint.loading_n) / np.diff(joint.deflection_m)) > joint.solid_n_per_m * (1 + 1e-9):
            raise ValueError("loading_kn rises more steeply than solid_kn_per_mm")
        return self


class _Vehicle(Section):
    mass_t: float = Field(ge=0.5, le=50_000)
    length_m: float = Field(gt=0, le=5000)
    rotating_mass_factor: float = Field(1.0, ge=1, le=2)
    resistance_n: NonNegative = 0.0
    resistance_n_per_mps: NonNegative = 0.0
    resistance_n_per_mps2: NonNegative = 0.0
    traction_kn: Annotated[Pairs, BeforeValidator(level_curve)] = Field([[0.0, 0.0]])
    traction_power_kw: Positive | None = None
    dynamic_brake_kn: Annotated[Pairs, BeforeValidator(level_curve)] = Field([[0.0, 0.0]])
    dynamic_brake_power_kw: Positive | None = None
    traction_notches: _Notches | None = None
    dynamic_brake_notches: _Notches | None = None
    auxiliary_kw: NonNegative = 0.0
    air_brake_kn: NonNegative = 0.0
    drive_lag_s: float = Field(0.5, ge=0, le=60)
    air_brake_lag_s: float = Field(0.5, ge=0, le=60)
    traction_efficiency: float = Field(1.0, gt=0, le=1)
    regeneration_efficiency: float = Field(0.0, ge=0, le=1)
    draft_gear: str | None = None

    def vehicle(self, name: str, gear: DraftGear) -> Vehicle:
        return Vehicle(
            name,
            1e3 * self.mass_t,
            self.length_m,
            self.rotating_mass_factor,
            (self.resistance_n, self.resistance_n_per_mps, self.resistance_n_per_mps2),
            _effort(self.traction_kn, self.traction_power_kw, self.traction_notches),
            _effort(self.dynamic_brake_kn, self.dynamic_brake_power_kw, self.dynamic_brake_notches),
            1e3 * self.air_brake_kn,
            self.drive_lag_s,
            self.air_brake_lag_s,
            self.traction_efficiency,
            self.regeneration_efficiency,
            gear,
            1e3 * self.auxiliary_kw,
        )


class _Block(Section):
    vehicle: str
    count: int = Field(1, ge=1)
    drawbar_group: int = Field(1, ge=1)

    def vehicles(self, kind: Vehicle) -> list[Vehicle]:
        """Within each group the joints have no slack."""
        barred = replace(kind, gear=replace(kind.gear, slack_m=0.0))
        return [
            barred if n % self.drawbar_group and n < self.count else kind for n in range(1, self.count + 1)
        ]


class _Pipe(Section):
    propagation_mps: float = Field(250.0, ge=10, le=1e4)
    build_up_s: float = Field(18.0, ge=0.1, le=300)
    emergency_build_up_s: float = Field(10.0, ge=0.1, le=300)
    release_s: float = Field(24.0, ge=0.1, le=300)
    recharge_s: float = Field(120.0, ge=1, le=900)
    smallest_reduction_percent: _Percent = 30.0
    lowest_release_kmh: float = Field(30.0, ge=0, le=200)

    def pipe(self) -> BrakePipe:
        times = self.build_up_s, self.emergency_build_up_s, self.release_s, self.recharge_s
        return BrakePipe(
            self.propagation_mps, *times, self.smallest_reduction_percent / 100, KMH * self.lowest_release_kmh
        )


class _TrainFile(Section):
    format_version: FormatVersion = 1
    name: str | None = None
    formation: list[_Block] = Field(min_length=1)
    max_speed_kmh: Positive | None = None
    max_acceleration_mps2: Positive | None = None
    max_deceleration_mps2: Positive | None = None
    curve_resistance_m: NonNegative = Train.curve_resistance_m
    remote_delay_s: float = Field(0.0, ge=0, le=20)
    brake_pipe: _Pipe | None = None
    etcs: EtcsData | None = None
    tunnel_factors: Pairs | None = None
    vehicles: dict[str, _Vehicle]
    draft_gears: dict[str, _Gear] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _names_resolve(self) -> Self:
        for index, block in enumerate(self.formation, 1):
            if block.vehicle not in self.vehicles:
                hint = suggestion(block.vehicle, self.vehicles)
                raise ValueError(f"formation[{index}]: there is no [vehicles.{block.vehicle}]{hint}")
        for name, vehicle in self.vehicles.items():
            if (gear := vehicle.draft_gear) is not None and gear not in self.draft_gears:
                hint = suggestion(gear, self.draft_gears)
                raise ValueError(f"vehicles.{name}.draft_gear: there is no [draft_gears.{gear}]{hint}")
        if any(area == 0 or not 1 <= factor <= 20 for area, factor in self.tunnel_factors or []):
            raise ValueError("tunnel_factors: each needs a cross-section above 0 and a factor from 1 to 20")
        if (count := sum(block.count for block in self.formation)) > MOST_VEHICLES:
            raise ValueError(f"formation: {count} vehicles; the most is {MOST_VEHICLES}")
        return self


def read_train_toml(path: Path) -> Train:
    file = validate(_TrainFile, read_toml(path), path)
    kinds = {
        name: entry.vehicle(
            name, file.draft_gears[entry.draft_gear].joint() if entry.draft_gear else ASSUMED_GEAR
        )
        for name, entry in file.vehicles.items()
    }
    vehicles = tuple(vehicle for block in file.formation for vehicle in block.vehicles(kinds[block.vehicle]))
    for name in dict.fromkeys(block.vehicle for block in file.formation):
        given = file.vehicles[name].model_fields_set
        note_efficiencies(path, kinds[name], given, "traction_efficiency", "regeneration_efficiency")
    bare = sorted({vehicle.name for vehicle in vehicles[:-1] if not file.vehicles[vehicle.name].draft_gear})
    return Train(
        file.name or path.stem,
        vehicles,
        KMH * (file.max_speed_kmh or math.inf),
        file.max_acceleration_mps2 or math.inf,
        file.max_deceleration_mps2 or math.inf,
        file.curve_resistance_m,
        (f"{path.name}: a standard draft gear is assumed for {', '.join(bare)}",) if bare else (),
        file.brake_pipe.pipe() if file.brake_pipe else None,
        file.remote_delay_s,
        etcs=file.etcs.data() if file.etcs else None,
        tunnel_factors=tuple((area, factor) for area, factor in file.tunnel_factors or []),
    )
