"""A coupled set on a railway: imperfect sensors, clocks and rails, any tick, restarts, signals and orders."""

import numpy as np
import pytest
from benchmarks.papers.virtual_coupling import EXACT, METHODS

from railmpc.formats import load_scenario
from railmpc.runners import run
from railmpc.runners.loops import closed_loop

# Two legs on the example's line. The set reaches 70 km/h, and is due at 1900 m after about 80 s.
TRIP = {"task": {"start_m": 1100, "stops_m": [1900], "end_m": 2100, "dwell_s": 20, "slack_percent": 10}}
WORST = {
    "plant.speed_error_percent": -2,
    "plant.ahead_speed_error_percent": 2,
    "plant.gap_delay_s": 0.3,
    "plant.gap_error_m": 0.3,
    "plant.clock_offset_s": -0.5,
}


def scenario(overrides, case=""):
    return load_scenario(f"virtual-coupling{case}", {"coupling.units": 2} | overrides)


def trip(overrides=()):
    return run(scenario(TRIP | dict(overrides)))


def of_unit(result, unit):
    return {name: column[result.trace["unit"] == unit] for name, column in result.trace.items()}


def alerts(result, unit):
    """When each was first raised."""
    return {one["alert"]: one["time_s"] for one in reversed(result.summary["units"][unit]["alerts"])}


def check_calm(result):
    summary = result.summary
    assert summary["violations"] == [] and summary["fallback_steps"] == summary["guarded_steps"] == 0
    assert all(abs(stop.get("late_s", 0)) < 2 for stop in summary["units"][0]["stops"])


def emergency(overrides, at_s=30):
    """From 80 km/h, with each brake at its worst, and just as the radio fails."""
    task = {"start_m": 500, "start_speed_kmh": 79, "stops_m": []}
    faults = {"coupling.emergency.at_s": at_s, "coupling.messages.cut_from_s": at_s - 0.1}
    return run(scenario({"task": task} | faults | overrides))


@pytest.fixture(scope="module")
def usual():
    return trip()


@pytest.mark.parametrize(
    "sensors",
    [
        {"plant.speed_error_percent": -2},
        {"plant.gap_delay_s": 0.3, "plant.gap_error_m": 0.3},
        WORST,
        WORST | {"plant.tick_s": 0.4},
        WORST | {"plant.forces_measured": False},
    ],
    ids=["slow speed", "old gap", "all", "slow tick", "no acceleration"],
)
def test_an_emergency_stop_keeps_the_margin_only_because_the_tolerances_are_declared(sensors):
    assert emergency(sensors | EXACT).summary["min_gap_m"] < 2
    for at_s in (12.05, 30):
        summary = emergency(sensors, at_s).summary
        assert summary["min_gap_m"] >= 2 and summary["violations"] == []


def test_a_follower_on_a_worse_rail_is_safe_if_it_is_told_and_raises_alerts_if_not():
    rails = {"coupling.unit": [{"plant": {"adhesion": "dry"}}, {"plant": {"adhesion": 0.09}}]}
    told, untold = emergency(rails | {"controller.adhesion": 0.09}), emergency(rails)
    assert told.summary["min_gap_m"] >= 2 and "low_adhesion" not in alerts(told, 1)
    follower, raised = of_unit(untold, 1), alerts(untold, 1)
    broken_s = follower["time_s"][follower["gap_m"] < 2][0]
    assert 30 < raised["low_adhesion"] < 36 < broken_s and raised["will_overrun"] < broken_s - 10


def test_a_declared_adhesion_is_kept_to_and_an_undeclared_one_is_found():
    told = trip({"controller.adhesion": 0.05, "plant.adhesion": 0.05})
    check_calm(told)
    assert alerts(told, 0) == alerts(told, 1) == {}

    loop = closed_loop(scenario(TRIP | {"plant.adhesion": 0.05}))
    loop.convoy.leader.record_all()
    untold = loop.run(lambda _: None)
    assert alerts(untold, 0)["low_adhesion"] <= alerts(untold, 0)["will_be_late"] < 10
    assert 0.045 < loop.convoy.leader.recorded[-1][2]["adhesion"] <= 0.05
    assert untold.summary["stop_error_m"] < 0.5 and all(
        "late" in fault for fault in untold.summary["violations"]
    )


@pytest.mark.parametrize(
    "plant",
    [
        {"plant.mass_factor": 1.3, "plant.brake_factor": 0.8},
        *({"plant.dropout.at_s": at_s} for at_s in (12, 20, 60)),
    ],
)
def test_a_heavy_load_or_a_failed_drive_is_not_taken_for_a_slippery_rail(plant):
    result = trip({"task": TRIP["task"] | {"slack_percent": 0}, "plant.mass_factor": 1.08} | plant)
    assert "low_adhesion" not in alerts(result, 0) | alerts(result, 1)


@pytest.mark.parametrize(
    "plant",
    [
        {"plant.clock_offset_s": 0.3},
        WORST,
        {key: -value for key, value in WORST.items() if "delay" not in key},
        {"plant.tick_s": 0.05},
        {"plant.tick_s": 0.13},
        {"plant.tick_s": 0.4},
        {"plant.restarts_s": [10, 40, 65, 78, 85, 95]},
    ],
    ids=["clock", "worst", "opposite", "0.05 s", "0.13 s", "0.4 s", "restarts"],
)
def test_within_the_tolerances_a_trip_is_as_usual(usual, plant):
    result = trip(plant)
    check_calm(result)
    assert result.summary["blind_steps"] == 0 and alerts(result, 0) == alerts(result, 1) == {}
    assert result.summary["net_energy_kwh"] < 1.05 * usual.summary["net_energy_kwh"]
    leader, stop = of_unit(result, 0), result.summary["units"][0]["stops"][0]
    assert leader["time_s"][leader["position_m"] > 1900.5][0] > stop["due_s"] + 20


@pytest.mark.parametrize(
    ("plant", "expected"),
    [
        ({"plant.clock_offset_s": 2}, {"doubtful_sensor", "radio_lost"}),
        ({"plant.ahead_speed_error_percent": -10}, {"doubtful_sensor"}),
        ({"plant.forces_measured": False}, {"doubtful_sensor"}),
    ],
)
def test_a_sensor_beyond_its_tolerance_or_absent_raises_an_alert(plant, expected):
    result = trip(plant)
    assert result.summary["violations"] == [] and set(alerts(result, 1)) == expected
    assert max(alerts(result, 1).values()) < 20


@pytest.mark.parametrize(("correction_m", "announced"), [(40, False), (-40, False), (-70, True)])
def test_a_balise_is_taken_without_braking(correction_m, announced):
    task = {"task": {"end_m": 1900, "slack_percent": 20}}
    balise = {"at_m": 1400, "correction_m": correction_m, "announced": announced}
    result = trip(task | {"plant.balises": [balise]})
    assert result.summary["violations"] == [] and result.summary["fallback_steps"] == 0
    for unit in (0, 1):
        trace = of_unit(result, unit)
        passed = np.searchsorted(trace["position_m"], 1400)
        assert np.diff(trace["speed_mps"][[passed, passed + 25]]) > -1  # in 5 s; coasting loses 0.5 m/s


def test_a_tick_that_becomes_too_slow_stops_the_set():
    result = run(scenario({"task": {"start_m": 500, "start_speed_kmh": 60}, "plant.tick_s": 0.6}))
    assert alerts(result, 0)["tick_too_slow"] == alerts(result, 1)["tick_too_slow"] == pytest.approx(0.6)
    assert result.summary["min_gap_m"] >= 2 and result.summary["distance_m"] < 250


@pytest.mark.parametrize("at_s", [15, 45, 65])
def test_a_silent_radio_needs_no_emergency_stop(at_s):
    silence = {"coupling.messages": {"cut_from_s": at_s, "cut_until_s": at_s + 8}}
    result = trip(WORST | silence)
    assert result.summary["violations"] == [] and at_s < alerts(result, 1)["radio_lost"] < at_s + 1.5


def test_it_waits_at_a_red_signal_and_coasts_if_it_knows_for_how_long():
    signal = {"at_m": 1600, "clears_at_s": 90}
    told, untold = (trip({"task.signals": [signal | {"time_known": known}]}) for known in (True, False))
    for result in (told, untold):
        check_calm(result)
        assert len(result.summary["units"][0]["stops"]) == 2
    waiting = of_unit(untold, 0)
    assert np.interp(89, waiting["time_s"], waiting["position_m"]) == pytest.approx(1590, abs=0.5)
    assert np.interp(92, waiting["time_s"], waiting["speed_mps"]) > 0.1
    assert told.summary["traction_energy_kwh"] < 0.9 * untold.summary["traction_energy_kwh"]


def test_every_unit_keeps_temporary_limits():
    limits = [
        {"from_m": 1500, "to_m": 1520, "limit_kmh": 25},
        {"from_m": 1700, "to_m": 1750, "limit_kmh": 40},
    ]
    result = trip({"task.temporary_limit": limits})
    check_calm(result)
    follower = of_unit(result, 1)
    assert 20 < 3.6 * follower["speed_mps"][np.abs(follower["position_m"] - 1550) < 50].max() < 25


def ordered(*orders):
    """The trip with orders for the leader, each after its time, and the leader's trace."""
    loop = closed_loop(scenario(TRIP))
    for time_s, *order in orders:
        while loop.convoy.leader.time_s < time_s:
            loop.step()
        assert loop.convoy.leader.controller.order(*order) == "none"
    assert loop.convoy.members[1].controlled.controller.order("hold", 1) == "follower"
    result = loop.run(lambda _: None)
    assert result.summary["min_margin_m"] > 0 and result.summary["fallback_steps"] == 0
    return result, of_unit(result, 0)


def test_a_hold_takes_effect_at_the_last_moment_and_ends_at_once(usual):
    departure_s = usual.summary["units"][0]["stops"][0]["due_s"] + 20
    _, leader = ordered((departure_s - 1, "hold", 1), (departure_s + 15, "hold", 0))
    assert 15 < leader["time_s"][leader["position_m"] > 1900.1][0] - departure_s < 18


def test_a_stop_is_retimed_or_skipped():
    result, _ = ordered((20, "retime_stop", 0, 110, 5))
    assert result.summary["units"][0]["stops"][0]["arrival_s"] == pytest.approx(110, abs=1)
    _, leader = ordered((30, "skip_stop", 0, 1))
    assert np.interp(1900, leader["position_m"], leader["speed_mps"]) > 3
    assert leader["position_m"][-1] == pytest.approx(2100, abs=0.5)


def test_a_signal_that_turns_red_is_kept_to_or_raises_an_alert_at_once(usual):
    trace = of_unit(usual, 0)
    position_m, speed_mps = (
        np.interp(35, trace["time_s"], trace[name]) for name in ("position_m", "speed_mps")
    )
    full_m = speed_mps**2 / 2
    for end_m, possible in ((position_m + full_m + 3 * speed_mps, True), (position_m + full_m, False)):
        result, leader = ordered((35, "set_authority", end_m, 0), (70, "lift_authority"))
        assert (np.interp(70, leader["time_s"], leader["position_m"]) < end_m) == possible
        assert alerts(result, 0).get("will_overrun") == (None if possible else pytest.approx(35, abs=0.3))


@pytest.mark.parametrize("method", METHODS)
def test_every_law_runs_on_the_worst_sensors_at_a_slow_tick(method):
    usual = load_scenario("virtual-coupling").controller
    declared = {key: getattr(usual, key.removeprefix("controller.")) for key in EXACT}
    method, _, preset = method.partition(", ")
    law = {"controller.method": method, "controller.generations": 20, "controller.record_steps": 800}
    law["controller.preset"] = preset or "default"
    faults = {"plant.tick_s": 0.3, "coupling.emergency.at_s": 60, "coupling.messages.cut_from_s": 59.9}
    result = run(scenario(declared | law | WORST | faults, "/cruising"))
    follower = of_unit(result, 1)
    assert result.summary["violations"] == [] and result.summary["fallback_steps"] == 0
    assert abs(np.interp(59, follower["time_s"], follower["spacing_error_m"])) < 1
    assert result.summary["min_gap_m"] >= 2 and follower["speed_mps"][-1] < 0.1
