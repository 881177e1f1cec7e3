import numpy as np
import pytest

from railmpc.codegen.controller import STATUS
from railmpc.formats import load_scenario
from railmpc.formats.builtin import EXAMPLES
from railmpc.models.errors import InputError
from railmpc.runners import plan, run
from railmpc.runners.loops import closed_loop

SHORT = {"task.start_m": 9000, "task.end_m": 14_000}  # takes in the fall to the 40 km/h limit


def driven(overrides):
    result = run(load_scenario("heavy-haul", overrides))
    summary = result.summary
    assert (summary["violations"], summary["max_overspeed_kmh"], summary["fallback_steps"]) == ([], 0, 0)
    return summary, result.trace


def peak_kn(summary):
    return max(summary["peak_tension_kn"], summary["peak_compression_kn"])


def test_the_ore_line_end_to_end(data):
    summary, trace = driven({"line": data / "taconite/hibbing_allouez.csv"})
    assert trace["position_m"][[0, -1]] == pytest.approx([0, 163_178.3], abs=10)
    assert trace["speed_mps"][[0, -1]].tolist() == [0, 0]
    assert trace["speed_mps"][trace["position_m"] < 84_000].max() < 24.14 / 3.6
    assert peak_kn(summary) < 1000 and summary["air_brake_energy_kwh"] < 4000
    assert summary["net_energy_kwh"] < 1.08 * summary["optimal_net_energy_kwh"]


def test_the_summary_agrees_with_the_trace():
    summary, trace = driven({})
    work_kwh = {}
    for name in ("traction", "dynamic_brake", "air_brake"):
        power_kw = trace[f"{name}_kn"] * trace["speed_mps"]
        work_kwh[name] = np.sum((power_kw[1:] + power_kw[:-1]) / 2 * np.diff(trace["time_s"])) / 3600
        assert summary[f"{name}_energy_kwh"] == pytest.approx(work_kwh[name], rel=0.01)
    assert summary["effort_energy_mj"] == pytest.approx(3.6 * sum(work_kwh.values()), rel=0.01)
    assert summary["net_energy_kwh"] == pytest.approx(summary["traction_energy_kwh"] / 0.88)
    assert (
        summary["stop_error_m"] == pytest.approx(abs(trace["position_m"][-1] - 17_000))
        and peak_kn(summary) < 1000
    )
    in_limit = (trace["position_m"] > 11_500) & (trace["position_m"] < 13_000 + 1890)  # until the tail is out
    assert trace["speed_mps"][in_limit].max() < 40 / 3.6


@pytest.mark.parametrize(
    "overrides",
    [
        {"controller.wagons_per_mass": 200},
        {"controller.wagons_per_mass": 37},
        {"controller.dynamic_kv": True},
        {"controller.dynamic_kv": True, "controller.preset": "paper", "controller.wagons_per_mass": 100},
        {"controller.control_steps": 1},
        {"task.stops_m": [11_000]},
        {"task.start_speed_kmh": 50, "task.end_speed_kmh": 30},
        {"plant.mass_factor": 1.1, "plant.resistance_factor": 1.2},
        {"plant.speed_noise_kmh": 0.3, "plant.position_noise_m": 1, "plant.command_delay_s": 1},
    ],
    ids=str,
)
def test_limits_hold_in_other_settings(overrides):
    summary, trace = driven(SHORT | overrides)
    assert trace["position_m"][-1] == pytest.approx(14_000, abs=10) and peak_kn(summary) < 1200


def test_one_mass_per_vehicle_drives_like_the_grouped_model():
    loops = [
        closed_loop(load_scenario("heavy-haul", {"controller.wagons_per_mass": wagons})) for wagons in (1, 10)
    ]
    for loop in loops * 6:
        loop.step()
    assert len(loops[0].chain) == 204 and loops[0].controlled.fallback_steps == 0
    assert loops[0].controlled.totals.speed_mps == pytest.approx(
        loops[1].controlled.totals.speed_mps, rel=0.02
    )


def test_a_lower_coupler_limit_is_kept():
    assert peak_kn(driven(SHORT | {"controller.coupler_limit_kn": 600})[0]) < 600


def test_a_higher_kb_moves_braking_from_the_wagons_to_the_locomotives():
    low, high = (driven(SHORT | {"controller.kb": kb})[0] for kb in (1, 100))
    assert high["air_brake_energy_kwh"] < 0.8 * low["air_brake_energy_kwh"]
    assert high["dynamic_brake_energy_kwh"] > 5 * low["dynamic_brake_energy_kwh"]


def test_it_keeps_a_given_time():
    assert driven(SHORT | {"task.time_s": 900})[0]["time_s"] == pytest.approx(900, abs=10)


def test_it_follows_a_planned_curve(tmp_path):
    planned = plan(load_scenario("heavy-haul", SHORT | {"task.time_s": 900}))
    planned.write(tmp_path)
    trace = driven(SHORT | {"task.curve": str(tmp_path / "curve.csv"), "controller.late_s": 1e6})[1]
    middle = (trace["position_m"] > 10_000) & (trace["position_m"] < 13_500)
    wanted = np.interp(trace["position_m"], planned.curve["position_m"], planned.curve["speed_mps"])
    assert np.abs(trace["speed_mps"] - wanted)[middle].max() < 0.6


def test_a_start_on_a_climb_does_not_roll_back(write):
    line = write("climb.csv", "position_m,gradient_permil,speed_limit_kmh\n0,6,40\n3000,6,40\n")
    assert driven({"line": line, "task.start_m": 2000})[1]["position_m"].min() > 2000 - 0.3


def test_a_plant_too_heavy_to_climb_is_reported_as_stalled(write):
    line = write("climb.csv", "position_m,gradient_permil,speed_limit_kmh\n0,9,40\n4000,9,40\n")
    summary = run(load_scenario("heavy-haul", {"line": line, "plant.mass_factor": 2})).summary
    assert not summary["limits_held"] and "stalled at" in summary["violations"][0]


def test_rolling_back_is_reported(write):
    line = write("climb.csv", "position_m,gradient_permil,speed_limit_kmh\n0,9,40\n4000,9,40\n")
    overloaded = {"line": line, "task.start_m": 3000, "plant.mass_factor": 10}
    assert any(
        "rolled back" in fault for fault in run(load_scenario("heavy-haul", overloaded)).summary["violations"]
    )


def test_locomotives_keep_to_their_rate():
    loop = closed_loop(load_scenario("heavy-haul", {"controller.effort_rate_kn_per_s": 5}))
    for _ in range(30):
        loop.step()
    effort = [
        np.subtract(out["drive_n"], out["air_brake_n"])[[0, 1, 22, 23]]
        for _, _, out in loop.controlled.recorded
    ]
    assert np.abs(np.diff(effort, axis=0)).max() == pytest.approx(25e3)


def test_a_bad_input_eases_the_drives_and_brakes_evenly():
    loop = closed_loop(load_scenario("heavy-haul"))
    for _ in range(20):
        loop.step()
    measured, _, before = loop.controlled.recorded[-1]
    moved_m = measured["position_m"] + 5 * measured["speed_mps"][0]
    measured = measured | {"time_s": measured["time_s"] + 5, "position_m": moved_m}
    number, output = loop.controlled.controller.step(measured | {"position_m": float("nan")})
    assert STATUS.label(number) == "bad_input"
    assert np.all(np.array(output["drive_n"]) <= np.maximum(np.array(before["drive_n"]) - 100e3, 0) + 1e-6)
    assert sum(output["air_brake_n"]) - sum(output["drive_n"]) > 0.25 * loop.scenario.train.inertia_kg
    assert max(output["air_brake_n"]) <= 500e3
    assert STATUS.label(loop.controlled.controller.step(measured)[0]) == "ok"


def test_a_single_vehicle_is_refused():
    with pytest.raises(InputError, match="single vehicle"):
        run(load_scenario("heavy-haul", {"train": EXAMPLES / "eco-drive/train.toml"}))
