"""Timetables as spreadsheets, TTOBench journeys, and the keys for windows."""

import datetime
import json
import math

import openpyxl
import pytest

from railmpc.formats import load_scenario
from railmpc.formats.clock import clock_s
from railmpc.models.errors import InputError

TIMETABLE = """Station,Arrival,Departure
Aire,,23:52
Brück,23:57:30,23:58
Colne,pass,00:02
Dee,00:06,
"""
EXPECTED = [
    ("arrival", 4000, 330, 330),
    ("departure", 4000, 360, 360),
    ("passing", 7000, 600, 600),
    ("arrival", 10_000, 840, 840),
]


@pytest.fixture
def load(tmp_path, write):
    (tmp_path / "line").mkdir()
    write("line/track.csv", "from_km,to_km,gradient_permil,speed_limit_kmh\n20,30,2,120\n")
    write("line/stations.csv", "station,km\nAire,20\nBrück,24\nColne,27\nDee,30\n")

    def load(journey=None, name="times.csv", **task):
        keys = {f"task.{key}": value for key, value in task.items()}
        if journey is not None:
            keys["task.journey"] = str(write(name, journey) if isinstance(journey, str | bytes) else journey)
        return load_scenario("eco-drive", {"line": str(tmp_path / "line")} | keys)

    return load


def windows(scenario):
    return [(one.event, one.at_m, one.earliest_s, one.latest_s) for one in scenario.journey.timing_points]


@pytest.mark.parametrize(
    "text",
    [
        TIMETABLE,
        TIMETABLE.replace("00:0", "24:0"),
        TIMETABLE.replace(",", ";").replace("\n", "\r\n").encode("utf-8-sig"),
        TIMETABLE.replace(",", "\t").encode("utf-16"),
        TIMETABLE.encode("cp1252"),
        "Night train 4711\n\n" + TIMETABLE.upper().replace("ARRIVAL", "Arr. (hh:mm)") + "\n,,\n",
        "Stop,Arr,Pass,Dep,Platform\nAire,,,2352,1\nBruck,2357½,,2358,2\nColne,-,0002,-,\nDee,0006,,,1\n",
        "Station,Arrival,Departure\nAire,,11:52 PM\nBrück,11:57:30 PM,11:58 PM\n"
        "Colne,|,12:02 AM\nDee,12:06 AM,\n",
        TIMETABLE.replace(",23:", ",2026-12-31 23:").replace(",00:", ",2027-01-01T00:"),
        "km,arrival time,departure time\n20,,23.52\n24,23.57.30,23.58\n27,pass,0.02\n30,0.06,\n",
    ],
)
def test_a_timetable_is_read_through_midnight_however_it_is_saved(load, text):
    scenario = load(text)
    assert windows(scenario) == EXPECTED
    assert scenario.journey.stops_m == (4000, 10_000) and scenario.journey.dwell_s == (30,)


def test_a_workbook_has_times_of_day_durations_and_plain_numbers(load, tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ("Station", "Arrival", "Departure"),
        ("Aire", None, datetime.time(23, 52)),
        ("Brück", (23 + 57.5 / 60) / 24, datetime.timedelta(hours=23, minutes=58)),
        ("Colne", "pass", datetime.timedelta(hours=24, minutes=2)),
        ("Dee", datetime.time(0, 6), None),
    ):
        book.active.append(row)
    book.create_sheet("Notes").append(["Valid from December"])
    book.save(tmp_path / "times.xlsx")
    assert windows(load(tmp_path / "times.xlsx")) == EXPECTED


def test_the_other_way_reverses_the_line_and_columns_give_windows(load):
    scenario = load(
        "Station,Earliest arrival,Latest arrival,Departure,Latest pass,Max speed (km/h)\n"
        "Dee,,,8:00,,\nColne,,,,8:04,60\nBrück,8:07,8:08,,,\nAire,,,,,\n"
    )
    assert windows(scenario) == [("passing", 3000, 0, 240), ("arrival", 6000, 420, 480)]
    assert scenario.journey.timing_points[0].max_mps == pytest.approx(60 / 3.6)
    assert scenario.line.gradient[0] == -0.002 and scenario.journey.stops_m == (6000,)


def test_a_short_booked_dwell_is_the_least_dwell(load):
    assert load(TIMETABLE.replace("23:57:30", "23:57:45")).journey.dwell_s == (15,)


@pytest.mark.parametrize(
    "old, new, words",
    [
        ("Colne", "Coln", "times.csv, line 4: line has no station 'Coln'; did you mean 'Colne'"),
        ("23:58", "23:78", "line 3: Departure is '23:78'; write a clock time"),
        ("23:58", "23:55", "line 3: the departure is before the arrival"),
        ("23:57:30,23:58", "23:47,23:48", "line 3: its time is before the first departure"),
        ("Colne", "Aire", r"line 4: 0 m \(Aire\) does not lie beyond 4000 m \(Brück\)"),
        ("Dee,00:06,", "", "line 4: a journey must end at a stop"),
        ("Arrival,Departure", "Departure,Departure", "two columns for the same time"),
        ("Arrival,Departure", "Up,Down", "no header row"),
        ("Station", "Platform", "needs a column station"),
        (TIMETABLE.partition("\n")[2], "", "at least two places"),
    ],
)
def test_a_faulty_timetable_is_refused_at_its_line(load, old, new, words):
    with pytest.raises(InputError, match=words):
        load(TIMETABLE.replace(old, new))


@pytest.mark.parametrize(
    "text", ["", "7", "12:5", "48:00", "13:00 pm", "2026-02-30 10:00", "10:00:61", "1e3", "nan"]
)
def test_these_are_no_clock_times(text):
    assert clock_s(text) is None


def ttobench(*rows):
    units = {"position": "km"} | {
        f"{side} {what} constraint": unit
        for what, unit in (("time", "s"), ("speed", "m/s"))
        for side in ("lower", "upper")
    }
    return json.dumps({"timing points": {"units": units, "values": rows}})


def test_a_ttobench_journey_has_stops_as_pairs_and_null_for_no_bound(load):
    rows = (
        [1, 60, 60, 0, 0],
        [2, None, 200, 5, None],
        [4, 300, 340, 0, 0],
        [4, 400, None, 0, 0],
        [9, 700, 760, 0, 0],
    )
    scenario = load(ttobench(*rows), "journey.json")
    assert windows(scenario) == [
        ("passing", 2000, 0, 140),
        ("arrival", 4000, 240, 280),
        ("departure", 4000, 340, math.inf),
        ("arrival", 9000, 640, 700),
    ]
    assert scenario.journey.start_m == 1000 and scenario.journey.timing_points[0].min_mps == pytest.approx(5)


@pytest.mark.parametrize(
    "middle, words",
    [
        ([2, 90, 80, None, None], "entry 2.*earliest_s is after latest_s"),
        ([2, 80, 90, 9, 8], "entry 2.*min_kmh is above max_kmh"),
        ([None, 80, 90, 9, 10], "entry 2: position is not a finite number"),
        ([2, 80, 90], "entry 2 needs 5 values"),
        ([0, 80, 90, None, None], "entry 2: positions must rise"),
    ],
)
def test_a_faulty_journey_is_refused_at_its_entry(load, middle, words):
    with pytest.raises(InputError, match=words):
        load(ttobench([0, 0, 0, 0, 0], middle, [9, 700, 760, 0, 0]), "journey.json")


@pytest.mark.parametrize(
    "task, words",
    [
        (
            {"passing": {"station": "Brück", "latest_s": 300}},
            "is a stop; give its window in task.arrival_windows",
        ),
        ({"passing": {"at_m": 11_000}}, "outside the run"),
        ({"passing": [{"at_m": 500}, {"at_m": 500}]}, "has two windows"),
        ({"passing": {"latest_s": 9}}, "give either at_m or station"),
        ({"arrival_windows": {"at_m": 500, "latest_s": 90}}, "is no stop on the way"),
        ({"departure_windows": {"station": "Aire", "earliest_s": 9}}, "is the start"),
        ({"arrival_windows": {"station": "Dee", "latest_s": 900}, "time_s": 900}, "the end has a window too"),
        ({"journey": TIMETABLE, "time_s": 900}, "leave task.time_s out"),
    ],
)
def test_a_window_that_has_no_place_is_refused(load, task, words):
    with pytest.raises(InputError, match=words):
        load(**task)
