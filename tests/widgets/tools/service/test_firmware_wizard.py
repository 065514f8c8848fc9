import threading

import pytest
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QLabel, QMessageBox, QWizard

from support.hurry import hurried
from support.simulated_tof import MODELS, TIM
from support.updating import NEW, firmware, hasten, lens_table
from tofstudio.devices.kit.firmware import UpdateStep
from tofstudio.devices.tof.protocol.control import FLASH_COMMANDS
from tofstudio.tasks.flash import _Reporter


@pytest.fixture
def file(simulator, tmp_path):
    path = tmp_path / "new & ü.ldr"
    path.write_bytes(firmware(simulator.model.name).data)
    return path


def open_wizard(studio, simulator):
    workspace = studio.open(simulator.address)
    hasten(workspace.session.device)
    studio.menu("Device", "Update firmware")
    return workspace, studio.dialog(QWizard)


def press(studio, wizard, which):
    button = wizard.button(getattr(QWizard.WizardButton, f"{which}Button"))
    studio.until(lambda: button.isVisible() and button.isEnabled())
    button.click()


def choose(studio, wizard, path):
    wizard.file_page.path.setText(str(path))
    press(studio, wizard, "Next")


def words(wizard):
    return "\n".join(each.text() for each in wizard.currentPage().findChildren(QLabel) if each.isVisible())


def dismiss(studio):
    box = studio.dialog(QMessageBox)
    text = box.text()
    box.close()
    return text


@pytest.fixture
def pause_at(monkeypatch):
    """Holds the update at the start of a step, until the result is set."""

    def pause(step):
        go_on, begin = threading.Event(), _Reporter.begin
        monkeypatch.setattr(
            _Reporter, "begin", lambda self, now: (begin(self, now), now is step and go_on.wait(60))
        )
        return go_on

    return pause


@pytest.mark.parametrize("simulator", MODELS, indirect=True)
def test_wizard_leads_from_the_file_to_the_restored_settings(simulator, studio, file):
    workspace, wizard = open_wizard(studio, simulator)
    simulator.registers["IntegrationTime"] = 321
    studio.press(wizard, "Browse")
    studio.choose_file(file)
    press(studio, wizard, "Next")
    studio.until(wizard.review_page.isComplete)
    info = workspace.session.device.info
    assert all(each in words(wizard) for each in (info.serial, info.firmware, "6,000 bytes", file.name))
    assert simulator.boots == 1
    press(studio, wizard, "Commit")
    studio.until(lambda: "differ from the backup: IntegrationTime" in words(wizard))
    assert f"runs firmware {NEW}" in words(wizard)
    studio.press(wizard, "Restore the settings")
    studio.until(lambda: "Saved the settings" in words(wizard))
    press(studio, wizard, "Finish")
    assert (simulator.flash.application, simulator.flash.settings[0x0005]) == (file.read_bytes(), 321)
    studio.frame(workspace, lambda frame: frame.meta["firmware"] == str(NEW))


def test_demo_is_updated_with_a_sample_file(studio):
    workspace = studio.open("sim://argos3d-p310")
    hasten(workspace.session.device)
    studio.menu("Device", "Update firmware")
    wizard = studio.dialog(QWizard)
    studio.press(wizard, "Use a sample")
    press(studio, wizard, "Next")
    press(studio, wizard, "Commit")
    studio.until(lambda: "runs firmware 2.0.0" in words(wizard) and "as they were" in words(wizard))


def test_copied_script_writes_the_file(simulator, studio, file):
    workspace, wizard = open_wizard(studio, simulator)
    choose(studio, wizard, file)
    studio.press(wizard, "Copy as Python")
    studio.until(wizard.review_page.isComplete)
    workspace.session.device.close()  # a P310 serves one connection
    with hurried():
        exec(QGuiApplication.clipboard().text(), {})
    assert simulator.flash.application == file.read_bytes()


def test_wrong_file_is_refused_on_the_first_page(simulator, studio, file):
    _, wizard = open_wizard(studio, simulator)
    file.write_bytes(b"PK\x03\x04" + bytes(range(99)))
    choose(studio, wizard, file)
    studio.until(lambda: "is a ZIP archive" in words(wizard))
    assert wizard.currentPage() is wizard.file_page
    assert not [each for each in simulator.requests if each.command in FLASH_COMMANDS]


def test_bootloader_is_written_only_after_the_warning_is_ticked(simulator, studio, file):
    _, wizard = open_wizard(studio, simulator)
    wizard.file_page.kind.setCurrentText("Bootloader")
    choose(studio, wizard, file)
    studio.until(lambda: "only its maker can mend" in words(wizard))
    assert not wizard.button(QWizard.WizardButton.CommitButton).isEnabled()
    studio.press(wizard, "I understand")
    press(studio, wizard, "Commit")
    studio.until(lambda: wizard.currentPage() is wizard.result_page)
    assert (simulator.flash.bootloader, simulator.flash.application) == (file.read_bytes(), b"")


def test_nothing_closes_while_the_camera_writes(simulator, studio, file, pause_at):
    workspace, wizard = open_wizard(studio, simulator)
    choose(studio, wizard, file)
    studio.until(wizard.review_page.isComplete)
    go_on = pause_at(UpdateStep.WRITE)
    press(studio, wizard, "Commit")
    try:
        studio.until(
            lambda: wizard.run_page.job.result.step is UpdateStep.WRITE and "Do not unplug" in words(wizard)
        )
        for window in (wizard, studio.window):
            assert not window.close()
            assert "could leave the camera without firmware" in dismiss(studio)
    finally:
        go_on.set()
    studio.until(lambda: wizard.currentPage() is wizard.result_page)
    assert not workspace.session.held


@pytest.mark.parametrize("simulator", [TIM], indirect=True)
def test_stopped_transfer_can_be_started_again(simulator, studio, file, pause_at):
    _, wizard = open_wizard(studio, simulator)
    choose(studio, wizard, file)
    studio.until(wizard.review_page.isComplete)
    go_on = pause_at(UpdateStep.TRANSFER)
    press(studio, wizard, "Commit")
    studio.until(lambda: wizard.run_page.job.result.step is UpdateStep.TRANSFER)
    press(studio, wizard, "Cancel")
    studio.answer()
    go_on.set()
    studio.until(lambda: "cancelled" in words(wizard) and "runs its old firmware" in words(wizard))
    assert not wizard.button(QWizard.WizardButton.NextButton).isEnabled()
    studio.press(wizard, "Try again")
    studio.until(lambda: wizard.currentPage() is wizard.result_page)
    assert simulator.flash.application == file.read_bytes()


def test_camera_in_its_bootloader_is_offered_the_wizard_and_a_second_file(simulator, studio, file, tmp_path):
    simulator.cut_power()
    simulator.flash.version = None
    simulator.restore_power()
    studio.until(lambda: simulator.state == "bootloader")
    workspace = studio.open(simulator.address, frames=False)
    hasten(workspace.session.device)
    wizard = studio.dialog(QWizard)
    assert "sits in its bootloader" in words(wizard)
    (tmp_path / "other.ldr").write_bytes(firmware(TIM).data)
    choose(studio, wizard, tmp_path / "other.ldr")
    press(studio, wizard, "Commit")
    studio.until(lambda: "wrong firmware identifier" in words(wizard))
    studio.press(wizard, "Choose another file")
    choose(studio, wizard, file)
    press(studio, wizard, "Commit")
    studio.until(lambda: "no backup" in words(wizard))
    studio.frame(workspace)


@pytest.mark.parametrize("simulator", [TIM], indirect=True)
def test_review_refuses_a_lost_control_port_and_warns_of_a_lens_file(simulator, studio, tmp_path):
    table = bytearray(lens_table())
    table[18] = 0  # its axes field now says forward, left, up
    (tmp_path / "lens.bin").write_bytes(table)
    _, wizard = open_wizard(studio, simulator)
    simulator.registers["Eth0UdpConfigPort"] = 0
    wizard.file_page.kind.setCurrentText("Lens calibration")
    choose(studio, wizard, tmp_path / "lens.bin")
    studio.until(lambda: "Eth0UdpConfigPort is 0" in words(wizard))
    assert not wizard.review_page.isComplete()
    simulator.registers["Eth0UdpConfigPort"] = 10003
    studio.press(wizard, "Check again")
    studio.until(lambda: "axes field" in words(wizard) and "has no backup" in words(wizard))
    assert not wizard.review_page.isComplete()
