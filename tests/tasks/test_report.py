"""What holds for every report, whatever was measured."""

import csv
import html
import re
import subprocess
import sys

import numpy as np
import pytest

from tofstudio.frames import remedies
from tofstudio.frames.advice import Message, cause_of, worded
from tofstudio.frames.measure.figure import Figure
from tofstudio.frames.measure.findings import Findings, Graph, picture, series
from tofstudio.tasks import Study
from tofstudio.tasks.report.page import result_html, study_html

PLACES = (  # noqa: SIM905
    "kind title verdict label unit remark doubt note camera condition setting method "
    "graph x y series picture heading cell"
).split()


def marked(place):
    return f'<x-{place} a="\'&amp;">{{{{ 7 }}}}'


@pytest.fixture(scope="module")
def findings():
    text = {place: marked(place) for place in PLACES}
    dots = (series(text["series"], "dots", [0, 1], [2, 3]),)
    return Findings(
        kind=text["kind"],
        title=text["title"],
        verdict=text["verdict"],
        estimates=(Figure("key", text["label"], 1.0, None, text["unit"], text["remark"], (text["doubt"],)),),
        notes=(text["note"],),
        camera=text["camera"],
        conditions=((text["condition"], text["setting"]),),
        method=text["method"],
        graphs=(Graph(text["graph"], text["x"], text["y"], dots, ("<x-tick>", "b")),),
        pictures=(picture(text["picture"], np.zeros((2, 2)), 0, 1),),
        table=((text["heading"],), (text["cell"],)),
        columns=("a",),
        rows=((1,),),
    )


@pytest.mark.parametrize("render", [result_html, lambda one: study_html([one])], ids=["result", "study"])
def test_every_text_reaches_the_page_as_text(findings, render):
    page = render(findings)
    assert not re.findall(r"<x-\w+", page)
    assert [place for place in PLACES if marked(place) not in html.unescape(page)] == []
    assert "&lt;x-tick&gt;" in page


def test_saved_notes_keep_the_advice_of_each_face_apart(tmp_path):
    note = Message("The lens is a guess.", remedies.LOAD_LENS)
    study = Study(tmp_path / "a.tofstudy")
    study.add(Findings(kind="quality", title="Depth quality", verdict="Fine.", notes=(note,)))
    page, table = study.save_report(tmp_path / "a.html")
    assert ">The lens is a guess.</li>" in page.read_text("utf-8")
    assert (
        list(csv.DictReader(table.read_text("utf-8-sig").splitlines()))[-1]["remark"]
        == "The lens is a guess."
    )
    (kept,) = Study(study.path).findings[0].notes
    assert cause_of(kept) == "The lens is a guess."
    assert "load_lens" in worded(kept, "script") and "load_lens" not in worded(kept, "window")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_study_opens_whole_as_an_editor_saves_it(findings, tmp_path, encoding):
    Study(path := tmp_path / "a.tofstudy").add(findings)
    path.write_text(path.read_text("utf-8"), encoding, newline="\r\n")
    assert Study(path).findings == (findings,)


def test_the_template_library_is_not_imported_until_a_report_is_made():
    program = "import sys; from tofstudio.tasks import Study; sys.exit('jinja2' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
