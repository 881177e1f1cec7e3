"""What red signals do to a schedule."""

from contextlib import suppress

import numpy as np

from ...models.errors import InputError
from ...models.journey import Journey
from ...models.line import Array, Line
from ...models.train import Train
from .fastest import fastest
from .timing import leg_times_s

_SHORTEST_M = 5.0  # a signal nearer a stop counts as being there


def after_signals(train: Train, line: Line, journey: Journey, due_s: Array) -> tuple[Array, list[str]]:
    """The arrivals, with notes. Where the task gives no time, they wait for the signals.

    They then allow for a start from rest at each signal, at the pace that the leg has without it.
    """
    if not journey.signals:
        return due_s, []
    line, due_s, notes = journey.restricting(line), np.array(due_s, dtype=float), []
    quickest = fastest(train, line, journey)
    paces = leg_times_s(journey, due_s) / leg_times_s(journey, quickest.arrivals_s)
    for signal in journey.signals:
        leg = int(np.searchsorted(journey.stops_m, signal.at_m, side="right"))
        stop_m, from_m = journey.stops_m[leg], min(signal.at_m, journey.stops_m[leg] - _SHORTEST_M)
        rolling_s = quickest.arrivals_s[leg] - np.interp(
            from_m + _SHORTEST_M, quickest.course.position_m, quickest.time_s
        )
        if journey.time_s is not None:
            if (late_s := signal.clears_at_s + rolling_s - due_s[leg]) >= 1:
                notes.append(
                    f"the signal at {signal.at_m:g} m will make the train at least {late_s:.0f} s late "
                    f"at {line.place(stop_m)}"
                )
            continue
        starting_s = rolling_s
        with suppress(InputError):  # it cannot start there, which the run will show
            onward = Journey(from_m, (stop_m,), (), supervision=journey.supervision)
            starting_s = fastest(train, line, onward).time_s[-1]
        if (wait_s := signal.clears_at_s + paces[leg] * starting_s - due_s[leg]) > 0:
            due_s[leg:] += wait_s
            notes.append(f"the schedule allows {wait_s:.0f} s more for the signal at {signal.at_m:g} m")
    return due_s, notes
