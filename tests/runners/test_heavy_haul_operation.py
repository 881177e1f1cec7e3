"""Heavy haul with signals, orders, faulty sensors and slippery rail."""

import numpy as np
import pytest

from railmpc.codegen.operation import ALERT
from railmpc.formats import load_scenario
from railmpc.models.errors import InputError
from railmpc.runners import plan, run
from railmpc.runners.loops import closed_loop
from railmpc.runners.reports.plots import journey

LINE = "position_m,gradient_permil,speed_limit_kmh\n0,0,60\n1500,-4,60\n3000,0,40\n3300,1,60\n6000,0,60\n"
TRAINS = {"electronic": "heavy-haul", "brake pipe": "target-curve"}
both = pytest.mark.parametrize("brake", TRAINS)


@pytest.fixture
def scenario(write):
    return lambda brake, more: load_scenario(TRAINS[brake], {"line": write("line.csv", LINE)} | more)


def alerts(summary):
    return {alert["alert"] for alert in summary["alerts"]}


def ended(loop):
    result = loop.run(lambda share: None)
    return result.summary, result.trace


def time_at(trace, position_m):
    return trace["time_s"][np.argmax(trace["position_m"] > position_m)]


WITHIN_TOLERANCE = {
    "speed reads low": ({"plant.speed_error_percent": -2}, set()),
    "commands act late": ({"plant.command_delay_s": 1}, set()),
    "a fast tick": ({"plant.tick_s": 0.35}, set()),
    "a balise": ({"plant.balises": {"at_m": 2000, "correction_m": 40}}, set()),
    "an announced balise": ({"plant.balises": {"at_m": 2000, "correction_m": -90, "announced": True}}, set()),
    "no forces": ({"plant.forces_measured": False}, {"doubtful_sensor"}),
    "forces read double": ({"plant.force_error_percent": 100}, {"doubtful_sensor"}),
    "declared low adhesion": ({"plant.adhesion": 0.1, "controller.adhesion": 0.1}, set()),
}


@both
@pytest.mark.parametrize("situation", WITHIN_TOLERANCE)
def test_within_its_tolerances_it_keeps_every_limit(scenario, brake, situation):
    more, expected = WITHIN_TOLERANCE[situation]
    summary = run(scenario(brake, more)).summary
    assert (summary["violations"], summary["fallback_steps"], alerts(summary)) == ([], 0, expected)


@pytest.mark.parametrize(("brake", "step_s"), [("electronic", 5), ("brake pipe", 1)])
def test_twice_the_step_is_a_tick_and_any_slower_one_brakes(scenario, brake, step_s):
    summary = run(scenario(brake, {"plant.tick_s": 2 * step_s})).summary
    assert (summary["violations"], summary["fallback_steps"], alerts(summary)) == ([], 0, set())
    assert summary["stop_error_m"] < 3
    slow = run(scenario(brake, {"plant.tick_s": 3 * step_s, "task.start_speed_kmh": 40})).summary
    assert "tick_too_slow" in alerts(slow) and "stalled" in slow["violations"][0] and slow["distance_m"] < 600


def test_beyond_its_tolerances_an_alert_comes_first(scenario):
    result = run(scenario("brake pipe", {"plant.speed_error_percent": -10}))
    over = result.trace["speed_mps"] > result.trace["limit_mps"]
    assert over.any() and result.trace["alerts"][over.argmax()] & ALERT.number("doubtful_sensor")


@both
def test_it_finds_a_low_adhesion_and_asks_for_no_more(scenario, brake):
    loop = closed_loop(scenario(brake, {"plant.adhesion": 0.1, "task.time_tolerance_s": 600}))
    loop.controlled.record_all()
    summary, _ = ended(loop)
    assert (summary["max_overspeed_kmh"], summary["stop_error_m"] < 3) == (0, True)
    assert "low_adhesion" in alerts(summary)
    asked_n = [
        sum(out["drive_n"]) for given, _, out in loop.controlled.recorded if 70 < given["time_s"] < 120
    ]
    assert np.max(asked_n) == pytest.approx(0.1 * 9.81 * loop.scenario.train.driven_mass_kg, rel=0.03)


def test_a_weak_locomotive_is_not_taken_for_the_rail(scenario):
    summary = run(
        scenario("brake pipe", {"plant.dropout": {"percent": 50}, "task.slack_percent": 15})
    ).summary
    assert not summary["violations"] and not alerts(summary)


@both
def test_it_waits_at_a_red_signal_and_rolls_up_to_one_whose_time_it_knows(scenario, brake):
    signal = {"at_m": 2200, "clears_at_s": 480}
    blind, told = (run(scenario(brake, {"task.signals": signal | {"time_known": k}})) for k in (False, True))
    for result in (blind, told):
        assert not result.summary["violations"] and time_at(result.trace, 2200) > 480
        assert len(result.summary["stops"]) == 1
    assert np.interp(480, blind.trace["time_s"], blind.trace["position_m"]) == pytest.approx(2190, abs=5)
    assert np.interp(480, told.trace["time_s"], told.trace["speed_mps"]) > 2
    assert told.summary["traction_energy_kwh"] < 0.9 * blind.summary["traction_energy_kwh"]
    assert "signal at red" in [
        text.get_text() for text in _legends(told, scenario(brake, {"task.signals": signal}))
    ]


def _legends(result, scenario):
    axes = journey(scenario, [result.trace], None).figure.axes
    return [text for axis in axes if axis.get_legend() for text in axis.get_legend().get_texts()]


def test_a_signal_too_near_to_stop_at_is_foreseen_and_breaks_a_limit(scenario, tmp_path):
    near = {"task.start_speed_kmh": 55, "task.signals": {"at_m": 100, "clears_at_s": 200}}
    result = run(scenario("electronic", near))
    assert "passed the red signal at 100 m" in result.summary["violations"][0]
    assert result.summary["alerts"][0] == {"alert": "will_overrun", "time_s": 0, "position_m": 0}
    assert "will overrun, at 0 m" in result.write(tmp_path).read_text()


def test_a_brake_pipe_waits_at_its_stop_for_a_signal_just_beyond(scenario):
    result = run(
        scenario("brake pipe", {"task.stops_m": [1500], "task.signals": {"at_m": 1650, "clears_at_s": 500}})
    )
    assert not result.summary["violations"] and time_at(result.trace, 1510) > 500


def test_a_plan_refuses_signals_by_name(scenario):
    with pytest.raises(InputError, match=r"task\.signals: a plan is made for a clear line"):
        plan(scenario("electronic", {"task.signals": {"at_m": 900, "clears_at_s": 200}}))


def test_it_keeps_several_temporary_limits_and_speeds_up_where_one_is_lifted(scenario):
    limits = [{"from_m": at_m, "to_m": at_m + 50, "limit_kmh": 25} for at_m in (600, 4800)]
    summary = run(
        scenario("electronic", {"task.temporary_limit": limits, "task.time_tolerance_s": 300})
    ).summary
    assert not summary["violations"]

    loop = closed_loop(scenario("electronic", {"task.time_tolerance_s": 300}))
    loop.controlled.controller.order("add_limit", 3, 0, 6000, 5)
    while loop.controlled.time_s < 150:
        loop.step()
    loop.controlled.controller.order("lift_limit", 3)
    trace = ended(loop)[1]
    assert 4 < trace["speed_mps"][trace["time_s"] < 150].max() < 5 < trace["speed_mps"][250] / 1.5


CALLING = {"task.stops_m": [1500], "task.end_m": 3000, "task.dwell_s": 100, "task.arrivals_s": [330, 730]}


@pytest.mark.parametrize(
    ("order", "leaves_s"), [(None, 430), (("retime_stop", 0, 400, 50), 450), (("hold", 1), 520)]
)
def test_it_leaves_a_stop_when_it_should(scenario, order, leaves_s):
    loop = closed_loop(scenario("electronic", CALLING | {"plant.restarts_s": [] if order else [370]}))
    while loop.controlled.time_s < 520:
        if order and loop.controlled.time_s == 50:
            loop.controlled.controller.order(*order)
        loop.step()
    loop.controlled.controller.order("hold", 0)
    summary, trace = ended(loop)
    assert 0 <= trace["time_s"][(trace["traction_kn"] > 1) & (trace["position_m"] > 1495)][0] - leaves_s < 7
    assert summary["stops"][0]["arrival_s"] == pytest.approx(400 if leaves_s == 450 else 330, abs=15)


def test_it_runs_through_a_skipped_stop(scenario):
    loop = closed_loop(scenario("electronic", CALLING))
    assert loop.controlled.controller.order("skip_stop", 0, 1) == "none"
    while loop.controlled.time_s < 760:
        loop.step()
        assert loop.controlled.totals.speed_mps > 2 or not 1000 < loop.controlled.totals.position_m < 2000
    assert loop.controlled.arrivals[0] == pytest.approx((730, 3000), abs=15)
