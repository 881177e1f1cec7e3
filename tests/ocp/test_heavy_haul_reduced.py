"""The reduced MPC against the exact one, and the C chain against the matrix exponential."""

import numpy as np
import pytest

from railmpc.formats import load_scenario
from railmpc.models.errors import InputError
from railmpc.runners.loops import closed_loop

CRUISING = {"task.start_m": 2000, "task.start_speed_kmh": 45, "task.end_speed_kmh": 36, "task.end_m": 15_000}
CASES = {
    "steady": {"task.reference_kmh": [[0, 36]], "task.start_speed_kmh": 36},
    "stepping": {"task.reference_kmh": [[0, 45], [5500, 55], [9000, 36]]},
    "two moves": {"task.reference_kmh": [[0, 45], [9000, 36]], "controller.control_steps": 2},
    "finer": {
        "task.reference_kmh": [[0, 36]],
        "task.start_speed_kmh": 36,
        "task.start_m": 8000,
        "controller.wagons_per_mass": 5,
    },
}


def driven(overrides):
    loop = closed_loop(load_scenario("heavy-haul", overrides))
    loop.controlled.record_all()
    while not loop.done:
        loop.step()
    assert loop.controlled.fallback_steps == 0
    return loop


def cost(loop):
    """The stage cost with the default weights, summed over what the plant did."""
    vehicles, couplers = loop.chain.vehicles_per_mass, loop.chain.couplers_per_link
    penalty, total = np.where(np.isin(range(len(vehicles)), loop.chain.locomotives), 1, 10), 0
    for given, _, out in loop.controlled.recorded:
        effort = np.subtract(out["drive_n"], out["air_brake_n"]) / (20_780e3 / 204)
        total += 10 * couplers @ (given["coupler_force_n"] / 1e6) ** 2
        total += 60 * vehicles @ (given["speed_mps"] - out["reference_mps"]) ** 2
        total += 10 * (100 * np.diff(given["speed_mps"])) ** 2 @ (1 / couplers)
        total += 10 * (penalty * effort**2) @ (1 / vehicles)
    return total


@pytest.mark.parametrize("case", CASES)
def test_the_closed_loop_cost_is_within_one_percent_of_the_exact_problems(case):
    reduced, exact = (
        cost(driven(CRUISING | CASES[case] | {"controller.formulation": name}))
        for name in ("reduced", "exact")
    )
    assert reduced == pytest.approx(exact, rel=0.01)


def test_both_formulations_predict_alike_from_the_same_state():
    exact = driven(CRUISING | CASES["stepping"] | {"controller.formulation": "exact"})
    reduced = closed_loop(load_scenario("heavy-haul", CRUISING | CASES["stepping"])).controlled.controller
    for given, _, out in exact.controlled.recorded[:40]:
        assert reduced.step(given)[1]["predicted_speed_mps"] == pytest.approx(
            out["predicted_speed_mps"], abs=0.02
        )


def test_too_many_inputs_are_refused_only_where_the_reduced_form_is_demanded():
    long = {
        "controller.prediction_steps": 20,
        "controller.control_steps": 20,
        "controller.wagons_per_mass": 50,
    }
    assert "exact" in closed_loop(load_scenario("heavy-haul", long)).controlled.controller.design.facts["Law"]
    with pytest.raises(InputError, match="up to 80 inputs, and this has 120"):
        closed_loop(load_scenario("heavy-haul", long | {"controller.formulation": "reduced"}))
