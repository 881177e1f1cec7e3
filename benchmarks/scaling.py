"""Time and memory at ten times the usual size, the plant's and the GA's rates, and the command's start-up."""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.common import table  # isort: skip
import numpy as np
from benchmarks.probe import timed

from railmpc.codegen.offline.plant import Plant, accurate_step_s
from railmpc.formats import load_scenario
from railmpc.formats.builtin import EXAMPLES
from railmpc.formats.table import table_text
from railmpc.planning.genetic import target_curve
from railmpc.runners import run

_FIRST_STEP = """
import os, sys
from railmpc.codegen.controller import Controller
Controller.step = lambda *arguments: os._exit(0)
from railmpc.cli.main import main
sys.argv[1:] = ["run", "{}", "--out", "unused"]
main()
"""


def long_line(folder: Path, factor: int) -> float:
    position = np.arange(0, 160_000 * factor + 1, 2000.0)
    limit = np.where(position % 20_000 == 10_000, 50.0, 80.0)
    columns = {
        "position_m": position,
        "gradient_permil": 4 * np.sin(position / 3e3),
        "speed_limit_kmh": limit,
    }
    (folder / "line.csv").write_text(table_text(columns))
    return _run_s("heavy-haul", {"line": folder / "line.csv"})


def _run_s(example: str, overrides: dict[str, object]) -> float:
    result, time_s = timed(run, load_scenario(example, overrides))
    assert result.summary["limits_held"], result.summary["violations"]
    return time_s


def long_train(folder: Path, factor: int) -> float:
    """Seconds for 100,000 steps."""
    rows = (EXAMPLES / "heavy-haul/train.toml").read_text().partition("\nformation")
    unit = '{ vehicle = "locomotive", count = 4 }, { vehicle = "wagon", count = 196 },'
    (folder / "train.toml").write_text(f"{rows[0]}\nformation = [{unit * factor}]{rows[2].partition(']')[2]}")
    s = load_scenario("heavy-haul", {"train": folder / "train.toml"})
    plant = Plant(s.train, s.line, 10_000, 10.0, drive_by="share")
    plant.command(0.3, 0.0)
    return timed(plant.advance, 1e5 * accurate_step_s(s.train))[1]


def fleet(folder: Path, factor: int) -> float:
    return _run_s("collaborative", {"fleet.trains": 10 * factor, "fleet.headway_s": 30})


def coupled(folder: Path, factor: int) -> float:
    return _run_s("virtual-coupling/speed-varying", {"coupling.units": 10 * factor})


def _measured(job: Callable[[Path, int], float], factor: int) -> tuple[float, int]:
    with tempfile.TemporaryDirectory() as folder:
        return job(Path(folder), factor), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def alone(job: Callable[[Path, int], float], factor: int) -> tuple[float, int]:
    """Its time and peak memory, in a process of its own."""
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(_measured, job, factor).result()


def growth(name: str, job: Callable[[Path, int], float]) -> list[str]:
    alone(job, 1)  # fills the build cache
    (small_s, small_kb), (large_s, large_kb) = alone(job, 1), alone(job, 10)
    return [
        name,
        f"{large_s / small_s:.1f}",
        f"{large_kb / small_kb:.1f}",
        f"{large_s:.1f}",
        f"{large_kb / 1e3:.0f}",
    ]


def started_s(*command: str | Path) -> str:
    times_s = []
    for _ in range(5):
        started = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        times_s.append(time.perf_counter() - started)
    return f"{np.median(times_s):.2f} s"


def rates() -> list[tuple[str, str]]:
    search = {"plan.full_generations": 0, "compute.workers": 1}
    scenarios = (load_scenario("target-curve", search | {"plan.generations": n}) for n in (1, 30))
    (short, short_s), (long, long_s) = (
        timed(target_curve.evolve, one, target_curve.timed(one), lambda share: None) for one in scenarios
    )
    return [
        (
            "Plant, for each vehicle and step",
            f"{min(alone(long_train, 1)[0] for _ in range(5)) / 200 / 1e5 * 1e9:.1f} ns",
        ),
        (
            "GA candidates on one core",
            f"{(long.candidates - short.candidates) / (long_s - short_s):.0f} per s",
        ),
        ("`railmpc --help`", started_s(Path(sys.executable).with_name("railmpc"), "--help")),
        *(
            (
                f"`railmpc run {name}` to its first step",
                started_s(sys.executable, "-P", "-c", _FIRST_STEP.format(name)),
            )
            for name in ("heavy-haul", "eco-drive", "virtual-coupling")
        ),
    ]


if __name__ == "__main__":
    jobs = {
        "Heavy haul over 1,600 km": long_line,
        "The plant with 2,000 vehicles": long_train,
        "100 trains on a substation": fleet,
        "100 virtually coupled units": coupled,
    }
    table(
        ["Job", "Time ratio", "Memory ratio", "Time, s", "Memory, MB"], (growth(*one) for one in jobs.items())
    )
    table(["Rate or delay", "Measured"], rates())
