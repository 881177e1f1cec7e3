"""Ordinary journeys of a coupled set: named situations, its schedule, and a sample of the campaign."""

import re

import pytest
from benchmarks.ablations.coupled_energy import compared
from benchmarks.campaigns.journeys import journey, outcome

from railmpc.formats import load_scenario
from railmpc.models.errors import InputError
from railmpc.planning.coupling.timetable import timetable
from railmpc.runners import run
from railmpc.runners.loops import closed_loop

# Rows of position, gradient and limit, and the task. The set is three metro units of 80 m.
SITUATIONS = {
    "a stop on a steady descent": ("0,-35,80 1600,-35,80", {"slack_percent": 2}),
    "a stop on a very steep descent": ("0,-55,60 1300,-55,60", {"slack_percent": 2}),
    "a short limit that the whole set must pass": (
        "0,0,80 700,0,25 720,0,80 1500,0,80",
        {"slack_percent": 2},
    ),
    "a limit just before the stop": ("0,0,70 1000,0,25 1080,0,70 1100,0,70", {"slack_percent": 4}),
    "a climb that the set can coast up to the stop": ("0,0,80 600,20,80 1000,20,80", {"slack_percent": 40}),
    "ample time after a fast start": (
        "0,-9,80 600,10,60 830,-8,60 970,0,60",
        {"start_speed_kmh": 77, "slack_percent": 180},
    ),
    "a rolling start on a steep climb": ("0,55,40 800,55,40", {"start_speed_kmh": 27, "slack_percent": 5}),
    "a rolling start with the last unit on a descent": (
        "0,-26,80 120,10,80 1200,0,80",
        {"start_speed_kmh": 54, "slack_percent": 5},
    ),
    "a rolling start just before a lower limit": (
        "0,0,80 640,0,40 1000,0,40",
        {"start_speed_kmh": 76, "slack_percent": 5},
    ),
    "a rolling start with the followers in a lower limit": (
        "0,0,30 300,0,70 1200,0,70",
        {"start_speed_kmh": 60, "slack_percent": 10},
    ),
    "an end speed just after a limit": (
        "0,0,70 800,0,25 850,0,70 1080,0,70",
        {"end_speed_kmh": 46, "slack_percent": 20},
    ),
    "an end speed above the default cruise": ("0,0,90 1400,0,90", {"end_speed_kmh": 85, "slack_percent": 30}),
}


@pytest.fixture
def scenario(write):
    def scenario(rows, task, more=None):
        line = write("line.csv", "position_m,gradient_permil,speed_limit_kmh\n" + rows.replace(" ", "\n"))
        keys = {f"task.{key}": value for key, value in ({"start_m": 400} | task).items()}
        return load_scenario("virtual-coupling", {"line": line} | keys | (more or {}))

    return scenario


def shortest_s(scenario):
    return timetable(scenario.coupling, scenario.line, scenario.journey, scenario.controller).shortest_s.sum()


@pytest.mark.parametrize("name", SITUATIONS)
def test_situation(scenario, name):
    assert outcome(scenario(*SITUATIONS[name])).faults == []


@pytest.mark.parametrize("seed", range(3000, 3012, 3))
def test_a_sample_of_the_campaign(tmp_path, seed):
    """All are trams, since each train is compiled, and their short steep legs are the hardest."""
    assert outcome(journey("virtual-coupling", seed, tmp_path)).faults == []


@pytest.mark.parametrize("name", [name for name in SITUATIONS if "limit" in name])
def test_the_schedule_is_what_the_set_achieves_flat_out(scenario, name):
    rows, task = SITUATIONS[name]
    hurried = scenario(rows, task | {"slack_percent": 0})
    summary = run(hurried).summary
    assert summary["limits_held"] and "scheduled_time_s" not in summary
    assert summary["time_s"] == pytest.approx(shortest_s(hurried), abs=1)


def test_the_leader_waits_for_the_weakest_unit(scenario):
    rows, task = "0,20,80 1400,20,80", {"slack_percent": 2}
    mixed = scenario(rows, task, {"coupling.unit": [{}, {}, {"load_factor": 2}]})
    summary = run(mixed).summary
    assert shortest_s(mixed) > shortest_s(scenario(rows, task)) + 10
    assert summary["limits_held"] and summary["max_spacing_error_m"] < 1


def test_a_time_just_too_short_is_run_with_a_note_and_a_far_shorter_one_is_refused(scenario):
    rows = SITUATIONS["a short limit that the whole set must pass"][0]
    least_s = shortest_s(scenario(rows, {}))
    summary = run(scenario(rows, {"time_s": least_s - 10})).summary
    assert summary["notes"] == ["the time is too short for the set, so it will be about 10 s late at 1500 m"]
    assert summary["arrival_error_s"] == pytest.approx(10, abs=1)
    for task in ({"time_s": least_s / 2}, {"arrivals_s": [least_s / 2]}):
        with pytest.raises(InputError, match=f"the shortest possible is {least_s:.1f} s"):
            run(scenario(rows, task))


def test_time_that_cannot_be_used_is_noted(scenario):
    task = {"start_speed_kmh": 70, "end_speed_kmh": 70, "time_s": 60}
    summary = run(scenario("0,0,80 800,0,80", task)).summary
    assert summary["limits_held"]
    assert re.match(rf"arrived {60 - summary['time_s']:.1f} s early at 800 m", summary["notes"][0])


@pytest.mark.parametrize(
    ("task", "more"),
    [({"end_speed_kmh": 70, "end_m": 620}, {}), ({"end_speed_kmh": 70}, {"controller.cruise_kmh": 60})],
)
def test_an_end_speed_out_of_reach_is_run_with_a_note_of_the_speed_reached(scenario, task, more):
    summary = run(scenario("0,0,80 900,0,80", task, more)).summary
    foretold_kmh = float(re.match(r"task.end_speed_kmh: .* about (.*) km/h, not 70", summary["notes"][0])[1])
    assert summary["end_speed_kmh"] == pytest.approx(foretold_kmh, abs=2)
    assert [fault[:25] for fault in summary["violations"]] == ["unit 0: passed the end at"]


def test_a_start_too_fast_for_the_stop_is_run_with_a_note(scenario):
    summary = run(scenario("0,0,80 595,0,80", {"start_speed_kmh": 70})).summary
    assert summary["notes"][0].startswith("task.start_speed_kmh: from 70 km/h at 400 m the set will miss")
    assert "past the stop" in summary["violations"][0]
    assert summary["min_margin_m"] > 0


def test_the_plan_takes_less_energy_than_cruising_in_the_same_time():
    planned, cruised = compared(load_scenario("virtual-coupling", {"task.slack_percent": 10}))
    assert planned["limits_held"] and planned["time_s"] == pytest.approx(cruised["time_s"], abs=0.5)
    assert planned["net_energy_kwh"] < 0.95 * cruised["net_energy_kwh"]
    assert planned["units"][0]["net_energy_kwh"] < 0.95 * cruised["units"][0]["net_energy_kwh"]


def test_a_law_with_no_solver_keeps_a_timetable_without_acados(scenario):
    loop = closed_loop(scenario("0,0,40 900,0,40", {"slack_percent": 30}, {"controller.method": "feedback"}))
    assert not loop.controlled.controller.design.needs_acados
    assert loop.run(lambda _: None).summary["arrival_error_s"] < 1
