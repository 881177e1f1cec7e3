"""First programmes for the genetic algorithm, read off least-energy plans with capped efforts.

On its own the search seldom finds that a long coast before a descent spares the air brake altogether.
"""

from contextlib import suppress
from dataclasses import replace
from itertools import groupby

import numpy as np

from ...codegen.offline.driver import REGIME
from ...models.errors import RailmpcError
from ...models.line import Array
from ...models.train import KMH, EffortCurve, Vehicle
from ..executor import Workers
from ..point_mass.optimal import optimal
from ..point_mass.plan import Plan
from ..point_mass.timing import arrivals_from, within_margin
from .programme import Programme, Task, Trials
from .variation import gene_count

_PLANS = 8  # whose peaks rise by equal factors from just above the floor to the coupler limit
_ABOVE_FLOOR, _LIMIT_SHARE = 1.04, 0.9
_POWER_SHARE = 0.96  # of the dynamic brake's. Held at its limit of power, a train slowly runs away.
_SPARING_AIR = 0.1
_IDLE_SHARE = 0.03  # of the peak traction counts as coasting
_RAMP_S = 15.0
_TRIES = 2
_AIM_EARLY_SHARE = 0.0007


def _capped(curve: EffortCurve, share: float, power: float = 1.0) -> EffortCurve:
    return replace(
        curve,
        force_n=tuple(min(force, share * curve.peak_n) for force in curve.force_n),
        power_w=power * curve.power_w,
    )


def _plan(task: Task, running_s: Array, pull: float, retard: float) -> Plan:
    def capped(vehicle: Vehicle) -> Vehicle:
        return replace(
            vehicle,
            traction=_capped(vehicle.traction, pull),
            dynamic_brake=_capped(vehicle.dynamic_brake, retard, _POWER_SHARE),
        )

    journey, braking_mps2 = task.journey, 0.5 * task.limits_mps2[1]
    train = replace(
        task.train, vehicles=tuple(map(capped, task.train.vehicles)), max_deceleration_mps2=braking_mps2
    )
    if journey.arrivals_s is None:
        journey = replace(journey, time_s=float(running_s[0]) + sum(journey.dwell_s))
    else:
        journey = replace(journey, arrivals_s=tuple(arrivals_from(journey, running_s).tolist()))
    margin_mps = KMH * task.settings.speed_margin_kmh
    return optimal(*within_margin(train, task.line, journey, margin_mps, task.speed_tolerance))


def _transcribed(task: Task, plan: Plan, style: tuple[float, ...]) -> Programme:
    """A gene for each stretch of pulling, coasting or braking; the shortest go, or the longest are split."""
    position, speed, count = plan.course.position_m, plan.speed_mps, gene_count(task)
    force = plan.forces_n[0] - plan.forces_n[1]
    signs = np.where(np.abs(force) > _IDLE_SHARE * task.peaks_n[0], np.sign(force), 0)
    starts = [next(cells) for _, cells in groupby(range(len(signs)), lambda cell: signs[cell])]
    while len(starts) != count:
        edges = position[[*starts, -1]]
        if len(starts) > count:
            del starts[max(int(np.diff(edges).argmin()), 1)]
        else:
            longest = int(np.diff(edges).argmax())
            starts.insert(
                longest + 1,
                min(int(np.searchsorted(position, edges[longest : longest + 2].mean())), len(signs) - 1),
            )
    pace_mps, genes = float(speed.max()), []
    for first, last in zip(starts, [*starts[1:], len(signs)], strict=True):
        speeds, sign = speed[first : last + 1], signs[first]
        start_m = position[first] - speed[first] * _RAMP_S / 3  # the drives take time to follow
        # A stop, or a much lower limit, is left to the handling.
        if sign < 0 and speeds.min() > speeds.max() / 2:
            genes.append((start_m, REGIME.number("brake"), 8, speeds.min() / task.top_mps))
        else:
            regime = REGIME.number("cruise" if sign > 0 else "coast")
            genes.append((start_m, regime, 8, speeds.max() / pace_mps))
    return Programme.of(style, sorted(np.array(genes).tolist()), [pace_mps] * len(task.running_s))


def _seed(job: tuple[Task, tuple[float, float], float]) -> Programme | None:
    """Time lost to ramps and rules is taken off the plan's, since a faster pace would spoil its coasts."""
    task, shares, margin = job
    trials, style = Trials(task, full=False), (*shares, _SPARING_AIR, _RAMP_S, margin)
    running_s, found = np.array(task.running_s) - _RAMP_S, []
    with suppress(RailmpcError):  # so weak a train may not make the time or the grades
        for _ in range(_TRIES):
            programme = _transcribed(task, _plan(task, running_s, *shares), style)
            late_s = trials.run(programme)[1] - task.running_s
            found.append((np.abs(late_s).sum(), programme))
            running_s -= late_s + _AIM_EARLY_SHARE * running_s
    return min(found)[1] if found else None


def seeds(task: Task, like: Programme, floor_n: float, workers: Workers) -> list[Programme]:
    most_n = _LIMIT_SHARE * 1e3 * task.settings.coupler_limit_kn
    least_n = max(_ABOVE_FLOOR * floor_n, 0.1 * most_n)
    peaks_n = np.geomspace(least_n, max(most_n, least_n), _PLANS)
    shares = dict.fromkeys(task.shares_for(peak_n) for peak_n in peaks_n.tolist())
    return [seed for seed in workers.map(_seed, [(task, pair, like.style[4]) for pair in shares]) if seed]
