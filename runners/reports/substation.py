"""The account of the energy of trains on one substation."""

from typing import Any

import numpy as np

from ...models.line import Array
from ...models.train import KWH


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


def figures(flows_kwh: dict[str, Array], interval_s: float) -> dict[str, Any]:
    return {
        "substation_kwh": {name: float(flow.sum()) for name, flow in flows_kwh.items()},
        "substation_peak_kw": float(flows_kwh["drawn"].max()) * KWH / 1e3 / interval_s,
    }
