"""Tunnels and power limits: the stretches of a line that change what a train's air and drives do."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

USUAL_TUNNEL_FACTORS = ((24.0, 2.25), (40.0, 1.6))
"""By the cross-section in m². They are those of the Stadler FLIRT in TTOBench."""
_USUAL_EXPONENT = -1.45  # of the cross-section, in what a tunnel adds; it joins those two
_MOST_FACTOR = 20.0


class Tunnel(NamedTuple):
    from_m: float
    to_m: float
    cross_section_m2: float


class PowerLimit(NamedTuple):
    """Of the whole train, at the wheel. A neutral section allows none."""

    from_m: float
    to_m: float
    traction_w: float = 0.0
    regeneration_w: float = 0.0

    @property
    def words(self) -> str:
        return "power limit" if self.traction_w else "neutral section"


def tunnel_factor(factors: tuple[tuple[float, float], ...], cross_section_m2: float) -> float:
    """On the air resistance. What a tunnel adds is a power of the cross-section between a table's rows, and
    the usual power beyond them."""
    areas, given = np.transpose(factors or USUAL_TUNNEL_FACTORS)
    nearest = float(np.clip(cross_section_m2, areas[0], areas[-1]))
    added = math.exp(np.interp(math.log(nearest), np.log(areas), np.log(np.maximum(given - 1, 1e-12))))
    return min(1 + added * (cross_section_m2 / nearest) ** _USUAL_EXPONENT, _MOST_FACTOR)


def disjoint(limits: Iterable[PowerLimit]) -> tuple[PowerLimit, ...]:
    """In order. Where several overlap, the lowest of each power holds."""
    coming, held, pieces = sorted(limits, reverse=True), list[PowerLimit](), []
    for from_m, to_m in pairwise(sorted({at_m for limit in coming for at_m in limit[:2]})):
        while coming and coming[-1].from_m <= from_m:
            held.append(coming.pop())
        if held := [limit for limit in held if limit.to_m > from_m]:
            powers_w = min(one.traction_w for one in held), min(one.regeneration_w for one in held)
            pieces.append(PowerLimit(from_m, to_m, *powers_w))
    return tuple(pieces)
