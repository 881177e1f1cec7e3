"""Situations that break train simulators. Each gives the right result or a clear refusal."""

import numpy as np
import pytest

from railmpc.formats import load_scenario
from railmpc.formats.builtin import EXAMPLES
from railmpc.models.errors import InputError
from railmpc.runners import plan, run

EXAMPLE = {
    "fastest": "eco-drive",
    "optimal": "eco-drive",
    "eco-drive": "eco-drive",
    "heavy-haul": "heavy-haul",
    "brake pipe": "target-curve",
    "coupling": "virtual-coupling",
}
HEAVY = ["heavy-haul", "brake pipe"]
everyone = pytest.mark.parametrize("driver", EXAMPLE)


@pytest.fixture
def drive(write):
    def drive(driver, rows, more=None):
        text = "position_m,gradient_permil,speed_limit_kmh\n" + rows.replace(" ", "\n")
        scenario = load_scenario(EXAMPLE[driver], {"line": write("line.csv", text)} | (more or {}))
        result = plan(scenario, driver) if driver in ("fastest", "optimal") else run(scenario)
        assert (result.summary["violations"], result.summary.get("fallback_steps", 0)) == ([], 0)
        leader = result.trace.get("unit", 0 * result.trace["time_s"]) == 0
        trace = {name: column[leader] for name, column in result.trace.items()}
        assert trace["position_m"][-1] == pytest.approx(
            scenario.journey.stops_m[-1], abs=10 if driver in HEAVY else 1
        )
        return result.summary, trace, scenario.train

    return drive


def top_kmh(trace, from_m, to_m):
    return 3.6 * np.interp(np.linspace(from_m, to_m, 200), trace["position_m"], trace["speed_mps"]).max()


@everyone
def test_starting_on_a_grade_too_steep(drive, driver):
    with pytest.raises(InputError, match=r"(cannot start|stalls).* 3000 m"):
        drive(driver, f"0,{30 if driver in HEAVY else 145},60 6000,0,60", {"task.start_m": 3000})


@everyone
def test_a_descent_that_the_brakes_cannot_hold(drive, write, driver):
    weak = (EXAMPLES / "eco-drive/train.toml").read_text().replace("air_brake_kn = 190", "air_brake_kn = 20")
    more = {"train": write("weak.toml", weak)} if EXAMPLE[driver] == "eco-drive" else {}
    with pytest.raises(InputError, match=r"cannot (be held|stop it) on .* at 3\d{3} m"):
        drive(driver, "0,0,60 3000,-149,60 9000,0,60 12000,0,60", more)


def test_a_heavy_train_descends_20_permil_into_20_kmh(drive):
    rows = "0,0,70 2500,-20,70 7000,-20,20 7500,0,20 8000,0,60 11000,0,60"
    _, trace, train = drive("heavy-haul", rows)
    assert 10 < top_kmh(trace, 7000, 8000 + train.length_m) <= 20
    with pytest.raises(
        InputError, match=r"cannot hold it on the descent .* and its air brake may not be released below 30"
    ):
        drive("brake pipe", rows)
    # Its dynamic brake just holds 12 permil, so it must slow down early.
    _, trace, train = drive("brake pipe", rows.replace("-20", "-12"))
    assert 10 < top_kmh(trace, 7000, 8000 + train.length_m) <= 20


@everyone
def test_repeated_positions_and_sections_of_no_length(drive, driver):
    clean = drive(driver, "0,0,60 1000,2,40 2000,0,40")[0]
    repeated = drive(driver, "0,0,60 0,0,60 1000,0,60 1000,90,50 1000,2,40 2000,0,40 2000,0,40")[0]
    assert (repeated["time_s"], repeated["net_energy_kwh"]) == (clean["time_s"], clean["net_energy_kwh"])


@everyone
def test_a_limit_shorter_than_the_train_holds_until_the_tail_has_left(drive, driver):
    _, trace, train = drive(driver, "0,0,70 2500,0,25 2505,0,70 7000,0,70")
    assert 15 < top_kmh(trace, 2500, 2505 + train.length_m) <= 25.01 < top_kmh(trace, 0, 2500)


@everyone
def test_a_limit_that_drops_within_braking_distance_of_the_start(drive, driver):
    rows = "0,0,80 40,0,20 400,0,60 3000,0,60"
    assert top_kmh(drive(driver, rows)[1], 40, 400) <= 20.01
    with pytest.raises(InputError, match="from 75 km/h at 0 m the train cannot brake in time"):
        drive(driver, rows, {"task.start_speed_kmh": 75})


CLOSE_STOPS = {"task.stops_m": [700, 704, 712], "task.dwell_s": 10}


@pytest.mark.parametrize("driver", ["fastest", "optimal", "heavy-haul", "coupling"])
def test_stops_a_few_metres_apart(drive, driver):
    summary, trace, _ = drive(driver, "0,0,60 1500,0,60", CLOSE_STOPS)
    for stop_m in CLOSE_STOPS["task.stops_m"]:
        assert trace["speed_mps"][np.abs(trace["position_m"] - stop_m) < 1.5].min() < 0.05
    assert summary["time_s"] > 30 + 1500 / (60 / 3.6)


@pytest.mark.parametrize(
    ("driver", "stops", "cause"),
    [
        ("eco-drive", {}, "704 m is 4 m after the one before, but the shortest move is about"),
        ("brake pipe", {}, "needs 120 s to recharge"),
        ("heavy-haul", {"task.stops_m": [3]}, "within 5 m of the start"),
    ],
)
def test_stops_too_close_for_the_driving_rules(drive, driver, stops, cause):
    with pytest.raises(InputError, match=cause):
        drive(driver, "0,0,60 1500,0,60", CLOSE_STOPS | stops)


@pytest.mark.parametrize("driver", [name for name in EXAMPLE if name != "brake pipe"])
def test_a_train_longer_than_the_line(drive, driver):
    summary, _, train = drive(driver, "0,0,40 40,0,40")
    assert train.length_m > 40 and summary["time_s"] < 200


def test_a_train_with_a_brake_pipe_longer_than_the_line(drive):
    assert drive("brake pipe", "0,0,40 1000,0,40")[2].length_m > 1000


@pytest.mark.parametrize("driver", ["optimal", "eco-drive", "heavy-haul"])
def test_with_much_slack_a_downhill_run_needs_no_traction(drive, driver):
    summary, _, train = drive(driver, "0,-8,80 7000,-8,80", {"task.start_m": 3000, "task.time_s": 900})
    fall_kwh = train.mass_kg * 9.81 * 32 / 3.6e6
    share = 1e-3 if driver == "optimal" else 0.03  # a controller pulls away from rest
    assert summary["traction_energy_kwh"] < share * fall_kwh and summary["time_s"] <= 902


def test_a_top_speed_in_the_wrong_unit(write):
    rows = [
        row for row in (EXAMPLES / "eco-drive/train.toml").read_text().splitlines() if "max_speed" not in row
    ]

    def notes(typed):
        train = write("train.toml", "\n".join([f"max_speed_kmh = {typed}", *rows]))
        return " ".join(load_scenario("eco-drive", {"train": train}).notes)

    assert not notes(160) and "check its unit" in notes(160 / 3.6) and "check its unit" in notes(160 * 3.6)
    with pytest.raises(InputError, match=r"train\.toml.*check its unit"):
        notes(160_000)
