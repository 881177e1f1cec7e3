"""The build cache: each entry is named by a digest of everything that went into it."""

import hashlib
import json
import os
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_path

from ..models.errors import ToolchainError

_SEAL = "seal.json"


def cache_folder() -> Path:
    return Path(os.environ.get("RAILMPC_CACHE") or user_cache_path("railmpc")).absolute()


def digest(parts: Iterable[bytes | str]) -> str:
    total = hashlib.sha256()
    for part in parts:
        total.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return total.hexdigest()


def read_tree(folder: Path) -> dict[str, bytes]:
    files = sorted(path for path in folder.rglob("*") if path.is_file() and path.name != _SEAL)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def _contents(folder: Path) -> str:
    return json.dumps({name: digest([content]) for name, content in read_tree(folder).items()})


def _intact(entry: Path) -> bool:
    return (entry / _SEAL).is_file() and (entry / _SEAL).read_bytes() == _contents(entry).encode()


def cached(kind: str, inputs: Iterable[bytes | str], build: Callable[[Path, Path], None]) -> Path:
    """The folder that `build(scratch, result)` filled for these inputs, now or earlier.

    An entry appears by one rename, under a lock that dies with its process, and is built again if
    its files no longer match its seal.
    """
    entry = cache_folder() / f"{kind}-{digest(inputs)[:32]}"
    try:
        if _intact(entry):
            return entry
        entry.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{entry}.lock"):
            if not _intact(entry):
                for leftover in (entry, *entry.parent.glob(f"{entry.name}.building-*")):
                    shutil.rmtree(leftover, ignore_errors=True)
                # A killed build's compiler may live on, so its folder is never used again.
                work = entry.with_name(f"{entry.name}.building-{os.urandom(4).hex()}")
                try:
                    for part in ("scratch", "result"):
                        (work / part).mkdir(parents=True)
                    build(work / "scratch", work / "result")
                    (work / "result" / _SEAL).write_text(_contents(work / "result"))
                    (work / "result").rename(entry)
                finally:
                    shutil.rmtree(work, ignore_errors=True)
    except OSError as error:
        raise ToolchainError(
            f"the build cache {entry.parent} cannot be used: {error.strerror}. "
            "Set RAILMPC_CACHE to a writable folder"
        ) from None
    return entry
