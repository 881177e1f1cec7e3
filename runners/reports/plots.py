"""The charts of a report."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...formats.scenario import Scenario
from ...models.line import Array
from ...models.train import KMH
from ..result import Columns
from . import operation_plots

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORCES = (("traction_kn", "traction", 1, "#1f77b4"), ("dynamic_brake_kn", "dynamic brake", -1, "#2ca02c"))
_MODE_ROWS = ("brake", "electric_brake", "hold", "coast", "cruise")
_MOST_PIXELS = 1500
_MOST_LETTERS = 20  # of a station's name
_NAME_HEIGHT, _LETTER_WIDTH = 0.014, 0.008  # as shares of a chart's width


class Chart(NamedTuple):
    title: str
    caption: str
    figure: "Figure"


def panels(*heights: float) -> tuple["Figure", list[Any]]:
    from matplotlib.figure import Figure  # slow to import, and only a report needs it

    figure = Figure(figsize=(11, sum(heights)), layout="constrained")
    axes = list(figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0])
    for axis in axes:
        axis.grid(alpha=0.3)
        axis.margins(x=0.005)
    return figure, axes


def plain(text: str) -> str:
    """A user's words, which matplotlib must not read as mathematics or as a hidden label."""
    return re.sub(r"^_", " _", text.replace("$", r"\$"))


def legend(axis: Any, columns: int = 7) -> None:
    axis.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, borderaxespad=0)


def unit_style(traces: Sequence[Columns], unit: int) -> dict[str, Any]:
    """Red is kept for limits."""
    word = "unit" if "gap_m" in traces[0] else "train"
    label = word if len(traces) == 1 else f"{word} {unit}" if unit < 4 else None
    return {"color": f"C{(0, 1, 2, 4, 5, 6)[unit % 6]}", "label": label}


def _mark_stations(axes: Sequence[Any], scenario: Scenario) -> None:
    """Lines through every panel, and under the first as many names as there is room for."""
    from matplotlib.font_manager import FontProperties, findfont, get_font

    start_m, end_m = scenario.journey.start_m, scenario.journey.end_m
    letters = get_font(findfont(FontProperties())).get_charmap()
    names: dict[float, str] = {}
    passed = [(n, one) for n, one in enumerate(scenario.line.stations, 1) if start_m <= one.at_m <= end_m]
    for number, (name, at_m) in passed[-1:] + passed[:-1]:  # the two ends have first claim
        if all(abs(at_m - other_m) > _NAME_HEIGHT * (end_m - start_m) for other_m in names):
            short = name if len(name) <= _MOST_LETTERS else f"{name[: _MOST_LETTERS - 1]}…"
            names[at_m] = plain(short) if set(map(ord, name)) <= letters.keys() else f"station {number}"
    if not names:
        return
    places_km = np.array(list(names)) / 1e3
    for axis in axes:
        axis.vlines(places_km, 0, 1, transform=axis.get_xaxis_transform(), colors="0.4", ls=":", lw=0.8)
    room = np.diff(sorted(names)).min(initial=np.inf) / (end_m - start_m)
    crowded = room < _LETTER_WIDTH * max(map(len, names.values()))
    below = axes[0].secondary_xaxis("bottom")
    below.set_xticks(places_km, list(names.values()), fontsize=8, rotation=90 * crowded)


def journey(scenario: Scenario, traces: Sequence[Columns], other: tuple[str, Array, Array] | None) -> Chart:
    graph, alerts = operation_plots.has_graph(scenario.journey), operation_plots.raised(traces)
    extra = [0.5 + 0.25 * len(alerts)] * bool(alerts) + [2.2] * graph
    figure, (speed, *more, profile, forces) = panels(3.4, *extra, 1.9, 2.5)
    lead, line = traces[0], scenario.line
    km = lead["position_m"] / 1e3
    speed.step(
        km, lead["limit_mps"] / KMH, where="post", color="#d62728", lw=1.2, label="limit over the train"
    )
    operation_plots.draw_etcs(speed, lead)
    if other:
        speed.plot(other[1] / 1e3, other[2] / KMH, "--", color="0.35", lw=1, label=other[0], zorder=3)
    for unit, trace in enumerate(traces):
        speed.plot(trace["position_m"] / 1e3, trace["speed_mps"] / KMH, **unit_style(traces, unit))
    operation_plots.mark_line(speed, scenario.journey)
    speed.set(ylabel="speed, km/h", ylim=(0, None))
    colours = [unit_style(traces, unit)["color"] for unit in range(len(traces))]
    if alerts:
        operation_plots.draw_alerts(more[0], traces, colours)
    if graph:
        operation_plots.draw_graph(more[-1], scenario.journey, traces, colours)
        legend(more[-1])

    start, end = scenario.journey.start_m, scenario.journey.end_m
    edges = np.unique(np.clip(line.edges_m, start, end))
    gradient = profile.twinx()
    gradient.stairs(
        1e3 * np.diff(line.rise_m(edges)) / np.diff(edges),
        edges / 1e3,
        color="#8c564b",
        fill=True,
        alpha=0.25,
    )
    gradient.set_ylabel("gradient, ‰ (shaded)")
    profile.plot(edges / 1e3, line.rise_m(edges), color="k", lw=1.2)
    profile.set_ylabel("height, m")

    moving = np.abs(lead["speed_mps"]) > 0  # a holding brake would only draw a spike at each stop
    moving[:-1] |= moving[1:]
    for column, label, sign, colour in (*_FORCES, ("air_brake_kn", "air brake", -1, "#ff7f0e")):
        forces.plot(km[moving], sign * lead[column][moving], color=colour, lw=1, label=label)
    forces.set(ylabel="effort, kN", xlabel="position of the front, km")
    _mark_stations([speed, *more, profile, forces], scenario)
    operation_plots.mark_wayside(profile, forces, line, scenario.journey)
    if profile.get_legend_handles_labels()[0]:
        legend(profile)
    legend(speed)
    legend(forces)
    whose = "the whole train" if len(traces) == 1 else unit_style(traces, 0)["label"]
    return Chart(
        "Speed, profile and efforts",
        f"A limit holds until the tail has left it. Efforts are sums over {whose}.",
        figure,
    )


def couplers(trace: Columns, coupler_kn: Array, limit_kn: float) -> Chart:
    figure, (along, peaks) = panels(3.6, 2.2)
    minutes = trace["time_s"] / 60
    starts = np.arange(0, len(coupler_kn), -(-len(coupler_kn) // _MOST_PIXELS))
    high, low = np.maximum.reduceat(coupler_kn, starts), np.minimum.reduceat(coupler_kn, starts)
    largest = max(float(np.abs(coupler_kn).max()), 1.0)
    image = along.imshow(
        np.where(high >= -low, high, low).T,
        extent=(minutes[0], minutes[-1], coupler_kn.shape[1] + 0.5, 0.5),
        aspect="auto",
        cmap="RdBu_r",
        vmin=-largest,
        vmax=largest,
        interpolation="nearest",
    )
    along.set_ylabel("coupler, from the front")
    along.grid(False)
    figure.colorbar(image, ax=along, label="kN; tension is positive", pad=0.01)
    peaks.plot(minutes, trace["max_tension_kn"], color="#b2182b", lw=1, label="largest tension")
    peaks.plot(minutes, -trace["max_compression_kn"], color="#2166ac", lw=1, label="largest compression")
    peaks.hlines(
        [-limit_kn, limit_kn], minutes[0], minutes[-1], colors="k", linestyles="--", lw=1, label="limit"
    )
    peaks.set(ylabel="force, kN", xlabel="time, min")
    legend(peaks)
    return Chart(
        "Coupler forces",
        "Peaks are taken at every step of the plant, so no shock falls between samples.",
        figure,
    )


def advice(traces: Sequence[Columns]) -> Chart:
    figure, (speed, modes) = panels(2.2, 2.8)
    handles = sorted({float(h) for trace in traces for h in trace["handle"][trace["mode"] == "traction"]})
    names = [name.replace("_", " ") for name in _MODE_ROWS] + [f"traction {handle:g}" for handle in handles]
    for unit, trace in enumerate(traces):
        colour, time = unit_style(traces, unit)["color"], trace["time_s"]
        rows = [
            len(_MODE_ROWS) + handles.index(handle) if mode == "traction" else _MODE_ROWS.index(mode)
            for mode, handle in zip(trace["mode"], trace["handle"], strict=True)
        ]
        speed.plot(time, trace["speed_mps"] / KMH, **unit_style(traces, unit))
        boosted = np.where(trace["gamma"] != trace["gamma"][0], trace["speed_mps"] / KMH, np.nan)
        if np.isfinite(boosted).any():
            speed.plot(time, boosted, color=colour, lw=6, alpha=0.3, label="γ raised" if unit == 0 else None)
        modes.step(time, np.add(rows, 0.25 * unit / len(traces)), where="post", color=colour, lw=1.2)
    speed.set_ylabel("speed, km/h")
    modes.set(yticks=range(len(names)), yticklabels=names, xlabel="time, s")
    legend(speed)
    return Chart("Driver advice", "The mode asked of the driver over time.", figure)


def speeds_in_time(traces: Sequence[Columns]) -> Chart:
    figure, (speed, effort) = panels(2.6, 2.6)
    for unit, trace in enumerate(traces):
        speed.plot(trace["time_s"], trace["speed_mps"] / KMH, **unit_style(traces, unit))
        effort_kn = trace["traction_kn"] - trace["dynamic_brake_kn"] - trace["air_brake_kn"]
        effort.step(trace["time_s"], effort_kn, where="post", lw=1, **unit_style(traces, unit))
    speed.set_ylabel("speed, km/h")
    effort.set(ylabel="effort, kN", xlabel="time, s")
    legend(speed)
    return Chart("Speeds and efforts", "Braking is negative.", figure)


def substation(time_s: Array, flows_kwh: dict[str, Array]) -> Chart:
    figure, (axis,) = panels(3)
    drawn, reused, burnt = (3.6 * flows_kwh[name] / np.diff(time_s) for name in ("drawn", "reused", "burnt"))
    axis.stairs(
        drawn + reused, time_s, baseline=reused, fill=True, color="#1f77b4", label="drawn from the substation"
    )
    axis.stairs(reused, time_s, fill=True, color="#2ca02c", label="regenerated and reused")
    axis.stairs(-burnt, time_s, fill=True, color="#d62728", label="regenerated and burnt")
    axis.set(ylabel="power, MW", xlabel="time, s")
    legend(axis)
    return Chart("Substation", "Regenerated power that no train takes at that moment is burnt.", figure)


def convergence(history: Sequence[float], grouped: int) -> Chart:
    figure, (axis,) = panels(2.4)
    best = np.array(history)
    shown = np.where(best < best.min() + 1.5, best, np.nan)  # a breach of a hard condition is off the scale
    axis.plot(shown[:grouped], label="on the grouped model")
    axis.plot(range(grouped, len(best)), shown[grouped:], ".", label="on the full plant")
    axis.set(ylabel="best fitness", xlabel="generation")
    legend(axis)
    return Chart("Convergence", "Lower is better. Each plant has its own scale.", figure)


def front(points: Columns, chosen: dict[str, Any]) -> Chart:
    figure, (axis,) = panels(3.8)
    dots = axis.scatter(points["time_s"], points["net_energy_kwh"], c=points["peak_force_kn"])
    axis.plot(chosen["time_s"], chosen["net_energy_kwh"], "k*", ms=12, label="the curve reported")
    axis.set(xlabel="time, s", ylabel="net energy, kWh")
    axis.margins(0.05)
    figure.colorbar(dots, ax=axis, label="peak coupler force, kN", pad=0.01)
    legend(axis)
    return Chart(
        "Pareto front", "No run here is beaten by another in time, energy and force at once.", figure
    )


def step_times(times_s: Sequence[float], period_s: float) -> Chart:
    figure, (axis,) = panels(2.2)
    axis.semilogy(1e3 * np.array(times_s), ".", ms=2, label="step")
    axis.axhline(10 * period_s, color="k", ls="--", lw=1, label="1% of the shortest time between steps")
    axis.set(ylabel="time, ms", xlabel="step")
    legend(axis)
    return Chart(
        "Step time",
        "Processor time of each call into the C controller, on the machine that made this report.",
        figure,
    )
