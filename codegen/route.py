"""The route as every C controller takes it."""

from collections.abc import Sequence
from typing import Any

from ..models.journey import Journey
from ..models.line import Line
from .structs import Member, Struct

SECTION = Struct(
    "section",
    "A stretch of track. It lasts until the next one starts; the last one has no end.",
    (
        Member("start_m", "the first is 0; before it the track is level, under the first limit"),
        Member("gradient_permil", "positive when rising"),
        Member("curvature_per_m", "1 / radius; 0 when straight"),
        Member("limit_mps", "holds until the tail has left it"),
    ),
)
STOP = Struct(
    "stop",
    "A place where the train's front stops.",
    (
        Member("position_m"),
        Member("arrival_s", "on the clock of the input's time_s; 0 for as early as allowed"),
        Member("dwell_s", "counted from the later of the due and the actual arrival"),
    ),
)
POINT = Struct("point", "A point of a target curve.", (Member("position_m"), Member("speed_mps")))
ROUTE_MEMBERS = (
    Member("sections", "in order", SECTION, pointer=True),
    Member("stops", "in order; the last is the end of the run", STOP, pointer=True),
    Member("end_speed_mps", "at the last stop; 0 to stop there"),
)
ROUTE_DOC = "The line and the timetable. They are copied, so they need not outlive the call."
ROUTE_WITH_TARGET = Struct(
    "route",
    ROUTE_DOC,
    (*ROUTE_MEMBERS, Member("target", "a curve to follow; may be empty", POINT, pointer=True)),
)


def sections(line: Line) -> list[dict[str, float]]:
    columns = (line.edges_m[:-1], 1e3 * line.gradient, line.curvature, line.limit_mps)
    names = [member.name for member in SECTION.members]
    return [dict(zip(names, row, strict=True)) for row in zip(*(c.tolist() for c in columns), strict=True)]


def route_values(line: Line, journey: Journey, arrivals_s: Sequence[float]) -> dict[str, Any]:
    calls = zip(journey.stops_m, arrivals_s, (*journey.dwell_s, 0.0), strict=True)
    return {
        "sections": sections(line),
        "stops": [{"position_m": at, "arrival_s": float(due), "dwell_s": dwell} for at, due, dwell in calls],
        "end_speed_mps": journey.end_speed_mps,
    }


def route_with_target(line: Line, journey: Journey, arrivals_s: Sequence[float]) -> dict[str, Any]:
    curve = journey.reference
    points = zip(curve.position_m.tolist(), curve.speed_mps.tolist(), strict=True) if curve else ()
    target = [{"position_m": position, "speed_mps": speed} for position, speed in points]
    return route_values(line, journey, arrivals_s) | {"target": target}
