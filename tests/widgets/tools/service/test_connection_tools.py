import socket

from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QWizard

from support.hurry import hurried
from support.lab import Lab
from support.simulated_tof import P310, TIM
from support.updating import hasten
from tofstudio.devices.tof.simulator.simulator import Simulator
from tofstudio.widgets.parts.host_commands import CommandList
from tofstudio.widgets.tools.doctor import DoctorDialog
from tofstudio.widgets.tools.network import NetworkDialog

FIND_AND_OPEN = """
    import os
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    from PySide6.QtWidgets import QApplication, QLabel
    from pytestqt.qt_compat import qt_api
    from pytestqt.qtbot import QtBot
    from support.window import Studio
    from tofstudio.widgets.tools.doctor import DoctorDialog

    qt_api.set_qt_api("pyside6")
    application = QApplication([])
    studio = Studio(QtBot(None))
    page = studio.window.start_page
    studio.press(page, "Find cameras")
    studio.press(page, "How to reach it")
    print(*(each.text() for each in page.findChildren(QLabel) if each.isVisible()), sep="|")
    doctor = studio.dialog(DoctorDialog)
    print(studio.until(lambda: doctor.findings)[0].key)
    doctor.close()
    studio.press(page, "Copy as Python")
    script = application.clipboard().text()
    studio.press(page.sections.itemAt(0).widget(), "Open")
    print(studio.until(lambda: studio.window.workspace and studio.window.workspace.session.frame)["distance"].shape)
    studio.end()
    exec(script)
"""


def keys(studio, dialog):
    studio.until(dialog.again.isEnabled)
    return [each.key for each in dialog.findings if each.key != "receive-buffer"]


def test_start_page_finds_cameras_explains_one_and_opens_the_other(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "utf-8")
    with Lab() as lab:
        near = lab.camera(P310)
        far = lab.camera(TIM, "172.16.5.5", ours="10.2.0.1/24", interface="eth1")
        table, finding, shape, scripted = lab.host.python(FIND_AND_OPEN).stdout.strip().rsplit("\n", 3)
    assert far.serial in scripted
    assert f"Argos3D-P310|{near.serial}|1.1.0|tcp://192.168.0.10|eth0|ready" in table
    assert f"{far.serial}|1.6.0|udp://172.16.5.5|eth1|on another subnet" in table
    assert (finding, shape) == ("wrong-subnet", "(120, 160)")


def test_missing_picture_leads_to_the_doctor_whose_button_brings_it_back(simulator, studio):
    workspace = studio.open(simulator.address)
    simulator.registers["Mode0.VideoMode"] = 0
    studio.press(workspace.notices, "Find out why")
    doctor = studio.dialog(DoctorDialog)
    assert keys(studio, doctor) == ["trigger-mode"]
    studio.press(doctor, "Switch to video mode")
    assert keys(studio, doctor) == ["ok"]
    studio.frame(workspace)


def test_address_that_does_not_open_leads_to_the_doctor_and_a_command_to_copy(simulator, studio, capsys):
    with socket.create_connection((simulator.host, simulator.port)):
        simulator.ports.idle_s = 120
        studio.window.open_address(simulator.address)
        studio.press(studio.window.start_page.notices, "Find out why")
        doctor = studio.dialog(DoctorDialog)
        assert keys(studio, doctor) == ["control-port-held"]
        studio.press(doctor, "Copy as Python")
        exec(QGuiApplication.clipboard().text(), {})
        assert "control-port-held" in capsys.readouterr().out
    studio.press(doctor.findChild(CommandList), "Copy")
    assert QGuiApplication.clipboard().text() == doctor.findings[0].commands[0].text


def test_doctor_hands_a_camera_in_its_bootloader_to_the_wizard(simulator, studio):
    workspace = studio.open(simulator.address)
    simulator.cut_power()
    simulator.restore_power(boot_button=True)
    studio.until(lambda: "bootloader" in workspace.notices.text())
    studio.menu("Device", "Connection doctor")
    studio.press(studio.dialog(DoctorDialog), "Recover")
    assert studio.dialog(QWizard).parent() is workspace


def test_network_settings_are_checked_as_typed_then_saved_and_followed(simulator, studio, qtbot):
    workspace = studio.open(simulator.address)
    address = simulator.address
    hasten(workspace.session.device)
    studio.menu("Device", "Network settings")
    dialog = studio.dialog(NetworkDialog)
    studio.until(dialog.apply.isEnabled)
    assert dialog.fields["stream_ip"].text() == "224.0.0.1"  # and not the borrowed one

    def type_ip(text):
        dialog.fields["ip"].selectAll()
        qtbot.keyClicks(dialog.fields["ip"], text)

    type_ip("192.168.0.255")
    assert "broadcast address" in dialog.status.text() and not dialog.apply.isEnabled()
    type_ip("127.0.0.7")
    studio.press(dialog, "Copy as Python")
    script = QGuiApplication.clipboard().text()
    dialog.apply.click()
    assert "192.168.0.10 → 127.0.0.7" in studio.answer()
    studio.until(lambda: "answers at tcp://127.0.0.7" in dialog.status.text())
    assert simulator.host == "127.0.0.7" and not workspace.session.held
    studio.frame(workspace)
    with Simulator(TIM, scene="wall", boot_s=0.05) as other, hurried():
        exec(script.replace(address, other.address), {})
        assert other.host == "127.0.0.7"
