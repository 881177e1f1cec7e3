"""What a run or a plan gives back, and the files it becomes."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..formats.files import write_files
from ..formats.table import table_text

Columns = dict[str, np.ndarray]


@dataclass(frozen=True)
class Result:
    """`summary` is summary.json; `trace` and a plan's `curve` are the columns of their CSV files."""

    summary: dict[str, Any]
    trace: Columns
    _report: Callable[[], str] = field(repr=False)
    curve: Columns | None = None

    def summary_json(self) -> str:
        return json.dumps(self.summary, indent=2, allow_nan=False) + "\n"

    def write(self, folder: str | Path) -> Path:
        """Write the summary, the trace, any curve and the report, and return the report's path."""
        texts = {
            "summary.json": self.summary_json(),
            "trace.csv": table_text(self.trace),
            "report.html": self._report(),
        }
        if self.curve is not None:
            texts["curve.csv"] = table_text(self.curve)
        write_files(Path(folder), {name: text.encode() for name, text in texts.items()})
        return Path(folder) / "report.html"
