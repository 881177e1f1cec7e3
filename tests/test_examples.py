"""The examples run wherever they are copied."""

import json
import os
import re
import shutil
import sys
from pathlib import Path

import pytest
from support import ROOT, shell


@pytest.fixture
def copy(tmp_path):
    return lambda name: shutil.copytree(ROOT / "examples" / name, tmp_path / "else where")


def check_the_run_past_the_signal(printed):
    before_m, end_m, time_s = map(float, re.findall(r"\d+\.\d", printed))
    assert before_m == pytest.approx(10, abs=1)  # the default margin
    assert end_m == pytest.approx(4000, abs=1) and time_s == pytest.approx(290, abs=2)


def test_own_controller_writes_a_bundle_and_a_report_beside_itself(copy, tmp_path):
    folder = copy("own_controller")
    assert len((folder / "main.py").read_text().splitlines()) < 100
    shell(sys.executable, folder / "main.py", cwd=tmp_path)
    assert list(tmp_path.iterdir()) == [folder]
    ours, theirs = (
        json.loads((folder / name / "summary.json").read_text()) for name in ("results", "eco_drive")
    )
    assert ours["limits_held"] and ours["generated_c"] and ours["fallback_steps"] == 0
    assert ours["scheduled_time_s"] == pytest.approx(theirs["scheduled_time_s"])
    assert ours["net_energy_kwh"] == pytest.approx(theirs["net_energy_kwh"], rel=0.1)
    assert "ato_tracker" in (folder / "comparison/report.html").read_text()
    assert (folder / "bundle/include/ato_controller.h").is_file()


def test_embed_builds_by_the_commands_at_its_head(copy):
    folder = copy("embed")
    commands = "\n".join(re.findall(r"^ \*     (.*)", (folder / "main.c").read_text(), re.MULTILINE))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    printed = shell("sh", "-ec", commands, cwd=folder, env={"PATH": path}).stdout
    check_the_run_past_the_signal(printed[printed.index("The signal") :])
    strict = "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-fsyntax-only"
    shell("cc", *strict, "-Ibundle/include", "main.c", cwd=folder)


def test_fmu_is_driven_by_fmpy(copy):
    check_the_run_past_the_signal(shell(sys.executable, copy("fmu") / "main.py").stdout)
