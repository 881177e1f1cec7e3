"""Heavy haul's energy beside the least possible: python -m benchmarks.campaigns.hilly_lines [--runs=N]

The built-in train runs on its own line, on the ore line, and on hilly lines drawn from seeds.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.common import change, data_folder, table  # isort: skip
import numpy as np

from railmpc.formats import load_scenario
from railmpc.runners import run

FIRST_SEED = 1000
VARIANTS: dict[str, dict[str, Any]] = {
    "MPC": {},
    "MPC, plant 10% heavier": {"plant.mass_factor": 1.1},
    "MPC, plant 10% lighter": {"plant.mass_factor": 0.9},
    "GPC": {"controller.method": "gpc"},
    "fuzzy PID": {"controller.method": "fuzzy-pid"},
}


def hilly_line(seed: int, folder: Path, length_m: tuple[float, float] = (15e3, 45e3)) -> Path:
    """Grades from -10 to 7 permil, each for 0.6 to 3 km, and limits from 40 to 80 km/h."""
    random, rows, at_m, limit_kmh = np.random.default_rng(seed), [], 0.0, 70
    end_m = random.uniform(*length_m)
    while at_m < end_m:
        limit_kmh = random.choice([40, 50, 60, 70, 80]) if random.random() < 0.3 else limit_kmh
        rows.append(f"{at_m:.0f},{np.clip(random.normal(0, 4.5), -10, 7) * (at_m > 0):.1f},{limit_kmh}")
        at_m += random.uniform(600, 3000)
    path = folder / f"hilly-{seed}.csv"
    path.write_text(
        "\n".join(["position_m,gradient_permil,speed_limit_kmh", *rows, f"{at_m:.0f},0,{limit_kmh}"])
    )
    return path


def driven(overrides: dict[str, Any]) -> dict[str, Any]:
    s = run(load_scenario("heavy-haul", overrides)).summary
    return s | {
        "excess": s["net_energy_kwh"] / s["optimal_net_energy_kwh"] - 1,
        "peak_kn": max(s["peak_tension_kn"], s["peak_compression_kn"]),
        "late_s": s["time_s"] - s["scheduled_time_s"],
    }


def _named(line: str, variant: str, overrides: dict[str, Any]) -> list[object]:
    s = driven(overrides | VARIANTS[variant])
    energy, least = s["net_energy_kwh"], s["optimal_net_energy_kwh"]
    figures = (
        energy,
        least,
        s["air_brake_energy_kwh"],
        s["traction_against_brakes_kwh"],
        s["peak_kn"],
        s["late_s"],
    )
    first, second, *rest = (f"{figure:.0f}" for figure in figures)
    return [
        line * (variant == "MPC"),
        variant,
        first,
        second,
        change(least, energy),
        *rest,
        len(s["violations"]),
    ]


def _drawn(variant: str, lines: list[Path]) -> list[object]:
    runs = [driven({"line": line} | VARIANTS[variant]) for line in lines]
    excess, late = (np.array([s[key] for s in runs]) for key in ("excess", "late_s"))
    return [
        variant,
        f"{100 * np.median(excess):.1f}% / {100 * excess.max():.1f}%",
        f"{max(s['peak_kn'] for s in runs):.0f}",
        f"{late.min():.0f} to {late.max():.0f}",
        f"{max(s['stop_error_m'] for s in runs):.1f}",
        sum(not s["limits_held"] for s in runs),
    ]


def main() -> None:
    count = next((int(word.partition("=")[2]) for word in sys.argv if word.startswith("--runs=")), 20)
    named = {
        "The example": {},
        "Hibbing to Allouez": {"line": data_folder() / "taconite/hibbing_allouez.csv"},
    }
    energies = ["Energy, kWh", "Least, kWh", "Excess", "Air brake, kWh", "Against brakes, kWh"]
    table(
        ["Line", "Controller", *energies, "Peak, kN", "Late, s", "Broken limits"],
        (_named(line, variant, overrides) for line, overrides in named.items() for variant in VARIANTS),
    )
    with tempfile.TemporaryDirectory() as folder:
        lines = [hilly_line(FIRST_SEED + seed, Path(folder)) for seed in range(count)]
        headings = [
            "Excess, median / most",
            "Peak, kN",
            "Late, s",
            "Stop error, m",
            "Runs that broke a limit",
        ]
        table([f"{count} hilly lines", *headings], (_drawn(variant, lines) for variant in VARIANTS))


if __name__ == "__main__":
    main()
