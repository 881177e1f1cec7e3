"""Files as people and spreadsheets save them give the clean file's result, or a refusal with its cause."""

import csv
import io
import zipfile
from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from railmpc.formats import load_scenario, read_line, read_train
from railmpc.formats.builtin import EXAMPLES
from railmpc.formats.table import table_text
from railmpc.models.errors import InputError

HEADINGS = ["position_m", "gradient_permil", "speed_limit_kmh"]
ROWS = [(0, 0, 60), (1250, -4.5, 40), (3000, 2, 80), (4500, 0, 80)]
CLEAN = "position_m,gradient_permil,speed_limit_kmh\n0,0,60\n1250,-4.5,40\n3000,2,80\n4500,0,80\n"
seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=150, suppress_health_check=list(HealthCheck)
)


def assert_is(line, rows):
    position, gradient, limit = np.transpose(rows)
    middles = (position[:-1] + position[1:]) / 2
    sections = np.searchsorted(line.edges_m, middles) - 1
    assert line.length_m == pytest.approx(position[-1], abs=1e-5)
    assert line.gradient[sections] == pytest.approx(gradient[:-1] / 1e3)
    assert line.limit_mps[sections] == pytest.approx(limit[:-1] / 3.6)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "text",
    [
        "Chainage;Grade (‰);Limit [km/h]\n212+000;0;60\n213+250;-4,5;40\n215+000;2;80\n216+500;0;80\n",
        "km\tSLOPE %\tvmax km/h\n212\t0\t60\n210.75\t-0.45\t40\n209\t0.2\t80\n207.5\t0\t80\n",
        "Line 7, up\n\nposition,gradient,speed limit\nm,‰,km/h\n"
        "0,0,60\n\n1250,−4.5,40\n3000,2,80\n4500,0,80\n,,\n",
        CLEAN.replace("1250,", '"1,250.0",').replace(",80", ",80 km/h"),
        CLEAN.replace("1250,", "1250,9,60\n1250,"),
        "sep=;\n" + CLEAN.replace(",", ";"),
    ],
    ids=["chainage", "downwards", "title and units", "grouping", "repeated", "sep"],
)
def test_a_line_reads_as_the_clean_one(write, text):
    assert_is(read_line(write("line.csv", text)), ROWS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace("position_m", "position"), "'position' has no unit"),
        (CLEAN.replace("gradient_permil", "grade"), "'gradient' has no unit"),
        (CLEAN.replace("speed_limit_kmh", "Speed limit (knots)"), "has no unit that railmpc knows"),
        (CLEAN.replace(",40", ",25 mph"), "line 3: speed_limit_kmh is '25 mph'"),
        (CLEAN.replace("1250", "1+25"), "chainage is km.metres throughout"),
        (CLEAN.replace("1250", "1.250").replace("3000", "3.000").replace("4500", "4.500"), "group thousands"),
        (CLEAN.replace("3000", "1000"), "line 4: position_m must increase"),
        (CLEAN.replace("-4.5", "#REF!"), "line 3: gradient_permil is '#REF!'"),
        (CLEAN.replace("-4.5", "-4,5"), "line 3: 4 cells under 3 headings"),
    ],
)
def test_what_could_be_read_two_ways_is_refused(write, text, cause):
    with pytest.raises(InputError, match=f"line.csv.*{cause}"):
        read_line(write("line.csv", text))


@st.composite
def lines(draw):
    lengths = draw(st.lists(st.integers(100, 5000), min_size=1, max_size=8))
    gradients, limits = st.integers(-200, 200).map(lambda n: n / 10), st.integers(2, 30).map(lambda n: 5 * n)
    return [(int(at), draw(gradients), draw(limits)) for at in np.cumsum([0, *lengths])]


@seeded
@given(
    rows=lines(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
    style=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), ("|", ".")]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\r\n\r\n"]),
    length=st.sampled_from([("m", 1), ("km", 1e3), ("miles", 1609.344), ("ft", 0.3048)]),
    slope=st.sampled_from([("‰", 1), ("%", 10), ("permille", 1)]),
    speed=st.sampled_from([("km/h", 1), ("mph", 1.609344), ("m/s", 3.6)]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    marks=st.sampled_from([(0, 1), (212_000, 1), (212_000, -1)]),
    order=st.permutations(range(3)),
    title=st.sampled_from([[], [["Strecke Zürich"], []]]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_any_way_of_saving_a_line_gives_that_line(
    write, rows, encoding, style, newline, length, slope, speed, case, marks, order, title, quoting
):
    headings = [f"position ({length[0]})", f"gradient [{slope[0]}]", f"speed limit in {speed[0]}"]
    values = [((marks[0] + marks[1] * at) / length[1], i / slope[1], v / speed[1]) for at, i, v in rows]
    cells = [
        list(map(case, headings)),
        *([f"{x:.14g}".replace(".", style[1]) for x in row] for row in values),
    ]
    out = io.StringIO()
    writer = csv.writer(out, delimiter=style[0], lineterminator=newline, quoting=quoting)
    writer.writerows([*title, *([row[i] for i in order] for row in cells)])
    assert_is(read_line(write("line.csv", out.getvalue().encode(encoding))), rows)


SAMPLES = {
    "line.csv": (read_line, CLEAN),
    "line.json": (
        read_line,
        '{"metadata": {"id": "a", "library version": "TTOBench v1.2"},'
        '"stops": {"unit": "m", "values": [0, 900]},'
        '"speed limits": {"units": {"position": "m", "velocity": "km/h"}, "values": [[0, 80], [400, 60]]}}',
    ),
    "train.toml": (read_train, (EXAMPLES / "target-curve/train.toml").read_text()),
    "scenario.toml": (
        lambda path: load_scenario(path, {"train": EXAMPLES / "eco-drive/train.toml"}),
        'line = "clean.csv"\n[task]\nstops_m = [900]\ntime_s = 400\n[controller]\nkind = "eco-drive"\n',
    ),
    "curve.csv": (
        lambda path: load_scenario("heavy-haul", {"line": path.with_name("clean.csv"), "task.curve": path}),
        "position_m,speed_mps,time_s\n0,0,0\n2000,15,250\n4500,0,600\n",
    ),
    "schedule.csv": (
        lambda path: load_scenario("heavy-haul", {"schedule.file": path}),
        "time_s,notch,air_brake_percent\n0,2,0\n30,-1,20\n60,0,0\n",
    ),
}
JUNK = [*'\n,;"[]{}=#-+.\0é', "", "0", "-1", "1e999", "1e-320", "nan", "inf", "true", "null", "9" * 400]


@pytest.mark.parametrize("name", SAMPLES)
@seeded
@given(edits=st.lists(st.tuples(st.integers(0, 10**6), st.integers(0, 4), st.sampled_from(JUNK)), max_size=3))
def test_a_damaged_file_is_read_or_refused_and_never_crashes(write, name, edits):
    read, text = SAMPLES[name]
    write("clean.csv", CLEAN)
    assert read(write(name, text))
    for place, removed, junk in edits:
        at = place % len(text)
        text = text[:at] + junk + text[at + removed :]
    with suppress(InputError):
        read(write(name, text))


def test_a_units_letter_case_does_not_matter_in_json(write):
    text = SAMPLES["line.json"][1].replace("km/h", " KM/H").replace('"m"', '"M"')
    assert_is(read_line(write("line.json", text)), [(0, 0, 80), (400, 0, 60), (900, 0, 60)])


def test_a_workbook_gives_its_one_table_or_the_sheet_named(tmp_path):
    table = [["Survey"], [], HEADINGS, *ROWS]
    assert_is(read_line(workbook(tmp_path / "one.xlsx", Notes=[["Surveyed in May"]], Up=table)), ROWS)
    both = workbook(tmp_path / "two.xlsx", Down=[HEADINGS, (0, 0, 50), (900, 0, 50)], Up=table)
    assert_is(read_line(f"{both}#Up"), ROWS)
    with pytest.raises(InputError, match="Down, Up each have a table"):
        read_line(both)


def test_a_workbooks_percent_format_is_read_as_shown(tmp_path):
    path = workbook(
        tmp_path / "line.xlsx",
        Up=[["position_m", "Grade %", "limit km/h"], *((s, i / 1e3, v) for s, i, v in ROWS)],
    )
    book = openpyxl.load_workbook(path)
    for cell in book.active["B"]:
        cell.number_format = "0.00%"
    book.save(path)
    assert_is(read_line(path), ROWS)


def test_a_formula_with_no_saved_value_is_not_taken_for_an_empty_cell(tmp_path):
    with pytest.raises(InputError, match=r"line 3.*a formula with no saved value"):
        read_line(workbook(tmp_path / "line.xlsx", Up=[HEADINGS, ROWS[0], (900, 0, "=C2-20"), ROWS[1]]))


def test_curves_and_schedules_come_in_other_units_and_in_workbooks(tmp_path, write):
    curve = [["Distance (km)", "Speed (mph)", "Time (min)"], (0, 0, 0), (2, 30, 4), (4.5, 0, 10)]
    files = {
        "line": write("line.csv", CLEAN),
        "task.curve": workbook(tmp_path / "curve.xlsx", Curve=curve),
        "schedule.file": write("notches.csv", "Time [min];Throttle\n0;2\n1,5;0\n".encode("utf-16")),
    }
    scenario = load_scenario("heavy-haul", files)
    reference = scenario.journey.reference
    assert (reference.position_m[1], reference.speed_mps[1], reference.time_s[1]) == pytest.approx(
        (2e3, 13.4112, 240)
    )
    assert (scenario.schedule.duration_s, scenario.schedule.notch[0]) == (90, 2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_train_keeps_its_name_in_any_encoding_and_letter_case(write, encoding):
    clean = EXAMPLES / "eco-drive/train.toml"
    rows = [row for row in clean.read_text().splitlines() if not row.startswith("name")]
    text = "\r\n".join(['Name = "Zürich"', *rows]).replace("mass_t", "MASS_T")
    train = read_train(write("train.toml", text.encode(encoding)))
    assert (train.name, train.mass_kg) == ("Zürich", read_train(clean).mass_kg)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("t.toml", "#" * 2_000_001, "larger than 2 MB"),
        ("t.toml", "a = " + "[" * 10**5, "nested more than 32"),
        ("t.toml", "a" + ".a" * 10**4 + " = 1", "nested more than 32"),
        ("t.json", '{"a":' * 10**5, "nested more than 32"),
        ("t.yaml", "- " * 10**4, "nested more than 32"),
        (
            "t.yaml",
            "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(12)),
            "more than 2000000 values",
        ),
        ("l.csv", CLEAN + "\n" * 2_000_001, "more than 1000000 rows"),
        ("l.csv", CLEAN.replace("kmh", "kmh" + ",x" * 1000), "1000 columns"),
        ("l.csv", CLEAN.replace("4500", "6e6"), "5000 km"),
    ],
    ids=range(9),
)
def test_a_file_beyond_the_limits_is_refused(write, name, text, cause):
    with pytest.raises(InputError, match=cause):
        (read_line if name[0] == "l" else read_train)(write(name, text))


def test_a_workbook_that_unpacks_to_too_much_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "line.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(100_000_001))
    with pytest.raises(InputError, match="100 MB"):
        read_line(tmp_path / "line.xlsx")


def test_a_name_is_no_formula_in_the_csv_we_write():
    written = table_text({"=name": np.array(["=1+1", "-2", 'a,"b"']), "x": np.array([1.0, -2.0, np.nan])})
    assert list(csv.reader(io.StringIO(written))) == [
        ["'=name", "x"],
        ["'=1+1", "1"],
        ["-2", "-2"],
        ['a,"b"', ""],
    ]
