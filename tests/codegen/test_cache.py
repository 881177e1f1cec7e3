import signal
import subprocess
import sys
import time

import pytest

from railmpc.codegen.cache import cached
from railmpc.codegen.library import load_library
from railmpc.models.errors import ToolchainError

BUILDER = """
import sys, time
from pathlib import Path
from railmpc.codegen.cache import cached

def build(scratch, result):
    (result / "half").write_text("1")
    with open(sys.argv[1], "a") as log:
        log.write("built\\n")
    time.sleep(float(sys.argv[2]))
    (result / "whole").write_text("2")

print(sorted(path.name for path in cached("test", ["same"], build).iterdir()))
"""


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("RAILMPC_CACHE", str(tmp_path / "cache"))


def builder(log, seconds):
    return subprocess.Popen(
        [sys.executable, "-c", BUILDER, log, str(seconds)], stdout=subprocess.PIPE, text=True
    )


def test_processes_at_once_build_once(tmp_path):
    processes = [builder(tmp_path / "log", 1) for _ in range(3)]
    assert {process.communicate()[0] for process in processes} == {"['half', 'seal.json', 'whole']\n"}
    assert (tmp_path / "log").read_text() == "built\n"


def test_a_killed_build_is_done_again_and_cleared_away(tmp_path):
    victim = builder(tmp_path / "log", 600)
    while not (tmp_path / "log").exists() and victim.poll() is None:
        time.sleep(0.02)
    victim.send_signal(signal.SIGKILL)
    victim.communicate()
    assert builder(tmp_path / "log", 0).communicate()[0] == "['half', 'seal.json', 'whole']\n"
    assert not list((tmp_path / "cache").glob("*building*"))


def test_a_damaged_entry_is_built_again():
    def build(scratch, result):
        (result / "code").write_text("right")

    (cached("test", ["a"], build) / "code").write_text("wrong")
    assert (cached("test", ["a"], build) / "code").read_text() == "right"


def test_changed_source_or_compiler_is_never_served_stale(monkeypatch):
    source = "#ifndef EXTRA\n#define EXTRA 0\n#endif\nint answer(void) { return %d + EXTRA; }"
    assert [load_library({"src/a.c": (source % n).encode()}).answer() for n in (1, 2, 1)] == [1, 2, 1]
    monkeypatch.setenv("CC", "cc -DEXTRA=10")
    assert load_library({"src/a.c": (source % 1).encode()}).answer() == 11


def test_only_sources_that_see_a_changed_header_are_compiled_again(tmp_path):
    files = {
        "src/a.c": b'#include "deep/b.h"\nint other(void);\nint answer(void) { return C + other(); }',
        "src/deep/b.h": b'#include "c.h"',
        "src/other.c": b"int other(void) { return 10; }",
    }
    assert [load_library(files | {"src/deep/c.h": b"#define C %d" % n}).answer() for n in (1, 2)] == [11, 12]
    assert len(list((tmp_path / "cache").glob("object-*/object.o"))) == 3


def test_a_failed_build_leaves_no_entry(tmp_path):
    with pytest.raises(ToolchainError, match=r"compiling src/a\.c failed"):
        load_library({"src/a.c": b"not C"})
    assert not [path for path in (tmp_path / "cache").iterdir() if path.is_dir()]
