"""The settings of Tables I and II of Zhang and Zhuan, on the built-in train and 17 km line."""

from functools import cache
from typing import Any

from benchmarks.common import change, table

from railmpc.formats import load_scenario
from railmpc.runners import run

# Their largest speed error is 8 m/s, where the reference drops near km 12. This one drops as much.
SETTINGS = {
    "controller.step_s": 20,
    "controller.prediction_steps": 4,
    "controller.control_steps": 2,
    "controller.coupler_aim_kn": 2000,
    "task.reference_kmh": [[0, 54], [11_000, 25], [14_900, 45]],
    "task.start_speed_kmh": 54,
    "task.end_speed_kmh": 45,
}
PRESETS = ("paper", "default")
Case = tuple[int, int, bool]  # Kd, Kb, dynamic Kv
# Speed error (max, mean, std), coupler force (max, mean, std), energy (wagons, total), vibration.
TABLE_I: dict[Case, tuple[float | str, ...]] = {
    (0, 1, False): (8.06, 1.79, 2.17, 1122.70, 275.03, 76.46, 15877.28, 25278.58, 0.199),
    (0, 10, False): (8.05, 1.44, 2.21, 634.08, 147.37, 36.67, 13684.21, 20952.39, 0.158),
    (10, 1, False): (8.04, 1.70, 2.11, 1279.44, 255.94, 82.83, "", 21795.41, 0.177),
    (10, 10, False): (7.97, 1.52, 2.19, 1039.82, 207.08, 67.04, "", 21326.38, 0.138),
    (10, 10, True): (8.76, 1.82, 2.33, 810.43, 269.29, 56.63, 12943.80, 19767.77, 0.131),
}
TABLE_II = {0: 0.1988, 10: 0.1773, 40: 0.1628, 60: 0.1549}
PEAK, ENERGY, VIBRATION = 3, 7, 8


@cache
def ours(preset: str, case: Case) -> tuple[float, ...]:
    weights = dict(zip(("controller.kd", "controller.kb", "controller.dynamic_kv"), case, strict=True))
    s = run(load_scenario("heavy-haul", SETTINGS | weights | {"controller.preset": preset})).summary
    assert s["fallback_steps"] == 0
    peak = max(s["peak_tension_kn"], s["peak_compression_kn"])
    force = peak, s["mean_coupler_force_kn"]["mean"], s["mean_coupler_force_kn"]["std"]
    energy = s["air_brake_energy_mj"], s["effort_energy_mj"]
    return (*s["speed_error_mps"].values(), *force, *energy, s["coupler_vibration_m2ps2"])


def row(source: str, case: Case, values: tuple[Any, ...]) -> list[str]:
    errors, forces = (
        " / ".join(f"{v:.{n}f}" for v in part) for part, n in ((values[:3], 2), (values[3:6], 0))
    )
    energy = " / ".join(f"{v:.0f}" if v != "" else "not given" for v in values[6:8])
    label = f"Kd {case[0]}, Kb {case[1]}" + (", dynamic Kv" if case[2] else "")
    return [label if source == "published" else "", source, errors, forces, energy, f"{values[8]:.3g}"]


def main() -> None:
    sources = {"published": TABLE_I.__getitem__} | {
        f"`{p}`": lambda case, p=p: ours(p, case) for p in PRESETS
    }
    table(
        ["Setting", "Source", "Speed error, m/s", "Coupler force, kN", "Energy, MJ", "Vibration, m²/s²"],
        (row(name, case, get(case)) for case in TABLE_I for name, get in sources.items()),
    )
    table(
        ["Vibration at Kd", *map(str, TABLE_II)],
        [
            ["published", *TABLE_II.values()],
            *([f"`{p}`", *(f"{ours(p, (kd, 1, False))[VIBRATION]:.3g}" for kd in TABLE_II)] for p in PRESETS),
        ],
    )
    claims = {
        "Kb from 1 to 10": ((0, 1, False), (0, 10, False)),
        "Dynamic Kv": ((10, 10, False), (10, 10, True)),
    }
    table(
        ["Change", *sources],
        (
            [
                f"{claim}: {what}",
                *(change(get(before)[column], get(after)[column]) for get in sources.values()),
            ]
            for claim, (before, after) in claims.items()
            for what, column in (("energy", ENERGY), ("peak force", PEAK))
        ),
    )


if __name__ == "__main__":
    main()
