"""A plan as a result: its summary, curve, trace and report."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..formats.scenario import Scenario
from ..models.errors import InputError
from ..models.etcs import Curves, limit_targets
from ..models.journey import Journey, TimingPoint
from ..models.line import Line
from ..models.train import KMH, KWH, Train
from ..ocp.heavy_haul.settings import HeavyHaulSettings
from ..planning.heavy_haul.plans import drivable
from ..planning.point_mass.fastest import UNRESTRAINED, Restraint, fastest, fastest_speeds
from ..planning.point_mass.optimal import optimal
from ..planning.point_mass.plan import Course, Plan
from ..planning.point_mass.supervised import authority_m
from ..planning.point_mass.timing import running_times_s
from ..planning.point_mass.windows import check_windows
from .reports import metrics, plots, timing
from .reports.page import report
from .result import Columns, Result


def _etcs_columns(course: Course) -> Columns:
    if (supervision := course.journey.supervision) is None:
        return {}
    at_m, curves = course.position_m, Curves(supervision, course.line, course.train.length_m)
    return curves.columns(
        limit_targets(course.line), at_m, authority_m(course.journey, at_m), course.limit_mps
    )


def _curve(plan: Plan) -> Columns:
    """A row per node. Its forces hold up to the next row."""
    course = plan.course
    forces = zip(("traction_kn", "dynamic_brake_kn", "air_brake_kn"), plan.forces_n, strict=True)
    return (
        {
            "time_s": plan.time_s,
            "position_m": course.position_m,
            "speed_mps": plan.speed_mps,
            "limit_mps": course.limit_mps,
        }
        | _etcs_columns(course)
        | {name: np.append(force, 0.0) / 1e3 for name, force in forces}
        | {"net_energy_kwh": np.cumsum([0.0, *plan.supply_j]) / KWH}
    )


def _with_dwells(curve: Columns, plan: Plan) -> Columns:
    """The curve with a second row at each stop, for the departure."""
    dwell_s = np.array(plan.course.journey.dwell_s)
    stops = plan.course.stop_nodes[:-1][dwell_s > 0]
    trace = {
        name: np.insert(column, stops, 0.0 if name.endswith("_kn") else column[stops])
        for name, column in curve.items()
    }
    trace["time_s"][stops + np.arange(len(stops)) + 1] += dwell_s[dwell_s > 0]
    return trace


def _timed(plan: Plan, journey: Journey) -> dict[TimingPoint, tuple[float, float]]:
    """The time and the speed at each timing point."""
    timed, dwells_s = {}, dict(zip(journey.stops_m, plan.course.journey.dwell_s, strict=False))
    for point in journey.timing_points:
        node, dwell_s = (
            plan.course.node_at(point.at_m),
            dwells_s[point.at_m] if point.event == "departure" else 0,
        )
        timed[point] = float(plan.time_s[node] + dwell_s), float(plan.speed_mps[node])
    return timed


def _task(scenario: Scenario) -> tuple[tuple[Train, Line, Journey, Restraint], Sequence[str]]:
    """What to plan, with notes: within a heavy-haul controller's margins wherever it can do the task."""
    train, journey, settings = scenario.train, scenario.journey, scenario.controller
    own, coupled = (train, journey.restricting(scenario.line), journey, UNRESTRAINED), len(train.vehicles) > 1
    if not (isinstance(settings, HeavyHaulSettings) and scenario.controlled and coupled):
        return own, ()
    if scenario.plan.conventions == "trainruns":
        return own, ()
    try:
        task, notes = drivable(train, scenario.line, journey, settings)
        running_times_s(fastest(*task), task[2], " at the controller's margins")
    except InputError as error:
        return own, [f"the plan is at the train's own limits, since the controller cannot drive it: {error}"]
    return task, ["the plan keeps the controller's margins and rates", *notes]


def planned(scenario: Scenario, method: str) -> Result:
    (train, line, journey, restraint), said = _task(scenario)
    notes = [*said, *scenario.unused("a plan makes its own curve", "reference_kmh", "curve")]
    if scenario.plan.conventions == "trainruns":
        course = Course.as_trainruns(train, line, journey)
        quickest = Plan(course, fastest_speeds(course))
        notes.append(
            "computed as TrainRuns.jl does: explicit steps of 20 m, with the gradient under the front"
        )
    else:
        quickest = fastest(train, line, journey, restraint)
    running_times_s(quickest, journey)  # refuses too short a time, whatever the method
    if journey.timing_points:
        check_windows(quickest, journey)
        notes += ["the fastest run does not wait for the windows of timing points"] * (method == "fastest")
    plan = quickest if method == "fastest" else optimal(train, line, journey, restraint)
    if method == "optimal" and journey.time_s is None and not journey.has_windows:
        notes.append(
            f"no time was given, so the plan has {100 * journey.slack:g}% slack over the fastest running time"
        )

    journey = replace(plan.course.journey, supervision=scenario.journey.supervision)
    course = replace(
        plan.course, train=scenario.train, line=journey.restricting(scenario.line), journey=journey
    )
    plan = replace(plan, course=course)  # so that the limits shown are the line's own
    curve = _curve(plan)
    trace = _with_dwells(curve, plan)
    figures = {
        "violations": [],
        "method": method,
        "time_s": float(plan.time_s[-1]),
        "fastest_time_s": float(quickest.time_s[-1]),
        "distance_m": journey.end_m - journey.start_m,
        "max_overspeed_kmh": round(float(max((plan.speed_mps - course.limit_mps).max(), 0)) / KMH, 4),
        **metrics.energies(
            curve["net_energy_kwh"], *(float(force @ course.length_m) for force in plan.forces_n)
        ),
        "solver": "portable" if plan.iterations else "none",
        "solver_iterations": plan.iterations,
        "stops": [
            {"position_m": at, "arrival_s": float(t)}
            for at, t in zip(journey.stops_m, plan.arrivals_s, strict=True)
        ],
    } | timing.timing_figures(_timed(plan, scenario.journey))
    summary = metrics.summary(scenario, figures, notes)

    def page() -> str:
        other = ("fastest", quickest.course.position_m, quickest.speed_mps) if method == "optimal" else None
        return report(
            f"{method.capitalize()} plan",
            summary,
            [plots.journey(scenario, [trace], other)],
            scenario.settings("task"),
        )

    return Result(summary, trace, page, curve)
