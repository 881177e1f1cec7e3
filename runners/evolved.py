"""The genetic algorithm's plan as a result: its winner and the rule-based driver, both on the full plant."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..codegen.offline.driver import REGIME
from ..formats.plant import PlantSettings
from ..formats.scenario import Scenario
from ..models.errors import InputError
from ..models.train import KWH
from ..planning.genetic.programme import FULL_STEP_S, STOP_TOLERANCE_M, Programme, Task
from ..planning.genetic.target_curve import Evolved, evolve, timed
from ..planning.point_mass.timing import arrivals_from
from .loops import closed_loop
from .loops.controlled_train import Progress
from .loops.couplers import CouplerLog
from .loops.simulation import Simulation
from .reports import metrics, plots
from .reports.page import report
from .result import Columns, Result

_LEAST_TIME_TOLERANCE_S, _TIME_TOLERANCE = 2.0, 0.005
_CURVE_SPACING_M = 0.05
_COMPARED = ("time_s", "net_energy_kwh", "peak_tension_kn", "peak_compression_kn")


def _driven(
    scenario: Scenario, found: Evolved, programme: Programme
) -> tuple[dict[str, Any], Columns, CouplerLog]:
    task, journey, settings = found.task, found.task.journey, scenario.plan
    simulation = Simulation(replace(scenario, plant=PlantSettings()))
    driver, log = (
        task.driver(simulation.plant),
        CouplerLog(simulation, settings.coupler_limit_kn),
    )
    task.start(driver, programme, FULL_STEP_S)
    outcome = driver.outcome
    while not (outcome.arrived or simulation.stalled):
        simulation.note(driver.step())
        _, regime, notch, _ = programme.genes[outcome.gene]
        log.sample(regime=REGIME.label(int(regime)), notch=int(notch), air_brake_percent=100 * outcome.air)
        simulation.advance_to(simulation.time_s + FULL_STEP_S)

    trace, due_s = log.trace(), np.full(len(journey.stops_m), np.nan)
    due_s[-1] = found.due_s
    if len(task.running_s) > 1:
        due_s = arrivals_from(journey, np.array(task.running_s))
    tolerance_s = max(_LEAST_TIME_TOLERANCE_S, _TIME_TOLERANCE * found.due_s)
    figures = metrics.judge(scenario, simulation, trace, due_s, STOP_TOLERANCE_M, tolerance_s)
    del figures["fallback_steps"], figures["alerts"], trace["alerts"]
    log.judge(figures)
    for name, unit, limit in (
        ("acceleration_mps2", "m/s²", task.limits_mps2[0]),
        ("deceleration_mps2", "m/s²", task.limits_mps2[1]),
        ("jerk_mps3", "m/s³", settings.max_jerk_mps3),
    ):
        figures[f"max_{name}"] = value = getattr(outcome, name)
        if value > limit:
            figures["violations"].append(f"{name.partition('_')[0]} of {value:.2f} {unit}")
    return figures | {"high_force_s": outcome.high_force_s}, trace, log


def _curve(trace: Columns) -> Columns:
    """The rows at which the train has moved on. At a stop, the time is that of the arrival."""
    cells = np.maximum.accumulate(trace["position_m"]) // _CURVE_SPACING_M
    rows = np.flatnonzero(np.diff(cells, prepend=-np.inf))
    curve = {
        name: column[rows] for name, column in trace.items() if "coupler" not in name and "max_" not in name
    }
    return curve | {"speed_mps": np.maximum(curve["speed_mps"], 0)}


def _front(found: Evolved) -> Columns:
    """The finalists that keep every hard condition and that no other beats in all three aims."""
    figures = [one.figures for one in found.finalists if not one.figures.breach]
    aims = np.unique(
        np.reshape(
            [(f.time_s, f.energy_j / KWH, max(f.tension_n, f.compression_n) / 1e3) for f in figures], (-1, 3)
        ),
        axis=0,
    )
    kept = aims[[(aims <= row).all(axis=1).sum() == 1 for row in aims]]
    return dict(zip(("time_s", "net_energy_kwh", "peak_force_kn"), kept.T, strict=True))


def _without_a_curve(scenario: Scenario, task: Task) -> dict[str, Any]:
    """The summary of the scenario's own controller on the same task; empty if it has none that can do it."""
    if not scenario.controlled or scenario.controller.kind != "heavy-haul":
        return {}
    journey = replace(scenario.journey, reference=None)
    if journey.time_s is None and not journey.timing_points:
        journey = replace(journey, time_s=task.due_s)
    try:
        summary = (
            closed_loop(replace(scenario, journey=journey, plant=PlantSettings())).run(lambda _: None).summary
        )
    except InputError:
        return {}
    return summary if summary["limits_held"] else {}


def evolved(scenario: Scenario, progress: Progress, checkpoint: str | Path | None) -> Result:
    settings, task = scenario.plan, timed(scenario)
    onboard = _without_a_curve(scenario, task)
    found = evolve(scenario, task, progress, checkpoint, KWH * onboard["net_energy_kwh"] if onboard else None)
    figures, trace, log = _driven(scenario, found, found.winner)
    rules, rules_trace, _ = _driven(scenario, found, found.rules)
    if (emergency_kn := found.emergency_n / 1e3) > settings.emergency_limit_kn:
        figures["violations"].append(f"coupler force of {emergency_kn:.0f} kN in an emergency application")
    figures |= {"method": "ga", "emergency_peak_kn": emergency_kn, "candidates": found.candidates}
    figures |= {f"rule_based_{key}": rules[key] for key in _COMPARED if key in rules}
    figures |= {f"onboard_{key}": onboard[key] for key in _COMPARED if key in onboard}
    if "peak_tension_kn" in figures:
        figures |= {
            f"floor_{name[:-2]}_kn": force_n / 1e3 for name, force_n in found.floors._asdict().items()
        }
    notes = [f"the rule-based driver broke a limit: {fault}" for fault in rules["violations"]]
    if scenario.journey.time_s is None:
        notes.append(
            f"no time was given, so the plan has {100 * scenario.journey.slack:g}% slack over "
            f"a driver who never eases off: {found.due_s:.0f} s"
        )
    summary, front = metrics.summary(scenario, figures, notes), _front(found) if settings.pareto else None

    def page() -> str:
        other = "rule-based driver", rules_trace["position_m"], rules_trace["speed_mps"]
        charts = [plots.journey(scenario, [trace], other), *log.charts(trace)]
        charts.append(
            plots.front(front, figures) if front else plots.convergence(found.history, settings.generations)
        )
        return report("Target curve", summary, charts, scenario.settings("task", "plan"))

    return Result(summary, trace, page, _curve(trace), front)
