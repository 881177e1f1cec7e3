"""A user's term in an MPC's cost."""

import math

import casadi as ca
import numpy as np
import pytest

from railmpc.formats import load_scenario
from railmpc.models.errors import InputError
from railmpc.runners import generate, run

SHORT = {"task.start_m": 9000, "task.end_m": 13_000, "task.stops_m": [], "controller.wagons_per_mass": 100}


def test_a_term_on_speed_moves_the_train_between_the_two_costs(write, tmp_path):
    level = write("level.csv", "position_m,gradient_permil,speed_limit_kmh\n0,0,80\n9000,0,80\n")
    held = {"line": level, "task.reference_kmh": [[0, 54]], "controller.wagons_per_mass": 100}
    scenario = load_scenario("heavy-haul", held).with_cost(lambda s: 60 * (s["speed_mps"][0] - 11) ** 2)
    result = run(scenario)
    speed = np.interp(6000, result.trace["position_m"], result.trace["speed_mps"])
    assert result.summary["limits_held"] and 12 < speed < 14  # as heavy as kv, which asks for 15 m/s
    plain = generate(
        load_scenario("heavy-haul", held | {"controller.formulation": "exact"}), tmp_path / "plain"
    )
    own = generate(scenario, tmp_path / "own")
    assert any(
        path.read_bytes() != (plain / path.relative_to(own)).read_bytes()
        for path in own.glob("solver/**/*.c")
    )


def test_a_term_on_jerk_smooths_a_follower():
    scenario = load_scenario("virtual-coupling/cruising")
    results = [run(scenario), run(scenario.with_cost(lambda s: 200 * s["jerk_mps3"] ** 2))]
    plain, own = (np.sum(r.trace["jerk_mps3"][r.trace["unit"] == 1] ** 2) for r in results)
    assert own < 0.8 * plain and results[1].summary["limits_held"]


@pytest.mark.parametrize(
    ("term", "cause"),
    [
        (lambda s: s["speed"], "the signals are speed_mps"),
        (lambda s: s["speed_mps"], "one value"),
        (lambda s: math.exp(s["speed_mps"][0]), "CasADi's functions"),
        (lambda s: ca.SX.sym("mine"), "its signals alone"),
    ],
)
def test_a_term_that_cannot_be_built_is_refused(term, cause):
    with pytest.raises(InputError, match=cause):
        run(load_scenario("heavy-haul", SHORT).with_cost(term))


def test_a_controller_with_no_such_cost_refuses_a_term():
    with pytest.raises(InputError, match="take a cost term"):
        load_scenario("eco-drive").with_cost(lambda s: 0)
