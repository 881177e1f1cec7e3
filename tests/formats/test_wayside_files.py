"""Tunnels, neutral sections and power limits, as tables, keys and TTOBench files."""

import math

import pytest

from railmpc.formats import load_scenario
from railmpc.formats.readers import read_line, read_train
from railmpc.models.errors import InputError
from railmpc.models.wayside import tunnel_factor


@pytest.fixture
def line(tmp_path, write):
    write("track.csv", "km,gradient_permil,speed_limit_kmh\n20,0,100\n30,0,100\n")

    def line(**tables):
        for name, text in tables.items():
            write(f"{name.replace('_', ' ')}.csv", text)
        return read_line(tmp_path)

    return line


def test_each_has_a_table_that_is_marked_as_the_line_is(line):
    found = line(
        tunnels="Name;From (km);Length (m);Cross-section (m²)\nLong;22,5;800;42\nElsewhere;31;100;30\n",
        neutral_sections="from_km,to_km\n25.2,25\n",
        power_limits="From km,To km,Power limit (MW),Regeneration (kW)\n24,26,2,\n28,31,,500\n",
    )
    assert found.tunnels == ((2500, 3300, 42),)
    assert found.power_limits == (
        (4000, 5000, 2e6, math.inf),
        (5000, 5200, 0, 0),
        (5200, 6000, 2e6, math.inf),
        (8000, 10_000, math.inf, 5e5),
    )
    assert any("tunnels.csv: what lies outside" in note for note in found.notes)
    assert found.reversed().tunnels == ((6700, 7500, 42),)
    assert found.reversed().power_limits[0] == (0, 2000, math.inf, 5e5)


@pytest.mark.parametrize(
    "tables, words",
    [
        (
            {"tunnels": "from_km,to_km,area_m2\n21,22,40\n21.5,23,40\n"},
            "two tunnels overlap, from 1500 to 2000 m",
        ),
        ({"tunnels": "from_km,to_km,area_m2\n21,22,0.4\n"}, "line 2: cross_section_m2 must be from 8"),
        ({"tunnels": "from_km,to_km,cross section\n21,22,40\n"}, "has no unit"),
        ({"neutral": "name,km\nSplit,21\n"}, "line 2: needs an end too"),
        ({"neutral": "where\nnear the bridge\n"}, "needs columns such as from_m and to_m"),
        ({"supply": "from_km,to_km,traction_kw\n21,22,-5\n"}, "line 2: traction_kw is negative"),
    ],
)
def test_a_faulty_table_is_refused(line, tables, words):
    with pytest.raises(InputError, match=words):
        line(**tables)


@pytest.mark.parametrize(
    "keys, words",
    [
        (
            {"task.neutral_sections": {"from_m": 9e5, "to_m": 1e6}},
            "task.neutral_sections: .* is not on line.csv",
        ),
        ({"task.power_limits": {"from_m": 100, "to_m": 200}}, "give traction_kw, regeneration_kw or both"),
        (
            {"task.tunnels": {"from_m": 200, "to_m": 100, "cross_section_m2": 40}},
            "from_m must be before to_m",
        ),
        (
            {
                "task.stops_m": [2000],
                "task.slack_percent": 9,
                "task.neutral_sections": {"from_m": 1950, "to_m": 1990},
            },
            "at rest at 2000 m, .* would have a drive in the neutral section from 1950 to 1990 m",
        ),
    ],
)
def test_a_faulty_key_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        load_scenario("eco-drive", keys)


def test_ttobench_tunnels_add_the_published_resistance(data):
    folder = data / "ttobench-1.5"
    line, train = (
        read_line(folder / "tracks/00_reference_with_tunnels.json"),
        read_train(folder / "trains/CH_Stadler_FLIRT_TPF.json"),
    )
    assert line.tunnels == ((7000, 8050, 40), (20_000, 25_050, 24))
    added = [
        (tunnel_factor(train.tunnel_factors, area) - 1) * train.davis[2] / 3.6**2 for area in (24, 32, 40, 80)
    ]
    assert added[0::2] == pytest.approx([1.1698, 0.5579])  # in N per (km/h)²
    assert added == sorted(added, reverse=True) and added[-1] > 0
