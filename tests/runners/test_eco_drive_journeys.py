"""Ordinary journeys: named situations, their timetables, and a sample of the campaign."""

import re

import numpy as np
import pytest
from benchmarks.campaigns import journeys

from railmpc.formats import load_scenario
from railmpc.models.errors import InputError
from railmpc.runners import plan, run

TRAINS = {
    "tram": journeys.TYPES["tram"].trains[0],
    "light rail": journeys.TYPES["tram"].trains[1],
    "metro": journeys.TYPES["metro"].trains[0],
    "regional": journeys.TYPES["regional"].trains[0],
    "freight": journeys.TYPES["freight"].trains[0],
}
# The train, the line as rows of position, gradient and limit, and the task.
SITUATIONS = {
    "a short restriction soon after the start": (
        "tram",
        "0,35,40 110,0,15 135,0,50 420,0,50",
        {"start_m": 45, "slack_percent": 6},
    ),
    "a stop on a steep climb": ("tram", "0,55,50 550,55,50", {"start_m": 150, "slack_percent": 30}),
    "a low limit up to the stop, after a descent": (
        "light rail",
        "0,-15,60 230,-15,15 317,0,15 326,0,70 349,0,70",
        {"start_m": 50, "slack_percent": 7},
    ),
    "a stop from a limit on a descent": (
        "tram",
        "0,-30,40 300,-30,15 365,-30,15",
        {"start_m": 50, "slack_percent": 6},
    ),
    "a crest under a low limit just before the stop": (
        "light rail",
        "0,0,60 200,0,20 264,-13,20 296,-13,30 313,-13,30",
        {"slack_percent": 2},
    ),
    "a stop with a mass that no force has revealed": (
        "light rail",
        "0,-3,50 600,-3,50",
        {"start_speed_kmh": 40, "time_s": 61},
    ),
    "a low limit that only just cuts the last braking curve": (
        "tram",
        "0,0,40 420,0,15 432,0,15",
        {"slack_percent": 10},
    ),
    "a sag at the limit": ("light rail", "0,-47,40 400,33,40 700,33,40", {"start_m": 50, "slack_percent": 0}),
    "a rolling start with time to spare": (
        "light rail",
        "0,0,50 300,0,50",
        {"start_speed_kmh": 25, "slack_percent": 32},
    ),
    "an end at speed beyond a crest": (
        "light rail",
        "0,10,40 300,-10,40 700,0,40",
        {"end_speed_kmh": 30, "slack_percent": 60},
    ),
    "an end at speed on a descent, coasting a little too fast": (
        "metro",
        "0,9.8,70 417,-14.4,70 663,0,70 857,-19.7,70 1099,-19.7,70",
        {"start_m": 400, "end_speed_kmh": 35, "slack_percent": 170.9},
    ),
    "ten times the time that is needed": ("regional", "0,0,80 600,0,80", {"time_s": 500}),
    "a descent with more time than coasting takes": (
        "regional",
        "0,-15,100 1500,-15,100",
        {"start_m": 100, "slack_percent": 90},
    ),
    "a hauled train leaves a limit and stops": (
        "freight",
        "0,0,30 500,-2,80 2200,-2,80",
        {"start_m": 400, "slack_percent": 3},
    ),
    "a stop after a short application of quick and slow air brakes": (
        "freight",
        "0,-0.3,100 991,-0.3,30 1217,-0.3,100 1473,0,100 2819,-3.6,100 5211,-3.6,100",
        {"start_m": 400, "slack_percent": 3.7},
    ),
}


@pytest.fixture
def scenario(write):
    def scenario(train, rows, task):
        line = write("line.csv", "position_m,gradient_permil,speed_limit_kmh\n" + rows.replace(" ", "\n"))
        files = {"name": "journey", "line": line, "train": write("train.toml", TRAINS[train])}
        return load_scenario("eco-drive", files | {f"task.{key}": value for key, value in task.items()})

    return scenario


@pytest.mark.parametrize("name", SITUATIONS)
def test_it_is_punctual_and_holds_every_limit_with(scenario, name):
    given = scenario(*SITUATIONS[name])
    result = run(given)
    summary, position_m = result.summary, result.trace["position_m"]
    assert (summary["violations"], summary["fallback_steps"]) == ([], 0)
    assert summary["arrival_error_s"] < 1.5
    assert (np.maximum.accumulate(position_m) - position_m).max() < 0.02
    assert summary.get("end_speed_kmh", 0) == pytest.approx(3.6 * given.journey.end_speed_mps, abs=1)


def test_a_start_at_the_limit_needs_no_brake(scenario):
    given = scenario("regional", "0,0,100 5000,0,100", {"start_speed_kmh": 100, "time_s": 210})
    result, best = run(given.changed({"controller.speed_tolerance_percent": 0})), plan(given).summary
    assert result.summary["limits_held"]
    assert set(run(given).trace["mode"][:200]) <= {"cruise", "coast"}
    assert set(result.trace["mode"][result.trace["position_m"] < 4000]) <= {"cruise", "coast"}
    assert result.summary["net_energy_kwh"] - best["net_energy_kwh"] < 0.03 * best["traction_energy_kwh"]


def test_a_limit_of_no_length_binds_until_the_tail_has_passed(scenario):
    given = scenario("regional", "0,0,70 700,3,30 700,0,70 1500,0,70", {"slack_percent": 5})
    result = run(given)
    kmh = 3.6 * np.interp([450, 700, 740, 780, 1000], result.trace["position_m"], result.trace["speed_mps"])
    assert result.summary["limits_held"] and "until the tail has passed" in result.summary["notes"][0]
    assert kmh[1:4].max() <= 30 and kmh[[0, 4]].min() > 45


RESTRICTED = SITUATIONS["a short restriction soon after the start"][:2]


def test_with_no_slack_the_timetable_is_what_it_achieves_flat_out(scenario):
    given = scenario(*RESTRICTED, {"start_m": 45, "slack_percent": 0})
    promised_s = run(given).summary["scheduled_time_s"]
    ideal_s = plan(given, "fastest").summary["time_s"]
    hurried = run(given.changed({"plant.departure_delay_s": 100})).summary
    assert ideal_s + 2 < promised_s == pytest.approx(hurried["time_s"] - 100, abs=2)


def test_too_short_a_time_gets_a_true_warning_or_a_refusal_with_the_shortest(scenario):
    given = scenario(*RESTRICTED, {"start_m": 45})
    ideal_s = plan(given, "fastest").summary["time_s"]
    summary = run(given.changed({"task.time_s": ideal_s})).summary
    warned_s = float(re.search(r"about (\S+) s late at 420 m", summary["notes"][-1])[1])
    assert 2 < warned_s == pytest.approx(summary["stops"][0]["late_s"], abs=1)
    with pytest.raises(InputError, match="too short") as refusal:
        run(given.changed({"task.time_s": ideal_s - 1}))
    earliest_s = float(re.search(r"earliest arrivals are at (\S+) s", str(refusal.value))[1])
    assert earliest_s == pytest.approx(summary["time_s"], abs=1)


def test_a_start_too_fast_for_the_lag_of_the_brakes_runs_with_a_warning(scenario):
    given = scenario("tram", "0,0,50 41,0,30 300,0,30", {"start_speed_kmh": 41})
    assert plan(given, "fastest").summary["limits_held"]
    summary = run(given).summary
    assert "cannot build up in time for the limit or stop at 41 m" in summary["notes"][0]
    assert summary["max_overspeed_kmh"] > 0 and summary["stop_error_m"] < 1
    assert run(given.changed({"task.start_speed_kmh": 38})).summary["limits_held"]


def test_an_early_arrival_is_noted(scenario):
    summary = run(scenario("regional", "0,0,80 320,0,80", {"start_speed_kmh": 80, "time_s": 300})).summary
    assert f"arrived {-summary['stops'][0]['late_s']:.1f} s early at 320 m" in summary["notes"][-1]


@pytest.mark.parametrize("seed", [*range(0, 40, 5), 12, 24])
def test_a_sample_of_the_campaign_succeeds(tmp_path, seed):
    assert journeys.outcome(journeys.journey("eco-drive", seed, tmp_path)).faults == []
