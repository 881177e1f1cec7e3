"""The heap, stack and code that a controller takes, measured on this machine."""

import json
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...formats.files import write_files
from .. import toolchain
from ..controller import Controller
from ..sources import Files, runtime, with_prefix


def footprint(controller: Controller, scenario: Files, inputs: Sequence[bytes]) -> dict[str, Any]:
    """In bytes, over these packed inputs. `scenario` is the bundle's example/scenario.h.

    Only Linux lets a program replace the allocator; elsewhere the heap is the controller's own estimate.
    """
    design, library = controller.design, Path(controller.design.library._name)
    found = {"code": library.stat().st_size, "heap": controller.memory_bytes}
    if sys.platform != "linux":
        return found
    files = {path: content for path, content in design.sources.items() if path.startswith("include/")}
    files |= scenario | with_prefix(runtime("offline/measure.c"), design.name)
    files |= {"inputs": b"".join(inputs), "library.so": library.read_bytes()}
    acados = toolchain.acados_root() / "lib"  # its libraries have no run path, so they are linked in order
    linked = [str(acados / f"lib{one}.so") for one in toolchain.ACADOS_LIBRARIES if design.needs_acados]
    build = [*toolchain.compiler().command, "-O1", "-fno-builtin", "measure.c", "-o", "measure"]
    build += ["-Wl,--no-as-needed", "./library.so", *linked, "-pthread", "-lm"]
    gauge = ["env", "LD_BIND_NOW=1", f"LD_LIBRARY_PATH={acados}", "./measure", "inputs"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_files(folder, {Path(path).name: content for path, content in files.items()})
        toolchain.run(build, "building the memory gauge", folder)
        return found | json.loads(toolchain.run(gauge, "measuring memory", folder).splitlines()[-1])
