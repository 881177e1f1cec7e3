"""Each example's controller on an emulated Cortex-M7: python -m benchmarks.embedded"""

import re
import tempfile
from collections.abc import Iterator

from benchmarks.common import table

from railmpc.formats import load_scenario
from railmpc.runners import generate

EXAMPLES = {
    "Heavy-haul MPC": "heavy-haul",
    "Heavy-haul MPC, brake pipe": "target-curve",
    "Eco-drive": "eco-drive",
    "Coupling NMPC": "virtual-coupling",
}
LABELS = ("Flash", "RAM in all", "Of that, the stack", "Worst step", "Mean step")


def rows() -> Iterator[list[str]]:
    """As each bundle's README has them, with a row for each of its columns."""
    for name, example in EXAMPLES.items():
        with tempfile.TemporaryDirectory() as folder:
            readme = (generate(load_scenario(example), folder, "cortex-m7") / "README.md").read_text()
        sizes = readme.partition("## Size")[2]
        cells = [
            re.findall(rf"(?m)^\| {label}[^|]*\| (.*) \|", sizes)[0].split(" | ") for label in ("", *LABELS)
        ]
        for role, *figures in zip(*cells, strict=True):
            yield [f"{name}, {role.lower()}" if len(cells[0]) > 1 else name, *figures]


if __name__ == "__main__":
    table(["Controller", "Flash", "RAM", "Stack", "Worst step, instructions", "Mean step"], rows())
