"""The paper's mode search beside itself without pruning. It is a row of speed.py."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from benchmarks.probe import PORTABLE, Comparison, Probed, recorded

from railmpc.formats import load_scenario

_EVERY = 8  # of the searches, since one without pruning is slow
_KEEP_SEARCH = """
#include <time.h>
void unpruned(const rmpc_search *s, rmpc_sequence *best);
void rmpc_search_solve(const rmpc_search *s, rmpc_sequence *best) {
    static int count;
    for (int pruned = count++ %% %d != 0; pruned < 2; pruned++) {
        const clock_t started = clock();
        (pruned ? inner : unpruned)(s, best);
        const double found[] = {(double)(clock() - started) / CLOCKS_PER_SEC, best->cost};
        keep(found, sizeof found);
    }
}"""


def comparisons() -> Iterator[Comparison]:
    controller, steps, build_s = recorded(
        load_scenario("eco-drive", {"controller.preset": "paper"} | PORTABLE)
    )
    design = controller.design
    whole = (
        b"#define rmpc_search_solve unpruned\n#define SEARCH_PRUNES 0\n"
        + design.private["src/eco_drive/search.c"]
    )
    controller.design = replace(design, patches=design.patches | {"src/unpruned.c": whole})
    probed = Probed(controller, "src/eco_drive/search.c", "rmpc_search_solve", _KEEP_SEARCH % _EVERY)
    kept = [probed.kept(measured) for measured, _, _ in steps]
    peer_s, theirs, ours_s, ours = np.transpose([values for values in kept if len(values) == 4])
    apart = np.abs(ours - theirs).max()
    yield Comparison(
        "Mode enumeration",
        "no pruning",
        ours_s,
        peer_s,
        20,
        apart,
        0,
        "J/kg",
        build_s,
        controller.memory_bytes,
        ablation=True,
    )
