import pytest
from PySide6.QtWidgets import QLabel

from support.recordings import write_recording
from support.studied import wall
from tofstudio import devices, tasks
from tofstudio.devices.kit.capabilities import MovableWall
from tofstudio.frames import Check, UsageError
from tofstudio.widgets.session.checks import checks_of
from tofstudio.widgets.tools.evaluate import report


def evaluate(desk, address):
    workspace = desk.open(address, tools=["evaluate"])
    workspace.area.hide()  # painting the views would take most of the time
    panel = workspace.show_dock("evaluate")
    return panel, panel.show_page("Verdict")


def require(desk, page, figure, limit, distance):
    count, form = len(page.held.study.requirements), page.requirement
    form.figure.setCurrentText(figure)
    form.distance.setText(distance)
    desk.type(form.limit, limit)
    desk.until(lambda: page.rows.layout().count() > count)


def shown(page):
    return [each.text() for each in page.rows.findChildren(QLabel) if each.isVisible()]


def test_the_simulated_room_is_judged_at_two_distances_and_reported(desk, tmp_path, monkeypatch):
    opened = []
    monkeypatch.setattr(report, "open_report", opened.append)
    panel, page = evaluate(desk, "sim://argos3d-p310")
    desk.type(page.target.frames, 12)
    require(desk, page, "Error", "2 cm", "2 m")
    require(desk, page, "Temporal noise", "0.1", "100 cm")
    assert list(map(str, page.steps)) == ["Depth quality at 2 m", "Depth quality at 1 m"]
    assert not page.tape.isVisible()
    desk.press(page, "Measure")
    desk.until(lambda: page.job is None and "wall 1 m from" in page.instruction.text())
    assert page.summary.text() == "Of 2 requirements, 1 is met and 1 is not shown."
    desk.press(page, "Measure")
    desk.until(lambda: page.summary.text() == "Of 2 requirements, 1 is met and 1 is not met.")
    desk.until(lambda: any(text.startswith("Not met: ") for text in shown(page)))
    distances = [each.figures["distance_mm"] for each in page.held.study.findings]
    assert distances == pytest.approx([2000, 1000], abs=10)
    assert page.target.distance.value() == 1000
    exec(page.snippet(), {})
    page = panel.show_page("Report")
    page.heading.setText("Line <3>")
    page.remark.setPlainText("Typed just now")
    desk.press(page, "Save and open")
    desk.choose_file(tmp_path / "a.html")
    desk.until(lambda: opened)
    text = opened[0].read_text("utf-8")
    assert "Line &lt;3&gt;" in text and "Typed just now" in text
    assert tasks.Study(page.held.study.path).title == "Line <3>"


def test_a_recordings_error_is_judged_only_by_a_typed_distance(desk, tmp_path):
    path = write_recording(tmp_path / "a.mcap", wall(1500, offset_mm=7), registers="false")
    _, page = evaluate(desk, str(path))
    require(desk, page, "Error", "3", "1.5 m")
    desk.press(page, "Measure")
    assert "with a tape" in page.status.text() and not page.held.study.findings
    desk.type(page.tape, "150 cm")
    desk.until(lambda: page.summary.text() == "The requirement is not met.")
    assert page.held.study.verdicts[0].figure.value == pytest.approx(7, abs=0.5)
    desk.press(page, "Remove this requirement")
    desk.until(lambda: not page.rows.isVisible())
    assert not tasks.Study(page.held.study.path).requirements


def test_an_unclear_requirement_is_explained_and_a_study_is_led_to(desk):
    panel, page = evaluate(desk, "sim://argos3d-p310")
    desk.type(page.requirement.limit, "little")
    assert "little" in page.requirement.problem.text() and not page.held.study.requirements
    require(desk, page, "Offset", "5", "")
    desk.press(page, "Go to Linearity")
    assert panel.studies.currentData() == "Linearity" and not page.isVisible()
    page = panel.show_page("Report")
    desk.press(page, "Add repeatability")
    assert "Measure tool" in page.status.text()


def test_a_running_checks_repeatability_is_required_and_measured(desk):
    panel, page = evaluate(desk, "sim://argos3d-p310?scene=wall")
    checks_of(page.session).set_checks(
        [Check("Top plate", "region", {"corner": (70, 50), "opposite": (90, 70)})]
    )
    panel.show_page("Report")
    panel.show_page("Verdict")
    require(desk, page, "Repeatability of top plate.mean", "50", "")
    desk.press(page, "Measure")
    desk.until(lambda: page.held.study.findings)
    assert 0 < page.held.study.verdicts[0].figure.value < 50


def test_the_simulated_wall_survives_the_lens_cap_and_gives_way_to_the_first_scene():
    with devices.open("sim://argos3d-p310") as camera:
        movable = camera.capability(MovableWall)
        assert movable.distance_mm() is None
        movable.move(2500)
        camera.actions["cover-lens"].run()
        assert movable.distance_mm() is None
        camera.actions["uncover-lens"].run()
        assert movable.distance_mm() == 2500
        with pytest.raises(UsageError, match="from 100 to 30000 mm"):
            movable.move(5)
        movable.put_back()
        assert movable.distance_mm() is None


def test_one_cameras_verdict_is_not_passed_off_as_anothers(desk):
    _, page = evaluate(desk, "sim://argos3d-p310?seed=1")
    desk.type(page.target.frames, 12)
    require(desk, page, "Temporal noise", "5 cm", "1 m")
    desk.press(page, "Measure")
    desk.until(lambda: page.job is None and page.summary.text() == "The requirement is met.")
    assert not any("another camera" in text for text in shown(page))
    study = page.held.study
    _, other = evaluate(desk, "sim://argos3d-p310?seed=2")
    other.held.replace(study)
    desk.until(lambda: "not yet shown for this tab's camera" in other.summary.text())
    desk.until(lambda: f"Measured with another camera: {study.findings[0].camera}" in shown(other))
    assert other._heading.text() == "Still to measure"
