"""The survey as the window and the command line show it."""

import json
import subprocess
import sys

from PySide6.QtWidgets import QLabel, QWidget

from tofstudio.widgets.tools.doctor import DoctorDialog
from tofstudio.widgets.tools.survey import SurveyDialog


def test_the_doctors_button_shows_the_plan_and_then_the_verdicts(qtbot, tmp_path):
    qtbot.addWidget(parent := QWidget())
    doctor = DoctorDialog(parent, "sim://m2df-isa?no_echo=dim", print)
    qtbot.waitUntil(doctor.survey.isEnabled, timeout=20_000)
    doctor.survey.click()
    dialog = parent.findChild(SurveyDialog)
    qtbot.waitUntil(dialog.start.isEnabled, timeout=20_000)
    assert any("holds pictures" in each.text() for each in dialog.findChildren(QLabel))
    dialog.run(tmp_path / "s.zip")
    qtbot.waitUntil(lambda: bool(dialog.verdicts), timeout=20_000)
    assert any(each.text().startswith("Does not hold: A point") for each in dialog.findChildren(QLabel))
    assert (tmp_path / "s.zip").exists()


def test_the_command_lists_its_plan_and_prints_the_verdicts(tmp_path):
    arguments = ["doctor", "sim://m2df-isa", "--survey", tmp_path / "s.zip", "--json"]
    done = subprocess.run(
        [sys.executable, "-m", "tofstudio", *arguments], input="", capture_output=True, text=True
    )
    assert done.returncode == 0
    assert done.stderr.index("It never saves") < done.stderr.index("Saved")
    assert [each["outcome"] for each in json.loads(done.stdout)] == ["holds"] * 3
