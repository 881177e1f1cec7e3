import pytest
from support import ROOT

from railmpc.formats import load_scenario
from railmpc.formats.builtin import copy_example, example_names
from railmpc.models.errors import InputError
from railmpc.planning.point_mass.timing import timed_by_curve


@pytest.mark.parametrize("name", example_names())
def test_a_copied_example_is_the_built_in_one(tmp_path, name):
    copied, built_in = load_scenario(copy_example(name, tmp_path)), load_scenario(name)
    assert (copied.train, copied.journey, copied.controller) == (
        built_in.train,
        built_in.journey,
        built_in.controller,
    )
    with pytest.raises(InputError, match="already has"):
        copy_example(name, tmp_path)


@pytest.mark.parametrize(
    ("name", "overrides", "message"),
    [
        ("heavy-hual", {}, "did you mean 'heavy-haul'"),
        ("heavy-haul", {"controller.kbb": 1}, "option: controller.kbb: unknown key; did you mean 'kb'"),
        ("heavy-haul", {"kb": 1}, "did you mean 'controller.kb'"),
        ("heavy-haul", {"tsak.time_s": 1}, "did you mean 'task'"),
        ("heavy-haul", {"controller.kind": "eco"}, "must be heavy-haul or eco-drive"),
        (
            "heavy-haul",
            {"controller.control_steps": 9},
            r"control_steps \(9\) exceeds prediction_steps \(4\)",
        ),
        ("heavy-haul", {"controller.wagons_per_mass": True}, "should be a valid integer"),
        ("heavy-haul", {"fleet.trains": 2}, "only eco-drive"),
        ("heavy-haul", {"name.first": 2}, "'name' is not a table"),
        ("eco-drive", {"controller.handles": [0.5, 2]}, r"handles\[2\]: should be less than or equal to 1"),
        ("eco-drive", {"task.time_s": float("inf")}, "should be a finite number"),
        ("eco-drive", {"task.stops_m": [20_000]}, "20000 m is outside the run"),
        ("eco-drive", {"task.arrivals_s": [300]}, "1 values for 2 stops"),
        ("eco-drive", {"task.time_s": 700, "task.slack_percent": 5}, "not both"),
        ("eco-drive", {"line": "nowhere.csv"}, "nowhere.csv: cannot be read"),
    ],
)
def test_a_bad_scenario_is_refused(name, overrides, message):
    with pytest.raises(InputError, match=message):
        load_scenario(name, overrides)


def test_a_fault_in_the_file_names_the_file(tmp_path):
    path = copy_example("eco-drive", tmp_path)
    path.write_text(path.read_text().replace("dwell_s", "dwel_s"))
    with pytest.raises(
        InputError, match=r"scenario\.toml: task\.dwel_s: unknown key; did you mean 'dwell_s'"
    ):
        load_scenario(path, {"task.end_speed_kmh": 10})


def test_another_line_drops_stops_timetable_and_reference(tmp_path, write):
    path = copy_example("eco-drive", tmp_path / "mine")
    path.write_text(path.read_text().replace("slack_percent = 10", "time_s = 700\nreference_kmh = [[0, 50]]"))
    line = write("other.csv", "position_m,gradient_permil,speed_limit_kmh\n0,0,50\n900,0,50\n")
    journey = load_scenario(path, {"line": line}).journey
    assert (journey.stops_m, journey.time_s, journey.reference, journey.slack) == ((900,), None, None, 0.1)


def test_files_of_format_version_1_open_whole():
    scenario = load_scenario(ROOT / "tests/stored/v1/scenario.toml")
    train, line, journey = scenario.train, scenario.line, timed_by_curve(scenario.journey)
    assert (train.mass_kg, train.traction_n(12.5), train.vehicles[0].gear.loading_n) == (
        1e5,
        80e3,
        (0, 800e3),
    )
    assert [*line.gradient, *line.curvature, *line.limit_mps] == pytest.approx(
        [0.004, -0.002, 0, 1 / 400, 20, 15]
    )
    assert (journey.start_m, journey.stops_m, journey.dwell_s, journey.arrivals_s) == (
        100,
        (900, 2000),
        (20,),
        (100, 260),
    )
    assert (scenario.controller.handles, scenario.plant.mass_factor, scenario.fleet.trains) == (
        [0.6, 1],
        1.05,
        2,
    )


def test_a_changed_time_replaces_its_alternatives():
    slack = load_scenario("eco-drive", {"task.slack_percent": 15})
    timed = slack.changed({"task.arrivals_s": [300, 700]})
    assert timed.fingerprint() == load_scenario("eco-drive", {"task.arrivals_s": [300, 700]}).fingerprint()
    assert timed.changed({"task.slack_percent": 15}).fingerprint() == slack.fingerprint()
