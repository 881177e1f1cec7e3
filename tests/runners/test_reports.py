"""Reports, and runs side by side."""

import csv
import json
from html.parser import HTMLParser

import pytest
from support import railmpc

from railmpc.formats import load_scenario
from railmpc.models.errors import InputError
from railmpc.runners import compare, plan, run

NAME = '<script>alert("$\\x^$")</script> & é'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("src", "href"))]

    def handle_data(self, data):
        self.text += data if self.tags[-1:] != ["style"] else ""


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder, scenario = tmp_path_factory.mktemp("runs"), load_scenario("eco-drive", {"name": NAME})
    plan(scenario, "fastest").write(folder / "=$a_$ <b>")
    run(scenario.changed({"plant.departure_delay_s": 200})).write(folder / "late")
    return folder


def test_a_report_stands_alone_and_begins_with_its_verdict(runs):
    page, summary = Page(runs / "late/report.html"), json.loads((runs / "late/summary.json").read_text())
    assert "script" not in page.tags and NAME in page.text
    assert all(link.startswith(("data:", "#")) for link in page.links) and {"img", "svg"} & set(page.tags)
    places = [
        page.text.index(words) for words in (summary["violations"][0], "net energy", "Settings", "acados")
    ]
    assert places == sorted(places)


def test_compare_puts_the_figures_side_by_side(runs):
    done = railmpc("compare", "=$a_$ <b>", "late", "--out", "both", cwd=runs)
    assert done.returncode == 0, done.stderr
    headings, *rows = csv.reader((runs / "both/table.csv").read_text().splitlines())
    times = [
        json.loads((runs / name / "summary.json").read_text())["time_s"] for name in ("=$a_$ <b>", "late")
    ]
    assert headings[1:] == ["'=$a_$ <b>", "late"]
    assert [float(cell) for row in rows if row[0] == "time, s" for cell in row[1:]] == pytest.approx(times)
    page = Page(runs / "both/report.html")
    assert "=$a_$ <b>" in page.text and "late: arrived" in page.text and "script" not in page.tags


def test_compare_never_writes_over_a_run(runs):
    before = (runs / "late/summary.json").read_bytes()
    assert railmpc("compare", "=$a_$ <b>", "late", "--out", "late", cwd=runs).returncode == 2
    assert (runs / "late/summary.json").read_bytes() == before


@pytest.mark.parametrize(
    ("summary", "cause"),
    [(None, "summary.json"), ("{", "line 1"), ('{"format_version": 99}', "version"), ('{"a": 1}', "summary")],
)
def test_compare_refuses_what_is_no_result(runs, write, tmp_path, summary, cause):
    if summary:
        write("summary.json", summary)
    with pytest.raises(InputError, match=cause):
        compare(runs / "late", tmp_path)
