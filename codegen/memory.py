"""How much memory an instance needs for any route, found by creating instances on routes of several sizes."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .controller import Controller
from .route import SECTION, STOP

_LISTS = (
    "tunnels",
    "power_limits",
    "timing_points",
)  # each entry is smaller than a section, and counts as one


class RouteSize(NamedTuple):
    km: int
    sections: int
    stops: int
    points: int  # of a target curve

    @classmethod
    def of(cls, route: dict[str, Any], options: dict[str, Any]) -> "RouteSize":
        km = math.ceil(route["stops"][-1]["position_m"] / 1e3)
        sections = len(route["sections"]) + sum(len(options[name]) for name in _LISTS)
        return cls(km, sections, len(route["stops"]), len(route.get("target", ())))


class Budget(NamedTuple):
    """In bytes."""

    fixed: int
    each: RouteSize

    def for_route(self, size: RouteSize) -> int:
        return self.fixed + int(np.dot(self.each, size))


LARGEST = RouteSize(20, 200, 10, 200)
"""The route that the header's plain size is for."""
_SMALL, _MORE = RouteSize(2, 1, 1, 2), RouteSize(8, 32, 32, 32)
_ROUNDING = Budget(1000, RouteSize(0, 0, 128, 0))  # each table, and each leg's part of it, is rounded up
_ACADOS_MARGIN = 1.1  # its builds for other processors pad their matrices differently


def _bytes(like: Controller, size: RouteSize, end_speed_mps: float) -> int:
    def along(count: int) -> Any:
        return np.linspace(0, 1e3 * size.km, count)

    route = {
        "sections": SECTION.rows(
            along(size.sections + 1)[:-1], *np.outer([0, 0, 20], np.ones(size.sections))
        ),
        "stops": STOP.rows(along(size.stops + 1)[1:], *np.zeros((2, size.stops))),
        "end_speed_mps": end_speed_mps,
    }
    if "target" in like.route:
        point: Any = next(member.kind for member in like.design.route.members if member.name == "target")
        blank = {member.name: 0.0 for member in point.members}
        route["target"] = [blank | {"position_m": at, "speed_mps": 10.0} for at in along(size.points)]
    return Controller(
        like.design, route, like.settings, like.options | dict.fromkeys(_LISTS, ())
    ).memory_bytes


def budget(roles: Sequence[Controller]) -> Budget:
    """Enough for each of these instances of one design, on this machine or one with shorter pointers."""
    sizes = [
        _SMALL,
        *(RouteSize(*row) for row in (_SMALL + np.diag(_MORE)).tolist()),
        _SMALL._replace(points=0),
    ]
    found = np.array(
        [[_bytes(like, size, end) for size in sizes] for like, end in itertools.product(roles, (0.0, 5.0))]
    )
    slopes = (found[:, 1:-1] - found[:, :1]) / _MORE
    each = np.ceil(slopes).max(axis=0).astype(int)
    # Each instance by its own slopes, or the sum would fall short on a route smaller than these.
    fixed = (found - slopes @ np.transpose(sizes)).max() * (
        _ACADOS_MARGIN if roles[0].design.needs_acados else 1
    )
    return Budget(math.ceil(fixed) + _ROUNDING.fixed, RouteSize(*(each + _ROUNDING.each).tolist()))
