"""The table of "All devices"."""

from contextlib import ExitStack

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLineEdit, QMessageBox

from support.hurry import hurried
from support.simulated_tof import P310
from support.updating import NEW, firmware, give_up_soon, hasten
from tofstudio import tasks
from tofstudio.app.window.camera_table import COLUMNS
from tofstudio.devices.tof.simulator.simulator import Simulator
from tofstudio.widgets.tools.profiles import TwoProfiles


def open_cameras(studio, stack, count):
    sims = [
        stack.enter_context(Simulator(P310, scene="wall", seed=n, boot_s=0.05, noise=False))
        for n in range(count)
    ]
    opened = []
    stack.callback(studio.until, lambda: all(device._shut.is_set() for device in opened))
    stack.callback(studio.window.close_unasked)
    for sim in sims:
        sim.registers["Framerate"] = 2
        opened.append(studio.open(sim.address).session.device)
        hasten(opened[-1])
    studio.window.tabs.setCurrentWidget(studio.window.overview)
    studio.window.overview.cameras.table.selectAll()
    return sims, studio.window.overview.cameras


def column(cameras, name):
    return [row.text(COLUMNS.index(name)) for row in cameras.rows.values()]


def agree(studio, cameras, verb):
    studio.press(studio.dialog(QMessageBox), verb)
    studio.until(lambda: not cameras.jobs.busy)


def write_profile(path, exposure):
    head = f'format = "tofstudio-profile"\nversion = 1\nmodel = "{P310}"\n'
    path.write_text(f"{head}[settings]\nIntegrationTime = {exposure}\n")
    return path


def test_power_cut_in_the_third_of_five_leaves_the_last_two_untouched(studio, tmp_path):
    file = tmp_path / "new.ldr"
    file.write_bytes(firmware(P310).data)
    with ExitStack() as stack:
        sims, cameras = open_cameras(studio, stack, 5)
        old = column(cameras, "Firmware")
        studio.press(cameras, "Apply a profile")
        studio.choose_file(write_profile(tmp_path / "line.toml", 700))
        studio.until(
            lambda: column(cameras, "Result") == [""] * 5 and cameras.reference.text().endswith("line.toml")
        )
        agree(studio, cameras, "Apply")
        assert [sim.registers["IntegrationTime"] for sim in sims] == [700] * 5
        studio.until(lambda: column(cameras, "Differences") == ["none"] * 5)
        assert all(text.endswith("°C") for text in column(cameras, "Temp."))

        def cut(step):
            if step == "write":
                give_up_soon(list(cameras.rows)[2].device)
                sims[2].cut_power()

        sims[2].faults.on_step = cut
        studio.press(cameras, "Update firmware")
        studio.choose_file(file)
        with hurried():
            agree(studio, cameras, "Update")
        results = column(cameras, "Result")
        assert [text.split(".")[0] for text in results] == [
            "Done",
            "Done",
            "Failed",
            "Untouched",
            "Untouched",
        ]
        assert "2 done, 1 failed, 2 untouched" in cameras.jobs.status.text()
        versions = column(cameras, "Firmware")
        assert (versions[:2], versions[3:]) == ([str(NEW)] * 2, old[3:])
        assert [sim.registers["IntegrationTime"] for sim in sims[:2]] == [700, 700]
        assert [(sim.boots, sim.flash.application) for sim in sims[3:]] == [(1, b"")] * 2


def test_names_reach_tabs_and_recordings_and_saving_reaches_the_cameras(studio, tmp_path):
    with ExitStack() as stack:
        sims, cameras = open_cameras(studio, stack, 2)
        first, second = cameras.rows.values()
        tasks.set_name(second.session.device, "<b>A&B")
        cameras.table.editItem(first, 0)
        editor = cameras.table.findChild(QLineEdit)
        studio.qtbot.keyClicks(editor, "<b>A&B")
        cameras.refresh()
        studio.qtbot.keyClick(editor, Qt.Key.Key_Return)
        studio.until(lambda: column(cameras, "Name") == ["<b>A&B", "<b>A&B 2"])
        assert studio.window.tabs.tabText(2) == "<b>A&&B"
        cameras.table.selectAll()
        cameras.jobs.record_into(tmp_path)
        studio.until(lambda: len(list(tmp_path.glob("b_A_B-*.mcap"))) == 2)
        studio.press(cameras, "Stop recording")
        studio.until(lambda: all(text.startswith("Saved b_A_B-") for text in column(cameras, "Result")))
        sims[1].registers["IntegrationTime"] = 650
        studio.press(cameras, "Save to camera")
        with hurried():
            agree(studio, cameras, "Save to camera")
        sims[1].cut_power()
        sims[1].restore_power()
        studio.until(lambda: sims[1].boots == 2 and sims[1].state == "firmware")
        assert sims[1].registers["IntegrationTime"] == 650


def test_two_profiles_are_compared_without_a_device(studio, tmp_path):
    studio.menu("File", "Compare two profiles")
    studio.choose_file(write_profile(tmp_path / "a.toml", 700))
    studio.choose_file(write_profile(tmp_path / "b.toml", 900))
    row = studio.dialog(TwoProfiles).table.topLevelItem(0)
    assert [row.text(index) for index in range(3)] == ["IntegrationTime", "700 µs", "900 µs"]
