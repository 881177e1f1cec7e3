"""The route as every C controller takes it."""

from collections.abc import Sequence
from typing import Any

from ..models.journey import Journey
from ..models.line import Line
from . import wayside
from .structs import Member, Struct

SECTION = Struct(
    "section",
    "A stretch of track. It lasts until the next one starts; the last one has no end.",
    Member("start_m", "the first is 0; before it the track is level, under the first limit"),
    Member("gradient_permil", "positive when rising"),
    Member("curvature_per_m", "1 / radius; 0 when straight"),
    Member("limit_mps", "holds until the tail has left it"),
)
STOP = Struct(
    "stop",
    "A place where the train's front stops.",
    Member("position_m"),
    Member("arrival_s", "on the clock of the input's time_s; 0 for as early as allowed"),
    Member("dwell_s", "counted from the later of the due and the actual arrival"),
)
ADHESION = Struct(
    "adhesion",
    "At V km/h, wheels pass on this share of their load: coefficient + dry_share (0.161 + 7.5 / (V + 44)).",
    Member("coefficient", "10 for no limit but the train's own", within=(0, 10)),
    Member("dry_share", "1 on dry rail and 0.7 on wet, with no coefficient", within=(0, 10)),
)
LINE_TYPES = (ADHESION, *wayside.TYPES)
"""Those that the options are made of."""
POINT = Struct("point", "A point of a target curve.", Member("position_m"), Member("speed_mps"))
ROUTE = Struct(
    "route",
    "The line and the timetable. They are copied, so they need not outlive the call.",
    Member("sections", "in order", SECTION, pointer=True),
    Member("stops", "in order; the last is the end of the run", STOP, pointer=True),
    Member("end_speed_mps", "at the last stop; 0 to stop there"),
)


def route_with(point: Struct, doc: str) -> Struct:
    return Struct("route", ROUTE.doc, *ROUTE.members, Member("target", doc, point, pointer=True))


def sections(line: Line) -> list[dict[str, float]]:
    return SECTION.rows(line.edges_m[:-1], 1e3 * line.gradient, line.curvature, line.limit_mps)


def route_values(line: Line, journey: Journey, arrivals_s: Sequence[float]) -> dict[str, Any]:
    stops = STOP.rows(journey.stops_m, arrivals_s, (*journey.dwell_s, 0.0))
    return {"sections": sections(line), "stops": stops, "end_speed_mps": journey.end_speed_mps}


def route_with_target(line: Line, journey: Journey, arrivals_s: Sequence[float]) -> dict[str, Any]:
    curve = journey.reference
    target = POINT.rows(curve.position_m, curve.speed_mps) if curve else []
    return route_values(line, journey, arrivals_s) | {"target": target}
