"""Renews the manual's pictures and the tutorial's workbook: python -m benchmarks.manual.pictures"""

import base64
import re
import tempfile
from pathlib import Path

from benchmarks.manual.snippets import follow, workbook

from railmpc.formats import load_scenario
from railmpc.runners import run

DOCS = Path(__file__).parents[2] / "docs"
# Each picture is the first plot of the report in this folder.
PICTURES = {
    "tutorial_run": "on_time",
    "tutorial_late": "late",
    "tutorial_comparison": "comparison",
    "heavy_haul": "heavy-haul",
}

if __name__ == "__main__":
    workbook(DOCS / "tutorial.md").save(DOCS / "valley.xlsx")
    with tempfile.TemporaryDirectory() as scratch:
        print(follow(DOCS / "tutorial.md", Path(scratch)))
        run(load_scenario("heavy-haul")).write(Path(scratch, "heavy-haul"))
        for name, folder in PICTURES.items():
            plots = re.findall(r'image/png;base64,([^"]+)', Path(scratch, folder, "report.html").read_text())
            (DOCS / f"pictures/{name}.png").write_bytes(base64.b64decode(plots[0]))
