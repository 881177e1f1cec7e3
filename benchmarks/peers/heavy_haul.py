"""The heavy-haul step beside the exact problem, condensed over every mass's effort."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from benchmarks.peers import qp as qp_peers
from benchmarks.probe import PORTABLE, Comparison, Probed, recorded, replaying

from railmpc.codegen.controller import Controller
from railmpc.formats import load_scenario
from railmpc.models.chain import Chain
from railmpc.ocp.heavy_haul.cost import STRETCH_UNIT_MPS, Units
from railmpc.ocp.heavy_haul.settings import HeavyHaulSettings

PEERS = {"DAQP": qp_peers.with_daqp, "OSQP": qp_peers.with_osqp, "qpOASES": qp_peers.with_qpoases}
_KEEP = """
int rmpc_law_efforts(rmpc_law *law, const rmpc_situation *s, double *effort_n, rmpc_output *out) {
    const int usable = inner(law, s, effort_n, out);
    keep(&s->train.masses, sizeof s->train.masses);
    keep(s->train.command_n, sizeof s->train.command_n);
    for (int k = 0; k < MOVES; k++) {
        double bounds_n[2][MASSES];
        rmpc_preview_efforts(&law->preview, s, k, bounds_n[0], bounds_n[1]);
        keep(bounds_n, sizeof bounds_n);
    }
    keep(law->preview.stages, sizeof law->preview.stages);
    for (int k = 0; k < MOVES; k++) {
        double command_n[MASSES];
        commands(law->plan + k * SHAPES, command_n);
        keep(command_n, sizeof command_n);
    }
    return usable;
}"""


class Condensed:
    """The tracking problem with its states eliminated. Its bounds are hard, which suits the peers."""

    def __init__(self, chain: Chain, s: HeavyHaulSettings) -> None:
        n, steps, moves, unit_n = len(chain), s.prediction_steps, s.control_steps, Units.of(chain).effort_n
        self._chain, self._settings, self.unit_n = chain, s, unit_n
        # Every quantity is a matrix on (the inputs, the first state, the loads).
        u, x, loads = np.split(np.eye((moves + 3 + steps) * n - 1), [moves * n, (moves + 3) * n - 1])
        transition, vehicles, couplers = (
            chain.transition(s.step_s, False),
            chain.vehicles_per_mass,
            chain.couplers_per_link,
        )
        penalty = np.where(np.isin(range(n), chain.locomotives), 1, s.kb)
        speeds, forces, others = [], [], []
        for k in range(steps):
            command = unit_n * u[k * n : (k + 1) * n] if k < moves else x[-n:]
            x = transition @ np.vstack([x, command, loads[k * n : (k + 1) * n]])
            speeds.append(x[:n])
            forces.append(x[n:-n] / 1e6)
            others += [
                np.sqrt(s.ke * penalty / vehicles)[:, None] * command / unit_n,
                np.sqrt(s.kf * couplers)[:, None] * x[n:-n] / (500 * s.coupler_limit_kn),
                np.sqrt(s.kd / couplers)[:, None] * np.diff(x[:n], axis=0) / STRETCH_UNIT_MPS,
            ]
        speed, other, count = np.vstack(speeds), np.vstack(others), len(u)
        self._speed, self._other = speed, other
        self._by_speed = 2 / vehicles.sum() * s.kv * np.tile(vehicles, steps) * speed[:, :count].T
        cost = self._by_speed @ speed + 2 / vehicles.sum() * other[:, :count].T @ other
        rates = np.diff(u.reshape(moves, n, -1)[:, chain.locomotives], axis=0).reshape(-1, u.shape[1])
        rows = np.vstack([speed, *forces, rates])
        self.hessian, self._slope = np.ascontiguousarray(cost[:, :count]), cost[:, count:]
        self.rows, self._free, self._rates = (
            np.ascontiguousarray(rows[:, :count]),
            rows[:, count:],
            len(rates),
        )

    def data(self, kept: np.ndarray) -> tuple[qp_peers.Data, Callable[[np.ndarray], float]]:
        """The QP at a recorded step, and the whole cost of any inputs there."""
        n, s, driving = len(self._chain), self._settings, self._chain.locomotives
        (speed, force, effort, last), bounds, stages = (
            np.split(kept[: 4 * n], 4),
            *np.split(kept[4 * n :], [2 * n * s.control_steps]),
        )
        stages, rate_n = stages.reshape(-1, n + 5), 1e3 * s.effort_rate_kn_per_s * s.step_s
        given, (reference, ceiling, aim_n) = (
            np.concatenate([speed, force[:-1], effort, *stages[:-1, 4:-1]]),
            stages[1:, :3].T,
        )
        low, high = bounds.reshape(-1, 2, n).transpose(1, 0, 2).copy()
        low[0, driving] = np.maximum(low[0], last - rate_n)[driving]
        high[0, driving] = np.minimum(high[0], last + rate_n)[driving]
        most = np.concatenate(
            [ceiling.repeat(n), aim_n.repeat(n - 1) / 1e6, np.full(self._rates, rate_n / self.unit_n)]
        )
        least, free = (
            np.concatenate([np.full(n * len(ceiling), -1e30), -most[n * len(ceiling) :]]),
            self._free @ given,
        )

        def cost(inputs: np.ndarray) -> float:
            every, vehicles = np.concatenate([inputs, given]), self._chain.vehicles_per_mass
            errors = (self._speed @ every).reshape(-1, n) - reference[:, None]
            return float(s.kv * (errors**2 @ vehicles).sum() + np.square(self._other @ every).sum())

        return qp_peers.Data(
            self._slope @ given - self._by_speed @ reference.repeat(n),
            np.concatenate([low.ravel() / self.unit_n, least - free]),
            np.concatenate([high.ravel() / self.unit_n, most - free]),
        ), cost


def _tracking_only(controller: Controller) -> Controller:
    """With its prices at 0 and its weights fixed, as the peers need. The prices' rows still take time."""
    files, patches = controller.design.private, {}
    for file, old, new in (
        ("laws/preview.c", b"preview->weights.ke * held_steps(move)", b"0 * held_steps(move)"),
        ("laws/preview.c", b"!MODEL_PAPER", b"0"),
        ("laws/reduced.c", b"held_steps(move) * by_effort[i]", b"0 * by_effort[i]"),
    ):
        path = f"src/heavy_haul/{file}"
        assert old in files[path]
        patches[path] = patches.get(path, files[path]).replace(old, new)
    return Controller(
        replace(controller.design, patches=patches), controller.route, controller.settings, controller.options
    )


def _compared(wagons: int, target: float, ablation: bool) -> Comparison:
    settings = {"controller.control_steps": 2, "controller.wagons_per_mass": wagons}
    curve = {"task.reference_kmh": [[0, 50]]}  # so that no step renews a plan
    scenario = load_scenario("heavy-haul", settings | curve | PORTABLE)
    chain, (controller, steps, build_s) = Chain.of(scenario.train, wagons), recorded(scenario)
    controller = _tracking_only(controller)
    qp, probed = (
        Condensed(chain, scenario.controller),
        Probed(controller, "src/heavy_haul/laws/reduced.c", "rmpc_law_efforts", _KEEP),
    )
    kept = [probed.kept(measured) for measured, _, _ in steps]
    used = [index for index, values in enumerate(kept) if len(values)]
    count = len(qp.hessian)
    problems, costs = zip(*(qp.data(kept[index][:-count]) for index in used), strict=True)
    ours_s, peer, solutions, peer_s = qp_peers.fastest(
        replaying(controller, steps), PEERS, qp.hessian, qp.rows, problems
    )
    rows = []
    for index, cost, solution, time_s in zip(used, costs, solutions, peer_s, strict=True):
        if solution is not None:  # else the state lies beyond a soft bound
            rows.append((ours_s[index], time_s, cost(kept[index][-count:] / qp.unit_n), cost(solution)))
    ours, theirs, our_cost, their_cost = np.transpose(rows)
    assert len(rows) > 0.9 * len(used)
    return Comparison(
        f"Heavy haul, {len(chain)} masses",
        peer,
        ours,
        theirs,
        target,
        abs(our_cost.sum() / their_cost.sum() - 1),
        0.01,
        "of the cost",
        build_s,
        controller.memory_bytes,
        ablation,
    )


def comparisons() -> Iterator[Comparison]:
    yield _compared(10, 1, ablation=False)
    yield _compared(1, 5, ablation=True)
