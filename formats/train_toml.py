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
    """The free play of the whole joint, which is two such gears in series."""
    preload_kn: NonNegative = 0.0
    """The force below which the gear does not yield."""
    loading_kn: Pairs
    """One gear's force as it is compressed, as `[[mm, kN], ...]`. The curve ends at the solid stop."""
    unloading_kn: Pairs
    """Its force as it is released, in the same form."""
    solid_kn_per_mm: float = Field(400.0, gt=0, le=1e4)
    """One gear's stiffness below the preload, between the two curves and past the stop."""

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
    """The mass, with the load."""
    length_m: float = Field(gt=0, le=5000)
    """The length over the couplers."""
    rotating_mass_factor: float = Field(1.0, ge=1, le=2)
    """The inertia over the mass."""
    resistance_n: NonNegative = 0.0
    """The constant term A of the Davis formula."""
    resistance_n_per_mps: NonNegative = 0.0
    """Its term B, which goes with the speed."""
    resistance_n_per_mps2: NonNegative = 0.0
    """Its term C, which goes with the speed squared."""
    traction_kn: Annotated[Pairs, BeforeValidator(level_curve)] = Field([[0.0, 0.0]])
    """The tractive effort: one force, or `[[km/h, kN], ...]`, which is level beyond its ends. It makes the
    vehicle a locomotive."""
    traction_power_kw: Positive | None = None
    """A cap on that curve, at the wheel."""
    dynamic_brake_kn: Annotated[Pairs, BeforeValidator(level_curve)] = Field([[0.0, 0.0]])
    """The dynamic brake's effort, in the same form. It too makes the vehicle a locomotive."""
    dynamic_brake_power_kw: Positive | None = None
    """A cap on that curve, at the wheel."""
    traction_notches: _Notches | None = None
    """For open-loop runs, `[[% of force, % of power], ...]`. By default there are eight."""
    dynamic_brake_notches: _Notches | None = None
    """The same for the dynamic brake."""
    auxiliary_kw: NonNegative = 0.0
    """The power that is drawn all the time."""
    air_brake_kn: NonNegative = 0.0
    """The air brake's force at full service."""
    drive_lag_s: float = Field(0.5, ge=0, le=60)
    """The first-order time constant of the drive."""
    air_brake_lag_s: float = Field(0.5, ge=0, le=60)
    """The first-order time constant of the air brake."""
    traction_efficiency: float = Field(1.0, gt=0, le=1)
    """The efficiency from the supply to the wheel. A locomotive without it is lossless, with a warning."""
    regeneration_efficiency: float = Field(0.0, ge=0, le=1)
    """The efficiency from the wheel back to the supply."""
    draft_gear: str | None = None
    """The name of the draft gear in the joint behind the vehicle. By default it is the standard one."""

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
    """The name of one of the `vehicles`."""
    count: int = Field(1, ge=1)
    """How many of them stand in a row."""
    drawbar_group: int = Field(1, ge=1)
    """They run in groups of this many, with no slack within a group."""

    def vehicles(self, kind: Vehicle) -> list[Vehicle]:
        """Within each group the joints have no slack."""
        barred = replace(kind, gear=replace(kind.gear, slack_m=0.0))
        return [
            barred if n % self.drawbar_group and n < self.count else kind for n in range(1, self.count + 1)
        ]


class _Pipe(Section):
    propagation_mps: float = Field(250.0, ge=10, le=1e4)
    """The speed of the signal along the pipe."""
    build_up_s: float = Field(18.0, ge=0.1, le=300)
    """The time in which an application builds up to 95%."""
    emergency_build_up_s: float = Field(10.0, ge=0.1, le=300)
    """The same for an emergency application."""
    release_s: float = Field(24.0, ge=0.1, le=300)
    """The time in which a release goes 95% of the way."""
    recharge_s: float = Field(120.0, ge=1, le=900)
    """The time in which the reservoirs refill to 95%. A new application sooner after a release breaks a
    limit."""
    smallest_reduction_percent: _Percent = 30.0
    """A lighter application, as a share of full service, breaks a limit."""
    lowest_release_kmh: float = Field(30.0, ge=0, le=200)
    """A release below this speed, other than at rest, breaks a limit."""

    def pipe(self) -> BrakePipe:
        times = self.build_up_s, self.emergency_build_up_s, self.release_s, self.recharge_s
        return BrakePipe(
            self.propagation_mps, *times, self.smallest_reduction_percent / 100, KMH * self.lowest_release_kmh
        )


class TrainFile(Section):
    format_version: FormatVersion = 1
    """The version of this file format."""
    name: str | None = None
    """The train's name. By default it is the file's."""
    formation: list[_Block] = Field(min_length=1)
    """The vehicles, from the front."""
    max_speed_kmh: Positive | None = None
    """The train's top speed."""
    max_acceleration_mps2: Positive | None = None
    """Its highest acceleration. The heavy-haul controller only plans with it."""
    max_deceleration_mps2: Positive | None = None
    """Its highest deceleration. The heavy-haul controller only plans with it."""
    curve_resistance_m: NonNegative = Train.curve_resistance_m
    """A curve resists like a gradient of this length over its radius."""
    remote_delay_s: float = Field(0.0, ge=0, le=20)
    """The time before a locomotive behind the leading ones acts."""
    brake_pipe: _Pipe | None = None
    """A conventional air brake. Without this table the brakes are controlled electronically (ECP)."""
    etcs: EtcsData | None = None
    """The braking data of a gamma train, for ETCS supervision. The names are those of SUBSET-026."""
    tunnel_factors: Pairs | None = None
    """The factor on the air resistance in a tunnel, as `[[m², factor], ...]` by its cross-section."""
    vehicles: dict[str, _Vehicle]
    """The kinds of vehicle, by name."""
    draft_gears: dict[str, _Gear] = Field(default_factory=dict)
    """The kinds of draft gear, by name."""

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
    file = validate(TrainFile, read_toml(path), path)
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
