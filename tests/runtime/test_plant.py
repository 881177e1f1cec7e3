from dataclasses import replace

import numpy as np
import pytest
from support import straight

from railmpc.codegen.offline.plant import Plant, accurate_step_s
from railmpc.formats import load_scenario
from railmpc.models.line import Line
from railmpc.models.train import GRAVITY, DraftGear, EffortCurve, Train, Vehicle

STIFFNESS = 2e7
SPRING = DraftGear(0.0, (0.0, 1.0), (0.0, STIFFNESS), (0.0, STIFFNESS), STIFFNESS)
FRICTION = DraftGear(0.02, (0.0, 0.1), (100e3, 1100e3), (20e3, 220e3), 2e8)


def pair(gear, front_kg=1e5, rear_kg=5e4):
    loco = Vehicle("loco", front_kg, 20, traction=EffortCurve((0.0,), (5e6,)), drive_lag_s=0, gear=gear)
    return Train("pair", (loco, Vehicle("wagon", rear_kg, 10)))


def record(plant, duration_s, samples, read):
    rows = []
    for _ in range(samples):
        plant.advance(duration_s / samples)
        rows.append(read(plant))
    return np.array(rows)


def two_mass_error(step_s):
    """Against the closed form: masses that part at 0.5 m/s load the spring with a sine."""
    plant = Plant(pair(SPRING), straight(), 100, [10.5, 10.0], step_s=step_s, damping_ratio=0)
    time, force = record(plant, 1.0, 50, lambda p: (p.totals.time_s, p.coupler_n[0])).T
    rad_s = np.sqrt(STIFFNESS * (1 / 1e5 + 1 / 5e4))
    peak = STIFFNESS * 0.5 / rad_s
    return np.abs(force - peak * np.sin(rad_s * time)).max() / peak


def test_two_masses_follow_the_closed_form_to_second_order():
    errors = np.array([two_mass_error(step_s) for step_s in (2e-3, 1e-3, 5e-4)])
    assert errors[-1] < 1e-3
    assert errors[:-1] / errors[1:] == pytest.approx([4, 4], rel=0.2)


def test_a_suddenly_pulled_spring_peaks_at_twice_its_share():
    plant = Plant(pair(SPRING), straight(), 100, step_s=2e-4, damping_ratio=0)
    plant.command([3e5, 0], 0)
    plant.advance(1.0)
    assert plant.tension_n[0] == pytest.approx(2 * 3e5 * 5e4 / 1.5e5, rel=1e-3)


def impact(closing_mps):
    plant = Plant(
        pair(FRICTION, 1e5, 1e5), straight(), 100, [10, 10 + closing_mps], step_s=1e-5, damping_ratio=0
    )
    squeeze, force = record(
        plant, 0.3, 3000, lambda p: (15 - p.position_m[0] + p.position_m[1], -p.coupler_n[0])
    ).T
    return squeeze - FRICTION.slack_m / 2, force, plant


def test_draft_gear_has_slack_preload_and_two_curves():
    deflection, force, _ = impact(1.0)
    turn = deflection.argmax()
    assert not force[:turn][deflection[:turn] < 0].any()
    loading = (np.arange(len(force)) < turn) & (deflection > 0.001)
    assert force[loading] == pytest.approx(100e3 + 1e7 * deflection[loading], rel=1e-6)
    unloading = (
        (np.arange(len(force)) > turn) & (deflection > 0.001) & (deflection < deflection[turn] - 0.005)
    )
    assert unloading.any() and force[unloading] == pytest.approx(20e3 + 2e6 * deflection[unloading], rel=1e-6)
    # The area under the loading curve takes the impact's energy.
    assert 100e3 * deflection[turn] + 5e6 * deflection[turn] ** 2 == pytest.approx(
        5e4 * 1.0**2 / 2, rel=0.005
    )


def test_a_hard_impact_meets_the_solid_stop():
    deflection, force, _ = impact(2.0)
    beyond_j = 5e4 * 2.0**2 / 2 - 60e3  # what the travel cannot take goes into the solid spring
    assert force.max() == pytest.approx(np.sqrt(1100e3**2 + 2 * 2e8 * beyond_j), rel=0.005)
    assert deflection.max() < 0.12


def rough_run(step_s=None):
    """The 204-vehicle train over a crest and a curve, with abrupt traction and braking."""
    scenario = load_scenario("heavy-haul")
    plant = Plant(scenario.train, scenario.line, 3300, 8.0, step_s=step_s)
    start = plant.position_m.copy(), plant.speed_mps.copy()
    for drive_n, air_brake, duration_s in ((4e5, 0, 60), (-3e5, 0, 30), (0, 0.4, 20)):
        plant.command(drive_n, air_brake)
        plant.advance(duration_s)
    return scenario, plant, start


def test_energy_balances():
    scenario, plant, (positions, speeds) = rough_run()
    mass, inertia = np.transpose([(v.mass_kg, v.inertia_kg) for v in scenario.train.vehicles])
    gained = inertia @ (plant.speed_mps**2 - speeds**2) / 2
    gained += GRAVITY * mass @ (scenario.line.rise_m(plant.position_m) - scenario.line.rise_m(positions))
    work = plant.totals
    lost = work.dynamic_brake_j + work.air_brake_j + work.resistance_j + work.coupler_j
    assert (
        min(work.dynamic_brake_j, work.air_brake_j, work.resistance_j, work.coupler_j)
        > 1e-3 * work.traction_j
    )
    assert gained + lost == pytest.approx(work.traction_j, rel=2e-4)


def test_the_default_step_has_converged():
    scenario, coarse, _ = rough_run()
    fine = rough_run(accurate_step_s(scenario.train) / 8)[1]
    assert coarse.totals.position_m == pytest.approx(fine.totals.position_m, abs=0.05)
    assert coarse.tension_n.max() == pytest.approx(fine.tension_n.max(), rel=0.02)
    assert coarse.compression_n.max() == pytest.approx(fine.compression_n.max(), rel=0.02)


WAGON = Vehicle(
    "wagon",
    1e5,
    10,
    davis=(2000, 0, 0),
    dynamic_brake=EffortCurve((0.0,), (5e4,)),
    air_brake_n=1e5,
    air_brake_lag_s=2,
)


@pytest.mark.parametrize(
    ("gradient", "drive_n", "air_brake"),
    [(0, 0, 0), (0.002, 0, 0), (0.03, 0, 1), (-0.03, 0, 1), (0, -5e4, 0)],
)
def test_friction_stops_and_holds_but_never_pushes_back(gradient, drive_n, air_brake):
    plant = Plant(Train("one", (WAGON,)), straight(gradient=gradient), 500, 1.0)
    plant.command(drive_n, air_brake)
    position = record(plant, 100, 200, lambda p: p.totals.position_m)
    assert (np.diff(position) >= 0).all() and position[-1] == position[-50] and plant.speed_mps[0] == 0


def test_a_train_rolls_back_where_friction_is_too_weak():
    plant = Plant(Train("one", (WAGON,)), straight(gradient=0.01), 500)
    plant.advance(10)
    assert plant.speed_mps[0] == pytest.approx(-10 * (GRAVITY * 0.01 - 0.02))


def test_brakes_lag_and_drives_keep_to_their_curves():
    loco = replace(WAGON, mass_kg=1e9, traction=EffortCurve((0.0, 10.0), (4e5, 3e5), 4.5e6))
    for speed, traction_n in ((5, 3.5e5), (12, 3e5), (30, 1.5e5)):
        plant = Plant(Train("one", (loco,)), straight(), 500, speed)
        plant.command(1e9, 0.5)
        plant.advance(2)
        assert plant.air_brake_n[0] == pytest.approx(5e4 * (1 - np.exp(-1)))
        assert plant.drive_n[0] == pytest.approx(traction_n * (1 - np.exp(-4)), rel=1e-4)


def test_each_vehicle_feels_its_own_gradient_and_curve():
    line = Line.from_steps("crest", 2000, ([0], [50]), ([0, 1000], [0.01, -0.01]), ([0, 1000], [1 / 200, 0]))
    wagon = Vehicle("wagon", 1e5, 100, gear=SPRING)
    plant = Plant(Train("two", (wagon, wagon)), line, 1100, 2.0, damping_ratio=0.5)
    plant.advance(5)
    weight = GRAVITY * 1e5
    assert plant.coupler_n[0] == pytest.approx(weight * 0.01 + weight * 0.6235 / 200 / 2, rel=1e-4)


def test_overspeed_counts_until_the_tail_has_left_the_limit():
    line = Line.from_steps("limit", 2000, ([0, 1000], [10, 30]))
    for front_m, expected in ((1050, 2), (1101, 0)):
        plant = Plant(Train("long", (Vehicle("unit", 1e5, 100),)), line, front_m, 12.0)
        plant.advance(1)
        assert plant.totals.overspeed_mps == expected
