"""Checks of the installation. It imports nothing that might be the broken part."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from ..codegen import toolchain
from ..codegen.cache import cache_folder
from ..models.errors import ToolchainError

CASADI_MEND = "Mend it with: pip install --force-reinstall --no-deps casadi==3.6.7"
_CASADI_PROBE = """
import casadi
assert casadi.__version__ == "3.6.7", f"version {casadi.__version__} is installed, and acados needs 3.6.7"
x = casadi.SX.sym("x")
assert casadi.Function("f", [x], [casadi.jacobian(x**2, x)])(3) == 6, "it computes wrongly"
assert casadi.has_nlpsol("ipopt"), "its plugins do not load; the acados wheel may have replaced it"
"""


def _compiler() -> str:
    cc = toolchain.compiler()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "probe.c").write_text("#include <math.h>\ndouble probe(double x) { return exp(x); }\n")
        try:
            toolchain.compile_library(cc, Path(folder), ["probe.c"], "probe.so", with_acados=False)
        except ToolchainError as error:
            raise ToolchainError(
                f"{error}\nInstall a working C toolchain (Debian: apt install build-essential)"
            ) from None
    return cc.version.partition("\n")[0]


def _casadi() -> str:
    """In a child process, since a damaged one can crash."""
    done = subprocess.run(
        [sys.executable, "-P", "-c", _CASADI_PROBE], capture_output=True, text=True, errors="replace"
    )
    if done.returncode:
        cause = (done.stderr.strip().splitlines() or [f"it crashes with status {done.returncode}"])[-1]
        raise ToolchainError(f"casadi is damaged: {cause.removeprefix('AssertionError: ')}. {CASADI_MEND}")
    return "3.6.7, with its plugins"


def _acados() -> str:
    toolchain.load_acados()
    renderer = toolchain.acados_root() / "bin" / "t_renderer"
    if not os.access(renderer, os.X_OK):
        raise ToolchainError(f"{renderer} is missing or cannot be run. {toolchain.ACADOS_MEND}")
    return toolchain.acados_identity().split()[0]


def _cache() -> str:
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=cache_folder()).close()
    except OSError as error:
        raise ToolchainError(
            f"{cache_folder()}: {error.strerror}. Set RAILMPC_CACHE to a writable folder"
        ) from None
    return str(cache_folder())


def examine() -> Iterator[tuple[str, bool, str]]:
    """Each part's name, whether it works, and what was found or how to mend it."""
    checks: dict[str, Callable[[], str]] = {
        "processor": toolchain.check_processor,
        "C compiler": _compiler,
        "casadi": _casadi,
        "acados": _acados,
        "build cache": _cache,
    }
    for name, check in checks.items():
        try:
            yield name, True, check()
        except ToolchainError as error:
            yield name, False, str(error)
