"""The person in the plant's cab, who carries out eco-drive's advice."""

from collections import deque
from typing import Any

import numpy as np

from ...formats.plant import PlantSettings
from .simulation import Simulation

LAPSE_S = 5.0
_STREAM = 1  # of random numbers, apart from the sensors'


class Driver:
    """Each change of mode or handle takes a reaction time of its own, and trims of its force take the same.

    Advice that is ignored is taken up after `LAPSE_S`, or with the next change. The driver never ignores
    advice to brake, and never pulls on if that would pass the limit on the speedometer.
    """

    def __init__(self, settings: PlantSettings, train: Simulation, unit: int) -> None:
        self._settings, self._train = settings, train
        self._random = np.random.default_rng([settings.seed, unit, _STREAM])
        self._pending: deque[tuple[float, float, float]] = deque()
        self._position: tuple[str, float] | None = None
        self._reaction_s, self._heeds_at_s = 0.0, -np.inf

    def advise(self, advice: dict[str, Any]) -> None:
        settings, time_s = self._settings, self._train.time_s
        position = advice["mode"], advice["handle"] * (advice["mode"] != "cruise")
        if position != self._position:
            jitter_s = settings.driver_jitter_s * self._random.uniform(-1, 1)
            self._position, self._reaction_s = position, max(settings.driver_delay_s + jitter_s, 0)
            ignores = 100 * self._random.random() < settings.driver_ignores_percent
            self._heeds_at_s = time_s + LAPSE_S * ignores
        if (
            time_s < self._heeds_at_s
            and advice["drive"] >= 0 == advice["air_brake"]
            and not self._would_overspeed()
        ):
            return
        self._heeds_at_s = -np.inf
        self._pending.append((time_s + self._reaction_s, advice["drive"], advice["air_brake"]))

    def _would_overspeed(self) -> bool:
        train = self._train
        rate_mps2 = max(float(train.plant.drive_n.sum()), 0) / train.train.inertia_kg
        return bool(
            train.totals.speed_mps + rate_mps2 * (LAPSE_S + self._reaction_s) > train.totals.limit_mps
        )

    def drive_to(self, time_s: float) -> None:
        train = self._train
        while self._pending and self._pending[0][0] <= time_s:
            due_s, drive, air_brake = self._pending.popleft()
            if due_s > train.time_s:
                train.advance_to(due_s)
            train.command(drive, air_brake)
        train.advance_to(time_s)
