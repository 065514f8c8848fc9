"""Ctrl+K finds things by name, and shortcuts work from within a text box."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QLineEdit

from tofstudio.app.window.find import show_finder
from tofstudio.app.window.manual import Manual
from tofstudio.widgets.parts.finder import Finder

CTRL = Qt.KeyboardModifier.ControlModifier


def find(studio, text):
    finder = show_finder(studio.window)
    QTest.keyClicks(finder.search, text)
    return finder


def test_the_start_page_finds_a_page_of_the_manual_by_keys(studio):
    studio.key(Qt.Key.Key_K, CTRL)
    finder = studio.dialog(Finder)
    QTest.keyClicks(finder.search, "manual")
    assert (finder.found[0].name, finder.found[0].shortcut) == ("Manual", "F1")
    for _ in range(3):
        QTest.keyClick(finder.search, Qt.Key.Key_Down)
    chosen = finder.found[3]
    QTest.keyClick(finder.search, Qt.Key.Key_Return)
    assert studio.dialog(Manual).contents.currentItem().text() in f"{chosen.name} {chosen.place}"


def test_tools_registers_and_view_options_are_found(studio):
    workspace = studio.open("sim://argos3d-p310")
    finder = find(studio, "threshold")
    assert {"ConfidenceThresLow"} <= {each.name for each in finder.found}
    assert finder.found[0].place.startswith("Settings")
    title = workspace.area.docks["distance"].windowTitle()
    finder.search.setText(title)
    assert any(each.place.startswith(title) for each in finder.found)
    finder.search.setText("no such thing at all")
    QTest.keyClick(finder.search, Qt.Key.Key_Return)
    assert finder.isVisible() and "Nothing" in finder.about.text()
    finder.search.setText("lens")
    QTest.keyClick(finder.search, Qt.Key.Key_Return)
    studio.until(workspace.docks["lens"].isVisible)


def test_a_hazardous_action_still_asks(studio, monkeypatch):
    device, done = studio.open("sim://argos3d-p310").session.device, []
    monkeypatch.setattr(device, "do", lambda name, **_: done.append(name))
    hazardous = next(each for each in device.actions.values() if each.warning)
    finder = find(studio, "")
    finder.search.setText(hazardous.label)
    row = [each.place for each in finder.found].index("Device action")
    finder.list.setCurrentItem(finder.list.topLevelItem(row))
    QTest.keyClick(finder.search, Qt.Key.Key_Return)
    assert hazardous.warning in studio.answer(yes=False) and not done


def test_a_shortcut_wins_over_a_text_boxs_own_key_but_select_all_does_not(studio):
    pressed, menu = [], studio.window.menus.by_name["Help"]
    for keys in ("Ctrl+Left", "Ctrl+A"):  # a text box claims these on every platform, and Ctrl+E only on X11
        menu.addAction(keys, QKeySequence(keys), lambda keys=keys: pressed.append(keys))
    studio.window.start_page.address.setText("two words")
    studio.key(Qt.Key.Key_End)
    assert isinstance(QApplication.focusWidget(), QLineEdit)
    studio.key(Qt.Key.Key_Left, CTRL)
    studio.key(Qt.Key.Key_A, CTRL)
    assert pressed == ["Ctrl+Left"] and studio.window.start_page.address.selectedText() == "two words"
