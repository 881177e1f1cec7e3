"""A planned run: speeds at the nodes of a grid, and the times, forces and energies that follow."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...models.journey import Journey
from ...models.line import Array, Line, step_values
from ...models.point import felt_slopes, power_limits_w, tunnel_drags
from ...models.train import GRAVITY, Train
from .supervised import levelling_m, permitted_mps

_FIRST_CELL_M = 0.1
_GROWTH = 1.12
_SAME_NODE_M = 0.02
_TRAINRUNS_STEP_M = 20.0


@dataclass(frozen=True, eq=False)
class Course:
    """A journey cut into cells, with a node at every stop and every change of limit."""

    train: Train
    line: Line
    journey: Journey
    position_m: Array
    stepwise: bool = False  # forces are taken at the start of a cell, and the slope under the front

    @classmethod
    def as_trainruns(cls, train: Train, line: Line, journey: Journey) -> "Course":
        """Cut up as TrainRuns.jl does it, for comparison with its results."""
        wanted = np.concatenate([line.edges_m, line.limits_over(train.length_m)[0]])
        nodes = _with_nodes(np.array([journey.start_m, *journey.stops_m]), wanted, _SAME_NODE_M)
        steps = [np.arange(a, b, min(_TRAINRUNS_STEP_M, (b - a) / 2)) for a, b in pairwise(nodes)]
        position = _with_nodes(nodes, np.concatenate(steps), _SAME_NODE_M / 4)
        return cls(train, line, journey, position, stepwise=True)

    @classmethod
    def of(cls, train: Train, line: Line, journey: Journey, cell_m: float) -> "Course":
        ends = [journey.start_m, *journey.stops_m]
        # Speed changes fastest near a stop, so cells grow from there.
        growing = np.cumsum(
            _FIRST_CELL_M * _GROWTH ** np.arange(np.log(cell_m / _FIRST_CELL_M) / np.log(_GROWTH))
        )
        grades = line.edges_m[1:-1][np.abs(np.diff(line.gradient)) > 1e-3] + train.length_m / 2
        nodes = np.array(ends)
        for wanted, clearance_m in (
            (np.array([point.at_m for point in journey.timing_points]), 0.0),
            (line.limits_over(train.length_m)[0], _SAME_NODE_M),
            (_wayside_m(train, line), _FIRST_CELL_M),
            (levelling_m(train, line, journey), _FIRST_CELL_M),
            ((nodes[:-1] + nodes[1:]) / 2, 0.0),  # a leg needs a node at which the train moves
            (np.concatenate([end + side * growing for end in ends for side in (-1, 1)]), _FIRST_CELL_M / 2),
            (grades, cell_m / 4),
        ):
            nodes = _with_nodes(nodes, wanted, clearance_m)
        pieces = np.ceil(np.diff(nodes) / cell_m).astype(int)
        filled = [
            np.linspace(a, b, n, endpoint=False) for a, b, n in zip(nodes, nodes[1:], pieces, strict=False)
        ]
        return cls(train, line, journey, np.concatenate([*filled, nodes[-1:]]))

    @cached_property
    def length_m(self) -> Array:
        return np.diff(self.position_m)

    @cached_property
    def slope(self) -> Array:
        if self.stepwise:
            return np.diff(self.line.rise_m(self.position_m, self.train.curve_resistance_m)) / self.length_m
        return felt_slopes(self.train, self.line, self.position_m)

    @cached_property
    def limit_mps(self) -> Array:
        """At each node: the lower of the two cells beside it."""
        middles = self.position_m[:-1] + self.length_m / 2
        cells = np.minimum(
            step_values(self.line.limits_over(self.train.length_m), middles), self.train.max_speed_mps
        )
        return np.minimum(np.append(cells, np.inf), np.insert(cells, 0, np.inf))

    @cached_property
    def allowed_mps(self) -> Array:
        """At each node: the limit, or the ETCS permitted speed or a timing point's where that is lower."""
        allowed = np.minimum(
            self.limit_mps, permitted_mps(self.train, self.line, self.journey, self.position_m)
        )
        for point in self.journey.timing_points:
            node = self.node_at(point.at_m)
            allowed[node] = min(allowed[node], point.max_mps)
        return allowed

    def node_at(self, position_m: float) -> int:
        return int(np.abs(self.position_m - position_m).argmin())

    @cached_property
    def tunnel_drag(self) -> Array:
        return tunnel_drags(self.train, self.line, self.position_m)

    @cached_property
    def powers_w(self) -> Array:
        """The limits on traction and on regeneration, by cell and by drive."""
        return power_limits_w(self.train, self.line, self.position_m[:-1] + self.length_m / 2)

    def cuts(self, speed_mps: Array) -> Array:
        """The shares of traction and of the dynamic brake that power limits take, at each cell's speed."""
        if not self.line.power_limits:
            return np.zeros((2, len(self.length_m)))
        full_w = speed_mps * np.array(
            [self.train.traction_n(speed_mps), self.train.dynamic_brake_n(speed_mps)]
        )
        return (
            np.maximum(1 - self.powers_w / np.maximum(full_w, 1e-9)[..., None], 0) @ self.train.drives[:, 2]
        )

    @cached_property
    def stop_nodes(self) -> np.ndarray:
        return np.searchsorted(self.position_m, self.journey.stops_m)

    def running_s(self, speed_mps: Array) -> Array:
        """Time in each cell, at a constant acceleration."""
        return 2 * self.length_m / (speed_mps[:-1] + speed_mps[1:])


def _wayside_m(train: Train, line: Line) -> Array:
    """Where a drive meets or leaves a power limit, and where the train is half way into a tunnel or out."""
    limits_m = np.reshape([limit[:2] for limit in line.power_limits], (-1, 1, 2)) + train.drives[:, :2]
    return np.append(limits_m, np.array([tunnel[:2] for tunnel in line.tunnels]) + train.length_m / 2)


def _with_nodes(nodes: Array, wanted: Array, clearance_m: float) -> Array:
    """Add the wanted nodes that lie inside the run and clear of every other."""
    added: list[float] = []
    for position in np.unique(wanted[(wanted > nodes[0]) & (wanted < nodes[-1])]).tolist():
        after = np.searchsorted(nodes, position)
        gaps = [
            position - nodes[after - 1],
            nodes[after] - position,
            *(position - last for last in added[-1:]),
        ]
        if min(gaps) > clearance_m:
            added.append(position)
    return np.sort(np.concatenate([nodes, added]))


@dataclass(frozen=True, eq=False)
class Plan:
    """Forces and energies are by cell, the rest by node. A stop's time is the arrival there."""

    course: Course
    speed_mps: Array
    iterations: int = 0

    @cached_property
    def time_s(self) -> Array:
        spent = self.course.running_s(self.speed_mps)
        spent[self.course.stop_nodes[:-1]] += self.course.journey.dwell_s
        return np.concatenate([[0.0], np.cumsum(spent)])

    @property
    def arrivals_s(self) -> Array:
        return self.time_s[self.course.stop_nodes]

    @cached_property
    def forces_n(self) -> tuple[Array, Array, Array]:
        """Traction, dynamic brake and air brake. The dynamic brake acts first."""
        course, train, square = self.course, self.course.train, self.speed_mps**2
        middle = np.sqrt((square[:-1] + square[1:]) / 2)
        force = train.inertia_kg * np.diff(square) / (2 * course.length_m)
        force += np.polyval(train.davis[::-1], middle) + GRAVITY * train.mass_kg * course.slope
        force += course.tunnel_drag * train.davis[2] * middle**2
        braking, supplied = (
            np.maximum(-force, 0),
            (1 - course.cuts(middle)[1]) * train.dynamic_brake_n(middle),
        )
        dynamic = np.minimum(braking, np.minimum(train.usable_n(middle)[1], supplied))
        return np.maximum(force, 0), dynamic, braking - dynamic

    @cached_property
    def supply_j(self) -> Array:
        course, (traction, dynamic, _) = self.course, self.forces_n
        works = traction * course.length_m, dynamic * course.length_m
        supply = course.train.supply_j(*works, course.length_m, course.running_s(self.speed_mps))
        supply[course.stop_nodes[:-1]] += course.train.auxiliary_w * np.array(course.journey.dwell_s)
        return supply
