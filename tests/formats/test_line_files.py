import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from railmpc.formats import read_line
from railmpc.models.errors import InputError
from railmpc.models.line import Line, step_values

HEADER = "position_m,gradient_permil,speed_limit_kmh"
PLAIN = f"{HEADER},radius_m\n0,2.5,72,\n1200.5,-4,36,-500\n3000,0,36,\n"


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", " , ").replace("-", "−"),
        "Survey of the branch\n\n# by the owner\n" + PLAIN + ",,,\n\n",
        "Position (km),Gradient [%],Speed limit (m/s),Radius m\n0,0.25,20,inf\n1.2005,-0.4,10,500\n3,,,\n",
        "speed_limit_kmh,position_m,elevation_m,radius_m\n72,500,10,0\n36,1700.5,13.00125,500\n,3500,5.80325\n",
    ],
)
def test_csv_dialects_give_the_same_line(write, content):
    line = read_line(write("line.csv", content))
    assert line.edges_m == pytest.approx([0, 1200.5, 3000])
    assert line.gradient == pytest.approx([0.0025, -0.004])
    assert line.limit_mps == pytest.approx([20, 10])
    assert line.curvature == pytest.approx([0, 1 / 500])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,b\n1,2\n", "no header row"),
        (f"{HEADER}\n0,0,50\n", "at least two rows"),
        (f"{HEADER}\n0,0,50\n900,0,50\n800,0,50\n", "line 4: position_m must increase, but 800 follows 900"),
        (f"{HEADER}\n0,steep,50\n900,0,50\n", "line 2: gradient_permil is 'steep'"),
        (f"{HEADER}\n0,0,50\n#REF!,0,30\n900,0,50\n", "line 3: position_m is '#REF!'"),
        (f"{HEADER}\n0,nan,50\n900,0,50\n", "line 2: gradient_permil is 'nan'"),
        (f"{HEADER}\n0,,50\n900,0,50\n", "line 2: gradient_permil needs a finite number"),
        (f"{HEADER}\n0,0,0\n900,0,50\n", "line 2: speed_limit_kmh must be finite and above 0"),
        (f"{HEADER}\n0,0,50,7\n900,0,50\n", "line 2: 4 cells under 3 headings"),
        (f'{HEADER}\n0,0,50\n"1,200",0,50\n', "line 3: position_m is '1,200'"),
        (f"{HEADER.replace(',', ';')}\n0;0;50\n900;0;50\n1.200;0;50\n", "may group thousands"),
        (f"{HEADER}\n0,400,50\n900,0,50\n", "gradient at 0 m is 400‰"),
        (f"{HEADER},raduis_m\n0,0,50,300\n900,0,50,\n", "did you mean 'radius_m'"),
        (f"{HEADER},elevation_m\n0,0,50,1\n900,0,50,1\n", "keep one"),
        ("position_m,elevation_m\n0,0\n900,0\n", "needs a column speed_limit_kmh"),
    ],
)
def test_a_bad_csv_is_refused_with_file_place_and_cause(write, content, message):
    with pytest.raises(InputError, match=f"line.csv.*{message}"):
        read_line(write("line.csv", content))


def survey(heights, spacing_m):
    rows = (f"{spacing_m * i},{height},60" for i, height in enumerate(heights))
    return "position_m,elevation_m,speed_limit_kmh\n" + "\n".join(rows)


def test_survey_noise_is_smoothed_and_said(write):
    heights = -0.005 * 30 * np.arange(200) + np.random.default_rng(0).normal(0, 0.2, 200)
    heights[80] += 7  # one wrong point: 233‰ up and down
    line = read_line(write("line.csv", survey(heights, 30)))
    assert np.abs(line.gradient + 0.005).max() < 0.016
    assert line.rise_m(line.length_m) == pytest.approx(heights[-1] - heights[0], abs=1e-6)
    assert "averaged over 500 m" in line.notes[0]
    with pytest.raises(InputError, match="too steep"):
        read_line(write("line.csv", survey(heights, 30)), smoothing_m=0)


def test_a_designed_profile_is_left_alone(write):
    line = read_line(write("line.csv", survey([0, 12, 0, 0], 400)))
    assert line.gradient == pytest.approx([0.03, -0.03, 0]) and not line.notes


def track(**changes):
    document = {
        "stops": {"unit": "km", "values": [0, 0.4, 1]},
        "speed limits": {"units": {"position": "m", "velocity": "km/h"}, "values": [[0, 90]]},
        "curvatures": {
            "units": {"position": "m", "radius at start": "m", "radius at end": "m"},
            "values": [
                [0, "infinity", "infinity"],
                [200, "infinity", -500],
                [300, -500, 500],
                [500, 500, 500],
            ],
        },
    }
    return json.dumps(document | changes)


def test_clothoids_turn_the_train_through_the_right_angle(write):
    line = read_line(write("track.json", track()))
    assert line.stops_m == (400,)
    # A transition turns half as much as the arc, and so does a reverse curve, whichever way.
    assert line.curvature @ np.diff(line.edges_m) == pytest.approx((100 / 2 + 200 / 2 + 500) / 500)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stops": {"unit": "m", "values": [0, 900, 800]}}, "'stops': positions must increase"),
        ({"stops": {"unit": "mi", "values": [0, 9]}}, "'stops': the unit is 'mi'"),
        (
            {"stops": {"unit": "m", "values": [0, 450]}},
            "'curvatures': position 500 m is not before the last stop",
        ),
        ({"gradient": {}}, "did you mean 'gradients'"),
        (
            {"speed limits": {"units": {"position": "m", "velocity": "km/h"}, "values": [[0]]}},
            "entry 1 needs 2",
        ),
    ],
)
def test_a_bad_track_is_refused(write, changes, message):
    with pytest.raises(InputError, match=f"track.json.*{message}"):
        read_line(write("track.json", track(**changes)))


def test_a_running_path_may_descend_and_leave_values_out(write):
    path = write(
        "paths.yaml",
        """
schema: https://railtoolkit.org/schema/running-path.json
schema_version: "2024.07"
paths:
  - {id: up, characteristic_sections: [{position: 0, speed: 18}, {position: 50, speed: 18}]}
  - id: down
    characteristic_sections:
      - {position: 3000, speed: 72, resistance: 4}
      - {position: 2000, resistance: -2}
      - {position: 1500, speed: 36}
      - {position: 1000, speed: 36}
""",
    )
    assert "'up' is used" in read_line(path).notes[0]
    line = read_line(f"{path}#down")
    assert line.edges_m.tolist() == [0, 1000, 1500, 2000]
    assert line.gradient == pytest.approx([0.004, -0.002, -0.002])
    assert line.limit_mps == pytest.approx([20, 20, 10])


@given(
    st.lists(st.tuples(st.integers(1, 300), st.integers(1, 5)), min_size=1, max_size=12), st.integers(0, 900)
)
def test_a_limit_holds_until_the_tail_has_left_it(sections, train_length_m):
    lengths, limits = np.transpose(sections)
    starts = np.cumsum(lengths) - lengths
    line = Line.from_steps("line", lengths.sum(), (starts, limits))
    by_metre = np.repeat(limits, lengths)
    expected = [by_metre[max(front - train_length_m, 0) : front + 1].min() for front in range(len(by_metre))]
    assert step_values(line.limits_over(train_length_m), np.arange(len(by_metre)) + 0.5).tolist() == expected
