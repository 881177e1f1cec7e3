"""The chart of a sweep."""

from collections.abc import Sequence

import numpy as np

from ..result import Columns
from .page import heading
from .plots import Chart, legend, panels, plain

_MOST_NAMED = 6


def figures(table: Columns, varied: Sequence[str], names: Sequence[str]) -> Chart:
    """Against the first setting varied, with a series for each combination of the others; else by run."""
    shown = [name for name in names if np.nanmax(table[name]) > np.nanmin(table[name])] or list(names[:1])
    figure, axes = panels(*[1.7] * max(len(shown), 1))
    key, broken = varied[0] if varied else "run", ~table["limits_held"]
    x = table[key]
    if x.dtype.kind == "U":
        labels = list(dict.fromkeys(x))
        x = np.array([labels.index(label) for label in x])
        axes[-1].set_xticks(range(len(labels)), [plain(label[-30:]) for label in labels])
    series = np.array(
        [", ".join(f"{name}={table[name][run]}" for name in varied[1:]) for run in table["run"]]
    )
    joined = varied and table[key].dtype.kind != "U" and "plant.seed" not in table
    for axis, name in zip(axes, shown, strict=False):
        for index, label in enumerate(dict.fromkeys(series)):
            rows = np.flatnonzero(series == label)
            rows, named = rows[np.argsort(x[rows])], plain(label) or "run" if index < _MOST_NAMED else None
            axis.plot(x[rows], table[name][rows], "o-" if joined else "o", ms=4, label=named)
        if broken.any():
            axis.plot(x[broken], table[name][broken], "x", color="#d62728", ms=9, label="broke a limit")
        axis.set_ylabel(heading(name).replace(", ", ",\n"))
        axis.margins(x=0.03, y=0.12)
    if shown:
        legend(axes[0], columns=4)
    axes[-1].set_xlabel(plain(key))
    return Chart("Figures of each run", "A figure that is the same in every run is left out.", figure)
