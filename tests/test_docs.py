"""The manual's commands and snippets run, its links lead somewhere, and it names every key."""

import os
import re
import sys
from pathlib import Path

import pytest
from support import ROOT, shell

from railmpc.ocp.problem import Section

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, *languages):
    return re.findall(
        rf"^```(?:{'|'.join(languages)})\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "sh", "python")], ids=lambda page: page.name)
def test_its_commands_and_snippets_run(page, tmp_path):
    for text in blocks(page, "csv", "toml"):  # the first line names the file
        (file := tmp_path / text.split()[1]).parent.mkdir(exist_ok=True)
        file.write_text(text)
    given, path = set(tmp_path.iterdir()), f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for text in blocks(page, "sh"):
        if not text.startswith("make"):  # which is what runs this test
            shell("sh", "-ec", text, cwd=tmp_path, env={"PATH": path})
    for text in blocks(page, "python"):
        shell(sys.executable, "-c", text, cwd=tmp_path)
    assert set(tmp_path.iterdir()) > given


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_its_links_lead_somewhere(page):
    text = page.read_text()
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.is_file(), name
        headings = re.findall("^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
        assert anchor in [heading.lower().replace(" ", "-") for heading in headings], f"{name}#{anchor}"
    assert page == PAGES[0] or f"(docs/{page.name})" in PAGES[0].read_text()


def test_every_key_of_a_scenario_and_a_train_is_in_it():
    import railmpc.formats  # noqa: F401

    words = set(re.findall(r"\w+", " ".join(page.read_text() for page in PAGES)))
    ours = [s for s in Section.__subclasses__() if not s.__module__.endswith(("ttobench", "railtoolkit"))]
    assert len(ours) > 15 and not {key for section in ours for key in section.model_fields} - words
