"""Tells a controller of the task's signals and temporary limits, as the train comes to them."""

from ...codegen.controller import Controller
from ...models.journey import Journey, Signal
from ...ocp.onboard import MOST_LIMITS


class Dispatcher:
    def __init__(self, journey: Journey, controller: Controller) -> None:
        self._journey, self._controller = journey, controller
        self._unknown = sorted(journey.temporary_limits, key=lambda limit: limit.known_at_m)
        self._ends_m: dict[int, float] = {}  # of the limit in each slot; the one furthest behind gives way
        self._red: Signal | None = None

    def update(self, time_s: float, furthest_m: float) -> None:
        order = self._controller.order
        while self._unknown and self._unknown[0].known_at_m <= furthest_m:
            limit = self._unknown.pop(0)
            slot = min(range(MOST_LIMITS), key=lambda slot: self._ends_m.get(slot, -1))
            self._ends_m[slot] = limit.to_m
            order("add_limit", slot, limit.from_m, limit.to_m, limit.limit_mps)

        red = next((signal for signal in self._journey.signals if signal.clears_at_s > time_s), None)
        if red is not self._red and red:
            order("set_authority", red.at_m, red.clears_at_s * red.time_known)
        elif red is not self._red:
            order("lift_authority")
        self._red = red
