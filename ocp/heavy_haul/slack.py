"""The room under a speed limit that a long train needs for its slack.

A limit holds for every vehicle. While slack runs in or out, part of the train is faster than the whole, which
no model of linear couplers foresees. The figures are the largest seen in closed loop on hilly lines.
"""

import math
from typing import Any

import casadi as ca

from ...models.train import Train
from ..problem import c_function
from .settings import HeavyHaulSettings

_USUAL_SLACK_M = 2.4  # of 200 wagons, for which the figures hold; a run-in grows with its root
_SAG_FACTOR = 8  # a sag of 10 permil under the train makes its rear up to 4% faster
_STEEPEST_SAG = 0.01  # beyond it, all slack runs in at once
_UNDAMPED_MPS, _UNDAMPED_SHARE = 0.27, 0.026  # of the speed; on any line, under a law that does not damp it
_DAMPED_S_PER_M = 1.5e-3  # of the squared speed, under the MPC: grades pass faster, and its drives are weaker


def room_function(train: Train, settings: HeavyHaulSettings) -> Any:
    """The room beyond the speed margin. `sag` is the slope that the train feels over the next half of its
    length, less that over the last."""
    sag, speed, margin = (ca.SX.sym(name) for name in ("sag", "speed_mps", "margin_mps"))
    scale = math.sqrt(sum(vehicle.gear.slack_m for vehicle in train.vehicles[:-1]) / _USUAL_SLACK_M)
    undamped = _UNDAMPED_MPS + scale * _UNDAMPED_SHARE * speed
    anywhere = scale * _DAMPED_S_PER_M * speed**2 if settings.method == "mpc" else undamped
    in_sag = scale * _SAG_FACTOR * ca.fmin(sag, _STEEPEST_SAG) * speed
    room = ca.fmin(ca.fmax(in_sag - margin, 0) + ca.fmax(anywhere - margin, 0), speed / 4)
    return c_function("slack", {"sag": sag, "speed_mps": speed, "margin_mps": margin}, {"room_mps": room})
