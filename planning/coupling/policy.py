"""Trains the learned baseline of virtual coupling: a policy search by CMA-ES, on cruising alone."""

import numpy as np

from ...codegen.offline.separation import Pair
from ...models.train import KMH
from ...models.unit import Unit
from ...ocp.coupling.following import BREACH
from ...ocp.coupling.settings import HIDDEN_NEURONS, CouplingSettings

CRUISE_MPS = 15 * KMH
_TRIAL_S = 40.0
_STARTS = ((8.0, 0.0), (2.0, -0.5), (-2.0, 0.0), (0.5, 0.3))  # spacing error and excess speed
_POPULATION = 20


def trained(ahead: Unit, own: Unit, settings: CouplingSettings) -> list[float]:
    """The weights of the network with the lowest cost found."""
    from deap import cma

    pair, steps = Pair(ahead, own, settings), round(_TRIAL_S / settings.step_s)
    trials = [
        pair.trial(
            speed_mps=CRUISE_MPS,
            faster_mps=faster,
            spacing_error_m=error,
            steps=steps,
            breach_price=BREACH.linear,
        )
        for error, faster in _STARTS
    ]
    random = np.random.default_rng(settings.seed)
    search = cma.Strategy(random.normal(0, 0.3, 5 * HIDDEN_NEURONS), 0.3, lambda_=_POPULATION)
    best = _Candidate(search.centroid, np.inf)
    for _ in range(settings.generations):
        # Strategy.generate would draw from NumPy's global generator.
        draws = (
            search.centroid + search.sigma * random.standard_normal((_POPULATION, search.dim)) @ search.BD.T
        )
        population = [
            _Candidate(weights, sum(np.log1p(trial(weights)) for trial in trials)) for weights in draws
        ]
        search.update(population)
        best = max(best, population[0], key=lambda candidate: candidate.fitness)
    return list(best)


class _Candidate(list[float]):
    def __init__(self, weights: np.ndarray, cost: float) -> None:
        super().__init__(weights.tolist())
        self.fitness = -cost
