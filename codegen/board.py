"""Builds a bundle for a Cortex-M7 with its own CMake files, and measures its replay under QEMU."""

import json
import os
import shutil
from collections.abc import Sequence
from pathlib import Path

from ..formats.files import write_files
from ..models.errors import ToolchainError
from . import toolchain
from .cache import cached
from .operation import ORDERS
from .sources import Files

PATHS = ("cortex-m7.cmake", "board/board.ld", "board/startup.c", "board/gauge.c")
PROCESSOR = ("-mcpu=cortex-m7", "-mthumb", "-mfpu=fpv5-d16", "-mfloat-abi=hard")
EMULATOR = (
    *("qemu-system-arm", "-M", "mps2-an500", "-display", "none", "-monitor", "none", "-serial", "none"),
    *("-nic", "none", "-semihosting", "-icount", "shift=0", "-kernel"),
)
_COMPILER = "arm-none-eabi-gcc"
_PACKAGES = {
    _COMPILER: "gcc-arm-none-eabi libnewlib-arm-none-eabi",
    EMULATOR[0]: "qemu-system-arm",
    "cmake": "cmake",
}
_WITHOUT_HEAP = ("create_in", "default_settings", "default_options", "step", "reset", "free", *ORDERS)


def check_tools() -> None:
    if missing := [program for program in _PACKAGES if not shutil.which(program)]:
        raise ToolchainError(
            f"target cortex-m7: {', '.join(missing)} not found. On Debian or Ubuntu: apt install "
            f"{' '.join(map(_PACKAGES.__getitem__, missing))}. Or generate for the host with "
            "controller.backend = 'portable', which gives the same sources but does not measure them"
        )


def _linked_alone(name: str, folder: Path) -> tuple[int, int]:
    """Flash and static RAM, with the C library's part. With no system calls, a heap would not link."""
    roots = [f"-Wl,--require-defined={name}_{function}" for function in _WITHOUT_HEAP]
    link = [_COMPILER, *PROCESSOR, "-nostartfiles", f"-Wl,--gc-sections,--entry={name}_step", *roots]
    toolchain.run(
        [*link, f"build/lib{name}_controller.a", "-lm", "-o", "alone"], "linking for Cortex-M7", folder
    )
    sizes = toolchain.run(["arm-none-eabi-size", "alone"], "measuring the code", folder).splitlines()[1]
    text, data, zeroed = map(int, sizes.split()[:3])
    return text + data, data + zeroed


def measured(name: str, files: Files, recordings: Sequence[Files]) -> list[dict[str, int]]:
    """For each recording: flash, RAM, instance and stack in bytes, and a step's instructions."""

    def build(scratch: Path, result: Path) -> None:
        write_files(scratch, files | recordings[0])
        configure = ["cmake", "-S", ".", "-B", "build", f"-DCMAKE_TOOLCHAIN_FILE={PATHS[0]}"]
        toolchain.run(configure, "configuring for Cortex-M7", scratch)
        make = ["cmake", "--build", "build", "--target", f"{name}_replay", "-j", str(os.cpu_count())]
        found = []
        for recording in recordings:
            write_files(scratch, recording)
            for stale in scratch.glob("build/**/replay.c.o*"):  # a file's time may be too coarse to tell
                stale.unlink()
            toolchain.run(make, "building for Cortex-M7", scratch)
            said = toolchain.run([*EMULATOR, f"build/{name}_replay"], "the replay on Cortex-M7", scratch)
            found.append(json.loads(said[said.index("{") : said.index("}") + 1]))
        flash, static = _linked_alone(name, scratch)
        sizes = [one | {"flash": flash, "ram": static + one["memory"] + one["stack"]} for one in found]
        (result / "measured.json").write_text(json.dumps(sizes))

    tools = [toolchain.run([program, "--version"], f"asking {program}'s version") for program in _PACKAGES]
    contents = [part for one in (files, *recordings) for pair in one.items() for part in pair]
    inputs = [*tools, os.environ.get("CFLAGS", ""), Path(__file__).read_bytes(), *contents]
    return list(json.loads((cached("board", inputs, build) / "measured.json").read_text()))
