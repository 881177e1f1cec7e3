"""Trains on one substation: the supervisor's rule, and the account of their energy."""

from collections.abc import Sequence

import numpy as np

from ...models.line import Array

BRAKING_MODES = ("electric_brake", "brake")


def gamma_for(unit: int, modes: Sequence[str], usual: float, boosted: float) -> float:
    """Rule (19): a train weighs time higher while any other train brakes."""
    return (
        boosted if any(mode in BRAKING_MODES for other, mode in enumerate(modes) if other != unit) else usual
    )


def flows(net_kwh: Array) -> dict[str, Array]:
    """Energy in each interval, from every train's running total (a row per train).

    The substation cannot feed back, so what no train takes at that moment is burnt in resistors.
    """
    steps = np.diff(net_kwh, axis=1)
    wanted, regenerated = np.maximum(steps, 0).sum(axis=0), np.maximum(-steps, 0).sum(axis=0)
    reused = np.minimum(wanted, regenerated)
    return {
        "drawn": wanted - reused,
        "regenerated": regenerated,
        "reused": reused,
        "burnt": regenerated - reused,
    }
