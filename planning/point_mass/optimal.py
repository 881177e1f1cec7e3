"""The run of least net energy in a given time."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...codegen.least_energy import LeastEnergySolver
from ...models.errors import ToolchainError
from ...models.journey import Journey
from ...models.line import Array, Line
from ...models.train import GRAVITY, Train
from ...ocp.problem import FAR
from .conflicts import conflict
from .fastest import UNRESTRAINED, Restraint, fastest, fastest_speeds
from .plan import Course, Plan
from .timing import running_times_s
from .windows import Gate, check_windows, gates, plan_pace

_CELLS_PER_LEG = 120
_SHORTEST_CELL_M, _LONGEST_CELL_M = 5.0, 50.0
_LONG_TRAIN_CELLS = 15  # in its own length, over which it blurs every grade
_MOST_STAGES = 6000
_CRAWL_MPS = 0.2
_ITERATIONS = 150
_ENERGY_TOLERANCE = 1e-6
_SLIGHT_J_PER_KG = 10.0  # that tolerance is a share of at least this, for a plan that needs no traction
_TIME_TOLERANCE_S = 0.01
_SPEED_TOLERANCE_MPS = 0.01
_FORCE_TOLERANCE_MPS2 = 0.01
_WINDOW_MARGIN_S = 2 * _TIME_TOLERANCE_S


def first_guess(course: Course, quickest: Array, running_s: float) -> Array:
    """Pull up to the speed that takes the time, coast wherever that is faster, and brake only where one must.

    It keeps a train's momentum, which SQP would win back only a cell at a time.
    """
    from scipy.optimize import brentq  # slow to import

    train = course.train
    a, b, c = (term / train.inertia_kg for term in train.davis)
    gravity = GRAVITY * train.mass_kg / train.inertia_kg * course.slope
    to_end = quickest[-1] ** 2 - 0.2 * (course.position_m[-1] - course.position_m[1:])  # a gentle run-up
    cells = np.column_stack([2 * course.length_m, gravity, to_end, quickest[1:] ** 2]).tolist()

    def cruising(speed_mps: float) -> Array:
        squares = [float(quickest[0]) ** 2]
        for reach, slope, least, most in cells:
            last = squares[-1]
            coasted = last - reach * (a + b * last**0.5 + c * last + slope)
            squares.append(min(max(coasted, least, speed_mps**2), most))
        return np.sqrt(squares)

    def lateness(speed_mps: float) -> float:
        return float(course.running_s(cruising(speed_mps)).sum() - running_s)

    if lateness(_CRAWL_MPS) <= 0:
        return cruising(_CRAWL_MPS)
    return cruising(brentq(lateness, _CRAWL_MPS, quickest.max(), xtol=1e-3))


def converged(
    solver: LeastEnergySolver,
    course: Course,
    quickest: Array,
    guess: Array,
    running_s: float,
    before_each: Callable[[], None] = lambda: None,
    windows: Sequence[Gate] = (),
) -> tuple[Array, int]:
    """The speeds and the iterations, by SQP with a trust region and an augmented Lagrangian for the time."""
    nodes = solver.nodes
    nodes["position_m"] = course.position_m
    nodes["slope"][:-1], nodes["ceiling_mps"] = course.slope, quickest
    nodes["given"][[0, *course.stop_nodes]] = 1
    nodes["speed_mps"], nodes["tunnel_drag"][:-1] = guess, course.tunnel_drag
    timed, bounds = [course.node_at(gate.at_m) for gate in windows], np.reshape(windows, (-1, 4)).T
    for name, column in zip(("earliest_s", "latest_s", "floor_mps"), bounds[1:], strict=True):
        nodes[name][timed] = np.nan_to_num(np.maximum(column, 0), posinf=0)
    solver.forget()

    value, trust, last_j = 3.0, 3.0, np.inf
    for iteration in range(1, _ITERATIONS + 1):
        before_each()
        before = nodes["speed_mps"].copy()
        middle_mps = np.sqrt((before[:-1] ** 2 + before[1:] ** 2) / 2)
        nodes["traction_cut"][:-1], nodes["electric_cut"][:-1] = course.cuts(middle_mps)
        result = solver.iterate(running_s, value, 100 * max(value, 0.1), trust)
        if result is None:
            trust = np.sqrt(trust)
            continue
        value, move = result, np.abs(nodes["speed_mps"] - before).max()
        late_s = nodes["time_s"][-1] - running_s
        on_time = abs(late_s) < _TIME_TOLERANCE_S or (late_s < 0 and value < 1e-6)
        passed_s, worth = nodes["time_s"][timed], nodes["window_value"][timed]
        missed_s = passed_s - np.where(
            worth > 0, bounds[2], np.where(worth < 0, bounds[1], np.clip(passed_s, *bounds[1:3]))
        )
        on_time &= bool((np.abs(missed_s) < _TIME_TOLERANCE_S).all())
        supply_j = Plan(course, nodes["speed_mps"]).supply_j
        # Compared at equal times, since an iterate may be a little late.
        energy_j = supply_j.sum() + (value * late_s + worth @ missed_s) * course.train.inertia_kg
        saved = (last_j - energy_j) / max(np.abs(supply_j).sum(), _SLIGHT_J_PER_KG * course.train.inertia_kg)
        if on_time and (move < _SPEED_TOLERANCE_MPS or abs(saved) < _ENERGY_TOLERANCE):
            return nodes["speed_mps"].copy(), iteration
        if iteration > 10 and saved < _ENERGY_TOLERANCE:  # circling a bend in an effort curve
            trust = max(trust**0.6, 1.0002)
        last_j = energy_j
    raise ToolchainError(
        f"{course.line.name}: the solver found no least-energy plan in {_ITERATIONS} iterations; "
        "try a slightly different time"
    )


def _restrained_solver(
    course: Course, restraint: Restraint, nominal: Train
) -> tuple[LeastEnergySolver, Callable[[], None]]:
    """The solver of `nominal` with the gains of the course's train, and what limits each cell's forces."""
    train, unit_kg, careful = course.train, nominal.inertia_kg, np.isfinite(restraint.drive_rate_n_per_s)
    gain, most = unit_kg / train.inertia_kg, restraint.max_traction_n / unit_kg
    goal = {
        "force_gain": gain,
        "resistance_gain": gain * sum(train.davis) / sum(nominal.davis) if any(nominal.davis) else 1.0,
        "care": float(careful),
        "drive_rate_mps3": min(restraint.drive_rate_n_per_s / unit_kg, FAR),
        "aimed_traction_mps2": most if careful else FAR,
    }
    solver = LeastEnergySolver(nominal, len(course.length_m), goal)
    cells = solver.nodes[:-1]

    def limit_forces() -> None:
        load_n = np.polyval(train.davis[::-1], cells["speed_mps"]) + GRAVITY * train.mass_kg * course.slope
        cells["max_traction_mps2"] = np.maximum(most, load_n / unit_kg + restraint.least_acceleration_mps2)
        cells["max_electric_brake_mps2"], cells["max_air_brake_mps2"] = most, train.air_brake_n / unit_kg

    return solver, limit_forces


def _solve(
    course: Course, running_s: float, restraint: Restraint, nominal: Train, windows: Sequence[Gate] = ()
) -> tuple[Array, int]:
    quickest = fastest_speeds(course, restraint)
    if course.running_s(quickest).sum() >= running_s - _TIME_TOLERANCE_S:
        return quickest, 0
    task = course, quickest, first_guess(course, quickest, running_s), running_s
    if restraint == UNRESTRAINED:
        return converged(LeastEnergySolver(course.train, len(course.length_m)), *task, windows=windows)
    solver, limit_forces = _restrained_solver(course, restraint, nominal)
    return converged(solver, *task, limit_forces, windows)


def _legs(journey: Journey) -> list[Journey]:
    starts, last = (journey.start_m, *journey.stops_m[:-1]), len(journey.stops_m) - 1
    return [
        Journey(start, (stop,), (), journey.start_speed_mps * (i == 0), journey.end_speed_mps * (i == last))
        for i, (start, stop) in enumerate(zip(starts, journey.stops_m, strict=True))
    ]


def _can_be_driven(plan: Plan) -> bool:
    """The solver's force balance is soft, and gives way where the windows ask for too much."""
    course, train, (traction_n, dynamic_n, air_n) = plan.course, plan.course.train, plan.forces_n
    middle_mps = np.sqrt((plan.speed_mps[:-1] ** 2 + plan.speed_mps[1:] ** 2) / 2)
    most_n, _, brakes_n = train.usable_n(middle_mps)
    most_n = np.minimum(most_n, (1 - course.cuts(middle_mps)[0]) * train.traction_n(middle_mps))
    beyond_n = np.maximum(
        traction_n - most_n, np.maximum(dynamic_n + air_n - brakes_n, air_n - train.air_brake_n)
    )
    return bool(beyond_n.max() < _FORCE_TOLERANCE_MPS2 * train.inertia_kg)


def _within_windows(course: Course, quickest: Plan, restraint: Restraint, nominal: Train) -> Plan:
    """The plan's journey has the dwells that it chose."""
    dwell_s, windows = gates(course.journey, _WINDOW_MARGIN_S)
    course = replace(course, journey=replace(course.journey, dwell_s=dwell_s))

    def solved(windows: list[Gate]) -> Plan | None:
        running_s = plan_pace(quickest, windows, course.journey.slack)[-1]
        try:
            plan = Plan(course, *_solve(course, running_s, restraint, nominal, windows[:-1]))
        except ToolchainError:
            return None
        return plan if _can_be_driven(plan) else None

    if not (plan := solved(windows)):
        raise conflict(course, windows, lambda some: solved(some) is not None)
    return plan


def optimal(
    train: Train,
    line: Line,
    journey: Journey,
    restraint: Restraint = UNRESTRAINED,
    nominal: Train | None = None,
) -> Plan:
    """With only a total time, the plan also shares it out among the legs. Likewise within any windows.

    Under a restraint, `nominal` names a train that differs only in load and resistance, whose solver serves.
    """
    quickest, nominal = fastest(train, line, journey, restraint), nominal or train
    distance_m = journey.end_m - journey.start_m
    longest_m = max(_LONGEST_CELL_M, train.length_m / _LONG_TRAIN_CELLS * (restraint != UNRESTRAINED))
    cell_m = np.clip(distance_m / len(journey.stops_m) / _CELLS_PER_LEG, _SHORTEST_CELL_M, longest_m)
    course = Course.of(train, line, journey, max(cell_m, distance_m / _MOST_STAGES))
    if journey.timing_points:
        check_windows(quickest, journey)
        plan = _within_windows(course, quickest, restraint, nominal)
    elif journey.arrivals_s is None:
        plan = Plan(course, *_solve(course, running_times_s(quickest, journey).sum(), restraint, nominal))
    else:
        speeds, iterations = np.zeros_like(course.position_m), 0
        for leg, first, last, time_s in zip(
            _legs(journey),
            [0, *course.stop_nodes],
            course.stop_nodes,
            running_times_s(quickest, journey),
            strict=False,
        ):
            part = replace(
                course,
                journey=replace(leg, supervision=journey.supervision),
                position_m=course.position_m[first : last + 1],
            )
            speeds[first : last + 1], count = _solve(part, time_s, restraint, nominal)
            iterations += count
        plan = Plan(course, speeds, iterations)
    # With next to no slack, only the fastest run's finer grid keeps the time.
    if plan.iterations == 0:
        return replace(quickest, course=replace(quickest.course, journey=plan.course.journey))
    return plan
