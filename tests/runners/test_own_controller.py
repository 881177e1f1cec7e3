"""A user's own MPC and Python law. The embedded tests put the MPC's bundle through the rest."""

import math

import casadi as ca
import numpy as np
import pytest
from benchmarks.campaigns.own_controller import proportional
from examples.own_controller.main import ato_tracker

from railmpc.formats import load_scenario
from railmpc.models.errors import InputError
from railmpc.runners import generate, run, sweep

SHORT = {"task.end_m": 3000, "task.stops_m": [1200], "task.slack_percent": 20}


@pytest.fixture(scope="module")
def short():
    return load_scenario("eco-drive", SHORT)


def test_both_back_ends_drive_alike_and_keep_the_stated_jerk(short):
    acados, portable = (
        run(short.changed({"controller.backend": name}).with_mpc(ato_tracker))
        for name in ("acados", "portable")
    )
    assert acados.summary["limits_held"] and acados.summary["fallback_steps"] == 0
    assert portable.trace["speed_mps"] == pytest.approx(acados.trace["speed_mps"], abs=0.01)
    assert acados.summary["guarded_steps"] == 0 and 0.3 < acados.summary["max_jerk_mps3"] < 0.66


def test_it_gets_signals_limits_and_a_wrong_load_for_free(short):
    changes = {
        "task.signals": [{"at_m": 600, "clears_at_s": 90, "time_known": False}],
        "plant.mass_factor": 1.1,
    }
    changes["task.temporary_limit"] = {"from_m": 2000, "to_m": 2200, "limit_kmh": 30}
    result = run(short.with_mpc(ato_tracker).changed(changes))
    trace = result.trace
    assert result.summary["limits_held"]
    assert trace["position_m"][trace["time_s"] < 90].max() == pytest.approx(590, abs=1)
    assert 25 < 3.6 * trace["speed_mps"][abs(trace["position_m"] - 2140) < 140].max() < 30


def test_a_parameter_is_swept(short):
    table = sweep(short.with_mpc(ato_tracker), {"controller.parameters.jerk_weight": [0.5, 8]}).table
    assert len(set(table["net_energy_kwh"])) == 2
    with pytest.raises(InputError, match=r"parameters\.jerk: .* it has position_weight, jerk_weight"):
        run(short.with_mpc(ato_tracker).changed({"controller.parameters.jerk": 1}))


def test_a_function_that_the_workers_could_not_import_is_refused(short):
    loose = {}
    exec("def law(s): return 0", loose)
    for law in (loose["law"], lambda s: 0):
        with pytest.raises(InputError, match="at the top of a module"):
            sweep(short.with_law(law), {"plant.mass_factor": [1, 1.1]})


def test_a_python_law_is_run_says_so_and_has_no_bundle(short, tmp_path):
    result = run(short.with_law(proportional))
    assert result.summary["limits_held"] and not result.summary["generated_c"]
    assert "not generated C" in result.write(tmp_path / "out").read_text()
    with pytest.raises(InputError, match="with_mpc"):
        generate(short.with_law(proportional), tmp_path / "bundle")
    assert not (tmp_path / "bundle").exists()


def test_a_constant_force_gives_the_closed_forms_speed(write):
    """With no resistance and a lag T, v = a (t - T (1 - exp(-t / T)))."""
    line = write("level.csv", "position_m,gradient_permil,speed_limit_kmh\n0,0,100\n900,0,100\n")
    scenario = load_scenario("eco-drive", {"line": line, "plant.resistance_factor": 0})
    trace = run(scenario.with_law(lambda s: 0.4)).trace
    time_s, speed_mps = trace["time_s"][10:40], trace["speed_mps"][10:40]
    assert np.diff(speed_mps) / np.diff(time_s) == pytest.approx(0.4, abs=1e-3)
    assert speed_mps == pytest.approx(0.4 * (time_s - 0.5), abs=0.1)


@pytest.mark.parametrize("guard", [True, False])
def test_the_guard_alone_keeps_a_reckless_law_within_the_limits(short, guard):
    summary = run(short.with_law(lambda s: 5.0).changed({"controller.guard": guard})).summary
    assert (summary["max_overspeed_kmh"] == 0) == (summary["guarded_steps"] > 0) == guard
    assert not guard or max(stop["error_m"] for stop in summary["stops"]) < 1


def test_a_law_that_fails_for_a_while_gets_the_fallback(short):
    result = run(short.with_law(lambda s: math.nan if 20 <= s["time_s"] < 22 else proportional(s)))
    speed_mps = np.interp([20.5, 22], result.trace["time_s"], result.trace["speed_mps"])
    assert result.summary["fallback_steps"] == 4 and speed_mps[1] < speed_mps[0]
    assert result.summary["stop_error_m"] < 1


def test_a_laws_own_error_reaches_its_author(short):
    with pytest.raises(KeyError, match="sped_mps"):
        run(short.with_law(lambda s: s["sped_mps"]))
    with pytest.raises(InputError, match=r"must return one number.*not None"):
        run(short.with_law(lambda s: None))


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (lambda mpc: mpc.state("heat"), "no dynamics for heat"),
        (lambda mpc: mpc.dynamics(sped_mps=0), "sped_mps, which is no state"),
        (lambda mpc: mpc.signal("limit"), "no signal 'limit'; the signals are time_s"),
        (lambda mpc: mpc.input("other", 1, -1), "the lowest first"),
        (lambda mpc: mpc.parameter("double", 1), "name in lower case that C allows"),
        (lambda mpc: mpc.minimise(ca.SX.sym("mine")), "symbol that did not come from"),
        (lambda mpc: mpc.minimise(math.exp(mpc.state("speed_mps"))), "not math's"),
        (lambda mpc: mpc.minimise("speed"), "a cost term must be a number or"),
        (lambda mpc: mpc.constrain(mpc.state("speed_mps") == 1), "by <= or >="),
        (lambda mpc: mpc.constrain(mpc.state("speed_mps") <= 1, price=0), "above 0"),
    ],
)
def test_a_wrong_statement_is_named(short, more, message):
    def statement(mpc):
        ato_tracker(mpc)
        more(mpc)

    with pytest.raises(InputError, match=message):
        run(short.with_mpc(statement))


def test_an_empty_statement_and_the_kind_alone_are_refused(short):
    with pytest.raises(InputError, match="no dynamics for speed_mps"):
        run(short.with_mpc(lambda mpc: None))
    with pytest.raises(InputError, match="with_mpc or with_law"):
        run(short.changed({"controller.kind": "own"}))
