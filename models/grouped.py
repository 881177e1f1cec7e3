"""A train with its vehicles merged into a few, for simulating it many times."""

from dataclasses import replace

import numpy as np

from .chain import Chain
from .train import DraftGear, EffortCurve, Train, Vehicle

_SOLID_FACTOR = 3.0  # over the gear's working stiffness; stiffer would only shorten the step


def _summed(curves: list[EffortCurve]) -> EffortCurve:
    speeds = np.unique(np.concatenate([curve.speed_mps for curve in curves]))
    forces = sum(np.interp(speeds, curve.speed_mps, curve.force_n) for curve in curves)
    power_w = sum(curve.power_w for curve in curves if curve.peak_n) or np.inf
    return EffortCurve(tuple(speeds.tolist()), tuple(np.ravel(forces).tolist()), power_w)


def _in_series(joints: list[DraftGear]) -> DraftGear:
    typical, count = joints[len(joints) // 2], len(joints)
    deflection = np.linspace(0, typical.deflection_m[-1], 5)
    loading, unloading = (
        np.interp(deflection, typical.deflection_m, n) for n in (typical.loading_n, typical.unloading_n)
    )
    solid = max(_SOLID_FACTOR * typical.stiffness_n_per_m, np.max(np.diff(loading) / np.diff(deflection)))
    columns = (tuple(column.tolist()) for column in (count * deflection, loading, unloading))
    return DraftGear(
        sum(joint.slack_m for joint in joints), next(columns), next(columns), next(columns), solid / count
    )


def grouped(train: Train, wagon_groups: int) -> Train:
    """Neighbouring locomotives become one, and the wagons about this many."""
    wagons = sum(not vehicle.powered for vehicle in train.vehicles)
    groups: list[range] = []
    for group in Chain.of(train, max(-(-wagons // wagon_groups), 1)).groups:
        joins = groups and train.vehicles[group.start].powered and train.vehicles[group.start - 1].powered
        groups.append(range(groups.pop().start, group.stop) if joins else group)
    merged = []
    for group, after in zip(groups, [*groups[1:], None], strict=True):
        part = Train("", train.vehicles[group.start : group.stop])
        lead, centre = part.vehicles[0], (group.start + group.stop - 1) // 2
        joints = (
            [v.gear for v in train.vehicles[centre : (after.start + after.stop - 1) // 2]]
            if after
            else [lead.gear]
        )
        merged.append(
            Vehicle(
                lead.name,
                part.mass_kg,
                part.length_m,
                part.inertia_kg / part.mass_kg,
                part.davis,
                _summed([vehicle.traction for vehicle in part.vehicles]),
                _summed([vehicle.dynamic_brake for vehicle in part.vehicles]),
                part.air_brake_n,
                lead.drive_lag_s,
                lead.air_brake_lag_s,
                gear=_in_series(joints),
            )
        )
    return replace(train, vehicles=tuple(merged))
