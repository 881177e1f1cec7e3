"""Collaborative driving beside standalone driving and the joint optimum; then the paper's rule and gamma."""

from collections.abc import Iterator
from typing import Any

from benchmarks.common import change, table  # isort: skip
import numpy as np

from railmpc.formats import load_scenario
from railmpc.runners import plan, run

HEADWAYS_S = (15, 30, 45, 60, 75, 90, 105, 120)
FLEETS, FREEDOM_S = (2, 3, 6), 5
DEFAULT = {"controller.preset": "default"}
SITUATIONS: dict[str, list[dict[str, Any]]] = {
    "Three trains, 45 s apart": [{}, {}, {}],
    "The second leaves 10 s late": [{}, {"plant": {"departure_delay_s": 10}}, {}],
    "The second leaves 60 s late": [{}, {"plant": {"departure_delay_s": 60}}, {}],
    "The second is 10% heavier than modelled": [{}, {"plant": {"mass_factor": 1.1}}, {}],
    "The second falls silent after 100 s": [{}, {"silent_from_s": 100}, {}],
    "All fall silent after 100 s": [{"silent_from_s": 100}] * 3,
    "Two each way, with 10% to 25% slack": [
        {"departure_s": departure_s, "reverse": reverse, "task": {"slack_percent": slack}}
        for departure_s, reverse, slack in ((0, False, 15), (25, True, 10), (120, False, 25), (160, True, 20))
    ],
}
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


def drawn_kwh(found: dict[str, Any], key: str = "substation_kwh") -> float:
    return float(found[key]["drawn"])


def pair(case: dict[str, Any]) -> list[dict[str, Any]]:
    """Standalone, and collaborative."""
    return [summary(case | {"fleet.collaborate": collaborate}) for collaborate in (False, True)]


def latest_s(found: dict[str, Any]) -> float:
    return max(stop["late_s"] for unit in found["units"] for stop in unit["stops"])


def savings(trains: int, headway_s: float) -> list[float]:
    """In closed loop, of the joint optimum, of that with free departures, and of the peak; then lateness."""
    case = DEFAULT | {"fleet.trains": trains, "fleet.headway_s": headway_s}
    alone, together = pair(case)
    joint = plan(
        load_scenario("collaborative", case | {"fleet.departure_freedom_s": FREEDOM_S * (trains < 6)}),
        "fleet",
    ).summary
    own_kwh = drawn_kwh(joint, "standalone_substation_kwh")
    shares = (
        drawn_kwh(together) / drawn_kwh(alone),
        joint.get("fixed_departures_drawn_kwh", drawn_kwh(joint)) / own_kwh,
        drawn_kwh(joint) / own_kwh,
        together["substation_peak_kw"] / alone["substation_peak_kw"],
    )
    return [*(100 * (1 - share) for share in shares), latest_s(together)]


def forecasts() -> None:
    found = np.array([[savings(trains, headway_s) for headway_s in HEADWAYS_S] for trains in FLEETS])
    table(
        ["Headway, s", *(f"{trains} trains" for trains in FLEETS)],
        (
            [headway_s, *("{:.1f}% of {:.1f}%".format(*one) for one in found[:, row])]
            for row, headway_s in enumerate(HEADWAYS_S)
        ),
    )
    headings = [
        "Mean saving",
        "Least saving",
        "Joint optimum",
        "Share of it",
        f"Joint optimum, ±{FREEDOM_S} s",
        "Peak power, mean change",
        "Latest arrival, s",
    ]
    rows = []
    for trains, (saved, joint, free, peak, late_s) in zip(FLEETS, found.transpose(0, 2, 1), strict=True):
        percents = saved.mean(), saved.min(), joint.mean(), 100 * saved.mean() / joint.mean()
        freed = f"{free.mean():.1f}%" if trains < 6 else "not run"
        rows.append(
            [
                trains,
                *(f"{one:.1f}%" for one in percents),
                freed,
                f"{-peak.mean():+.1f}%",
                f"{late_s.max():.1f}",
            ]
        )
    table(["Trains", *headings], rows)


def situation_rows() -> Iterator[list[object]]:
    for name, trains in SITUATIONS.items():
        alone, together = pair(DEFAULT | {"fleet.headway_s": 45, "fleet.train": trains})
        peaks = (f"{one['substation_peak_kw'] / 1e3:.1f}" for one in (alone, together))
        lates = (f"{latest_s(one):.1f}" for one in (alone, together))
        yield [
            name,
            f"{drawn_kwh(alone):.1f}",
            change(drawn_kwh(alone), drawn_kwh(together)),
            " / ".join(peaks),
            " / ".join(lates),
        ]


def paper_rows() -> Iterator[list[object]]:
    for headway_s in HEADWAYS_S:
        alone, together = map(drawn_kwh, pair({"fleet.headway_s": headway_s}))
        yield [headway_s, f"{alone:.1f}", f"{together:.1f}", change(alone, together)]


def gamma_rows() -> Iterator[list[object]]:
    for gamma, published in TABLE_1.items():
        runs = (
            summary({"fleet.trains": 1, "controller.gamma": gamma, "task.slack_percent": s}) for s in (0, 15)
        )
        figures = [published, *((s["time_s"], s["traction_energy_kwh"]) for s in runs)]
        yield [gamma, *(f"{time_s:.1f} s, {energy_kwh:.1f} kWh" for time_s, energy_kwh in figures)]


if __name__ == "__main__":
    forecasts()
    table(
        ["Situation", "Standalone, kWh", "With forecasts", "Peak power, MW", "Latest arrival, s"],
        situation_rows(),
    )
    table(["Headway, s", "Standalone, kWh", "With rule (19), kWh", "Change"], paper_rows())
    table(["γ", "Published", "Ours, no slack", "Ours, 15% slack"], gamma_rows())
