"""The arrivals that a coupled set's leader is given, from the limits that it drives by."""

from dataclasses import dataclass, replace

import numpy as np

from ...codegen.controllers.coupling import option_values, settings_values
from ...codegen.offline.set_timing import flat_out
from ...formats.coupling import TrainSet
from ...models.errors import InputError
from ...models.journey import Journey
from ...models.line import Array, Line
from ...models.train import KMH, Train
from ...ocp.coupling.settings import CouplingSettings
from ..point_mass.fastest import fastest
from ..point_mass.signals import after_signals
from ..point_mass.timing import arrivals_from, lateness_s, leg_times_s, running_times_s, within_margin
from ..point_mass.windows import check_windows, settled
from .formation import highest_start_mps, set_length_m, start_of_set
from .headroom import leaders_line

_END_SPEED_TOLERANCE_MPS = 1 * KMH
_NOTED_LATENESS_S = 1.0
_WINDOW_MARGIN_S = 1.5


@dataclass(frozen=True)
class Timetable:
    settings: CouplingSettings  # as the controllers get them
    shortest_s: Array  # the running time of each leg, flat out
    due_s: Array | None  # None where no time or slack is given: the set then runs flat out
    notes: tuple[str, ...]
    leaders_line: Line | None = None  # if its limits are not the line's own


def timetable(train_set: TrainSet, line: Line, journey: Journey, settings: CouplingSettings) -> Timetable:
    """Raises InputError for a task that is physically impossible."""
    free = _unhindered(train_set, journey.restricting(line), journey, settings)
    free = _with_headroom(free, train_set, line, journey)
    if free.due_s is None:
        return free
    gentle = _gentle(train_set.units[0].train, free.settings)
    due_s, notes = after_signals(
        *within_margin(gentle, line, journey, _margin_mps(settings), settings.speed_tolerance), free.due_s
    )
    return replace(free, due_s=due_s, notes=(*free.notes, *notes))


def _with_headroom(free: Timetable, train_set: TrainSet, line: Line, journey: Journey) -> Timetable:
    """The leader keeps the headroom that the followers need, unless the task then goes worse."""
    if "headroom_kmh" in free.settings.model_fields_set:
        return free
    lower = leaders_line(train_set.units, free.settings, line)
    if (lower.limit_mps == line.limit_mps).all():
        return free
    try:
        roomy = _unhindered(train_set, journey.restricting(lower), journey, free.settings)
    except InputError:
        return free
    if set(roomy.notes) - set(free.notes) or journey.end_speed_mps > _end_limit_mps(
        train_set.units[0].train, lower, journey
    ) * (1 - free.settings.speed_tolerance) - _margin_mps(free.settings):
        return free
    most_kmh = (line.limit_mps - lower.limit_mps).max() / KMH
    note = f"the leader keeps up to {most_kmh:.1f} km/h more below the limits, so that followers can close up"
    return replace(roomy, notes=(*free.notes, note), leaders_line=lower)


def _unhindered(train_set: TrainSet, line: Line, journey: Journey, settings: CouplingSettings) -> Timetable:
    """With every signal clear."""
    units, notes = train_set.units, []
    for train in dict.fromkeys(unit.train for unit in units):
        fastest(train, line, journey)  # refuses in the train's own terms
    if "cruise_kmh" not in settings.model_fields_set and journey.end_speed_mps > KMH * settings.cruise_kmh:
        settings = settings.model_copy(update={"cruise_kmh": journey.end_speed_mps / KMH})
        notes.append(f"no cruise_kmh was given, so it is the end speed of {settings.cruise_kmh:g} km/h")
    notes += _check_start(train_set, line, journey, settings)

    leader = settings_values(settings, line, units, 0, set_length_m(units, settings, line))
    options = option_values(settings, units, line, journey)
    shortest_s, end_mps = flat_out(leader, options, settings.step_s, line, journey)
    ideal = within_margin(_gentle(units[0].train, settings), line, journey, _margin_mps(settings))
    limit_mps = (1 - settings.speed_tolerance) * min(
        leader["top_speed_mps"], _end_limit_mps(units[0].train, line, journey)
    )
    if end_mps < min(journey.end_speed_mps, limit_mps - _margin_mps(settings)) - _END_SPEED_TOLERANCE_MPS:
        notes.append(
            f"task.end_speed_kmh: at the leader's settings the set will pass {journey.end_m:g} m at about "
            f"{end_mps / KMH:.1f} km/h, not {journey.end_speed_mps / KMH:g}"
        )
    if journey.timing_points:
        check_windows(fastest(units[0].train, line, journey), journey)
        given, late = settled(fastest(*ideal), journey, shortest_s, _WINDOW_MARGIN_S)
        return Timetable(settings, shortest_s, np.array(given.arrivals_s), (*notes, *late))
    if journey.time_s is None:
        due_s = arrivals_from(journey, shortest_s * (1 + journey.slack)) if journey.slack else None
        return Timetable(settings, shortest_s, due_s, tuple(notes))

    if journey.arrivals_s is None:
        running_s = shortest_s * (journey.time_s - sum(journey.dwell_s)) / shortest_s.sum()
    else:
        running_s = leg_times_s(journey, journey.arrivals_s)
    for stop_m, late_s in zip(journey.stops_m, lateness_s(shortest_s, running_s), strict=True):
        if late_s >= _NOTED_LATENESS_S:
            _refuse_if_hopeless(ideal, journey, running_s, shortest_s)
            notes.append(
                "the time is too short for the set, "
                f"so it will be about {late_s:.0f} s late at {line.place(stop_m)}"
            )
    return Timetable(settings, shortest_s, arrivals_from(journey, running_s), tuple(notes))


def _margin_mps(settings: CouplingSettings) -> float:
    return KMH * (settings.speed_margin_kmh + settings.headroom_kmh)


def _end_limit_mps(train: Train, line: Line, journey: Journey) -> float:
    under = (line.edges_m[1:] > journey.end_m - max(train.length_m, 1)) & (line.edges_m[:-1] < journey.end_m)
    return float(line.limit_mps[under].min())


def _check_start(train_set: TrainSet, line: Line, journey: Journey, settings: CouplingSettings) -> list[str]:
    """Notes on a start that is too fast for the leader, and on any follower that starts slower."""
    units, start_mps = train_set.units, journey.start_speed_mps
    stop_m = np.inf if len(journey.stops_m) == 1 and journey.end_speed_mps > 0 else journey.stops_m[0]
    most_mps = highest_start_mps(units[0], settings, line, journey.start_m, stop_m, 1.0)
    notes = []
    if start_mps > most_mps * (1 + 1e-9):
        notes.append(
            f"task.start_speed_kmh: from {start_mps / KMH:g} km/h at {journey.start_m:g} m the set will "
            "miss the limit or stop ahead, since it brakes within its limits on force and jerk; "
            f"the most that it can keep them from is {most_mps / KMH:.1f} km/h"
        )
    starts = start_of_set(units, settings, line, journey, train_set.gap_error_m)
    return notes + [
        f"unit {index} starts at {speed_mps / KMH:.0f} km/h for a speed limit there, as do any behind it"
        for index, (_, speed_mps) in enumerate(starts)
        if index and speed_mps < starts[index - 1][1]
    ]


def _gentle(train: Train, settings: CouplingSettings) -> Train:
    """The leader alone at its settings, with all of its effort, no lag and no limit on jerk."""
    return replace(
        train,
        max_speed_mps=min(KMH * settings.cruise_kmh + _margin_mps(settings), train.max_speed_mps),
        max_acceleration_mps2=settings.acceleration_mps2,
        max_deceleration_mps2=settings.braking_mps2,
    )


def _refuse_if_hopeless(
    ideal: tuple[Train, Line, Journey], journey: Journey, running_s: Array, shortest_s: Array
) -> None:
    """A time that an ideal leader could keep is run, late. Any shorter one is refused."""
    try:
        running_times_s(fastest(*ideal), journey)
    except InputError:
        name, leg = ideal[1].name, int(np.argmax(shortest_s - running_s))
        if journey.arrivals_s is not None:
            raise InputError(
                f"{name}: the timetable leaves {running_s[leg]:g} s to run to the stop at "
                f"{ideal[1].place(journey.stops_m[leg])}; "
                f"the shortest possible is {shortest_s[leg]:.1f} s for this set"
            ) from None
        dwell_s = sum(journey.dwell_s)
        dwells = f", with {dwell_s:g} s at stops" if dwell_s else ""
        raise InputError(
            f"{name}: {journey.time_s:g} s is too short; "
            f"the shortest possible is {shortest_s.sum() + dwell_s:.1f} s for this set{dwells}"
        ) from None
