"""Plans with timing points, tunnels and power limits, against IPOPT and closed forms."""

import json

import casadi as ca
import numpy as np
import pytest

from railmpc.formats import load_scenario
from railmpc.models.errors import InputError
from railmpc.models.train import KWH
from railmpc.runners import plan, run

TRAIN = """formation = [{ vehicle = "unit" }]
[vehicles.unit]
mass_t = 100
length_m = 50
rotating_mass_factor = 1
resistance_n_per_mps2 = %g
traction_kn = 100
air_brake_kn = 100
"""


@pytest.fixture
def published(data, write):
    folder = data / "ttobench-1.5"
    journey = json.loads((folder / "journeys/CH_StGallen_Wil_Journey_01.json").read_text())

    def published(last=None, **task):
        journey["timing points"]["values"][-1][1:3] = last or (1400, 1450)
        keys = {
            "line": folder / "tracks/CH_StGallen_Wil.json",
            "train": folder / "trains/CH_Stadler_FLIRT_TPF.json",
        }
        keys |= {f"task.{key}": value for key, value in task.items()}
        return load_scenario("eco-drive", keys | {"task.journey": write("journey.json", json.dumps(journey))})

    return published


@pytest.fixture
def level(write):
    def level(drag=0, **task):
        files = {
            "train": write("train.toml", TRAIN % drag),
            "line": write("line.csv", "position_m,gradient_permil,speed_limit_kmh\n0,0,180\n6000,0,180\n"),
        }
        return load_scenario("eco-drive", files | {f"task.{key}": value for key, value in task.items()})

    return level


def by_ipopt(scenario, extra_drag=lambda x: 0 * x, traction_w=lambda x: 0 * x + 1e9):
    """The published journey in kWh, with forces as inputs and the dwell as a variable."""
    train, line, unit = scenario.train, scenario.line, scenario.train.vehicles[0]
    ends = np.cumsum(0.2 * 1.25 ** np.arange(20))
    near_stops = [*ends, *(15_000 - ends), *(15_000 + ends), *(line.length_m - ends), line.length_m]
    x = np.unique([*np.arange(0, line.length_m, 50.0), *near_stops])
    ds, middle, stop = np.diff(x), (x[1:] + x[:-1]) / 2, int(np.searchsorted(x, 15_000))
    slope = np.diff(line.rise_m(x - train.length_m / 2, train.curve_resistance_m)) / ds
    under = [(line.edges_m[1:] >= at - train.length_m) & (line.edges_m[:-1] <= at) for at in x]
    limit = np.array([line.limit_mps[one].min() for one in under])
    limit[[0, stop, -1]] = 0

    opti = ca.Opti()
    v, t, dwell = opti.variable(len(x)), opti.variable(len(x)), opti.variable()
    pull, regenerate = opti.variable(len(ds)), opti.variable(len(ds))  # per kg of inertia
    mean, rate = (v[1:] + v[:-1]) / 2, (v[1:] ** 2 - v[:-1] ** 2) / (2 * ds)
    a, b, c = train.davis
    load = (
        a + b * mean + (c + extra_drag(middle)) * mean**2 + 9.81 * train.mass_kg * slope
    ) / train.inertia_kg
    opti.subject_to([opti.bounded(0, v, limit + 1e-3), t[0] == 0, t[1:] - t[:-1] == ds / mean, dwell >= 30])
    opti.subject_to([opti.bounded(-1.1, rate, 1.1), pull - regenerate >= rate + load])
    for force, power_w in ((pull, np.minimum(traction_w(middle), 2.6e6)), (regenerate, 2.6e6)):
        opti.subject_to(
            [opti.bounded(0, force, 200e3 / train.inertia_kg), force * mean <= power_w / train.inertia_kg]
        )
    at = {place: int(np.searchsorted(x, place)) for place in (12_500, 20_000)}
    opti.subject_to([opti.bounded(480, t[at[12_500]], 540), v[at[12_500]] >= 10 / 3.6])
    opti.subject_to([opti.bounded(620, t[stop], 680), opti.bounded(800, t[stop] + dwell, 840)])
    opti.subject_to(
        [opti.bounded(1200, t[at[20_000]] + dwell, 1250), opti.bounded(1600, t[-1] + dwell, 1650)]
    )
    opti.minimize(ca.dot(pull / unit.traction_efficiency - regenerate * unit.regeneration_efficiency, ds))
    opti.set_initial(dwell, 125)
    guess = np.minimum(
        np.select([x < 15_000, x < 20_000], [24, 12.5], 23),
        np.sqrt(np.abs(x[:, None] - [0, 15_000, line.length_m]).min(axis=1)),
    )
    opti.set_initial(v, guess)
    opti.set_initial(t, np.cumsum([0, *(2 * ds / (guess[1:] + guess[:-1]))]))
    opti.solver(
        "ipopt",
        {"print_time": False, "expand": False},
        {"print_level": 0, "sb": "yes", "tol": 1e-5},
    )
    return opti.solve().value(opti.f) * train.inertia_kg / KWH


def within_windows(summary):
    points = summary["timing_points"]
    return len(points) == 5 and all(one["earliest_s"] <= one["time_s"] <= one["latest_s"] for one in points)


@pytest.mark.parametrize("command", [plan, run])
def test_the_published_journey_is_refused_with_the_reason(published, command):
    with pytest.raises(
        InputError, match=r"1556\.6 s: it leaves at most 250 s for the 9\.6 km .* needs 357 s"
    ):
        command(published())


def test_with_a_later_end_it_is_planned_as_ipopt_does_and_driven_within_every_window(published):
    scenario = published((1600, 1650))
    planned, driven = plan(scenario).summary, run(scenario).summary
    assert within_windows(planned) and within_windows(driven) and driven["limits_held"]
    assert planned["net_energy_kwh"] == pytest.approx(by_ipopt(scenario), rel=0.005)
    assert driven["net_energy_kwh"] - planned["net_energy_kwh"] < 0.03 * planned["traction_energy_kwh"]


def test_a_tunnel_and_power_limits_are_planned_as_ipopt_does(published):
    scenario = published(
        (1600, 1650),
        tunnels={"from_m": 5000, "to_m": 9000, "cross_section_m2": 24},
        neutral_sections={"from_m": 26_000, "to_m": 26_500},
        power_limits={"from_m": 0, "to_m": 4000, "traction_kw": 500},
    )

    def traction_w(x):
        return np.where(x < 4059, 500e3, np.where((x > 26_000) & (x < 26_559), 0, 1e9))

    best_kwh = by_ipopt(scenario, lambda x: 1.1698 * 3.6**2 * ((x > 5029) & (x < 9029)), traction_w)
    assert plan(scenario).summary["net_energy_kwh"] == pytest.approx(best_kwh, rel=0.005)


def test_a_train_coasts_through_a_neutral_section_in_a_tunnel_as_the_closed_form_says(level):
    stretch = {"from_m": 2000, "to_m": 4000}
    scenario = level(20, neutral_sections=stretch, tunnels=stretch | {"cross_section_m2": 40})
    trace = plan(scenario, "fastest").trace
    first, last = np.interp([2100, 3900], trace["position_m"], trace["speed_mps"])
    assert last / first == pytest.approx(np.exp(-1.6 * 20 / 100e3 * 1800), rel=1e-4)


def test_a_power_limit_gives_the_speed_of_the_closed_form(level):
    trace = plan(level(power_limits={"from_m": 0, "to_m": 6000, "traction_kw": 500}), "fastest").trace
    expected_mps = (5**3 + 3 * 5 * (2000 - 12.5)) ** (1 / 3)  # 1 m/s² up to 5 m/s, and then 5 W/kg
    assert np.interp(2000, trace["position_m"], trace["speed_mps"]) == pytest.approx(expected_mps, rel=1e-3)


def test_a_window_that_does_not_bind_costs_nothing_and_speeds_are_kept(level):
    free = plan(level(20, time_s=400)).summary["net_energy_kwh"]
    loose = plan(level(20, time_s=400, passing={"at_m": 3000, "earliest_s": 60, "latest_s": 350})).summary
    assert loose["net_energy_kwh"] == pytest.approx(free, rel=1e-3)
    passing = [{"at_m": 2000, "max_kmh": 30}, {"at_m": 4000, "min_kmh": 90}]
    slow, fast = plan(level(20, time_s=400, passing=passing)).summary["timing_points"]
    assert (slow["speed_kmh"], fast["speed_kmh"]) == pytest.approx((30, 90), abs=0.05)


@pytest.mark.parametrize(
    "task, words",
    [
        (
            {"passing": {"at_m": 1250, "latest_s": 40}},
            "closes at 40 s, but the earliest possible time is 50.0 s",
        ),
        ({"passing": {"at_m": 200, "min_kmh": 80}}, "the most that is possible there is 72.0 km/h"),
        (
            {"start_speed_kmh": 144, "passing": {"at_m": 600, "earliest_s": 60}},
            r"window at 600 m cannot be kept.* the latest possible time there is about (19\.9|20\.0) s",
        ),
    ],
)
def test_an_impossible_window_is_refused_with_the_nearest_possible(level, task, words):
    with pytest.raises(InputError, match=words):
        plan(level(**task))
