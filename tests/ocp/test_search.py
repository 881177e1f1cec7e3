"""The paper's search against brute force, with dynamics, rules and costs written again here."""

import ctypes
import itertools

import numpy as np
import pytest

from railmpc.codegen.controllers import eco_drive
from railmpc.codegen.controllers.eco_drive import MODE, SEARCH, SEQUENCE
from railmpc.codegen.least_energy import NODE
from railmpc.codegen.library import bind
from railmpc.formats import load_scenario
from railmpc.ocp.eco_drive.cost import WEIGHTS

# The built-in train, per kilogram of inertia.
INERTIA = 180e3 * 1.08
LAWS = np.array(
    [
        (0, 0, 0, 0),
        (0, 1, 1, 1),
        (-0.8, 0, 1, 1),
        (-0.8, 0, 1, 0),
        (1, 1, 0, 0),
        (1, 0.75, 0, 0),
        (1, 0.5, 0, 0),
    ]
)
MODES = ["coast", "cruise", "brake", "electric_brake", "traction", "traction", "traction"]
CRUISE, BRAKE, ELECTRIC = 1, 2, 3
CELLS = 5


def speed(kinetic):
    return np.sqrt(2 * np.maximum(kinetic, 0))


def curve(force_n, v):
    return np.minimum(force_n, 2.4e6 / np.maximum(v, 1e-6)) / INERTIA


def total_resistance(case, v, slope):
    return (case["resistance_gain"] * (2600 + 55 * v + 7.5 * v**2) + 9.81 * 180e3 * slope) / INERTIA


def cross(case, choice, start, length, slope):
    aim, traction, electric, air = LAWS[choice].T

    def force_and_rate(v):
        wanted = (aim + total_resistance(case, v, slope)) / case["force_gain"]
        force = np.clip(
            wanted, -electric * curve(130e3, v) - air * 190e3 / INERTIA, traction * curve(190e3, v)
        )
        return force, case["force_gain"] * force - total_resistance(case, v, slope)

    force, rate = force_and_rate(speed(start + length / 2 * force_and_rate(speed(start))[1]))
    return start + length * rate, force


def price(case, node, after, start, end):
    length, v = after["position_m"] - node["position_m"], speed((start + end) / 2)
    load = total_resistance(case, v, node["slope"]) / case["force_gain"]
    force = (end - start) / length / case["force_gain"] + load
    time = 2 * length / (speed(start) + speed(end) + 1e-9)
    return time, ((np.maximum(force, 0) / 0.87 - load) / curve(190e3, 0)) ** 2


def brute_force(case):
    """Every sequence, and its cost; infinite where the rules forbid it."""
    sequences = np.array(list(itertools.product(range(len(LAWS)), repeat=CELLS)))
    nodes, count = case["nodes"], len(sequences)
    kinetic, cost, elapsed = np.full(count, nodes[0]["speed_mps"] ** 2 / 2), np.zeros(count), np.zeros(count)
    mode, age, last = (np.full(count, case[key]) for key in ("current", "age_s", "last_force"))
    for k, (node, after) in enumerate(itertools.pairwise(nodes)):
        choice, length = sequences[:, k], after["position_m"] - node["position_m"]
        roof, next_roof = node["ceiling_mps"] ** 2 / 2, after["ceiling_mps"] ** 2 / 2
        end, force = cross(case, choice, kinetic, length, node["slope"])
        changed, falling = choice != mode, roof - next_roof > 0.05 * length
        too_soon = age < case["min_mode_time_s"] - 1e-6
        forbidden = (
            (case["allowed"] >> choice & 1) == 0 if k == 0 else changed & (too_soon | (last * force < 0))
        )
        end = np.where((choice == BRAKE) & falling & (kinetic > 0.97 * roof), next_roof, end)

        grace = case["grace_mps"] * np.where(choice == ELECTRIC, 2, 1)
        spared = falling & (force <= 0) & (speed(end) < after["ceiling_mps"] + grace)
        forced_mode = np.where(falling | (choice == BRAKE), BRAKE, CRUISE)
        forced = (end > next_roof) & ~spared & (forced_mode != choice)
        room = np.maximum(roof - kinetic, 0)
        until = np.where(forced, room / np.where(forced, room + end - next_roof, 1), 1)
        forced_force = cross(case, forced_mode, next_roof, length, node["slope"])[1]

        end = np.clip(end, 1e-6, next_roof)
        time, effort = price(case, node, after, kinetic, end)
        age = np.where(changed, 0, age) + until * time
        cost += 1e4 * (forced & ((age < case["min_mode_time_s"] - 1e-6) | (force * forced_force < 0)))
        cost += (1 - case["gamma"]) * effort * length * CELLS / nodes[-1]["position_m"]  # (14), (15)
        cost[forbidden] = np.inf
        age, mode = np.where(forced, (1 - until) * time, age), np.where(forced, forced_mode, choice)
        kinetic, last, elapsed = end, np.where(forced, forced_force, force), elapsed + time

    return sequences, cost + CELLS * case["gamma"] * (elapsed / nodes[-1]["time_s"] - 1) ** 2  # (16)


def random_case(seed):
    random = np.random.default_rng(seed)
    lengths = random.uniform(15, 90, CELLS)
    speeds = np.sqrt(
        np.maximum(
            random.uniform(12, 35) ** 2 + np.cumsum([0, *(2 * lengths * random.uniform(-0.6, 0.4, CELLS))]),
            25,
        )
    )
    ceilings = [
        np.full(CELLS + 1, 60.0),
        np.full(CELLS + 1, speeds.max()),
        np.maximum.accumulate(speeds[::-1])[::-1],
    ][seed % 3]
    times = np.cumsum([0, *(2 * lengths / (speeds[1:] + speeds[:-1]))])
    current = int(random.integers(len(LAWS)))
    nodes = [
        {member.name: 0.0 for member in NODE.members}
        | {"position_m": at, "slope": random.uniform(-0.02, 0.02), "ceiling_mps": ceiling}
        | {"speed_mps": v, "time_s": time}
        for at, ceiling, v, time in zip(np.cumsum([0, *lengths]), ceilings, speeds, times, strict=True)
    ]
    uniform = {
        "age_s": (0, 6), "gamma": (0.5, 0.99), "force_gain": (0.8, 1.2), "grace_mps": (0, 0.2),
        "resistance_gain": (0.5, 1.5),
    }  # fmt: skip
    return {name: random.uniform(*bounds) for name, bounds in uniform.items()} | {
        "nodes": nodes,
        "choices": [{"law": law, "mode": MODE.number(mode)} for law, mode in zip(LAWS, MODES, strict=True)],
        "cruise": CRUISE,
        "brake": BRAKE,
        "current": current,
        "allowed": int(random.integers(128)) | 1 << current,
        "last_force": LAWS[current, 0],
        "min_mode_time_s": random.choice([0.0, 3.0]),
    }


def test_pruning_finds_the_optimum_of_brute_force():
    scenario = load_scenario("eco-drive")
    library = eco_drive.design("eco_drive", scenario.train, scenario.controller).library
    solve = bind(library, "eco_drive_search_solve", None, ctypes.c_void_p, ctypes.c_void_p)
    visited, winners = [], set()
    for seed in range(240):
        case, best = random_case(seed), SEQUENCE.ctype()
        weights = {name: case[name] for name in WEIGHTS}
        search = {key: value for key, value in case.items() if key not in WEIGHTS} | {"weights": weights}
        solve(ctypes.byref(SEARCH.pack(search)), ctypes.byref(best))
        sequences, costs = brute_force(case)
        assert best.cost == pytest.approx(costs.min(), rel=1e-6, abs=1e-6), seed
        chosen = (sequences == best.choice[:CELLS]).all(axis=1)
        assert costs[chosen][0] == pytest.approx(costs.min(), rel=1e-6, abs=1e-6), seed
        visited.append(best.visited)
        winners |= set(best.choice[:CELLS])
    assert len(winners) == len(LAWS)
    assert np.median(visited) < len(LAWS) ** CELLS / 20
