"""The search for a programme: first on a grouped model, then on the full plant."""

import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from deap import base, tools

from ...ocp.target_curve import INFEASIBLE, Figures, fitness
from ..checkpoint import Checkpoint
from . import variation
from .evaluation import Evaluator, Order
from .programme import Programme, Task
from .strategy import Strategy

_CROSSOVER = (0.3, 0.9)  # the chance for the best, and for the average or worse
_CHANGES = (1.2, 3.0)  # the mean number of mutations, likewise
_FULL_POPULATION = 12
_FULL_COST = 40  # of a run on the full plant, in grouped runs; for the progress bar
_PACED = 3


class _Single(base.Fitness):
    weights = (-1.0,)


class _Triple(base.Fitness):
    weights = (-1.0, -1.0, -1.0)


@dataclass
class Individual:
    programme: Programme
    figures: Figures
    fitness: Any

    @property
    def value(self) -> float:
        return float(self.fitness.values[0])


@contextmanager
def _seeded(seed: str) -> Iterator[None]:
    """Each generation has its own seed, so a checkpoint needs no state of chance."""
    state = random.getstate()
    random.seed(seed)
    try:
        yield
    finally:
        random.setstate(state)


def adapted(rates: tuple[float, float], value: float, best: float, mean: float) -> float:
    """The second rate for a fitness at or above the mean, falling linearly to the first for the best."""
    share = min(max((value - best) / (mean - best), 0), 1) if mean > best else 1
    return rates[0] + share * (rates[1] - rates[0])


class Search:
    """`scales` are the rule-based driver's figures on the grouped and on the full plant.

    The `known` programmes join the first generation.
    """

    def __init__(
        self,
        task: Task,
        evaluate: Evaluator,
        like: Programme,
        known: list[Programme],
        scales: tuple[Figures, Figures],
    ) -> None:
        self.task, self.settings, self._evaluate = task, task.settings, evaluate
        self.like, self.known, self.scales = like, known, scales
        self.population: list[Individual] = []
        self.history: list[float] = []  # the best fitness of each generation
        self._strategy: Strategy | None = None

    @property
    def candidates(self) -> int:
        """How many programmes the search tries on the grouped model."""
        return self.settings.population * self.settings.generations

    def _full(self, generation: int) -> bool:
        return generation >= self.settings.generations

    def _individual(self, programme: Programme, figures: Figures, full: bool) -> Individual:
        if not self.settings.pareto:
            return Individual(
                programme, figures, _Single((fitness(figures, self.scales[full], self.settings),))
            )
        aims = figures.time_s, figures.energy_j, max(figures.tension_n, figures.compression_n)
        return Individual(programme, figures, _Triple(tuple(aim + 1e13 * figures.breach for aim in aims)))

    def _child(self, best: float, mean: float) -> Programme:
        settings = self.settings
        if settings.rates == "random":
            return variation.drawn(self.task, self.like)
        if settings.pareto:
            first, second = random.sample(self.population, 2)
            pace = tuple(speed * random.lognormvariate(0, 0.04) for speed in first.programme.pace_mps)
            child = first.programme._replace(pace_mps=pace)
        else:
            first, second = tools.selTournament(self.population, 2, tournsize=2)
            child = first.programme
        crossover, changes = (
            adapted(rates, first.value, best, mean)
            if settings.rates == "adaptive" and not settings.pareto
            else fmean(rates)
            for rates in (_CROSSOVER, _CHANGES)
        )
        if random.random() < crossover:
            child = variation.crossed(child, second.programme)
        return variation.mutated(self.task, child, changes)

    def _survivors(self, candidates: Sequence[Individual], count: int) -> list[Individual]:
        distinct = list({one.fitness.values: one for one in reversed(candidates)}.values())
        return (tools.selNSGA2 if self.settings.pareto else tools.selBest)(distinct, count)

    def _generation(self, number: int) -> None:
        settings, full = self.settings, self._full(number)
        size, parents = (
            min(settings.population, _FULL_POPULATION) if full else settings.population,
            self.population,
        )
        order = Order(full, 1 if settings.pareto else 4)
        sampled = settings.rates == "cma-es" and number > 0 and not full
        if number == 0:
            known = self.known
            varied = [
                variation.mutated(self.task, seed, _CHANGES[1]) for seed in (known * size)[: 2 * size // 5]
            ]
            programmes = [*known, *varied, *(variation.drawn(self.task, self.like) for _ in range(size))][
                :size
            ]
            if settings.pareto:
                programmes = [
                    p._replace(pace_mps=(random.uniform(0.4, 1.1) * self.task.top_mps,)) for p in programmes
                ]
        elif number == settings.generations:
            programmes, parents = (
                [one.programme for one in self._survivors(parents, 2 * size if settings.pareto else size)],
                [],
            )
        else:
            values = [min(one.value, INFEASIBLE) for one in parents]
            if sampled:
                self._strategy = self._strategy or Strategy(self.task, parents[0].programme, size)
                programmes = self._strategy.ask(parents[0].programme)
            else:
                programmes = [self._child(min(values), fmean(values)) for _ in range(size)]
            # CMA-ES learns from the order of all of its candidates, so it needs each one paced.
            if not (settings.pareto or sampled) and len(parents) == size:
                order = order._replace(scale=self.scales[full], bar=parents[-1].value)
        children = [self._individual(*result, full) for result in self._evaluate(programmes, order)]
        if sampled and self._strategy:
            self._strategy.tell(sorted(range(size), key=lambda index: children[index].value))
        self.population = self._survivors([*parents, *children], max(size, len(programmes)))
        self.history.append(min(one.value for one in self.population))

    def step(self) -> None:
        with _seeded(f"{self.settings.seed}/{len(self.history)}"):
            self._generation(len(self.history))

    def add_punctual(self) -> None:
        """No point of a front need be on time, so those nearest to it are paced until they are."""
        nearest = sorted(
            self.population, key=lambda one: (one.figures.breach, one.figures.late_s + one.figures.early_s)
        )
        programmes = [self.like, *(one.programme for one in nearest[:_PACED])]
        self.population += [
            self._individual(*found, True) for found in self._evaluate(programmes, Order(True, 5))
        ]

    def run(self, checkpoint: Checkpoint, progress: Callable[[float], None]) -> None:
        settings = self.settings
        if saved := checkpoint.load():
            self.history, full = saved["history"], self._full(len(saved["history"]) - 1)
            self.population = [
                self._individual(Programme.of(*one), Figures(*figures), full)
                for one, figures in saved["population"]
            ]
            if saved["strategy"]:
                origin, rankings = saved["strategy"]
                self._strategy = Strategy(self.task, Programme.of(*origin), settings.population)
                for ranking in rankings:
                    self._strategy.ask(self.like)
                    self._strategy.tell(ranking)
        on_full = 1 if settings.pareto else 1 + settings.full_generations
        costs = [settings.population] * settings.generations + [_FULL_POPULATION * _FULL_COST] * on_full
        for number in range(len(self.history), len(costs)):
            self.step()
            population = [(one.programme, one.figures) for one in self.population]
            strategy = self._strategy and (self._strategy.origin, self._strategy.rankings)
            checkpoint.save({"history": self.history, "population": population, "strategy": strategy})
            progress(sum(costs[: number + 1]) / sum(costs))
