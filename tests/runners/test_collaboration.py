import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from railmpc.formats import load_scenario
from railmpc.models.errors import InputError
from railmpc.runners import plan, run
from railmpc.runners.loops import closed_loop
from railmpc.runners.reports.substation import flows


def collaborative(**fleet):
    return run(load_scenario("collaborative", {f"fleet.{key}": value for key, value in fleet.items()}))


def test_the_account_by_hand():
    account = flows(np.array([[0, 5, 5, 2, -2], [0, 1, -1, 4, 5]], dtype=float))
    assert {name: flow.tolist() for name, flow in account.items()} == {
        "drawn": [6, 0, 2, 0],
        "regenerated": [0, 2, 3, 4],
        "reused": [0, 0, 3, 1],
        "burnt": [0, 2, 0, 3],
    }


@cache
def forecasting(**keys):
    keys = {key.replace("__", "."): json.loads(value) for key, value in keys.items()}
    return run(load_scenario("collaborative", {"controller.preset": "default", "fleet.headway_s": 45} | keys))


def drawn_kwh(result):
    return result.summary["substation_kwh"]["drawn"]


def test_rule_19_raises_gamma_for_the_others_only_and_forgets_a_silent_train():
    supervisor = closed_loop(
        load_scenario("collaborative", {"fleet.trains": 3, "fleet.headway_s": 0})
    ).supervisor
    supervisor.plans[0].braking = 1
    assert [supervisor.advise(train, 1.0) for train in range(3)] == [0, 0.9, 0.9]
    assert supervisor.advise(1, 6.0) == 0


def test_a_train_foretells_its_own_power():
    loop = closed_loop(
        load_scenario("collaborative", {"controller.preset": "default", "fleet.headway_s": 500})
    )
    sketched = np.cumsum(loop.supervisor.plans[0].power_w[:]) / 3.6e6
    while loop.controlled.time_s < 25:
        loop.step()
    plan = loop.supervisor.plans[0]
    start, planned = int(plan.start_s), np.cumsum(plan.power_w[:]) / 3.6e6
    real = forecasting(fleet__trains="1").trace["net_energy_kwh"][2::2]  # by the second
    assert np.abs(sketched - real[:200]).max() < 0.2 * real.max()
    assert np.abs(planned[:50] - (real[start : start + 50] - real[start - 1])).max() < 0.02 * real.max()


def test_forecasts_get_half_of_the_joint_optimums_saving():
    joint = plan(
        load_scenario("collaborative", {"controller.preset": "default", "fleet.headway_s": 45}), "fleet"
    )
    possible = 1 - drawn_kwh(joint) / joint.summary["standalone_substation_kwh"]["drawn"]
    saved = 1 - drawn_kwh(forecasting()) / drawn_kwh(forecasting(fleet__collaborate="false"))
    assert forecasting().summary["limits_held"] and forecasting().summary["arrival_error_s"] < 1
    assert drawn_kwh(joint) < drawn_kwh(forecasting()) and saved > possible / 2 > 0.1


def test_trains_stay_punctual_when_one_is_late_or_falls_silent():
    late = forecasting(fleet__train='[{}, {"plant": {"departure_delay_s": 8}}]').summary
    assert [stop["late_s"] < 1 for unit in late["units"] for stop in unit["stops"]] == [True] * 6
    silent = forecasting(fleet__train='[{}, {"silent_from_s": 60}]')
    assert silent.summary["arrival_error_s"] < 1
    assert (
        drawn_kwh(forecasting())
        < drawn_kwh(silent)
        < 1.005 * drawn_kwh(forecasting(fleet__collaborate="false"))
    )


def test_trains_run_both_ways_to_their_own_timetables():
    trains = [{}, {"reverse": True, "departure_s": 20, "task": {"arrivals_s": [100, 215, 335]}}]
    scenario = load_scenario("collaborative", {"controller.preset": "default", "fleet.train": trains})
    result, alone = run(scenario), run(scenario.changed({"fleet.collaborate": False}))
    stops = result.summary["units"][1]["stops"]
    assert [(stop["position_m"], stop["due_s"]) for stop in stops] == [(1300, 100), (2450, 215), (3700, 335)]
    assert result.summary["limits_held"] and drawn_kwh(result) < drawn_kwh(alone)
    steps_kwh = np.diff(result.trace["net_energy_kwh"].reshape(-1, 2).sum(axis=1))
    assert result.summary["substation_peak_kw"] == pytest.approx(7200 * steps_kwh.max())


def test_the_joint_plan_keeps_every_time_and_freedom_in_the_departures_saves_more():
    keys = {"controller.preset": "default", "fleet.headway_s": 30, "task.arrivals_s": [95, 205, 320]}
    result = plan(load_scenario("collaborative", keys | {"fleet.departure_freedom_s": 5}), "fleet")
    summary, trace = result.summary, result.trace
    assert (
        drawn_kwh(result)
        < summary["fixed_departures_drawn_kwh"]
        < summary["standalone_substation_kwh"]["drawn"]
    )
    for headway_s, unit in zip((0, 30), summary["units"], strict=True):
        left_s, arrived_s = np.transpose([(stop["left_s"], stop["arrival_s"]) for stop in unit["stops"]])
        assert arrived_s - left_s == pytest.approx([95, 90, 95], abs=0.02)
        assert np.abs(left_s - headway_s - [0, 115, 225]).max() < 5.02
    assert (trace["speed_mps"] < trace["limit_mps"] + 0.05).all()


def test_trains_that_never_meet_get_the_optimum_of_a_train_that_cannot_regenerate():
    """That one comes from our own solver in the space domain, and the joint plan from IPOPT in time."""
    keys = {"fleet.headway_s": 400, "task.arrivals_s": [95, 205, 320]}
    scenario = load_scenario("collaborative", keys)
    vehicles = tuple(replace(v, regeneration_efficiency=0.0) for v in scenario.train.vehicles)
    wasteful = replace(scenario, train=replace(scenario.train, vehicles=vehicles))
    assert drawn_kwh(plan(scenario, "fleet")) == pytest.approx(
        2 * plan(wasteful).summary["net_energy_kwh"], rel=0.005
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"fleet.trains": 1}, "two or more fleet.trains"),
        ({"task.passing": {"at_m": 600, "latest_s": 70}}, "takes no timing points"),
        (
            {"fleet.train": [{}, {"task": {"stops_m": [9000]}}]},
            r"fleet.train\[2\]: task.stops_m: 9000 m is outside",
        ),
        ({"fleet.train": [{"plant": {"gap_delay_s": 1}}]}, r"fleet.train\[1\]: plant.gap_delay_s"),
    ],
)
def test_a_fleet_that_cannot_be_planned_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        plan(load_scenario("collaborative", keys), "fleet")


def test_the_example_has_table_2s_train():
    train = load_scenario("collaborative").train
    assert (train.inertia_kg, train.mass_kg, *train.davis) == pytest.approx(
        (267_464, 255_200, 3597.6, 119.5, 6.97)
    )


def test_two_trains_share_braking_energy():
    result = collaborative()
    summary, trace = result.summary, result.trace
    assert summary["limits_held"] and [len(unit["stops"]) for unit in summary["units"]] == [3, 3]
    leader, follower = (
        {name: column[trace["unit"] == unit] for name, column in trace.items()} for unit in (0, 1)
    )
    assert leader["time_s"].tolist() == follower["time_s"].tolist()
    assert follower["time_s"][follower["speed_mps"] > 0][0] == pytest.approx(60.5)

    # The follower's gamma follows the leader's braking, within a step.
    braking, active = leader["mode"] == "brake", follower["time_s"] > 62
    steady = np.convolve(braking, np.ones(5))[: len(braking)]
    assert set(follower["gamma"][active & (steady == 5)]) == {0.9}
    assert set(follower["gamma"][active & (steady == 0)]) == {0.71}

    account = summary["substation_kwh"]
    assert account["drawn"] - account["burnt"] == pytest.approx(summary["net_energy_kwh"])
    assert account["regenerated"] == pytest.approx(0.85 * summary["dynamic_brake_energy_kwh"], rel=0.01)
    assert account["drawn"] < collaborative(collaborate=False).summary["substation_kwh"]["drawn"]


def test_standalone_trains_drive_as_one_alone_would():
    alone, fleet = collaborative(trains=1).summary, collaborative(trains=4, collaborate=False).summary
    assert alone["substation_kwh"]["reused"] == 0 < fleet["substation_kwh"]["reused"]
    assert [unit["net_energy_kwh"] for unit in fleet["units"]] == pytest.approx(
        [alone["net_energy_kwh"]] * 4, rel=1e-3
    )


def test_a_higher_gamma_buys_time_with_energy():
    tight = {"fleet.trains": 1, "task.slack_percent": 0}
    low, high = (
        run(load_scenario("collaborative", tight | {"controller.gamma": g})).summary for g in (0.71, 0.9)
    )
    assert high["time_s"] < low["time_s"] - 3 and high["traction_energy_kwh"] > low["traction_energy_kwh"]
