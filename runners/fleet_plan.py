"""A fleet's joint plan as a result, beside the same trains each on its own optimum."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..codegen.controllers.eco_drive import design
from ..formats.scenario import Scenario
from ..models.errors import InputError
from ..models.line import Array
from ..models.train import KWH
from ..ocp.eco_drive.settings import EcoDriveSettings
from ..planning.eco_drive import timetables
from ..planning.fleet.departures import best_shifts_s
from ..planning.fleet.joint import Run, auxiliaries_j, moved, own_runs, seconds_of, together
from ..planning.point_mass.optimal import optimal
from ..planning.point_mass.plan import Plan
from .reports import metrics, plots, substation
from .reports.page import report
from .result import Columns, Result


def _own_plans(scenario: Scenario) -> list[Plan]:
    """At the times that a closed-loop run has, so that the two can be compared."""
    settings, services = scenario.controller, scenario.services
    if not isinstance(settings, EcoDriveSettings) or len(services) < 2:
        raise InputError(
            f"{scenario.name}: the method fleet needs controller.kind eco-drive, and two or more fleet.trains"
        )
    if any(one.journey.timing_points or one.journey.signals or one.line.power_limits for one in services):
        raise InputError(f"{scenario.name}: a joint plan takes no timing points, signals or power limits")
    plans: dict[int, Plan] = {}
    times = timetables(design(scenario.identifier, scenario.train, settings), services, settings)
    for one, timetable in zip(services, times, strict=True):
        if id(timetable) not in plans:
            due_s = tuple(timetable.due_s.tolist())
            journey = replace(one.journey, time_s=due_s[-1], arrivals_s=due_s)
            plans[id(timetable)] = optimal(scenario.train, journey.restricting(one.line), journey)
    return [plans[id(timetable)] for timetable in times]


def _net_kwh(runs: Sequence[Run], auxiliary_w: float) -> Array:
    """Each train's running total, by the second."""
    by_second_j = auxiliaries_j(runs, auxiliary_w, seconds_of(runs))
    for run in runs:
        by_second_j[run.train] += run.by_second_j(by_second_j.shape[1])
    return np.pad(np.cumsum(by_second_j, axis=1), ((0, 0), (1, 0))) / KWH


def _trace(runs: Sequence[Run], plan: Plan, net_kwh: Array) -> Columns:
    clock_s, time_s = np.arange(len(net_kwh), dtype=float), np.concatenate([run.time_s for run in runs])
    trace = {"time_s": clock_s} | {
        name: np.interp(clock_s, time_s, np.concatenate([getattr(run, name) for run in runs]))
        for name in ("position_m", "speed_mps")
    }
    trace["limit_mps"] = np.interp(trace["position_m"], plan.course.position_m, plan.course.limit_mps)
    row = np.searchsorted(time_s, clock_s + 0.5) - 1
    for kind, name in enumerate(("traction_kn", "dynamic_brake_kn", "air_brake_kn")):
        trace[name] = np.concatenate([np.append(run.forces_n[kind], 0) for run in runs])[row] / 1e3
    return trace | {"net_energy_kwh": net_kwh}


def _unit(runs: Sequence[Run], net_kwh: Array) -> dict[str, Any]:
    works_j = np.sum([np.array(run.forces_n) @ np.diff(run.position_m) for run in runs], axis=0)
    stops = [
        {
            "position_m": round(float(run.position_m[-1]), 3),
            "left_s": float(run.time_s[0]),
            "arrival_s": float(run.time_s[-1]),
        }
        for run in runs
    ]
    return {"violations": [], **metrics.energies(net_kwh, *works_j), "stops": stops}


def planned_together(scenario: Scenario) -> Result:
    plans, auxiliary_w = _own_plans(scenario), scenario.train.auxiliary_w

    def flows(runs: Sequence[Run]) -> dict[str, Array]:
        return substation.flows(_net_kwh(runs, auxiliary_w))

    alone = own_runs(plans, [service.departure_s for service in scenario.services])
    runs, iterations = together(alone, plans)
    figures: dict[str, Any] = {
        f"standalone_{key}": value for key, value in substation.figures(flows(alone), 1.0).items()
    }
    if freedom_s := scenario.fleet.departure_freedom_s:
        figures["fixed_departures_drawn_kwh"] = fixed_kwh = float(flows(runs)["drawn"].sum())
        shifted, more = together(list(map(moved, alone, best_shifts_s(alone, freedom_s))), plans)
        runs, iterations = shifted if flows(shifted)["drawn"].sum() < fixed_kwh else runs, iterations + more

    net_kwh, own = (
        _net_kwh(runs, auxiliary_w),
        [[run for run in runs if run.train == i] for i in range(len(plans))],
    )
    traces = [_trace(*one) for one in zip(own, plans, net_kwh, strict=True)]
    figures = (
        metrics.combined(list(map(_unit, own, net_kwh)), "train")
        | substation.figures(flows(runs), 1.0)
        | figures
    )
    summary = metrics.summary(
        scenario, figures | {"method": "fleet", "solver": "ipopt", "solver_iterations": iterations}
    )

    def page() -> str:
        charts = [plots.speeds_in_time(traces), plots.substation(traces[0]["time_s"], flows(runs))]
        return report("Joint plan", summary, charts, scenario.settings("task", "fleet"))

    return Result(summary, metrics.interleaved(traces), page)
