"""board.py BOARD PICTURE.png: uses the command line on a board, and then its simulated module from this window."""

from __future__ import annotations

import json
import subprocess
import sys

from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QComboBox

from support.stage import close, open_workspace, run_until, start_application
from tofstudio import devices
from tofstudio.app.window.main_window import MainWindow

REGISTER = "OUTPUT_CONTROL.TemperatureResolution"


def main(board: str, picture: str) -> None:
    def run(*arguments: str) -> str:
        print("tofstudio", *arguments, flush=True)
        return subprocess.run(
            [board, "tofstudio", *arguments], check=True, stdout=subprocess.PIPE, text=True
        ).stdout

    run("record", "sim://vm-050", "heat.mcap", "--frames", "3", "--wait", "60")
    run("export", "heat.mcap", "heat.tiff")
    assert json.loads(run("get", "sim://argos3d-p310", "IntegrationTime", "--json")) == {
        "IntegrationTime": 1500
    }

    start_application()
    with subprocess.Popen(
        [board, "tofstudio", "serve", "sim://vm-050"], stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            assert server.stdout is not None
            address, window = server.stdout.readline().strip(), MainWindow()
            workspace = open_workspace(window, address, size=(1366, 768))
            session = workspace.session
            run_until(lambda: session.device.stats.frames > 20 and workspace.views["thermal"].frame)
            editor = next(each for each in workspace.findChildren(QComboBox, REGISTER) if each.isVisible())
            before = session.registers.value(REGISTER)
            editor.setFocus()
            QTest.keyClick(editor, Qt.Key.Key_Up)
            run_until(lambda: session.registers.value(REGISTER) != before)
            chosen, seen = session.registers.value(REGISTER), session.device.stats.frames
            run_until(lambda: session.device.stats.frames > seen + 10 and session.frame["valid"].any())
            window.grab().save(picture)
            close(window)
            with devices.open(address) as module:
                assert module.registers[REGISTER] == chosen
        finally:
            server.kill()


if __name__ == "__main__":
    main(*sys.argv[1:])
