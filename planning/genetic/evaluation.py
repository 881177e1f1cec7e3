"""Runs batches of driving programmes on the workers. A result never depends on which worker made it."""

import pickle
import threading
from collections.abc import Sequence
from typing import NamedTuple

from ...ocp.target_curve import Figures, fitness
from ..executor import Workers
from .programme import Programme, Task, Trials

_JOBS_PER_WORKER = 3
_kept = threading.local()  # a worker's plant and driver, which take longer to make than to run


class Order(NamedTuple):
    full: bool
    tries: int  # at the pace
    scale: Figures | None = None
    bar: float = float("inf")  # a programme that could not beat this fitness even on time is not paced


def _run_job(job: tuple[bytes, Order, Sequence[Programme]]) -> list[tuple[Programme, Figures]]:
    pickled, order, programmes = job
    if getattr(_kept, "key", None) != (pickled, order.full):
        _kept.trials, _kept.key = Trials(pickle.loads(pickled), order.full), (pickled, order.full)
    trials: Trials = _kept.trials

    def hopeful(on_time: Figures) -> bool:
        return order.scale is None or fitness(on_time, order.scale, trials.task.settings) < order.bar

    return [trials.paced(programme, order.tries, hopeful) for programme in programmes]


class Evaluator:
    def __init__(self, task: Task, workers: Workers) -> None:
        self._pickled, self.workers = pickle.dumps(task), workers

    def __call__(self, programmes: Sequence[Programme], order: Order) -> list[tuple[Programme, Figures]]:
        size = 1 if order.full else -(-len(programmes) // (_JOBS_PER_WORKER * self.workers.count))
        jobs = [(self._pickled, order, programmes[i : i + size]) for i in range(0, len(programmes), size)]
        return [result for results in self.workers.map(_run_job, jobs) for result in results]
