import base64
import csv
import os
import re
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

from support.planes import Plane
from support.swept_camera import SweptCamera
from tofstudio.frames import FileError, UsageError
from tofstudio.frames.geometry import approximated
from tofstudio.frames.measure.meter import QualityMeter
from tofstudio.frames.measure.quality import Target
from tofstudio.tasks import Study
from tofstudio.tasks.report.page import result_html
from tofstudio.tasks.sweep.judging import SweepStep

MARKUP = '<i>"Café" & co</i>'


def report_html(result):
    return result_html(result.findings())


@pytest.fixture(scope="module")
def result():
    camera = SweptCamera(title=MARKUP, serial=MARKUP)
    with camera.device:
        measured = camera.sweep(values="300 600 1200 2400")
    return replace(measured, steps=(*measured.steps, SweepStep(1, 0.16, remark=f"=1+1,\n{MARKUP}")))


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("href", "src")]

    def handle_data(self, data):
        self.text += data


def test_report_needs_no_other_file_and_carries_its_csv(result, tmp_path):
    page, table = result.save_report(tmp_path / "Messung für Jörg.html")
    text = page.read_text("utf-8")
    (link,) = Page(text).links
    assert base64.b64decode(link.removeprefix("data:text/csv;base64,")) == table.read_bytes()
    assert "url(" not in text
    assert "Recommended: IntegrationTime = 1200 µs" in text


def test_devices_text_stays_text_in_the_page(result):
    page = Page(report_html(result))
    assert not page.tags & {"i", "script"}
    assert page.text.count(MARKUP) >= 3


def test_csv_has_a_row_for_each_value(result, tmp_path):
    with result.save_report(tmp_path / "a.html")[1].open(encoding="utf-8-sig", newline="") as stream:
        rows = list(csv.DictReader(stream))
    assert [(row["value"], row["unit"], row["recommended"]) for row in rows[1:3]] == [
        ("600", "µs", "False"),
        ("1200", "µs", "True"),
    ]
    assert float(rows[2]["temporal_noise_mm"]) == result.steps[2].figure("temporal_noise_mm")
    assert (rows[3]["heat"], rows[3]["fill_rate"]) == ("384.0", "")
    assert rows[4]["remark"] == f"'=1+1,\n{MARKUP}"


def test_dots_stand_where_the_plots_own_axes_put_their_values(result):
    plots = [ElementTree.fromstring(svg) for svg in re.findall("<svg.*?</svg>", report_html(result), re.S)]
    plot = next(each for each in plots if each.get("aria-label") == "Temporal noise")
    across = {text.text: float(text.get("x")) for text in plot.findall("text[@text-anchor='middle'][@x]")}
    up = {text.text: float(text.get("y")) for text in plot.findall("text[@text-anchor='end']")}
    best = plot.find("g/circle[@class='best']")
    assert (float(best.get("cx")) - across["0"]) / (across["1000"] - across["0"]) == pytest.approx(
        1.2, abs=0.01
    )
    noise_mm = (float(best.get("cy")) - up["0"]) / (up["10"] - up["0"]) * 10
    assert noise_mm == pytest.approx(result.best.figure("temporal_noise_mm"), abs=0.02)


def test_sweep_without_any_figure_still_gives_a_report(result):
    text = report_html(replace(result, steps=result.steps[3:]))
    assert "No recommendation" in text
    assert "beyond the heat budget" in text


@pytest.mark.parametrize("existing", ["a.html", "a.csv"])
def test_neither_file_is_replaced_silently(result, tmp_path, existing):
    (tmp_path / existing).write_text("mine")
    with pytest.raises(FileError, match="already exists"):
        result.save_report(tmp_path / "a.html")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_failed_save_leaves_no_file(result, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    with pytest.raises(FileError, match="Free some space"):
        result.save_report(tmp_path / "a.html")
    assert list(tmp_path.iterdir()) == []


def test_wrong_suffix_and_missing_folder_are_named(result, tmp_path):
    with pytest.raises(UsageError, match=r"doesn't end in \.html"):
        result.save_report(tmp_path / "a.csv")
    with pytest.raises(FileError, match="no folder"):
        result.save_report(tmp_path / "gone" / "a.html")


def test_one_value_through_a_guessed_lens_makes_the_report_say_approximate(result):
    assert "approximate" not in Page(report_html(result)).text
    quality = QualityMeter(Target(), approximated(Plane().frame(lens=None))).result()
    guessed = replace(result, steps=(replace(result.steps[0], quality=quality), *result.steps[1:]))
    text = Page(report_html(guessed)).text
    assert text.count("3D figures are approximate") == 1 and "the camera's lens table" in text
    assert [record["approximate"] for record in guessed.records()][:2] == [True, False]


def test_a_study_shows_the_same_plots_and_csv_as_the_sweeps_own_report(result, tmp_path):
    own, table = result.save_report(tmp_path / "own.html")
    Study(tmp_path / "a.tofstudy").add(result)
    gathered = Study(tmp_path / "a.tofstudy").save_report(tmp_path / "study.html")[0].read_text("utf-8")
    plots = re.findall("<svg.*?</svg>", own.read_text("utf-8"), re.S)
    assert len(plots) == 6
    assert re.findall("<svg.*?</svg>", gathered, re.S) == plots
    assert base64.b64decode(Page(gathered).links[-1].partition(",")[2]) == table.read_bytes()


def test_csv_has_the_documented_columns(result, tmp_path):
    headings = result.save_report(tmp_path / "a.html")[1].read_text("utf-8-sig").splitlines()[0]
    assert headings == (
        "register,raw,value,unit,heat,fill_rate,temporal_noise_mm,plane_rms_mm,distance_mm,tilt_deg,error_mm,"
        "amplitude,frames,recommended,remark,approximate,dropped_out,temporal_noise_uncertainty_mm,"
        "unambiguous_range_mm,notes"
    )


def test_a_value_without_figures_is_a_cross_that_breaks_the_line(result):
    first, second, *rest = result.steps[:3]
    gapped = replace(result, steps=(first, replace(second, quality=None), *rest))
    graph = next(each for each in gapped.findings().graphs if each.title == "Temporal noise")
    assert [each.x for each in graph.series if each.style == "line"] == [(300,), (1200,)]
    assert [each.x for each in graph.series if each.name == "No figure"] == [(600,)]
    assert report_html(gapped).count('class="gap"') == 6
