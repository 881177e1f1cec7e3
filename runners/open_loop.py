"""A notch schedule on the plant, with no controller."""

import time
from dataclasses import replace

import numpy as np

from ..formats.scenario import Scenario
from ..models.errors import InputError
from ..models.train import KMH
from ..ocp.heavy_haul.settings import HeavyHaulSettings
from .loops.controlled_train import Progress
from .loops.couplers import CouplerLog
from .loops.simulation import Simulation
from .reports import metrics, plots
from .reports.page import report
from .result import Result

_SAMPLE_S = 1.0
_ROLL_BACK_M = 10.0
_FOR_A_CONTROLLER = (
    *("end_speed_kmh", "stops_m", "dwell_s", "time_s", "arrivals_s", "slack_percent"),
    *("reference_kmh", "curve", "time_tolerance_s"),
)


def simulated(scenario: Scenario, progress: Progress) -> Result:
    """It ends with the schedule's duration, or when the front reaches the end."""
    schedule, journey = scenario.schedule, scenario.journey
    if schedule is None:
        raise InputError(f"{scenario.name}: has no [schedule]; name a CSV file of notches with --schedule")
    passing = replace(journey, stops_m=(journey.end_m,), dwell_s=(), end_speed_mps=np.inf)
    simulation = Simulation(replace(scenario, journey=passing), "notch")
    limits = scenario.controller if isinstance(scenario.controller, HeavyHaulSettings) else scenario.plan
    log, start_s = CouplerLog(simulation, limits.coupler_limit_kn), simulation.time_s
    times_s = np.unique(
        [*np.arange(0, schedule.duration_s, _SAMPLE_S), *schedule.time_s, schedule.duration_s]
    )
    rows = np.searchsorted(schedule.time_s, times_s, side="right") - 1
    started, commanded = time.perf_counter(), -1
    for time_s, row in zip(times_s.tolist(), rows.tolist(), strict=True):
        if simulation.arrivals or time_s > schedule.duration_s:
            break
        simulation.advance_to(start_s + time_s)
        if row != commanded:
            simulation.command(schedule.notch[row], schedule.air_brake[row])
            commanded = row
        log.sample(notch=int(schedule.notch[row]) if row >= 0 else 0)
        progress(max(time_s / schedule.duration_s, simulation.progress))
    wall_s, totals, trace = time.perf_counter() - started, simulation.totals, log.trace()

    distance_m = totals.position_m - journey.start_m
    figures = {
        "time_s": totals.time_s,
        "distance_m": distance_m,
        "max_speed_kmh": float(trace["speed_mps"].max()) / KMH,
        "mean_speed_kmh": distance_m / totals.time_s / KMH,
    } | metrics.judge_motion(simulation, trace, journey.stop_tolerance_m or _ROLL_BACK_M)
    del figures["fallback_steps"], figures["alerts"], trace["alerts"]
    log.judge(figures)
    notes = scenario.unused("the notches alone drive the train", *_FOR_A_CONTROLLER)
    summary = metrics.summary(scenario, figures | {"real_time_factor": totals.time_s / wall_s}, notes)

    def page() -> str:
        covered = replace(passing, stops_m=(max(float(trace["position_m"].max()), journey.start_m + 1),))
        charts = [plots.journey(replace(scenario, journey=covered), [trace], None), *log.charts(trace)]
        return report("Open-loop run", summary, charts, scenario.settings("task", "plant", "schedule"))

    return Result(summary, trace, page)
