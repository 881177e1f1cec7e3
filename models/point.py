"""A train as one rigid body: its forces as CasADi expressions, and the gradient it feels."""

import math
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from .line import Array, Line
from .train import GRAVITY, EffortCurve, Train
from .wayside import tunnel_factor


def effort(curve: EffortCurve, speed: Any) -> Any:
    """The curve as a sum of ramps, one for each bend."""
    slopes = np.concatenate([[0.0], np.diff(curve.force_n) / np.diff(curve.speed_mps), [0.0]])
    force = ca.SX(curve.force_n[0])
    for knot, bend in zip(curve.speed_mps, np.diff(slopes).tolist(), strict=True):
        if abs(bend) > 1e-9 * curve.peak_n:
            force += bend * ca.fmax(speed - knot, 0)
    if math.isfinite(curve.power_w):
        force = ca.fmin(force, curve.power_w / ca.fmax(speed, 1e-6))
    return force


def speed_at(kinetic: Any) -> Any:
    """From kinetic energy per kg."""
    return ca.sqrt(2 * ca.fmax(kinetic, 0))


def traction_n(train: Train, speed: Any) -> Any:
    return sum(count * effort(kind.traction, speed) for kind, count in train.kinds.items())


def dynamic_brake_n(train: Train, speed: Any) -> Any:
    return sum(count * effort(kind.dynamic_brake, speed) for kind, count in train.kinds.items())


def resistance_n(train: Train, speed: Any) -> Any:
    a, b, c = train.davis
    return a + speed * (b + speed * c)


def centres(train: Train) -> tuple[Array, Array]:
    """Each vehicle's centre behind the front, and its share of the mass."""
    length, mass = np.transpose([(vehicle.length_m, vehicle.mass_kg) for vehicle in train.vehicles])
    return np.cumsum(length) - length / 2, mass / train.mass_kg


def felt_slopes(train: Train, line: Line, fronts_m: ArrayLike) -> Array:
    """The mean slope the whole train feels, curves included, between each pair of front positions."""
    fronts = np.asarray(fronts_m, dtype=float)
    rise = np.zeros_like(fronts)
    for behind_m, share in zip(*centres(train), strict=True):
        rise += share * line.rise_m(fronts - behind_m, train.curve_resistance_m)
    return np.diff(rise) / np.diff(fronts)


def tunnel_drags(train: Train, line: Line, fronts_m: Array) -> Array:
    """The share by which tunnels raise the air resistance, between each pair of front positions."""
    if not line.tunnels:
        return np.zeros(len(fronts_m) - 1)
    ends_m = np.array([tunnel[:2] for tunnel in line.tunnels])
    added = np.array([tunnel_factor(train.tunnel_factors, one.cross_section_m2) - 1 for one in line.tunnels])
    sums_m = np.cumsum(np.column_stack([0 * added, added * np.diff(ends_m)[:, 0]]))
    middle_m = (fronts_m[:-1] + fronts_m[1:] - train.length_m) / 2
    span_m = np.maximum(np.diff(fronts_m), train.length_m)
    behind, ahead = (np.interp(middle_m + side * span_m / 2, ends_m.ravel(), sums_m) for side in (-1, 1))
    return (ahead - behind) / span_m


def power_limits_w(train: Train, line: Line, fronts_m: Array) -> Array:
    """For traction and for regeneration, the limit that each of the train's drives is under at each place."""
    powers_w = np.full((2, len(fronts_m), len(train.drives)), np.inf)
    for limit in line.power_limits:
        for drive, (nose_m, tail_m, _) in enumerate(train.drives):
            under = slice(*np.searchsorted(fronts_m, [limit.from_m + nose_m, limit.to_m + tail_m]))
            powers_w[:, under, drive] = np.minimum(powers_w[:, under, drive], np.array(limit[2:])[:, None])
    return powers_w


def _loss_terms(force: Any, speed: Any) -> list[Any]:
    """Loss per metre in step with power, with its square, and with the square of the force."""
    return [force, force**2 * speed, force**2 / (speed + 1)]


def _fitted_losses(train: Train, braking: bool) -> list[float]:
    """Exact for a constant efficiency; for a loss table, the nearest fit that is convex in the force.

    Idle losses are left out: over a given time they are the same however the train is driven.
    """
    top_speed = min(train.max_speed_mps, 50.0)
    load, speed = (
        grid.ravel() for grid in np.meshgrid(np.linspace(0, 1, 11), np.linspace(0.05, 1, 20) * top_speed)
    )
    force = load * (train.dynamic_brake_n(speed) if braking else train.traction_n(speed))
    power = train.electric_power_w(force, speed, braking) - train.electric_power_w(0 * force, speed, braking)
    loss = (power - (-1 if braking else 1) * force * speed) / train.inertia_kg
    terms = np.transpose(_loss_terms(force / train.inertia_kg, speed)) * speed[:, None]
    from scipy.optimize import nnls  # slow to import

    return np.round(nnls(terms, loss)[0], 9).tolist()


@dataclass(frozen=True)
class PointMass:
    """Forces per kilogram of the train's inertia, in m/s^2, and energies in J/kg.

    Two gains adapt it to the real train: `force_gain` is the nominal mass over the real one, and
    `resistance_gain` is the real deceleration from resistance over the nominal one.
    """

    train: Train

    def traction(self, speed: Any) -> Any:
        return traction_n(self.train, speed) / self.train.inertia_kg

    def electric_brake(self, speed: Any) -> Any:
        return dynamic_brake_n(self.train, speed) / self.train.inertia_kg

    @property
    def air_brake(self) -> float:
        return self.train.air_brake_n / self.train.inertia_kg

    @property
    def gravity(self) -> float:
        """The deceleration on a slope of 1."""
        return GRAVITY * self.train.mass_kg / self.train.inertia_kg

    def resistance(self, speed: Any) -> Any:
        return resistance_n(self.train, speed) / self.train.inertia_kg

    def total_resistance(self, speed: Any, slope: Any, resistance_gain: Any) -> Any:
        return resistance_gain * self.resistance(speed) + self.gravity * slope

    @property
    def drag(self) -> float:
        """The air resistance in the open, at 1 m/s."""
        return self.train.davis[2] / self.train.inertia_kg

    def supply(self, traction: Any, electric_brake: Any, speed: Any) -> Any:
        """Net electric energy per metre."""
        if not self.train.has_dynamic_brake:  # else a solver would harvest the sliver it is allowed
            electric_brake = 0.0
        total = traction - electric_brake
        for force, braking in ((traction, False), (electric_brake, True)):
            weights = _fitted_losses(self.train, braking)
            total += sum(
                weight * term for weight, term in zip(weights, _loss_terms(force, speed), strict=True)
            )
        return total
