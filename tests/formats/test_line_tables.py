"""Lines kept as separate tables: their gaps, overlaps, categories and stations, and runs along them."""

import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import railmpc
from test_saved_files import CLEAN, JUNK, ROWS, assert_is, seeded, workbook

from railmpc.formats import load_scenario, read_line, sheets
from railmpc.formats.builtin import EXAMPLES
from railmpc.models.errors import InputError
from railmpc.models.line import step_values
from railmpc.runners import plan, run
from railmpc.runners.reports import plots

TABLES = {
    "limits.csv": "from_km,to_km,speed_limit_kmh\n10,11.25,60\n11.25,13,40\n13,14.5,80\n",
    "gradients.csv": "from_km,to_km,gradient_permil\n10,11.25,0\n11.25,13,-4.5\n13,14.5,2\n",
    "curves.csv": "from_km,to_km,radius_m\n10.5,10.8,-500\n",
    "stations.csv": "station,position_km\nAue,10\nZürich Süd,12\nCham,14.5\n",
}
STATIONS = (("Aue", 0), ("Zürich Süd", 2000), ("Cham", 4500))
WIDE = "From (km),To (km),Limit (km/h),Freight (km/h),Vmax tilting [mph]\n10,12,100,60,75\n12,14.5,50,,25\n"
LONG = (
    "from_km,to_km,speed_limit_kmh,Train category\n"
    "10,14.5,100,Passenger\n10,12,60,freight / works\n12,14.5,70,\uff26REIGHT\n13,14,50,all\n"
)


@pytest.fixture
def folder(tmp_path):
    def folder(**changes):
        (path := tmp_path / "branch").mkdir(exist_ok=True)
        for old in path.iterdir():
            old.unlink()
        for name, text in (TABLES | {f"{name}.csv": text for name, text in changes.items()}).items():
            if text is not None:
                (path / name).write_text(text)
        return path

    return folder


def along(line, column, at_m):
    return step_values((line.edges_m[:-1], getattr(line, column)), at_m)


def assert_is_the_branch(line):
    assert_is(line, ROWS)
    assert along(line, "curvature", [499, 501, 799, 801]) == pytest.approx([0, 0.002, 0.002, 0])
    assert (line.stations, line.stops_m) == (STATIONS, (2000,))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {
            "limits": "Limits\nFrom;Aue;To;Cham\nStart;End;Speed\nkm;km;km/h\n"
            "13;14,5;80\n10;11,25;60\n11,25;13;40\n"
        },
        {"limits": "km from,km to,Value (km/h)\n10,14.5,80\n10,11.25,60\n11.25,13,40\n"},
        {"limits": "km,limit km/h\n10,60\n11.25,40\n12,\n13,80\n"},
        {
            "limits": "from_km,to_km,limit_kmh\n10,14.5,80\n",
            "slow": "from_m,to_m,limit_kmh\n10000,11250,60\n11250,13000,40",
        },
        {"gradients": "Start chainage,End chainage,Grade %\n11+250,13+000,-0.45\n13+000,14+500,0.2\n"},
        {"gradients": "from_km,to_km,gradient_permil\n15,13,-2\n13,11.25,4.5\n11.25,9,0\n"},
        {
            "gradients": "Gradient start (m),Length (m),Value (‰)\n"
            "10000,1250,0\n11250,1750,-4.5\n13000,1500,2\n"
        },
        {"gradients": "km,elevation_m\n10,100\n11.25,100\n13,92.125\n14.5,95.125\n"},
        {"gradients": "From km,Slope ‰\n10,0\n11.25,-4.5\n13,2\n"},
        {"curves": "from_km,to_km,radius_m,Equilibrium speed (km/h)\n10.5,10.8,500,30\n"},
        {"curves": "km,radius_m\n10.5,500\n10.8,\n"},
        {
            "stations": "Chainage,Station,Height (m)\n14+500,Cham,7\n"
            "12+000,Zu\u0308rich \tSüd,9\n10+000,Aue,1\n"
        },
        {
            "stations": "Station,Name,km\nAU,Aue,10\nZS,Zürich Süd,12\nCH,Cham,14.5\n",
            "signals": "station,km\nAue,11\n",
        },
        {"stations": None, "halte": TABLES["stations.csv"], "bridges": "name,km\nOld bridge,11\n"},
        {
            "limits": None,
            "gradients": None,
            "all": "km,grade ‰,limit_kmh\n10,0,60\n11.25,-4.5,40\n13,2,80\n14.5,,0\n",
        },
    ],
)
def test_separate_tables_give_the_line_that_one_table_does(folder, changes):
    assert_is_the_branch(read_line(folder(**changes)))


def test_they_may_be_the_sheets_of_a_workbook(tmp_path):
    def rows(text):
        return [[float(x) if x[-1].isdigit() else x for x in row.split(",")] for row in text.splitlines()]

    tables = {name[:-4]: rows(text) for name, text in TABLES.items()}
    line = read_line(workbook(tmp_path / "branch.xlsx", Cover=[["Issued in May"]], Empty=[], **tables))
    assert_is_the_branch(line)
    assert line.notes[0] == "branch.xlsx: not used: branch.xlsx#Cover"
    tables["limits"][2][1] = 12.5
    with pytest.raises(InputError, match=r"branch\.xlsx#limits, lines 3 and 4: a gap from 12\.5 to 13 km"):
        read_line(workbook(tmp_path / "branch.xlsx", **tables))


def test_one_file_may_have_every_value_from_and_to(write):
    text = "from_m,to_m,gradient_permil,limit_kmh\n4500,3250,0,60\n3250,1500,-4.5,40\n1500,0,2,80\n"
    line = read_line(write("line.csv", text))
    assert_is(line, ROWS)
    assert (line.origin_m, line.counts_down) == (4500, True)


def test_what_else_lies_in_a_folder_does_no_harm(folder):
    path = folder()
    for name in ("README.txt", "._limits.csv", "~$limits.xlsx", "curves.pdf"):
        (path / name).write_text(
            "The distance of each station is in km\nfrom the buffer stop at the harbour of Aue."
        )
    assert_is_the_branch(read_line(path))
    (path / "curves.csv").rename(path / "curves.xls")
    with pytest.raises(InputError, match=r"curves\.xls: needs columns .* in a \.csv or \.xlsx file"):
        read_line(path)


@pytest.mark.parametrize(
    ("name", "old", "new", "said"),
    [
        (
            "gradients",
            "11.25,13,",
            "11.5,13,",
            "lines 2 and 3: a gap from 11.25 to 11.5 km, which is taken to be level",
        ),
        ("gradients", "13,14.5", "13,14", "line 4: a gap from 14 to 14.5 km"),
        (
            "gradients",
            "13,14.5",
            "13,15",
            "what lies outside the limits, from 10 to 14.5 km, is left out, first in line 4",
        ),
        ("gradients", "11.25,13,", "11.249,13,", "lines 2 and 3: an overlap from 11.249 to 11.25 km"),
        (
            "limits",
            "11.25,13,",
            "11,13,",
            "lines 2 and 3: an overlap from 11 to 11.25 km, where the lower limit holds",
        ),
        (
            "limits",
            "11.25,13,",
            "11.251,13,",
            "lines 2 and 3: a gap from 11.25 to 11.251 km, where the limit before it",
        ),
        (
            "curves",
            "-500\n",
            "-500\n10.7,11,300\n",
            "lines 2 and 3: an overlap from 10.7 to 10.8 km, where the tighter",
        ),
    ],
)
def test_a_gap_or_an_overlap_is_named(folder, name, old, new, said):
    assert len(read_line(folder()).notes) == 1  # of its origin
    _, note = read_line(folder(**{name: TABLES[f"{name}.csv"].replace(old, new)})).notes
    assert note.startswith(f"{name}.csv") and said in note


def test_of_many_gaps_the_longest_are_named(folder):
    rows = "".join(f"{at},{at + 99},1\n" for at in range(10_000, 14_500, 100) if at != 14_000)
    notes = read_line(folder(gradients=f"from_m,to_m,gradient_permil\n{rows}")).notes
    assert (
        "a gap from 13.999 to 14.1 km" in notes[-2]
        and "24 more gaps and overlaps, of at most 1 m" in notes[-1]
    )


def test_a_limit_at_a_point_or_on_a_curve_binds(folder):
    curves = "from_km,to_km,radius_m,speed_kmh\n10.5,10.8,200,45\n13.5,14,900,\n"
    line = read_line(folder(limits=TABLES["limits.csv"] + "14,14,20\n", curves=curves))
    kmh = 3.6 * step_values(line.limits_over(100), [499, 501, 899, 901, 3999, 4000, 4099, 4101])
    assert kmh == pytest.approx([60, 45, 45, 60, 80, 20, 20, 80])
    assert "limits.csv, line 2, and curves.csv, line 2: an overlap" in line.notes[1]


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("limits", "11.25,13,", "11.5,13,", "lines 2 and 3: a gap from 11.25 to 11.5 km has no limit"),
        ("limits", ",40", ",", "lines 2 and 4: a gap from 11.25 to 13 km has no limit"),
        ("limits", ",40", ",0", "line 3: speed_limit_kmh must be finite and above 0"),
        ("limits", "11.25,13,", "13,11.25,", "line 3: from and to run the other way"),
        ("limits", "from_km", "from", "'from' has no unit"),
        ("limits", "speed_limit_kmh", "limit", "'speed_limit' has no unit"),
        (
            "gradients",
            "11.25,13,",
            "11,13,",
            "lines 2 and 3: an overlap from 11 to 11.25 km has two gradients",
        ),
        ("gradients", "from_km,to_km", "from_m,to_m", "has no gradient from 10 to 14.5 km"),
        ("gradients", "gradient_permil", "value", "needs columns such as from_m, to_m and gradient_permil"),
        ("curves", "from_km,to_km,radius_m\n", "", "needs columns such as from_m, to_m and radius_m"),
        ("curves", "-500", "0.5", "line 2: radius_m is too tight"),
        ("curves", "km,to_km,radius_m\n10.5,10.8", "m,to_m,radius_m\n10.500,10.800", "may group thousands"),
        (
            "stations",
            "14.5",
            "15",
            "line 4: Cham, at 15 km, is outside the limits, which run from 10 to 14.5 km",
        ),
        ("stations", "12", "10", "line 3: Aue and Zürich Süd are both at 10 km"),
        ("stations", "12", "", "line 3: position_km is empty"),
    ],
)
def test_a_bad_table_is_refused_with_file_place_and_cause(folder, name, old, new, cause):
    with pytest.raises(InputError, match=f"{name}.csv.*{cause}"):
        read_line(folder(**{name: TABLES[f"{name}.csv"].replace(old, new)}))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"gradients": None}, "no table has a column gradient_permil"),
        ({"gradients": "km,elevation_m\n"}, "has no gradient from 10 to 14.5 km"),
        ({"limits": None}, "no table has a column speed_limit_kmh"),
        ({"limits": "from_m,to_m,limit_kmh\n"}, "has no limit over any length"),
        ({"old": TABLES["gradients.csv"]}, "gradients.csv, old.csv each have gradients; keep one"),
    ],
)
def test_a_folder_needs_limits_and_one_profile(folder, changes, cause):
    with pytest.raises(InputError, match=f"branch.*{cause}"):
        read_line(folder(**changes))


@pytest.mark.parametrize(("limit", "most"), [("MOST_ROWS", 9), ("MOST_BYTES", 200), ("MOST_FILES", 3)])
def test_the_limits_on_size_hold_for_a_folder_as_a_whole(folder, monkeypatch, limit, most):
    monkeypatch.setattr(sheets, limit, most)
    with pytest.raises(InputError, match="branch: has more than"):
        read_line(folder())


spans = st.lists(st.tuples(st.integers(0, 99), st.integers(1, 60), st.integers(20, 120)), max_size=12)


@seeded
@given(limits=spans, curves=spans, sign=st.sampled_from([1, -1]))
def test_overlapping_rows_give_what_painting_them_does_in_either_direction(folder, limits, curves, sign):
    def table(heading, rows):
        cut = ((5000 + sign * 10 * at, 5000 + sign * 10 * min(at + n, 100), value) for at, n, value in rows)
        return f"from_m,to_m,{heading}\n" + "".join(f"{a},{b},{value}\n" for a, b, value in cut)

    def painted(rows):
        cells = np.full(100, np.inf)
        for at, n, value in rows:
            cells[at : at + n] = np.minimum(cells[at : at + n], value)
        return cells

    limits, slope = [*limits, (0, 100, 100)], table("gradient_permil", [(0, 30, 5)])
    path = folder(
        limits=table("limit_kmh", limits), curves=table("radius_m", curves), gradients=slope, stations=None
    )
    line, middles = read_line(path), np.arange(5, 1000, 10)
    for one, at_m, rise_m in ((line, middles, 1.5), (line.reversed(), 1000 - middles, -1.5)):
        assert 3.6 * along(one, "limit_mps", at_m) == pytest.approx(painted(limits))
        assert along(one, "curvature", at_m) == pytest.approx(1 / painted(curves))
        assert one.rise_m(1000) == pytest.approx(rise_m)


@seeded
@given(
    name=st.sampled_from([name[:-4] for name in TABLES]),
    other=st.sampled_from(
        [None, WIDE, LONG, "km,limit_kmh,grade %\n10,60,1\n14.5,60,\n", "km,height_m\n10,1\n15,2\n"]
    ),
    edits=st.lists(st.tuples(st.integers(0, 999), st.integers(0, 40), st.sampled_from(JUNK)), max_size=3),
    category=st.sampled_from([None, None, "freight"]),
)
def test_a_damaged_table_is_read_or_refused_and_never_crashes(folder, name, other, edits, category):
    text = other or TABLES[f"{name}.csv"]
    for place, removed, junk in edits:
        at = place % (len(text) + 1)
        text = text[:at] + junk + text[at + removed :]
    with suppress(InputError):
        line = read_line(folder(**{name: text}), category=category)
        assert np.isfinite([line.gradient, line.curvature, line.limit_mps, 1 / np.diff(line.edges_m)]).all()


@pytest.mark.parametrize(
    ("limits", "category", "kmh"),
    [
        (WIDE, None, [100, 50, 50]),
        (WIDE, "Freight", [60, 50, 50]),
        (WIDE, "tilting", [120.7008, 40.2336, 40.2336]),
        (LONG, "passenger", [100, 100, 50]),
        (LONG, "freight trains", [60, 70, 50]),
        ("km,P,G\nkm,km/h,m/s\n10,90,20\n13,,10\n", "g", [72, 72, 36]),
    ],
)
def test_a_category_picks_its_limits(folder, limits, category, kmh):
    line = read_line(folder(limits=limits), category=category)
    assert 3.6 * along(line, "limit_mps", [1000, 2500, 3500]) == pytest.approx(kmh)
    assert any(note.startswith("limits.csv: the limits for") for note in line.notes)


def test_a_single_table_may_have_a_column_for_a_category(write):
    path = write(
        "line.csv", CLEAN.replace("kmh", "kmh,speed_limit_freight_kmh").replace("0,0,60", "0,0,60,36")
    )
    assert_is(read_line(path), ROWS)
    line = read_line(path, category="freight")
    assert_is(line, [(0, 0, 36), *ROWS[1:]])
    assert "where freight_kmh is empty, first in line 3, the limit for every train holds" in line.notes[1]


@pytest.mark.parametrize(
    ("limits", "category", "cause"),
    [
        (WIDE, "fraight", "no limits for the category 'fraight'; its categories are freight, tilting"),
        (TABLES["limits.csv"], "freight", "it has none by category"),
        (WIDE.replace("Limit (", "Local ("), None, "only for freight, local, tilting; choose one"),
        (LONG, None, "only for freight, passenger, works; choose one"),
        (LONG, "works", "lines 3 and 5: a gap from 12 to 13 km has no limit"),
    ],
)
def test_a_category_is_never_guessed(folder, limits, category, cause):
    with pytest.raises(InputError, match=cause):
        read_line(folder(limits=limits), category=category)


@pytest.fixture
def scenario(folder, write):
    def scenario(overrides=None, top="", task="", **tables):
        folder(**tables)
        write("train.toml", (EXAMPLES / "eco-drive/train.toml").read_text())
        text = (
            f'line = "branch"\ntrain = "train.toml"\n{top}\n[task]\n{task}\n[controller]\nkind = "eco-drive"'
        )
        return load_scenario(write("scenario.toml", text), overrides)

    return scenario


FROM, TO = "task.from_station", "task.to_station"


@pytest.mark.parametrize(
    ("overrides", "start_m", "stops_m", "rise_m"),
    [
        ({}, 0, (2000, 4500), -4.875),
        ({FROM: "zurich-sud"}, 2000, (4500,), -4.875),
        ({TO: "ZÜRICH SÜD"}, 0, (2000,), -4.875),
        ({"reverse": True}, 0, (2500, 4500), 4.875),
        ({"reverse": True, FROM: "Zürich Süd"}, 2500, (4500,), 4.875),
        ({FROM: "Cham", TO: "Zürich Süd"}, 0, (2500,), 4.875),
    ],
)
def test_a_run_goes_between_the_stations_named(scenario, overrides, start_m, stops_m, rise_m):
    loaded = scenario(overrides)
    assert (loaded.journey.start_m, loaded.journey.stops_m) == (start_m, stops_m)
    assert loaded.line.rise_m(4500) == pytest.approx(rise_m)
    assert any("driven in reverse" in note for note in loaded.notes) == (rise_m > 0)


def test_a_run_keeps_between_the_outer_stations_unless_told_otherwise(scenario):
    inner = "station,km\n1,10.2\n2,12\n3,14\n"
    loaded = scenario(top="smoothing_m = 100", stations=inner)
    assert (loaded.journey.start_m, loaded.journey.stops_m) == (200, (2000, 4000))
    assert "starts at its first station, at 200 m (1)" in loaded.notes[0]
    assert scenario({TO: 2}, stations=inner).journey.stops_m == (2000,)
    whole = scenario(task="start_m = 0\nend_m = 4500", stations=inner).journey
    assert (whole.start_m, whole.stops_m) == (0, (200, 2000, 4000, 4500))


def test_options_drop_the_keys_that_they_outdate(scenario, write):
    task = "start_m = 100\nstops_m = [900]\ntime_s = 600\nsignals = { at_m = 1500, clears_at_s = 9 }"
    shorter = scenario({FROM: "Aue", TO: "Zürich Süd"}, task=task).journey
    assert (shorter.start_m, shorter.stops_m, shorter.time_s, len(shorter.signals)) == (0, (2000,), None, 1)
    back = scenario({"reverse": True}, task=task).journey
    assert (back.start_m, back.stops_m, back.time_s, back.signals) == (0, (2500, 4500), None, ())
    assert scenario({"reverse": True}, "reverse = true", task).journey.time_s == 600
    top, task = 'reverse = true\ncategory = "freight"', 'to_station = "Aue"'
    assert_is(scenario({"line": write("line.csv", CLEAN)}, top, task, limits=WIDE).line, ROWS)
    assert scenario({"task.end_m": 900}, top, task, limits=WIDE).journey.stops_m == (900,)


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({TO: "Chamm"}, "option: task.to_station: branch has no station 'Chamm'; did you mean 'Cham'"),
        ({TO: "Bern"}, "it has Aue, Zürich Süd, Cham"),
        ({FROM: "Cham"}, "Cham is the last station"),
        ({TO: "Aue"}, "Aue is the first station"),
        ({FROM: "Aue", TO: "aue"}, "Aue is also where the run starts"),
        ({FROM: "Aue", TO: "Cham", "reverse": True}, "Aue comes after Cham on the reversed line"),
        ({FROM: "Cham", TO: "Aue", "task.stops_m": [900]}, "set reverse, and count task.stops_m from"),
        ({FROM: "Aue", "task.start_m": 5}, "start_m or from_station, not both"),
        ({FROM: "Aue", "line": EXAMPLES / "eco-drive/line.csv"}, "line.csv has no list of stations"),
    ],
)
def test_a_run_that_the_stations_do_not_allow_is_refused(scenario, overrides, cause):
    with pytest.raises(InputError, match=cause):
        scenario(overrides)


def test_a_name_that_two_stations_share_picks_neither(scenario):
    with pytest.raises(InputError, match="has 'Aue' at 0 m and 4500 m"):
        scenario({TO: "Aue"}, stations=TABLES["stations.csv"].replace("Cham", "Aue"))


def test_a_curve_in_the_lines_own_marks_fits_the_reversed_line(scenario, write):
    curve = write("curve.csv", "km,speed_kmh\n14.5,0\n14,36\n10,0\n")
    assert scenario({"reverse": True, "task.curve": curve}).journey.reference.position_m.tolist() == [
        0,
        500,
        4500,
    ]


def test_a_place_is_named_by_its_stations(folder):
    line = read_line(folder(stations="station,km\nAue,10.2\nCham,14\n"))
    assert [line.place(at_m) for at_m in (0, 200.4, 900, 4000, 4100)] == [
        "0 m (before Aue)",
        "200 m (Aue)",
        "900 m (between Aue and Cham)",
        "4000 m (Cham)",
        "4100 m (after Cham)",
    ]


def test_the_command_plans_the_way_back_as_on_a_line_written_backwards(folder, write, tmp_path):
    folder(limits=WIDE, curves=None)
    back = "0,-2,50 1500,4.5,50 2500,4.5,60 3250,0,60 4500,0,60".replace(" ", "\n")
    written = write("back.csv", f"position_m,gradient_permil,speed_limit_kmh\n{back}")
    expected = plan(load_scenario("eco-drive", {"line": written, "task.start_m": 2500}), "fastest").summary
    options = "--line", "branch", "--reverse", "--from", "Zürich Süd", "--to", "Aue", "--category", "freight"
    summary = json.loads(railmpc("plan", "--method", "fastest", *options, "--json", cwd=tmp_path).stdout)
    for key in ("time_s", "net_energy_kwh", "distance_m"):
        assert summary[key] == pytest.approx(expected[key])
    assert [stop["station"] for stop in summary["stops"]] == ["Aue"]


def test_refusals_verdicts_and_plots_name_the_stations(scenario):
    with pytest.raises(InputError, match=r"the stop at 2000 m \(Zürich Süd\); the shortest possible"):
        plan(scenario(task="arrivals_s = [60, 900]"))
    late = scenario({"plant.departure_delay_s": 100}, stations=TABLES["stations.csv"].replace("Aue", "北京"))
    result = run(late)
    assert result.summary["violations"][0].endswith("s late at 2000 m (Zürich Süd)")
    assert [stop["station"] for stop in result.summary["stops"]] == ["Zürich Süd", "Cham"]
    (names,) = plots.journey(late, [result.trace], None).figure.axes[0].child_axes
    labels = {label.get_text(): label.get_position()[0] for label in names.get_xticklabels()}
    assert labels == {"station 1": 0, "Zürich Süd": 2, "Cham": 4.5}
