"""What counts as a bad measurement. Every controller shares these checks."""

import pytest

from railmpc.codegen.controller import STATUS
from railmpc.formats import load_scenario
from railmpc.runners.loops import closed_loop


@pytest.fixture
def statuses():
    scenario = load_scenario(
        "heavy-haul", {"controller.method": "fuzzy-pid", "controller.sensors": "locomotives"}
    )
    controller, none = closed_loop(scenario).controlled.controller, {"from_m": 0, "to_m": 0, "limit_mps": 0}

    def statuses(*readings):
        inputs = (
            {"time_s": t, "position_m": p, "locomotive_speed_mps": [v] * 4, "temporary_limit": none}
            for t, p, v in readings
        )
        return "".join(STATUS.label(controller.step(given)[0])[0] for given in inputs)

    return statuses


def test_a_frozen_position_is_refused_once_the_train_has_run_30_m(statuses):
    assert statuses(*((t, 3000, 12) for t in range(6)), (6, 3072, 12), (7, 3084, 12)) == "ooobbboo"


def test_a_lasting_jump_is_believed_at_its_second_reading(statuses):
    assert statuses((0, 3000, 10), (1, 3510, 10), (2, 3520, 10), (3, 3530, 10)) == "oboo"


def test_a_single_wild_position_does_not_end_the_run(statuses):
    assert statuses((0, 3000, 0), (1, 17_000, 0), (2, 3000, 0)) == "obo"


def test_a_correction_by_a_balise_passes(statuses):
    assert statuses((0, 3000, 10), (1, 3030, 10)) == "oo"
