"""Folders import only from those above them, and no controller depends on another."""

import ast
import re

import pytest
from support import ROOT

FOLDERS = ["models", "ocp", "formats", "codegen", "planning", "runners", "cli"]
CONTROLLERS = ["heavy_haul", "eco_drive", "coupling"]


def imports(path):
    """The modules of railmpc that a file imports, as (folder, module)."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            assert not any(alias.name.startswith("railmpc") for alias in node.names), path
        elif isinstance(node, ast.ImportFrom):
            parts = node.module.split(".") if node.module else []
            assert parts[:1] != ["railmpc"], path
            for alias in node.names if node.level else ():
                yield tuple([*[path.parent.name] * (node.level == 1), *parts, alias.name, ""][:2])


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_imports_only_from_those_above_it(folder):
    found = {(path.name, source) for path in (ROOT / folder).glob("*.py") for source, _ in imports(path)}
    assert found and not {pair for pair in found if pair[1] not in FOLDERS[: FOLDERS.index(folder) + 1]}


@pytest.mark.parametrize("name", CONTROLLERS)
def test_a_controller_uses_nothing_of_another(name):
    others = tuple(other for other in CONTROLLERS if other != name)
    for path in ROOT.glob(f"[a-z]*/{name}*.py"):
        if path.parent.name in FOLDERS:
            assert not [module for _, module in imports(path) if module.startswith(others)], path
    runtime = ROOT / "codegen/runtime"
    own = list(runtime.glob(f"{name}*/*"))
    foreign = {path.name for other in others for path in runtime.glob(f"{other}*/*.h")} - {
        p.name for p in own
    }
    assert own and not foreign & {
        header for path in own for header in re.findall(r'#include "(.*)"', path.read_text())
    }
