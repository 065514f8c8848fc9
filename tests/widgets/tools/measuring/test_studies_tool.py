import pytest

from support.recordings import write_recording
from support.studied import wall
from tofstudio import tasks
from tofstudio.tasks.studies import file, measuring
from tofstudio.widgets.tools.evaluate import report


@pytest.fixture
def workspace(desk):
    workspace = desk.open("sim://argos3d-p310?scene=wall:1100&speed=100", tools=["evaluate"])
    workspace.area.hide()  # painting the views would take most of the time
    return workspace


@pytest.fixture
def turn_to(workspace):
    panel = workspace.show_dock("evaluate")

    def turn(title):
        page = panel.show_page(title)
        page.frames.setValue(3)
        compile(page.snippet(), title, "exec")
        return page

    return turn


def test_a_stopped_warmup_is_kept_and_reported_with_the_other_studies(
    desk, workspace, turn_to, tmp_path, monkeypatch
):
    monkeypatch.setattr(measuring, "WATCH_EVERY_S", 0.2)
    page = turn_to("Warm-up")
    desk.press(page, "Start")
    desk.until(lambda: page.results.findings and len(page.results.graphs[0].graph.series[0].x) > 2)
    desk.press(page, "Stop")
    desk.until(lambda: page.status.text() == "Stopped. What was measured is kept.")
    page = turn_to("Precision")
    desk.press(page, "Measure")
    desk.until(lambda: page.job is None and "Only 3 frames" in page.results.notes.text())
    assert "median filter" in page.results.notes.text()
    desk.type(page.reflectivity, 20)
    desk.until(lambda: "On 20 %" in page.latest().verdict)
    page = turn_to("Compare")
    desk.press(page, "Measure A")
    desk.press(page, "Measure B")
    desk.until(lambda: page.results.findings)
    sweep = workspace.show_dock("evaluate").show_page("Sweep")
    desk.type(sweep.target.frames, 2)
    desk.type(sweep.values, "900")
    desk.until(lambda: sweep.status.text().startswith("Done"))
    desk.until(lambda: len(page.held.study.findings) == 4)
    desk.press(workspace.show_dock("evaluate").show_page("Live"), "Add to the report")
    desk.until(lambda: len(page.held.study.findings) == 5)
    page = turn_to("Report")
    monkeypatch.setattr(report, "open_report", lambda path: None)
    desk.press(page, "Save and open")
    desk.choose_file(tmp_path / "a.html")
    desk.until(lambda: "Saved" in workspace.notices.text())
    kinds = [each.kind for each in tasks.Study(page.held.study.path).findings]
    assert kinds == ["warmup", "precision", "compare", "sweep", "quality"]
    assert "It was cancelled" in (tmp_path / "a.html").read_text("utf-8")


def test_a_warmup_goes_on_while_its_study_cannot_be_saved(desk, turn_to, monkeypatch):
    monkeypatch.setattr(measuring, "WATCH_EVERY_S", 0.2)
    monkeypatch.setattr(file, "SAVE_EVERY_S", 0)
    page = turn_to("Warm-up")
    path = page.held.study.path
    path.mkdir()  # it stands in the file's way
    desk.press(page, "Start")
    desk.until(lambda: "The run goes on" in page.status.text())
    path.rmdir()
    desk.until(lambda: "works again" in page.status.text())
    assert page.job is not None and tasks.Study(path).findings[0].kind == "warmup"
    desk.press(page, "Stop")
    desk.until(lambda: page.job is None)


def test_linearity_is_guided_reopened_and_its_offset_written_once(desk, workspace, turn_to, tmp_path):
    page = turn_to("Linearity")
    desk.type(page.distance, "1.5")
    assert "Write it like" in page.status.text()
    desk.type(page.distance, "1,1 m")
    desk.until(lambda: "about 1400 mm" in page.status.text())
    files, path = turn_to("Report"), page.held.study.path
    desk.press(files, "New")
    assert not page.results.findings
    desk.press(files, "Open")
    desk.choose_file(path)
    desk.until(lambda: page.results.findings)
    turn_to("Linearity")
    for mm in (1400, 1700):
        page.distance.setText(str(mm))
        desk.press(page, "From file")
        desk.choose_file(write_recording(tmp_path / f"{mm}.mcap", wall(mm, offset_mm=20), registers="false"))
        desk.until(lambda mm=mm: f"about {mm + 300} mm" in page.status.text())
    registers = workspace.session.device.registers
    before = registers["DistOffset4"]
    desk.press(page, "Write offset")
    assert "may hold a part of the wave" in desk.answer()
    desk.until(lambda: "begin anew" in page.status.text())
    assert before - registers["DistOffset4"] == round(page.latest().offset_mm)
    desk.press(page, "Write offset")
    desk.until(lambda: "corrected already" in page.status.text())


def test_precision_is_a_bound_until_the_reflectivity_is_typed_and_linearity_asks_for_the_tape(desk, turn_to):
    page = turn_to("Linearity")
    desk.press(page, "From file")
    assert "with a tape" in page.status.text() and page.job is None
    for count in (1, 2):  # the simulated wall needs no tape
        desk.press(page, "Measure")
        desk.until(lambda count=count: page.job is None and page.stations.topLevelItemCount() == count)
    assert [each.measured_mm for each in page.latest().stations] == pytest.approx([1100, 1400], abs=20)
    page = turn_to("Precision")
    desk.press(page, "Measure")
    desk.until(lambda: page.job is None and "up to at least" in page.results.verdict.text())
    assert "Type it as the board's reflectivity" in page.results.notes.text()
    bound = page.latest().range_mm
    desk.type(page.target, 40)
    desk.until(lambda: not page.latest().bounds)
    assert page.latest().range_mm > 1.5 * bound


def test_the_report_has_the_error_that_quality_showed_at_a_files_end(desk, tmp_path):
    path = write_recording(tmp_path / "a.mcap", wall(1500, offset_mm=7), registers="false")
    workspace = desk.open(str(path), tools=["evaluate"])
    playback = workspace.session.device.playback
    desk.until(lambda: playback.position == 9 and not playback.playing)
    panel = workspace.show_dock("evaluate").show_page("Live")
    desk.type(panel.target.distance, 1500)
    desk.until(lambda: panel.quality and panel.quality.frames == 10 and panel.quality.error_mm)
    shown = panel.quality.error_mm
    desk.press(panel, "Add to the report")
    page = workspace.show_dock("evaluate")
    desk.until(lambda: page.held.study.findings)
    assert page.held.study.findings[0].figures["error_mm"] == shown == pytest.approx(7, abs=0.5)
