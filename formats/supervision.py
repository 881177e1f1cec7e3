"""What `task.supervision` makes of a scenario's trains and line."""

from collections.abc import Sequence

import numpy as np

from ..models.errors import InputError
from ..models.etcs import LEAST_DECELERATION_MPS2, MOST_STEPS, RELEASE_KMH, Supervision, gradient_mps2
from ..models.journey import Journey
from ..models.line import Line
from ..models.train import KMH, Train
from .task import Task


def supervision(
    task: Task, trains: Sequence[Train], line: Line, journey: Journey, origin: object
) -> Supervision | None:
    def fault(cause: str) -> InputError:
        return InputError(f"{origin}: task.supervision: {cause}")

    if task.supervision != "etcs":
        return None
    for train in trains:
        if train.etcs is None:
            raise fault(
                f"{train.name} has no ETCS data; give its TOML file an [etcs] table, "
                "or its TTOBench file 'ETCS braking data'"
            )
    release_mps = KMH * (task.release_speed_kmh or RELEASE_KMH)
    found = Supervision.of([train.etcs for train in trains if train.etcs], line, release_mps)
    if len(found.from_mps) > MOST_STEPS:
        raise fault(f"the units' decelerations change at more than {MOST_STEPS} speeds in all")

    top_mps = min(float(line.limit_mps.max()), max(train.max_speed_mps for train in trains))
    behind_m = journey.start_m - max(train.length_m for train in trains)
    passed = (line.edges_m[1:] > behind_m) & (line.edges_m[:-1] < journey.end_m)
    steepest = int(np.where(passed, line.gradient, np.inf).argmin())
    for name, rates in (("safe emergency", found.safe_mps2), ("service", found.service_mps2)):
        weakest = min(rate for speed, rate in zip(found.from_mps, rates, strict=True) if speed < top_mps)
        if weakest + gradient_mps2(line.gradient)[steepest] < LEAST_DECELERATION_MPS2:
            raise fault(
                f"a {name} deceleration of {weakest:.2f} m/s² gives no braking curve on the gradient of "
                f"{1e3 * line.gradient[steepest]:.0f}‰ at {line.place(line.edges_m[steepest])}"
            )
    return found
