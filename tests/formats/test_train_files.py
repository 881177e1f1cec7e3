import json
import re

import numpy as np
import pytest

from railmpc.formats import read_train
from railmpc.models.chain import Chain
from railmpc.models.errors import InputError

TRAIN = """
max_speed_kmh = 72
formation = [{vehicle = "loco"}, {vehicle = "wagon", count = 7}, {vehicle = "loco"}, {vehicle = "wagon"}]
[vehicles.loco]
mass_t = 120
length_m = 20
traction_kn = [[0, 400], [36, 300]]
traction_power_kw = 4000
draft_gear = "gear"
[vehicles.wagon]
mass_t = 80
length_m = 12
air_brake_kn = 40
draft_gear = "gear"
[draft_gears.gear]
slack_mm = 10
preload_kn = 50
loading_kn = [[80, 1650]]
unloading_kn = [[80, 400]]
"""


def test_a_train_reads_into_si_units(write):
    train = read_train(write("train.toml", TRAIN))
    assert (train.mass_kg, train.length_m, train.air_brake_n, train.max_speed_mps) == (880e3, 136, 320e3, 20)
    assert train.traction_n(np.array([5.0, 10, 20])) == pytest.approx([700e3, 600e3, 400e3])
    gear = train.vehicles[0].gear  # two in series: twice the travel, half the stiffness
    assert (gear.deflection_m, gear.loading_n, gear.solid_n_per_m) == ((0, 0.16), (50e3, 1650e3), 2e8)


@pytest.mark.parametrize(("wagons", "sizes"), [(1, [1] * 10), (3, [1, 3, 2, 2, 1, 1]), (10, [1, 7, 1, 1])])
def test_wagons_are_grouped_between_the_locomotives(write, wagons, sizes):
    chain = Chain.of(read_train(write("train.toml", TRAIN)), wagons)
    assert chain.vehicles_per_mass.tolist() == sizes
    assert chain.locomotives == [0, len(sizes) - 2]
    assert (1 / chain.stiffness_n_per_m).sum() == pytest.approx(9 * 0.08 / 850e3)  # nine joints in series


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mass_t = 80", "mas_t = 80", "vehicles.wagon.mas_t: unknown key; did you mean 'mass_t'"),
        ("mass_t = 80", "mass_t = -80", "vehicles.wagon.mass_t: should be greater"),
        ("mass_t = 80", "mass_t = nan", "vehicles.wagon.mass_t: should be a finite number"),
        ("mass_t = 80", 'mass_t = "1,080"', "vehicles.wagon.mass_t: should be a valid number, not '1,080'"),
        ("mass_t = 80", 'mass_t = "1e999"', "vehicles.wagon.mass_t: should be a finite number"),
        ("count = 7", 'count = "7.5"', "count: should be a valid integer"),
        ("mass_t = 80", "mass_t = ", r"not valid TOML.*line 11"),
        ('"wagon", count', '"waggon", count', r"formation\[2\].*did you mean 'wagon'"),
        ("[36, 300]", "[0, 300]", "traction_kn: the first value of each pair must increase"),
        ("[[80, 400]]", "[[80, 1700]]", "unloading_kn is above loading_kn at 80 mm"),
        ("[draft_gears.gear]", "[draft_gears.gears]", "there is no .draft_gears.gear."),
        ("max_speed_kmh = 72", "format_version = 2", "reads version 1, not 2"),
    ],
)
def test_a_bad_train_is_refused_with_file_place_and_cause(write, old, new, message):
    with pytest.raises(InputError, match=f"train.toml.*{message}"):
        read_train(write("train.toml", TRAIN.replace(old, new)))


TTOBENCH = {
    "mass": {"unit": "t", "value": 100},
    "max traction force": {"unit": "kN", "value": 200},
    "max reg braking force": {"unit": "kN", "value": 150},
    "rolling resistance r0": {"unit": "N", "value": 900},
    "rolling resistance r1": {"unit": "N/(m/s)", "value": 0},
    "rolling resistance r2": {"unit": "N/(m/s)^2", "value": 4.5},
}
STOCK = """
schema: https://railtoolkit.org/schema/rolling-stock.json
schema_version: "2022.05"
trains: [{id: "1", name: "2", formation: ["10", "10", wagon]}]
vehicles:
  - {id: "10", name: Shunter, vehicle_type: traction unit, length: 12.5, mass: 80, mass_traction: 60}
  - {id: wagon, name: Wagon, vehicle_type: freight, length: 15, mass: 20}
"""


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("train.toml", TRAIN.replace("[[0, 400], [36, 300]]", "3.5e2")),
        ("train.toml", TRAIN),
        ("train.json", json.dumps(TTOBENCH)),
        ("train.yaml", STOCK.replace("mass_traction: 60", "tractive_effort: [[0, 9000], [40, 5000.5]]")),
    ],
    ids=["one force", "toml", "ttobench", "railtoolkit"],
)
def test_numbers_in_quotes_are_numbers(write, name, text):
    plain, quoted = read_train(write(name, text)), re.sub(r"(?<=[ \[])\d[\d.e]*", r'"\g<0>"', text)
    assert quoted != text and read_train(write(name, quoted)) == plain


def test_a_name_that_looks_like_a_number_stays_a_name(write):
    assert read_train(write("train.toml", 'name = "0815"' + TRAIN)).name == "0815"


@pytest.mark.parametrize(
    ("value", "unit", "warned"), [(6, "%", False), (0.06, "-", False), (1.06, "-", True), (106, "%", True)]
)
def test_rho_is_a_share_or_the_whole_factor(write, value, unit, warned):
    train = read_train(write("train.json", json.dumps(TTOBENCH | {"rho": {"unit": unit, "value": value}})))
    assert train.vehicles[0].inertia_kg == pytest.approx(106e3)
    assert any("the whole factor, which adds 6 %" in note for note in train.notes) == warned


def test_a_rho_that_is_neither_is_refused(write):
    with pytest.raises(InputError, match="'rho': 600 % is too much"):
        read_train(write("train.json", json.dumps(TTOBENCH | {"rho": {"unit": "-", "value": 6}})))


def test_an_efficiency_that_is_needed_and_not_given_is_named(write):
    def notes(keys):
        return read_train(write("train.toml", TRAIN.replace("mass_t = 120", f"mass_t = 120\n{keys}"))).notes

    assert notes("") == (
        "train.toml: loco has no 'traction_efficiency', so its traction is taken to be lossless",
    )
    (braking,) = notes("traction_efficiency = 1\ndynamic_brake_kn = 200")
    assert "no 'regeneration_efficiency'" in braking and "regenerate nothing" in braking
    assert not notes("traction_efficiency = 1\ndynamic_brake_kn = 200\nregeneration_efficiency = 0")
    traction, braking = read_train(write("train.json", json.dumps(TTOBENCH))).notes
    assert "no 'efficiency traction'" in traction and "no 'efficiency reg brake'" in braking


@pytest.mark.parametrize(("given", "driven_t"), [(", mass_traction: 60", 60), ("", 80)])
def test_a_locomotive_with_no_tractive_effort_pulls_a_fifth_of_its_driven_weight(write, given, driven_t):
    train = read_train(write("train.yaml", STOCK.replace(", mass_traction: 60", given)))
    assert train.traction_n(np.array([0.0, 30])) == pytest.approx(2 * 0.2 * 9806.65 * driven_t, rel=1e-3)
    assert sum("'10' has no tractive_effort" in note for note in train.notes) == 1
