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
        ("mass_t = 80", 'mass_t = "80"', "vehicles.wagon.mass_t: should be a valid number"),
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
