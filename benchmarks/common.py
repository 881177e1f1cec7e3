"""What the benchmarks share. Each prints the Markdown tables that stand in docs/."""

import ctypes
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from io import StringIO
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # else idle threads take the other processes' cores


def data_folder() -> Path:
    """The public data: the first argument that is no option, or shared/data beside the checkout."""
    named = (Path(word) for word in sys.argv[1:] if not word.startswith("-"))
    folder = next(named, Path(__file__).parents[2] / "shared" / "data")
    if not folder.is_dir():
        sys.exit(f"{folder}: no such folder; pass the folder of public data")
    return folder


@contextmanager
def silenced() -> Iterator[None]:
    """Keep what acados prints, from Python or from C, out of the tables."""
    kept = os.dup(1)
    with open(os.devnull, "w") as nowhere, redirect_stdout(StringIO()):
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            ctypes.CDLL(None).fflush(None)
            os.dup2(kept, 1)
            os.close(kept)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()


def change(before: float, after: float) -> str:
    return f"{100 * (after / before - 1):+.1f}%"
