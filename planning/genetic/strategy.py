"""CMA-ES over driving programmes, from DEAP. A point is the change that is made to a first programme."""

import math
import random
from typing import Any

import numpy as np
from deap import cma

from ...codegen.offline.driver import REGIME
from ...models.line import Array
from .programme import Programme, Task
from .variation import SPEED_RANGE, STYLE_RANGES, spacing_m

_BY_EFFORT = [REGIME.number(name) for name in ("brake", "coast", "cruise", "power")]
_FIRST_STEP = 0.25  # the best of 0.1, 0.25 and 0.5 on two lines of three
# What a step of 1 changes: a gene's start in spacings, its regime, its notch, and the logarithms of the rest.
_START, _REGIME, _NOTCH, _SPEED, _STYLE = 0.3, 0.5, 1.0, 0.05, 0.15


class _Ranked(list[float]):
    fitness: int  # DEAP prefers the higher


class Strategy:
    """`rankings` has the order of each generation so far, which is all that is needed to resume."""

    def __init__(self, task: Task, origin: Programme, size: int) -> None:
        self._task, self.origin = task, origin
        self.rankings: list[list[int]] = []
        self._points: list[_Ranked] = []
        zeros = np.zeros(len(origin.style) + 4 * len(origin.genes))
        self._cma: Any = cma.Strategy(zeros, _FIRST_STEP, lambda_=size)

    def _programme(self, point: Array, like: Programme) -> Programme:
        origin, count = self.origin, len(self.origin.style)
        style = np.clip(origin.style * np.exp(_STYLE * point[:count]), *np.transpose(STYLE_RANGES))
        genes = []
        for (start_m, regime, notch, speed), step in zip(
            origin.genes, point[count:].reshape(-1, 4), strict=True
        ):
            effort = _BY_EFFORT.index(int(regime)) + round(_REGIME * step[1])
            genes.append(
                (
                    start_m + _START * step[0] * spacing_m(self._task),
                    _BY_EFFORT[min(max(effort, 0), len(_BY_EFFORT) - 1)],
                    np.clip(notch + round(_NOTCH * step[2]), 1, 8),
                    np.clip(speed * math.exp(_SPEED * step[3]), *SPEED_RANGE),
                )
            )
        return like._replace(
            style=tuple(style.tolist()), genes=tuple(sorted(map(tuple, np.array(genes).tolist())))
        )

    def ask(self, like: Programme) -> list[Programme]:
        """The next generation, at the pace of `like`."""
        seed = random.Random(f"{self._task.settings.seed}/{len(self.rankings)}").getrandbits(32)
        normal = np.random.default_rng(seed).standard_normal((self._cma.lambda_, self._cma.dim))
        points = self._cma.centroid + self._cma.sigma * normal @ self._cma.BD.T
        self._points = [_Ranked(point) for point in points]
        return [self._programme(point, like) for point in points]

    def tell(self, ranking: list[int]) -> None:
        """The indices of that generation, the fittest first."""
        for rank, index in enumerate(ranking):
            self._points[index].fitness = -rank
        self._cma.update(self._points)
        self.rankings.append(ranking)
