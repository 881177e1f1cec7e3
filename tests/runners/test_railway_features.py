"""Each controller with timing points, ETCS, tunnels and power limits, judged on the plant's own trace."""

import numpy as np
import pytest
from benchmarks.campaigns import features, journeys

from railmpc.codegen.controller import Controller
from railmpc.formats import load_scenario
from railmpc.formats.builtin import EXAMPLES
from railmpc.models.errors import InputError
from railmpc.runners import plan, run
from railmpc.runners.loops import closed_loop

ETCS = """
[etcs]
emergency_mps2 = [[0, {0}], [60, {1}]]
service_mps2 = {1}
dry_factor = 0.9
wet_factor = 0.9
traction_cut_off_s = 1
emergency_build_up_s = 3
service_build_up_s = 2
speed_uncertainty_percent = 2
"""
LINE = "position_m,gradient_permil,speed_limit_kmh\n0,2,80\n7000,-3,80\n8000,0,50\n9000,0,50\n"
NEUTRAL = {"from_m": 4500, "to_m": 4650}
# The decelerations for ETCS, the power limit in kW, and a time by which the train is well past 6 km.
KINDS = {
    "eco-drive": ((0.6, 0.4), 700, 300),
    "virtual-coupling": ((0.6, 0.4), 300, 320),
    "heavy-haul": ((0.15, 0.09), 6000, 520),
    "target-curve": ((0.2, 0.12), 5000, 520),
}


@pytest.fixture
def given(write):
    def given(example, supervised=False, **task):
        keys = {"line": write("line.csv", LINE), "task.start_m": 3000, "task.slack_percent": 3}
        if supervised:
            text = (EXAMPLES / example / "train.toml").read_text() + ETCS.format(*KINDS[example][0])
            keys |= {"train": write("train.toml", text), "task.supervision": "etcs"}
        return load_scenario(example, keys | {f"task.{key}": value for key, value in task.items()})

    return given


def leader(result):
    trace = result.trace
    rows = trace["unit"] == 0 if "unit" in trace else slice(None)
    return {name: column[rows] for name, column in trace.items()}


def told_nothing_of(scenario, name):
    """A loop whose controller lacks one of its options, while the plant and the verdict have it."""
    loop = closed_loop(scenario)
    own = loop.controlled.controller
    loop.controlled.controller = Controller(
        own.design, own.route, own.settings, own.options | {name: own.design.default_options[name]}
    )
    return loop


@pytest.mark.parametrize("example", KINDS)
def test_it_keeps_under_the_permitted_curve_and_within_the_supply(given, example):
    power_kw = KINDS[example][1]
    scenario = given(
        example,
        supervised=True,
        neutral_sections=NEUTRAL,
        power_limits={"from_m": 0, "to_m": 4000, "traction_kw": power_kw},
        tunnels={"from_m": 5000, "to_m": 7000, "cross_section_m2": 30},
    )
    result = run(scenario)
    trace = leader(result)
    assert result.summary["violations"] == [] and result.summary["fallback_steps"] == 0
    assert not any(one["alerts"] for one in result.summary.get("units", [result.summary]))
    room_mps, curve = trace["permitted_mps"] - trace["speed_mps"], trace["permitted_mps"] < trace["limit_mps"]
    assert 0 <= room_mps[curve].min() < 1.5
    used_kw = (trace["traction_kn"] * trace["speed_mps"])[trace["position_m"] < 4000]
    assert 0.75 * power_kw < used_kw.max() <= 1.01 * power_kw  # a set's leader uses 80% of any effort


def test_a_rear_locomotive_pulls_on_while_the_front_ones_are_in_a_neutral_section(given):
    scenario = given("heavy-haul", neutral_sections=NEUTRAL)
    trace, length_m = run(scenario).trace, scenario.train.length_m
    planned = plan(scenario, "fastest").trace
    for one in (trace, planned):
        before, front, rear = np.interp(
            [4200, 4600, 4600 + length_m - 30], one["position_m"], one["traction_kn"]
        )
        assert 0.3 * before < front < 0.6 * before and rear < 0.6 * before


def test_a_rear_locomotive_waits_until_the_stretched_train_has_cleared_a_neutral_section(write):
    climb = write("climb.csv", "position_m,gradient_permil,speed_limit_kmh\n0,3,20\n6400,3,20\n")
    for to_m in (3230, 3239, 3248):  # over the run of one step
        keys = {"line": climb, "task.start_m": 2700, "task.neutral_sections": {"from_m": 3200, "to_m": to_m}}
        assert run(load_scenario("heavy-haul", keys)).summary["violations"] == []


@pytest.mark.parametrize("example", KINDS)
def test_it_keeps_windows_that_its_usual_run_would_miss(given, example):
    latest_s = KINDS[example][2]
    scenario = given(
        example,
        passing=[
            {"at_m": 5000, "earliest_s": 0.8 * latest_s},
            {"at_m": 7000, "latest_s": 1.4 * latest_s, "max_kmh": 55},
        ],
        arrival_windows={"at_m": 9000, "earliest_s": 2.6 * latest_s, "latest_s": 2.7 * latest_s},
    )
    result = run(scenario)
    trace = leader(result)
    first_s, second_s = np.interp([5000, 7000], trace["position_m"], trace["time_s"])
    assert result.summary["violations"] == [] and result.summary["fallback_steps"] == 0
    assert 0 <= first_s - 0.8 * latest_s < 0.1 * latest_s and 0 <= 1.4 * latest_s - second_s < 0.1 * latest_s
    assert np.interp(7000, trace["position_m"], trace["speed_mps"]) < 0.98 * 55 / 3.6  # the speed's tolerance


def test_a_late_train_leaves_at_its_window_after_its_least_dwell(given):
    stop = {"at_m": 5000}
    scenario = given(
        "eco-drive",
        stops_m=[5000],
        arrival_windows=stop | {"latest_s": 150},
        departure_windows=stop | {"earliest_s": 260},
    )
    for delay_s in (0, 60):
        arrival, departure = run(scenario.changed({"plant.departure_delay_s": delay_s})).summary[
            "timing_points"
        ]
        assert (arrival["time_s"] > 150) == bool(delay_s) and departure["time_s"] == pytest.approx(
            260.5, abs=0.6
        )


@pytest.mark.parametrize(
    "option, words",
    [
        ("etcs", "above the ETCS permitted curve"),
        ("power_limits", "in a neutral section"),
        ("timing_points", "before its window"),
    ],
)
def test_the_verdict_finds_a_controller_that_was_not_told(given, option, words):
    passing = {"at_m": 6500, "earliest_s": 200}
    scenario = given(
        "eco-drive", supervised=True, neutral_sections={"from_m": 3200, "to_m": 3220}, passing=passing
    )
    summary = told_nothing_of(scenario, option).run(lambda share: None).summary
    assert any(words in fault for fault in summary["violations"])


def test_a_red_signal_is_waited_at_clear_of_a_neutral_section(given):
    signal = {"at_m": 4660, "clears_at_s": 250, "time_known": False}
    result = run(given("eco-drive", neutral_sections=NEUTRAL, signals=signal))
    assert not any("neutral" in fault or "stalled" in fault for fault in result.summary["violations"])
    assert np.interp(245, result.trace["time_s"], result.trace["position_m"]) < 4400


@pytest.mark.parametrize(
    "name, rows",
    [
        ("tunnels", [{"from_m": 9, "to_m": 5, "factor": 2}]),
        ("tunnels", [{"from_m": 0, "to_m": 5, "factor": np.nan}]),
        ("power_limits", [{"from_m": 0, "to_m": 5, "traction_w": 0, "regeneration_w": 0}] * 2),
        (
            "timing_points",
            [{"position_m": 9, "earliest_s": 9, "latest_s": 8, "min_speed_mps": 0, "max_speed_mps": 0}],
        ),
    ],
)
def test_the_c_refuses_malformed_options(given, name, rows):
    own = closed_loop(given("eco-drive")).controlled.controller
    with pytest.raises(InputError, match=name.removesuffix("s")):
        Controller(own.design, own.route, own.settings, own.options | {name: rows})


def test_the_genetic_algorithm_keeps_a_window_and_the_supply(given):
    scenario = given(
        "target-curve", end_m=6000, neutral_sections=NEUTRAL, passing={"at_m": 4000, "earliest_s": 230}
    )
    summary = plan(
        scenario.changed({"plan.population": 12, "plan.generations": 6, "compute.workers": 1}), "ga"
    ).summary
    assert summary["violations"] == [] and summary["timing_points"][0]["time_s"] >= 230


@pytest.mark.parametrize(
    "kind, seed", [("eco-drive", 5), ("eco-drive", 17), ("virtual-coupling", 1), ("heavy-haul", 3)]
)
def test_a_sample_of_the_campaign_succeeds(tmp_path, kind, seed):
    scenario = features.with_features(journeys.journey(kind, seed, tmp_path), seed, tmp_path)
    assert journeys.outcome(scenario).faults == []
