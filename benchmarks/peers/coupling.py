"""The follower's two MPCs beside general solvers."""

from collections.abc import Iterator

import numpy as np
from benchmarks.peers import qp as qp_peers
from benchmarks.peers.literal_qp import LiteralQp
from benchmarks.peers.nlp import KEEP_STAGES, Follower, GeneratedQrqp, StockLoop, stage_fields
from benchmarks.probe import PORTABLE, Comparison, Probed, in_turn, recorded, replaying

from railmpc.codegen.controllers.coupling import MODE
from railmpc.formats import load_scenario
from railmpc.ocp.coupling.following import nmpc

_STEPS = 400  # a start, the run at 80 km/h, and the braking


def nonlinear() -> Iterator[Comparison]:
    scenario = load_scenario("virtual-coupling", PORTABLE)
    problem, (controller, steps, build_s) = nmpc(scenario.controller), recorded(scenario)
    probed, steps = (
        Probed(controller, "src/common/portable.c", "rmpc_solver_iterate", KEEP_STAGES),
        steps[:_STEPS],
    )
    fields = [stage_fields(problem, probed.kept(measured)) for measured, _, _ in steps]
    peers = {
        "CasADi with IPOPT": (Follower(problem, "ipopt"), 100),
        "CasADi with Fatrop": (Follower(problem, "fatrop"), 15),
        "CasADi's generated qrqp": (GeneratedQrqp(problem), 1),
        "the stock acados Python loop": (StockLoop(problem), 2),
    }
    for name, (peer, target) in peers.items():
        sides = replaying(controller, steps), lambda peer=peer: list(map(peer.solve, fields))
        ((_, all_ours_s), theirs), rows = in_turn(*sides), []
        for (given, _, output), ours_s, jerk, peer_s in zip(steps, all_ours_s, *theirs, strict=True):
            if MODE.label(output["mode"]) == "following" and given["speed_mps"] > 0 and jerk is not None:
                rows.append((ours_s, peer_s, abs(jerk - output["message"]["jerk_mps3"][0])))
        assert len(rows) > 0.8 * len(steps)
        ours, others, apart = np.transpose(rows)
        yield Comparison(
            "Virtual-coupling NMPC",
            name,
            ours,
            others,
            target,
            apart.max(),
            0.04,
            "m/s³",
            build_s,
            controller.memory_bytes,
        )


def data_driven() -> Iterator[Comparison]:
    qp = LiteralQp(
        load_scenario(
            "virtual-coupling/cruising",
            {"controller.method": "data-driven", "controller.preset": "paper"} | PORTABLE,
        ),
        steps=200,
    )
    problems = [qp_peers.Data(a["g"], a["lba"], a["uba"]) for a in map(qp.arguments, qp.steps)]
    peers = {"DAQP": qp_peers.with_daqp, "OSQP": qp_peers.with_osqp, "HPIPM": qp_peers.with_hpipm}
    ours_s, peer, solutions, peer_s = qp_peers.fastest(
        replaying(qp.controller, qp.recorded), peers, qp.hessian, qp.rows, problems
    )
    apart = [
        abs(qp.h[1, 8] @ alpha - step.jerk_mps3) for alpha, step in zip(solutions, qp.steps, strict=True)
    ]
    yield Comparison(
        "Data-driven MPC",
        peer,
        ours_s[1:],
        peer_s,
        10,
        max(apart),
        0.01,
        "m/s³",
        qp.build_s,
        qp.controller.memory_bytes,
        ablation=True,
    )


def comparisons() -> Iterator[Comparison]:
    yield from nonlinear()
    yield from data_driven()
