"""Plans beside the published results of GPOPS-II, ms-eetc and TrainRuns.jl."""

from collections.abc import Iterator

from benchmarks.common import data_folder, table

from railmpc.formats import load_scenario
from railmpc.runners import plan

VIRM6 = "ttobench/trains/NL_Intercity_VIRM6.json"
# Track, train, source, fastest time, given time, net energy.
ENERGY_CASES = [
    ("00_var_speed_limit_100", "gpops/train.json", "GPOPS-II", None, 1541, 440.14),
    ("00_var_gradient_plus_5", VIRM6, "ms-eetc", 1343.9, 1478, 443.60),
    ("00_var_gradient_plus_10", VIRM6, "ms-eetc", 1361.9, 1498, 496.50),
    ("CH_Fribourg_Bern", VIRM6, "ms-eetc", 1145.3, 1260, 89.57),
]
PATHS = ("const", "slope", "speed", "realworld")
TRAINRUNS_S = {"freight": (745.07, 840.82, 750.45, 8795.03), "local": (391.62, 395.52, 523.31, 3437.53)}


def beside(ours: float, theirs: float | None) -> str:
    return f"{ours:.2f} ({100 * (ours / theirs - 1):+.2f}%)" if theirs else ""


def energy_rows() -> Iterator[list[object]]:
    for track, train, source, fastest_s, time_s, energy_kwh in ENERGY_CASES:
        files = {"line": data_folder() / f"ttobench/tracks/{track}.json", "train": data_folder() / train}
        task = {"task.time_s": time_s, "task.start_speed_kmh": 3.6, "task.end_speed_kmh": 3.6}
        s = plan(load_scenario("eco-drive", files | task)).summary
        times = fastest_s or "", beside(s["fastest_time_s"], fastest_s)
        yield [track, source, *times, f"{energy_kwh:.2f}", beside(s["net_energy_kwh"], energy_kwh)]


def trainruns_rows() -> Iterator[list[object]]:
    folder = data_folder() / "railtoolkit"
    for train, published in TRAINRUNS_S.items():
        for path, theirs in zip(PATHS, published, strict=True):
            files = {"line": folder / f"paths/{path}.yaml", "train": folder / f"trains/{train}.yaml"}
            scenarios = (
                load_scenario("eco-drive", files | {"plan.conventions": c}) for c in ("trainruns", "railmpc")
            )
            yield [
                train,
                path,
                theirs,
                *(beside(plan(s, "fastest").summary["time_s"], theirs) for s in scenarios),
            ]


if __name__ == "__main__":
    table(["Track", "Source", "Fastest, s", "Ours", "Net energy, kWh", "Ours"], energy_rows())
    table(["Train", "Path", "TrainRuns.jl, s", "Ours, their conventions", "Ours, default"], trainruns_rows())
