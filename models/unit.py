"""A unit of a virtually coupled set: its fourth-order motion, and its emergency brake."""

from dataclasses import dataclass
from typing import Any

import casadi as ca

from .point import PointMass
from .train import EffortCurve, Train

FADE_POINTS = 6
STATE = ("position_m", "speed_mps", "acceleration_mps2", "force_mps2")


def advanced(state: Any, jerk: Any, lag_s: Any, step_s: Any) -> Any:
    """The paper's model (1), solved exactly over a step in which the force changes at a constant rate."""
    position, speed, acceleration, force = ca.vertsplit(state)
    trailing = force - jerk * lag_s  # what the acceleration would be, had the force always risen so
    transient, faded = acceleration - trailing, 1 - ca.exp(-step_s / lag_s)
    return ca.vertcat(
        position
        + step_s * (speed + step_s * (trailing / 2 + step_s * jerk / 6))
        + transient * lag_s * (step_s - lag_s * faded),
        speed + step_s * (trailing + step_s * jerk / 2) + transient * lag_s * faded,
        trailing + step_s * jerk + transient * (1 - faded),
        force + step_s * jerk,
    )


@dataclass(frozen=True)
class EmergencyBrake:
    """The times are the longest. At its quickest it has no reaction and takes a share of the other two."""

    rate_mps2: float
    lowest_rate_mps2: float  # the range in which the rate can be set
    highest_rate_mps2: float
    tolerance: float  # of the real rate, either way
    reaction_s: float
    cut_off_s: float
    build_up_s: float
    quickest_share: float
    fade_speed_mps: tuple[float, ...]
    fade_share: tuple[float, ...]  # of the rate, at those speeds

    def real(self, rate_mps2: float, strength: float) -> tuple[float, float, float, EffortCurve]:
        """Its three times and its deceleration, from the weakest and slowest (-1) to the opposite (1)."""
        slow = (1 - strength) / 2
        share = self.quickest_share + slow * (1 - self.quickest_share)
        rate = rate_mps2 * (1 + strength * self.tolerance)
        curve = EffortCurve(self.fade_speed_mps, tuple(rate * part for part in self.fade_share))
        return slow * self.reaction_s, share * self.cut_off_s, share * self.build_up_s, curve


@dataclass(frozen=True)
class Unit:
    train: Train
    brake: EmergencyBrake
    strength: float | None = None  # of its real brake; None for the worst that the emergency allows

    @property
    def gravity_mps2(self) -> float:
        return PointMass(self.train).gravity

    @property
    def lag_s(self) -> float:
        """Of its drives, and never quite 0."""
        return max([0.05, *(kind.drive_lag_s for kind in self.train.kinds if kind.powered)])
