"""What the options of every controller say of its route, since the route's own struct cannot grow."""

import math
from typing import Any

import numpy as np

from ..models.etcs import MOST_STEPS, Supervision
from ..models.journey import Journey
from ..models.line import Line
from ..models.train import Train
from ..models.wayside import tunnel_factor
from .structs import Member, Struct

MOST_DRIVES = 16
UNLIMITED_W = 1e12
_PLACE, _TIME, _SPEED = (0, 1e8), (0, 1e10), (0, 1000)
_CUT_OFF_LAGS = 3  # after which a twentieth of a drive's force is left

ETCS = Struct(
    "etcs",
    "A gamma train's braking under ETCS. Each deceleration holds from its speed on.",
    Member(
        "steps",
        "how many entries of the three tables count; 0 for no supervision",
        "int",
        within=(0, MOST_STEPS),
    ),
    Member("from_mps", "rising from 0", count=MOST_STEPS, within=(0, 1000)),
    Member(
        "safe_mps2",
        "A_brake_safe: the emergency brake, with its correction factors",
        count=MOST_STEPS,
        within=(0, 5),
    ),
    Member("service_mps2", "A_brake_service", count=MOST_STEPS, within=(0, 5)),
    Member("emergency_delay_s", "the longer of T_be and T_traction", within=(0, 120)),
    Member("service_delay_s", "T_bs", within=(0, 120)),
    Member("speed_uncertainty_percent", "which ETCS adds to the speed", within=(0, 20)),
    Member("release_mps", "the curve to a stop or an end of authority falls no lower", within=(0, 100)),
)
TUNNEL = Struct(
    "tunnel",
    "A stretch with a higher air resistance.",
    Member("from_m", within=_PLACE),
    Member("to_m", within=_PLACE),
    Member("factor", "on the term of the resistance that goes with the speed squared", within=(1, 20)),
)
POWER_LIMIT = Struct(
    "power_limit",
    f"On the whole train's power at the wheel: 0 in a neutral section, and {UNLIMITED_W:g} for no limit.",
    Member("from_m", within=_PLACE),
    Member("to_m", within=_PLACE),
    Member("traction_w", within=(0, UNLIMITED_W)),
    Member("regeneration_w", "of the dynamic brake", within=(0, UNLIMITED_W)),
)
TIMING_POINT = Struct(
    "timing_point",
    "When and how fast the front passes a place; 0 for no bound. "
    "At a stop, it leaves no sooner than earliest_s.",
    Member("position_m", within=_PLACE),
    Member("earliest_s", within=_TIME),
    Member("latest_s", within=_TIME),
    Member("min_speed_mps", within=_SPEED),
    Member("max_speed_mps", within=_SPEED),
)
TYPES = (ETCS, TUNNEL, POWER_LIMIT, TIMING_POINT)


def etcs_values(supervision: Supervision | None) -> dict[str, Any]:
    data = supervision or Supervision((), (), (), 0.0, 0.0, 0.0, 0.0)
    spare = [0.0] * (MOST_STEPS - len(data.from_mps))
    return {
        "steps": len(data.from_mps),
        **{name: [*getattr(data, name), *spare] for name in ("from_mps", "safe_mps2", "service_mps2")},
        "emergency_delay_s": data.emergency_delay_s,
        "service_delay_s": data.service_delay_s,
        "speed_uncertainty_percent": 100 * data.speed_uncertainty,
        "release_mps": data.release_mps,
    }


_LISTED = "in order; they are copied"
OPTIONS = (
    Member("etcs", "with this, the train stays under the permitted curve", ETCS, default=etcs_values(None)),
    Member("tunnels", _LISTED, TUNNEL, pointer=True, default=[]),
    Member("power_limits", _LISTED, POWER_LIMIT, pointer=True, default=[]),
    Member("timing_points", _LISTED, TIMING_POINT, pointer=True, default=[]),
)


def power_limits(line: Line) -> list[dict[str, float]]:
    return POWER_LIMIT.rows(*np.minimum(np.reshape(line.power_limits, (-1, 4)), UNLIMITED_W).T)


def _timing_points(journey: Journey) -> list[dict[str, float]]:
    """An arrival is the route's own business, and so is a departure that is late."""
    rows = [
        (one.at_m, one.earliest_s, one.latest_s if one.event == "passing" else 0, one.min_mps, one.max_mps)
        for one in journey.timing_points
        if one.event != "arrival"
    ]
    return TIMING_POINT.rows(*np.nan_to_num(np.reshape(rows, (-1, 5)), posinf=0).T)


def option_values(train: Train, line: Line, journey: Journey | None = None) -> dict[str, Any]:
    tunnels = [(*one[:2], tunnel_factor(train.tunnel_factors, one.cross_section_m2)) for one in line.tunnels]
    return {
        "etcs": etcs_values(journey.supervision if journey else None),
        "tunnels": TUNNEL.rows(*np.reshape(tunnels, (-1, 3)).T),
        "power_limits": power_limits(line),
        "timing_points": _timing_points(journey) if journey else [],
    }


def drive_groups(train: Train) -> dict[str, list[float]]:
    """Neighbouring drives count as one; of very many, the nearest do."""
    noses_m, tails_m, shares = train.drives.T
    gaps_m = np.append(math.inf, noses_m[1:] - tails_m[:-1])
    firsts = sorted(int(i) for i in np.argsort(-gaps_m)[:MOST_DRIVES] if gaps_m[i] > 1e-6)
    return {
        "drive_nose_m": noses_m[firsts].tolist(),
        "drive_tail_m": np.maximum.reduceat(tails_m, firsts).tolist(),
        "drive_share": np.add.reduceat(shares, firsts).tolist(),
    }


def cut_off_s(train: Train) -> float:
    """From a command until every drive has all but followed it."""
    lag_s = max(vehicle.drive_lag_s for vehicle in train.kinds if vehicle.powered)
    return _CUT_OFF_LAGS * lag_s + train.remote_delay_s * any(train.remote)
