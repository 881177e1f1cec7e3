"""What a railway adds to a drawn journey: tunnels, power limits, ETCS, timing points and its own tables."""

import csv
import math
from pathlib import Path
from typing import Any

import numpy as np

from railmpc.formats import Scenario
from railmpc.models.errors import InputError
from railmpc.models.train import GRAVITY, KMH
from railmpc.planning.point_mass.fastest import fastest
from railmpc.planning.point_mass.plan import Plan
from railmpc.planning.point_mass.timing import leg_times_s
from railmpc.runners.loops import closed_loop

_DRAWS = 20
_STEEPEST_NEUTRAL = 0.015  # railways keep neutral sections off steep climbs
_FLAT_OUT = {"task.slack_percent": 0.01}  # with none at all, a coupled set has no schedule
# On either side of a passing point, a timetable adds this share and these seconds, besides any slack.
_SUPPLEMENTS = {"eco-drive": (0.02, 3.0), "virtual-coupling": (0.1, 5.0), "heavy-haul": (0.05, 30.0)}


def _etcs_table(scenario: Scenario) -> str:
    """A service brake a little weaker than the train's own, but enough for the steepest descent."""
    train = scenario.train
    own_mps2 = min(train.air_brake_n / train.inertia_kg, train.max_deceleration_mps2)
    service = max(0.8 * own_mps2, 0.15 - GRAVITY * scenario.line.gradient.min())
    return (
        f"[etcs]\nemergency_mps2 = [[0, {1.7 * service:.2f}], [100, {1.5 * service:.2f}]]\n"
        f"service_mps2 = {service:.2f}\ndry_factor = 0.85\nwet_factor = 0.9\ntraction_cut_off_s = 1\n"
        f"emergency_build_up_s = {12 if train.pipe else 3}\nservice_build_up_s = {10 if train.pipe else 2}\n"
        "speed_uncertainty_percent = 2\n"
    )


def _as_tables(scenario: Scenario, folder: Path) -> dict[str, Any]:
    """The same line as from/to tables that count from its far end, with a slower category beside ours."""
    line = scenario.line.reversed()
    ends = list(zip(line.edges_m[:-1] + 12_000, line.edges_m[1:] + 12_000, strict=True))
    tables = {
        "gradients": (["gradient_permil"], 1e3 * line.gradient[:, None]),
        "limits": (["limit_own_kmh", "limit_other_kmh"], np.outer(line.limit_mps / KMH, [1, 0.5])),
    }
    folder.mkdir(exist_ok=True)
    for name, (headings, values) in tables.items():
        with (folder / f"{name}.csv").open("w", newline="") as file:
            rows = ([*pair, *row] for pair, row in zip(ends, values.round(6).tolist(), strict=True))
            csv.writer(file).writerows([["from_m", "to_m", *headings], *rows])
    task = scenario.journey
    placed = {"task.start_m": task.start_m, "task.stops_m": list(task.stops_m[:-1])}
    return {"line": str(folder), "reverse": True, "category": "own"} | placed


def _wayside(scenario: Scenario, random: np.random.Generator) -> dict[str, Any]:
    journey, train = scenario.journey, scenario.train
    from_m, to_m = [journey.start_m, *journey.stops_m][
        (leg := random.integers(len(journey.stops_m))) : leg + 2
    ]

    def stretch(length_m: float) -> dict[str, float]:
        at_m = round(from_m + random.uniform(0.2, 0.6) * (to_m - from_m))
        return {"from_m": at_m, "to_m": at_m + max(round(min(length_m, 0.3 * (to_m - from_m))), 1)}

    power_kw = float(np.max((speeds := np.arange(1.0, 20)) * train.traction_n(speeds))) / 1e3
    drawn = {
        "task.tunnels": stretch(random.uniform(100, 5000))
        | {"cross_section_m2": round(random.uniform(22, 90))},
        "task.neutral_sections": stretch(min(random.uniform(0.002, 0.03) * (to_m - from_m), 300)),
        "task.power_limits": stretch(random.uniform(200, 8000))
        | {key: round(random.uniform(0.4, 0.9) * power_kw) for key in ("traction_kw", "regeneration_kw")},
    }
    line, neutral = scenario.line, drawn["task.neutral_sections"]
    near = (line.edges_m[1:] > neutral["from_m"] - 100) & (line.edges_m[:-1] < neutral["to_m"] + 200)
    if line.gradient[near].max() > _STEEPEST_NEUTRAL:
        del drawn["task.neutral_sections"]
    return {key: value for key, value in drawn.items() if random.random() < 0.5}


def _windows(
    scenario: Scenario, passing: list[dict[str, float]], random: np.random.Generator
) -> dict[str, Any]:
    """Around the times of a run whose slack over the controller's shortest times is shared out unevenly."""
    journey, quickest = scenario.journey, fastest(scenario.train, scenario.line, scenario.journey)
    share, more_s = _SUPPLEMENTS[scenario.controller.kind] if passing else (0, 0)
    course, own_s = quickest.course, leg_times_s(journey, closed_loop(scenario.changed(_FLAT_OUT)).due_s)
    paces = own_s / leg_times_s(journey, quickest.arrivals_s)
    places = sorted([*passing, *({"at_m": at_m} for at_m in journey.stops_m)], key=lambda one: one["at_m"])
    running_s = np.cumsum(
        [0, *course.running_s(quickest.speed_mps) * paces.repeat(np.diff([0, *course.stop_nodes]))]
    )
    steps_s = np.diff(np.interp([one["at_m"] for one in places], course.position_m, running_s), prepend=0)
    keys: dict[str, Any] = {"task.passing": [], "task.arrival_windows": [], "task.departure_windows": []}
    time_s = 0.0
    for place, step_s in zip(places, steps_s, strict=True):
        time_s += step_s * (1 + share + journey.slack * random.uniform(0.3, 1.7)) + more_s
        width_s = random.uniform(0, 0.1) * step_s * (random.random() < 0.85)
        window = {"earliest_s": round(time_s - width_s), "latest_s": math.ceil(time_s + width_s)}
        if place["at_m"] not in journey.stops_m:
            keys["task.passing"].append(
                place | {key: value for key, value in window.items() if random.random() < 0.8}
            )
            continue
        keys["task.arrival_windows"].append(place | window)
        if place["at_m"] < journey.end_m:
            time_s += journey.dwell_s[0] * random.uniform(1, 3)
            keys["task.departure_windows"].append(place | {"earliest_s": round(time_s)})
    return keys


def _passing(quickest: Plan, random: np.random.Generator) -> list[dict[str, float]]:
    """One or two places, some with a bound on the speed."""
    course, points = quickest.course, []
    journey, slowest_kmh = course.journey, 40 if course.train.pipe else 15
    for share in (random.uniform(0.2, 0.4), random.uniform(0.6, 0.8))[random.integers(2) :]:
        at_m = round(journey.start_m + share * (journey.end_m - journey.start_m))
        kmh, kind = quickest.speed_mps[course.node_at(at_m)] / KMH, random.random()
        bound = {"min_kmh": round(kmh / 2 / (1 + journey.slack))} if kind < 0.2 else {}
        bound = {"max_kmh": max(round(0.75 * kmh), slowest_kmh)} if kind > 0.8 else bound
        points += [{"at_m": at_m} | bound] * bool(np.abs(np.subtract(journey.stops_m, at_m)).min() > 50)
    return points


def with_features(scenario: Scenario, seed: int, folder: Path) -> Scenario:
    """Each feature has an even chance. A draw that the train cannot physically run is drawn again."""
    random = np.random.default_rng([seed, 2])
    (folder / "supervised.toml").write_text((folder / "train.toml").read_text() + _etcs_table(scenario))

    def quickest(keys: dict[str, Any]) -> Plan:
        one = scenario.changed(keys)
        return fastest(one.train, one.line, one.journey)

    for _ in range(_DRAWS):
        keys = (_as_tables(scenario, folder / "tables") if random.random() < 0.5 else {}) | _wayside(
            scenario, random
        )
        if random.random() < 0.5:
            keys |= {"train": str(folder / "supervised.toml"), "task.supervision": "etcs"}
        try:
            passing = _passing(quickest(keys), random)
            if random.random() < 0.5:
                keys |= _windows(scenario.changed(keys | {"task.passing": passing}), passing, random)
            return scenario.changed(keys)
        except InputError:
            continue
    return scenario
