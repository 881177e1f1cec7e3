"""Every valid line and train of the public data loads; every invalid one is refused with its reason."""

import numpy as np
import pytest

from railmpc.formats import read_line, read_train
from railmpc.models.errors import InputError

INVALID_PATHS = {
    "paths/broken.yaml": "paths: should be a valid list",
    "paths/missing_path.yml": "paths: is required",
    "paths/missing_schema.yml": "schema: is required",
    "paths/missing_schema_version.yml": "schema_version: is required",
    "incomplete_section": "needs a speed or a resistance",
    "missing_id": "id: is required",
    "missing_sections": "characteristic_sections: is required",
    "no_two_items_section": "at least 2 items",
    "not_null_speed": "speed: should be greater than 0",
    "not_unique_CS": "repeats the position",
    "not_unique_path": "the id '1' is used twice",
}
INVALID_STOCK = {
    "formation_empty": "formation: List should have at least 1 item",
    "formation_missing": "formation: is required",
    "length": "length: is required",
    "mass": "mass: is required",
    "minimal": "needs 'trains' or 'vehicles'",
    "train_id": r"trains\[1\].id: is required",
    "train_name": r"trains\[1\].name: is required",
    "vehicle_id": r"vehicles\[1\].id: is required",
    "vehicle_name": r"vehicles\[1\].name: is required",
    "vehicle_type": "vehicle_type: should be .*, not 'cargo'",
}


def test_every_valid_line_loads(data):
    patterns = (
        "ttobench/tracks/*.json",
        "taconite/*.csv",
        "*/paths/*",
        "*/*/running-path/valid/*",
        "*/*/*/run*.yaml",
    )
    paths = [p for pattern in patterns for p in data.glob(pattern) if f"paths/{p.name}" not in INVALID_PATHS]
    assert len(paths) >= 25
    assert all(read_line(path).length_m > 0 for path in paths)


def test_every_valid_train_loads(data):
    patterns = (
        "*/trains/*.json",
        "*/trains/*.yaml",
        "gpops/*.json",
        "*/vehicles/*.yaml",
        "*/*/rolling-stock/valid/*",
        "*/*/*/roll*.yaml",
    )
    paths = [path for pattern in patterns for path in data.glob(pattern)]
    assert len(paths) >= 26
    assert all(read_train(path).mass_kg > 0 for path in paths)


@pytest.mark.parametrize(("name", "reason"), INVALID_PATHS.items())
def test_an_invalid_path_is_refused(data, name, reason):
    path = data / "railtoolkit" / (name if "/" in name else f"schema-tests/running-path/invalid/{name}.yaml")
    with pytest.raises(InputError, match=f"{path.name}.*{reason}"):
        read_line(path)


@pytest.mark.parametrize(("name", "reason"), INVALID_STOCK.items())
def test_invalid_rolling_stock_is_refused(data, name, reason):
    with pytest.raises(InputError, match=f"{name}.yaml.*{reason}"):
        read_train(data / f"railtoolkit/schema-tests/rolling-stock/invalid/{name}.yaml")


def test_json_and_yaml_give_the_same_train(data):
    first, second = (
        read_train(data / f"railtoolkit/trains/train_schema_2022.{end}") for end in ("json", "yaml")
    )
    assert first.vehicles == second.vehicles and first.mass_kg == 88_000


def test_an_efficiency_of_0_9_percent_is_read_as_90_with_a_warning(data):
    train = read_train(data / "ttobench/trains/CH_Stadler_KISS.json")
    assert train.vehicles[0].traction_efficiency == pytest.approx(0.9)
    assert "0.9 %" in train.notes[0] and "that is 90 %" in train.notes[0]


def test_a_loss_table_gives_its_own_entries(data):
    train = read_train(data / "ttobench/trains/00_Loco_Dyn.json")
    speed, half_force = np.array([100 / 3.6]), np.array([2750e3 / (100 / 3.6)])
    assert train.electric_power_w(half_force, speed, braking=False) == pytest.approx(2750e3 + 538.9e3)
    assert train.electric_power_w(half_force, speed, braking=True) == pytest.approx(-2750e3 + 454.1e3)


def test_the_ore_line_keeps_its_fall_but_not_its_noise(data):
    line = read_line(data / "taconite/hibbing_allouez.csv")
    assert np.abs(line.gradient).max() < 0.03
    assert line.rise_m(line.length_m) == pytest.approx(196.013 - 500.182)
    assert "-244.2‰" in line.notes[0]
