"""How driving programmes are drawn, crossed and mutated. All chance comes from `random`, as DEAP's does."""

import math
import random

from deap import tools

from ...codegen.offline.driver import REGIME
from .programme import Gene, Programme, Task

_GENE_M = 1600.0
_FEWEST_GENES, _MOST_GENES = 8, 64
_REGIMES = [REGIME.number(name) for name in ("power", "cruise", "coast", "brake")]
_REGIME_ODDS = (1, 10, 3, 2)
STYLE_RANGES = ((0.1, 1.0), (0.05, 1.0), (0.05, 0.8), (4.0, 120.0), (1.0, 5.0))
SPEED_RANGE = (0.2, 2.0)


def gene_count(task: Task) -> int:
    distance_m = task.journey.end_m - task.journey.start_m
    wanted = max(round(distance_m / _GENE_M), 4 * len(task.journey.stops_m))
    return task.settings.genes or min(max(wanted, _FEWEST_GENES), _MOST_GENES)


def spacing_m(task: Task) -> float:
    return (task.journey.end_m - task.journey.start_m) / gene_count(task)


def _nudged(value: float, bounds: tuple[float, float], most: float) -> float:
    """By a random factor, whose spread is itself random so that both fine and coarse steps occur."""
    return min(max(value * math.exp(random.gauss(0, most * 20 ** -random.random())), bounds[0]), bounds[1])


def _regime() -> float:
    return random.choices(_REGIMES, _REGIME_ODDS)[0]


def drawn(task: Task, like: Programme) -> Programme:
    """Random regimes, in about the style and at the pace of another programme."""
    genes = tuple(
        (
            task.journey.start_m + spacing_m(task) * (index + random.uniform(-0.5, 0.5)),
            _regime(),
            random.randint(5, 8),
            _nudged(1.0, SPEED_RANGE, 0.2),
        )
        for index in range(gene_count(task))
    )
    style = tuple(_nudged(value, bounds, 0.5) for value, bounds in zip(like.style, STYLE_RANGES, strict=True))
    return like._replace(style=style, genes=genes)


def crossed(first: Programme, second: Programme) -> Programme:
    """The first, with the second's genes over a stretch of the line, and a style between the two."""
    genes, _ = tools.cxTwoPoint(list(first.genes), list(second.genes))
    style = tuple(random.choice(pair) for pair in zip(first.style, second.style, strict=True))
    return first._replace(style=style, genes=tuple(sorted(genes)))


def _mutated_gene(task: Task, genes: list[Gene], index: int) -> None:
    start_m, regime, notch, speed = genes[index]
    journey, chance = task.journey, random.random()
    if chance < 0.35:
        start_m += random.gauss(0, spacing_m(task) * 30 ** -random.random())
    elif chance < 0.5:
        regime = random.choice([other for other in _REGIMES if other != regime])
    elif chance < 0.6:
        notch = min(max(notch + random.choice((-2, -1, 1, 2, 8)), 1), 8)
    elif chance < 0.8:
        speed = _nudged(speed, SPEED_RANGE, 0.2)
    elif chance < 0.87:  # a stretch of the line goes faster or slower
        factor, last = _nudged(1.0, SPEED_RANGE, 0.15), index + random.randint(2, 8)
        speed *= factor
        genes[index:last] = [(*gene[:3], factor * gene[3]) for gene in genes[index:last]]
    elif chance < 0.93:
        _, regime, notch, speed = genes[min(max(index + random.choice((-1, 1)), 0), len(genes) - 1)]
    else:  # the gene leaves its place to split another
        start_m, _, notch, speed = random.choice(genes)
        start_m, regime = start_m + random.uniform(-0.5, 0.5) * spacing_m(task), _regime()
    genes[index] = (min(max(start_m, journey.start_m - 1), journey.end_m), regime, notch, speed)


def mutated(task: Task, programme: Programme, changes: float) -> Programme:
    """With at least one change, and about this many."""
    genes, style = list(programme.genes), list(programme.style)
    while True:
        if random.random() < 0.15:
            which = random.randrange(len(style))
            style[which] = _nudged(style[which], STYLE_RANGES[which], 0.4)
        else:
            _mutated_gene(task, genes, random.randrange(len(genes)))
        if random.random() < 1 / changes:
            return programme._replace(style=tuple(style), genes=tuple(sorted(genes)))
