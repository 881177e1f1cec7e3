"""A train: its vehicles from front to rear, with their drives, brakes and draft gear."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .adhesion import UNLIMITED, Adhesion
from .line import Array

GRAVITY = 9.81
KMH = 1 / 3.6
KWH = 3.6e6
FASTEST_MPS = 700 * KMH
EVEN_NOTCHES = tuple(notch / 8 for notch in range(1, 9))


@dataclass(frozen=True)
class EffortCurve:
    """The largest force at each speed: linear between the points, level beyond them, capped by a power."""

    speed_mps: tuple[float, ...] = (0.0,)
    force_n: tuple[float, ...] = (0.0,)
    power_w: float = math.inf
    notch_force: tuple[float, ...] = EVEN_NOTCHES  # the share of the peak force that each notch allows
    notch_power: tuple[float, ...] = EVEN_NOTCHES

    def __call__(self, speed_mps: ArrayLike) -> Array:
        force = np.interp(np.asarray(speed_mps, dtype=float), self.speed_mps, self.force_n)
        return np.minimum(force, self.power_w / np.maximum(speed_mps, 1e-6))

    @property
    def peak_n(self) -> float:
        return max(self.force_n)


@dataclass(frozen=True)
class LossTable:
    """Drive losses by load (a share of the effort curve) and speed."""

    load: tuple[float, ...]
    speed_mps: tuple[float, ...]
    loss_w: tuple[tuple[float, ...], ...]  # [load][speed]

    def __call__(self, load: Array, speed_mps: Array) -> Array:
        from scipy.interpolate import RegularGridInterpolator  # slow to import

        table = RegularGridInterpolator((self.load, self.speed_mps), self.loss_w)
        load = np.clip(load, self.load[0], self.load[-1])
        return table((load, np.clip(speed_mps, self.speed_mps[0], self.speed_mps[-1])))


@dataclass(frozen=True)
class DraftGear:
    """A whole joint between two vehicles. Deflection counts from the end of the slack.

    The loading curve starts at the preload. Past the last deflection the gear is solid.
    """

    slack_m: float
    deflection_m: tuple[float, ...]
    loading_n: tuple[float, ...]
    unloading_n: tuple[float, ...]
    solid_n_per_m: float  # also the stiffness below the preload and between the two curves

    @property
    def stiffness_n_per_m(self) -> float:
        """The linear spring that matches the gear at half its travel."""
        half = self.deflection_m[-1] / 2
        return float(np.interp(half, self.deflection_m, self.loading_n)) / half


ASSUMED_GEAR = DraftGear(0.01, (0.0, 0.16), (50e3, 2000e3), (20e3, 600e3), 2e8)


@dataclass(frozen=True)
class BrakePipe:
    """A conventional air brake and its driving rules. A reduction is a share of full service.

    The times are those to 95% of the way.
    """

    propagation_mps: float
    build_up_s: float
    emergency_build_up_s: float
    release_s: float
    recharge_s: float
    smallest_reduction: float
    lowest_release_mps: float


EMERGENCY_REDUCTION = 1.2  # the force of an emergency application, over that of full service


@dataclass(frozen=True)
class BrakingData:
    """What ETCS is told of a gamma train. A brake has speeds, and the deceleration from each of them on."""

    emergency: tuple[tuple[float, ...], tuple[float, ...]]
    service: tuple[tuple[float, ...], tuple[float, ...]]
    dry_factor: float
    wet_factor: float
    cut_off_s: float  # of the traction
    emergency_build_up_s: float
    service_build_up_s: float
    speed_uncertainty: float  # a share of the speed


@dataclass(frozen=True)
class Vehicle:
    name: str
    mass_kg: float
    length_m: float
    rotating_factor: float = 1.0
    davis: tuple[float, float, float] = (0.0, 0.0, 0.0)  # N, N/(m/s), N/(m/s)^2
    traction: EffortCurve = EffortCurve()
    dynamic_brake: EffortCurve = EffortCurve()
    air_brake_n: float = 0.0
    drive_lag_s: float = 0.5
    air_brake_lag_s: float = 0.5
    traction_efficiency: float | LossTable = 1.0
    regeneration_efficiency: float | LossTable = 0.0
    gear: DraftGear = ASSUMED_GEAR  # the joint behind it
    auxiliary_w: float = 0.0

    @property
    def inertia_kg(self) -> float:
        return self.mass_kg * self.rotating_factor

    @property
    def powered(self) -> bool:
        return self.traction.peak_n > 0 or self.dynamic_brake.peak_n > 0

    def electric_power_w(self, load: Array, speed_mps: Array, braking: bool) -> Array:
        """Power taken from the supply at a share of the effort curve; negative when fed back."""
        if braking:
            wheel, efficiency = (
                -load * self.dynamic_brake(speed_mps) * speed_mps,
                self.regeneration_efficiency,
            )
        else:
            wheel, efficiency = load * self.traction(speed_mps) * speed_mps, self.traction_efficiency
        if isinstance(efficiency, LossTable):
            return wheel + efficiency(load, speed_mps)
        return wheel * efficiency if braking else wheel / efficiency


@dataclass(frozen=True)
class Train:
    name: str
    vehicles: tuple[Vehicle, ...]
    max_speed_mps: float = math.inf
    max_acceleration_mps2: float = math.inf
    max_deceleration_mps2: float = math.inf
    curve_resistance_m: float = 0.6235  # a curve resists like a gradient of this over its radius
    notes: tuple[str, ...] = ()  # what the reader changed or assumed
    pipe: BrakePipe | None = None  # None where the air brakes are electronically controlled
    remote_delay_s: float = 0.0
    adhesion: Adhesion = UNLIMITED  # what plans and schedules assume
    etcs: BrakingData | None = None
    tunnel_factors: tuple[tuple[float, float], ...] = ()  # on the air resistance, by the cross-section in m²

    @cached_property
    def drives(self) -> Array:
        """Of each powered vehicle: its nose and its tail behind the front, and its share of the effort."""
        tails_m = np.cumsum([vehicle.length_m for vehicle in self.vehicles])
        rows = [
            (tail_m - vehicle.length_m, tail_m, vehicle.traction.peak_n + vehicle.dynamic_brake.peak_n)
            for vehicle, tail_m in zip(self.vehicles, tails_m, strict=True)
            if vehicle.powered
        ]
        drives = np.array(rows or [(0.0, 0.0, 1.0)])
        return drives / [1, 1, drives[:, 2].sum()]

    @cached_property
    def remote(self) -> list[bool]:
        """Which vehicles are locomotives that take their commands by radio: all but the first group."""
        powered = [vehicle.powered for vehicle in self.vehicles]
        first = powered.index(True) if any(powered) else 0
        return [on and not all(powered[first:i]) for i, on in enumerate(powered)]

    @cached_property
    def pipe_delays_s(self) -> Array:
        """How long a signal takes to each vehicle. Remote locomotives repeat it, after their delay."""
        lengths = np.array([vehicle.length_m for vehicle in self.vehicles])
        travel_s = (np.cumsum(lengths) - lengths / 2) / (self.pipe.propagation_mps if self.pipe else np.inf)
        relayed = [np.abs(travel_s - at_s) + self.remote_delay_s for at_s in travel_s[self.remote]]
        return np.min([travel_s, *relayed], axis=0)

    @cached_property
    def auxiliary_w(self) -> float:
        return sum(vehicle.auxiliary_w for vehicle in self.vehicles)

    @cached_property
    def kinds(self) -> Counter[Vehicle]:
        return Counter(self.vehicles)

    @cached_property
    def mass_kg(self) -> float:
        return sum(vehicle.mass_kg for vehicle in self.vehicles)

    @cached_property
    def driven_mass_kg(self) -> float:
        """Every axle of a powered vehicle counts as driven."""
        return sum(vehicle.mass_kg for vehicle in self.vehicles if vehicle.powered)

    @cached_property
    def inertia_kg(self) -> float:
        return sum(vehicle.inertia_kg for vehicle in self.vehicles)

    @cached_property
    def length_m(self) -> float:
        return sum(vehicle.length_m for vehicle in self.vehicles)

    @cached_property
    def air_brake_n(self) -> float:
        return sum(vehicle.air_brake_n for vehicle in self.vehicles)

    @cached_property
    def has_dynamic_brake(self) -> bool:
        return any(kind.dynamic_brake.peak_n for kind in self.kinds)

    @cached_property
    def davis(self) -> tuple[float, float, float]:
        a, b, c = np.sum([vehicle.davis for vehicle in self.vehicles], axis=0).tolist()
        return a, b, c

    def traction_n(self, speed_mps: ArrayLike) -> Array:
        return np.sum([count * kind.traction(speed_mps) for kind, count in self.kinds.items()], axis=0)

    def dynamic_brake_n(self, speed_mps: ArrayLike) -> Array:
        return np.sum([count * kind.dynamic_brake(speed_mps) for kind, count in self.kinds.items()], axis=0)

    def usable_n(self, speed_mps: ArrayLike) -> tuple[Array, Array, Array]:
        """The traction, the dynamic brake and all brakes together, each within the adhesion."""
        total = np.zeros((3, *np.shape(speed_mps)))
        for kind, count in self.kinds.items():
            dynamic_n = kind.dynamic_brake(speed_mps)
            forces_n = kind.traction(speed_mps), dynamic_n, dynamic_n + kind.air_brake_n
            total += count * np.minimum(forces_n, GRAVITY * kind.mass_kg * self.adhesion(speed_mps))
        return total[0], total[1], total[2]

    def electric_power_w(self, force_n: Array, speed_mps: Array, braking: bool) -> Array:
        """Power taken from the supply when all drives share a traction or dynamic brake force alike."""
        available = self.dynamic_brake_n(speed_mps) if braking else self.traction_n(speed_mps)
        load = force_n / np.maximum(available, 1e-9)
        powers = [n * kind.electric_power_w(load, speed_mps, braking) for kind, n in self.kinds.items()]
        return np.sum(powers, axis=0)

    def supply_j(self, traction_j: Array, dynamic_brake_j: Array, distance_m: Array, time_s: Array) -> Array:
        """Net electric energy over each of some short intervals, from the work done at the wheel."""
        speed = distance_m / np.maximum(time_s, 1e-12)
        distance = np.maximum(distance_m, 1e-12)
        pulling = self.electric_power_w(traction_j / distance, speed, braking=False)
        braking = self.electric_power_w(dynamic_brake_j / distance, speed, braking=True)
        idle = self.electric_power_w(np.zeros_like(speed), speed, braking=True)  # counted in both
        return np.where(distance_m > 0, (pulling + braking - idle) * time_s, 0.0) + self.auxiliary_w * time_s

    def scaled(self, mass: float, resistance: float, air_brake: float = 1.0, lag: float = 1.0) -> Train:
        """The same train, with these factors on its vehicles."""

        def scale(vehicle: Vehicle) -> Vehicle:
            a, b, c = (resistance * term for term in vehicle.davis)
            return replace(
                vehicle,
                mass_kg=mass * vehicle.mass_kg,
                davis=(a, b, c),
                air_brake_n=air_brake * vehicle.air_brake_n,
                drive_lag_s=lag * vehicle.drive_lag_s,
                air_brake_lag_s=lag * vehicle.air_brake_lag_s,
            )

        kinds = {kind: scale(kind) for kind in self.kinds}
        return replace(self, vehicles=tuple(kinds[vehicle] for vehicle in self.vehicles))
