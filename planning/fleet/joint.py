"""The joint optimum of trains on one substation, with every departure and arrival fixed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...models.errors import InputError, ToolchainError
from ...models.line import Array
from ...models.point import PointMass
from ...ocp import fleet
from ..point_mass.plan import Plan

MOST_SECONDS = 20_000  # that all trains together are running
_TRACK_SPACING_M = 10.0
_SHORTEST_INTERVAL_S = 0.05
_RAMP_MPS2 = 3.0  # of the ceiling on either side of a limit: steeper than any train, and so never in its way
_IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "max_iter": 400,
    "tol": 1e-4,
    "acceptable_tol": 1e-2,
    "mu_strategy": "adaptive",
}


@dataclass(frozen=True, eq=False)
class Run:
    """One leg of one train. Forces and energies are by interval, and the rest by instant."""

    train: int
    time_s: Array  # on the substation's clock
    position_m: Array
    speed_mps: Array
    forces_n: Sequence[Array]  # traction, dynamic brake and air brake
    supply_j: Array  # without the auxiliaries

    def by_second_j(self, seconds: int) -> Array:
        return np.diff(np.interp(np.arange(seconds + 1), self.time_s, np.cumsum([0.0, *self.supply_j])))


def own_runs(plans: Sequence[Plan], departures_s: Sequence[float]) -> list[Run]:
    """The legs of trains that each drive their own plan."""
    runs = []
    for train, (plan, departure_s) in enumerate(zip(plans, departures_s, strict=True)):
        course, spent_s = plan.course, plan.course.running_s(plan.speed_mps)
        pulled_j, braked_j = (force_n * course.length_m for force_n in plan.forces_n[:2])
        supply_j = course.train.supply_j(pulled_j, braked_j, course.length_m, spent_s)
        supply_j -= course.train.auxiliary_w * spent_s
        for first, last in zip([0, *course.stop_nodes], course.stop_nodes, strict=False):
            cells, nodes = slice(first, last), slice(first, last + 1)
            time_s = np.cumsum([0.0, *spent_s[cells]])
            time_s += departure_s + plan.time_s[last] - time_s[-1]
            forces_n = [force_n[cells] for force_n in plan.forces_n]
            runs.append(
                Run(train, time_s, course.position_m[nodes], plan.speed_mps[nodes], forces_n, supply_j[cells])
            )
    return runs


def seconds_of(runs: Sequence[Run]) -> int:
    return math.ceil(max(run.time_s[-1] for run in runs) + 1e-9)


def auxiliaries_j(runs: Sequence[Run], power_w: float, seconds: int) -> Array:
    """By train and second, from each one's first departure to its last arrival."""
    trains = dict.fromkeys(run.train for run in runs)
    spans = [[run.time_s[end] for run in runs if run.train == one for end in (0, -1)] for one in trains]
    return np.array([power_w * np.diff(np.clip(np.arange(seconds + 1), min(s), max(s))) for s in spans])


def _leg(run: Run, plan: Plan) -> fleet.Leg:
    course, (first_s, last_s), (from_m, to_m) = plan.course, run.time_s[[0, -1]], run.position_m[[0, -1]]
    whole_s = np.arange(math.ceil(first_s + _SHORTEST_INTERVAL_S), last_s - _SHORTEST_INTERVAL_S)
    time_s = np.array([first_s, *whole_s, last_s])
    track_m = np.linspace(from_m, to_m, math.ceil((to_m - from_m) / _TRACK_SPACING_M) + 4)
    middles_m, reach_m = course.position_m[:-1] + course.length_m / 2, track_m[1] - track_m[0]
    near = (course.position_m >= from_m) & (course.position_m <= to_m)
    apart_m = np.maximum(np.abs(track_m[:, None] - course.position_m[near]) - reach_m, 0)
    return fleet.Leg(
        time_s,
        np.interp(time_s, run.time_s, run.position_m),
        np.interp(time_s, run.time_s, run.speed_mps),
        track_m,
        np.interp(track_m, middles_m, course.slope),
        np.interp(track_m, middles_m, course.tunnel_drag),
        np.minimum(
            np.sqrt(course.allowed_mps[near] ** 2 + 2 * _RAMP_MPS2 * apart_m).min(axis=1),
            np.interp(track_m, course.position_m, course.allowed_mps),
        ),
    )


def together(runs: Sequence[Run], plans: Sequence[Plan]) -> tuple[list[Run], int]:
    """The same legs, driven for the least energy from the substation; and IPOPT's iterations.

    The problem is not convex, so this is the optimum nearest to the trains' own plans.
    """
    train, seconds = plans[0].course.train, seconds_of(runs)
    if (running_s := sum(np.ptp(run.time_s) for run in runs)) > MOST_SECONDS:
        raise InputError(
            f"fleet: the trains run for {running_s:.0f} s in all; a joint plan takes {MOST_SECONDS} s at most"
        )
    legs = [_leg(run, plans[run.train]) for run in runs]
    base_j = auxiliaries_j(runs, train.auxiliary_w, seconds).sum(axis=0)
    opti, each = fleet.problem(PointMass(train), legs, base_j / train.inertia_kg)
    opti.solver("ipopt", {"print_time": False, "detect_simple_bounds": True}, _IPOPT)
    try:
        solution = opti.solve()
    except RuntimeError:
        raise ToolchainError(
            f"IPOPT found no joint plan ({opti.stats().get('return_status', 'it did not start')}); "
            "a timetable with more slack is easier"
        ) from None

    found = []
    for run, leg, variables in zip(runs, legs, each, strict=True):
        position_m, speed_mps, *forces = (
            np.maximum(np.ravel(solution.value(one)), 0) for one in variables.values()
        )
        forces_n, length_m, spent_s = (
            [train.inertia_kg * one for one in forces],
            np.diff(position_m),
            np.diff(leg.time_s),
        )
        supply_j = train.supply_j(forces_n[0] * length_m, forces_n[1] * length_m, length_m, spent_s)
        found.append(
            Run(
                run.train, leg.time_s, position_m, speed_mps, forces_n, supply_j - train.auxiliary_w * spent_s
            )
        )
    return found, solution.stats()["iter_count"]


def moved(run: Run, by_s: float) -> Run:
    return replace(run, time_s=run.time_s + by_s)
