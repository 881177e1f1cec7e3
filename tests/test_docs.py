"""The manual's commands and snippets run, its links lead somewhere, and its generated parts are current."""

import re
import sys
from importlib.util import find_spec

import pytest
from benchmarks.manual import keys, tables
from benchmarks.manual.snippets import follow, has_commands, workbook
from openpyxl import load_workbook
from support import ROOT, shell

from railmpc.ocp.own.mpc import MEASURED, SIGNALS, Mpc
from railmpc.ocp.problem import Section

TOP, MANUAL = [ROOT / "README.md", ROOT / "CONTRIBUTING.md"], sorted((ROOT / "docs").rglob("*.md"))
TUTORIAL = ROOT / "docs/tutorial.md"


@pytest.mark.parametrize("page", [p for p in MANUAL if has_commands(p)], ids=lambda page: page.stem)
def test_its_commands_and_snippets_run(page, tmp_path):
    printed = " ".join(follow(page, tmp_path).split())
    assert list(tmp_path.iterdir())
    for quoted in re.findall("^> (.*)", page.read_text(), re.MULTILINE):
        assert quoted in printed


def test_the_tutorials_workbook_has_the_sheets_that_it_shows():
    shown, saved = workbook(TUTORIAL), load_workbook(TUTORIAL.with_name("valley.xlsx"))
    assert len(shown.sheetnames) == 3
    assert {one.title: list(one.values) for one in shown} == {one.title: list(one.values) for one in saved}


def test_the_site_builds_with_every_link_and_page(tmp_path):
    shell(sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path, cwd=ROOT)
    assert len(list(tmp_path.rglob("index.html"))) == len(MANUAL)


@pytest.mark.parametrize("page", TOP + MANUAL, ids=lambda page: str(page.relative_to(ROOT)))
def test_its_links_lead_somewhere_as_plain_markdown_too(page):
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.is_file(), name
        headings = re.findall("^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
        slugs = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
        assert anchor in slugs, f"{name}#{anchor}"


def test_the_reference_of_keys_is_current_and_has_every_key():
    assert keys.PAGE.read_text() == keys.page(), "run python -m benchmarks.manual.keys"
    listed = set(re.findall(r"^\| `(\w+)`", keys.page(), re.MULTILINE)) | {"kind"}
    ours = [s for s in Section.__subclasses__() if not s.__module__.endswith(("ttobench", "railtoolkit"))]
    assert len(ours) > 15 and not {key for section in ours for key in section.model_fields} - listed


def test_all_that_an_own_controller_can_use_is_described():
    words = set(re.findall(r"`(\w+)", (ROOT / "docs/reference/own-controller.md").read_text()))
    assert not {*MEASURED, *SIGNALS, *(name for name in vars(Mpc) if name[0] != "_")} - words


def test_each_table_of_results_has_its_place_in_one_page():
    commands = [command for page in tables.PAGES for command in tables.commands(page)]
    assert len(set(commands)) == len(commands) > 20
    assert all(find_spec(command.split()[0]) for command in commands)
    text = "".join(page.read_text() for page in tables.PAGES)
    assert text.count("<!--") == len(tables.MARKED.findall(text))


def test_tables_are_renewed_in_order_or_not_at_all():
    page = "".join(f"<!-- python -m benchmarks.{name} -->\n\n| old |\n\ntext\n" for name in "aba")
    renewed = tables.with_tables(page, "benchmarks.a", "| 1 |\n| 2 |\n\nnoise\n| 3 |\n")
    assert re.findall(r"\| (\w+)", renewed) == ["1", "2", "old", "3"] and renewed.count("text") == 3
    with pytest.raises(ValueError, match="printed 1 tables, but its page has places for 2"):
        tables.with_tables(page, "benchmarks.a", "| 1 |\n")
