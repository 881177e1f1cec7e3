"""A smooth surrogate for the safety distance (3), which has no closed form."""

from typing import Any

import casadi as ca

from ..problem import Vector, c_function

SHAPE = (
    "reaction_s",
    "cut_off_s",
    "half_build_up_s",
    "resistance_mps2",  # resistance and gradient: now, during the reaction, and after it
    "reacting_resistance_mps2",
    "coasting_resistance_mps2",
    "base_m",
    "first_knot_mps",
    "first_weight",
    "second_knot_mps",
    "second_weight",
)
"""The parameters of `surrogate`, which runtime/coupling/laws/surrogate.c works out."""
_SPEED_ROUNDING_MPS = 0.1
_ROUNDING_M = 0.2


def _above_zero(value: Any, rounding: float) -> Any:
    """Smooth, and never below max(value, 0)."""
    return (value + ca.sqrt(value**2 + rounding**2)) / 2


def gained(speed: Any, acceleration: Any, p: Any) -> Any:
    """A smooth estimate of the most that a follower gains in an emergency stop; it may be negative.

    The follower's brake acts as a step halfway through its build-up. What it gains on the unit ahead
    from then on is a spline in its speed, whose second knot is where both come to rest together.
    """
    effort = acceleration + p["resistance_mps2"]
    reacted = _above_zero(
        speed + (effort - p["reacting_resistance_mps2"]) * p["reaction_s"], _SPEED_ROUNDING_MPS
    )
    cut = _above_zero(
        reacted + (effort / 2 - p["coasting_resistance_mps2"]) * p["cut_off_s"], _SPEED_ROUNDING_MPS
    )
    braking = _above_zero(cut - p["coasting_resistance_mps2"] * p["half_build_up_s"], _SPEED_ROUNDING_MPS)
    metres = (
        p["base_m"]
        + (speed + reacted) / 2 * p["reaction_s"]
        + ((reacted + cut) / 2 + effort * p["cut_off_s"] / 12) * p["cut_off_s"]
        + (cut + braking) / 2 * p["half_build_up_s"]
    )
    for knot in ("first", "second"):
        metres += p[f"{knot}_weight"] * ca.fmax(braking - p[f"{knot}_knot_mps"], 0) ** 2
    return metres


def surrogate(speed: Any, acceleration: Any, p: Any) -> Any:
    """A smooth upper bound on the safety distance, less its margin."""
    return _above_zero(gained(speed, acceleration, p), _ROUNDING_M)


def surrogate_function() -> Any:
    speed, acceleration, p = ca.SX.sym("speed"), ca.SX.sym("acceleration"), Vector.symbols(*SHAPE)
    results = {"distance_m": surrogate(speed, acceleration, p), "gained_m": gained(speed, acceleration, p)}
    return c_function("surrogate", {"speed": speed, "acceleration": acceleration, "shape": p.all}, results)
