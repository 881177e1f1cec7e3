"""The machines a bundle can be made for."""

import platform
import sys
import zipfile
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from ..models.errors import InputError
from . import toolchain
from .cache import cached

HOST = f"{sys.platform}-{platform.machine()}"


@dataclass(frozen=True)
class Target:
    name: str
    acados_root: Path
    cross: bool = False


def _fetch_aarch64(requirement: str, scratch: Path, result: Path) -> None:
    options = ["--platform=manylinux_2_28_aarch64", "--only-binary=:all:", "--no-deps", f"--dest={scratch}"]
    toolchain.run(
        [sys.executable, "-m", "pip", "download", *options, requirement],
        "fetching acados for aarch64 with pip",
    )
    with zipfile.ZipFile(next(scratch.glob("*.whl"))) as wheel:
        wheel.extractall(scratch / "wheel")
    for part in ("include", "lib"):
        next((scratch / "wheel").rglob(f"acados/install/{part}")).rename(result / part)


def target(name: str) -> Target:
    if name not in ("host", "aarch64"):
        raise InputError(f"target: must be host or aarch64, not '{name}'")
    if name == "host" or HOST == "linux-aarch64":
        return Target(HOST, toolchain.acados_root())
    requirement = f"{toolchain.ACADOS_PACKAGE}=={metadata.version(toolchain.ACADOS_PACKAGE)}"
    root = cached(
        "aarch64",
        [requirement, Path(__file__).read_bytes()],
        lambda scratch, result: _fetch_aarch64(requirement, scratch, result),
    )
    return Target("linux-aarch64", root, cross=True)
