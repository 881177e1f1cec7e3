"""Where the leader must keep further below a limit, so that no follower has to drop back for it.

The safety distance depends on the gradient. Where it shrinks, a follower closes up and so runs faster than
the unit ahead. Each unit passes that on just as the next meets the same gradient, and so it adds up.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from ...codegen.offline.separation import Pair
from ...models.line import Array, Line, step_values
from ...models.train import KMH
from ...models.unit import Unit
from ...ocp.coupling.settings import CouplingSettings

_STEP_S = 1.0
_PROBE_MPS = 0.1
_RESERVE = 1.3  # on the linear estimate, which closed-loop runs exceed by up to a quarter
_MOST_SHARE = 0.2  # of a limit; beyond that a longer gap is the lesser evil


def _response(
    ahead: Unit, own: Unit, settings: CouplingSettings, line: Line, at_m: Array, v: float
) -> tuple[Array, float, float, float]:
    """The distance at each place, the pitch of the two fronts, and its slopes in the two speeds."""
    rates = ahead.brake.rate_mps2, own.brake.rate_mps2
    level, faster, ahead_faster = Pair(ahead, own, settings).safety_distance_m(
        (0, v + _PROBE_MPS * np.array([0, 0, 1]), 0, rates[0]),
        (0, v + _PROBE_MPS * np.array([0, 1, 0]), 0, rates[1]),
    )
    pitch_m = level + settings.control_margin_m + ahead.train.length_m
    distance_m = Pair(ahead, own, settings, line).safety_distance_m(
        (at_m + pitch_m, v, 0, rates[0]), (at_m, v, 0, rates[1])
    )
    return distance_m, pitch_m, (faster - level) / _PROBE_MPS, (ahead_faster - level) / _PROBE_MPS


def _lagged(values: Array, share: float) -> Array:
    """Through a first-order lag, from 0. scipy.signal has this, but would slow the start of every run."""
    found = accumulate(values.tolist(), lambda last, value: last + share * (value - last), initial=0.0)
    return np.fromiter(found, float)[1:]


def overshoots_mps(
    units: Sequence[Unit], settings: CouplingSettings, line: Line, at_m: Array, speed_mps: float
) -> Array:
    """At each place, the most by which any follower is faster than a leader at a steady speed.

    Each keeps the spacing policy, linearised: h_v dv/dt + v = v_ahead - h_a dv_ahead/dt - dh/dt.
    """
    dt = (at_m[1] - at_m[0]) / speed_mps
    responses = {
        pair: _response(*pair, settings, line, at_m, speed_mps) for pair in dict.fromkeys(pairwise(units))
    }
    faster_mps = most_mps = np.zeros_like(at_m)
    for pair in pairwise(units):
        distance_m, pitch_m, own_s, ahead_s = responses[pair]
        ahead_mps = np.interp(at_m + pitch_m, at_m, faster_mps)
        drive = (
            ahead_mps
            - np.diff(ahead_s * ahead_mps + distance_m, prepend=ahead_s * ahead_mps[0] + distance_m[0]) / dt
        )
        faster_mps = _lagged(drive, dt / (own_s + dt))
        most_mps = np.maximum(most_mps, faster_mps)
    return most_mps


def leaders_line(units: Sequence[Unit], settings: CouplingSettings, line: Line) -> Line:
    """The line with each limit lowered by as much as the followers need beyond `headroom_kmh`."""
    headroom_mps, top_mps = KMH * settings.headroom_kmh, min(unit.train.max_speed_mps for unit in units)
    limits_mps, usable = np.minimum(line.limit_mps, top_mps), 1 - settings.speed_tolerance
    starts_m, lowered_mps = (
        line.edges_m[np.flatnonzero(np.diff(limits_mps, prepend=0))],
        line.limit_mps.copy(),
    )
    for limit_mps in np.unique(limits_mps).tolist():
        ceiling_mps = max(usable * limit_mps - KMH * settings.speed_margin_kmh, limit_mps / 2)
        speed_mps = max(min(ceiling_mps - headroom_mps, KMH * settings.cruise_kmh), ceiling_mps / 4)
        at_m = np.arange(0, line.length_m + 2 * speed_mps * _STEP_S, speed_mps * _STEP_S)
        faster_mps = overshoots_mps(units, settings, line, at_m, speed_mps)
        for from_m, to_m in pairwise([*starts_m, line.length_m]):
            if step_values((line.edges_m[:-1], limits_mps), from_m) != limit_mps:
                continue
            under = (at_m >= from_m) & (at_m <= to_m + units[-1].train.length_m)
            needed_mps = min(_RESERVE * faster_mps[under].max(initial=0), _MOST_SHARE * limit_mps)
            if speed_mps + needed_mps > ceiling_mps:
                sections = (line.edges_m[:-1] >= from_m) & (line.edges_m[:-1] < to_m)
                lowered_mps[sections] = limit_mps - max(needed_mps - headroom_mps, 0) / usable
    return replace(line, limit_mps=lowered_mps)
