import re
import sys

import pytest
from support import ROOT, railmpc, shell

from railmpc.codegen import least_energy, targets, toolchain
from railmpc.codegen.cache import read_tree
from railmpc.codegen.offline import driver, separation
from railmpc.formats import load_scenario
from railmpc.formats.builtin import EXAMPLES
from railmpc.formats.files import write_files
from railmpc.models.errors import InputError, ToolchainError
from railmpc.runners import generate


def test_the_replay_notices_a_controller_that_has_changed(tmp_path):
    bundle = generate(load_scenario("heavy-haul", {"controller.preset": "paper"}), tmp_path)
    header = bundle / "example/scenario.h"
    shell("cmake", "-S", ".", "-B", "build", "-DHEAVY_HAUL_STRICT=ON", cwd=bundle)
    for passes in (True, False):
        shell("cmake", "--build", "build", cwd=bundle)
        assert (shell("ctest", "--test-dir", "build", cwd=bundle, check=False).returncode == 0) == passes
        header.write_text(
            re.sub(r"\.effort_rate_n_per_s = [\d.]+", ".effort_rate_n_per_s = 29.0", header.read_text())
        )
    assert str(bundle / "acados") in shell("ldd", bundle / "build/heavy_haul_example").stdout
    assert "END OF TERMS AND CONDITIONS" in (bundle / "acados/LGPL-2.1.txt").read_text()


def test_a_missing_cross_compiler_is_named_before_any_work(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ToolchainError, match="apt install gcc-arm-none-eabi"):
        generate(load_scenario("eco-drive"), tmp_path / "bundle", "cortex-m7")
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(targets.HOST == "linux-aarch64", reason="nothing is fetched there")
def test_acados_for_aarch64_is_fetched_where_there_is_no_pip(tmp_path, monkeypatch):
    monkeypatch.setenv("RAILMPC_CACHE", str(tmp_path))
    monkeypatch.setitem(sys.modules, "pip", None)
    library = targets.target("aarch64").acados_root() / "lib/libacados.so"
    assert "AArch64" in shell("readelf", "-h", library).stdout


def test_three_bundles_link_into_one_program(tmp_path):
    for name in ("heavy-haul", "eco-drive", "virtual-coupling"):
        generate(load_scenario(name), tmp_path / name)
    (tmp_path / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.16)
        project(all C CXX)
        set(CMAKE_CXX_STANDARD 20)
        add_subdirectory(heavy-haul)
        add_subdirectory(eco-drive)
        add_subdirectory(virtual-coupling)
        add_executable(three "{ROOT}/tests/programs/side_by_side.cpp")
        target_include_directories(three PRIVATE .)
        target_link_libraries(three heavy_haul_controller eco_drive_controller virtual_coupling_controller)
    """)
    shell("cmake", "-S", ".", "-B", "build", f"-DACADOS_ROOT={toolchain.acados_root()}", cwd=tmp_path)
    shell("cmake", "--build", "build", "--target", "three", cwd=tmp_path)
    assert str(toolchain.acados_root()) in shell("ldd", tmp_path / "build/three").stdout
    assert shell(tmp_path / "build/three").stdout == "0 0 1\n"


@pytest.mark.parametrize(
    ("name", "prefix"), [("model", "model"), ("scenario", "train_scenario"), ("Zürich */ <b>", "zurich_b")]
)
def test_any_name_gives_a_bundle_that_builds(tmp_path, write, name, prefix):
    train = (EXAMPLES / "heavy-haul/train.toml").read_text().replace("Ore train", "a|b */ <i>${X}\\n")
    overrides = {"name": name, "train": write("train.toml", train), "controller.method": "fuzzy-pid"}
    bundle = generate(load_scenario("heavy-haul", overrides), tmp_path / "bundle")
    shell("cmake", "-S", ".", "-B", "build", cwd=bundle)
    shell("cmake", "--build", "build", "--target", f"{prefix}_example", cwd=bundle)
    naming = [
        path for path, content in read_tree(bundle).items() if b"${X}" in content and "build/" not in path
    ]
    assert naming == ["README.md"] and r"a\|b \*/ \<i\>${X} , 4" in (bundle / "README.md").read_text()


def test_the_plant_and_the_planner_compile_without_warnings(tmp_path):
    includes = [f"-isystem{toolchain.acados_root() / part}" for part in toolchain.ACADOS_INCLUDES]
    for index, files in enumerate(
        (
            driver.sources(),
            separation.sources(),
            least_energy.planner_sources(load_scenario("eco-drive").train),
        )
    ):
        write_files(tmp_path / str(index), files)
        ours = [name for name in files if re.fullmatch(r"src/.*\.c", name)]
        flags = [*toolchain.VECTOR_FLAGS, "-Wall", "-Wextra", "-Werror", "-Isrc", "-isystemsolver", *includes]
        assert ours and not shell("cc", *flags, "-c", *ours, cwd=tmp_path / str(index)).stderr


def test_the_same_inputs_give_the_same_bytes_from_an_awkward_path(tmp_path):
    awkward = tmp_path / 'it\'s a "cache" [1]'
    done = railmpc(
        "generate", "eco-drive", "--out", awkward / "b", cwd=tmp_path, env={"RAILMPC_CACHE": str(awkward)}
    )
    assert done.returncode == 0, done.stderr
    files = read_tree(generate(load_scenario("eco-drive"), tmp_path / "first"))
    assert files == read_tree(awkward / "b")
    ours = [content for name, content in files.items() if not name.startswith("acados/")]
    assert not any(str(place).encode() in content for content in ours for place in (tmp_path, ROOT))


def test_a_new_route_or_weight_changes_no_compiled_file(tmp_path):
    changes = {"controller.kb": 3, "controller.kd": 2, "task.end_m": 9000}
    first, second = (
        read_tree(generate(load_scenario("heavy-haul", o), tmp_path / str(len(o)))) for o in ({}, changes)
    )
    changed = {name for name in first if first[name] != second[name]}
    assert "example/scenario.h" in changed and not any(
        name.startswith(("src", "solver", "include")) for name in changed
    )


@pytest.mark.parametrize("name", ["README.md", "manifest.json", "example"])
def test_generate_keeps_files_it_did_not_write(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=name):
        generate(load_scenario("eco-drive"), tmp_path)
    assert read_tree(tmp_path) == {name: b"mine"}


def test_generate_replaces_its_own_files_but_not_edited_ones(tmp_path):
    generate(load_scenario("heavy-haul"), tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    generate(load_scenario("eco-drive"), tmp_path)
    assert (tmp_path / "notes.txt").read_text() == "mine" and not list(tmp_path.rglob("heavy_haul*"))

    (tmp_path / "example/main.c").write_text("edited")
    before = read_tree(tmp_path)
    with pytest.raises(InputError, match=r"will not overwrite example/main\.c"):
        generate(load_scenario("heavy-haul"), tmp_path)
    assert read_tree(tmp_path) == before
