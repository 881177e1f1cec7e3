"""The solver in plain C, against acados and against an independent solver."""

import ctypes
from dataclasses import replace
from functools import cache

import casadi as ca
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import shell

from railmpc.codegen import least_energy, sources
from railmpc.codegen.library import Instance, load_library
from railmpc.formats import load_scenario
from railmpc.formats.files import write_files
from railmpc.ocp.problem import FAR, Penalty, Problem, Vector
from railmpc.planning.point_mass import optimal
from railmpc.planning.point_mass.fastest import fastest_speeds
from railmpc.planning.point_mass.plan import Course, Plan

COUNT = 6


class Solver(Instance):
    """solver.h for a problem, with `stages` as a record array."""

    def __init__(self, problem, portable=True):
        files = sources.library_sources(["common/pool.c"], problem=problem, portable=portable)
        super().__init__(load_library(files), "rmpc_solver", problem.stages)
        nx, nu, rows = (vector.all.numel() for vector in (problem.state, problem.input, problem.constraints))
        bounded = sum(len(problem.state.rows(name)) for name in problem.bounded_states)
        sizes = {"parameters": problem.parameters.all.numel(), "weight": 1, "input_min": nu, "input_max": nu}
        sizes |= {"constraint_min": rows, "constraint_max": rows, "state_min": bounded, "state_max": bounded}
        sizes |= {"state": nx, "input": nu, "costate": nx}
        self.dtype = np.dtype([(name, float, (max(size, 1),)) for name, size in sizes.items()])
        self._iterate = self.method("iterate", ctypes.c_int, *[ctypes.c_void_p] * 3)

    def iterate(self, stages, terminal, warm=False):
        """The QP's iterations, and the stages after them."""
        if not warm:
            self.method("forget", None)()
        after = stages.copy()
        return self._iterate(after.ctypes.data, *(end.ctypes.data for end in terminal)), after


def any_qp():
    """Its matrices are parameters, and it has every kind of bound."""
    x, u = Vector.symbols("firm", "free", "yielding"), Vector.symbols(push=2)
    p = Vector.symbols(root=25, slope=5, dynamics=15, drift=3, rows=15)

    def rows(z):
        return ca.vertsplit(ca.reshape(p["rows"], 3, 5) @ z)

    def cost(z):
        return ca.sumsqr(ca.reshape(p["root"], 5, 5) @ z) / 2 + ca.dot(p["slope"], z)

    z, end = ca.vertcat(u.all, x.all), ca.vertcat(0, 0, x.all)
    return Problem(
        stages=COUNT,
        state=x,
        input=u,
        parameters=p,
        next_state=x.all + ca.reshape(p["dynamics"], 3, 5) @ z + p["drift"],
        stage_cost=cost(z),
        terminal_cost=cost(end),
        bounded_states=("yielding", "firm"),
        constraints=Vector(**dict(zip(("linear", "hard", "quadratic"), rows(z), strict=True))),
        terminal_constraints=Vector(hard=rows(end)[0], yielding=rows(end)[1]),
        soft={"yielding": Penalty(30, 5), "linear": Penalty(4, 0), "quadratic": Penalty(0, 7)},
    )


QP = any_qp()
CURVED = replace(
    QP,
    next_state=QP.next_state + 0.01 * ca.sin(QP.state.all * QP.input.all[0]),
    stage_cost=QP.stage_cost + ca.sumsqr(QP.input.all) + ca.sumsqr(QP.state.all) + ca.cos(QP.input.all[1]),
    curved_dynamics=True,
)


SEEDS = st.integers(0, 2**32 - 1)
some = settings(max_examples=10, deadline=None, derandomize=True, database=None)


@cache
def qp_solver(nearly_linear=False, portable=True):
    return Solver(replace(QP, nearly_linear=nearly_linear), portable)


def evaluator(problem):
    outputs = [problem.next_state, problem.constraints.all, problem.terminal_constraints.all]
    symbols = [problem.state.all, problem.input.all, problem.parameters.all]
    return ca.Function("f", symbols, [*outputs, problem.stage_cost, problem.terminal_cost])


def random_qp(seed, rank=5, width=1.0, far=0.0):
    """Stages and terminal bounds. Hard bounds lie within `width` of one run, and soft ones anywhere."""
    rng, stages, evaluate = np.random.default_rng(seed), np.zeros(COUNT + 1, qp_solver().dtype), evaluator(QP)

    def around(values, soft):
        centre = np.ravel(values) + np.multiply(soft, rng.normal(size=len(soft)))
        ends = centre + width * np.array([[-1], [1]]) * rng.uniform(0.1, 1, (2, len(soft)))
        return np.where(rng.random(ends.shape) < far, [[-FAR], [FAR]], ends)

    state = first = rng.normal(size=3)
    for stage in stages:
        root = rng.normal(size=(5, 5)) * (np.arange(5) < rank)
        sizes = np.repeat([1, 0.2, 0.2, 1], [5, 15, 3, 15])
        stage["parameters"] = np.concatenate([root.ravel(), sizes * rng.normal(size=len(sizes))])
        stage["weight"], push = rng.uniform(0.2, 3), rng.normal(size=2)
        stage["input_min"], stage["input_max"] = push - rng.uniform(0.1, 2, 2), push + rng.uniform(0.1, 2, 2)
        stage["state_min"], stage["state_max"] = around(state[[2, 0]], [1, 0])
        following, rows, ends, *_ = evaluate(state, push, stage["parameters"])
        stage["constraint_min"], stage["constraint_max"] = around(rows, [1, 0, 1])
        stage["state"], stage["input"], stage["costate"] = (rng.normal(size=n) for n in (3, 2, 3))
        state = np.ravel(following)
    stages["state"][0] = first
    return stages, around(ends, [0, 1])


def stated(stages, terminal):
    """QP as a function of the inputs: the cost with its penalties, and the hard bounds' margins."""
    inputs, evaluate = ca.SX.sym("inputs", 2, COUNT), evaluator(QP)
    state, cost, hard, soft = ca.SX(ca.DM(stages["state"][0])), 0, [], []

    def bound(names, values, low, high, weight):
        for name, value, *ends in zip(names, ca.vertsplit(values), low, high, strict=True):
            for margin in (value - ends[0], ends[1] - value):
                soft.append((margin, weight, QP.soft[name])) if name in QP.soft else hard.append(margin)

    for k, stage in enumerate(stages):
        weight, push = (stage["weight"][0], inputs[:, k]) if k < COUNT else (1.0, [0, 0])
        following, rows, ends, stage_cost, terminal_cost = evaluate(state, push, stage["parameters"])
        if k:
            bound(QP.bounded_states, state[[2, 0]], stage["state_min"], stage["state_max"], weight)
        if k < COUNT:
            bound("uu", push, stage["input_min"], stage["input_max"], weight)
            bound(QP.constraints.counts, rows, stage["constraint_min"], stage["constraint_max"], weight)
        else:
            bound(QP.terminal_constraints.counts, ends, *terminal, weight)
        state, cost = following, cost + (weight * stage_cost if k < COUNT else terminal_cost)
    slacks = ca.SX.sym("slacks", len(soft))
    for (_, weight, price), slack in zip(soft, ca.vertsplit(slacks), strict=True):
        cost += weight * (price.linear * slack + price.quadratic * slack**2 / 2)
    return ca.vec(inputs), slacks, cost, ca.vertcat(*hard), ca.vertcat(*(margin for margin, *_ in soft))


def by_daqp(stages, terminal):
    """DAQP's inputs, and a function: by how much a solution costs more, and breaks a hard bound."""
    inputs, slacks, cost, hard, soft = stated(stages, terminal)
    qp = {"x": ca.vertcat(inputs, slacks), "f": cost, "g": ca.vertcat(hard, soft + slacks, slacks)}
    # Its proximal iterations allow a semi-definite Hessian.
    options = {"eps_prox": 1e-3, "eta_prox": 1e-10, "primal_tol": 1e-10, "iter_limit": 100_000}
    best = ca.qpsol("reference", "daqp", qp, {"daqp": options})(lbg=0, ubg=np.inf)
    judge = ca.Function("judge", [inputs], [ca.substitute(cost, slacks, ca.fmax(-soft, 0)), ca.mmin(hard)])
    theirs = best["x"].full()[: inputs.numel(), 0]

    def judged(found):
        own_cost, margin = map(float, judge(found["input"][:-1].ravel()))
        return own_cost - float(judge(theirs)[0]), -margin

    return theirs.reshape(COUNT, 2), judged


KINDS = {
    "strictly convex": {},
    "semi-definite": {"rank": 1},
    "linear": {"rank": 0},
    "nearly equal bounds": {"width": 1e-7},
    "equal bounds": {"width": 0.0},
    "far bounds": {"rank": 2, "far": 0.6},
}


def nudged(stages, seed, by):
    """A neighbouring QP with the same feasible set: only the costs' slopes differ."""
    other, slopes = stages.copy(), QP.parameters.rows("slope")
    other["parameters"][:, slopes] += by * np.random.default_rng(seed).normal(size=(len(stages), len(slopes)))
    return other


@pytest.mark.parametrize("kind", KINDS)
@some
@given(SEEDS, st.sampled_from([0, 0.01, 3]))
def test_cold_or_warm_it_finds_the_optimum_that_daqp_and_hpipm_do(kind, seed, nudge):
    stages, terminal = random_qp(seed, **KINDS[kind])
    best_inputs, judged = by_daqp(stages, terminal)
    results = [qp_solver().iterate(stages, terminal)]
    for solver in (qp_solver(), qp_solver(nearly_linear=True)):  # the two ways to start warm
        assert solver.iterate(nudged(stages, seed, nudge), terminal)[0] > 0
        results.append(solver.iterate(stages, terminal, warm=True))
    for iterations, found in results:
        dearer, breach = judged(found)
        assert 0 < iterations <= 65 and abs(dearer) < 1e-5 and breach < 1e-7
        if "rank" not in KINDS[kind]:
            assert found["input"][:-1] == pytest.approx(best_inputs, abs=1e-4)
    iterations, theirs = qp_solver(portable=False).iterate(stages, terminal)
    assert iterations > 0 or "equal" in kind  # HPIPM needs an interior
    assert iterations < 0 or abs(judged(theirs)[0] - dearer) < 1e-4


@some
@given(SEEDS)
def test_a_warm_start_on_a_neighbouring_qp_is_quicker(seed):
    stages, terminal = random_qp(seed)
    for solver in (qp_solver(), qp_solver(nearly_linear=True)):
        cold, _ = solver.iterate(stages, terminal)
        assert 0 < solver.iterate(nudged(stages, seed, 1e-4), terminal, warm=True)[0] < cold


@some
@given(SEEDS, st.integers(1, COUNT), st.booleans())
def test_it_gives_up_on_a_qp_that_daqp_and_hpipm_find_infeasible(seed, k, warm):
    stages, terminal = random_qp(seed)
    assert qp_solver().iterate(stages, terminal)[0] > 0
    for end in ("state_min", "state_max"):
        stages[end][k, 1] += 100  # beyond what the inputs can reach
    with pytest.raises(RuntimeError):
        by_daqp(stages, terminal)
    for solver in (qp_solver(), qp_solver(portable=False)):
        iterations, after = solver.iterate(stages, terminal, warm)
        assert iterations == -1 and after.tobytes() == stages.tobytes()


def test_a_cost_far_above_the_first_barrier_is_still_solved():
    for seed in range(10):
        stages, terminal = random_qp(seed)
        # The last stage's penalties have no weight, so they would not grow with the rest.
        terminal[:, 1] = stages["state_min"][-1, 0], stages["state_max"][-1, 0] = -FAR, FAR
        iterations, expected = qp_solver().iterate(stages, terminal)
        stages["weight"] *= 1e4
        stages["parameters"][-1, QP.parameters.rows("root")] *= 1e2
        stages["parameters"][-1, QP.parameters.rows("slope")] *= 1e4
        more, found = qp_solver().iterate(stages, terminal)
        assert iterations > 0 and 0 < more <= 48, seed
        assert found["input"] == pytest.approx(expected["input"], abs=1e-4), seed


def test_an_input_with_no_effect_and_no_bounds_stays_put():
    stages, _ = random_qp(0)
    parameters = stages["parameters"]
    for name, rows in (("root", 5), ("slope", 1), ("dynamics", 3), ("rows", 3)):
        parameters[:, QP.parameters.rows(name)[:rows]] = 0
    for name in ("constraint", "state"):
        stages[f"{name}_min"], stages[f"{name}_max"] = -FAR, FAR
    stages["input_min"][:, 0], stages["input_max"][:, 0] = -FAR, FAR
    iterations, found = qp_solver().iterate(stages, np.array([[-FAR] * 2, [FAR] * 2]))
    assert iterations > 0 and np.array_equal(found["input"][:, 0], stages["input"][:, 0])
    assert not np.allclose(found["input"][:, 1], stages["input"][:, 1])


def test_a_failure_changes_nothing_and_leaves_no_trace():
    stages, terminal = random_qp(1)
    expected = qp_solver().iterate(stages, terminal)
    faults = [{name: value} for name in stages.dtype.names for value in (np.nan, np.inf, -1e200)]
    faults += [
        {"input_min": 1, "input_max": 0.999},
        {"state_min": 500, "state_max": 501},
        {"parameters": 1e99},
    ]
    cases = [(stages, terminal * np.nan), (stages, terminal + 500)]
    for fault in faults:
        cases.append((stages.copy(), terminal))
        for name, value in fault.items():
            cases[-1][0][name][2] = value
    for faulty, ends in cases:
        iterations, after = qp_solver().iterate(faulty, ends)
        assert iterations == -1 and after.tobytes() == faulty.tobytes()
        iterations, after = qp_solver().iterate(stages, terminal, warm=True)
        assert iterations == expected[0] > 0 and after.tobytes() == expected[1].tobytes()


def assert_same_step(solvers, stages, terminal):
    (iterations, ours), (reference_iterations, theirs) = (s.iterate(stages, terminal) for s in solvers)
    assert iterations > 0 and reference_iterations > 0
    for name in stages.dtype.names:
        assert ours[name] == pytest.approx(theirs[name], rel=1e-4, abs=1e-4), name


def test_a_nonlinear_problem_takes_the_step_of_acados():
    solvers = Solver(CURVED), Solver(CURVED, portable=False)
    for seed in range(10):
        assert_same_step(solvers, *random_qp(seed, width=2.0, far=0.2))


def test_a_transition_matrix_takes_the_step_of_the_same_dynamics_written_out():
    matrix = np.random.default_rng(0).normal(size=(3, 4))
    inner = ca.DM(np.linalg.pinv(matrix)) @ QP.next_state + 1e-2 * QP.input.all[0] ** 2
    solvers = (
        Solver(replace(QP, next_state=inner, transition=matrix)),
        Solver(replace(QP, next_state=matrix @ inner)),
    )
    for seed in range(5):
        assert_same_step(solvers, *random_qp(seed, width=2.0))


def test_a_matrix_given_at_run_time_takes_the_step_of_acados():
    u, p = Vector.symbols(z=3), Vector.symbols(aim=3)
    rows, soft = Vector.symbols(hard=2, yielding=3), {"yielding": Penalty(2, 1)}
    problem = Problem.dense(u, p, ca.sumsqr(u.all - p.all), rows, soft=soft)
    solvers, rng = (Solver(problem), Solver(problem, portable=False)), np.random.default_rng(0)
    for _ in range(5):
        stages, matrix = np.zeros(2, solvers[0].dtype), rng.normal(size=15)
        for solver in solvers:
            solver.method("set_matrix", None, ctypes.c_void_p)(matrix.ctypes.data)
        stages["weight"], stages["parameters"], stages["input"] = (
            1,
            3 * rng.normal(size=3),
            rng.normal(size=3),
        )
        stages["input_min"], stages["input_max"] = -2, FAR
        stages["constraint_min"], stages["constraint_max"] = -0.5, 1
        assert_same_step(solvers, stages, np.zeros((2, 1)))


@pytest.mark.parametrize("example", ["eco-drive", "heavy-haul"])
def test_the_least_energy_plan_is_that_of_acados(example):
    scenario = load_scenario(example)
    journey = scenario.journey
    course = Course.of(scenario.train, scenario.line, journey, (journey.end_m - journey.start_m) / 80)
    quickest = fastest_speeds(course)
    cells = len(course.length_m)
    solvers = [least_energy.LeastEnergySolver(scenario.train, cells, portable=p) for p in (False, True)]
    assert solvers[1].memory_bytes < solvers[0].memory_bytes / 2
    for stretch in (1.02, 1.1, 1.4):
        running_s = stretch * course.running_s(quickest).sum()
        guess = optimal.first_guess(course, quickest, running_s)
        theirs, ours = (optimal.converged(s, course, quickest, guess, running_s)[0] for s in solvers)
        assert Plan(course, ours).supply_j.sum() == pytest.approx(
            Plan(course, theirs).supply_j.sum(), rel=1e-4
        )
        assert ours == pytest.approx(theirs, abs=0.02)


def test_the_least_energy_step_is_found_from_guesses_that_cannot_be_driven():
    scenario, rng = load_scenario("heavy-haul"), np.random.default_rng(0)
    journey = scenario.journey
    course = Course.of(scenario.train, scenario.line, journey, (journey.end_m - journey.start_m) / 70)
    quickest = fastest_speeds(course)
    solver = least_energy.LeastEnergySolver(scenario.train, len(course.length_m))
    nodes = solver.nodes
    nodes["position_m"], nodes["given"][[0, -1]] = course.position_m, 1
    for _ in range(100):
        nodes["slope"][:-1] = course.slope + rng.normal(0, 0.015)
        nodes["ceiling_mps"] = quickest * rng.uniform(0.5, 1.1)
        nodes["speed_mps"] = quickest * rng.uniform(0.5, 1) * rng.uniform(0.8, 1, len(nodes))
        running_s, value = course.running_s(quickest).sum() * rng.uniform(1, 2.5), 10 ** rng.uniform(-1, 1)
        assert solver.iterate(running_s, value, 10 * value, 1 + 10 ** rng.uniform(-4, 0.5)) is not None


def test_it_is_strict_c99_that_needs_only_libm_and_can_be_renamed(tmp_path):
    files = least_energy.planner_sources(load_scenario("eco-drive").train)
    write_files(tmp_path, files)
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-O2", "-Isrc", "-Isolver", "-fPIC"]
    code = [name for name in files if name.endswith(".c")]
    shell("cc", *flags, *code, "-shared", "-Wl,--no-undefined", "-lm", "-o", "solver.so", cwd=tmp_path)
    symbols = [line.split() for line in shell("nm", "-D", "solver.so", cwd=tmp_path).stdout.splitlines()]
    defined = [symbol[1:] for symbol in symbols if len(symbol) == 3]
    assert defined and all(kind == "T" and "rmpc" in name for kind, name in defined)
    assert all("rmpc" in name for name in files if name.startswith("solver/"))
