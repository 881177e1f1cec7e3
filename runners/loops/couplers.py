"""Samples a long train with its coupler forces, and judges those forces."""

from typing import Any

import numpy as np

from ..reports import metrics, plots
from ..result import Columns
from .simulation import Simulation

_FORCE_COLUMNS = ("max_tension_kn", "max_compression_kn", "mean_coupler_kn")
_MOST_CHART_POINTS = 4e6  # of the chart by coupler and time; beyond it, neighbouring rows are merged


def _larger(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.where(np.abs(first) >= np.abs(second), first, second)


class CouplerLog:
    def __init__(self, simulation: Simulation, limit_kn: float) -> None:
        self._simulation, self._limit_kn = simulation, limit_kn
        self._samples: list[tuple[float, ...]] = []
        self._extras: list[dict[str, Any]] = []
        self._peaks: list[tuple[float, ...]] = []
        self._rows: list[np.ndarray] = []  # the larger peak of each coupler, over `_stride` samples
        self._stride = 1
        self._worst = (0.0, 0, 0.0)  # the force, the vehicle ahead of it, and the position

    def __len__(self) -> int:
        return len(self._samples)

    def sample(self, **extras: Any) -> None:
        """`extras` become columns of the trace. Peaks are those since the sample before."""
        plant, first = self._simulation.plant, len(self) % self._stride == 0
        self._samples.append(self._simulation.sample())
        self._extras.append(extras)
        if not len(plant.coupler_n):
            return
        peaks_kn = plant.tension_n.max() / 1e3, plant.compression_n.max() / 1e3
        self._peaks.append((*peaks_kn, np.abs(plant.coupler_n).mean() / 1e3))
        row = (_larger(plant.tension_n, -plant.compression_n) / 1e3).astype(np.float32)
        if max(peaks_kn) > self._worst[0]:
            self._worst = (max(peaks_kn), int(np.abs(row).argmax()) + 1, plant.totals.position_m)
        self._rows.append(row if first else _larger(self._rows.pop(), row))
        if len(self) % (2 * self._stride) == 0 and len(self._rows) * len(row) > _MOST_CHART_POINTS:
            self._rows = list(map(_larger, self._rows[::2], self._rows[1::2]))
            self._stride *= 2
        plant.tension_n[:] = plant.compression_n[:] = 0

    def trace(self) -> Columns:
        extras = {name: np.array([row[name] for row in self._extras]) for name in self._extras[0]}
        peaks = dict(zip(_FORCE_COLUMNS, np.transpose(self._peaks), strict=False))
        return metrics.base_trace(self._simulation, self._samples) | extras | peaks

    def judge(self, figures: dict[str, Any]) -> None:
        """Add the peaks to the figures, and any breach of the limit to their violations."""
        if self._peaks:
            tension_kn, compression_kn, _ = np.max(self._peaks, axis=0).tolist()
            figures |= {"peak_tension_kn": tension_kn, "peak_compression_kn": compression_kn}
        if self._worst[0] > self._limit_kn:
            force_kn, vehicle, at_m = self._worst
            figures["violations"].append(
                f"coupler force of {force_kn:.0f} kN behind vehicle {vehicle} "
                f"at {self._simulation.line.place(at_m)}"
            )

    def charts(self, trace: Columns) -> list[plots.Chart]:
        return [plots.couplers(trace, np.array(self._rows), self._limit_kn)] if self._rows else []
