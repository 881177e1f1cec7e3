"""The braking curves of an ETCS gamma train, at a steady speed (SUBSET-026, 3.13)."""

from __future__ import annotations

import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .line import Array, Line, lowest_under, step_values
from .train import GRAVITY, KMH, BrakingData

CURVES = ("ebd", "ebi", "sbi", "permitted")
RELEASE_KMH = 40.0  # the default national value
MOST_STEPS = 16  # of deceleration by speed
LEAST_DECELERATION_MPS2 = 0.01
_DRIVER_S = 4.0
_ROTATING_UPHILL, _ROTATING_DOWNHILL = 1.15, 1.02
# By how much each curve lies above a limit of up to 110 km/h, and above one of 210 km/h or more.
_ABOVE_LIMIT_KMH = {"ebd": (7.5, 15.0), "ebi": (7.5, 15.0), "sbi": (5.5, 10.0), "permitted": (0.0, 0.0)}
_SPEED_STEP_MPS = 0.02


class Target(NamedTuple):
    at_m: float
    speed_mps: float = 0.0  # 0 at a stop or an end of authority
    known_at_m: float = -np.inf


def lowered(limit_mps: ArrayLike, margin_mps: float, tolerance: float) -> Array:
    """By the share `tolerance`, and then by a margin of up to half."""
    measured = np.multiply(limit_mps, 1 - tolerance)
    return np.maximum(measured - margin_mps, measured / 2)


def ceiling_mps(curve: str, limit_mps: ArrayLike) -> Array:
    limit = np.asarray(limit_mps, dtype=float)
    return limit + KMH * np.interp(limit / KMH, (110, 210), _ABOVE_LIMIT_KMH[curve])


def gradient_mps2(gradient: Array) -> Array:
    return GRAVITY * gradient / np.where(gradient > 0, _ROTATING_UPHILL, _ROTATING_DOWNHILL)


def limit_targets(line: Line) -> list[Target]:
    drops = np.flatnonzero(np.diff(line.limit_mps) < 0) + 1
    return list(map(Target, line.edges_m[drops].tolist(), line.limit_mps[drops].tolist()))


@dataclass(frozen=True)
class Supervision:
    """What the curves are made from. Each deceleration holds from its speed on."""

    from_mps: tuple[float, ...]
    safe_mps2: tuple[float, ...]  # of the emergency brake, with its correction factors
    service_mps2: tuple[float, ...]
    emergency_delay_s: float
    service_delay_s: float
    speed_uncertainty: float  # a share of the speed
    release_mps: float
    # A plan for a controller keeps that controller's margins to the permitted curve.
    margin_mps: float = 0.0
    tolerance: float = 0.0
    lead_s: float = 0.0

    @classmethod
    def of(cls, trains: Sequence[BrakingData], line: Line, release_mps: float) -> Supervision:
        """Trains that run as one are supervised by the worst of each of their values."""
        speeds = sorted({v for one in trains for v in (*one.emergency[0], *one.service[0])})
        safe = [
            one.dry_factor
            * (one.wet_factor + line.adhesion_weight * (1 - one.wet_factor))
            * step_values(one.emergency, speeds)
            for one in trains
        ]
        return cls(
            tuple(speeds),
            tuple(np.min(safe, axis=0).tolist()),
            tuple(np.min([step_values(one.service, speeds) for one in trains], axis=0).tolist()),
            max(max(line.build_up_factor * one.emergency_build_up_s, one.cut_off_s) for one in trains),
            max(one.service_build_up_s for one in trains),
            max(one.speed_uncertainty for one in trains),
            release_mps,
        )


class Curves:
    """Those of one train on one line. They are worked back from each target, exactly."""

    def __init__(self, supervision: Supervision, line: Line, train_length_m: float) -> None:
        self._data = supervision
        level_before = np.append(-1e9, line.edges_m[:-1]), np.append(0.0, line.gradient)
        fronts_m, gradient = lowest_under(level_before, train_length_m)
        self._edges_m: list[float] = [-np.inf, *fronts_m[1:].tolist(), np.inf]
        self._gradient_mps2: list[float] = gradient_mps2(gradient).tolist()
        self._squares = [*(speed**2 for speed in supervision.from_mps), np.inf]
        self._top_mps = 1.3 * float(line.limit_mps.max()) + supervision.margin_mps + 5

    def _braking_m(self, rates: Sequence[float], at_m: float, at_mps: float, speed_mps: Array) -> Array:
        """Where a train that brakes through a place at one speed has these others."""
        points = [(at_mps**2, at_m)]
        for back, last in ((True, float(speed_mps.max()) ** 2), (False, 0.0)):
            square, position_m = at_mps**2, at_m
            while square < last if back else square > last:
                section = (bisect.bisect_left if back else bisect.bisect_right)(self._edges_m, position_m) - 1
                step = (bisect.bisect_right if back else bisect.bisect_left)(self._squares, square) - 1
                rate = 2 * max(rates[step] + self._gradient_mps2[section], LEAST_DECELERATION_MPS2)
                edge_m = self._edges_m[section + (not back)]
                bound = min(self._squares[step + 1], last) if back else self._squares[step]
                if abs(bound - square) <= rate * abs(edge_m - position_m):
                    square, position_m = bound, position_m - (bound - square) / rate
                else:
                    square, position_m = square - rate * (edge_m - position_m), edge_m
                points.append((square, position_m))
        squares, places_m = np.transpose(sorted(points))
        return np.interp(speed_mps**2, squares, places_m)

    def places_m(self, target: Target, speed_mps: ArrayLike) -> dict[str, Array]:
        """Where the front of a train at each of these speeds meets each curve."""
        data, speed = self._data, np.asarray(speed_mps, dtype=float)
        highest = speed * (1 + data.speed_uncertainty)
        foot_mps = float(ceiling_mps("ebd", target.speed_mps)) if target.speed_mps else 0.0
        ebd, unsure = self._braking_m(data.safe_mps2, target.at_m, foot_mps, np.stack([speed, highest]))
        ebi = unsure - data.emergency_delay_s * highest
        sbd = np.inf if target.speed_mps else self._braking_m(data.service_mps2, target.at_m, 0.0, speed)
        sbi = np.minimum(ebi, sbd) - data.service_delay_s * speed
        return {"ebd": ebd, "ebi": ebi, "sbi": sbi, "permitted": sbi - (_DRIVER_S + data.lead_s) * speed}

    def floor_mps(self, curve: str, target: Target) -> float:
        """A curve falls no lower than this."""
        if target.speed_mps:
            return float(ceiling_mps(curve, target.speed_mps))
        return 0.0 if curve == "ebd" else self._data.release_mps

    def speeds_mps(self, curve: str, targets: Sequence[Target], position_m: Array) -> Array:
        """The lowest of these targets' curves at each place; infinite where all are far away."""
        lowest = np.full(len(position_m), np.inf)
        for target in targets:
            floor_mps = self.floor_mps(curve, target)
            speeds = np.arange(max(self._top_mps - floor_mps, 1) // _SPEED_STEP_MPS, -1, -1)
            speeds = floor_mps + _SPEED_STEP_MPS * speeds
            places_m = self.places_m(target, speeds)[curve]
            # Past the start of a limit, the limit itself holds.
            rows = position_m >= max(places_m[0], target.known_at_m)
            rows &= position_m <= (target.at_m if target.speed_mps else np.inf)
            lowest[rows] = np.minimum(lowest[rows], np.interp(position_m[rows], places_m, speeds))
        return lowest

    def supervised_mps(
        self, curve: str, limits: Sequence[Target], position_m: Array, authority_m: Array
    ) -> Array:
        """`authority_m` has, for each place, where the train must stop next; infinite for nowhere."""
        lowest = self.speeds_mps(curve, limits, position_m)
        for end_m in np.unique(authority_m[np.isfinite(authority_m)]).tolist():
            rows = authority_m == end_m
            lowest[rows] = np.minimum(lowest[rows], self.speeds_mps(curve, [Target(end_m)], position_m[rows]))
        return lowest

    def columns(
        self, limits: Sequence[Target], position_m: Array, authority_m: Array, limit_mps: Array
    ) -> dict[str, Array]:
        """For a trace. The EBD has a value only where the EBI has left its ceiling."""
        ebd, *others = (self.supervised_mps(curve, limits, position_m, authority_m) for curve in CURVES)
        braking = np.isfinite(ebd) & (others[0] < ceiling_mps("ebi", limit_mps))
        return {"ebd_mps": np.where(braking, ebd, np.nan)} | {
            f"{curve}_mps": np.minimum(speeds, ceiling_mps(curve, limit_mps))
            for curve, speeds in zip(CURVES[1:], others, strict=True)
        }
