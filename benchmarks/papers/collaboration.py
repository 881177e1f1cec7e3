"""Standalone against collaborative driving across headways, and the trade-off of gamma."""

from collections.abc import Iterator
from typing import Any

from benchmarks.common import change, table

from railmpc.formats import load_scenario
from railmpc.runners import run

HEADWAYS_S = (15, 30, 45, 60, 75, 90, 105, 120)
# Table 1 of Farooqi, Incremona and Colaneri: journey time and traction energy.
TABLE_1 = {
    0.71: (324.8, 25.87),
    0.75: (315.7, 25.09),
    0.83: (287.5, 26.44),
    0.87: (277.1, 28.14),
    0.9: (269.9, 29.60),
}


def summary(overrides: dict[str, Any]) -> dict[str, Any]:
    return run(load_scenario("collaborative", overrides)).summary


def headway_rows() -> Iterator[list[object]]:
    for headway_s in HEADWAYS_S:
        row: list[object] = [headway_s]
        for preset in ("paper", "default"):
            case = {"fleet.headway_s": headway_s, "controller.preset": preset}
            alone, together = (
                summary(case | {"fleet.collaborate": c})["substation_kwh"] for c in (False, True)
            )
            row += [f"{account['drawn']:.1f} ({account['reused']:.1f})" for account in (alone, together)]
            row.append(change(alone["drawn"], together["drawn"]))
        yield row


def gamma_rows() -> Iterator[list[object]]:
    for gamma, published in TABLE_1.items():
        runs = (
            summary({"fleet.trains": 1, "controller.gamma": gamma, "task.slack_percent": s}) for s in (0, 15)
        )
        figures = [published, *((s["time_s"], s["traction_energy_kwh"]) for s in runs)]
        yield [gamma, *(f"{time_s:.1f} s, {energy_kwh:.1f} kWh" for time_s, energy_kwh in figures)]


if __name__ == "__main__":
    columns = [
        f"`{preset}` {way}"
        for preset in ("paper", "default")
        for way in ("standalone", "collaborative", "change")
    ]
    table(["Headway, s", *columns], headway_rows())
    table(["γ", "Published", "Ours, no slack", "Ours, 15% slack"], gamma_rows())
