import csv
import json
import platform

import pytest
from support import railmpc

from railmpc.codegen.toolchain import check_processor
from railmpc.models.errors import ToolchainError


def test_init_then_run_writes_the_three_files(tmp_path):
    assert railmpc("init", "eco-drive", "mine", cwd=tmp_path).returncode == 0
    done = railmpc("run", "mine/scenario.toml", "--time", 640, "--out", "out", "--json", cwd=tmp_path)
    summary = json.loads(done.stdout)
    assert done.returncode == 0 and summary == json.loads((tmp_path / "out/summary.json").read_text())
    assert (
        summary["format_version"] == 1
        and summary["limits_held"]
        and summary["time_s"] == pytest.approx(640, abs=2)
    )
    assert list(summary["step_time_us"]) == ["median", "p99", "max"] and "100%" in done.stderr
    with (tmp_path / "out/trace.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0])[:3] == ["time_s", "position_m", "speed_mps"]
    assert float(rows[-1]["position_m"]) == pytest.approx(14_000, abs=0.5)
    assert (tmp_path / "out/report.html").read_text().count("data:image/png") == 3
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "report.html",
        "summary.json",
        "trace.csv",
    ]


def test_plan_needs_no_scenario_and_adds_a_curve(tmp_path, write):
    write("level.csv", "position_m,gradient_permil,speed_limit_kmh\n0,0,36\n1000,0,36\n")
    speeds = "--start-speed", 36, "--end-speed", 36
    done = railmpc(
        "plan", "--method", "fastest", "--line", "level.csv", *speeds, "--out", ".", "--json", cwd=tmp_path
    )
    assert json.loads(done.stdout)["time_s"] == pytest.approx(100)
    assert (tmp_path / "curve.csv").read_text().startswith("time_s,position_m,speed_mps")


def test_a_broken_limit_exits_1_and_is_in_the_report(tmp_path):
    done = railmpc("run", "eco-drive", "--set", "plant.departure_delay_s=200", "--out", ".", cwd=tmp_path)
    assert done.returncode == 1 and "s late at 6200 m" in done.stdout
    assert "Limits were broken" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "heavy-haul", "--set", "controller.kbb=1"], "did you mean 'kb'"),
        (["run", "heavy-haul", "--set", "kb"], "write KEY=VALUE"),
        (["run", "heavy-haul", "--time", "100"], "the shortest possible is"),
        (["run", "eco-drive", "--time", "nan"], "finite"),
        (["plan", "--train", "missing.toml"], "missing.toml: cannot be read"),
        (["run", "eco-drive", "--out", "/dev/null/out"], "is a file"),
        (["init", "eco"], "no such built-in example"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(tmp_path, arguments, message):
    done = railmpc(*arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "") and message in done.stderr
    assert not list(tmp_path.iterdir())


def test_doctor_passes_here(tmp_path):
    done = railmpc("doctor", cwd=tmp_path)
    assert done.returncode == 0 and done.stdout.count("ok ") == 5


@pytest.mark.parametrize("arguments", [["doctor"], ["run", "eco-drive"]])
def test_a_missing_compiler_exits_3_with_the_mend(tmp_path, arguments):
    done = railmpc(*arguments, cwd=tmp_path, env={"PATH": str(tmp_path), "CC": ""})
    assert done.returncode == 3 and "apt install build-essential" in done.stdout + done.stderr


@pytest.mark.parametrize(
    "damage", ["raise ImportError('no _casadi')", "__version__ = '3.8.2'", "import os; os.abort()"]
)
def test_doctor_finds_a_damaged_casadi(tmp_path, write, damage):
    write("casadi.py", damage)
    done = railmpc("doctor", cwd=tmp_path, env={"PYTHONPATH": str(tmp_path)})
    assert done.returncode == 3 and "pip install --force-reinstall --no-deps casadi==3.6.7" in done.stdout


def test_a_processor_without_avx2_is_found(write, monkeypatch):
    monkeypatch.setattr(platform, "machine", lambda: "x86_64")
    with pytest.raises(ToolchainError, match="lacks AVX2"):
        check_processor(write("cpuinfo", "flags : fpu sse2 avx fma"))
