"""The charts of a virtually coupled set."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...models.train import KMH
from ...ocp.coupling.settings import CouplingSettings
from ..result import Columns
from .plots import Chart, legend, panels, unit_style

_MARKED = {"blind": "no messages", "guarded": "guard braking", "emergency": "emergency brake"}


def _limits(axis: Any, label: str, *values: float) -> None:
    for index, value in enumerate(values):
        axis.axhline(value, color="#d62728", ls="--", lw=1, label=None if index else label)


def gaps(traces: Sequence[Columns], settings: CouplingSettings) -> Chart:
    figure, (speed, gap, margin) = panels(2.4, 2.8, 2.4)
    for unit, trace in enumerate(traces):
        time, style = trace["time_s"], unit_style(traces, unit)
        speed.plot(time, trace["speed_mps"] / KMH, lw=1.2, **style)
        if unit:
            gap.plot(time, trace["gap_m"], lw=1.2, color=style["color"], label="gap" if unit == 1 else None)
            label = "safety distance" if unit == 1 else None
            gap.plot(time, trace["safety_distance_m"], ":", lw=1.2, color=style["color"], label=label)
            margin.plot(time, trace["gap_m"] - trace["safety_distance_m"], lw=1.2, color=style["color"])
    policy_m = settings.control_margin_m + traces[1]["tolerance_m"]
    margin.plot(traces[1]["time_s"], policy_m, "--", color="0.35", lw=1, label="spacing policy")
    for (mode, label), colour in zip(_MARKED.items(), ("0.5", "#e6a100", "#d62728"), strict=True):
        if (during := np.any([trace["mode"] == mode for trace in traces], axis=0)).any():
            span = {"transform": gap.get_xaxis_transform(), "step": "post", "lw": 0}
            gap.fill_between(traces[0]["time_s"], 0, during, color=colour, alpha=0.2, label=label, **span)
    _limits(margin, "limit", 0)
    speed.set_ylabel("speed, km/h")
    gap.set(ylabel="distance, m", ylim=(0, None))
    margin.set(ylabel="gap less safety distance, m", xlabel="time, s")
    for axis in (speed, gap, margin):
        legend(axis)
    caption = (
        "To the tail ahead. In an emergency stop, the safety distance is its margin alone. "
        "The spacing policy adds the sensors' tolerances and the control margin, and is drawn for unit 1."
    )
    return Chart("Gaps", caption, figure)


def comfort(traces: Sequence[Columns], settings: CouplingSettings) -> Chart:
    figure, (force, jerk) = panels(2.2, 2.2)
    for unit, trace in enumerate(traces):
        style = unit_style(traces, unit)
        force.plot(trace["time_s"], trace["acceleration_mps2"], lw=1, **style)
        jerk.plot(trace["time_s"], trace["jerk_mps3"], lw=0.8, color=style["color"])
    _limits(force, "limits", settings.min_force_mps2, settings.max_force_mps2)
    _limits(jerk, "limits", -settings.max_jerk_mps3, settings.max_jerk_mps3)
    force.set_ylabel("acceleration, m/s²")
    jerk.set(ylabel="commanded jerk, m/s³", xlabel="time, s")
    legend(force)
    return Chart("Acceleration and jerk", "The limits do not apply to the emergency brake.", figure)
