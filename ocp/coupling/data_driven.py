"""The data-driven MPC (24), reduced offline to a QP whose size does not depend on the amount of data.

A trajectory is a row per step: the seven states, the jerk of the unit ahead, and the unit's own.
"""

import math
from dataclasses import dataclass

import casadi as ca
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import null_space, solve_triangular

from ...models.errors import InputError
from ...models.line import Array
from ..problem import Problem, Vector
from .following import BREACH, INPUTS, RELATIVE_STATE
from .settings import CouplingSettings

COLUMNS = (*RELATIVE_STATE, *INPUTS)
BOUNDED = ("jerk_mps3", "spacing_error_m", "speed_mps", "force_mps2")
HELD_OUT = 0.3
_RANK_TOLERANCE = 1e-8  # below the ten digits of a CSV file, the rest is rounding
_NEGLIGIBLE = 1e-4  # a direction that moves no bounded value by more than this for a unit of cost


@dataclass(frozen=True, eq=False)
class Reduced:
    """The bounded values are `gain @ given + spread @ z`, and the cost is a constant plus |z|^2.

    They stand in the order of BOUNDED, each over the horizon. `given` is the past rows, the jerks
    planned by the unit ahead, the reference speed and 1.
    """

    gain: Array
    spread: Array
    tightening: Array
    rank: int  # of the Hankel matrices


def hankel(trajectory: Array, depth: int) -> Array:
    """(13), for states and inputs at once, above a row of ones."""
    windows = sliding_window_view(trajectory, depth, axis=0).transpose(2, 1, 0)
    return np.vstack([windows.reshape(depth * len(COLUMNS), -1), np.ones(windows.shape[2])])


def rows(names: tuple[str, ...], steps: range) -> list[int]:
    return [step * len(COLUMNS) + COLUMNS.index(name) for name in names for step in steps]


def _row_space(matrix: Array) -> Array:
    scaled = matrix / np.maximum(np.linalg.norm(matrix, axis=1, keepdims=True), 1e-12)
    _, sizes, directions = np.linalg.svd(scaled, full_matrices=False)
    return directions[sizes > _RANK_TOLERANCE * sizes[0]].T


def checked_hankel(trajectory: Array, depth: int, source: str) -> Array:
    """The Hankel matrix of the part that is fitted, if it passes the rank test (14)."""
    needed = 2 * depth + len(RELATIVE_STATE) + 1
    least = math.ceil(max((needed + depth) / (1 - HELD_OUT), 2 * depth / HELD_OUT))
    if len(trajectory) < least:
        raise InputError(
            f"{source}: has {len(trajectory)} steps, but a past and a horizon of {depth} steps need at "
            f"least {least}, of which {100 * HELD_OUT:.0f}% are kept for the error bounds"
        )
    matrix = hankel(trajectory[: round((1 - HELD_OUT) * len(trajectory))], depth)
    rank = _row_space(matrix[[*rows(INPUTS, range(depth)), *rows(RELATIVE_STATE, range(1)), -1]]).shape[1]
    if rank < needed:
        raise InputError(
            f"{source}: is not persistently exciting: the inputs and first states have rank {rank}, and "
            f"{needed} is needed. Record with both units' jerks varied at random, and independently"
        )
    return matrix


def _fitted(equal: Array, given: Array, cost: Array, goal: Array) -> tuple[Array, Array]:
    """Minimise |cost c - goal t| with equal c = given t: c = gain t + spread z, at an extra cost of |z|^2."""
    nearest = np.linalg.pinv(equal, rcond=_RANK_TOLERANCE) @ given
    free = null_space(equal, rcond=_RANK_TOLERANCE)
    q, r = np.linalg.qr(cost @ free)
    spread = solve_triangular(r, free.T, trans="T").T
    return nearest + spread @ q.T @ (goal - cost @ nearest), spread


def reduce(trajectory: Array, settings: CouplingSettings, source: str) -> Reduced:
    past, depth = settings.past_steps, settings.past_steps + settings.horizon_steps
    future = range(past, depth)
    matrix = checked_hankel(trajectory, depth, source)
    # Any part of alpha outside the row space moves nothing and only costs, so alpha = basis c.
    matrix = matrix @ _row_space(matrix)
    steady = np.zeros((len(matrix), 2))  # a trajectory at the reference, by its speed and 1
    steady[rows(("speed_mps",), range(depth)), 0] = steady[-1, 1] = 1
    resting = np.linalg.lstsq(matrix, steady, rcond=None)[0]  # (25)

    def solved(known: list[int], weights: Array) -> tuple[Array, Array]:
        """The best c by (the known rows' values, the reference speed, 1)."""
        given = np.delete(np.eye(len(known) + 2), -2, axis=0)
        root = math.sqrt(settings.lambda_alpha)
        cost = np.vstack([np.sqrt(weights)[:, None] * matrix, root * np.eye(matrix.shape[1])])
        goal = np.vstack([np.sqrt(weights)[:, None] * steady, root * resting])
        return _fitted(matrix[[*known, -1]], given, cost, np.pad(goal, ((0, 0), (len(known), 0))))

    known = [*range(past * len(COLUMNS)), *rows(INPUTS[:1], future)]  # (24b) and (24d)
    weights = np.zeros(len(matrix))
    weights[past * len(COLUMNS) : -1] = np.tile([*settings.q, settings.r, settings.r], len(future))
    bounded = rows(BOUNDED, future)
    gain, spread = (matrix[bounded] @ part for part in solved(known, weights))
    directions, sizes, _ = np.linalg.svd(spread, full_matrices=False)
    spread = (directions * sizes * np.sign(directions.sum(axis=0)))[:, sizes > _NEGLIGIBLE]

    # The largest error of each prediction on the rest of the data, given both inputs.
    known += rows(INPUTS[1:], future)
    unseen = hankel(trajectory[round((1 - HELD_OUT) * len(trajectory)) :], depth)
    given = np.vstack([unseen[known], unseen[rows(("speed_mps",), range(1))], unseen[-1]])
    predicted = matrix[bounded] @ solved(known, 0 * weights)[0] @ given
    errors = np.abs(predicted - unseen[bounded]).max(axis=1).reshape(len(BOUNDED), -1)
    errors[0] = 0
    if errors[1].max() >= settings.control_margin_m:
        raise InputError(
            f"{source}: predicts the spacing error only to {errors[1].max():.1f} m on the data kept back, "
            f"which uses up the control margin of {settings.control_margin_m:g} m. One linear model covers "
            "only a narrow range of speed and gradient; narrow it, or set controller.preset to default"
        )
    return Reduced(gain, spread, np.maximum.accumulate(errors, axis=1).ravel(), matrix.shape[1])


def problem(settings: CouplingSettings, directions: int) -> Problem:
    """The input is z, and the constraints are `spread @ z`."""
    u, rows = Vector.symbols(z=directions), Vector.symbols(**dict.fromkeys(BOUNDED, settings.horizon_steps))
    soft = dict.fromkeys(BOUNDED[1:], BREACH)
    options = {"qp_tolerance": 1e-6, "qp_barrier": 100.0, "qp_iterations": 100}
    return Problem.dense(u, Vector.symbols("weight"), ca.sumsqr(u.all), rows, soft=soft, **options)
