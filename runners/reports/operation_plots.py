"""Signals, temporary limits and alerts, drawn against the position."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...codegen.operation import ALERT
from ...models.journey import Journey
from ...models.train import KMH
from ..result import Columns

_RED, _AMBER = "#d62728", "#e6a100"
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
    if signals_km := [signal.at_m / 1e3 for signal in journey.signals]:
        speed.plot(signals_km, np.zeros(len(signals_km)), "^", color=_RED, clip_on=False, label="signal")


def draw_signals(axis: Any, journey: Journey, traces: Sequence[Columns], colours: Sequence[str]) -> None:
    """A train graph, in which no path may cross a red bar."""
    for trace, colour in zip(traces, colours, strict=True):
        axis.plot(trace["position_m"] / 1e3, trace["time_s"], color=colour, lw=1.2)
    places_km, ends_s = np.transpose([(signal.at_m / 1e3, signal.clears_at_s) for signal in journey.signals])
    axis.vlines(places_km, 0, ends_s, color=_RED, lw=2.5, label="signal at red", zorder=1)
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
