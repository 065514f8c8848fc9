"""However a device's tab ends, its laser is off, or else the user is told."""

import subprocess
import sys
import threading

import pytest

from support.scanner import WatchedCard
from tofstudio.devices.scanner.simulator import card as simulated
from tofstudio.widgets.parts.jobs import finish_jobs

ADDRESS = "sim://m2df-isa?laser=on"
WARNING = "may still be on"


def stuck(laser):
    if not laser:
        raise OSError("The port is gone.")


@pytest.fixture
def card(monkeypatch):
    card = WatchedCard()
    monkeypatch.setattr(simulated, "_card", lambda address: card)
    return card


def open_until_the_laser_is_on(studio, card):
    """The head then takes for ever to power up, so the opening is caught half way."""
    head, shining = card.heads[0], threading.Event()
    head.needs_laser_power, head.plugged = True, False
    card.on_switch = lambda laser: laser and shining.set()
    tab = studio.window.open_address(ADDRESS)
    assert shining.wait(30)
    return tab


@pytest.mark.parametrize("way", ["window", "tab", "Cancel"])
def test_giving_up_on_a_head_that_is_powering_up_turns_its_laser_off(studio, card, way):
    tab = open_until_the_laser_is_on(studio, card)
    if way == "Cancel":
        studio.press(tab, "Cancel")
    else:
        assert studio.window.close() if way == "window" else studio.window.close_tab(tab)
    finish_jobs()
    assert card.heads[0].control == 0 and not studio.window.last_words


def test_a_cancelled_opening_that_cannot_turn_the_laser_off_says_so(studio, card):
    tab = open_until_the_laser_is_on(studio, card)
    card.on_switch = stuck
    studio.window.close_tab(tab)
    assert WARNING in studio.until(studio.window.notices.text)


def test_a_device_that_opened_just_before_its_tab_closed_is_closed(studio, card):
    tab = studio.window.open_address(ADDRESS)
    for thread in threading.enumerate():
        if thread.name == "job":
            thread.join(30)
    assert card.heads[0].control == 1 and tab.workspace is None
    studio.window.close_tab(tab)
    studio.until(lambda: card.heads[0].control == 0)


def test_a_notice_raised_while_a_tab_closes_is_shown_once(studio, card):
    workspace = studio.open(ADDRESS)
    workspace.session.device.notices.post("old", "This stood before.")
    studio.until(lambda: "before" in workspace.notices.text())
    card.on_switch = stuck
    studio.window.close_tab(studio.window.device_tabs[0])
    text = studio.until(studio.window.notices.text)
    assert text.startswith("M2DF-ISA") and WARNING in text and "before" not in text
    studio.until(lambda: not studio.window.last_words)


PROGRAM = """
import atexit, sys
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication, QMessageBox
from tofstudio.app.window import application
from tofstudio.devices.scanner.simulator import card as simulated
from tofstudio.devices.scanner.simulator.card import SimulatedCard
from tofstudio.devices.scanner.simulator.scene import Conveyor

card, is_opening = SimulatedCard(Conveyor()), sys.argv[1] == "opening"
head, simulated._card = card.heads[0], lambda address: card
head.needs_laser_power, head.plugged = True, not is_opening
atexit.register(lambda: print("laser", head.control))

def fail(*_):
    raise OSError("The port is gone.")

def act():
    for each in filter(lambda widget: widget.isVisible(), QApplication.topLevelWidgets()):
        if isinstance(each, QMessageBox):
            print("box", each.text())
            each.accept()
        elif isinstance(each, application.MainWindow) and head.control and (is_opening or each.workspace):
            card.write_word = card.write_word if is_opening else fail
            each.close()

def create(create=application.create_application):
    app = create()
    QTimer(app, interval=10, timeout=act).start()
    return app

application.create_application = create
sys.exit(application.run([sys.argv[2]], None))
"""


def run_program(moment):
    command = [sys.executable, "-c", PROGRAM, moment, ADDRESS]
    return subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace", timeout=120)


def test_the_program_ends_with_the_laser_off_when_it_is_closed_during_the_opening():
    result = run_program("opening")
    assert (result.returncode, result.stdout) == (0, "laser 0\n"), result.stderr


def test_a_warning_at_the_programs_end_is_shown_in_a_box_and_in_the_terminal():
    result = run_program("open")
    assert result.returncode == 1 and "Traceback" not in result.stderr, result.stderr
    assert result.stdout.startswith("box") and WARNING in result.stdout and WARNING in result.stderr
