"""The three laws that follow a target curve, on the full plant with its conventional air brake."""

import numpy as np
import pytest

from railmpc.formats import load_scenario
from railmpc.formats.table import table_text
from railmpc.runners import plan, run
from railmpc.runners.loops import closed_loop

METHODS = ["mpc", "gpc", "fuzzy-pid"]
DESCENT = {"task.start_m": 19_000, "task.end_m": 41_000, "task.time_s": 1620}
LEVEL = "position_m,gradient_permil,speed_limit_kmh\n0,0,80\n20000,0,80\n"


@pytest.fixture(scope="module")
def curve(tmp_path_factory):
    search = {"plan.population": 8, "plan.generations": 3, "plan.full_generations": 0, "compute.workers": 1}
    folder = tmp_path_factory.mktemp("curve")
    plan(load_scenario("target-curve", DESCENT | search), "ga").write(folder)
    return folder / "curve.csv"


def followed(curve, method, **more):
    result = run(
        load_scenario("target-curve", DESCENT | {"task.curve": curve, "controller.method": method} | more)
    )
    assert (result.summary["violations"], result.summary["fallback_steps"]) == ([], 0)
    return result.summary, result.trace


@pytest.mark.parametrize("method", METHODS)
def test_it_follows_a_planned_curve_within_every_limit(curve, method):
    summary, trace = followed(curve, method)
    planned = np.genfromtxt(curve, delimiter=",", names=True)
    error = trace["speed_mps"] - np.interp(trace["position_m"], planned["position_m"], planned["speed_mps"])
    assert (
        np.abs(error[trace["curve_rebuilt"] == 0]).mean() < 0.3 and summary["speed_error_mps"]["mean"] < 0.3
    )
    assert abs(summary["behind_curve_s"]) < 20 and summary["air_brake_applications"] >= 1


@pytest.mark.parametrize("method", METHODS)
def test_a_late_train_makes_up_time_on_a_rebuilt_curve(curve, method):
    summary, trace = followed(curve, method, **{"plant.departure_delay_s": 60})
    assert trace["curve_rebuilt"][0] and abs(summary["behind_curve_s"]) < 20


def test_the_papers_rebuild_makes_up_time_too_at_more_energy(curve):
    late = {"plant.departure_delay_s": 60}
    ours, papers = (
        followed(curve, "gpc", **late | more)[0] for more in ({}, {"controller.rebuild": "paper"})
    )
    assert abs(papers["behind_curve_s"]) < 20 and ours["net_energy_kwh"] < papers["net_energy_kwh"]


def test_without_rebuilding_it_stays_late(curve):
    unhurried = {"plant.departure_delay_s": 60, "controller.late_s": 1e6, "task.time_tolerance_s": 200}
    assert followed(curve, "gpc", **unhurried)[0]["behind_curve_s"] > 50


@pytest.mark.parametrize("method", METHODS)
def test_a_temporary_limit_is_kept_from_when_it_is_known(curve, method):
    limit = {"from_m": 29_000, "to_m": 29_500, "limit_kmh": 45, "known_at_m": 26_000}
    _, trace = followed(curve, method, **{"task.temporary_limit": limit, "task.time_tolerance_s": 300})
    position = trace["position_m"]
    assert trace["speed_mps"][(position > 29_000) & (position < 29_500 + 1263)].max() < 45 / 3.6
    assert trace["curve_rebuilt"][(position > 26_030) & (position < 30_000)].all()


def test_a_limit_heard_of_too_late_is_reported_as_overspeed(curve):
    limit = {"from_m": 30_000, "to_m": 30_500, "limit_kmh": 35, "known_at_m": 29_950}
    overrides = DESCENT | {"task.curve": curve, "controller.method": "gpc", "task.temporary_limit": limit}
    assert "overspeed" in run(load_scenario("target-curve", overrides)).summary["violations"][0]


@pytest.mark.parametrize("method", METHODS[1:])
def test_the_command_eases_off_at_the_force_aimed_at(write, method):
    level = {"line": write("level.csv", LEVEL), "task.end_m": 4000, "controller.method": method}
    for aim_kn in (400, 700):
        trace = run(load_scenario("target-curve", level | {"controller.coupler_aim_kn": aim_kn})).trace
        assert trace["max_tension_kn"][trace["position_m"] < 1500].max() == pytest.approx(aim_kn, rel=0.1)


@pytest.mark.parametrize("mass_factor", [0.7, 1.4])
def test_the_gpc_identifies_the_trains_mass(write, mass_factor):
    position = np.arange(0, 20_001, 50.0)
    wavy = write(
        "wavy.csv", table_text({"position_m": position, "speed_mps": 12 + 0.6 * np.sin(position / 150)})
    )
    overrides = {"line": write("level.csv", LEVEL), "task.curve": wavy, "task.start_speed_kmh": 43}
    loop = closed_loop(
        load_scenario(
            "target-curve", overrides | {"controller.method": "gpc", "plant.mass_factor": mass_factor}
        )
    )
    loop.controlled.record_all()
    for _ in range(900):
        loop.step()
    assert loop.controlled.recorded[-1][2]["model_gain"] == pytest.approx(1 / mass_factor, rel=0.1)
