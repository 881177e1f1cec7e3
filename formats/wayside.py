"""Tunnels, neutral sections and power limits, from a line's tables or from the keys of a task."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from ..models.errors import InputError
from ..models.journey import Journey
from ..models.line import Array, Line
from ..models.train import Train
from ..models.wayside import PowerLimit, Tunnel, disjoint
from ..ocp.problem import Section
from .columns import named
from .notes import note
from .sheets import title
from .table import Table
from .validation import NonNegative

CROSS_SECTIONS_M2 = (8.0, 1000.0)
MOST_STRETCHES = 10_000
_NEUTRAL_TITLES = ("neutral", "dead", "phase")
_Power = Annotated[float, Field(ge=0, le=1e6)]


class Stretch(Section):
    from_m: NonNegative
    """Where it begins."""
    to_m: NonNegative
    """Where it ends."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.from_m >= self.to_m:
            raise ValueError("from_m must be before to_m")
        return self


class TunnelKeys(Stretch):
    cross_section_m2: float = Field(ge=CROSS_SECTIONS_M2[0], le=CROSS_SECTIONS_M2[1])
    """The tunnel's cross-section."""


class PowerLimitKeys(Stretch):
    traction_kw: _Power | None = None
    """The most power for traction."""
    regeneration_kw: _Power | None = None
    """The most power of the dynamic brake."""

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        if self.traction_kw is None and self.regeneration_kw is None:
            raise ValueError("give traction_kw, regeneration_kw or both")
        return self

    def limit(self) -> PowerLimit:
        powers_w = (np.inf if kw is None else 1e3 * kw for kw in (self.traction_kw, self.regeneration_kw))
        return PowerLimit(self.from_m, self.to_m, *powers_w)


def equipped(
    line: Line, label: object, tunnels: Iterable[Tunnel] = (), limits: Iterable[PowerLimit] = ()
) -> Line:
    """The line with these besides its own. What lies partly beyond an end is cut there."""
    tunnels, limits = sorted([*line.tunnels, *tunnels]), [*line.power_limits, *limits]
    if len(tunnels) + len(limits) > MOST_STRETCHES:
        raise InputError(f"{label}: has more than {MOST_STRETCHES} tunnels and power limits")
    stretches: list[Tunnel | PowerLimit] = [*tunnels, *limits]
    for one in stretches:
        if one.to_m <= 0 or one.from_m >= line.length_m:
            words = one.words if isinstance(one, PowerLimit) else "tunnel"
            raise InputError(
                f"{label}: the {words} from {one.from_m:g} to {one.to_m:g} m is not on {line.name}, "
                f"which is {line.length_m:g} m long"
            )
    for before, after in pairwise(tunnels):
        if after.from_m < before.to_m - 1e-6:
            raise InputError(
                f"{label}: two tunnels overlap, from {after.from_m:g} to {min(before.to_m, after.to_m):g} m"
            )
    ends_m = [0.0, *(one.to_m for one in tunnels)]
    return replace(
        line,
        tunnels=tuple(
            Tunnel(max(one.from_m, end_m), min(one.to_m, line.length_m), one.cross_section_m2)
            for one, end_m in zip(tunnels, ends_m, strict=False)
        ),
        power_limits=disjoint(
            PowerLimit(max(one.from_m, 0), min(one.to_m, line.length_m), *one[2:]) for one in limits
        ),
    )


def _is_neutral(table: Table) -> bool:
    return any(word in title(table.path) for word in _NEUTRAL_TITLES)


def is_wayside(table: Table) -> bool:
    quantities = ("cross_section", "traction", "regeneration")
    others = any(map(table.has, ("gradient", "elevation", "speed_limit")))
    return not others and (_is_neutral(table) or any(map(table.has, quantities)))


def _powers_w(table: Table, quantity: str) -> Array:
    """An empty cell is no limit."""
    if not table.find(named(quantity)):
        return np.full(len(table.rows), 0.0 if _is_neutral(table) else np.inf)
    name, power_w = table.quantity(quantity, blank=np.inf)
    table.refuse(power_w < 0, f"{name} is negative")
    return power_w


def with_table(line: Line, table: Table, marks_m: tuple[Array, Array]) -> Line:
    """`marks_m` has both ends of each row."""
    from_m, to_m = np.sort([line.from_marks(marks) for marks in marks_m], axis=0)
    table.refuse(~np.isfinite(to_m - from_m), "needs an end too, in a column such as to_m or length_m")
    table.refuse(from_m == to_m, "has no length")
    if not (inside := (to_m > 0) & (from_m < line.length_m)).all():
        first = table.lines[inside.argmin()]
        note(f"{table.path.name}: what lies outside the limits is left out, first in line {first}")
    if table.has("cross_section"):
        name, area_m2 = table.quantity("cross_section")
        least, most = CROSS_SECTIONS_M2
        table.refuse((area_m2 < least) | (area_m2 > most), f"{name} must be from {least:g} to {most:g}")
        rows = np.column_stack([from_m, to_m, area_m2])[inside]
        return equipped(line, table.path, tunnels=(Tunnel(*row) for row in rows.tolist()))
    rows = np.column_stack([from_m, to_m, _powers_w(table, "traction"), _powers_w(table, "regeneration")])[
        inside
    ]
    return equipped(line, table.path, limits=(PowerLimit(*row) for row in rows.tolist()))


def check_wayside(trains: Sequence[Train], line: Line, journey: Journey, gap_m: float) -> None:
    """Refuses a stop with a drive in a neutral section, and notes a tunnel resistance that is assumed."""
    behind_m, name = trains[0].drives[:, :2], trains[0].name
    if len(trains) > 1:  # the gaps of a coupled set vary, so all of it must be clear
        behind_m, name = np.array([[0, sum(one.length_m + gap_m for one in trains) - gap_m]]), "the set"
    rests_m = [journey.start_m] * (not journey.start_speed_mps) + list(journey.stops_m[:-1])
    for at_m in rests_m + [journey.end_m] * (not journey.end_speed_mps):
        noses_m, tails_m = at_m - behind_m.T
        for limit in line.power_limits:
            if not limit.traction_w and ((noses_m >= limit.from_m) & (tails_m < limit.to_m)).any():
                raise InputError(
                    f"{line.name}: at rest at {line.place(at_m)}, {name} would have a drive in the "
                    f"neutral section from {limit.from_m:g} to {limit.to_m:g} m"
                )
    for one in dict.fromkeys(train.name for train in trains if line.tunnels and not train.tunnel_factors):
        note(f"{one}: has no tunnel resistance of its own, so usual tunnel factors are assumed")
