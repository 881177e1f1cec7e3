"""The plan on board, and what it saves."""

import numpy as np
import pytest
from benchmarks.campaigns import journeys
from benchmarks.campaigns.hilly_lines import driven, hilly_line
from scipy.optimize import linprog

from railmpc.formats import load_scenario
from railmpc.formats.builtin import EXAMPLES
from railmpc.models.point import felt_slopes
from railmpc.runners import plan, run, simulate

HEAD = "position_m,gradient_permil,speed_limit_kmh\n"
PIPE = {"train": EXAMPLES / "target-curve/train.toml"}
RESTRICTED = {"task.temporary_limit": {"from_m": 3500, "to_m": 3700, "limit_kmh": 25}}
SITUATIONS = {
    "a ramp that needs a run at it": ("0,0,80 7000,15,80 9400,0,80 13000,0,80", {"task.slack_percent": 60}),
    "an end speed far above the pace": (
        "0,0,80 12000,0,80",
        {"task.end_speed_kmh": 65, "task.slack_percent": 50},
    ),
    "an end speed at the limit": ("0,0,50 5000,0,50", {"task.end_speed_kmh": 50}),
    "an end speed at a limit that the tail is in": (
        "0,0,60 3000,0,40 3500,0,60 4000,0,60",
        {"task.end_speed_kmh": 40},
    ),
    "a brake pipe that starts on a descent": ("0,-11,60 9000,-11,60", PIPE | {"task.start_m": 1500}),
    "a brake pipe that must cycle": ("0,0,70 2000,-17,70 11000,0,70 13000,0,70", PIPE),
    "a sharp sag at the limit": ("0,0,50 2000,-7,50 5000,9,50 6500,0,50 8000,0,50", {}),
    "a temporary limit": ("0,0,70 8000,0,70", RESTRICTED),
}


def line_of(write, rows):
    return {"line": write("line.csv", HEAD + rows.replace(" ", "\n"))}


def good(summary):
    assert (summary["violations"], summary["fallback_steps"], summary["failed_plans"]) == ([], 0, 0)
    return summary


@pytest.fixture(scope="module")
def example():
    return good(driven({}))


def test_the_example_is_near_the_least_possible(example):
    assert 0 < example["excess"] < 0.08 and example["peak_kn"] < 1000
    assert abs(example["late_s"]) < 5 and example["stop_error_m"] < 1
    assert example["traction_against_brakes_kwh"] < 0.05 * example["traction_energy_kwh"]
    assert example["dynamic_brake_energy_kwh"] > example["air_brake_energy_kwh"]


def test_the_least_possible_agrees_with_a_linear_programme(example):
    """In kinetic energy per kg, with the time and the resistance bounded by their tangents."""
    s, cells = load_scenario("heavy-haul"), 250
    train, x = s.train, 8500 * (1 - np.cos(np.linspace(0, np.pi, cells + 1)))
    ds, (a, b, c) = np.diff(x), np.divide(train.davis, train.inertia_kg)
    gravity = 9.81 * train.mass_kg / train.inertia_kg * felt_slopes(train, s.line, x)
    limit = np.where((x >= 11_500) & (x <= 13_000 + train.length_m), 0.98 * 40 - 1.5, 0.98 * 60 - 1.5) / 3.6
    kinetic, pull, pace = np.split(np.eye(3 * cells + 1), [cells + 1, 2 * cells + 1])
    mean, gained = (kinetic[1:] + kinetic[:-1]) / 2, np.diff(kinetic, axis=0) / ds[:, None]
    rows = [-gained, ds @ pace]
    most = [np.full(cells, 0.15), [example["time_s"] - 20]]
    for v in np.geomspace(0.2, 17, 40):
        rows.append(-mean / v**3 - pace)
        most.append(np.full(cells, -1.5 / v))
    v, power = (
        12.0,
        4 * 2900e3 / train.inertia_kg,
    )  # the linear term of Davis and the power, around this speed
    rows += [gained + (b / v + 2 * c) * mean - pull]
    most += [-gravity - a - b * v / 2]
    speed = np.full(cells, v)
    for _ in range(4):
        bounds = [(0, 0), *((0, top**2 / 2) for top in limit[1:-1]), (0, 0)]
        bounds += [(0, 1874e3 / train.inertia_kg)] * cells + [(0, None)] * cells
        tangent = pull + (power / speed**3)[:, None] * mean
        found = linprog(
            ds @ pull,
            np.vstack([*rows, tangent]),
            np.concatenate([*most, 1.5 * power / speed]),
            bounds=bounds,
        )
        speed = np.maximum(np.sqrt(2 * mean @ found.x), 3)
    assert example["optimal_net_energy_kwh"] == pytest.approx(
        found.fun * train.inertia_kg / 3.6e6 / 0.88, rel=0.04
    )


@pytest.mark.parametrize("mass_factor", [0.9, 1.1])
def test_another_load_is_near_its_own_least(example, mass_factor):
    summary = good(driven({"plant.mass_factor": mass_factor}))
    assert 0 < summary["excess"] < 0.12
    assert summary["optimal_net_energy_kwh"] / example["optimal_net_energy_kwh"] == pytest.approx(
        mass_factor, abs=0.05
    )


@pytest.mark.parametrize("seed", [1, 2])
def test_a_hilly_line_is_near_the_least_possible(tmp_path, seed):
    summary = good(driven({"line": hilly_line(seed, tmp_path, (15e3, 20e3))}))
    assert summary["excess"] < 0.08 and summary["peak_kn"] < 1000 and abs(summary["late_s"]) < 15


@pytest.mark.parametrize("method", ["gpc", "fuzzy-pid"])
def test_the_mpc_takes_less_than_a_tracker_and_is_no_later(example, method):
    other = good(driven({"controller.method": method}))
    assert example["net_energy_kwh"] < other["net_energy_kwh"] and example["time_s"] <= other["time_s"]


def test_a_planned_curve_costs_what_it_promises(tmp_path, example):
    planned = plan(load_scenario("heavy-haul"))
    curve = planned.curve
    assert planned.summary["time_s"] == pytest.approx(example["scheduled_time_s"], abs=0.1)
    assert np.max(curve["speed_mps"] - curve["limit_mps"]) < -1.49 / 3.6 and curve["traction_kn"].max() < 1900
    assert curve["time_s"][np.argmax(curve["traction_kn"] > 1800)] > 0.65 * 1800 / (4 * 20)
    planned.write(tmp_path)
    followed = good(run(load_scenario("heavy-haul", {"task.curve": str(tmp_path / "curve.csv")})).summary)
    assert followed["net_energy_kwh"] == pytest.approx(planned.summary["net_energy_kwh"], rel=0.08)


@pytest.mark.parametrize("name", SITUATIONS)
def test_it_is_on_time_on_its_own_schedule(write, name):
    rows, more = SITUATIONS[name]
    summary = good(run(load_scenario("heavy-haul", line_of(write, rows) | more)).summary)
    assert summary["arrival_error_s"] < 20


@pytest.mark.parametrize("train", [{}, PIPE], ids=["ECP", "brake pipe"])
def test_the_schedule_with_no_slack_is_what_it_achieves_flat_out(write, train):
    task = (
        line_of(write, "0,0,60 2000,-8,60 5000,3,45 6000,0,70 9000,0,70") | train | {"task.slack_percent": 0}
    )
    scheduled_s = run(load_scenario("heavy-haul", task)).summary["scheduled_time_s"]
    del task["task.slack_percent"]
    unscheduled = {"task.reference_kmh": [[0, 200]]}
    assert run(load_scenario("heavy-haul", task | unscheduled)).summary["time_s"] == pytest.approx(
        scheduled_s, rel=0.02
    )


def test_a_time_too_short_for_the_controller_is_run_with_a_warning(write):
    task = line_of(write, "0,0,60 4000,0,60")
    shortest_s = plan(load_scenario("heavy-haul", task), "fastest").summary["time_s"]
    summary = run(load_scenario("heavy-haul", task | {"task.time_s": shortest_s + 1})).summary
    (note,) = summary["notes"]
    assert float(note.split("about ")[1].split()[0]) == pytest.approx(summary["arrival_error_s"], abs=10)


def test_a_time_that_only_the_train_can_keep_is_planned_at_its_own_limits(write):
    summary = plan(
        load_scenario("heavy-haul", line_of(write, "0,0,60 4000,0,60") | {"task.time_s": 390})
    ).summary
    assert summary["time_s"] == pytest.approx(390, abs=0.1) and "own limits" in summary["notes"][0]


def test_a_missed_end_speed_breaks_a_limit(write):
    task = line_of(write, "0,0,80 5000,0,80") | {"task.end_speed_kmh": 58, "plant.mass_factor": 1.8}
    summary = run(load_scenario("heavy-haul", task)).summary
    assert summary["end_speed_kmh"] < 57 and any("passed the end" in fault for fault in summary["violations"])


@pytest.mark.parametrize("method", ["fastest", "optimal"])
def test_a_plan_keeps_a_temporary_limit(write, method):
    trace = plan(load_scenario("heavy-haul", line_of(write, "0,0,70 8000,0,70") | RESTRICTED), method).trace
    assert trace["speed_mps"][(trace["position_m"] > 3500) & (trace["position_m"] < 5590)].max() < 25 / 3.6


def test_an_open_loop_is_judged_by_a_temporary_limit_and_names_what_it_does_not_use(write):
    notches = {"schedule.file": write("notches.csv", "time_s,notch\n0,8\n"), "schedule.duration_s": 500}
    summary = simulate(
        load_scenario("heavy-haul", line_of(write, "0,0,80 8000,0,80") | RESTRICTED | notches)
    ).summary
    assert "overspeed" in summary["violations"][0] and "task.slack_percent: not used" in summary["notes"][0]


@pytest.mark.parametrize("seed", range(5000, 5004))
def test_a_sample_of_ordinary_journeys(tmp_path, seed):
    assert journeys.outcome(journeys.journey("heavy-haul", seed, tmp_path)).faults == []
