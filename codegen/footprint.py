"""The heap, stack and code that a controller takes, measured on this machine."""

import json
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from . import toolchain
from .controller import Controller
from .sources import Files, runtime, with_prefix


def footprint(controller: Controller, scenario: Files, inputs: Sequence[bytes]) -> dict[str, Any]:
    """In bytes, over these packed inputs. `scenario` is the bundle's example/scenario.h.

    Only Linux lets a program replace the allocator; elsewhere the heap is the controller's own estimate.
    """
    design, library = controller.design, Path(controller.design.library._name)
    found = {"code": library.stat().st_size, "heap": controller.memory_bytes}
    if sys.platform != "linux":
        return found
    files = design.sources | scenario | with_prefix(runtime("footprint/*"), design.name)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for path, content in (
            files | {"inputs": b"".join(inputs), "library.so": library.read_bytes()}
        ).items():
            (folder / Path(path).name).write_bytes(content)
        linked = ["./library.so"]
        if design.needs_acados:  # in the order they must load, since they have no run path
            linked += [
                str(toolchain.acados_root() / "lib" / f"lib{one}.so") for one in toolchain.ACADOS_LIBRARIES
            ]
        command = [*toolchain.compiler().command, "-O1", "-fno-builtin", "measure.c", "-o", "measure"]
        toolchain.run(
            [*command, "-Wl,--no-as-needed", *linked, "-pthread", "-lm"], "building the memory gauge", folder
        )
        gauge = [
            "env",
            "LD_BIND_NOW=1",
            f"LD_LIBRARY_PATH={toolchain.acados_root() / 'lib'}",
            "./measure",
            "inputs",
        ]
        return found | json.loads(toolchain.run(gauge, "measuring memory", folder).splitlines()[-1])
