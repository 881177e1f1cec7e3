"""Notch schedules, the conventional air brake, and the international benchmark."""

import json
from dataclasses import replace

import numpy as np
import pytest
from benchmarks.papers import ltd
from support import railmpc, straight

from railmpc.codegen.offline.plant import Plant
from railmpc.formats import load_scenario
from railmpc.models.errors import InputError
from railmpc.runners import simulate

LEVEL = "position_m,gradient_permil,speed_limit_kmh\n0,0,80\n40000,0,80\n"


@pytest.mark.parametrize("number", [1, 3])
def test_the_benchmark_trains_lie_among_the_published_simulators(data, number):
    summary = ltd.benchmark(number, data / "ltd-benchmark").summary
    others = ltd.published(number, data / "ltd-benchmark")
    ours = np.array([summary[name] for name in ltd.FIGURES])
    assert (others[:, :2].min(axis=0) <= ours[:2]).all() and (ours[:2] <= others[:, :2].max(axis=0)).all()
    assert (np.abs(ours[2:] / np.median(others[:, 2:], axis=0) - 1) < [0.1, 0.2]).all()


def coal_train(**changes):
    return replace(load_scenario("target-curve").train, **changes)


def shares(plant, train):
    return plant.air_brake_n / [vehicle.air_brake_n for vehicle in train.vehicles]


def test_an_application_runs_along_the_train_and_builds_up():
    train = coal_train()
    train = replace(train, vehicles=train.vehicles[:-1])
    plant = Plant(train, straight(), 2000, 20.0)
    plant.command(0, 0.5)
    plant.advance(10)
    lengths = np.array([vehicle.length_m for vehicle in train.vehicles])
    acted_s = 10 - (np.cumsum(lengths) - lengths / 2) / 250
    assert shares(plant, train) == pytest.approx(0.5 * (1 - np.exp(-3 * acted_s / 18)), abs=2e-3)


def test_a_remote_locomotive_acts_late_and_repeats_the_reduction():
    train = coal_train()
    plant = Plant(train, straight(), 2000, 20.0)
    plant.command(1e5, 0.5)
    plant.advance(1.9)
    assert plant.drive_n[0] > 5e4 and plant.drive_n[-1] == 0
    plant.advance(0.6)
    assert plant.drive_n[-1] > 0 and shares(plant, train)[-2] > 0 == shares(plant, train)[70]


def test_it_cannot_be_eased_and_is_weaker_before_it_has_recharged():
    train = coal_train()
    plant = Plant(train, straight(gradient=-0.01), 2000, 20.0)
    for reduction, duration_s, expected in (
        (0.5, 60, 0.5),
        (0.3, 20, 0.5),
        (0, 40, 0),
        (0.5, 60, 0.5 - 0.5 / np.e),
    ):
        plant.command(0, reduction)
        plant.advance(duration_s)
        assert shares(plant, train) == pytest.approx(expected, abs=0.01)


def test_drawbars_have_no_slack():
    assert [vehicle.gear.slack_m for vehicle in coal_train().vehicles[2:6]] == [0, 0.01, 0, 0.01]


def scheduled(write, rows, **more):
    schedule = write("notches.csv", "time_s,notch,air_brake_percent\n" + rows)
    files = {"line": write("level.csv", LEVEL), "schedule.file": schedule, "task.start_m": 2000}
    return load_scenario("target-curve", files | more)


def test_a_notch_gives_its_share_of_the_force(write):
    trace = simulate(scheduled(write, "0,2,0\n60,0,0\n")).trace
    assert trace["traction_kn"][-2] == pytest.approx(3 * 560 * 2 / 8, rel=1e-3)


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ("0,0,10\n20,0,10\n", "less than the smallest reduction"),
        ("0,0,30\n10,0,0\n60,0,30\n70,0,30\n", "before it had recharged"),
        ("0,0,60\n55,0,0\n60,0,0\n", "released below the lowest speed"),
    ],
)
def test_a_broken_rule_of_the_air_brake_is_reported(write, rows, fault):
    (found,) = simulate(scheduled(write, rows, **{"task.start_speed_kmh": 60})).summary["violations"]
    assert fault in found


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,9,0\n9,0,0\n", "line 2: notch must be whole, -8 to 8"),
        ("5,1,0\n5,0,0\n", "line 3: time_s must increase"),
        ("0,1,130\n9,0,0\n", "line 2: air_brake_percent must be"),
        ("0,1,0\n", "needs a row after time 0"),
    ],
)
def test_a_bad_schedule_is_refused(write, rows, message):
    with pytest.raises(InputError, match=f"notches.csv.*{message}"):
        scheduled(write, rows)


def test_the_command_runs_a_schedule_for_a_time(tmp_path, write):
    write("notches.csv", "Time (min);Notch\n0;1\n0,5;3\n")
    arguments = (
        "simulate",
        "target-curve",
        "--schedule",
        "notches.csv",
        "--time",
        90,
        "--out",
        "out",
        "--json",
    )
    done = railmpc(*arguments, cwd=tmp_path)
    assert done.returncode == 0 and json.loads(done.stdout)["time_s"] == pytest.approx(90)
    assert (tmp_path / "out/report.html").exists()
