"""The paper's data-driven QP (24) as written, over alpha, for the states of a recorded run."""

import time
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from railmpc.formats import Scenario
from railmpc.models.unit import advanced
from railmpc.ocp.coupling.data_driven import HELD_OUT
from railmpc.runners.loops.coupling import CouplingLoop
from railmpc.runners.loops.recording import record


class Step(NamedTuple):
    past: np.ndarray  # states and inputs of the step before
    plan: np.ndarray  # the follower's of the step before, shifted
    ahead_plan: np.ndarray
    reference_mps: float
    jerk_mps3: float  # what the C controller chose


def shifted(message: dict[str, Any]) -> np.ndarray:
    return np.array([*message["jerk_mps3"][1:], message["jerk_mps3"][-1]])


class LiteralQp:
    """For the preset `paper` with one past step, behind a leader that cruises."""

    def __init__(self, scenario: Scenario, steps: int) -> None:
        self.settings = settings = scenario.controller
        data, n = record(scenario, settings, *scenario.coupling.units[:2]), settings.horizon_steps
        data = data[: round((1 - HELD_OUT) * len(data))]
        self.h = h = np.stack([data[k : len(data) - n + k].T for k in range(n + 1)])  # step, signal, column
        self.weights = np.array([*settings.q, settings.r, settings.r])
        self.hessian = 2 * np.einsum("kia,i,kib->ab", h[1:], self.weights, h[1:], optimize=True)
        self.hessian += 2 * settings.lambda_alpha * np.eye(h.shape[2])
        self.rows = np.vstack([h[0], h[1:, 7], np.ones(h.shape[2]), h[1:, 8], h[1:, 0], h[1:, 4], h[1:, 6]])
        self.resting = np.linalg.pinv(np.vstack([*h, np.ones(h.shape[2])]), rcond=1e-10)

        started, loop = time.perf_counter(), CouplingLoop(scenario, settings)
        self.build_s = time.perf_counter() - started
        loop.controlled.record_all()
        for _ in range(steps):
            loop.step()
        self.controller, self.recorded = loop.controlled.controller, loop.controlled.recorded
        self.tightening = self.controller.settings["tightening"].reshape(4, n)
        self.steps = []
        for (_, _, before), (given, _, now) in zip(self.recorded, self.recorded[1:], strict=False):
            ahead, x = given["from_ahead"], before["state"]
            jerks = ahead["jerk_mps3"][0], before["message"]["jerk_mps3"][0]
            plans = shifted(before["message"]), shifted(ahead)
            lag_s = self.controller.settings["ahead"]["lag_s"]
            state = np.array([0, given["ahead_speed_mps"], *np.add(now["state"][2:4], now["state"][5:7])])
            for jerk in plans[1]:  # the reference is the speed at which its plan ends
                state = advanced(state, jerk, lag_s, settings.step_s)
            self.steps.append(
                Step(np.array([*x, *jerks]), *plans, float(state[1]), now["message"]["jerk_mps3"][0])
            )

    def solver(self, name: str, options: dict[str, Any] | None = None) -> Any:
        shapes = {"h": ca.Sparsity.dense(*self.hessian.shape), "a": ca.Sparsity.dense(*self.rows.shape)}
        return ca.conic("literal", name, shapes, options or {})

    def arguments(self, step: Step) -> dict[str, Any]:
        s, tight = self.settings, self.tightening
        goal = step.reference_mps * np.eye(9)[4]
        alpha_r = self.resting @ [*np.tile(goal, len(self.h)), 1]  # (25)
        slope = -2 * np.einsum("kia,i->a", self.h[1:], self.weights * goal) - 2 * s.lambda_alpha * alpha_r
        fixed = [*step.past, *step.ahead_plan, 1]
        least = np.maximum(step.plan - s.compatibility_mps3, -s.max_jerk_mps3)
        most = np.minimum(step.plan + s.compatibility_mps3, s.max_jerk_mps3)
        low = [least, tight[1] - s.control_margin_m, -tight[2], s.min_force_mps2 + tight[3]]
        high = [most, 1e4 + tight[1], 23 - tight[2], s.max_force_mps2 - tight[3]]
        bounds = {"lba": np.concatenate([fixed, *low]), "uba": np.concatenate([fixed, *high])}
        return {"h": self.hessian, "g": slope, "a": self.rows} | bounds

    def first_jerk(self, solver: Any, step: Step) -> float:
        return float(self.h[1, 8] @ np.ravel(solver(**self.arguments(step))["x"]))
