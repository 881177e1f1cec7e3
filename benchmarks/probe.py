"""What the speed comparisons share: recorded steps, their timings, and a look inside a controller."""

import ctypes
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from railmpc.codegen.bundle import Step
from railmpc.codegen.controller import Controller
from railmpc.formats import Scenario
from railmpc.runners.loops import closed_loop

Pass = Callable[[], list[tuple[Any, float]]]
"""Gives each of its answers with the time that it took."""
_PASSES = 3
PORTABLE = {"controller.backend": "portable"}
_ROOM = 1 << 16  # doubles


@dataclass(frozen=True)
class Comparison:
    case: str
    peer: str
    ours_s: Sequence[float]
    peer_s: Sequence[float]
    target_ratio: float
    difference: float  # the largest between the two answers
    allowed: float
    measure: str  # of that difference
    build_s: float
    memory_bytes: int
    ablation: bool = False  # the other side is not another solver of the same problem


def recorded(scenario: Scenario) -> tuple[Controller, list[Step], float]:
    """A whole closed loop's steps, and how long it took to set it up, with any generating and compiling."""
    started, loop = time.perf_counter(), closed_loop(scenario)
    build_s = time.perf_counter() - started
    loop.controlled.record_all()
    while not loop.done:
        loop.step()
    return loop.controlled.controller, loop.controlled.recorded, build_s


def in_turn(*sides: Pass) -> list[tuple[list[Any], np.ndarray]]:
    """Each side's answers, with their least times in a few passes.

    The sides take turns, so that a slow spell of the machine falls on all.
    """
    rounds = [[side() for side in sides] for _ in range(_PASSES)]
    return [
        (
            [answer for answer, _ in passes[0]],
            np.min([[time_s for _, time_s in one] for one in passes], axis=0),
        )
        for passes in zip(*rounds, strict=True)
    ]


def timed(call: Callable[..., Any], *arguments: Any, **named: Any) -> tuple[Any, float]:
    """By the monotonic clock, as the peers time themselves."""
    started = time.perf_counter()
    return call(*arguments, **named), time.perf_counter() - started


def replaying(controller: Controller, steps: Sequence[Step]) -> Pass:
    """Times each whole step, with its call from Python."""
    inputs = [controller.design.input.pack(measured) for measured, _, _ in steps]
    output = ctypes.byref(controller.design.output.ctype())

    def replay() -> list[tuple[Any, float]]:
        controller.reset()
        return [timed(controller._step, controller.handle, ctypes.byref(given), output) for given in inputs]

    return replay


def solver_file(controller: Controller) -> str:
    """The file that solves the law's problem, or a plan if the law has none."""
    return next(f for f in ("src/common/acados.c", "src/common/portable.c") if f in controller.design.private)


class Probed(Controller):
    """A copy of a controller with C added to one of its files, which `keep`s values for `kept` to return."""

    def __init__(self, like: Controller, file: str, function: str, code: str) -> None:
        """`code` defines `function` anew, and calls the original as `inner`."""
        head = f"""#include <string.h>
            double rmpc_probe_kept[{_ROOM}]; int rmpc_probe_count;
            static void keep(const void *values, size_t bytes) {{
                memcpy(rmpc_probe_kept + rmpc_probe_count, values, bytes);
                rmpc_probe_count += (int)(bytes / sizeof(double));
            }}
            #define {function} inner
        """
        text = head.encode() + like.design.private[file] + f"#undef {function}\n{code}".encode()
        design = replace(like.design, patches=like.design.patches | {file: text})
        super().__init__(design, like.route, like.settings, like.options)
        self.values = (ctypes.c_double * _ROOM).in_dll(design.library, f"{design.name}_probe_kept")
        self._count = ctypes.c_int.in_dll(design.library, f"{design.name}_probe_count")

    def kept(self, measured: dict[str, Any]) -> np.ndarray:
        self._count.value = 0
        self.step(measured)
        return np.array(self.values[: self._count.value])
