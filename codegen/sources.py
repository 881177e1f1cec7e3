"""Gathers C sources, and builds and loads them as a library."""

import ctypes
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import casadi as ca
import jinja2
import numpy as np

from ..models.errors import ToolchainError
from ..ocp.problem import Problem, Vector
from . import toolchain
from .acados_export import CASADI_OPTIONS, PREFIX, export
from .cache import cached
from .structs import Enum, Member, Struct

Files = dict[str, bytes]
HERE = Path(__file__).parent


def _literal(value: Any) -> str:
    """A number, or nested lists and dicts of numbers, as a C initialiser."""
    if isinstance(value, dict):
        return "{" + ", ".join(f".{name} = {_literal(item)}" for name, item in value.items()) + "}"
    if isinstance(value, np.ndarray):
        return _literal(value.tolist())
    if isinstance(value, int):
        return str(int(value))
    if isinstance(value, float):
        return "HUGE_VAL" if math.isinf(value) else repr(float(value))
    return "{" + ", ".join(map(_literal, value)) + "}"


_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(HERE / "templates"),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_TEMPLATES.filters["c"] = _literal
_TEMPLATES.filters["markdown"] = lambda text: re.sub(r"([\\`*_\[\]<>|&])", r"\\\1", " ".join(text.split()))
_TEMPLATES.tests["enum"] = lambda value: isinstance(value, Enum)


def render(template: str, **context: Any) -> bytes:
    return _TEMPLATES.get_template(f"{template}.j2").render(**context).encode()


def runtime(*patterns: str) -> Files:
    """Our own C, by patterns such as common/line.*"""
    paths = sorted(
        path for pattern in (*patterns, "common/minmax.h") for path in (HERE / "runtime").glob(pattern)
    )
    return {f"src/{path.name}": path.read_bytes() for path in paths}


def types_header(types: Sequence[Struct | Enum], includes: Sequence[str] = ()) -> Files:
    """For a library without a public header."""
    return {"src/types.h": render("header.h", guard="TYPES", types=types, includes=includes)}


def _inlined(code: bytes) -> bytes:
    """CasADi's fmin and fmax as comparisons, which compile to one instruction instead of a call."""
    return code.replace(b"return fmin(x, y);", b"return x<y ? x : y;").replace(
        b"return fmax(x, y);", b"return x>y ? x : y;"
    )


def model_sources(constants: dict[str, Any], functions: Sequence[Any]) -> Files:
    """Constants and CasADi functions, as model.h declares them."""
    files = {"src/model.h": render("model.h", constants=constants, functions=functions)}
    if functions:
        generator = ca.CodeGenerator(f"{PREFIX}_functions", CASADI_OPTIONS)
        for function in functions:
            generator.add(function)
        files[f"solver/{PREFIX}_functions.c"] = _inlined(generator.dump().encode())
    return files


def solver_sources(problem: Problem, constants: dict[str, Any]) -> Files:
    """The acados solver and its wrapper, the problem's vectors as structs, and the train's model."""

    def struct(name: str, vector: Vector, names: Sequence[str] | None = None) -> Struct:
        members = [
            Member(key, count=vector.counts[key]) for key in (vector.counts if names is None else names)
        ]
        return Struct(name, "", tuple(members) or (Member("unused"),))  # C has no empty struct

    layout = [
        struct("ocp_state", problem.state),
        struct("ocp_input", problem.input),
        struct("ocp_parameters", problem.parameters),
        struct("ocp_bounded", problem.state, problem.bounded_states),
        struct("ocp_constraints", problem.constraints),
        struct("ocp_terminal", problem.terminal_constraints),
    ]
    files = {f"solver/{name}": _inlined(content) for name, content in export(problem).items()}
    files |= runtime("common/solver.*")
    files["src/layout.h"] = render("header.h", guard="LAYOUT", types=layout)
    return files | model_sources(
        constants
        | {name: getattr(problem, name) for name in ("qp_barrier", "qp_iterations", "qp_warm", "qp_block")},
        problem.functions,
    )


def needs_acados(files: Files) -> bool:
    return "src/solver.c" in files


def making_room(files: Files, name: str, public: bytes) -> Files:
    """Rename any private word that a symbol would become under this prefix, such as at_stop for "at"."""
    words = set(re.findall(rb"\w+", b" ".join(files.values())))
    taken = {
        own.encode() + word[len(PREFIX) :]
        for own, ours in ((name, PREFIX), (name.upper(), PREFIX.upper()))
        for word in words
        if word.startswith(f"{ours}_".encode()) and own != ours
    }
    if not (clashing := (taken & words) - set(re.findall(rb"\w+", public))):
        return files
    pattern = re.compile(rb"\b(" + b"|".join(clashing) + rb")\b")
    return {path: pattern.sub(rb"\1_", content) for path, content in files.items()}


def with_prefix(files: Files, name: str) -> Files:
    """Give every symbol and file the controller's own name, so that bundles link side by side."""
    words = {PREFIX.encode(): name.encode(), PREFIX.upper().encode(): name.upper().encode()}
    pattern = re.compile(b"|".join(words))

    def renamed(text: bytes) -> bytes:
        return pattern.sub(lambda match: words[match[0]], text)

    return {renamed(path.encode()).decode(): renamed(content) for path, content in files.items()}


def load_library(files: Files, flags: tuple[str, ...] = toolchain.FLAGS) -> ctypes.CDLL:
    """Build these sources, unless the cache has them. A path names its content, so none is ever stale."""
    cc, name = toolchain.compiler(), f"library{toolchain.SUFFIX}"
    with_acados = needs_acados(files)
    if with_acados:
        toolchain.load_acados()

    def build(scratch: Path, result: Path) -> None:
        for path, content in files.items():
            (scratch / path).parent.mkdir(parents=True, exist_ok=True)
            (scratch / path).write_bytes(content)
        largest_first = sorted(
            (path for path in files if path.endswith(".c")), key=lambda path: -len(files[path])
        )
        toolchain.compile_library(cc, scratch, largest_first, str(result / name), with_acados, flags)

    tools: list[bytes | str] = [
        repr((cc, flags)),
        Path(toolchain.__file__).read_bytes(),
        toolchain.acados_identity(),
        toolchain.check_processor(),
    ]
    path = cached("library", [*tools, *files, *files.values()], build) / name
    try:
        return ctypes.CDLL(str(path))
    except OSError as error:
        raise ToolchainError(f"the built library does not load: {error}") from None


def bind(library: ctypes.CDLL, name: str, result: Any, *arguments: Any) -> Any:
    function = library[name]
    function.restype, function.argtypes = result, arguments
    return function
