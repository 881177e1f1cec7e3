"""The safety distance against closed forms and brute force, its surrogate, and the choice of brake rates."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from support import straight

from railmpc.codegen.offline.plant import Plant
from railmpc.codegen.offline.separation import Pair
from railmpc.formats import load_scenario
from railmpc.models.line import Line
from railmpc.models.train import GRAVITY, Train, Vehicle
from railmpc.models.unit import EmergencyBrake, Unit
from railmpc.ocp.coupling.settings import CouplingSettings
from railmpc.planning.coupling.brake_rates import best_rates, cruising_distance_m

SETTINGS = CouplingSettings().with_exact_sensors()
MARGIN_M, NOTICE_S = 2.0, 1.0
BLOCK = Train("block", (Vehicle("block", 1e5, 80.0),))
HILLS = Line.from_steps(
    "hills", 5000, ([0], [40]), ([0, 900, 1150, 1300, 1600], [0.0, -0.03, 0.025, -0.01, 0.02])
)


def ideal(reaction_s=0.0, build_up_s=0.0):
    return Unit(BLOCK, EmergencyBrake(1, 0.5, 2, 0, reaction_s, 0, build_up_s, 1, (0.0,), (1.0,)))


@pytest.fixture(scope="module")
def metro():
    return load_scenario("virtual-coupling").coupling.units[0]


@pytest.mark.parametrize("gradient", [0, 0.02, -0.03])
def test_with_a_weaker_follower_it_is_the_difference_of_stopping_distances(gradient):
    pair = Pair(ideal(), ideal(0.5), SETTINGS, straight(gradient=gradient))
    slope, wait_s = GRAVITY * gradient, NOTICE_S + 0.5
    expected = 22 * wait_s + 22**2 / (2 * (0.9 + slope)) - 20**2 / (2 * (1.2 + slope))
    assert pair.safety_distance_m((2000, 20, 0, 1.2), (1500, 22, 0, 0.9)) == pytest.approx(
        MARGIN_M + expected
    )


def test_the_tolerances_and_the_adhesion_enter_as_their_closed_forms():
    """The rail limits the follower alone. The brake ahead takes 1.5 s to come on, longer than the timeout."""
    ahead = Unit(BLOCK, replace(ideal().brake, cut_off_s=1.5))
    pair = Pair(ahead, ideal(), CouplingSettings(adhesion=0.1))
    fastest, slowest = 22 / 0.98, 20 / 1.02
    own_m = fastest * (0.3 + 1.5 + 0.2) + fastest**2 / (2 * 0.1 * GRAVITY)
    expected = MARGIN_M + 0.3 + own_m - slowest * 1.5 - slowest**2 / (2 * 1.2)
    assert 0 <= pair.safety_distance_m((2000, 20, 0, 1.2), (1500, 22, 0, 1.2)) - expected < 0.1


def test_a_build_up_adds_its_closed_form():
    distance = Pair(ideal(), ideal(0, 2.0), SETTINGS).safety_distance_m((500, 0, 0, 1), (0, 20, 0, 1.25))
    assert distance == pytest.approx(MARGIN_M + 20 * NOTICE_S + 20 + 20**2 / 2.5 - 1.25 * 2**2 / 24)


def test_the_closest_approach_can_come_before_the_stop():
    """The follower brakes later but harder. At rest it is further back than it began."""
    distance = Pair(ideal(), ideal(1.0), SETTINGS).safety_distance_m((500, 25, 0, 0.8), (0, 25, 0, 1.4))
    assert 25 * 2 + 25**2 / 2.8 - 25**2 / 1.6 < 0
    assert distance == pytest.approx(MARGIN_M + 0.8 * 2**2 / 2 + (0.8 * 2) ** 2 / (2 * 0.6))


def stop(unit, motion, strength, wait_s):
    """The distance run, every 10 ms, by the plant: other code than the safety distance's."""
    position, speed, acceleration, rate = motion
    train = Train("one", (replace(unit.train.vehicles[0], drive_lag_s=0),))
    single = replace(unit, train=train)
    plant = Plant(train, HILLS, position, speed, step_s=1e-3, spread=True)
    slope = (HILLS.rise_m(position) - HILLS.rise_m(position - train.length_m)) / train.length_m
    force = train.inertia_kg * (acceleration + single.gravity_mps2 * slope) + np.polyval(
        train.davis[::-1], speed
    )
    plant.command(force, 0)
    plant.drive_n[:] = force
    reaction_s, *rest = unit.brake.real(rate, strength)
    plant.begin_emergency(reaction_s + wait_s, *rest)
    run_m = []
    for _ in range(6000):
        plant.advance(0.01)
        run_m.append(plant.totals.position_m - position)
    return single, np.array(run_m)


@pytest.mark.parametrize("seed", range(12))
def test_it_is_the_least_gap_that_a_search_over_simulated_stops_finds(metro, seed):
    uniform = np.random.default_rng(seed).uniform
    speed, position = uniform(3, 22), uniform(700, 1400)
    ahead = position + 100, speed + uniform(-3, 1), uniform(0.35, 0.4), uniform(0.8, 1.3)
    own = position, speed, uniform(-0.5, 0.3), uniform(1.0, 1.5)
    (single, ahead_m), (_, own_m) = stop(metro, ahead, 1, 0), stop(metro, own, -1, NOTICE_S)
    least = next(gap for gap in np.arange(0, 500, 0.01) if (gap + ahead_m - own_m).min() >= MARGIN_M)
    distance = Pair(single, single, SETTINGS, HILLS).safety_distance_m(ahead, own)
    assert distance == pytest.approx(max(least, MARGIN_M), abs=0.25)


@pytest.mark.parametrize("line", [straight(), straight(gradient=-0.03), straight(gradient=0.03), HILLS])
def test_the_surrogate_is_never_below_it(metro, line):
    uniform, n = np.random.default_rng(1).uniform, 100_000
    speed, position = uniform(0, 25, n), uniform(600, 1600, n)
    ahead = (
        position + uniform(85, 300, n),
        np.maximum(speed + uniform(-6, 6, n), 0),
        uniform(-1, 1, n),
        uniform(1, 1.3, n),
    )
    own = position, speed, uniform(-1, 1, n), uniform(1, 1.3, n)
    pair = Pair(metro, metro, SETTINGS, line)
    excess = pair.surrogate_m(ahead, own) - pair.safety_distance_m(ahead, own)
    assert excess.min() >= 0
    lifted = (excess < 0.005) & (pair.safety_distance_m(ahead, own) > MARGIN_M + 1)
    assert lifted.mean() <= (0.03 if line is HILLS else 0)
    assert np.median(excess) < 1


def test_the_global_rates_match_brute_force(metro):
    ranges = [(0.9, 1.2), (1.0, 1.4), (0.8, 1.1), (1.0, 1.5)]
    units = [
        replace(
            metro,
            brake=replace(
                metro.brake, rate_mps2=1.0, lowest_rate_mps2=low, highest_rate_mps2=high, build_up_s=low
            ),
        )
        for low, high in ranges
    ]

    def length_m(rates):
        pairs = zip(itertools.pairwise(units), itertools.pairwise(rates), strict=True)
        return sum(cruising_distance_m(*pair, SETTINGS, *both) for pair, both in pairs)

    every = length_m(np.meshgrid(*(np.linspace(low, high, 11) for low, high in ranges)))
    found = length_m([unit.brake.rate_mps2 for unit in best_rates(units, SETTINGS, 11)])
    assert found == pytest.approx(every.min())
    assert found < 0.7 * length_m([1.0] * 4)
