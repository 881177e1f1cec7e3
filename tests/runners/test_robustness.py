"""Plants that differ from what their controllers are told, and sweeps over them."""

import csv
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from support import cluster, railmpc

from railmpc.formats import load_scenario
from railmpc.models.errors import InputError
from railmpc.runners import run, sweep
from railmpc.runners.loops import closed_loop

SHORT = {"task.start_m": 9000, "task.end_m": 14_000}
OBSERVED = {"controller.sensors": "locomotives"}


def held(name, overrides):
    result = run(load_scenario(name, overrides))
    assert (result.summary["violations"], result.summary["fallback_steps"]) == ([], 0)
    return result


def test_the_observer_drives_as_well_as_every_sensor_does():
    full, observed = (held("heavy-haul", SHORT | sensors).summary for sensors in ({}, OBSERVED))
    for figure in ("peak_tension_kn", "peak_compression_kn", "net_energy_kwh", "time_s"):
        assert observed[figure] == pytest.approx(full[figure], rel=0.05)
    signals = closed_loop(load_scenario("heavy-haul", OBSERVED)).controlled.controller.design.input.members
    assert [member.name for member in signals] == [
        "time_s",
        "position_m",
        "locomotive_speed_mps",
        "temporary_limit",
    ]


@pytest.mark.parametrize("method", ["mpc", "gpc", "fuzzy-pid"])
@pytest.mark.parametrize("gradient", [2, -6])
def test_wrong_mass_and_resistance_leave_no_lasting_offset(write, method, gradient):
    line = write("even.csv", f"position_m,gradient_permil,speed_limit_kmh\n0,{gradient},60\n7000,0,60\n")
    steady = {
        "task.start_m": 2000,
        "task.reference_kmh": [[0, 36]],
        "task.start_speed_kmh": 36,
        "task.end_speed_kmh": 36,
    }
    wrong = {
        "line": line,
        "plant.mass_factor": 1.15,
        "plant.resistance_factor": 1.4,
        "controller.method": method,
    }
    trace = held("heavy-haul", OBSERVED | steady | wrong).trace
    assert 3.6 * trace["speed_mps"][-80:-20] == pytest.approx(36, abs=0.2)


@pytest.mark.parametrize("sensors", ["all", "locomotives"])
def test_weak_brakes_and_a_lost_locomotive(sensors):
    faults = {"plant.brake_factor": 0.75, "plant.dropout": {"at_s": 100}, "task.slack_percent": 15}
    trace = held("heavy-haul", SHORT | faults | {"controller.sensors": sensors}).trace
    assert trace["dynamic_brake_kn"][trace["time_s"] > 120].max() <= 3 * 420


def test_a_long_descent_is_held_after_a_locomotive_is_lost():
    descent = {
        "task.start_m": 20_000,
        "task.end_m": 38_000,
        "task.slack_percent": 15,
        "plant.dropout": {"at_s": 200},
    }
    assert held("target-curve", OBSERVED | descent).summary["air_brake_applications"] >= 3


@pytest.mark.parametrize(
    "plant", [{"mass_factor": 1.06, "dropout": {"at_s": 1819}}, {"mass_factor": 1.06, "brake_factor": 0.91}]
)
def test_a_brake_pipe_is_not_released_when_it_may_be_needed_before_it_has_recharged(plant):
    assert run(load_scenario("target-curve", {"plant": plant})).summary["violations"] == []


def test_coupled_units_filter_noisy_speeds():
    noisy = {"plant.speed_noise_kmh": 0.2, "plant.command_delay_s": 0.1}
    summary = run(load_scenario("virtual-coupling", noisy)).summary
    assert summary["violations"] == [] and summary["rms_spacing_error_m"] < 0.5


def test_eco_drive_learns_a_delay_and_a_weak_brake():
    assert (
        held("eco-drive", {"plant.command_delay_s": 0.5, "plant.brake_factor": 0.8}).summary["stop_error_m"]
        < 0.5
    )


def test_a_sweep_has_each_combinations_own_figures():
    scenario = load_scenario("heavy-haul", SHORT)
    result = sweep(scenario, {"controller.kb": [1, 100], "task.time_s": [100, 900]})
    table, alone = result.table, run(scenario.changed({"controller.kb": 100, "task.time_s": 900})).summary
    assert (
        table["controller.kb"].tolist() == [1, 1, 100, 100]
        and table["limits_held"].tolist() == [False, True] * 2
    )
    assert table["net_energy_kwh"][3] == alone["net_energy_kwh"] != table["net_energy_kwh"][1]
    assert "refused" in table["violations"][0] and result.summary["runs_held"] == 2


def test_random_plants_are_seeded_and_the_same_on_a_cluster():
    local = sweep(load_scenario("heavy-haul", SHORT | {"compute.workers": 1}), random=3).table
    with cluster() as address:
        remote = sweep(load_scenario("heavy-haul", SHORT | {"compute.cluster": address}), random=3).table
    np.testing.assert_equal(remote, local)
    assert local["limits_held"].all() and len(set(local["plant.mass_factor"])) == 3


@pytest.mark.parametrize(
    ("vary", "overrides", "message"),
    [
        ({"controller.kb": [1, -1]}, {}, "controller.kb: should be greater"),
        ({"controller.kb": []}, {}, "needs values to vary"),
        ({}, {"disturbances.mass_factor": [20, 30]}, "disturbances: mass_factor: should be less"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_run(vary, overrides, message):
    with pytest.raises(InputError, match=message):
        sweep(load_scenario("heavy-haul", overrides), vary, random=2, progress=pytest.fail)


def test_a_killed_sweep_resumes(tmp_path):
    arguments = [
        "sweep",
        "heavy-haul",
        "--set",
        "task.end_m=4000",
        "--vary",
        "controller.kb=1,10,100",
        "--workers",
        "1",
    ]
    arguments, saved = [*arguments, "--out", "."], tmp_path / "checkpoint.json"
    with subprocess.Popen([Path(sys.executable).with_name("railmpc"), *arguments], cwd=tmp_path) as process:
        while not saved.exists() and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    made, shares = len(json.loads(saved.read_text())["state"]), []
    scenario = load_scenario("heavy-haul", {"task.end_m": 4000})
    resumed = sweep(scenario, {"controller.kb": [1, 10, 100]}, progress=shares.append, checkpoint=saved).table
    assert len(shares) == 3 - made < 3 and not saved.exists()
    assert railmpc(*arguments, cwd=tmp_path).returncode == 0
    with (tmp_path / "table.csv").open() as file:
        assert [float(row["net_energy_kwh"]) for row in csv.DictReader(file)] == pytest.approx(
            resumed["net_energy_kwh"]
        )
    assert (tmp_path / "report.html").read_text().count("data:image/png") == 1
