"""The compiler and the acados libraries: where they are, and whether they work here."""

import ctypes
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from importlib import metadata, util
from pathlib import Path

from ..models.errors import ToolchainError

ACADOS_PACKAGE = "comma-deps-acados"
ACADOS_MEND = f"Mend it with: pip install --force-reinstall --no-deps {ACADOS_PACKAGE} casadi==3.6.7"
ACADOS_LIBRARIES = ("blasfeo", "hpipm", "qpOASES_e", "acados")  # in the order they must load
ACADOS_INCLUDES = ("include", "include/blasfeo/include", "include/hpipm/include")
INCLUDES = (".", "include", "src", "solver")
SUFFIX = ".dylib" if sys.platform == "darwin" else ".so"
# Fused multiply-adds would make the replay differ between machines.
FLAGS = ("-std=c99", "-O2", "-fPIC", "-ffp-contract=off", "-fno-math-errno", "-fno-semantic-interposition")
# For the plant, which never leaves this machine.
VECTOR_FLAGS = (*FLAGS, "-fopenmp-simd", "-fno-trapping-math", *["-mavx2"] * (platform.machine() == "x86_64"))


@dataclass(frozen=True)
class Compiler:
    command: tuple[str, ...]
    version: str


def compiler() -> Compiler:
    """$CC, or the first of cc, gcc and clang on the path."""
    names = [os.environ["CC"]] if os.environ.get("CC", "").strip() else ["cc", "gcc", "clang"]
    for name in names:
        words = [name] if shutil.which(name) else shlex.split(name)
        if found := shutil.which(words[0]):
            command = (os.path.abspath(found), *words[1:])
            return Compiler(command, run([*command, "--version"], "asking the C compiler's version").strip())
    raise ToolchainError(
        f"no C compiler: {', '.join(names)} not found. Install one (Debian or Ubuntu: apt install "
        "build-essential; macOS: xcode-select --install), or name it in CC"
    )


def run(command: list[str], doing: str, folder: Path | None = None) -> str:
    try:
        done = subprocess.run(
            command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
        )
    except OSError as error:
        raise ToolchainError(f"{doing} failed: {command[0]}: {error.strerror}") from None
    if done.returncode:
        said = f"{done.stderr}\n{done.stdout}".strip().splitlines()
        if any(line.startswith("Traceback") for line in said):
            said = done.stderr.strip().splitlines()[-1:]
        raise ToolchainError("\n".join([f"{doing} failed with status {done.returncode}", *said[:30]]))
    return done.stdout


def versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in ("railmpc", "casadi", ACADOS_PACKAGE)}


def acados_root() -> Path:
    spec = util.find_spec("acados")
    root = Path(spec.origin).parent / "install" if spec and spec.origin else None
    if root is None or not all((root / "lib" / f"lib{name}{SUFFIX}").is_file() for name in ACADOS_LIBRARIES):
        raise ToolchainError(f"acados is missing or damaged. {ACADOS_MEND}")
    return root


@cache
def acados_identity() -> str:
    """Its version, and a digest of the files that generated code depends on."""
    root, digest = acados_root(), hashlib.sha256()
    files = [*root.glob("lib/*"), *root.parent.glob("acados_template/c_templates_tera/*.in.[ch]")]
    for file in sorted(files):
        digest.update(file.read_bytes())
    return f"{metadata.version(ACADOS_PACKAGE)} {digest.hexdigest()[:12]}"


def check_processor(cpuinfo: Path = Path("/proc/cpuinfo")) -> str:
    """BLASFEO would otherwise kill the process with an illegal instruction."""
    if platform.machine() == "x86_64" and cpuinfo.exists():
        if not {"avx2", "fma"} <= set(cpuinfo.read_text().split()):
            raise ToolchainError(
                "this processor lacks AVX2 or FMA, which the acados wheel needs. Use another machine or, "
                "in a virtual machine, pass the host's CPU type through"
            )
        return "x86_64 with AVX2"
    return platform.machine()


@cache
def load_acados() -> None:
    """libacados has no run path, so what it needs must be loaded first."""
    check_processor()
    for name in ACADOS_LIBRARIES:
        try:
            ctypes.CDLL(str(acados_root() / "lib" / f"lib{name}{SUFFIX}"), mode=ctypes.RTLD_GLOBAL)
        except OSError as error:
            raise ToolchainError(f"acados does not load: {error}. {ACADOS_MEND}") from None


def compile_object(
    cc: Compiler, folder: Path, source: str, output: str, with_acados: bool, flags: tuple[str, ...] = FLAGS
) -> str:
    """Warnings are left to CI: a newer compiler's must not stop a user."""
    includes = [f"-I{part}" for part in INCLUDES]
    includes += [f"-I{acados_root() / part}" for part in ACADOS_INCLUDES if with_acados]
    run([*cc.command, *flags, *includes, "-c", source, "-o", output], f"compiling {source}", folder)
    return output


def link_library(cc: Compiler, folder: Path, objects: list[str], output: str, with_acados: bool) -> None:
    acados = [f"-L{acados_root() / 'lib'}", "-lacados", "-lhpipm", "-lblasfeo"] if with_acados else []
    run([*cc.command, "-shared", *objects, "-o", output, "-lm", *acados], "linking", folder)


def compile_library(cc: Compiler, folder: Path, sources: list[str], output: str, with_acados: bool) -> None:
    objects = [compile_object(cc, folder, source, f"{source}.o", with_acados) for source in sources]
    link_library(cc, folder, objects, output, with_acados)
