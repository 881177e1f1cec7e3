"""Eco-drive on a vehicle: imperfect sensors, rails, ticks and drivers, and a line that changes."""

import numpy as np
import pytest
from benchmarks.campaigns import journeys

from railmpc.codegen.controller import STATUS
from railmpc.formats import load_scenario
from railmpc.runners import run
from railmpc.runners.loops import closed_loop
from railmpc.runners.loops.driver import LAPSE_S

LINE = "position_m,gradient_permil,speed_limit_kmh\n0,0,80\n900,-8,50\n1100,4,80\n2600,0,80\n"
TASK = {"task.stops_m": [1600], "task.dwell_s": 20, "task.arrivals_s": [122, 224]}
ONE_LEG = {"task.stops_m": [], "task.end_m": 1600, "task.slack_percent": 12}
NOISY = {"plant.speed_noise_kmh": 0.2, "plant.position_noise_m": 0.2}


@pytest.fixture
def given(write):
    line = write("line.csv", LINE)
    return lambda overrides, task=ONE_LEG: load_scenario("eco-drive", {"line": line} | task | overrides)


def held(scenario):
    result = run(scenario)
    assert (result.summary["violations"], result.summary["fallback_steps"]) == ([], 0)
    return result


def alerts(result):
    """When each first came on."""
    return {one["alert"]: one["time_s"] for one in reversed(result.summary["alerts"])}


FAULTS = {
    "nothing": ({}, set()),
    "no measured forces": ({"plant.forces_measured": False, "plant.mass_factor": 1.1}, {"doubtful_sensor"}),
    "none, as declared": ({"plant.forces_measured": False, "controller.forces_measured": False}, set()),
    "forces that read half": ({"plant.force_error_percent": -50}, {"doubtful_sensor"}),
    "forces that read double": ({"plant.force_error_percent": 100}, {"doubtful_sensor"}),
    "readings that are low": (
        {"plant.speed_error_percent": -2, "plant.force_error_percent": -5} | NOISY,
        set(),
    ),
    "readings that are high": (
        {"plant.speed_error_percent": 2, "plant.force_error_percent": 5} | NOISY,
        set(),
    ),
    "a delay of 1 s": ({"plant.driver_delay_s": 1}, set()),
    "a delay of 2 s": ({"plant.driver_delay_s": 2}, set()),
    "a delay, and a rolling start": (
        {"plant.command_delay_s": 1, "task.start_m": 500, "task.start_speed_kmh": 70},
        set(),
    ),
    "low adhesion, as declared": ({"plant.adhesion": 0.07, "controller.adhesion": 0.07}, set()),
    "low adhesion": ({"plant.adhesion": 0.07, "task.slack_percent": 20}, {"low_adhesion"}),
    "a tick of 0.05 s": ({"plant.tick_s": 0.05}, set()),
    "a tick of 0.7 s": ({"plant.tick_s": 0.7}, set()),
    "a tick of 1 s": ({"plant.tick_s": 1}, set()),
    "a tick of 2 s": ({"plant.tick_s": 2}, set()),
    "restarts on the way": ({"plant.restarts_s": [10, 60, 110]}, set()),
}


@pytest.mark.parametrize("name", FAULTS)
def test_it_holds_every_limit_and_says_no_more_than_is_so_with(given, name):
    overrides, expected = FAULTS[name]
    assert set(alerts(held(given(overrides)))) - {"will_be_late"} == expected


def test_a_declared_adhesion_caps_the_forces_on_a_dry_rail(given):
    trace = held(given({"controller.adhesion": 0.05})).trace
    forces_kn = np.maximum(trace["traction_kn"], trace["dynamic_brake_kn"] + trace["air_brake_kn"])
    assert 0.9 < forces_kn[trace["speed_mps"] > 1].max() / (0.05 * 9.81 * 180) <= 1


def test_a_rail_that_fails_under_braking_is_told_of_before_the_overrun(given):
    result = run(given({"plant.adhesion": [[1300, 0.04]]}))
    passed_s = np.interp(1600, result.trace["position_m"], result.trace["time_s"])
    assert result.summary["stops"][0]["error_m"] > 10
    assert max(alerts(result)["low_adhesion"], alerts(result)["will_overrun"]) < passed_s - 5


def test_a_weak_drive_is_not_taken_for_ever_worse_rail(given):
    result = held(given({"plant.dropout": {"percent": 40}, "task.slack_percent": 25}))
    assert not result.trace["alerts"][-60:].max() & 8


@pytest.mark.parametrize(("correction_m", "announced"), [(40, False), (-40, False), (60, True)])
def test_a_balise_costs_no_braking(correction_m, announced):
    task = {"task.stops_m": [], "task.end_m": 4500}
    balise = {"at_m": 2400, "correction_m": correction_m, "announced": announced}
    usual, corrected = (
        held(load_scenario("eco-drive", task | more)) for more in ({}, {"plant.balises": [balise]})
    )
    trace = corrected.trace
    assert set(trace["mode"][trace["position_m"] < 3200]) <= {"traction", "cruise", "coast"}
    assert corrected.summary["net_energy_kwh"] < 1.04 * usual.summary["net_energy_kwh"]


def test_too_slow_a_tick_brakes_with_an_alert(given):
    result = run(given({"plant.tick_s": 2.5, "task.start_speed_kmh": 60}))
    assert alerts(result)["tick_too_slow"] == 2.5 and result.trace["position_m"].max() < 300


def test_after_a_restart_at_a_stop_it_waits_for_its_departure(given):
    trace = held(given({"plant.restarts_s": [126]}, TASK)).trace
    assert 142 <= trace["time_s"][np.argmax(trace["position_m"] > 1601)] < 145


def test_it_coasts_up_to_a_signal_whose_time_it_knows(given):
    def approach(known):
        signal = {"at_m": 800, "clears_at_s": 90, "time_known": known}
        result = held(given({"task.signals": [signal]}))
        trace = result.trace
        return np.interp(90, trace["time_s"], trace["speed_mps"]), result.summary["net_energy_kwh"], trace

    (rolling_mps, told_kwh, _), (waiting_mps, untold_kwh, trace) = approach(True), approach(False)
    assert rolling_mps > 3 and waiting_mps == 0 and told_kwh < 0.9 * untold_kwh
    assert np.interp(89, trace["time_s"], trace["position_m"]) == pytest.approx(790, abs=1)


def test_temporary_limits_are_kept_and_one_too_near_is_told_of(given):
    limits = [{"from_m": 300, "to_m": 400, "limit_kmh": 40}, {"from_m": 1300, "to_m": 1320, "limit_kmh": 25}]
    trace = held(given({"task.temporary_limit": limits})).trace
    assert (3.6 * np.interp([350, 470, 1310], trace["position_m"], trace["speed_mps"]) < [40, 40, 25]).all()
    sudden = run(
        given({"task.temporary_limit": {"from_m": 600, "to_m": 700, "limit_kmh": 20, "known_at_m": 550}})
    )
    entered_s = np.interp(600, sudden.trace["position_m"], sudden.trace["time_s"])
    assert sudden.summary["max_overspeed_kmh"] > 1 and alerts(sudden)["will_overspeed"] < entered_s - 2


def ordered(scenario, orders):
    """Time, position and speed up to the end, with orders given at their times."""
    loop, rows = closed_loop(scenario), []
    train = loop.controlled
    while STATUS.label(train.status) != "arrived" and train.time_s < 400:
        while orders and orders[0][0] <= train.time_s:
            assert train.controller.order(*orders.pop(0)[1:]) == "none"
        loop.step()
        rows.append((train.time_s, train.totals.position_m, train.totals.speed_mps))
    assert train.totals.overspeed_mps <= 0 and rows[-1][1] == pytest.approx(2600, abs=1)
    return train, *np.transpose(rows)


def test_a_stop_can_be_retimed_and_the_train_held_there(given):
    orders = [(30, "retime_stop", 0, 140, 5), (40, "hold", 1), (170, "hold", 0)]
    train, time_s, position_m, _ = ordered(given({}, TASK), orders)
    assert train.arrivals[0][0] == pytest.approx(140, abs=1)
    assert 170 < time_s[np.argmax(position_m > 1601)] < 174
    assert [one["alert"] for one in train.raised] == ["will_be_late"]


def test_a_stop_can_be_skipped(given):
    _, time_s, position_m, speed_mps = ordered(given({}, TASK), [(60, "skip_stop", 0, 1)])
    assert np.interp(1600, position_m, speed_mps) > 5 and time_s[-1] == pytest.approx(224, abs=2)


@pytest.mark.parametrize("delay_s", [1, 3])
def test_a_human_is_told_ahead_and_keeps_a_reserve(given, delay_s):
    human = {"controller.driver": "human", "plant.driver_delay_s": delay_s, "plant.driver_jitter_s": 0.3}
    result = held(given(human))
    trace, summary = result.trace, result.summary
    automatic = held(
        given({"task.time_s": summary["time_s"]}, {"task.stops_m": [], "task.end_m": 1600})
    ).summary
    assert summary["net_energy_kwh"] - automatic["net_energy_kwh"] < 0.08 * automatic["traction_energy_kwh"]
    assert -np.diff(trace["speed_mps"]).min() / 0.5 < 0.95 * 0.8
    changes = np.flatnonzero((trace["mode"][1:] != trace["mode"][:-1]) & (trace["mode"][1:] != "hold")) + 1
    told = (trace["next_mode"][changes - 5] == trace["mode"][changes]) & (
        np.abs(trace["change_in_s"][changes - 5] - 2.5) < 2
    )
    assert len(changes) <= 10 and told.mean() >= 0.75


def test_the_plants_driver_is_late_and_overlooks_all_but_the_brake(given):
    trace = run(
        given(
            {"plant.driver_delay_s": 1.5, "plant.driver_ignores_percent": 100, "controller.driver": "human"}
        )
    ).trace

    def reaction_s(advised, done):
        return trace["time_s"][np.argmax(done)] - trace["time_s"][np.argmax(advised)]

    assert reaction_s(trace["mode"] == "traction", trace["traction_kn"] > 0) == pytest.approx(
        1.5 + LAPSE_S, abs=1.3
    )
    assert reaction_s(trace["handle"] == -1, trace["dynamic_brake_kn"] > 60) == pytest.approx(2, abs=0.6)


@pytest.mark.parametrize("seed", range(0, 20, 5))
def test_a_sample_of_the_campaign_succeeds_with_a_human(tmp_path, seed):
    assert journeys.human_outcome(journeys.journey("eco-drive", seed, tmp_path), seed).faults == []
