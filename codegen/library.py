"""Builds C sources as a library, and calls into it."""

import ctypes
import os
import posixpath
import re
import weakref
from concurrent.futures import ThreadPoolExecutor
from ctypes import c_void_p
from functools import partial
from pathlib import Path
from typing import Any

from ..models.errors import ToolchainError
from . import toolchain
from .cache import cached
from .sources import Files, needs_acados


def _seen_by(source: str, files: Files) -> Files:
    """A source and every one of the files that it may include."""
    seen = [source]
    for path in seen:
        for name in re.findall(rb'#\s*include\s*["<](.*?)[">]', files[path]):
            places = (
                posixpath.join(at, name.decode()) for at in (posixpath.dirname(path), *toolchain.INCLUDES)
            )
            seen += [
                one
                for one in dict.fromkeys(map(posixpath.normpath, places))
                if one in files and one not in seen
            ]
    return {path: files[path] for path in seen}


def load_library(files: Files, flags: tuple[str, ...] = toolchain.FLAGS) -> ctypes.CDLL:
    """Build these sources, unless the cache has them. A path names its content, so none is ever stale.

    Each object is kept too, since a solver's own C is the same for every train.
    """
    cc, name = toolchain.compiler(), f"library{toolchain.SUFFIX}"
    with_acados = needs_acados(files)
    if with_acados:
        toolchain.load_acados()
    tools: list[bytes | str] = [repr((cc, flags)), Path(toolchain.__file__).read_bytes()]
    tools += [toolchain.acados_identity(), toolchain.check_processor()]

    def build(scratch: Path, result: Path) -> None:
        def compiled(source: str) -> str:
            def build_object(_: Path, kept: Path) -> None:
                toolchain.compile_object(cc, scratch, source, str(kept / "object.o"), with_acados, flags)

            seen = _seen_by(source, files)
            return str(cached("object", [*tools, *seen, *seen.values()], build_object) / "object.o")

        for path, content in files.items():
            (scratch / path).parent.mkdir(parents=True, exist_ok=True)
            (scratch / path).write_bytes(content)
        largest_first = sorted((path for path in files if path.endswith(".c")), key=lambda p: -len(files[p]))
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            objects = list(pool.map(compiled, largest_first))
        toolchain.link_library(cc, scratch, objects, str(result / name), with_acados)

    path = cached("library", [*tools, *files, *files.values()], build) / name
    try:
        return ctypes.CDLL(str(path))
    except OSError as error:
        raise ToolchainError(f"the built library does not load: {error}") from None


def bind(library: ctypes.CDLL, name: str, result: Any, *arguments: Any) -> Any:
    function = library[name]
    function.restype, function.argtypes = result, arguments
    return function


class Instance:
    """What a library's PREFIX_create makes in a pool of its own. The pool is freed with this object."""

    def __init__(self, library: ctypes.CDLL, prefix: str, *arguments: Any) -> None:
        self._library, self._prefix = library, prefix
        pool = c_void_p(bind(library, "rmpc_pool_create", c_void_p)())
        weakref.finalize(self, bind(library, "rmpc_pool_free", None, c_void_p), pool)
        self.handle: int = bind(library, f"{prefix}_create", c_void_p, c_void_p)(pool, *arguments)
        if not self.handle:
            raise MemoryError
        self.memory_bytes: int = bind(library, "rmpc_pool_bytes", ctypes.c_size_t, c_void_p)(pool)

    def method(self, name: str, result: Any, *arguments: Any) -> Any:
        return partial(
            bind(self._library, f"{self._prefix}_{name}", result, c_void_p, *arguments), self.handle
        )
