import numpy as np
import pytest

from railmpc.formats import load_scenario
from railmpc.runners import run
from railmpc.runners.loops.substation import flows, gamma_for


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


def test_rule_19_raises_gamma_for_the_others_only():
    modes = ["brake", "coast", "hold"]
    assert [gamma_for(unit, modes, 0.71, 0.9) for unit in range(3)] == [0.71, 0.9, 0.9]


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
