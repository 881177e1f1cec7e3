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
    """`summary` is summary.json; the others are the columns of their CSV files."""

    summary: dict[str, Any]
    trace: Columns
    _report: Callable[[], str] = field(repr=False)
    curve: Columns | None = None
    pareto: Columns | None = None
    table: Columns | None = None

    def summary_json(self) -> str:
        return json.dumps(self.summary, indent=2, allow_nan=False) + "\n"

    def write(self, folder: str | Path) -> Path:
        """Write the summary, the report and any columns there are, and return the report's path."""
        texts = {"summary.json": self.summary_json(), "report.html": self._report()}
        for name in ("trace", "curve", "pareto", "table"):
            if columns := getattr(self, name):
                texts[f"{name}.csv"] = table_text(columns)
        write_files(Path(folder), {name: text.encode() for name, text in texts.items()})
        return Path(folder) / "report.html"
