"""What was written or stored for release 1, commit 899899a, still works.

Nothing in stored/v1 may change. Its `surface.json` and `results/` were written by that release.
"""

import json
import re
import sys
from typing import get_args

import numpy as np
import pytest
import typer
from pydantic import BaseModel
from support import ROOT, shell

from railmpc.cli.main import app
from railmpc.formats import load_scenario
from railmpc.runners import compare, generate, plan, run, simulate, sweep

STORED = ROOT / "tests/stored/v1"
EXAMPLES = STORED / "examples"
SURFACE = json.loads((STORED / "surface.json").read_text())
SHORT = {"task.end_m": 3000, "task.slack_percent": 30, "compute.workers": 1}
SEARCH = {"plan.population": 4, "plan.generations": 2, "plan.full_generations": 0, "plan.pareto": True}
OTHER_RESULTS = {
    "fastest": lambda: plan(load_scenario(EXAMPLES / "eco-drive"), "fastest"),
    "optimal": lambda: plan(load_scenario(EXAMPLES / "heavy-haul"), "optimal"),
    "ga": lambda: plan(load_scenario(EXAMPLES / "target-curve", SHORT | SEARCH), "ga"),
    "open loop": lambda: simulate(
        load_scenario(EXAMPLES / "target-curve", {"schedule.file": str(STORED / "notches.csv")})
    ),
    "sweep": lambda: sweep(load_scenario(EXAMPLES / "heavy-haul", SHORT), random=1),
}


def dotted(value, prefix=""):
    """The names in nested dicts and lists."""
    if isinstance(value, list):
        return {name for item in value for name in dotted(item, prefix)}
    if not isinstance(value, dict):
        return {prefix}
    return {name for key, item in value.items() for name in dotted(item, f"{prefix}.{key}")}


def names(result):
    tables = {
        part: dict.fromkeys(getattr(result, part) or ()) for part in ("trace", "curve", "pareto", "table")
    }
    return dotted({"summary": result.summary | {"notes": None, "violations": None}} | tables)


def keys(annotation, prefix=""):
    """The dotted keys of a table of a scenario."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = annotation.model_fields.items()
        return {key for name, field in fields for key in keys(field.annotation, f"{prefix}.{name}")}
    return {prefix}.union(*(keys(inner, prefix) for inner in get_args(annotation)))


def scenario_keys(example):
    from railmpc.formats.scenario import _ScenarioFile

    return keys(_ScenarioFile[type(load_scenario(EXAMPLES / example).controller)])


def flags():
    commands = typer.main.get_command(app).commands.items()
    return {f"{name} {flag}" for name, one in commands for p in one.params for flag in p.opts} | set(
        dict(commands)
    )


def declarations(header):
    """Each type of a header, with its members or values in order."""
    plain = re.sub(r"/\*.*?\*/", "", header.read_text(), flags=re.DOTALL)
    types = re.findall(r"typedef \w+ \{(.*?)\} (\w+);", plain, re.DOTALL)
    return {name: [line.strip(" ,;") for line in body.strip().splitlines()] for body, name in types}


@pytest.mark.parametrize("example", SURFACE["examples"])
def test_its_examples_hold_every_limit_and_keep_their_names(example):
    result = run(load_scenario(EXAMPLES / example))
    assert result.summary["limits_held"] and result.summary["fallback_steps"] == 0
    assert not set(SURFACE["examples"][example]) - names(result)


@pytest.mark.parametrize("kind", OTHER_RESULTS)
def test_plans_sweeps_and_open_loops_keep_their_names(kind):
    assert not set(SURFACE["results"][kind]) - names(OTHER_RESULTS[kind]())


def test_its_commands_flags_and_scenario_keys_remain():
    assert not set(SURFACE["flags"]) - flags()
    for example, released in SURFACE["keys"].items():
        assert not set(released) - scenario_keys(example)


def test_its_result_folders_open_whole(tmp_path):
    result = compare(STORED / "results/run", STORED / "results/plan")
    for name, summary in result.summary["compared"].items():
        assert summary == json.loads((STORED / "results" / name / "summary.json").read_text())
    assert "data:image/png" in result.write(tmp_path).read_text()


def test_its_curve_opens_whole_and_is_followed():
    path = STORED / "results/plan/curve.csv"
    scenario = load_scenario(EXAMPLES / "heavy-haul", {"task.end_m": 3000, "task.curve": str(path)})
    rows, curve = np.genfromtxt(path, delimiter=",", names=True), scenario.journey.reference
    for column in ("position_m", "speed_mps", "time_s"):
        assert getattr(curve, column) == pytest.approx(rows[column])
    summary = run(scenario).summary
    assert summary["limits_held"] and abs(summary["behind_curve_s"]) < 30


def test_a_program_on_its_python_api_runs(tmp_path):
    said = shell(sys.executable, STORED / "programs/api.py", EXAMPLES, cwd=tmp_path).stdout
    assert "no such file or built-in example" in said


@pytest.mark.parametrize(
    ("name", "due_s", "within_s", "within_m", "limit_mps"),
    [("heavy_haul", 480, 30, 10, 12.5), ("eco_drive", 180, 3, 1, 25), ("virtual_coupling", 220, 3, 0.5, 22)],
)
def test_a_c_program_on_its_bundle_drives_to_the_stop(tmp_path, name, due_s, within_s, within_m, limit_mps):
    bundle = generate(load_scenario(EXAMPLES / name.replace("_", "-")), tmp_path / "bundle")
    now = declarations(bundle / f"include/{name}_controller.h")
    for kind, members in SURFACE["types"][name].items():
        grows = kind.endswith(("_output", "_status", "_mode"))  # and then only at its end
        assert now[kind][: len(members) if grows else None] == members

    (tmp_path / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.16)
        project(vehicle C)
        add_subdirectory(bundle)
        add_executable(vehicle "{STORED}/programs/{name}.c")
        target_compile_options(vehicle PRIVATE -Wall -Wextra -Werror)
        target_link_libraries(vehicle {name}_controller)
    """)
    shell("cmake", "-S", ".", "-B", "build", cwd=tmp_path)
    shell("cmake", "--build", "build", "--target", "vehicle", cwd=tmp_path)
    time_s, position_m, top_mps = map(float, shell(tmp_path / "build/vehicle").stdout.split())
    assert abs(time_s - due_s) < within_s and abs(position_m - 3000) < within_m and top_mps < limit_mps
