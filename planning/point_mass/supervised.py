"""The ETCS permitted curve as a plan must keep it."""

import numpy as np

from ...models.etcs import Curves, Target, limit_targets, lowered
from ...models.journey import Journey
from ...models.line import Array, Line
from ...models.train import Train


def authority_m(journey: Journey, position_m: Array) -> Array:
    """Where a train on a clear line must stop next, from each of these places."""
    ends_m = np.array([*journey.stops_m[:-1], np.inf if journey.end_speed_mps else journey.end_m])
    return ends_m[np.searchsorted(ends_m[:-1], position_m)]


def _limits(line: Line, journey: Journey) -> list[Target]:
    """The line's limits have been lowered by any margins, but ETCS supervises the true ones."""
    data = journey.supervision
    assert data
    return [
        Target(at_m, min(speed_mps + data.margin_mps, 2 * speed_mps) / (1 - data.tolerance))
        for at_m, speed_mps, _ in limit_targets(line)
    ]


def permitted_mps(train: Train, line: Line, journey: Journey, position_m: Array) -> Array:
    """Infinite where no target is near, and with no supervision."""
    if (data := journey.supervision) is None:
        return np.full(len(position_m), np.inf)
    speeds = Curves(data, line, train.length_m).supervised_mps(
        "permitted", _limits(line, journey), position_m, authority_m(journey, position_m)
    )
    return lowered(speeds, data.margin_mps, data.tolerance)


def levelling_m(train: Train, line: Line, journey: Journey) -> Array:
    """Where each permitted curve has come down to its limit, or to the release speed."""
    if journey.supervision is None:
        return np.zeros(0)
    curves = Curves(journey.supervision, line, train.length_m)
    targets = [*_limits(line, journey), *map(Target, journey.stops_m)]
    return np.array(
        [curves.places_m(one, curves.floor_mps("permitted", one))["permitted"] for one in targets]
    )
