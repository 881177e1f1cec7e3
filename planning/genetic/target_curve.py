"""Plans a target curve by the genetic algorithm, beside a rule-based driver on the same task."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from ...formats.scenario import Scenario
from ...models.line import Array
from ...ocp.target_curve import EARLY_SHARE, Figures, fitness
from ..checkpoint import Checkpoint
from ..executor import Workers, workers
from ..point_mass.driving_rules import check_recharging, lost_to_brake_pipe_s
from ..point_mass.fastest import fastest
from ..point_mass.timing import leg_times_s, running_times_s
from ..point_mass.windows import check_windows, settled, untimed
from .evaluation import Evaluator, Order
from .floors import Floors, floors
from .programme import Programme, Task, Trials
from .search import Individual, Search
from .seeds import seeds

_RULES_TRIES = 10
_MARGIN_FACTORS = (1.0, 1.5, 2.0, 3.0, 4.0)
_EMERGENCY_TRIES = 4
_WINDOW_MARGIN_S = 10.0
_NEARLY_DUE_SHARE = 0.002


@dataclass(frozen=True)
class Evolved:
    """Every figure is from the full plant."""

    task: Task
    due_s: float
    winner: Programme
    emergency_n: float
    rules: Programme
    finalists: list[Individual]
    history: list[float]
    candidates: int
    floors: Floors


def _hurried_s(task: Task) -> Array:
    return Trials(task, full=False).run(task.by_rules("power"))[1]


def timed(scenario: Scenario) -> Task:
    train, line, journey = scenario.train, scenario.line, scenario.journey
    quickest = fastest(train, line, journey)
    tolerance = scenario.controller.speed_tolerance if scenario.controlled else 0.0
    if journey.timing_points:
        check_windows(quickest, journey)
        legs_s = tuple(leg_times_s(journey, quickest.arrivals_s))
        hurried = _hurried_s(Task(train, line, untimed(journey), scenario.plan, legs_s, tolerance))
        journey, _ = settled(quickest, journey, hurried, _WINDOW_MARGIN_S)
    running_s: Array = running_times_s(
        replace(quickest, course=replace(quickest.course, journey=journey)), journey
    )
    check_recharging(quickest.course, running_s + lost_to_brake_pipe_s(quickest))
    if journey.arrivals_s is None:
        running_s = running_s.sum(keepdims=True)
    task = Task(train, line, journey, scenario.plan, tuple(running_s.tolist()), tolerance)
    if journey.time_s is None:  # the slack counts from a driver who never eases off
        return replace(task, running_s=tuple(((1 + journey.slack) * _hurried_s(task)).tolist()))
    return task


def _rule_based(task: Task, evaluate: Evaluator) -> tuple[Programme, tuple[Figures, Figures]]:
    """The fitter of two habits on descents, at the least speed margin that keeps every hard condition."""
    tried = []
    for factor in _MARGIN_FACTORS:
        habits = [task.by_rules(notch=notch, margin_factor=factor) for notch in (8, 0)]
        coarse = evaluate(habits, Order(False, _RULES_TRIES))
        fine = evaluate([programme for programme, _ in coarse], Order(True, _RULES_TRIES // 2))
        tried += [
            (programme, (rough, figures))
            for (_, rough), (programme, figures) in zip(coarse, fine, strict=True)
        ]
        if any(not figures.breach for _, figures in fine):
            break
    return min(tried, key=lambda one: fitness(one[1][1], tried[0][1][1], task.settings))


def _least_j(evaluate: Evaluator, known: list[Programme]) -> float:
    """That of the most frugal known programme that is on time and keeps every hard condition."""
    runs = [run for _, run in evaluate(known, Order(False, 4))] if known else []
    valid = [run.energy_j for run in runs if not run.breach and run.late_s < EARLY_SHARE * run.time_s]
    return min(valid, default=math.inf)


def prepared(task: Task, floor_n: float, pool: Workers, onboard_j: float | None = None) -> Search:
    """The budget of energy counts from `onboard_j`, or else from the most frugal of the first programmes."""
    rules, (rough, fine) = _rule_based(task, Evaluator(task, pool))
    if (
        len(task.running_s) == 1 and fine.early_s < _NEARLY_DUE_SHARE * task.due_s
    ):  # so as to be no slower than that driver
        task = replace(task, running_s=(task.running_s[0] - fine.early_s,))
    evaluate, known = Evaluator(task, pool), seeds(task, rules, floor_n, pool) if task.settings.seeded else []
    saved_j = rough.energy_j - _least_j(evaluate, known) if onboard_j is None else fine.energy_j - onboard_j
    rough, fine = (scale._replace(least_j=scale.energy_j - saved_j) for scale in (rough, fine))
    return Search(task, evaluate, rules, known, (rough, fine))


def evolve(
    scenario: Scenario,
    task: Task,
    progress: Callable[[float], None],
    checkpoint: str | Path | None = None,
    onboard_j: float | None = None,
) -> Evolved:
    saved = Checkpoint(checkpoint, scenario.fingerprint())
    saved.load()  # refuses another's before any work is done
    lowest = floors(task)
    full = Trials(task, full=True)  # compiled once, before the workers start
    with workers(scenario.compute.workers, scenario.compute.cluster) as pool:
        search = prepared(task, lowest.larger_n, pool, onboard_j)
        search.run(saved, progress)
        if task.settings.pareto:
            search.add_punctual()

    ranked = sorted(search.population, key=lambda one: fitness(one.figures, search.scales[1], task.settings))
    tried = []
    for one in ranked[:_EMERGENCY_TRIES]:
        tried.append((full.emergency_n(one.programme), one.programme))
        if tried[-1][0] <= 1e3 * task.settings.emergency_limit_kn:
            break
    emergency_n, winner = min(tried)
    saved.finish()
    return Evolved(
        search.task,
        task.due_s,
        winner,
        emergency_n,
        search.like,
        search.population,
        search.history,
        search.candidates,
        lowest,
    )
