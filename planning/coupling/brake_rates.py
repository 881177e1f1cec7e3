"""The emergency brake rates that make a virtually coupled set shortest."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...codegen.offline.separation import Pair
from ...models.line import Array
from ...models.train import KMH
from ...models.unit import Unit
from ...ocp.coupling.settings import CouplingSettings

GRID_POINTS = 121


def cruising_distance_m(
    ahead: Unit, own: Unit, settings: CouplingSettings, ahead_rate: Array, rate: Array
) -> Array:
    """The safety distance at the cruising speed, on the level."""
    speed = KMH * settings.cruise_kmh
    return Pair(ahead, own, settings).safety_distance_m((0, speed, 0, ahead_rate), (0, speed, 0, rate))


def best_rates(units: Sequence[Unit], settings: CouplingSettings, points: int = GRID_POINTS) -> list[Unit]:
    """The global optimum on a grid. A gap depends on two rates only, so it is a shortest path."""
    grids = [np.linspace(u.brake.lowest_rate_mps2, u.brake.highest_rate_mps2, points) for u in units]
    shortest, came_from = np.zeros(points), []
    for (ahead, own), (before, rates) in zip(pairwise(units), pairwise(grids), strict=True):
        totals = shortest[:, None] + cruising_distance_m(ahead, own, settings, before[:, None], rates)
        came_from.append(totals.argmin(axis=0))
        shortest = totals.min(axis=0)
    path = [int(shortest.argmin())]
    for choice in reversed(came_from):
        path.insert(0, int(choice[path[0]]))
    return [
        replace(unit, brake=replace(unit.brake, rate_mps2=float(grid[index])))
        for unit, grid, index in zip(units, grids, path, strict=True)
    ]
