"""The data-driven MPC for the whole range of speed. Its predictors come from recorded data alone.

The paper fits one linear map to everything, but only the safety distance is nonlinear. So this fits two
things apart. Each unit's next acceleration is predicted from its last few, its forces and its jerk, by least
squares on a Hankel matrix of all of the data. The slopes of the safety distance are fitted to the data near
each of several speeds. On board, the distance itself is asked of the protection's own calculation.
"""

import math
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...models import unit
from ...models.errors import InputError
from ...models.line import Array
from ..problem import Problem, Vector, c_function
from .data_driven import HELD_OUT, checked_hankel
from .following import keeping_clear, tracking
from .settings import CouplingSettings

SPEEDS = 9  # at which the slopes are fitted
_SPAN_S = 1.0  # of the changes that they are fitted to: long enough to stand out from the noise
_PAST_RIDGE = 1e-3  # on the weights of past steps, which data with no noise would leave open
_NARROWEST_MPS = 1.0  # of the band of data about each speed


@dataclass(frozen=True, eq=False)
class Fitted:
    predictors: Array  # the weights for this unit, and for the one ahead
    slopes: Array  # a row for each speed: that speed, and the distance's slopes in speed and acceleration
    tightening: Array  # of the spacing error at each step


def _next(now: dict[str, Any], jerk: Any, weights: Any, step_s: float) -> list[Any]:
    """In the order of the state. It serves symbols and columns of data alike; only the weights are learnt."""
    accelerations, forces = ([now[name], *now[f"past_{name}"]] for name in unit.STATE[2:])
    acceleration = sum(weights[i] * term for i, term in enumerate([*accelerations, *forces, jerk]))
    speed = now["speed_mps"] + step_s * (accelerations[0] + acceleration) / 2
    position = now["position_m"] + step_s * (now["speed_mps"] + speed) / 2
    return [*accelerations[:-1], *forces[:-1], position, speed, acceleration, forces[0] + step_s * jerk]


def _named(state: list[Any], past: int) -> dict[str, Any]:
    pasts = {"past_acceleration_mps2": state[:past], "past_force_mps2": state[past : 2 * past]}
    return pasts | dict(zip(unit.STATE, state[2 * past :], strict=True))


def _motions(trajectory: Array) -> list[Array]:
    """The speed, acceleration, force and jerk of this unit, and of the one ahead."""
    own = trajectory[:, [4, 5, 6, 8]]
    return [own, np.column_stack([own[:, :3] + trajectory[:, 1:4], trajectory[:, 7]])]


def _predictor(motion: Array, past: int) -> Array:
    windows = sliding_window_view(motion, past + 2, axis=0)[..., ::-1]  # the latest step first
    terms = np.hstack([windows[:, 1, 1:], windows[:, 2, 1:], windows[:, 3, 1:2]])
    ridge = np.diag([*[0, *[_PAST_RIDGE] * past] * 2, 0]) * math.sqrt(len(terms))
    return np.linalg.lstsq(np.vstack([terms, ridge]), np.append(windows[:, 1, 0], 0 * ridge[0]), rcond=None)[
        0
    ]


def _slopes(trajectory: Array, step_s: float) -> Array:
    """The distance changes by as much as the gap does, less the change of the spacing error."""
    (own, ahead), span = _motions(trajectory), max(round(_SPAN_S / step_s), 1)
    distance_m = step_s * (np.cumsum(trajectory[:, 1]) - trajectory[:, 1] / 2) - trajectory[:, 0]
    series = np.column_stack([distance_m, own[:, :2], ahead[:, :2]])
    changes, speed_mps = series[span:] - series[:-span], (own[span:, 0] + own[:-span, 0]) / 2
    speeds = np.linspace(0, max(speed_mps.max(), _NARROWEST_MPS), SPEEDS)
    width_mps, rows = max(speeds[1], _NARROWEST_MPS), []
    for at_mps in speeds:
        off = ((speed_mps - at_mps) / width_mps)[:, None]
        weights = np.exp((np.abs(off).min() ** 2 - off**2) / 4)
        trend = off * changes[:, 1:] * (np.ptp(speed_mps) > 2 * width_mps)
        found = np.linalg.lstsq(
            weights * np.hstack([changes[:, 1:], trend]), weights * changes[:, :1], rcond=None
        )[0]
        rows.append([at_mps, *np.maximum(found[:2, 0], 0)])
    return np.array(rows)


def _speed_errors(motion: Array, weights: Array, settings: CouplingSettings) -> Array:
    """Of the prediction over the horizon, by step and by start."""
    past, steps = settings.past_steps, settings.horizon_steps
    speed, acceleration, force, jerk = sliding_window_view(motion, past + steps + 1, axis=0).transpose(
        1, 2, 0
    )
    state = [*acceleration[:past][::-1], *force[:past][::-1], 0, speed[past], acceleration[past], force[past]]
    errors = []
    for k in range(past, past + steps):
        state = _next(_named(state, past), jerk[k], weights, settings.step_s)
        errors.append(state[-3] - speed[k + 1])
    return np.array(errors)


def fit(trajectory: Array, settings: CouplingSettings, source: str) -> Fitted:
    checked_hankel(trajectory, settings.past_steps + settings.horizon_steps, source)
    fitted, unseen = np.split(trajectory, [round((1 - HELD_OUT) * len(trajectory))])
    predictors = np.array([_predictor(motion, settings.past_steps) for motion in _motions(fitted)])
    own, ahead = (_speed_errors(*pair, settings) for pair in zip(_motions(unseen), predictors, strict=True))
    errors_m = np.sqrt(np.mean((settings.step_s * np.cumsum(ahead - own, axis=0)) ** 2, axis=1))
    if not errors_m.max() < settings.control_margin_m:
        raise InputError(
            f"{source}: predicts the gap only to {errors_m.max():.1f} m on the data kept back, which uses "
            f"up the control margin of {settings.control_margin_m:g} m. Record again with less noise"
        )
    return Fitted(predictors, _slopes(trajectory, settings.step_s), errors_m)


def problem(settings: CouplingSettings) -> Problem:
    """The spacing error is linearised about the last plan: it is `offset_m` where the state is 0."""
    past, u = settings.past_steps, Vector.symbols("jerk_mps3")
    x = Vector.symbols(*unit.STATE, past_acceleration_mps2=past, past_force_mps2=past)
    scalars = "offset_m", "per_speed_s", "per_acceleration_s2", "reference_mps", "r"
    p = Vector.symbols(*scalars, q=7, ahead=3, weights=2 * past + 3)
    now, motion = _named(ca.vertsplit(x.all), past), x.all[2 * past + 1 :]
    spacing = p["offset_m"] - now["position_m"] - p["per_speed_s"] * now["speed_mps"]
    spacing -= p["per_acceleration_s2"] * now["acceleration_mps2"]
    next_state = ca.vertcat(*_next(now, u.all, p["weights"], settings.step_s))
    return Problem(
        stages=settings.horizon_steps,
        state=x,
        input=u,
        parameters=p,
        next_state=next_state,
        functions=[
            c_function(
                "predict", {"state": x.all, "jerk": u.all, "weights": p["weights"]}, {"next": next_state}
            )
        ],
        **keeping_clear("spacing_error_m", spacing),
        **tracking(ca.vertcat(spacing, p["ahead"] - motion, motion), u.all, x, p),
    )
