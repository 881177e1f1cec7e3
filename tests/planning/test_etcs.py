"""The ETCS curves against published distances and a closed form."""

import numpy as np
import pytest

from railmpc.formats import load_scenario
from railmpc.models.errors import InputError
from railmpc.models.etcs import Curves, Supervision, Target
from railmpc.models.line import Line
from railmpc.models.train import KMH, BrakingData
from railmpc.runners import plan

LINE = Line.from_steps("test", 8000, ([0], [160 * KMH]), ([0, 4000, 6000, 6500], [0, 0.002, -0.001, -0.002]))
EVEN = ((0.0,), (1.0,))


@pytest.mark.parametrize(
    "kmh, distances_m",
    [(50, (98.34, 133.06, 188.62)), (100, (393.37, 462.81, 573.92)), (140, (768.38, 865.60, 1021.15))],
)
def test_the_distances_are_those_of_ertms_formal_specs(kmh, distances_m):
    supervision = Supervision.of([BrakingData(EVEN, EVEN, 1, 1, 0, 2.5, 0, 0)], LINE, 40 * KMH)
    places_m = Curves(supervision, LINE, 600).places_m(Target(7000), [KMH * kmh])
    assert [7000 - places_m[name][0] for name in ("ebd", "ebi", "permitted")] == pytest.approx(
        distances_m, abs=0.02
    )


def test_the_flirts_curves_on_the_level_have_a_closed_form(data):
    folder = data / "ttobench-1.5"
    keys = {
        "line": folder / "tracks/00_reference_with_tunnels.json",
        "train": folder / "trains/CH_Stadler_FLIRT_TPF.json",
    }
    scenario = load_scenario("eco-drive", keys | {"task.supervision": "etcs", "task.end_m": 8500})
    trace = plan(scenario, "fastest").trace
    speed, highest = np.array([15.0, 30.0]), 1.0298 * np.array([15.0, 30.0])

    def braking_m(v, below_20, above_20):
        return np.minimum(v, 20) ** 2 / (2 * below_20) + np.maximum(v**2 - 400, 0) / (2 * above_20)

    emergency_m = braking_m(highest, 0.9 * 0.72, 0.85 * 0.72) + 4 * highest
    permitted_m = np.maximum(emergency_m, braking_m(speed, 0.55, 0.5)) + (3 + 4) * speed
    for name in ("permitted_mps", "speed_mps"):  # the fastest run follows the curve
        assert np.interp(8500 - permitted_m, trace["position_m"], trace[name]) == pytest.approx(
            speed, abs=0.01
        )
    assert trace["permitted_mps"][-1] == pytest.approx(40 * KMH)


def test_a_train_with_no_data_is_refused():
    with pytest.raises(InputError, match=r"task\.supervision: .* has no ETCS data"):
        load_scenario("eco-drive", {"task.supervision": "etcs"})
