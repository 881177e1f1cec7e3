"""What a controller is told of the plant, with the errors of the scenario's sensors."""

import numpy as np
from numpy.typing import ArrayLike

from ...formats.plant import PlantSettings
from ...models.line import Array
from ...models.train import KMH

_DRIFT = 0.05  # of the distance run, with which the error that a balise corrects builds up


class Sensors:
    def __init__(self, settings: PlantSettings, unit: int) -> None:
        self._settings, self._random = settings, np.random.default_rng([settings.seed, unit])
        self._balises = list(settings.balises or [])  # not yet passed

    def speed(self, speed_mps: ArrayLike) -> Array:
        noise_mps = self._random.normal(0, KMH * self._settings.speed_noise_kmh, np.shape(speed_mps))
        return np.multiply(speed_mps, 1 + self._settings.speed_error_percent / 100) + noise_mps

    def force(self, force_n: ArrayLike) -> Array:
        settings = self._settings
        return np.multiply(force_n, settings.forces_measured * (1 + settings.force_error_percent / 100))

    def acceleration(self, acceleration_mps2: float) -> float:
        noise_mps2 = self._settings.acceleration_noise_mps2
        if not self._settings.forces_measured:
            return 0.0
        return acceleration_mps2 + (self._random.normal(0, noise_mps2) if noise_mps2 else 0.0)

    def position(self, position_m: float) -> tuple[float, float]:
        """The reading, and the correction that is announced with it."""
        announced_m = sum(b.correction_m for b in self._balises if b.announced and b.at_m <= position_m)
        self._balises = [balise for balise in self._balises if balise.at_m > position_m]
        error_m = self._random.normal(0, self._settings.position_noise_m)
        for balise in self._balises:
            drifted_m = max(abs(balise.correction_m) - _DRIFT * (balise.at_m - position_m), 0)
            error_m -= np.copysign(drifted_m, balise.correction_m)
        return position_m + error_m, announced_m
