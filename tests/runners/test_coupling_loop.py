import numpy as np
import pytest
from benchmarks.campaigns.emergency_stops import trial
from benchmarks.papers.virtual_coupling import EXACT
from scipy.integrate import solve_ivp

from railmpc.formats import load_scenario
from railmpc.models.errors import InputError
from railmpc.models.unit import advanced
from railmpc.runners import run


def ran(case="", **overrides):
    return run(
        load_scenario(f"virtual-coupling{case}", {k.replace("__", "."): v for k, v in overrides.items()})
    )


def of_unit(result, unit):
    return {name: column[result.trace["unit"] == unit] for name, column in result.trace.items()}


def check_limits(result):
    summary, trace = result.summary, result.trace
    assert summary["violations"] == []
    assert summary["fallback_steps"] == summary["guarded_steps"] == 0
    assert (trace["gap_m"] >= trace["safety_distance_m"])[trace["unit"] > 0].all()
    assert (trace["speed_mps"] <= trace["limit_mps"]).all()
    assert max(np.abs(trace["force_mps2"]).max(), np.abs(trace["acceleration_mps2"]).max()) <= 1.001
    assert max(np.abs(trace["jerk_mps3"]).max(), summary["max_jerk_mps3"]) <= 0.8 + 1e-9
    assert summary["final_spacing_error_m"] < 0.2


def test_a_step_of_the_model_solves_its_differential_equation():
    start = [3.0, 10.0, -0.4, 0.6]
    solved = solve_ivp(
        lambda t, z: [z[1], z[2], (z[3] - z[2]) / 0.7, -0.5], (0, 0.9), start, rtol=1e-11, atol=1e-12
    )
    assert np.ravel(advanced(np.array(start), -0.5, 0.7, 0.9)) == pytest.approx(solved.y[:, -1])


@pytest.mark.parametrize("method", ["nmpc", "data-driven"])
@pytest.mark.parametrize("case", ["/cruising", "/speed-varying"])
def test_both_mpcs_hold_every_limit_in_the_papers_cases(case, method):
    check_limits(ran(case, controller__method=method))


def test_station_to_station_at_80(tmp_path):
    result = ran(**EXACT)
    check_limits(result)
    follower = of_unit(result, 2)
    cruising = follower["speed_mps"] > 79.5 / 3.6
    assert cruising.sum() > 50
    assert result.summary["stop_error_m"] < 0.05
    assert follower["gap_m"][cruising].max() < (80 / 3.6) ** 2 / (2 * 1.2) / 2
    assert "Gaps" in result.write(tmp_path).read_text()


@pytest.mark.parametrize("train", [None, "CN_Beijing_Subway"])
def test_the_yizhuang_line(data, train):
    files = {"train": data / f"ttobench/trains/{train}.json"} if train else {}
    result = ran(line=data / "ttobench/tracks/CN_Songjiazhuang_Yizhuang.json", **files)
    check_limits(result)
    assert len(result.summary["units"][0]["stops"]) == 13


@pytest.mark.parametrize("method", ["feedback", "adaptive", "learned"])
def test_each_baseline_closes_the_gaps(method):
    summary = ran("/cruising", controller__method=method).summary
    assert summary["limits_held"]
    assert summary["max_spacing_error_m"] > 7.9
    assert summary["final_spacing_error_m"] < 0.2


def test_the_guard_keeps_the_distance_that_the_feedback_gain_breaks():
    bare, guarded = (ran(controller__method="feedback", controller__guard=on).summary for on in (False, True))
    assert bare["min_margin_m"] < 0
    assert any("inside the safety distance" in fault for fault in bare["violations"])
    assert guarded["min_margin_m"] >= 0
    assert guarded["guarded_steps"] > 0


def test_errors_do_not_grow_along_twenty_units():
    summary = ran("/speed-varying", coupling__units=20).summary
    assert summary["limits_held"]
    errors, jerks = np.transpose(
        [(u["max_spacing_error_m"], u["rms_jerk_mps3"]) for u in summary["units"][1:]]
    )
    assert errors.max() <= errors[0] + 0.005
    assert (np.diff(jerks) < 0).all()


def test_the_worst_emergency_stop_uses_up_the_safety_distance_but_not_the_margin():
    """The radio dies as the leader brakes, so the follower has only its own sensor and its timeout."""
    result = ran("/emergency", coupling__messages={"cut_from_s": 54.9})
    follower = of_unit(result, 1)
    assert result.summary["limits_held"]
    assert follower["gap_m"].max() > 65
    assert 2 <= follower["gap_m"][-1] < 12
    assert follower["speed_mps"][-1] < 0.05


@pytest.mark.parametrize("seed", range(12))
def test_random_emergency_stops(seed):
    summary = trial(seed)
    assert summary["min_gap_m"] >= 2
    assert all("so that followers can close up" in note for note in summary["notes"])
    assert all("needed its emergency brake" in fault for fault in summary["violations"])


def test_without_messages_a_follower_opens_to_its_own_stopping_distance_and_closes_up_again():
    result = ran("/messages")
    check_limits(result)
    follower = of_unit(result, 1)
    last_blind = np.flatnonzero(follower["mode"] == "blind")[-1]
    speed = follower["speed_mps"][last_blind]
    assert follower["time_s"][last_blind] == pytest.approx(100, abs=1)
    assert follower["gap_m"][last_blind] > speed**2 / (2 * 1.2 * 0.92) + 1.3 * speed


def test_both_brake_configurations_shorten_the_set():
    def gaps_m(how):
        task = {"task__end_m": 4000, "task__start_speed_kmh": 80, "task__end_speed_kmh": 80}
        brake = {"lowest_rate_mps2": 1.0, "highest_rate_mps2": 1.3}
        result = ran(
            "/messages", coupling={"units": 4, "brake_configuration": how, "brake": brake}, **task, **EXACT
        )
        assert result.summary["limits_held"]
        return result.trace["gap_m"][-3:].sum()

    fixed, best, online = map(gaps_m, ("fixed", "global", "neighbours"))
    assert best - 0.5 < online < 1.1 * best
    assert best < 0.8 * fixed


def test_a_timetable_is_kept():
    summary = ran(task__time_s=360).summary
    assert summary["limits_held"]
    assert summary["time_s"] == pytest.approx(360, abs=2)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"coupling__gap_error_m": -3}, "inside the safety distance"),
        ({"coupling__emergency": {"at_s": 3, "unit": 3}}, "numbered from 0 to 2"),
        (
            {"coupling__unit": [{}, {"brake": {"rate_mps2": 1.4}}]},
            r"unit\[2\].brake: rate_mps2 is 1.4, outside",
        ),
        ({"coupling__brake": {"rate_mps2": 0.2}}, "cannot stop it on the gradient of -12‰ at 300 m"),
        ({"task__time_s": 200}, "too short"),
        (
            {"controller__kind": "eco-drive", "controller": {"kind": "eco-drive"}},
            "only controller.kind virtual",
        ),
        ({"controller__method": "data-driven", "controller__preset": "paper"}, "uses up the control margin"),
    ],
)
def test_refusals(overrides, message):
    with pytest.raises(InputError, match=message):
        ran(**overrides)
