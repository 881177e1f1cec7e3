"""Ordinary journeys drawn from seeds, and how many of them a controller drives well.

    python -m benchmarks.campaigns.journeys KIND [--runs=N] [--first=SEED] [--write=FOLDER]
        [--human] [--features]

KIND is eco-drive, virtual-coupling or heavy-haul. With `--write`, each journey stays in FOLDER/SEED, where
`railmpc run` takes it. With `--human`, eco-drive advises a driver who is 1 to 3 s late.
With `--features`, the journeys also get what features.py draws.
Every value of the trains and lines is assumed.
"""

import argparse
import json
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.common import table  # isort: skip

import numpy as np
from benchmarks.campaigns.features import with_features

from railmpc.codegen.controllers.eco_drive import lags
from railmpc.formats import Scenario, load_scenario
from railmpc.formats.builtin import EXAMPLES
from railmpc.models.errors import InputError, ToolchainError
from railmpc.models.journey import Journey
from railmpc.models.line import Array, Line
from railmpc.models.train import KMH, KWH
from railmpc.planning.eco_drive import start_warnings
from railmpc.planning.point_mass.fastest import fastest
from railmpc.planning.point_mass.optimal import optimal
from railmpc.planning.point_mass.timing import arrivals_from, leg_times_s, within_margin
from railmpc.runners import run


def _toml(values: dict[str, Any]) -> str:
    return "".join(f"{key} = {json.dumps(value)}\n" for key, value in values.items())


def _vehicle(name: str, mass_t: float, length_m: float, davis: Sequence[float], **keys: Any) -> str:
    resistance = zip(("resistance_n", "resistance_n_per_mps", "resistance_n_per_mps2"), davis, strict=True)
    body = {"mass_t": mass_t, "length_m": length_m, "rotating_mass_factor": 1.06, **dict(resistance)}
    return f"[vehicles.{name}]\n{_toml(body | keys)}"


def _drive(traction_kn: float, power_kw: float, dynamic_brake_kn: Any = None) -> dict[str, Any]:
    keys = {"traction_kn": traction_kn, "traction_power_kw": power_kw, "traction_efficiency": 0.87}
    if dynamic_brake_kn:
        keys |= {"dynamic_brake_kn": dynamic_brake_kn, "dynamic_brake_power_kw": power_kw}
        keys |= {"regeneration_efficiency": 0.8}
    return keys


def _train(name: str, top_kmh: float, counts: dict[str, int], *tables: str, **keys: float) -> str:
    formation = ", ".join(f'{{ vehicle = "{kind}", count = {count} }}' for kind, count in counts.items())
    head = _toml({"name": name, "max_speed_kmh": top_kmh} | keys)
    return f"{head}formation = [{formation}]\n{''.join(tables)}"


def _example(name: str) -> str:
    return (EXAMPLES / name / "train.toml").read_text()


@dataclass(frozen=True)
class TrainType:
    trains: tuple[str, ...]  # as TOML; they are few, since each is compiled
    legs_m: tuple[float, float]
    sections_m: tuple[float, float]
    steepest_permil: float
    limits_kmh: tuple[int, ...]
    low_limits_kmh: tuple[int, ...]


_UNIT = {"unit": 1}
_SLOW_BRAKE = {"air_brake_lag_s": 2.5}
_FADING = [[0, 0], [5, 150]]
_HAULED = (
    _vehicle("locomotive", 195, 22, (1300, 20, 4), **_drive(600, 3200, [[0, 0], [5, 400]]), air_brake_kn=100),
    _vehicle("wagon", 90, 14, (800, 14, 1.4), air_brake_kn=42, **_SLOW_BRAKE),
)
_PIPE = "[brake_pipe]\n" + _toml({"build_up_s": 14, "release_s": 20, "recharge_s": 90})
TYPES = {
    "tram": TrainType(
        (
            _train(
                "Tram without an electric brake",
                60,
                _UNIT,
                _vehicle("unit", 70, 33, (1000, 22, 4), **_drive(95, 720), air_brake_kn=115),
                max_deceleration_mps2=0.8,
            ),
            _train(
                "Light-rail vehicle",
                70,
                _UNIT,
                _vehicle("unit", 55, 30, (900, 20, 3.5), **_drive(75, 600, 65), air_brake_kn=80),
                max_acceleration_mps2=1.2,
                max_deceleration_mps2=1.2,
            ),
        ),
        (300, 1500),
        (60, 400),
        60,
        (30, 40, 50, 60, 70),
        (15, 20, 25),
    ),
    "metro": TrainType(
        (
            _example("virtual-coupling"),
            _train(
                "Six-car metro train",
                80,
                _UNIT,
                _vehicle("unit", 280, 118, (3900, 60, 8), **_drive(310, 3100, 260), air_brake_kn=300),
                max_acceleration_mps2=1.0,
                max_deceleration_mps2=1.0,
            ),
        ),
        (500, 3000),
        (120, 700),
        35,
        (50, 60, 70, 80),
        (25, 35, 40),
    ),
    "regional": TrainType(
        (
            _example("eco-drive"),
            _train(
                "Diesel railcar",
                120,
                _UNIT,
                _vehicle("unit", 85, 42, (1400, 25, 4.5), **_drive(80, 560), air_brake_kn=85),
                max_deceleration_mps2=0.7,
            ),
        ),
        (1500, 15_000),
        (300, 2500),
        25,
        (80, 100, 120, 140, 160),
        (30, 40, 60),
    ),
    "express": TrainType(
        (
            _train(
                "High-speed train",
                300,
                _UNIT,
                _vehicle("unit", 450, 200, (3300, 110, 6.5), **_drive(290, 8400), air_brake_kn=380),
                max_deceleration_mps2=0.5,
            ),
            _train(
                "Intercity train",
                200,
                _UNIT,
                _vehicle("unit", 480, 230, (5200, 90, 9), **_drive(280, 5800, _FADING), air_brake_kn=400),
                max_deceleration_mps2=0.7,
            ),
        ),
        (8000, 50_000),
        (1000, 7000),
        20,
        (160, 200, 250, 300),
        (60, 80, 100),
    ),
    "freight": TrainType(
        (
            _train(
                "Container train",
                100,
                {"locomotive": 1, "wagon": 14},
                _vehicle("locomotive", 86, 19, (1300, 20, 4), **_drive(300, 5600, _FADING), air_brake_kn=60),
                _vehicle("wagon", 75, 26, (900, 10, 1.6), air_brake_kn=42, **_SLOW_BRAKE),
            ),
        ),
        (4000, 30_000),
        (500, 3500),
        14,
        (60, 80, 100),
        (30, 40),
    ),
    "ECP brakes": TrainType(
        (_example("heavy-haul"), _train("Grain train", 80, {"locomotive": 2, "wagon": 60}, *_HAULED)),
        (5000, 30_000),
        (800, 4000),
        10,
        (50, 60, 70, 80),
        (25, 40),
    ),
    "brake pipe": TrainType(
        (
            _example("target-curve"),
            _train("Stone train", 80, {"locomotive": 2, "wagon": 50}, *_HAULED, _PIPE),
        ),
        (5000, 30_000),
        (800, 4000),
        10,
        (50, 60, 70, 80),
        (40, 45),
    ),
}
KINDS = {
    "eco-drive": ("tram", "metro", "regional", "express", "freight"),
    "virtual-coupling": ("tram", "metro", "regional"),
    "heavy-haul": ("ECP brakes", "brake pipe"),
}
SLACK_PERCENT = (2, 200)
_ROOM_M = {"virtual-coupling": 500, "heavy-haul": 2000}  # behind the start, for the train to stand on


def type_of(kind: str, seed: int) -> str:
    return KINDS[kind][seed % len(KINDS[kind])]


def _drawn(kind: str, usual: TrainType, random: np.random.Generator) -> tuple[str, dict[str, Any]]:
    """A line as CSV, and a task on it."""

    def spread(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    start_m = _ROOM_M.get(kind, 400)
    stops_m = (
        start_m + np.cumsum([round(spread(*usual.legs_m)) for _ in range(random.integers(1, 3))])
    ).tolist()
    edges_m = [0]
    while (edge_m := edges_m[-1] + round(spread(*usual.sections_m))) < stops_m[-1]:
        edges_m.append(edge_m)
    steepest = usual.steepest_permil * random.choice([0.3, 0.6, 1.0])
    grades = [round(random.uniform(-steepest, steepest), 1) * (random.random() < 0.75) for _ in edges_m]
    limits = [random.choice(usual.limits_kmh)]
    for _ in edges_m[1:]:
        limits.append(random.choice(usual.limits_kmh) if random.random() < 0.35 else limits[-1])

    restrictions = []
    for from_m, stop_m in zip([start_m, *stops_m], stops_m, strict=False):
        length_m = round(usual.sections_m[0] * spread(0.2, 2))
        if random.random() < 0.3:  # a short low limit on the way
            at_m = round(random.uniform(from_m, stop_m))
            restrictions.append((at_m, at_m + length_m, random.choice(usual.low_limits_kmh)))
        if random.random() < 0.25:  # and one just before the stop
            to_m = stop_m - round(usual.sections_m[0] * random.uniform(0, 0.5))
            restrictions.append((to_m - length_m, to_m, random.choice(usual.low_limits_kmh)))

    def section(at_m: float) -> tuple[float, float]:
        row = int(np.searchsorted(edges_m, at_m, side="right")) - 1
        return grades[row], min([limits[row], *(kmh for a, b, kmh in restrictions if a <= at_m < b)])

    marks = {*edges_m, *(at_m for one in restrictions for at_m in one[:2] if 0 < at_m < stops_m[-1])}
    rows = ["{},{:g},{:g}".format(at_m, *section(at_m)) for at_m in [*sorted(marks), stops_m[-1]]]
    task = {"start_m": start_m, "stops_m": stops_m[:-1], "slack_percent": round(spread(*SLACK_PERCENT), 1)}
    for key, at_m in (("start_speed_kmh", start_m), ("end_speed_kmh", stops_m[-1])):
        if random.random() < 0.15:
            task[key] = round(random.uniform(0.3, 1) * section(at_m)[1])
    return "\n".join(["position_m,gradient_permil,speed_limit_kmh", *rows, ""]), task


def journey(kind: str, seed: int, folder: Path) -> Scenario:
    """Writes its three files. A draw that the train cannot physically run is drawn again."""
    usual, random = TYPES[type_of(kind, seed)], np.random.default_rng(seed)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "train.toml").write_text(usual.trains[random.integers(len(usual.trains))])
    while True:
        line, task = _drawn(kind, usual, random)
        (folder / "line.csv").write_text(line)
        files = _toml({"name": "journey", "train": "train.toml", "line": "line.csv", "smoothing_m": 0})
        (folder / "scenario.toml").write_text(f'{files}[task]\n{_toml(task)}[controller]\nkind = "{kind}"\n')
        scenario = load_scenario(folder)
        try:
            fastest(scenario.train, scenario.line, scenario.journey)
        except InputError:
            continue
        if kind != "eco-drive" or not start_warnings(scenario.train, scenario.line, scenario.journey):
            return scenario


class Energy(NamedTuple):
    """Of a run beside a yardstick that arrives when the run did."""

    excess_j: float  # net
    traction_j: float  # the yardstick's

    @property
    def share(self) -> float:
        return self.excess_j / max(self.traction_j, 1.0)


@dataclass(frozen=True)
class Outcome:
    faults: list[str]  # none if the journey succeeded
    unsafe: bool = False  # it had an overspeed, or overran a stop
    refused: bool = False
    energies: tuple[Energy, ...] | None = None  # beside the ideal optimum, and one with the lags
    longer: float | None = None  # with a driver: the share by which the journey took longer than without,
    late: bool = False  # and whether it missed its own timetable


def _as_driven(scenario: Scenario, summary: dict[str, Any]) -> Journey:
    """The journey with a run's own times. A dwell counts from the later of the due and the actual arrival."""
    stops, journey = summary["stops"], scenario.journey
    arrivals_s = tuple(stop["arrival_s"] for stop in stops)
    dwell_s = tuple(
        dwell + max(-stop["late_s"], 0) for dwell, stop in zip(journey.dwell_s, stops, strict=False)
    )
    return replace(journey, time_s=arrivals_s[-1], arrivals_s=arrivals_s, dwell_s=dwell_s)


def energies(scenario: Scenario, summary: dict[str, Any]) -> tuple[Energy, Energy]:
    """Both optima are continuous: they have no handle, and no least time in a mode.

    The ideal one keeps only the speed margin and tolerance. The other also has the train's lag, which
    delays a whole leg by itself, and keeps each limit for as long before and after as the controller must.
    """
    train, journey, settings = scenario.train, _as_driven(scenario, summary), scenario.controller
    running_s = leg_times_s(journey, journey.arrivals_s or ())

    def beside(line: Line, running_s: Array) -> Energy:
        task = within_margin(train, line, journey, KMH * settings.speed_margin_kmh, settings.speed_tolerance)
        quickest_s = leg_times_s(journey, fastest(*task).arrivals_s)
        due_s = arrivals_from(journey, np.maximum(running_s, quickest_s))
        best = optimal(*task[:2], replace(task[2], time_s=due_s[-1], arrivals_s=tuple(due_s)))
        traction_j = float(best.forces_n[0] @ best.course.length_m)
        return Energy(KWH * summary["net_energy_kwh"] - float(best.supply_j.sum()), traction_j)

    lag = lags(train)
    kept = scenario.line
    for from_m, to_m, mps in zip(kept.edges_m, kept.edges_m[1:], kept.limit_mps, strict=False):
        if from_m - lag.lead_s * mps > journey.start_m or not journey.start_speed_mps:
            kept = kept.restricted(from_m - lag.lead_s * mps, to_m + lag.trail_s * mps, mps)
    from_rest = np.array([not journey.start_speed_mps] + [True] * len(journey.dwell_s))
    return beside(scenario.line, running_s), beside(kept, running_s - lag.drive_s * from_rest)


def outcome(scenario: Scenario) -> Outcome:
    """A journey succeeds if it holds every limit, is neither late nor early, and takes no fallback step."""
    try:
        summary = run(scenario).summary
    except (InputError, ToolchainError) as error:
        return Outcome([f"refused: {error}"], refused=True)
    kind, faults = scenario.controller.kind, list(summary["violations"])
    stops = summary.get("units", [summary])[0]["stops"]
    tolerance_s = max(30, 0.01 * summary["time_s"]) if kind == "heavy-haul" else 2
    for stop in stops:
        windowed = scenario.journey.timing_point("arrival", stop["position_m"]).is_timed  # and so judged
        if stop.get("late_s", 0) < -tolerance_s and not windowed:
            faults.append(f"arrived {-stop['late_s']:.1f} s early at {stop['position_m']:.0f} m")
    if summary["fallback_steps"]:
        faults.append(f"took {summary['fallback_steps']} fallback steps")
    unsafe = any(
        word in fault for fault in faults for word in ("overspeed", " past the ", "passed the end", "ETCS")
    )
    if kind != "eco-drive" or scenario.journey.timing_points or len(stops) < len(scenario.journey.stops_m):
        return Outcome(faults, unsafe)
    try:
        return Outcome(faults, unsafe, energies=energies(scenario, summary))
    except (InputError, ToolchainError):  # there is no optimum to compare with
        return Outcome(faults, unsafe)


def with_human(scenario: Scenario, seed: int) -> Scenario:
    """Each reaction takes 1 to 3 s: a driver's own mean, give or take half a second."""
    delay_s = round(np.random.default_rng([seed, 1]).uniform(1.5, 2.5), 2)
    driver = {
        "plant.driver_delay_s": delay_s,
        "plant.driver_jitter_s": 0.5,
        "plant.driver_ignores_percent": 5,
    }
    return scenario.changed(driver | {"controller.driver": "human", "plant.seed": seed})


def human_outcome(scenario: Scenario, seed: int) -> Outcome:
    """It succeeds with no overspeed and every stop within 3 m.

    The yardsticks are automatic driving with the same slack, which is quicker, and with the same arrivals.
    """
    summary = run(with_human(scenario, seed)).summary
    faults = [
        one
        for one in summary["violations"]
        if one.startswith(("overspeed", "stopped", "stalled", "ran away"))
    ]
    unsafe = any(word in fault for fault in faults for word in ("overspeed", " past the "))
    if len(summary["stops"]) < len(scenario.journey.stops_m):
        return Outcome(faults, unsafe)
    try:
        yardsticks = [
            run(one).summary for one in (scenario, replace(scenario, journey=_as_driven(scenario, summary)))
        ]
    except InputError:  # the driver, by passing the end too fast, beat the fastest run
        return Outcome(faults, unsafe)
    more = (
        Energy(KWH * (summary["net_energy_kwh"] - one["net_energy_kwh"]), KWH * one["traction_energy_kwh"])
        for one in yardsticks
    )
    late = any(fault.startswith("arrived") for fault in summary["violations"])
    return Outcome(
        faults,
        unsafe,
        energies=tuple(more),
        longer=summary["time_s"] / yardsticks[0]["time_s"] - 1,
        late=late,
    )


def _row(name: str, outcomes: Sequence[Outcome]) -> list[object]:
    good = sum(not one.faults for one in outcomes)
    row = [name, len(outcomes), f"{good} ({100 * good / len(outcomes):.1f}%)"]
    row += [sum(one.unsafe for one in outcomes), sum(one.refused for one in outcomes)]
    for beside in zip(*(one.energies for one in outcomes if one.energies), strict=True):
        # Downhill the optimum may need no traction at all, and then any excess is a vast share of it.
        shares = [*np.percentile([one.share for one in beside], [50, 95]), Energy(*np.sum(beside, 0)).share]
        row.append(" / ".join(f"{100 * one:.1f}%" if one < 1 else "over 100%" for one in shares))
    if longer := [one.longer for one in outcomes if one.longer is not None]:
        row += [f"{100 * np.median(longer):.1f}%", sum(one.late for one in outcomes)]
    return row


def print_rates(kind: str, outcomes: dict[int, Outcome], human: bool = False) -> None:
    groups = {
        name: [one for seed, one in outcomes.items() if type_of(kind, seed) == name] for name in KINDS[kind]
    } | {"all": list(outcomes.values())}
    headings = ["Train", "Journeys", "Succeeded", "Overspeed or overrun", "Refused"]
    if human:
        headings += ["More energy for the same slack: median / 95th percentile / in total"]
        headings += ["For the same arrivals", "Longer, median", "Late"]
    elif kind == "eco-drive":
        headings += ["Excess energy: median / 95th percentile / in total", "Over an optimum with lags"]
    table(headings, (_row(name, group) for name, group in groups.items() if group))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=KINDS)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--write", type=Path)
    parser.add_argument("--human", action="store_true")
    parser.add_argument("--features", action="store_true")
    options, outcomes = parser.parse_args(), {}
    if options.human and options.kind != "eco-drive":
        parser.error("only eco-drive advises a driver")
    with tempfile.TemporaryDirectory() as scratch:
        for seed in range(options.first, options.first + options.runs):
            folder = (options.write or Path(scratch)) / str(seed)
            scenario = journey(options.kind, seed, folder)
            scenario = with_features(scenario, seed, folder) if options.features else scenario
            outcomes[seed] = one = human_outcome(scenario, seed) if options.human else outcome(scenario)
            if one.faults:
                print(f"seed {seed}, {type_of(options.kind, seed)}: {'; '.join(one.faults)}", flush=True)
    print_rates(options.kind, outcomes, options.human)


if __name__ == "__main__":
    main()
