"""The reduced data-driven QP against the paper's literal one, and its data."""

import pytest
from benchmarks.peers.literal_qp import LiteralQp

from railmpc.formats import load_scenario
from railmpc.formats.table import table_text
from railmpc.models.errors import InputError
from railmpc.ocp.coupling import data_driven
from railmpc.runners import run
from railmpc.runners.loops.recording import record

OVERRIDES = {"controller.method": "data-driven", "controller.preset": "paper", "controller.record_steps": 400}


def recorded(steps):
    scenario = load_scenario("virtual-coupling/cruising", OVERRIDES | {"controller.record_steps": steps})
    return scenario.controller, record(scenario, scenario.controller, *scenario.coupling.units[:2])


def test_the_first_input_is_that_of_the_literal_qp_in_daqp():
    problem = LiteralQp(load_scenario("virtual-coupling/cruising", OVERRIDES), steps=40)
    solver = problem.solver("daqp")
    literal = [problem.first_jerk(solver, step) for step in problem.steps]
    ours = [step.jerk_mps3 for step in problem.steps]
    assert literal == pytest.approx(ours, abs=1e-3)
    assert max(ours) == pytest.approx(0.8, abs=1e-4)  # so constraints were active


def test_the_qp_does_not_grow_with_the_data():
    small, large = (
        data_driven.reduce(data, settings, "data") for settings, data in map(recorded, (500, 5000))
    )
    assert small.gain.shape == large.gain.shape
    assert max(small.spread.shape[1], large.spread.shape[1]) <= 60


def test_tightening_comes_from_the_data_kept_back():
    settings, data = recorded(600)
    spoilt = data.copy()
    spoilt[-50, 0] += 1.0
    clean, other = (data_driven.reduce(one, settings, "data") for one in (data, spoilt))
    assert clean.gain == pytest.approx(other.gain, abs=1e-4)
    assert clean.tightening[20:40].max() < 0.5 < other.tightening[20:40].min()


def from_file(write, data):
    path = write("data.csv", table_text(dict(zip(data_driven.COLUMNS, data.T, strict=True))))
    return run(load_scenario("virtual-coupling/cruising", OVERRIDES | {"controller.data": str(path)})).summary


def test_a_users_data_serves(write):
    summary = from_file(write, recorded(1000)[1])
    assert summary["limits_held"]
    assert summary["final_spacing_error_m"] < 0.2


def test_poor_data_is_refused(write):
    data = recorded(400)[1]
    with pytest.raises(InputError, match=r"data.csv: has 60 steps, but .* need at least 140"):
        from_file(write, data[:60])
    data[:, -2] = 0
    with pytest.raises(
        InputError, match=r"data.csv: is not persistently exciting: .* rank 29, and 50 is needed"
    ):
        from_file(write, data)
