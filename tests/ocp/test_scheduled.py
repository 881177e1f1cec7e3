"""The data-driven MPC for all speeds: what it learns, and how it drives."""

from functools import cache

import numpy as np
import pytest

from railmpc.codegen.offline.separation import Pair
from railmpc.formats import load_scenario
from railmpc.formats.table import table_text
from railmpc.models.errors import InputError
from railmpc.ocp.coupling import data_driven, scheduled
from railmpc.runners import run
from railmpc.runners.loops.recording import record

DATA_DRIVEN = {"controller.method": "data-driven"}


@cache
def recorded():
    scenario = load_scenario("virtual-coupling", DATA_DRIVEN)
    return scenario, record(scenario, scenario.controller, *scenario.coupling.units[:2])


def from_file(write, data):
    path = write("data.csv", table_text(dict(zip(data_driven.COLUMNS, data.T, strict=True))))
    return run(load_scenario("virtual-coupling", DATA_DRIVEN | {"controller.data": str(path)})).summary


def test_the_slopes_that_it_learns_are_those_of_the_safety_distance():
    scenario, data = recorded()
    unit, slopes = scenario.coupling.units[0], scheduled.fit(data, scenario.controller, "data").slopes[2:]
    pair, speeds, rate = Pair(unit, unit, scenario.controller), slopes[:, 0], unit.brake.rate_mps2

    def distance_m(faster_mps, acceleration_mps2):
        return pair.safety_distance_m((0, speeds, 0, rate), (0, speeds + faster_mps, acceleration_mps2, rate))

    assert slopes[:, 1] == pytest.approx((distance_m(0.05, 0) - distance_m(-0.05, 0)) / 0.1, rel=0.1)
    assert slopes[:, 2] == pytest.approx((distance_m(0, 0.05) - distance_m(0, -0.05)) / 0.1, rel=0.1)


def test_it_drives_from_rest_to_80_kmh_on_a_users_data(write):
    summary = from_file(write, recorded()[1])
    assert summary["limits_held"] and summary["guarded_steps"] == 0 and summary["rms_spacing_error_m"] < 0.1


def test_data_that_shows_nothing_of_a_unit_is_refused(write):
    data = recorded()[1].copy()
    data[:, -1] = 0
    with pytest.raises(InputError, match=r"data.csv: is not persistently exciting"):
        from_file(write, data)


def test_it_beats_the_nmpc_on_a_plant_that_differs_from_the_model():
    plant = {"plant.lag_factor": 1.6, "plant.mass_factor": 1.15, "task.end_m": 1900, "task.stops_m": []}
    ours, nmpc = (run(load_scenario("virtual-coupling", plant | keys)).summary for keys in (DATA_DRIVEN, {}))
    assert ours["guarded_steps"] == 0 and ours["rms_spacing_error_m"] < 0.9 * nmpc["rms_spacing_error_m"]


def test_errors_do_not_grow_along_a_set_that_passes_a_limit():
    """With the leader only `headroom_kmh` below the limit, the ninth follower falls 1.9 m behind."""
    summary = run(load_scenario("virtual-coupling", DATA_DRIVEN | {"coupling.units": 10})).summary
    assert np.max([unit["max_spacing_error_m"] for unit in summary["units"][1:]]) < 0.5
    assert summary["limits_held"] and any("followers can close up" in note for note in summary["notes"])
