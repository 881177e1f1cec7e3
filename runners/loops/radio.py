"""A one-way radio link whose messages may be late, lost or cut off."""

import math
from typing import Any

import numpy as np

from ...formats.coupling import Messages


class Link:
    def __init__(self, settings: Messages, seed: list[int], first: dict[str, Any]) -> None:
        self._settings, self._random = settings, np.random.default_rng(seed)
        self._newest, self._flying = (-math.inf, first), list[tuple[float, float, dict[str, Any]]]()

    def send(self, time_s: float, message: dict[str, Any]) -> None:
        link, (chance, share) = self._settings, self._random.random(2)
        cut = link.cut_from_s is not None and link.cut_from_s <= time_s < (link.cut_until_s or math.inf)
        if not cut and 100 * chance >= link.loss_percent:
            self._flying.append((time_s + link.delay_s + share * link.jitter_s - 1e-9, time_s, message))

    def newest(self, time_s: float) -> dict[str, Any]:
        """Of those that have arrived, the one sent last."""
        for due_s, sent_s, message in self._flying:
            if due_s <= time_s and sent_s > self._newest[0]:
                self._newest = sent_s, message
        self._flying = [entry for entry in self._flying if entry[0] > time_s]
        return self._newest[1]
