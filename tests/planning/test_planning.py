from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from support import TRACKS, straight, ttobench

from railmpc.formats import load_scenario
from railmpc.models.errors import InputError
from railmpc.models.journey import Journey
from railmpc.models.line import Line
from railmpc.models.train import KWH, EffortCurve, Train, Vehicle
from railmpc.planning.point_mass.fastest import fastest
from railmpc.planning.point_mass.optimal import optimal
from railmpc.runners import plan

ROLLING = {"task.start_speed_kmh": 3.6, "task.end_speed_kmh": 3.6}
# Without resistance: 0.5 m/s^2 up, 1 m/s^2 down.
IDEAL = Train("ideal", (Vehicle("unit", 1e5, 100, traction=EffortCurve((0.0,), (5e4,)), air_brake_n=1e5),))
TRAINRUNS_S = {"freight": (745.07, 840.82, 750.45, 8795.03), "local": (391.62, 395.52, 523.31, 3437.53)}


def test_fastest_matches_the_closed_form():
    line = Line.from_steps("step", 5000, ([0, 1000], [10, 20]))
    # Up to 10 m/s, hold until the tail is past 1000 m, up to 20 m/s, hold, brake.
    expected_s = 20 + (1100 - 100) / 10 + 20 + (4800 - 1400) / 20 + 20
    assert fastest(IDEAL, line, Journey(0, (5000,), ())).time_s[-1] == pytest.approx(expected_s, abs=0.02)


def test_optimal_matches_the_closed_form():
    # Pull to v, coast, brake: 5000 = 300 v - 1.5 v^2, and the energy is that speed's.
    top_mps = min(np.roots([1.5, -300, 5000]))
    best = optimal(IDEAL, straight(5000), Journey(0, (5000,), (), time_s=300))
    assert best.supply_j.sum() == pytest.approx(1e5 * top_mps**2 / 2, rel=1e-3)


def test_optimal_matches_ipopt_in_the_time_domain():
    scenario = load_scenario("eco-drive")
    train, steps, time_s = scenario.train, 400, 260.0
    problem, dt = ca.Opti(), time_s / steps
    v, pull, electric, air = (problem.variable(count) for count in (steps + 1, steps, steps, steps))
    mean = (v[1:] + v[:-1]) / 2
    resistance = (2600 + 55 * mean + 7.5 * mean**2 + 9.81 * 180e3 * 0.004) / 1e3
    rate = (pull - electric - air - resistance) / (180 * 1.08)
    problem.subject_to([v[1:] == v[:-1] + dt * rate, v[0] == 0, v[-1] == 0, ca.sum1(mean) * dt == 6000])
    problem.subject_to([pull * mean <= 2400, electric * mean <= 2400, problem.bounded(-0.8, rate, 1.0)])
    for variable, most in ((v, 30), (pull, 190), (electric, 130), (air, 190)):
        problem.subject_to(problem.bounded(0, variable, most))
    energy_kwh = ca.dot(pull / 0.87 - 0.8 * electric, mean) * dt / 3600
    problem.minimize(energy_kwh)
    problem.set_initial(v, 20)
    problem.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
    expected_kwh = problem.solve().value(energy_kwh)

    best = optimal(train, straight(7000, 0.004, 30), Journey(1000, (7000,), (), time_s=time_s))
    assert best.supply_j.sum() / KWH == pytest.approx(expected_kwh, rel=2e-3)


def test_the_gpops_case(data):
    scenario = ttobench(
        data, "00_var_speed_limit_100", ROLLING | {"task.time_s": 1541}, data / "gpops/train.json"
    )
    result = plan(scenario)
    assert result.summary["net_energy_kwh"] == pytest.approx(440.14, rel=1e-3)
    _, position, speed = np.loadtxt(
        data / "gpops/trajectory.csv", delimiter=",", skiprows=1, usecols=(0, 1, 2)
    ).T
    assert np.interp(position, result.curve["position_m"], result.curve["speed_mps"]) == pytest.approx(
        speed, abs=0.3
    )


@pytest.mark.parametrize(
    ("track", "fastest_s", "time_s", "energy_kwh"),
    [
        ("00_var_gradient_plus_5", 1343.9, 1478, 443.60),
        ("00_var_gradient_plus_10", 1361.9, 1498, 496.50),
        ("CH_Fribourg_Bern", 1145.3, 1260, 89.57),
    ],
)
def test_the_ms_eetc_cases(data, track, fastest_s, time_s, energy_kwh):
    summary = plan(ttobench(data, track, ROLLING | {"task.time_s": time_s})).summary
    assert summary["fastest_time_s"] == pytest.approx(fastest_s, rel=0.005)
    assert 0.98 * energy_kwh < summary["net_energy_kwh"] < 1.003 * energy_kwh


@pytest.mark.parametrize("train", TRAINRUNS_S)
@pytest.mark.parametrize(("column", "path"), list(enumerate(["const", "slope", "speed", "realworld"])))
def test_the_trainruns_cases(data, train, column, path):
    files = {
        "line": data / f"railtoolkit/paths/{path}.yaml",
        "train": data / f"railtoolkit/trains/{train}.yaml",
    }
    as_theirs, ours = (
        plan(load_scenario("eco-drive", files | {"plan.conventions": name}), "fastest").summary["time_s"]
        for name in ("trainruns", "railmpc")
    )
    assert as_theirs == pytest.approx(TRAINRUNS_S[train][column], rel=0.001)
    # Their explicit 20 m steps and one-point gradient are worth up to 0.6%; see the manual's validation.
    assert ours == pytest.approx(as_theirs, rel=0.007)


@pytest.mark.parametrize("track", TRACKS)
def test_optimal_converges_within_every_limit(data, track):
    energies = []
    for slack in (1, 5, 20, 50):
        scenario = ttobench(data, track, {"task.slack_percent": slack})
        result, train, dwell_s = plan(scenario), scenario.train, sum(scenario.journey.dwell_s)
        summary, curve = result.summary, result.curve
        assert summary["time_s"] - dwell_s == pytest.approx(
            (summary["fastest_time_s"] - dwell_s) * (1 + slack / 100), abs=0.02
        )
        assert not np.interp([0, *scenario.journey.stops_m], curve["position_m"], curve["speed_mps"]).any()
        square = curve["speed_mps"] ** 2
        middle = np.sqrt((square[1:] + square[:-1]) / 2)
        assert (curve["speed_mps"] <= curve["limit_mps"] + 1e-4).all()
        assert (1e3 * curve["traction_kn"][:-1] <= train.traction_n(middle) * 1.002).all()
        assert (1e3 * curve["air_brake_kn"] <= train.air_brake_n + 0.002 * train.mass_kg).all()
        assert (
            np.diff(square) / np.diff(curve["position_m"]) / 2 >= -train.max_deceleration_mps2 * 1.002
        ).all()
        energies.append(summary["net_energy_kwh"])
    assert energies == sorted(energies, reverse=True)


def test_more_time_never_costs_a_train_without_regeneration_more(data):
    freight = data / "railtoolkit/trains/freight.yaml"
    scenarios = (
        ttobench(data, "CH_Fribourg_Bern", {"task.slack_percent": slack}, freight) for slack in (50, 200)
    )
    tight, loose = (plan(scenario).summary["net_energy_kwh"] for scenario in scenarios)
    assert loose < tight


def test_a_loss_table_is_optimised_over(data):
    scenario = ttobench(data, "CH_Fribourg_Bern", train=data / "ttobench/trains/00_Loco_Dyn.json")
    best = optimal(scenario.train, scenario.line, scenario.journey)
    flat = replace(scenario.train.vehicles[0], traction_efficiency=0.82, regeneration_efficiency=0.82)
    blind = optimal(replace(scenario.train, vehicles=(flat,)), scenario.line, scenario.journey)
    assert best.supply_j.sum() < replace(blind, course=best.course).supply_j.sum()


def test_a_total_time_is_shared_out_better_than_in_proportion():
    free = plan(load_scenario("eco-drive", {"task.time_s": 640}))
    first_s = free.summary["stops"][0]["arrival_s"]
    for shift_s in (-5, 5):
        fixed = plan(load_scenario("eco-drive", {"task.arrivals_s": [first_s + shift_s, 640]})).summary
        assert [stop["arrival_s"] for stop in fixed["stops"]] == pytest.approx(
            [first_s + shift_s, 640], abs=0.03
        )
        assert fixed["net_energy_kwh"] > free.summary["net_energy_kwh"]
    assert np.ptp(free.trace["time_s"][free.trace["position_m"] == 6200]) == pytest.approx(30)


@pytest.mark.parametrize(
    ("gradient", "journey", "message"),
    [
        (0, {"time_s": 100}, r"100 s is too short; the shortest possible is 280\.0 s"),
        (0, {"time_s": 100, "arrivals_s": (100,)}, r"the shortest possible is 280\.0 s"),
        # 200 J/kg at the foot, less 0.2848 J/kg for each metre that its centre climbs.
        (0.08, {}, r"cannot climb the \+80\.0‰ grade at 27[45]\d m.*from 20[45]\d m"),
        (-0.11, {}, r"cannot be held on the -110\.0‰ grade at 20[45]\d m"),
        (0, {"start_speed_mps": 25}, "start speed of 90 km/h is above the 72 km/h"),
        (0, {"start_m": 4900, "start_speed_mps": 20}, r"cannot brake in time.*the most is 50\.9 km/h"),
        (0, {"start_m": 4900, "end_speed_mps": 20}, r"cannot reach 72 km/h.*the most is 36\.0 km/h"),
    ],
)
def test_an_impossible_task_is_refused_with_reason_and_place(gradient, journey, message):
    line = Line.from_steps("line", 5000, ([0], [20]), ([0, 2000, 4000], [0, gradient, 0]))
    with pytest.raises(InputError, match=message):
        optimal(IDEAL, line, Journey(**({"start_m": 0, "stops_m": (5000,), "dwell_s": ()} | journey)))


def test_a_short_steep_grade_is_taken_with_momentum():
    line = Line.from_steps("hump", 5000, ([0], [20]), ([0, 2000, 2300], [0, 0.08, 0]))
    speeds = fastest(IDEAL, line, Journey(0, (5000,), ()))
    on_hump = np.abs(speeds.course.position_m - 2200) < 400
    assert speeds.speed_mps[on_hump].min() == pytest.approx(
        np.sqrt(400 - 2 * 300 * (0.08 * 9.81 - 0.5)), rel=1e-3
    )
