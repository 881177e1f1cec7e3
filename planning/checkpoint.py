"""Saved progress, from which long work resumes after it was killed."""

import json
import math
import time
from importlib import metadata
from pathlib import Path
from typing import Any

from ..codegen.cache import digest
from ..formats.files import write_files
from ..models.errors import InputError

_SAVE_EVERY_S = 2.0


class Checkpoint:
    """It belongs to the work that `inputs` describe. With no path, nothing is kept."""

    def __init__(self, path: str | Path | None, *inputs: str | bytes) -> None:
        self._path, self._key = Path(path) if path else None, digest([metadata.version("railmpc"), *inputs])
        self._saved_s = -math.inf

    def load(self) -> Any:
        """What was saved; None if nothing was."""
        if not self._path or not self._path.exists():
            return None
        try:
            saved = json.loads(self._path.read_bytes())
            if saved["key"] == self._key and saved["seal"] == digest([json.dumps(saved["state"])]):
                return saved["state"]
            cause = "is damaged" if saved["key"] == self._key else "is the checkpoint of other inputs"
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            cause = "is damaged, or is no checkpoint"
        raise InputError(f"{self._path}: {cause}; delete it to start again, or choose another folder")

    def save(self, state: Any) -> None:
        """Unless the last save is only moments old."""
        if self._path and time.monotonic() > self._saved_s + _SAVE_EVERY_S:
            self._saved_s = time.monotonic()
            text = json.dumps({"key": self._key, "seal": digest([json.dumps(state)]), "state": state})
            write_files(self._path.parent, {self._path.name: text.encode()})

    def finish(self) -> None:
        if self._path:
            self._path.unlink(missing_ok=True)
