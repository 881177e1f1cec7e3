"""A follower's sensor of the gap and of the speed ahead, whose readings may be old and off."""

from collections import deque

import numpy as np

from ...formats.plant import PlantSettings
from ...models.train import KMH


class GapSensor:
    def __init__(self, settings: PlantSettings, unit: int) -> None:
        self._settings, self._random = settings, np.random.default_rng([settings.seed, unit, 3])
        self._seen = deque[tuple[float, float, float]]()

    def read(self, time_s: float, gap_m: float, ahead_speed_mps: float) -> dict[str, float]:
        """From the true values now. Those of before the run are taken to be the first."""
        settings, seen = self._settings, self._seen
        seen.append((time_s, gap_m, ahead_speed_mps))
        if settings.gap_delay_s:
            then_s = time_s - settings.gap_delay_s
            while len(seen) > 1 and seen[1][0] <= then_s:
                seen.popleft()
            times_s, *values = zip(*seen, strict=True)
            gap_m, ahead_speed_mps = (float(np.interp(then_s, times_s, one)) for one in values)
        else:
            seen.clear()
        noise_mps = self._random.normal(0, KMH * settings.speed_noise_kmh)
        return {
            "gap_m": gap_m + settings.gap_error_m,
            "ahead_speed_mps": ahead_speed_mps * (1 + settings.ahead_speed_error_percent / 100) + noise_mps,
        }
