"""Gathers the C sources of a library: our own runtime, and what is generated for one train."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import casadi as ca
import jinja2
import numpy as np

from ..ocp.problem import Problem
from . import portable_export
from .acados_export import CASADI_OPTIONS, PREFIX, export
from .structs import Enum, Member, Struct

Files = dict[str, bytes]
HERE = Path(__file__).parent
RUNTIME = HERE.parent / "runtime"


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


def runtime(*names: str) -> Files:
    """These files of our own C, every header that they include, and the source of each such header."""
    files: Files = {}
    wanted = list(names)
    for name in wanted:
        if f"src/{name}" not in files and (RUNTIME / name).is_file():
            files[f"src/{name}"] = content = (RUNTIME / name).read_bytes()
            wanted += [*re.findall(r'#include "(.*)"', content.decode()), name.replace(".h", ".c")]
    return dict(sorted(files.items()))


def _inlined(code: bytes) -> bytes:
    """CasADi's fmin and fmax as comparisons, which compile to one instruction instead of a call."""
    return code.replace(b"return fmin(x, y);", b"return x<y ? x : y;").replace(
        b"return fmax(x, y);", b"return x>y ? x : y;"
    )


def _plain(code: bytes) -> bytes:
    """The same for functions that only our C calls, which never leaves out an argument or a result."""
    code = re.sub(rb"arg\[\d+\]\? (arg\[\d+\]\[\d+\]) : 0", rb"\1", _inlined(code))
    # Every CasADi function takes work space, which these do not need.
    quiet = b'#ifdef __GNUC__\n#pragma GCC diagnostic ignored "-Wunused-parameter"\n#endif\n'
    code = re.sub(rb"\ncasadi_real (casadi_\w+\()", rb"\nstatic inline casadi_real \1", code)
    return quiet + re.sub(rb"if \(res\[\d+\]!=0\) ", b"", code)


def _header(name: str, **parts: Any) -> Files:
    empty: dict[str, Any] = {"public": (), "types": (), "constants": {}, "functions": ()}
    return {f"src/{name}.h": render("model.h", guard=name.upper(), **empty | parts)}


def _solver(problem: Problem, portable: bool) -> Files:
    """The solver, and layout.h: the problem's vectors as structs, and the options of its QP."""

    vectors = {
        name: getattr(problem, name).counts for name in ("state", "input", "parameters", "constraints")
    }
    vectors["bounded"] = {name: problem.state.counts[name] for name in problem.bounded_states}
    vectors["terminal"] = problem.terminal_constraints.counts
    layout = [  # C has no empty struct
        Struct(f"ocp_{name}", "", *(Member(key, count=n) for key, n in (counts or {"unused": None}).items()))
        for name, counts in vectors.items()
    ]
    options = {
        name: getattr(problem, name) for name in ("qp_barrier", "qp_iterations", "qp_warm", "qp_block")
    }
    generated, sizes = portable_export.export(problem) if portable else (export(problem), {})
    tidied = _plain if portable else _inlined
    files = {f"solver/{name}": tidied(code) if name[-1] == "c" else code for name, code in generated.items()}
    files |= runtime("common/portable.c" if portable else "common/acados.c")
    return files | _header("layout", types=layout, constants=options | sizes)


def _beside_another(files: Files) -> Files:
    """The least-energy solver under names of its own, for a library that has another solver too."""
    own = re.compile(rb"rmpc(?!_(?:pool|least_energy|node|goal|adhesion))|RMPC(?!_COMMON_(?:POOL|LEAST))")
    paths = re.compile(rb"(?<![\w.])(solver\.h|layout\.h|acados\.c|acados_memory|portable\.c|qp/)")

    def renamed(text: bytes) -> bytes:
        text = own.sub(lambda m: m[0] + (b"_planner" if m[0].islower() else b"_PLANNER"), text)
        return paths.sub(rb"planner_\1", text)

    shared = runtime("common/numeric.h", "common/pool.h", "common/point_mass.h", "common/adhesion.h")
    return {
        renamed(path.encode()).decode(): renamed(text) for path, text in files.items() if path not in shared
    }


def library_sources(
    names: Sequence[str],
    types: Sequence[Struct | Enum] = (),
    constants: dict[str, Any] | None = None,
    functions: Sequence[Any] = (),
    problem: Problem | None = None,
    public: Sequence[Struct | Enum] = (),
    planner: Problem | None = None,
    portable: bool = False,
    portable_planner: bool = False,
) -> Files:
    """These files of the runtime, with the model.h through which they see all that is generated.

    That is the types, the constants, the CasADi functions and the header of any `public` types.
    `planner` is a least-energy problem that is solved beside `problem`. With `portable`, no acados is used.
    """
    files, functions = runtime(*names), [*functions, *(problem.functions if problem else ())]
    files |= _header("model", public=public, types=types, constants=constants or {}, functions=functions)
    if functions:
        generator = ca.CodeGenerator(f"{PREFIX}_functions", CASADI_OPTIONS)
        for function in functions:
            generator.add(function)
        files[f"solver/{PREFIX}_functions.c"] = _plain(generator.dump().encode())
    if planner:
        files |= _beside_another(
            runtime("common/least_energy.c") | _solver(planner, portable or portable_planner)
        )
    return files | (_solver(problem, portable) if problem else {})


def needs_acados(files: Files) -> bool:
    return any(path.endswith("acados.c") for path in files)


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
    pattern = re.compile(rb"\b(" + b"|".join(clashing) + rb')\b(?!/|\.h")')  # but no path
    return {path: pattern.sub(rb"\1_", content) for path, content in files.items()}


def with_prefix(files: Files, name: str) -> Files:
    """Give every symbol and file the controller's own name, so that bundles link side by side."""
    words = {PREFIX.encode(): name.encode(), PREFIX.upper().encode(): name.upper().encode()}
    pattern = re.compile(b"|".join(words))

    def renamed(text: bytes) -> bytes:
        return pattern.sub(lambda match: words[match[0]], text)

    return {renamed(path.encode()).decode(): renamed(content) for path, content in files.items()}
