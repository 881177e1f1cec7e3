"""The run of least net energy in a given time."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from ..codegen.relaxed import RelaxedSolver
from ..models.errors import ToolchainError
from ..models.journey import Journey
from ..models.line import Array, Line
from ..models.train import Train
from .fastest import fastest, fastest_speeds
from .plan import Course, Plan
from .timing import running_times_s

_CELLS_PER_LEG = 120
_SHORTEST_CELL_M, _LONGEST_CELL_M = 5.0, 50.0
_MOST_CELLS = 6000
_ITERATIONS = 80
_TIME_TOLERANCE_S = 0.01
_SPEED_TOLERANCE_MPS = 0.01


def _first_guess(course: Course, quickest: Array, running_s: float) -> Array:
    """The fastest run, cut off at the speed that makes it take the time."""

    def below(top_mps: float) -> Array:
        # A train that starts or ends faster than that changes speed gently.
        ends = [quickest[i] ** 2 - 0.2 * np.abs(course.position_m - course.position_m[i]) for i in (0, -1)]
        return np.minimum(quickest, np.sqrt(np.maximum(np.maximum(*ends), top_mps**2)))

    def lateness(top_mps: float) -> float:
        return float(course.running_s(below(top_mps)).sum() - running_s)

    return below(brentq(lateness, 0.01, quickest.max()) if lateness(0.01) > 0 else 0.01)


def _solve(course: Course, running_s: float) -> tuple[Array, int]:
    """SQP with a trust region, and an augmented Lagrangian for the time."""
    quickest = fastest_speeds(course)
    if course.running_s(quickest).sum() >= running_s - _TIME_TOLERANCE_S:
        return quickest, 0
    solver = RelaxedSolver(course.train, len(course.length_m))
    nodes = solver.nodes
    nodes["position_m"], nodes["price"] = course.position_m, 1.0
    nodes["slope"][:-1], nodes["ceiling_mps"] = course.slope, quickest
    nodes["given"][[0, *course.stop_nodes]] = 1
    nodes["speed_mps"] = _first_guess(course, quickest, running_s)

    value, trust, last_move = 3.0, 3.0, np.inf
    for iteration in range(1, _ITERATIONS + 1):
        before = nodes["speed_mps"].copy()
        result = solver.iterate(running_s, value, 100 * max(value, 0.1), trust)
        if result is None:
            trust = np.sqrt(trust)
            continue
        value, move = result, np.abs(nodes["speed_mps"] - before).max()
        late_s = nodes["time_s"][-1] - running_s
        on_time = abs(late_s) < _TIME_TOLERANCE_S or (late_s < 0 and value < 1e-6)
        if on_time and move < _SPEED_TOLERANCE_MPS:
            return nodes["speed_mps"].copy(), iteration
        if iteration > 10 and move > 0.9 * last_move:  # circling a bend in an effort curve
            trust = max(trust**0.6, 1.0002)
        last_move = move
    raise ToolchainError(
        f"{course.line.name}: acados found no least-energy plan in {_ITERATIONS} iterations; try a slightly different time"
    )


def _legs(journey: Journey) -> list[Journey]:
    starts, last = (journey.start_m, *journey.stops_m[:-1]), len(journey.stops_m) - 1
    return [
        Journey(start, (stop,), (), journey.start_speed_mps * (i == 0), journey.end_speed_mps * (i == last))
        for i, (start, stop) in enumerate(zip(starts, journey.stops_m, strict=True))
    ]


def optimal(train: Train, line: Line, journey: Journey) -> Plan:
    """With only a total time, the plan also shares it out among the legs."""
    quickest = fastest(train, line, journey)
    running_s = running_times_s(quickest, journey)
    distance_m = journey.end_m - journey.start_m
    cell_m = np.clip(distance_m / len(journey.stops_m) / _CELLS_PER_LEG, _SHORTEST_CELL_M, _LONGEST_CELL_M)
    course = Course.of(train, line, journey, max(cell_m, distance_m / _MOST_CELLS))
    if journey.arrivals_s is None:
        plan = Plan(course, *_solve(course, running_s.sum()))
    else:
        speeds, iterations = np.zeros_like(course.position_m), 0
        for leg, first, last, time_s in zip(
            _legs(journey), [0, *course.stop_nodes], course.stop_nodes, running_s, strict=False
        ):
            part = replace(course, journey=leg, position_m=course.position_m[first : last + 1])
            speeds[first : last + 1], count = _solve(part, time_s)
            iterations += count
        plan = Plan(course, speeds, iterations)
    # With next to no slack, only the fastest run's finer grid keeps the time.
    return quickest if plan.iterations == 0 else plan
