"""A bundle: one folder with a controller's C, acados, an example and a replay test."""

import json
import math
from pathlib import Path
from typing import Any

from ..formats.files import write_files
from ..models.errors import InputError
from . import targets, toolchain
from .cache import digest, read_tree
from .controller import Controller
from .offline.footprint import footprint
from .operation import ORDERS
from .sources import Files, render, with_prefix
from .targets import Target

MANIFEST = "manifest.json"
Step = tuple[dict[str, Any], int, dict[str, Any]]
"""An input, and the status and output that it gave."""


def _acados(target: Target) -> Files:
    files: Files = {}
    for part in ("include", "lib"):
        tree = read_tree(target.acados_root / part)
        files |= {f"acados/{part}/{name}": content for name, content in tree.items()}
    return files


def _notice(header: Path) -> str:
    """The comment a header opens with."""
    return header.read_text(errors="replace").partition("*/")[0] + "*/"


def _size(count: float) -> str:
    """Rounded up."""
    return f"{math.ceil(count / 1e3)} kB" if count < 1e6 else f"{math.ceil(count / 1e5) / 10} MB"


def bundle_files(
    controller: Controller, recorded: list[Step], settings: dict[str, Any], target: Target
) -> Files:
    design = controller.design
    inputs = [design.input.pack(given) for given, _, _ in recorded]
    include = target.acados_root / "include"
    headers = ("acados_c/ocp_nlp_interface.h", "blasfeo/include/blasfeo.h", "hpipm/include/hpipm_common.h")
    context = {
        "design": design,
        "route": design.route.unpack(design.route.pack(controller.route)),
        "settings": design.settings.unpack(design.settings.pack(controller.settings)),
        "options": design.options.unpack(design.options.pack(controller.options)),
        "orders": controller.orders,
        "functions": ORDERS,
        "recorded": [
            (design.input.unpack(given), *step[1:]) for given, step in zip(inputs, recorded, strict=True)
        ],
        "target": target,
        "sources": sorted(name for name in design.sources if name.endswith(".c")),
        "notices": [_notice(include / name) for name in (*headers, "qpOASES_e/QProblem.h")],
    }

    def rendered(*paths: str) -> Files:
        return with_prefix({path: render(Path(path).name, **context) for path in paths}, design.name)

    scenario = rendered("example/scenario.h")
    used = footprint(controller, scenario, list(map(bytes, inputs)))
    used["acados"] = sum(path.stat().st_size for path in (target.acados_root / "lib").iterdir())
    context |= {"sizes": {name: _size(count) for name, count in used.items()}, "host": targets.HOST}
    paths = ["CMakeLists.txt", "README.md", "example/main.c", "test/replay.c", "test/recorded.h"]
    paths += ["acados/NOTICES" if design.needs_acados else "cortex-m7.cmake"]
    paths += ["aarch64.cmake"] if target.cross else []
    files = design.sources | scenario | rendered(*paths)
    files = dict(sorted((files | (_acados(target) if design.needs_acados else {})).items()))
    hashes = {name: digest([content]) for name, content in files.items()}
    manifest = {
        "format_version": 1,
        "name": design.name,
        "target": target.name,
        "hash": digest([json.dumps(hashes)]),
        "versions": toolchain.versions(),
        "settings": settings,
        "files": hashes,
    }
    return files | {MANIFEST: (json.dumps(manifest, indent=2) + "\n").encode()}


def _written_before(folder: Path) -> dict[str, str]:
    """The files of the bundle that is there, by their hashes."""
    if not (folder / MANIFEST).exists():
        return {}
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if "railmpc" in manifest["versions"]:
            inside = folder.resolve()
            return {
                name: h
                for name, h in manifest["files"].items()
                if (inside / name).resolve().is_relative_to(inside)
            }
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        pass
    raise InputError(f"{folder / MANIFEST}: was not written by railmpc; move it, or choose another --out")


def write_bundle(folder: Path, files: Files) -> None:
    """Replace only files that railmpc wrote and nobody has changed since."""
    before = _written_before(folder)

    def ours(name: str) -> bool:
        path = folder / name
        if path.is_symlink() or not path.is_file():
            return False
        content = path.read_bytes()
        return content == files.get(name) or digest([content]) == before.get(name)

    present = [
        name
        for name in files
        if name != MANIFEST and ((folder / name).exists() or (folder / name).is_symlink())
    ]
    if foreign := [name for name in present if not ours(name)]:
        listed = ", ".join(foreign[:5]) + (f" and {len(foreign) - 5} more" if len(foreign) > 5 else "")
        raise InputError(
            f"{folder}: will not overwrite {listed}: edited, or not written by railmpc. "
            "Nothing was changed; move them away, or choose another --out"
        )
    outdated = [name for name in before if name not in files and ours(name)]
    write_files(folder, files)
    for name in outdated:
        (folder / name).unlink()
        for parent in Path(name).parents[:-1]:
            if not any((folder / parent).iterdir()):
                (folder / parent).rmdir()
