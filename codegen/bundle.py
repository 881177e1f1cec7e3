"""A bundle: one folder with a controller's C, its solver, an example and a replay test."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..formats.files import write_files
from ..models.errors import InputError
from . import board, memory, targets, toolchain
from .cache import digest, read_tree
from .controller import Controller
from .fmu import fmu
from .offline.footprint import footprint
from .operation import ORDERS
from .sources import HERE, Files, render, with_prefix
from .targets import Target

MANIFEST = "manifest.json"
_TOO_FAST_MPS = 5.0
Step = tuple[dict[str, Any], int, dict[str, Any]]
"""An input, and the status and output that it gave."""
Recording = tuple[Controller, list[Step]]


def _notice(header: Path) -> str:
    """The comment a header opens with."""
    return header.read_text(errors="replace").partition("*/")[0] + "*/"


def _acados(root: Path) -> Files:
    headers = ("acados_c/ocp_nlp_interface.h", "blasfeo/include/blasfeo.h", "hpipm/include/hpipm_common.h")
    notices = [_notice(root / "include" / name) for name in (*headers, "qpOASES_e/QProblem.h")]
    files = {"NOTICES": render("NOTICES", notices=notices)}
    files["LGPL-2.1.txt"] = (HERE / "templates/LGPL-2.1.txt").read_bytes()
    for part in ("include", "lib"):
        files |= {f"{part}/{name}": content for name, content in read_tree(root / part).items()}
    return {f"acados/{path}": text for path, text in files.items() if not path.startswith("include/qpOASES")}


def _size(count: float) -> str:
    """Rounded up."""
    return f"{math.ceil(count / 1e3)} kB" if count < 1e6 else f"{math.ceil(count / 1e5) / 10} MB"


def _data(controller: Controller, steps: list[Step]) -> dict[str, Any]:
    """What the templates need of a recording."""
    design = controller.design

    def in_order(name: str, values: dict[str, Any]) -> Any:
        struct = getattr(design, name)
        return struct.unpack(struct.pack(values))

    return {name: in_order(name, getattr(controller, name)) for name in ("route", "settings", "options")} | {
        "route_size": memory.RouteSize.of(controller.route, controller.options),
        "orders": controller.orders,
        "recorded": [(in_order("input", given), *result) for given, *result in steps],
    }


def _too_fast(given: dict[str, Any]) -> dict[str, Any]:
    """An input at which bounds bind. A step may otherwise never reach its solver, or that stack."""
    own = [name for name in given if name.endswith("speed_mps") and not name.startswith("ahead")]
    return given | {name: np.add(given[name], _TOO_FAST_MPS) for name in own}


def bundle_files(
    roles: Mapping[str, Recording], settings: dict[str, Any], target: Target, with_fmu: bool = False
) -> Files:
    """`roles` are instances of one design, by name. The first is the bundle's example."""
    (controller, steps), data = next(iter(roles.values())), [_data(*one) for one in roles.values()]
    design = controller.design
    sizes = {"budget": memory.budget([one for one, _ in roles.values()]), "largest": memory.LARGEST}
    context = data[0] | sizes | {"design": design, "target": target, "functions": ORDERS}
    context |= {"processor": board.PROCESSOR, "emulator": board.EMULATOR, "host": targets.HOST}
    context["sources"] = sorted(name for name in design.sources if name.endswith(".c"))

    def rendered(*paths: str, **more: Any) -> Files:
        return with_prefix({path: render(Path(path).name, **context | more) for path in paths}, design.name)

    replay = "example/scenario.h", "test/recorded.h", "test/replay.c"
    files = design.sources | with_prefix({"include/rmpc_controller.h": design.header(**sizes)}, design.name)
    files |= rendered("CMakeLists.txt", "example/main.c", *replay, *filter(None, [target.toolchain_file]))
    files |= _acados(target.acados_root()) if design.needs_acados else rendered(*board.PATHS)
    used, on_board = {}, {}
    if target.bare_metal:
        found = board.measured(design.name, files, [rendered(*replay, **one) for one in data])
        on_board = dict(zip(roles, found, strict=True))
    else:
        usual = [given for given, _, _ in steps]
        inputs = [bytes(design.input.pack(given)) for given in [*usual, *map(_too_fast, usual)]]
        used = footprint(controller, {replay[0]: files[replay[0]]}, inputs)
        used["acados"] = sum(
            len(content) for path, content in files.items() if path.startswith("acados/lib/")
        )
    if with_fmu:
        files[f"{design.name}.fmu"] = fmu(
            controller, steps[0][0], files[replay[0]], not target.toolchain_file
        )
    files |= rendered("README.md", used=used, on_board=on_board, size=_size, fmu=with_fmu)
    files = dict(sorted(files.items()))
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
