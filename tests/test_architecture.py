"""Imports and includes run one way, and no controller depends on another."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter

import pytest
from benchmarks.campaigns.faults import CONTROLLERS as VARIANTS
from benchmarks.campaigns.faults import scenario_of
from support import ROOT

from railmpc.runners.loops import closed_loop

FOLDERS = ["models", "ocp", "formats", "codegen", "planning", "runners", "cli"]
CONTROLLERS = ["heavy_haul", "eco_drive", "coupling", "own"]
RUNTIME = ROOT / "runtime"
C = {path.relative_to(RUNTIME).as_posix(): path.read_text() for path in RUNTIME.rglob("*.[ch]")}
GENERATED = {"model.h", "layout.h", "acados_solver_rmpc.h", "scenario.h"}
GENERATED |= {"rmpc_linearised.h"}
# These implement an interface that several share, or are called only from outside the runtime.
INTERFACES = {
    "/acados.c": "solver.h",
    "/portable.c": "solver.h",
    "/laws/": "law.h",
    "/actuators/": "actuators.h",
}
ENTRIES = (
    "/controller.c",
    "/supervisor.c",
    "/api.c",
    "/orders.c",
    "offline/driver.c",
    "offline/measure.c",
    "offline/python_law.c",
    "offline/separation_trials.c",
)
# Sizes and indices, which nobody would tune.
STRUCTURAL = {"SDIRK_GAMMA", "SETS", "TERMS", "SOLVER_FAR", "SEARCH_PRUNES", "NO_PLANNED_AIR"}


def imports(path):
    """What a file imports from railmpc, each as the parts of its name."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            assert not any(alias.name.startswith("railmpc") for alias in node.names), path
        elif isinstance(node, ast.ImportFrom):
            parts = node.module.split(".") if node.module else []
            assert parts[:1] != ["railmpc"], path
            for alias in node.names if node.level else ():
                yield (*package[: len(package) + 1 - node.level], *parts, alias.name)


def includes(name):
    return set(re.findall(r'#include "(.*)"', C[name])) - GENERATED


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_imports_only_from_those_above_it(folder):
    found = {(path.name, parts[0]) for path in (ROOT / folder).rglob("*.py") for parts in imports(path)}
    assert found and not {pair for pair in found if pair[1] not in FOLDERS[: FOLDERS.index(folder) + 1]}


@pytest.mark.parametrize("name", CONTROLLERS)
def test_a_controller_imports_nothing_of_another(name):
    own = [path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py") if name in path.as_posix()]
    others = set(CONTROLLERS) - {name}
    assert len(own) > 3 and not [
        (path, parts) for path in own for parts in imports(path) if others & set(parts)
    ]


@pytest.mark.parametrize("folder", ["common", *CONTROLLERS])
def test_its_c_includes_only_itself_and_common(folder):
    found = {header for name in C if name.startswith(f"{folder}/") for header in includes(name)}
    assert found <= set(C) and {header.split("/")[0] for header in found} == {folder, "common"}


def test_includes_run_one_way():
    modules = {}
    for name in C:
        modules.setdefault(name[:-2], set()).update({header[:-2] for header in includes(name)} - {name[:-2]})
    assert len(list(TopologicalSorter(modules).static_order())) == len(modules)


def test_a_file_declares_its_functions_in_its_own_header():
    """So calls run the way that the includes do."""
    for name in (name for name in C if name.endswith(".c") and not name.endswith(ENTRIES)):
        shared = [f"{name.split('/')[0]}/{header}" for part, header in INTERFACES.items() if part in name]
        declared = " ".join(C.get(header, "") for header in [f"{name[:-2]}.h", *shared])
        defined = re.findall(r"^(?!static)\w[^\n=(]*?(rmpc_\w+)\(", C[name], re.MULTILINE)
        from_python = {f"rmpc_plant_{verb}" for verb in ("create", "layout", "derate", "emergency")}
        assert defined and not {one for one in defined if f"{one}(" not in declared} - from_python, name


def test_one_name_means_one_constant():
    names = Counter(name for text in C.values() for name in set(re.findall(r"(?m)^#define (\w+)", text)))
    assert len(names) > 200 and not [name for name, count in names.items() if count > 1]


def test_tuned_numbers_stand_in_tuning_h_with_their_reasons():
    for name, text in C.items():
        for constant, rest in re.findall(r"^#define (\w+) +(\(?-?\d.*)", text, re.MULTILINE):
            if name.endswith("/tuning.h"):
                assert "/*" in rest, constant
            elif name != "offline/measure.c" and not re.search(r"[A-Z]", rest.partition("/*")[0]):
                assert constant in STRUCTURAL, f"{name}: {constant}"


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_bundle_holds_one_controller_and_nothing_offline(variant):
    sources = closed_loop(scenario_of(variant)).controlled.controller.design.sources
    folders = {path.split("/")[1] for path in sources if re.match(r"src/.*/", path)}
    assert len(folders) == 2 and "common" in folders and folders < {"common", *CONTROLLERS}
