"""The Settings page: its groups, its search and its sliders."""

import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QApplication, QMessageBox, QWidget

from tofstudio.widgets.editors import slider as sliders
from tofstudio.widgets.editors.search import find_settings
from tofstudio.widgets.tools.panels import show_setting
from tofstudio.widgets.tools.registers.tree import VALUE, RegisterTree


class Page:
    def __init__(self, desk):
        self.desk = desk
        self.workspace = desk.open("sim://argos3d-p310?scene=wall", tools=["panels"])
        self.widget = self.workspace.show_dock("panels")
        self.model = self.workspace.session.registers
        self.slider = desk.control(self.widget, "IntegrationTime slider")
        desk.until(self.slider.isEnabled)

    def drag(self, *values):
        self.slider.setSliderDown(True)
        for value in values:
            self.slider.setValue(self.slider.stops.index(value))

    def holds(self, raw):
        self.desk.until(lambda: self.model.value("IntegrationTime") == raw)
        self.desk.settle(self.workspace)

    def shown(self, row):
        return [each for each in self.widget.findChildren(QWidget, row) if each.isVisible()]


@pytest.fixture
def page(desk, monkeypatch):
    monkeypatch.setattr(sliders, "PACE_MS", 20)
    return Page(desk)


def test_only_the_everyday_group_is_built_until_another_opens(page):
    groups = page.widget.groups
    assert [name for name, group in groups.items() if group.form] == ["Everyday"] == list(groups)[:1]
    groups["Automatic exposure"].heading.click()
    assert page.shown("AecKp") and page.shown("Framerate")
    page.desk.until(lambda: page.widget.overlays)
    groups["Automatic exposure"].heading.click()
    assert not page.shown("AecKp") and not page.widget.overlays


def test_a_search_shows_only_its_rows_and_then_gives_the_page_back(page):
    page.widget.search.setText("threshold")
    page.desk.until(lambda: page.shown("ConfidenceThresLow"))
    assert not page.shown("Framerate") and not page.shown("TopRow") and not page.widget.overlays
    page.widget.search.clear()
    page.desk.until(lambda: page.shown("Framerate"))
    assert not page.shown("ConfidenceThresLow")


def test_a_found_setting_is_scrolled_into_sight(page):
    show_setting(page.workspace, find_settings(page.workspace.session.device, "reboot")[-1])
    button = page.desk.control(page.widget, "!reboot")
    page.desk.until(lambda: not button.visibleRegion().isEmpty())


def test_a_drag_skips_values_and_is_one_step_to_undo(page):
    page.drag(*(stop for stop in reversed(page.slider.stops) if stop < 1500))
    page.holds(50)
    page.slider.setSliderDown(False)
    assert len(page.model.changes) == 2 and len(page.model.undo_steps) == 1
    page.model.undo()
    page.holds(1500)
    page.desk.until(lambda: page.slider.stops[page.slider.value()] == 1500)


@pytest.mark.parametrize("agree", [False, True])
def test_a_hot_value_waits_until_it_is_let_go_and_agreed_to(page, agree):
    page.drag(50)
    page.holds(50)
    page.drag(25000)
    page.desk.until(page.slider.caution.isVisible)
    assert not page.workspace.window().findChildren(QMessageBox)
    page.slider.setSliderDown(False)
    box = page.desk.until(lambda: page.workspace.window().findChild(QMessageBox))
    assert [change.after for change in page.model.changes] == [50]
    role = QMessageBox.ButtonRole.AcceptRole if agree else QMessageBox.ButtonRole.RejectRole
    next(each for each in box.buttons() if box.buttonRole(each) == role).click()
    kept = 25000 if agree else 50
    page.holds(kept)
    assert page.slider.stops[page.slider.value()] == kept
    assert [(step[0].before, step[0].after) for step in page.model.undo_steps] == [(1500, kept)]


@pytest.mark.parametrize("row", ["IntegrationTime", "IntegrationTime slider", "ImageDataFormat"])
def test_the_wheel_passes_a_control_that_has_the_keyboard(page, row):
    control = page.desk.control(page.widget, row)
    control.setFocus()
    keys = (Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase, False)
    wheel = QWheelEvent(QPointF(5, 5), QPointF(5, 5), QPoint(), QPoint(0, -120), *keys)
    QApplication.sendEvent(control, wheel)
    assert not wheel.isAccepted()


def test_a_narrow_tree_names_set_bits_and_cuts_no_name_off(desk):
    workspace = desk.open("sim://argos3d-p310?scene=wall", tools=[])
    tree = RegisterTree(workspace.session.registers)
    desk.qtbot.addWidget(tree)
    tree.resize(300, 500)
    tree.show()
    desk.until(lambda: "VideoMode" in tree.rows["Mode0"].text(VALUE).split("\n"))
    tree.narrow(lambda entry: entry.name in ("Framerate", "AkfPlausibilityCheckAmpLimit"))
    short, long = (tree.visualItemRect(row).height() for row in tree.matches)
    assert long > short and tree.horizontalScrollBar().maximum() == 0
