"""Moves departures by whole seconds, so that one train's braking meets another's traction."""

from collections.abc import Sequence

import numpy as np

from .joint import Run, seconds_of

_MOST_ROUNDS = 20


def best_shifts_s(runs: Sequence[Run], freedom_s: int) -> list[int]:
    """For each leg, by trying one leg after another until none can gain. Running times stay as they are.

    No departure moves by more than the freedom, nor is a dwell cut by more than that, or by more than half.
    """
    seconds = seconds_of(runs) + freedom_s
    powers, shifts = [run.by_second_j(seconds) for run in runs], [0] * len(runs)
    total = np.sum(powers, axis=0)

    def allowed(index: int, shift_s: int) -> bool:
        tried = [*shifts[:index], shift_s, *shifts[index + 1 :]]
        return runs[index].time_s[0] + shift_s >= 0 and all(
            tried[k] - tried[k + 1] <= min(freedom_s, (runs[k + 1].time_s[0] - runs[k].time_s[-1]) / 2)
            for k in range(max(index - 1, 0), min(index + 1, len(runs) - 1))
            if runs[k].train == runs[k + 1].train
        )

    for _ in range(_MOST_ROUNDS):
        before = list(shifts)
        for index, power in enumerate(powers):
            rest = total - np.roll(power, shifts[index])
            tried = (one for one in range(-freedom_s, freedom_s + 1) if allowed(index, one))
            drawn = {one: round(np.maximum(rest + np.roll(power, one), 0).sum()) for one in tried}
            shifts[index] = min(drawn, key=lambda one: (drawn[one], abs(one)))
            total = rest + np.roll(power, shifts[index])
        if shifts == before:
            break
    return shifts
