"""A train of the international benchmark of longitudinal dynamics: python -m benchmarks.papers.ltd N [DATA]

It writes the train, the line and the schedule in railmpc's own formats, and runs `simulate` on them.
"""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.common import data_folder, table  # isort: skip
import numpy as np

from railmpc.formats import load_scenario
from railmpc.formats.table import table_text
from railmpc.runners import Result, simulate

# Mass in t, axle load in t, length in m; then kN and kW of traction and of dynamic brake.
VEHICLES = {
    "loco1": (134, 22.33, 22.95, 600, 3207, 325, 3600),
    "loco2": (195, 32.5, 24.35, 850, 3207, 472, 5500),
    "wagon1": (128, 32, 15),
    "wagon2": (160, 40, 11),
}
TRAINS = {
    1: [("loco1", 2), ("wagon1", 50)],
    2: [("loco1", 2), ("wagon1", 50)] * 2,
    3: [("loco2", 3), ("wagon2", 240)],
    4: [("loco2", 2), ("wagon2", 120), ("loco2", 1), ("wagon2", 120)],
}
REPEATS_S = {1: (2688, 408), 2: (2276, 118)}  # from when, and with what period
RADII_M = (1000, 800, 600, 400, 300, 200, 200, 300, 400, 600, 800, 1000)
START_M, END_M, DURATION_S = 3000, 50_000, 5000
FIGURES = ("max_speed_kmh", "mean_speed_kmh", "peak_tension_kn", "peak_compression_kn")


def rows(path: Path) -> np.ndarray:
    return np.loadtxt(path, delimiter=",", skiprows=1)


def vehicle(name: str, lead: bool) -> str:
    mass, axle, length, *drive = VEHICLES[name]
    factor = 3.2 if lead else 1
    keys: dict[str, Any] = {
        "mass_t": mass,
        "length_m": length,
        "resistance_n": factor * mass * (2.943 + 89.2 / axle),
        "resistance_n_per_mps": factor * mass * 0.0306 * 3.6,
        "resistance_n_per_mps2": factor * 0.122 * 3.6**2,
        "draft_gear": "benchmark",
    }
    if drive:
        braking = [n / 8.7 if n < 4 else n / 7.5 if n < 7 else 1 for n in range(1, 9)]
        keys |= {
            "traction_kn": drive[0],
            "traction_power_kw": drive[1],
            "traction_notches": [[100 * n / 8, 100 * (n / 8) ** 2] for n in range(1, 9)],
            "dynamic_brake_kn": [[0, 0], [5, drive[2]]],
            "dynamic_brake_power_kw": drive[3],
            "dynamic_brake_notches": [[100 * share, 100] for share in braking],
        }
    return f"[vehicles.{'lead' if lead else name}]\n" + "".join(
        f"{k} = {json.dumps(v)}\n" for k, v in keys.items()
    )


def train_toml(number: int, data: Path) -> str:
    (first, count), *rest = TRAINS[number]
    blocks = ", ".join(
        f'{{ vehicle = "{name}", count = {n}, drawbar_group = {2 if "wagon" in name else 1} }}'
        for name, n in [("lead", 1), (first, count - 1), *rest]
    )
    gear = rows(data / "draft_gear.csv")
    return (
        f'name = "Benchmark train {number}"\nformation = [{blocks}]\nremote_delay_s = 3\n'
        + vehicle(first, lead=True)
        + "".join(vehicle(name, lead=False) for name in VEHICLES)
        + "[draft_gears.benchmark]\nslack_mm = 10\nsolid_kn_per_mm = 1400\n"
        + f"loading_kn = {gear[:, [0, 1]].tolist()}\nunloading_kn = {gear[:, [0, 2]].tolist()}\n"
    )


def line_csv(data: Path) -> str:
    at_m, percent = rows(data / "gradient.csv").T
    corners = np.add.outer(4000 * np.arange(1, 13), [0, 50, 350, 400]).ravel()
    curvature = np.outer(1 / np.array(RADII_M), [0, 1, 1, 0]).ravel()
    transitions = np.add.outer(corners[::2], np.arange(0, 51, 5)).ravel()
    position = np.unique([*at_m[at_m < END_M], *transitions, END_M])
    bend = np.interp(position + np.diff(position, append=END_M) / 2, corners, curvature)
    return table_text(
        {
            "position_m": position,
            "gradient_percent": percent[np.searchsorted(at_m, position, side="right") - 1],
            "speed_limit_kmh": np.full(len(position), 100.0),  # the benchmark has none
            "radius_m": np.divide(1, bend, out=0 * bend, where=bend > 0),
        }
    )


def schedule_csv(number: int, data: Path) -> str:
    notches = rows(data / f"controls_train{number}.csv")
    if number in REPEATS_S:
        start_s, period_s = REPEATS_S[number]
        cycle = notches[(notches[:, 0] >= start_s) & (notches[:, 0] < start_s + period_s)]
        cycles = [cycle + np.array([shift, 0]) for shift in range(0, DURATION_S, period_s)]
        notches = np.vstack([notches[notches[:, 0] < start_s], *cycles])
    return table_text({"time_s": notches[:, 0], "notch": notches[:, 1]})


def benchmark(number: int, data: Path) -> Result:
    files = {
        "train.toml": train_toml(number, data),
        "line.csv": line_csv(data),
        "notches.csv": schedule_csv(number, data),
        "scenario.toml": f'name = "ltd-{number}"\ntrain = "train.toml"\nline = "line.csv"\n'
        f'task.start_m = {START_M}\nschedule = {{ file = "notches.csv", duration_s = {DURATION_S} }}\n',
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text)
        return simulate(load_scenario(folder))


def published(number: int, data: Path) -> np.ndarray:
    """FIGURES by simulator; there are none for trains 2 and 4."""
    found = np.loadtxt(data / "published_results.csv", delimiter=",", skiprows=1, usecols=(0, 2, 3, 4, 6))
    return np.abs(found[found[:, 0] == number, 1:])


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in map(str, TRAINS):
        sys.exit("usage: python -m benchmarks.papers.ltd N [DATA], where N is 1 to 4")
    number, data = int(sys.argv.pop(1)), data_folder() / "ltd-benchmark"
    summary, others = benchmark(number, data).summary, published(number, data)
    found = [["ours", *(f"{summary[name]:.2f}" for name in FIGURES)]]
    for pick in (np.min, np.median, np.max) if len(others) else ():
        found.append([f"published {pick.__name__}", *(f"{value:.2f}" for value in pick(others, axis=0))])
    table([f"Train {number}", *FIGURES], found)
    print(json.dumps({name: summary[name] for name in (*FIGURES, "real_time_factor")}))
