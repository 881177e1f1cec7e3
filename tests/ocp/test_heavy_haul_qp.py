"""The C controller's step against the paper's QP (14), built here from the paper and solved by DAQP."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from scipy.linalg import block_diag, expm

from railmpc.codegen.controllers import heavy_haul
from railmpc.formats import load_scenario
from railmpc.models.chain import Chain
from railmpc.models.journey import Journey, SpeedCurve
from railmpc.models.line import Line
from railmpc.ocp.heavy_haul.settings import HeavyHaulSettings

TS, NP = 20.0, 4
LINE = Line.from_steps(
    "hills", 30e3, ([0], [60.0]), (np.arange(0, 30e3, 350), 0.008 * np.sin(np.arange(86.0)))
)
REFERENCE = SpeedCurve(np.array([0, 30e3]), np.array([10.0, 16.0]))


def formation(name):
    """The train, and the vehicles in each mass."""
    train = load_scenario("heavy-haul").train
    if name == "grouped":
        return train, 10, [1, 1, *[10] * 20, 1, 1]
    loco, wagon = train.vehicles[0], train.vehicles[2]
    light = replace(wagon, mass_kg=60e3)
    return replace(train, vehicles=(loco, wagon, light, wagon, loco, wagon, wagon, light)), 1, [1] * 8


def paper_step(train, sizes, s, front_m, v, force_n, last_n, travel_mps):
    """The first move of (14), in newtons, and which kinds of constraint were active."""
    n, count, sizes, nc = len(sizes), len(train.vehicles), np.array(sizes), s.control_steps
    starts = np.cumsum(sizes) - sizes

    def total(read):
        return np.add.reduceat(np.array([read(vehicle) for vehicle in train.vehicles], dtype=float), starts)

    m, weight, length = (
        total(lambda x: x.inertia_kg),
        total(lambda x: 9.81 * x.mass_kg),
        total(lambda x: x.length_m),
    )
    c0, c1, c2 = (total(lambda x, i=i: x.davis[i]) for i in range(3))
    loco = total(lambda x: x.powered) > 0
    couplers = (sizes[:-1] + sizes[1:]) / 2
    k = train.vehicles[0].gear.stiffness_n_per_m / couplers

    # (5), with u' in the effort unit.
    unit_n = train.mass_kg / count
    a21 = np.eye(n - 1, n) - np.eye(n - 1, n, 1)
    ap = np.block([[-np.diag(c1 / m), -a21.T * k / m[:, None]], [a21, np.zeros((n - 1, n - 1))]])
    bp = np.vstack([np.diag(unit_n / m), np.zeros((n - 1, n))])
    held = expm(np.block([[ap, bp], [np.zeros((n, 3 * n - 1))]]) * TS)
    a, b = held[: 2 * n - 1, : 2 * n - 1], held[: 2 * n - 1, 2 * n - 1 :]
    # (11)
    power = [np.linalg.matrix_power(a, i) for i in range(NP + 1)]
    f_matrix = np.vstack(power[1:])
    phi = np.block([[power[i - j] @ b if j <= i else 0 * b for j in range(nc)] for i in range(NP)])
    x = np.concatenate([v, force_n / k])
    p = front_m + TS * np.concatenate([[0], np.cumsum((travel_mps[:-1] + travel_mps[1:]) / 2)])

    # (8) to (10), with sums over the real vehicles and couplers.
    vr = np.interp(p, REFERENCE.position_m, REFERENCE.speed_mps)
    kv = s.kv * (1 - np.exp(-(((m @ v / m.sum() - vr[0]) / 2) ** 2))) if s.dynamic_kv else s.kv
    qx = np.diag([*(kv * sizes), *(s.kf * couplers * (k / (500 * s.coupler_limit_kn)) ** 2)])
    qd = block_diag(a21.T @ np.diag(s.kd / couplers / 0.01**2) @ a21, np.zeros((n - 1, n - 1)))
    r = np.diag(s.ke * np.where(loco, 1, s.kb) / sizes)
    noses = [front - (np.cumsum(length) - length) for front in p[:nc]]
    loads = [c0 + weight * (LINE.rise_m(nose) - LINE.rise_m(nose - length)) / length for nose in noses]
    f1 = np.concatenate([[*(-2 * kv * speed * sizes), *np.zeros(n - 1)] for speed in vr[1:]])
    f2 = np.concatenate([2 * s.ke * load / unit_n / sizes for load in loads])
    q = np.kron(np.eye(NP), qx + qd)
    h = phi.T @ q @ phi + np.kron(np.eye(nc), r)
    f = phi.T @ q @ f_matrix @ x + (phi.T @ f1 + f2) / 2

    # (13)
    speeds = np.repeat(v, sizes)
    curves = np.array(
        [
            (x.traction(w), x.dynamic_brake(w) + x.air_brake_n)
            for x, w in zip(train.vehicles, speeds, strict=True)
        ]
    )
    high, low = np.add.reduceat(curves[:, 0], starts), -np.add.reduceat(curves[:, 1], starts)
    rate_n = np.where(loco, 1e3 * s.effort_rate_kn_per_s * TS, np.inf)
    offset = np.concatenate([load + c2 * v**2 for load in loads])
    z = np.kron(np.eye(nc, NP), np.hstack([np.zeros((n - 1, n)), np.diag(k / 1e3)]))
    solver = ca.conic(
        "paper", "daqp", {"h": ca.Sparsity.dense(*h.shape), "a": ca.Sparsity.dense(len(z), n * nc)}
    )
    solution = solver(
        h=(h + h.T) / count,
        g=2 * f / count,
        a=z @ phi,
        lba=-s.coupler_limit_kn - z @ f_matrix @ x,
        uba=s.coupler_limit_kn - z @ f_matrix @ x,
        lbx=(np.tile(np.maximum(low, last_n - rate_n), nc) - offset) / unit_n,
        ubx=(np.tile(np.minimum(high, last_n + rate_n), nc) - offset) / unit_n,
    )
    assert solver.stats()["success"]
    effort_n = (solution["x"].full().ravel() * unit_n + offset)[:n]
    active = {
        "coupler": np.any(solution["lam_a"].full()),
        "rate": np.isclose(abs(effort_n - last_n), rate_n).any(),
    }
    return effort_n, np.maximum(high, -low), active


CASES = {
    "plain": ({"kb": 1, "kd": 0}, None),
    "penalties": ({"kb": 10, "kd": 40}, None),
    "dynamic kv": ({"dynamic_kv": True}, None),
    "equal horizons": ({"control_steps": 4}, None),
    "one move": ({"control_steps": 1}, None),
    "rate bound": ({"effort_rate_kn_per_s": 0.2}, "rate"),
    "coupler bound": ({"coupler_limit_kn": 20, "kf": 0, "kd": 0}, "coupler"),
}


@pytest.mark.parametrize("name", ["grouped", "ungrouped"])
@pytest.mark.parametrize("case", CASES)
def test_the_step_is_the_papers_qp(name, case):
    train, wagons, sizes = formation(name)
    changes, bound = CASES[case]
    if (name, bound) == ("grouped", "coupler"):
        changes = changes | {"coupler_limit_kn": 150}
    paper = {
        "preset": "paper",
        "step_s": TS,
        "prediction_steps": NP,
        "control_steps": 2,
        "wagons_per_mass": wagons,
    }
    settings = HeavyHaulSettings(kind="heavy-haul", **(paper | changes))
    chain = Chain.of(train, wagons)
    design = heavy_haul.design("paper", chain, settings)
    controller = heavy_haul.controller(
        design, settings, LINE, Journey(0, (30e3,), (), reference=REFERENCE), [0.0]
    )
    inertia = np.array([part.inertia_kg for part in chain.parts])
    random, seen = np.random.default_rng(list(CASES).index(case)), []

    for start_m in random.uniform(3e3, 20e3, 5):
        controller.reset()
        last_n, predicted = np.zeros(len(sizes)), None
        mean_mps = np.interp(start_m, REFERENCE.position_m, REFERENCE.speed_mps) + random.uniform(-3, 3)
        for step in range(
            3
        ):  # later steps preview along the last prediction, and start from the last command
            v = mean_mps + random.normal(0, 0.005, len(sizes))
            force_n, front_m = random.normal(0, 5e3, len(sizes) - 1), start_m + step * TS * mean_mps
            now = inertia @ v / inertia.sum()
            travel = (
                np.full(NP + 1, now)
                if predicted is None
                else np.append(predicted, [predicted[-1]]) + now - predicted[0]
            )
            expected_n, full_n, active = paper_step(
                train, sizes, settings, front_m, v, force_n, last_n, travel
            )

            measured = {"speed_mps": v, "coupler_force_n": force_n, "effort_n": last_n}
            measured["temporary_limit"] = {"from_m": 0, "to_m": 0, "limit_mps": 0}
            status, output = controller.step({"time_s": step * TS, "position_m": front_m, **measured})
            last_n, predicted = (
                np.subtract(output["drive_n"], output["air_brake_n"]),
                output["predicted_speed_mps"],
            )
            assert status == 0
            assert np.abs((last_n - expected_n) / full_n).max() < 1e-4
            seen.append(active.get(bound, True))
    assert any(seen)
