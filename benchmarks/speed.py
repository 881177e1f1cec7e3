"""Every controller beside its fastest alternative: python benchmarks/speed.py [--json]

It fails if two answers disagree.
"""

import json
import os
import platform
import re
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))  # so that it also runs as a script

from benchmarks.common import table  # isort: skip
import numpy as np
from benchmarks.ablations import pruning
from benchmarks.peers import backends, coupling, heavy_haul, planning
from benchmarks.probe import Comparison


def _spread(times_s: object) -> str:
    return " / ".join(
        f"{us:,.0f}" if us >= 10 else f"{us:.1f}" for us in 1e6 * np.percentile(times_s, [50, 99, 100])
    )


def _figures(one: Comparison) -> dict[str, object]:
    medians = {"ours_us": 1e6 * np.median(one.ours_s), "peer_us": 1e6 * np.median(one.peer_s)}
    return {
        "case": one.case,
        "peer": one.peer,
        **medians,
        "target_ratio": one.target_ratio,
        "ablation": one.ablation,
    }


def _row(one: Comparison) -> list[str]:
    ratio = np.median(one.peer_s) / np.median(one.ours_s)
    return [
        one.case,
        one.peer,
        _spread(one.ours_s),
        _spread(one.peer_s),
        f"{ratio:,.1f}",
        f"{one.target_ratio:g}" + (", **missed**" if ratio < one.target_ratio else ""),
        f"{one.difference:.1g} {one.measure}",
        f"{one.build_s:.1f}",
        f"{one.memory_bytes / 1e3:,.0f}",
    ]


def _hardware() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return f"{named[1] if named else platform.machine()}, {os.cpu_count()} cores, {platform.system()}"


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        os.environ["RAILMPC_CACHE"] = cache  # so that builds are timed from nothing
        found = [
            one for part in (backends, coupling, planning, heavy_haul, pruning) for one in part.comparisons()
        ]
    headings = ["Ours, µs", "Peer, µs", "Ratio", "Target", "Answers differ by", "Build, s", "Memory, kB"]
    table(["Case", "Peer", *headings], (_row(one) for one in found if not one.ablation))
    headings[1] = "Other, µs"
    table(["Ablation", "Other", *headings], (_row(one) for one in found if one.ablation))
    print(f"Measured on {_hardware()}.")
    if "--json" in sys.argv:
        print(json.dumps(list(map(_figures, found))))
    for one in found:
        if not one.difference <= one.allowed:
            sys.exit(f"{one.case}: differs from {one.peer} by {one.difference:g} {one.measure}")


if __name__ == "__main__":
    main()
