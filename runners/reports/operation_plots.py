"""Signals, temporary limits and alerts, drawn against the position."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...codegen.operation import ALERT
from ...models.journey import Journey
from ...models.line import Line
from ...models.train import KMH
from ..result import Columns

_RED, _AMBER, _GREEN = "#d62728", "#e6a100", "#2ca02c"
_ETCS_CURVES = (
    ("permitted_mps", "ETCS permitted", "#b0189a", "-", 1.3),
    ("sbi_mps", "SBI", "#b0189a", ":", 0.9),
    ("ebi_mps", "EBI", "#5c2d91", "-.", 0.7),
    ("ebd_mps", "EBD", "#5c2d91", "-", 0.6),
)


def draw_etcs(speed: Any, trace: Columns) -> None:
    """Only where they fall towards a target, since they otherwise run along the limit."""
    if "permitted_mps" not in trace:
        return
    km = trace["position_m"] / 1e3
    falling = trace["permitted_mps"] < trace["limit_mps"]
    falling[:-1] |= falling[1:]
    for name, label, colour, style, width in _ETCS_CURVES:
        shown = np.where(falling, trace[name] / KMH, np.nan)
        speed.plot(km, shown, style, color=colour, lw=width, label=label)


def mark_line(speed: Any, journey: Journey) -> None:
    """On the axes of the speed."""
    for number, limit in enumerate(journey.temporary_limits):
        ends_km = np.clip([limit.from_m, limit.to_m], journey.start_m, journey.end_m) / 1e3
        speed.fill_between(
            ends_km,
            limit.limit_mps / KMH,
            color=_AMBER,
            alpha=0.3,
            label=None if number else "temporary limit",
        )
    for marker, label, bounds in (
        (
            "v",
            "highest passing speed",
            [(p.at_m, p.max_mps) for p in journey.timing_points if p.max_mps < np.inf],
        ),
        ("^", "least passing speed", [(p.at_m, p.min_mps) for p in journey.timing_points if p.min_mps]),
    ):
        if bounds:
            speed.plot(*(np.array(bounds) / (1e3, KMH)).T, marker, color=_GREEN, label=label)
    if signals_km := [signal.at_m / 1e3 for signal in journey.signals]:
        speed.plot(signals_km, np.zeros(len(signals_km)), "^", color=_RED, clip_on=False, label="signal")


def mark_wayside(profile: Any, forces: Any, line: Line, journey: Journey) -> None:
    """Tunnels on the axes of the height, and power limits on those of the efforts."""
    spans: list[Any] = [(profile, one, "tunnel", "0.25") for one in line.tunnels]
    spans += [(forces, one, one.words, _AMBER if one.traction_w else _RED) for one in line.power_limits]
    named = set()
    for axis, stretch, words, colour in spans:
        if stretch.to_m > journey.start_m and stretch.from_m < journey.end_m:
            ends_km = np.clip(stretch[:2], journey.start_m, journey.end_m) / 1e3
            axis.axvspan(*ends_km, color=colour, alpha=0.25, label=None if words in named else words)
            named.add(words)


def has_graph(journey: Journey) -> bool:
    return bool(journey.signals) or any(point.is_timed for point in journey.timing_points)


def draw_graph(axis: Any, journey: Journey, traces: Sequence[Columns], colours: Sequence[str]) -> None:
    """A train graph, in which a path must cross every green bar and no red one."""
    for trace, colour in zip(traces, colours, strict=True):
        axis.plot(trace["position_m"] / 1e3, trace["time_s"], color=colour, lw=1.2)
    top_s = 1.08 * max(trace["time_s"][-1] for trace in traces)
    red = [(signal.at_m / 1e3, 0, signal.clears_at_s) for signal in journey.signals]
    green = [
        (p.at_m / 1e3, p.earliest_s, min(p.latest_s, top_s)) for p in journey.timing_points if p.is_timed
    ]
    for bars, colour, label in ((red, _RED, "signal at red"), (green, _GREEN, "window")):
        if bars:
            axis.vlines(*np.transpose(bars), color=colour, lw=3, label=label, capstyle="round", clip_on=False)
    axis.set(ylabel="time, s", ylim=(0, None))


def raised(traces: Sequence[Columns]) -> list[str]:
    bits = np.bitwise_or.reduce(np.concatenate([trace.get("alerts", [0]) for trace in traces]).astype(int))
    return [name for name in ALERT.values if bits & ALERT.number(name)]


def draw_alerts(axis: Any, traces: Sequence[Columns], colours: Sequence[str]) -> None:
    names = raised(traces)
    for unit, (trace, colour) in enumerate(zip(traces, colours, strict=True)):
        for row, name in enumerate(names):
            places_km = trace["position_m"][trace["alerts"].astype(int) & ALERT.number(name) > 0] / 1e3
            axis.plot(
                places_km, np.full(len(places_km), row + 0.4 * unit / len(traces)), "s", ms=3, color=colour
            )
    labels = [name.replace("_", " ") for name in names]
    axis.set(yticks=range(len(names)), yticklabels=labels, ylim=(len(names) - 0.3, -0.5), ylabel="alerts")
