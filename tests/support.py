"""What several test modules share."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from railmpc.formats import load_scenario
from railmpc.models.line import Line

ROOT = Path(__file__).parents[1]
TRACKS = [
    "00_reference",
    *(f"00_var_gradient_{name}" for name in ("minus_10", "minus_5", "minusplus_6", "plus_10", "plus_5")),
    *(f"00_var_speed_limit_{name}" for name in ("100", "110", "120", "wind")),
    "CH_Fribourg_Bern",
    "CH_Stadelhofen_Altstetten",
    "CH_StGallen_Wil",
    "CN_Songjiazhuang_Yizhuang",
    "SE_Vasteras_Kolback",
]


def ttobench(data, track, overrides=None, train=None):
    """The eco-drive example on a TTOBench track, with the train that belongs there."""
    own = "CN_Beijing_Subway" if track.startswith("CN") else "NL_Intercity_VIRM6"
    files = {
        "line": data / f"ttobench/tracks/{track}.json",
        "train": train or data / f"ttobench/trains/{own}.json",
    }
    return load_scenario("eco-drive", files | (overrides or {}))


def straight(length_m=10_000.0, gradient=0.0, limit_mps=50.0):
    return Line.from_steps("straight", length_m, ([0], [limit_mps]), ([0], [gradient]))


def shell(*command, cwd=None, env=None, check=True):
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=os.environ | (env or {}), capture_output=True, text=True
    )
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


def railmpc(*arguments, cwd, env=None):
    done = shell(Path(sys.executable).with_name("railmpc"), *arguments, cwd=cwd, env=env, check=False)
    assert "Traceback" not in done.stderr
    return done


@contextmanager
def cluster():
    """The address of a Dask scheduler with one worker process, all on the loopback interface."""
    from distributed import LocalCluster

    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as local:
        yield local.scheduler_address
