"""Seeded faults fed to each controller: python -m benchmarks.campaigns.faults [--steps=N] [--portable]

A recorded run is replayed with spells of faulty input. Every step must give a finite command within the
limits, and the status that the fault calls for. By the third good step after a spell, all must be normal.
"""

import ctypes
import math
import random
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

from benchmarks.common import silenced, table  # isort: skip
import numpy as np
from benchmarks.probe import Probed, recorded, solver_file
from examples.own_controller.main import ato_tracker

from railmpc.codegen.controller import STATUS
from railmpc.codegen.structs import Struct
from railmpc.formats import Scenario, load_scenario
from railmpc.models.chain import Chain

_SHORT = {"task.start_m": 9800, "task.end_m": 12_600, "task.stops_m": [11_000], "task.slack_percent": 20}
CONTROLLERS: dict[str, tuple[str, dict[str, Any]]] = {
    "heavy-haul MPC": ("heavy-haul", _SHORT),
    "heavy-haul MPC, exact": (
        "heavy-haul",
        _SHORT | {"controller.formulation": "exact", "controller.wagons_per_mass": 100},
    ),
    "heavy-haul MPC, brake pipe, observer": ("target-curve", _SHORT | {"controller.sensors": "locomotives"}),
    "GPC": ("target-curve", _SHORT | {"controller.method": "gpc"}),
    "fuzzy PID": (
        "heavy-haul",
        _SHORT | {"controller.method": "fuzzy-pid", "controller.sensors": "locomotives"},
    ),
    "eco-drive": ("eco-drive", {}),
    "coupling NMPC": ("virtual-coupling/speed-varying", {}),
    **{
        f"coupling {method}": ("virtual-coupling/speed-varying", {"controller.method": method})
        for method in ("data-driven", "adaptive", "feedback", "learned")
    },
    "coupling data-driven, as in the paper": (
        "virtual-coupling/speed-varying",
        {"controller.method": "data-driven", "controller.preset": "paper"},
    ),
    "your own MPC": ("eco-drive", {"task.end_m": 3000, "task.stops_m": [1200]}),
}
MPCS = [name for name in CONTROLLERS if name.split()[-1] not in ("GPC", "PID", "feedback", "learned")]
OK, SOLVER_FAILED, BAD_INPUT = map(STATUS.number, ("ok", "solver_failed", "bad_input"))
# A message or a limit that makes no sense may be passed over.
_OPTIONAL = ("from_ahead", "behind_rate_mps2", "temporary_limit.from_m", "temporary_limit.to_m")
_CROSSED_BOUNDS = """
int rmpc_solver_iterate(rmpc_solver *solver, rmpc_stage *stages, const rmpc_ocp_terminal *low,
                        const rmpc_ocp_terminal *high) {
    const rmpc_stage kept = *stages;
    double *least = (double *)&stages->input_min, *most = (double *)&stages->input_max;
    if (rmpc_probe_kept[0] == 1) *least = 1, *most = 0, rmpc_probe_kept[1] = 1;
    const int iterations = inner(solver, stages, low, high);
    stages->input_min = kept.input_min, stages->input_max = kept.input_max;
    return iterations;
}"""
_LONGEST = 30  # steps in a spell
Spoil = Callable[[np.ndarray], object]


def scenario_of(name: str, changes: dict[str, Any] | None = None) -> Scenario:
    example, own = CONTROLLERS[name]
    scenario = load_scenario(example, own | (changes or {}))
    return scenario.with_mpc(ato_tracker) if name == "your own MPC" else scenario


def slots(struct: Struct, start: int = 0, prefix: str = "") -> Iterator[tuple[str, int]]:
    """Each double's name, and its place counted in doubles."""
    for member in struct.members:
        place = start + getattr(struct.ctype, member.name).offset // 8
        if isinstance(member.kind, Struct):
            yield from slots(member.kind, place, f"{prefix}{member.name}.")
        elif member.kind == "double":
            yield from ((prefix + member.name, place + i) for i in range(member.count or 1))


class Trial:
    """One controller, its recorded run, and the limits of its commands."""

    def __init__(self, name: str, backend: str = "acados") -> None:
        scenario = self.scenario = scenario_of(name, {"controller.backend": backend})
        self.controller, self.steps, _ = recorded(scenario)
        design, train = self.controller.design, scenario.train
        self._switch: Any = [0, 0]
        if name in MPCS:  # with a switch that makes its QP infeasible
            self.controller = Probed(
                self.controller, solver_file(self.controller), "rmpc_solver_iterate", _CROSSED_BOUNDS
            )
            self._switch = self.controller.values
        self.inputs = np.array([np.frombuffer(bytes(design.input.pack(given))) for given, _, _ in self.steps])
        self._slots = list(slots(design.input))
        self._speeds = [i for name, i in self._slots if name in ("speed_mps", "locomotive_speed_mps")]
        parts = [train]
        if scenario.controller.kind == "heavy-haul":
            parts = Chain.of(train, scenario.controller.wagons_per_mass).parts
        peaks = [
            [sum(getattr(v, curve).peak_n for v in part.vehicles) for part in parts]
            for curve in ("dynamic_brake", "traction")
        ]
        limits = {
            "drive_n": (np.negative(peaks[0]), peaks[1]),
            "air_brake_n": (0, [part.air_brake_n for part in parts]),
        }
        limits |= {"drive": (-1, 1), "air_brake": (0, 1), "brake_pipe_reduction": (0, 1)}
        names, self._outputs = map(np.array, zip(*slots(design.output), strict=True))
        self._low, self._high = np.full((2, len(names)), sys.float_info.max) * [[-1], [1]]
        for key in set(limits) & set(names):
            self._low[names == key], self._high[names == key] = limits[key]
        self._out = np.zeros(ctypes.sizeof(design.output.ctype) // 8)
        self.fed: list[np.ndarray] | None = None  # set to a list to keep every input

    def step(self, given: np.ndarray | None, what: str) -> int:
        self._out[:] = math.nan
        status = self.controller.call(None if given is None else given.ctypes.data, self._out.ctypes.data)
        values = self._out[self._outputs]
        assert ((values >= self._low - 1e-6) & (values <= self._high + 1e-6)).all(), (
            f"{what}: {given} gave {values}"
        )
        if self.fed is not None and given is not None:
            self.fed.append(given.copy())
        return status

    def _fault(self, chance: random.Random, last: np.ndarray) -> tuple[str, Spoil | None, int]:
        """Its name, what it does to an input, and for how many steps that input must be refused."""

        def put(where: Any, value: Any) -> Spoil:
            return lambda given: given.__setitem__(where, value)

        def shift(where: Any, by: float) -> Spoil:
            return lambda given: given.__setitem__(where, given[where] + by)

        (field, slot), sign, ever = chance.choice(self._slots), chance.choice((-1, 1)), 99
        vital = ever * (not field.startswith(_OPTIONAL))
        faults: dict[str, tuple[Spoil | None, int]] = {
            "NaN": (put(slot, math.nan), vital),
            "infinity": (put(slot, sign * math.inf), vital),
            "negative speed": (put(self._speeds, -chance.uniform(2.1, 100)), ever),
            "off the line": (put(1, sign * chance.uniform(2e6, 1e9)), ever),
            "jump of position": (shift(1, sign * chance.uniform(100, 4000)), 1),
            "jump of speed": (shift(self._speeds, chance.uniform(20, 60)), 1),
            "jump of time": (shift(0, sign * chance.uniform(100, 1e6)), 1),
            "frozen": (put(slice(None), last), ever),
            "null": (None, ever),
            "absurd value": (put(slot, sign * 10 ** chance.uniform(-3, 12)), 0),
            "solver failure": (lambda given: self._switch.__setitem__(0, 1), 0),
        }
        name = chance.choice(list(faults))
        return name, *faults[name]

    def run(self, count: int, seed: int) -> Counter[str]:
        """Feed at least this many faulty steps, and count them by their status."""
        chance, seen, k = random.Random(seed), Counter[str](), len(self.inputs)
        while seen.total() < count:
            if k + _LONGEST + 4 > len(self.inputs) or chance.random() < 0.02:
                self.controller.reset()
                k = chance.randrange(len(self.inputs) - _LONGEST - 4)
                assert self.step(self.inputs[k], "after a reset") != BAD_INPUT
            name, spoil, refused = self._fault(chance, self.inputs[k])
            for index in range(chance.randint(1, _LONGEST if refused > 1 else 6)):
                k += 1
                given, what = self.inputs[k].copy(), f"seed {seed}, step {k}, {name}"
                if spoil:
                    spoil(given)
                status = self.step(given if spoil else None, what)
                failed, self._switch[0], self._switch[1] = self._switch[1], 0, 0
                assert status == BAD_INPUT or index >= refused, f"{what}: status {status}"
                assert status == SOLVER_FAILED or not failed, f"{what}: status {status}"
                seen[STATUS.label(status)] += 1
            for _ in range(3):
                k += 1
                status = self.step(self.inputs[k], f"seed {seed}, step {k}, after {name}")
            # A replay does not wait for a controller whose dwell the fault has prolonged.
            moving = self.inputs[k][self._speeds[0]] > 3 and all(
                s == OK for _, s, _ in self.steps[max(k - 60, 0) : k + 1]
            )
            assert status == OK if moving else status < SOLVER_FAILED, (
                f"seed {seed}, step {k}: {status} after {name}"
            )
        return seen


def row(name: str, count: int, backend: str) -> list[object]:
    with silenced():
        seen = Trial(name, backend).run(count, seed=0)
    return [
        name,
        seen.total(),
        seen["bad_input"],
        seen["solver_failed"],
        seen.total() - seen["bad_input"] - seen["solver_failed"],
    ]


if __name__ == "__main__":
    steps = next((int(word.partition("=")[2]) for word in sys.argv if word.startswith("--steps=")), 1_000_000)
    with ProcessPoolExecutor() as pool:
        backend = "portable" if "--portable" in sys.argv else "acados"
        rows = pool.map(partial(row, count=steps, backend=backend), CONTROLLERS)
        table(["Controller", "Faulty steps", "`BAD_INPUT`", "`SOLVER_FAILED`", "Driven through"], rows)
