"""The machines a bundle can be made for."""

import platform
import shutil
import sys
from dataclasses import dataclass
from importlib import metadata, util
from pathlib import Path

from ..models.errors import InputError
from . import toolchain
from .cache import cached

HOST = f"{sys.platform}-{platform.machine()}"


@dataclass(frozen=True)
class Target:
    name: str
    toolchain_file: str = ""  # for CMake, unless the target is this machine

    @property
    def bare_metal(self) -> bool:
        return self.name == "cortex-m7"

    def acados_root(self) -> Path:
        if not self.toolchain_file:
            return toolchain.acados_root()
        requirement = f"{toolchain.ACADOS_PACKAGE}=={metadata.version(toolchain.ACADOS_PACKAGE)}"
        return cached(
            "aarch64",
            [requirement, Path(__file__).read_bytes()],
            lambda scratch, result: _fetch_aarch64(requirement, scratch, result),
        )


def _installer(scratch: Path) -> list[str]:
    """A command that unpacks a wheel for aarch64. An environment made by uv has no pip."""
    python = sys.executable
    if not util.find_spec("pip"):
        if shutil.which("uv"):
            return ["uv", "pip", "install", f"--python={python}", "--python-platform=aarch64-manylinux_2_28"]
        doing = "fetching acados for aarch64 needs pip or uv, and neither is here. Making a pip"
        toolchain.run([python, "-m", "venv", str(scratch / "venv")], doing)
        python = str(scratch / "venv/bin/python")
    return [python, "-m", "pip", "install", "--platform=manylinux_2_28_aarch64", "--no-compile"]


def _fetch_aarch64(requirement: str, scratch: Path, result: Path) -> None:
    options = ["--only-binary=:all:", "--no-deps", f"--target={scratch / 'wheel'}"]
    toolchain.run([*_installer(scratch), *options, requirement], "fetching acados for aarch64")
    for part in ("include", "lib"):
        shutil.copytree(next((scratch / "wheel").rglob(f"acados/install/{part}")), result / part)


def target(name: str) -> Target:
    if name not in ("host", "aarch64", "cortex-m7"):
        raise InputError(f"target: must be host, aarch64 or cortex-m7, not '{name}'")
    if name == "host" or f"linux-{name}" == HOST:
        return Target(HOST)
    return Target("linux-aarch64" if name == "aarch64" else name, f"{name}.cmake")
