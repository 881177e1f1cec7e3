"""The report says why a train was late."""

import re

import pytest

from railmpc.formats import load_scenario
from railmpc.runners import run

TIMED = {"task.end_m": 4000, "task.stops_m": [2000], "task.arrivals_s": [130, 290]}


def test_a_punctual_run_has_nothing_to_explain():
    assert "lateness" not in run(load_scenario("eco-drive", TIMED)).summary


def test_a_temporary_limit_is_named_on_its_own_leg_alone():
    limit = {"from_m": 2500, "to_m": 2600, "limit_kmh": 90}
    scenario = load_scenario("eco-drive", TIMED | {"task.temporary_limit": limit, "plant.mass_factor": 3})
    first, second = run(scenario).summary["lateness"]
    assert "temporary" not in first and "a temporary limit of 90 km/h began at" in second


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (
            {"plant.departure_delay_s": 60},
            r"left \S+ \S+ 60 s late and made up \d+ s.*not have gone much faster",
        ),
        (
            {"task.signals": {"at_m": 900, "clears_at_s": 120}},
            r"on time and lost.*red until 120 s; after that.*not have gone",
        ),
        ({"plant.mass_factor": 3}, "is heavier"),
    ],
)
def test_the_cause_that_was_put_in_is_the_one_that_is_named(changes, cause, tmp_path):
    result = run(load_scenario("eco-drive", TIMED | changes))
    first, second = result.summary["lateness"]
    assert re.search(cause, first) and first.startswith(f"{result.summary['stops'][0]['late_s']:.0f} s late")
    assert sum(word in first for word in ("60 s late and", "signal", "temporary", "heavier")) == 1
    assert f"{first.split()[0]} s late and" in second and "signal" not in second
    assert "Why it was late" in result.write(tmp_path).read_text()
