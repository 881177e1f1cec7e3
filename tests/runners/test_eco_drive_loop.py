from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np
import pytest
from benchmarks.papers.eco_drive import within_tolerance
from support import TRACKS, ttobench

from railmpc.codegen.controller import STATUS
from railmpc.codegen.controllers.eco_drive import MODE
from railmpc.formats import load_scenario
from railmpc.planning.point_mass.fastest import fastest
from railmpc.runners import plan, run
from railmpc.runners.loops import closed_loop
from railmpc.runners.loops.eco_drive import Command, mode_changes

HEAVIER = {"plant.mass_factor": 1.1, "plant.resistance_factor": 1.2}


def spells(trace):
    """Each spell of one handle position: mode, handle, and the rows it covers."""
    keys = [
        (mode, handle * (mode != "cruise"))
        for mode, handle in zip(trace["mode"], trace["handle"], strict=True)
    ]
    return [(*key, list(rows)) for key, rows in groupby(range(len(keys)), keys.__getitem__)]


def driven(scenario, stop_m=0.5):
    """Run, and check on the trace itself what must always hold."""
    result = run(scenario)
    summary, trace = result.summary, result.trace
    assert (summary["max_overspeed_kmh"], summary["forbidden_mode_changes"], summary["fallback_steps"]) == (
        0,
        0,
        0,
    )
    assert (trace["speed_mps"] <= trace["limit_mps"]).all()
    order = " ".join(mode for mode, _, _ in spells(trace)).replace("electric_", "")
    assert "traction brake" not in order and "brake traction" not in order
    rests = [
        trace["position_m"][rows[-1]] for mode, _, rows in spells(trace) if mode == "hold" and rows[0] > 0
    ]
    assert rests == pytest.approx(scenario.journey.stops_m, abs=stop_m)
    return summary, trace


@pytest.mark.parametrize("track", TRACKS)
def test_every_track_is_driven_near_the_optimum(data, track):
    scenario = ttobench(data, track)
    summary = driven(scenario)[0]
    best = plan(within_tolerance(scenario.changed({"task.time_s": summary["scheduled_time_s"]}))).summary
    arrivals = [[stop["arrival_s"] for stop in one["stops"]] for one in (summary, best)]
    assert arrivals[0] == pytest.approx(arrivals[1], abs=2)
    assert summary["net_energy_kwh"] - best["net_energy_kwh"] < 0.03 * best["traction_energy_kwh"]


@pytest.mark.parametrize("track", TRACKS[1::3])  # benchmarks.papers.eco_drive has them all
def test_a_heavier_train_still_stops_on_time(data, track):
    assert driven(ttobench(data, track, HEAVIER), stop_m=1)[0]["arrival_error_s"] < 2


@pytest.mark.parametrize("track", TRACKS[2::3])
def test_a_delay_is_made_up_as_fast_as_physics_allows(data, track):
    scenario = ttobench(data, track, {"plant.departure_delay_s": 30, "controller.speed_tolerance_percent": 0})
    stops = driven(scenario, stop_m=1)[0]["stops"]
    shortest_s = (
        np.diff(fastest(scenario.train, scenario.line, scenario.journey).arrivals_s, prepend=-30) - 30
    )
    departure_s = 30
    for stop, running_s in zip(stops, shortest_s, strict=True):
        # Flat out, the speed margin and the lags still cost about 2%.
        assert stop["arrival_s"] < max(stop["due_s"] + 2, departure_s + 1.025 * running_s)
        departure_s = max(stop["arrival_s"], stop["due_s"]) + 30
    assert stops[-1]["late_s"] < 2


@pytest.mark.parametrize(
    "overrides",
    [
        {"controller.handles": [1.0]},
        {"controller.handles": [0.2, 0.4, 0.6, 0.8, 1.0], "controller.min_mode_time_s": 6},
        {"controller.electric_brake": False},
        {"controller.preset": "paper"},
    ],
    ids=str,
)
def test_only_the_configured_handle_is_used(overrides):
    scenario = load_scenario("eco-drive", overrides)
    settings, trace = scenario.controller, driven(scenario)[1]
    used = spells(trace)
    assert {handle for mode, handle, _ in used if mode == "traction"} <= set(settings.handles)
    assert settings.electric_brake == ("electric_brake" in trace["mode"])
    for (_, _, rows), (then, _, _) in pairwise(used):
        assert then == "hold" or 0.5 * (len(rows) + 1) > settings.min_mode_time_s


@pytest.mark.parametrize(
    "overrides",
    [
        {"plant.speed_noise_kmh": 0.2, "plant.position_noise_m": 0.2},
        {"plant.command_delay_s": 0.6, "controller.command_delay_s": 0.6},
        {"plant.mass_factor": 0.8, "plant.resistance_factor": 0.5},
        {"task.start_speed_kmh": 70},
        {"task.stops_m": [40, 6200], "task.dwell_s": 5},
    ],
    ids=str,
)
def test_it_copes_with(overrides):
    assert driven(load_scenario("eco-drive", overrides), stop_m=1)[0]["arrival_error_s"] < 2.5


@pytest.mark.parametrize("seed", range(16))
def test_limits_hold_on_a_random_rough_line(write, seed):
    random = np.random.default_rng(seed)
    starts = np.cumsum([0, *random.uniform(80, 900, 9)]).round()
    rows = (f"{at},{random.uniform(-30, 30):.1f},{random.choice([15, 30, 60, 80, 140])}" for at in starts)
    line = write("rough.csv", "position_m,gradient_permil,speed_limit_kmh\n" + "\n".join(rows))
    task = {
        "line": line,
        "task.stops_m": [starts[4] + 40],
        "task.slack_percent": random.choice([5.0, 15.0, 40.0]),
    }
    driven(load_scenario("eco-drive", task | (HEAVIER if seed % 2 else {})), stop_m=1)


def test_a_limit_that_changes_with_the_grade_gets_a_sound_grid(data, write):
    rows = (
        "0,28.8,80 127,8.7,30 413,-28.0,40 1029,-1.7,140 1583,-9.3,140 2124,-18.3,40 2650,3.6,40 3036,-8.4,60"
    )
    line = write("close.csv", "position_m,gradient_permil,speed_limit_kmh\n" + rows.replace(" ", "\n"))
    driven(ttobench(data, "00_reference", {"line": line, "task.slack_percent": 5}))


def test_cruise_does_not_pass_a_limit_ahead_of_a_climb(data, write):
    line = write("sag.csv", "position_m,gradient_permil,speed_limit_kmh\n0,-11,60\n711,29,60\n1440,0,60")
    beijing = data / "ttobench/trains/CN_Beijing_Subway.json"
    trace = driven(ttobench(data, "00_reference", {"line": line, "task.slack_percent": 3}, beijing))[1]
    assert trace["mode"][np.searchsorted(trace["position_m"], 705)] == "cruise"


def test_a_long_train_with_couplers(data):
    files = {"line": data / "railtoolkit/paths/slope.yaml", "train": data / "railtoolkit/trains/freight.yaml"}
    summary = driven(load_scenario("eco-drive", files))[0]
    assert summary["limits_held"] and summary["peak_tension_kn"] > 100


def test_a_run_can_end_at_speed():
    summary = run(load_scenario("eco-drive", {"task.end_speed_kmh": 50})).summary
    assert summary["limits_held"] and summary["end_speed_kmh"] == pytest.approx(50, abs=2)


def test_it_keeps_the_times_of_a_planned_curve(tmp_path):
    planned = plan(load_scenario("eco-drive", {"task.time_s": 680}))
    planned.write(tmp_path)
    summary = driven(load_scenario("eco-drive", {"task.curve": str(tmp_path / "curve.csv")}))[0]
    assert summary["time_s"] == pytest.approx(680, abs=2)


def test_the_advice_comes_true():
    summary, trace = driven(load_scenario("eco-drive"))
    misses_m, modes_right = [], []
    for (mode, _, rows), (then, _, after) in zip(spells(trace), spells(trace)[1:], strict=False):
        if mode != "hold" and len(rows) > 12:
            row = rows[-8]  # four seconds before the change
            foreseen_m = trace["position_m"][row] + trace["change_in_m"][row]
            misses_m.append(abs(foreseen_m - trace["position_m"][after[0]]) / trace["speed_mps"][row])
            modes_right.append(trace["next_mode"][row] == then)
    assert np.median(misses_m) < 1.5 and np.mean(modes_right) > 0.7
    first_leg = trace["time_s"] < summary["stops"][0]["arrival_s"]
    assert trace["expected_arrival_s"][first_leg] == pytest.approx(summary["stops"][0]["arrival_s"], abs=2)


def stepped(overrides, samples=120):
    loop = closed_loop(load_scenario("eco-drive", overrides))
    for _ in range(samples):
        loop.step()
    return loop.controlled


def test_it_learns_the_real_mass_and_resistance():
    output = stepped(HEAVIER).recorded[-1][2]
    assert (output["mass_factor"], output["resistance_factor"]) == pytest.approx((1.1, 1.2), rel=0.02)


def test_bad_input_brakes_and_then_recovers():
    controlled = stepped({}, samples=30)
    measured = controlled.recorded[-1][0]
    status, output = controlled.controller.step(measured | {"speed_mps": float("nan")})
    assert (STATUS.label(status), MODE.label(output["mode"]), output["drive"]) == ("bad_input", "brake", -1)
    assert np.isfinite(list(output.values())).all()
    later = {"time_s": measured["time_s"] + 1, "position_m": measured["position_m"] + measured["speed_mps"]}
    assert STATUS.label(controlled.controller.step(measured | later)[0]) == "ok"


def test_any_plausible_input_gives_a_bounded_command():
    controller, random = stepped({}, samples=1).controller, np.random.default_rng(1)
    for _ in range(300):
        if random.random() < 0.3:
            controller.reset()
        time_s, position_m, speed_mps, drive_n = random.uniform(
            [-100, -500, -2, -2e5], [900, 15_000, 60, 2e5]
        )
        measured = {"time_s": time_s, "position_m": position_m, "speed_mps": speed_mps, "drive_n": drive_n}
        output = controller.step(measured | {"air_brake_n": 0.0, "gamma": random.choice([0, 0.01, 0.99])})[1]
        assert np.isfinite(list(output.values())).all()
        assert (
            abs(output["drive"]) <= 1 and 0 <= output["air_brake"] <= 1 and 0.8 <= output["next_step_s"] <= 2
        )


def test_a_missed_time_and_a_missed_stop_are_reported():
    scenario = load_scenario("eco-drive", {"plant.departure_delay_s": 100, "plant.command_delay_s": 0.5})
    summary = run(replace(scenario, journey=replace(scenario.journey, stop_tolerance_m=0.01))).summary
    assert not summary["limits_held"]
    assert all(
        any(word in fault for fault in summary["violations"]) for word in ("late at 6200 m", "the stop at")
    )


def test_the_rule_check_sees_forbidden_changes():
    log = [
        (0, "traction", 1, 1),
        (5, "brake", -1, -1),
        (9, "coast", 0, 0),
        (10, "cruise", 0.1, 0.1),
        (14, "hold", 0, -1),
    ]
    count, faults = mode_changes([Command(*row) for row in log], 3)
    assert count == 4 and len(faults) == 2 and "no coasting" in faults[0] and "only 1.0 s" in faults[1]
