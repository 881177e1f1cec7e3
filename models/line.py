"""A line: sections of constant gradient, curvature and speed limit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .wayside import PowerLimit, Tunnel

Array = NDArray[np.float64]
Steps = tuple[ArrayLike, ArrayLike]
"""Positions, and the value that holds from each of them on."""
_AT_STATION_M = 1.0


def step_values(steps: Steps, position_m: ArrayLike) -> Array:
    starts, values = (np.asarray(column, dtype=float) for column in steps)
    return values[np.maximum(np.searchsorted(starts, position_m, side="right") - 1, 0)]


def lowest_under(steps: tuple[Array, Array], train_length_m: float) -> tuple[Array, Array]:
    """The lowest value under a train, by the position of its front."""
    changes = np.flatnonzero(np.diff(steps[1], prepend=np.nan) != 0)
    starts, values = steps[0][changes], steps[1][changes]
    cleared = starts[1:] + train_length_m
    fronts = np.unique(np.concatenate([starts, cleared]))
    first = np.searchsorted(cleared, fronts, side="right")
    last = np.searchsorted(starts, fronts, side="right")
    return fronts, np.array([values[i:j].min() for i, j in zip(first, last, strict=True)])


class Station(NamedTuple):
    name: str
    at_m: float


@dataclass(frozen=True, eq=False)
class Line:
    """Section i runs from `edges_m[i]` to `edges_m[i + 1]`, and the first edge is 0.

    Before 0 the track is level and straight under the first limit; past the end the last section goes on.
    """

    name: str
    edges_m: Array
    gradient: Array  # rise per metre
    curvature: Array  # 1/m, unsigned
    limit_mps: Array
    stops_m: tuple[float, ...] = ()  # between the two ends
    notes: tuple[str, ...] = ()  # what the reader changed or assumed
    origin_m: float = 0.0  # how its file marks the start,
    counts_down: bool = False  # and which way it counts from there
    stations: tuple[Station, ...] = ()  # in order, with any at the ends
    adhesion_weight: float = 0.0  # the ETCS national values M_NVAVADH
    build_up_factor: float = 1.0  # and Kt_int
    tunnels: tuple[Tunnel, ...] = ()  # in order, with no overlap
    power_limits: tuple[PowerLimit, ...] = ()  # likewise

    @classmethod
    def from_steps(
        cls,
        name: str,
        length_m: float,
        limits: Steps,
        gradients: Steps = ([0.0], [0.0]),
        curvatures: Steps = ([0.0], [0.0]),
        stops_m: tuple[float, ...] = (),
        notes: tuple[str, ...] = (),
    ) -> Line:
        tables = (gradients, curvatures, limits)
        starts = np.unique(np.concatenate([[0.0], *(np.asarray(table[0], dtype=float) for table in tables)]))
        starts = starts[starts < length_m]
        gradient, curvature, limit = (step_values(table, starts) for table in tables)
        return cls(name, np.append(starts, length_m), gradient, np.abs(curvature), limit, stops_m, notes)

    @property
    def length_m(self) -> float:
        return float(self.edges_m[-1])

    def place(self, position_m: float) -> str:
        """A position in words, with the station there or those on either side."""
        behind = [name for name, at_m in self.stations if at_m <= position_m + _AT_STATION_M]
        ahead = [name for name, at_m in self.stations if at_m >= position_m - _AT_STATION_M]
        if not self.stations:
            return f"{position_m:.0f} m"
        if len(behind) + len(ahead) > len(self.stations):
            near = min(self.stations, key=lambda station: abs(station.at_m - position_m)).name
        elif behind and ahead:
            near = f"between {behind[-1]} and {ahead[0]}"
        else:
            near = f"after {behind[-1]}" if behind else f"before {ahead[0]}"
        return f"{position_m:.0f} m ({near})"

    def from_marks(self, marks_m: Array) -> Array:
        """The positions of places that are marked as in its own file."""
        return np.round((marks_m - self.origin_m) * (-1 if self.counts_down else 1), 6) + 0.0

    def reversed(self) -> Line:
        """As a train meets it that starts at the far end."""

        def turned(stretch: Tunnel | PowerLimit) -> tuple[float, float]:
            return self.length_m - stretch.to_m, self.length_m - stretch.from_m

        edges = self.length_m - self.edges_m[::-1]
        kept = np.diff(edges) > 0  # rounding may close a sliver
        return replace(
            self,
            edges_m=np.append(edges[:-1][kept], edges[-1]),
            gradient=0.0 - self.gradient[::-1][kept],
            curvature=self.curvature[::-1][kept],
            limit_mps=self.limit_mps[::-1][kept],
            stops_m=tuple(self.length_m - at_m for at_m in self.stops_m[::-1]),
            origin_m=self.origin_m + (-self.length_m if self.counts_down else self.length_m),
            counts_down=not self.counts_down,
            tunnels=tuple(Tunnel(*turned(one), *one[2:]) for one in self.tunnels[::-1]),
            power_limits=tuple(PowerLimit(*turned(one), *one[2:]) for one in self.power_limits[::-1]),
            stations=tuple(Station(name, self.length_m - at_m) for name, at_m in self.stations[::-1]),
        )

    def cut_at(self, positions_m: ArrayLike) -> Line:
        """The same line, with sections that also begin at these places."""
        edges = np.unique([*self.edges_m, *np.clip(positions_m, 0, self.length_m)])
        old = np.searchsorted(self.edges_m, edges[:-1], side="right") - 1
        sections = {name: getattr(self, name)[old] for name in ("gradient", "curvature", "limit_mps")}
        return replace(self, edges_m=edges, **sections)

    def restricted(self, from_m: float, to_m: float, limit_mps: float) -> Line:
        line = self.cut_at([from_m, to_m])
        inside = (line.edges_m[:-1] >= from_m) & (line.edges_m[:-1] < to_m)
        return replace(line, limit_mps=np.minimum(line.limit_mps, np.where(inside, limit_mps, np.inf)))

    def rise_m(self, position_m: ArrayLike, curve_resistance_m: float = 0.0) -> Array:
        """Height above the start, with curves counted as the climb that resists as much."""
        slope = self.gradient + curve_resistance_m * self.curvature
        heights = np.concatenate([[0.0], np.cumsum(slope * np.diff(self.edges_m))])
        position = np.asarray(position_m, dtype=float)
        beyond = np.maximum(position - self.length_m, 0.0)
        return np.interp(position, self.edges_m, heights) + slope[-1] * beyond

    def limits_over(self, train_length_m: float) -> tuple[Array, Array]:
        """The limit by the position of a train's front: each holds until the tail has left it."""
        return lowest_under((self.edges_m[:-1], self.limit_mps), train_length_m)
