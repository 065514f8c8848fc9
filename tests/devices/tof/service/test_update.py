import json
import random
from pathlib import Path

import pytest

from support.simulated_tof import MODELS, P310, TIM
from support.updating import NEW, Update, bench, firmware, give_up_soon, hasten, lens_table
from support.waiting import wait_until
from tofstudio import devices
from tofstudio.devices.kit.firmware import FlashImage, ImageKind, Updater, UpdateStep, load_flash_image
from tofstudio.devices.tof.protocol.control import FLASH_COMMANDS, Command, Version
from tofstudio.devices.tof.service.firmware.transfer import requests_for
from tofstudio.devices.tof.simulator.faults import Fault
from tofstudio.devices.tof.simulator.simulator import Simulator
from tofstudio.frames import FileError
from tofstudio.frames.errors import DeviceError

both = pytest.mark.parametrize("model", MODELS)
NOISE = random.Random(0).randbytes(2000)


def at_chunk(simulator, number, *fates):
    """What befalls each try of one chunk. Over TCP the whole file is chunk 0."""
    fates = list(fates)

    def decide(request):
        hit = request.command in FLASH_COMMANDS and request.packet_number == number
        return fates.pop(0) if hit and fates else None

    simulator.faults.on_request = decide
    return fates


@pytest.mark.parametrize("scheme", ["tcp", "udp"])
@pytest.mark.parametrize("kind", ImageKind)
def test_flash_requests_are_the_vendor_librarys_bytes(shared, scheme, kind):
    cases = json.loads((shared / "vectors/control.json").read_text())["cases"]
    case = next(each for each in cases if each["name"] == f"{scheme}_flash_{kind}")
    theirs = [bytes.fromhex(each["request"]) for each in case["exchanges"]]
    data = bytes((7 * i + 3) % 251 for i in range(2000 if kind is ImageKind.APPLICATION else 16))
    callback = ("127.0.0.2", 10004) if scheme == "udp" else ("0.0.0.0", 0)
    ours = requests_for(FlashImage(Path("f"), kind, data, "parallel", 0x01020304), scheme)
    assert [each.with_callback(*callback).encode() for each in ours] == [r for r in theirs if r[3] != 0x03]


@both
def test_update_goes_through_the_bootloader_and_ends_with_a_picture(model):
    with bench(model) as (simulator, camera):
        camera.subscribe(id)
        before, update, states = camera.info.firmware, Update(camera, firmware(model)), {}
        update.stepped.connect(lambda step: states.setdefault(step, simulator.state))
        outcome = update.attempt()
        assert outcome.confirmed, outcome
        assert (list(states), states[UpdateStep.TRANSFER]) == (list(UpdateStep), "bootloader")
        assert simulator.flash.application == update.image.data
        assert f"runs firmware {NEW}" in outcome.text and f"had {before}" in outcome.text
        assert next(camera.frames(30)) and wait_until(lambda: camera.info.firmware == str(NEW))
        log = update.result.log.read_text(encoding="utf-8")
        assert all(
            words in log
            for words in ("SHA-256", "FileUpdateStatus 14", "Confirmed.", str(update.result.backup))
        )


@pytest.mark.parametrize(
    ("model", "kind"),
    [
        (P310, ImageKind.BOOTLOADER),
        (TIM, ImageKind.BOOTLOADER),
        (TIM, ImageKind.LENS),
        (TIM, ImageKind.GENERIC),
    ],
)
def test_every_other_flash_command_asks_first_and_writes_its_file(model, kind):
    data = lens_table() if kind is ImageKind.LENS else NOISE
    with bench(model) as (simulator, camera):
        simulator.flash.lens = b""
        update = Update(camera, FlashImage(Path("f"), kind, data, "parallel", 0x200000))
        assert not update.cautions[1].advisory
        assert update.attempt().confirmed
        flash = simulator.flash
        held = {
            ImageKind.BOOTLOADER: flash.bootloader,
            ImageKind.LENS: flash.lens,
            ImageKind.GENERIC: flash.generic.get((1, 0x200000)),
        }
        assert {each: written for each, written in held.items() if written} == {kind: data}
        assert simulator.state == "firmware"


def test_lens_file_that_a_p310_refuses_is_no_success():
    with bench(P310) as (_, camera):
        update = Update(camera, FlashImage(Path("f"), ImageKind.LENS, lens_table()))
        assert "lists no command" in update.cautions[-1].text
        outcome = update.attempt()
        assert not outcome.confirmed and "doesn't know the command" in outcome.text


def test_armed_watchdog_is_stopped_while_the_firmware_writes_a_file():
    with bench(TIM) as (simulator, camera):
        camera.registers.write("CommKeepAliveTimeout", 60)
        seen = []
        simulator.faults.on_step = lambda step: (
            step == "write" and seen.append(simulator.registers["CommKeepAliveTimeout"])
        )
        assert Update(camera, FlashImage(Path("f"), ImageKind.LENS, lens_table())).attempt().confirmed
        assert seen == [0]


@pytest.mark.parametrize("number", [1, 4, 8])
@pytest.mark.parametrize("fate", [each for each in Fault if each is not Fault.DROP_CONNECTION])
def test_mishap_with_a_chunk_is_mended_on_the_way(number, fate):
    with bench(TIM) as (simulator, camera):
        simulator.faults.late_s = 0.6
        left = at_chunk(simulator, number, fate)
        update = Update(camera, firmware(TIM, 8 * 768))
        outcome = update.attempt()
        assert outcome.confirmed and not left, outcome
        assert (simulator.flash.application, simulator.flash.updates) == (update.image.data, 1)


@pytest.mark.parametrize(("model", "number"), [(P310, 0), (TIM, 3)])
def test_checksum_errors_that_persist_end_with_the_way_back(model, number):
    with bench(model) as (simulator, camera):
        at_chunk(simulator, number, *[Fault.DAMAGE_REQUEST] * 50)
        outcome = Update(camera, firmware(model)).attempt()
        assert not outcome.confirmed and "wrong checksum" in outcome.text
        assert "runs its old firmware" in outcome.way_back and simulator.state == "firmware"


def test_lost_reply_to_a_whole_file_is_settled_by_the_status():
    with bench(P310) as (simulator, camera):
        at_chunk(simulator, 0, Fault.DROP_CONNECTION)
        assert Update(camera, firmware(P310)).attempt().confirmed


def test_success_of_an_earlier_file_is_not_taken_for_this_one():
    with bench(P310) as (simulator, camera):
        update = Update(camera, firmware(P310))

        def lose_it(step):
            if step is UpdateStep.TRANSFER:
                simulator.registers["FileUpdateStatus"] = 14
                give_up_soon(camera)

        update.stepped.connect(lose_it)
        at_chunk(simulator, 0, Fault.LOSE_REQUEST)
        outcome = update.attempt()
        assert not outcome.confirmed and "earlier update" in outcome.text


@pytest.mark.parametrize(
    ("model", "status"), [(P310, 6), (P310, 11), (P310, 13), (P310, 77), (TIM, 5), (TIM, 12), (TIM, 255)]
)
def test_failure_that_the_camera_reports_is_named_and_a_second_try_recovers(model, status):
    with bench(model) as (simulator, camera):
        simulator.faults.update_failure = status
        update = Update(camera, firmware(model))
        outcome = update.attempt()
        assert not outcome.confirmed and f"FileUpdateStatus {status}" in outcome.text
        erased = status in (11, 12, 13)
        assert simulator.state == ("bootloader" if erased else "firmware")
        assert ("waits in its bootloader" if erased else "runs its old firmware") in outcome.way_back
        assert "Failed." in update.result.log.read_text(encoding="utf-8")
        assert update.attempt().confirmed
        assert simulator.flash.application == update.image.data


def test_firmware_of_the_other_model_is_no_success():
    with bench(TIM) as (_, camera):
        outcome = Update(camera, firmware(P310)).attempt()
        assert not outcome.confirmed and "wrong firmware identifier" in outcome.text


@both
def test_firmware_that_does_not_start_is_no_success(model):
    with bench(model) as (simulator, camera):
        simulator.faults.firmware_starts = False
        update = Update(camera, firmware(model))
        update.stepped.connect(lambda step: step is UpdateStep.REBOOT and give_up_soon(camera))
        outcome = update.attempt()
        assert not outcome.confirmed and "stays in its bootloader" in outcome.text


def test_bootloader_that_tells_no_serial_is_followed():
    with bench(P310) as (simulator, camera):

        def forget(step):
            if step == "bootloader":
                simulator.registers["SerialNumber"] = simulator.registers["FactoryMacAddress"] = 0

        simulator.faults.on_step = forget
        assert Update(camera, firmware(P310)).attempt().confirmed


def test_another_camera_at_the_address_is_sent_nothing():
    with bench(TIM) as (simulator, camera):
        update, others = Update(camera, firmware(TIM)), []

        def swap(step):
            if step is UpdateStep.TRANSFER:
                give_up_soon(camera)
                simulator.close()
                others.append(Simulator(TIM, port=simulator.port, seed=7, scene="wall"))

        update.stepped.connect(swap)
        outcome = update.attempt()
        with others[0] as other:
            assert not outcome.confirmed and "is now the camera with serial" in outcome.text
            assert not [each for each in other.requests if each.command in FLASH_COMMANDS]


@pytest.mark.parametrize("version", [Version(1, 0, 0), Version(1, 7, 5)])
def test_tim_with_odd_firmware_is_updated(version):
    with bench(TIM, firmware=version) as (_, camera):
        assert Update(camera, firmware(TIM)).attempt().confirmed


def test_transfer_can_be_cancelled_but_the_writing_cannot():
    with bench(TIM) as (simulator, camera):
        update = Update(camera, firmware(TIM))
        disconnect = update.progressed.connect(
            lambda state: (state[0] or 0) > 0.3 and update.progress.cancel()
        )
        outcome = update.attempt()
        assert (outcome.confirmed, outcome.text, simulator.flash.updates) == (
            False,
            "The update was cancelled.",
            0,
        )
        disconnect()
        granted = []

        def cancel_the_writing(step):
            if step is UpdateStep.WRITE:
                granted.append(update.result.can_cancel)
                update.progress.cancel()

        update.stepped.connect(cancel_the_writing)
        assert update.attempt().confirmed and granted == [False]


def test_transfer_tells_its_progress_and_the_time_left():
    with bench(TIM) as (simulator, camera):
        update, shown = Update(camera, firmware(TIM, 30_000)), []
        update.stepped.connect(
            lambda step: setattr(simulator.faults, "reply_delay_s", 0.03 * (step is UpdateStep.TRANSFER))
        )
        update.progressed.connect(lambda state: state[0] is not None and shown.append(state))
        assert update.attempt().confirmed
        assert shown == sorted(shown) and shown[-1][0] > 0.95 and shown[-1][1].endswith("s left")


@both
def test_settings_that_an_update_resets_are_restored_and_saved(model):
    with bench(model) as (simulator, camera):
        camera.subscribe(id)  # which borrows the stream's destination
        for name, raw in {"IntegrationTime": 321, "DistOffset2": 17, "Eth0Config.IgnoreCrc": 0}.items():
            camera.registers.write(name, raw)
        update = Update(camera, firmware(model))
        assert update.attempt().confirmed
        assert set(update.lost_settings()) == {
            "IntegrationTime",
            "DistOffset2",
            "Eth0Config.IgnoreCrc",
        }
        assert "next restart" in update.restore_settings()
        assert update.lost_settings() == []
        saved = simulator.flash.settings
        assert (saved[0x0005], saved[0x00C3], saved[0x024D], saved[0x024C]) == (321, 17, 0xE000, 0x0001)


@both
def test_camera_met_in_its_bootloader_gets_the_backup_of_the_failed_run(model):
    with bench(model) as (simulator, camera):
        camera.registers.write("IntegrationTime", 321)
        simulator.faults.update_failure = 12
        first = Update(camera, firmware(model))
        assert not first.attempt().confirmed
        camera.close()
        with devices.open(simulator.address) as stranded:
            hasten(stranded)
            assert stranded.capability(Updater).in_bootloader
            second = Update(stranded, firmware(model))
            assert second.attempt().confirmed
            assert second.result.backup == first.result.backup
            assert second.lost_settings() == ["IntegrationTime"]


def test_nothing_is_sent_when_the_backup_cannot_be_written(private_home):
    (private_home / "backups").write_text("in the way")
    with bench(P310) as (simulator, camera):
        outcome = Update(camera, firmware(P310)).attempt()
        assert not outcome.confirmed and "Cannot write" in outcome.text
        assert (simulator.boots, simulator.state) == (1, "firmware")


@pytest.mark.parametrize(("model", "port"), [(P310, "Eth0TcpConfigPort"), (TIM, "Eth0UdpConfigPort")])
def test_control_port_of_0_is_refused_before_the_first_write(model, port):
    with bench(model) as (simulator, camera):
        update = Update(camera, firmware(model))
        simulator.registers[port] = 0
        with pytest.raises(DeviceError, match=f"{port} is 0.*tasks.NetworkChange"):
            Update(camera, firmware(model))
        outcome = update.attempt()
        assert (outcome.confirmed, outcome.way_back) == (False, "Nothing was written to the camera.")
        assert {each.command for each in simulator.requests} <= {Command.READ, Command.KEEP_ALIVE}


@both
def test_cancel_on_the_way_into_the_bootloader_starts_the_firmware_again(model):
    with bench(model) as (simulator, camera):
        update = Update(camera, firmware(model))
        update.stepped.connect(lambda step: step is UpdateStep.FIND and update.progress.cancel())
        outcome = update.attempt()
        assert "cancelled" in outcome.text and "runs its old firmware" in outcome.way_back
        assert (simulator.state, simulator.boots, camera.capability(Updater).in_bootloader) == (
            "firmware",
            3,
            False,
        )


@pytest.mark.parametrize("status", [6, 12])
def test_camera_is_never_restarted_after_a_bootloader_file_has_failed(status):
    with bench(TIM) as (simulator, camera):
        simulator.faults.update_failure = status
        assert (
            "Do not restart it"
            in Update(camera, FlashImage(Path("f"), ImageKind.BOOTLOADER, NOISE)).attempt().way_back
        )
        assert Command.RESET not in {each.command for each in simulator.requests}


@pytest.mark.parametrize("kind", [ImageKind.LENS, ImageKind.GENERIC])
def test_calibration_is_saved_before_it_is_overwritten(kind):
    with bench(TIM) as (simulator, camera):
        old = simulator.flash.lens = lens_table((24, 32))  # one that fits a datagram
        simulator.faults.update_failure = 12
        update = Update(
            camera, FlashImage(Path("f"), kind, lens_table() if kind is ImageKind.LENS else NOISE)
        )
        assert not update.attempt().confirmed
        assert update.attempt().confirmed
        assert update.result.calibration_backup.read_bytes() == old
        assert f"Old lens calibration: {update.result.calibration_backup}" in update.result.files()


@pytest.mark.parametrize("manner", ["answer", "refuse", "ignore"])
def test_review_says_whether_the_calibration_will_have_a_backup(manner):
    with bench(P310) as (simulator, camera):
        simulator.flash.lens, simulator.faults.lens_table = lens_table(), manner
        camera.capability(Updater).timing.read_back_s = 0.1 if manner == "ignore" else 20
        text = Update(camera, FlashImage(Path("f"), ImageKind.LENS, lens_table())).cautions[1].text
        assert ("saved as a backup" if manner == "answer" else "has no backup") in text


def test_vendors_own_lens_file_is_warned_of_for_its_axes_field(shared):
    theirs = load_flash_image(shared / "data/lens/19k-S3_S30.bin", ImageKind.LENS)
    with bench(TIM) as (_, camera):
        for image, warned in ((theirs, True), (FlashImage(Path("f"), ImageKind.LENS, lens_table()), False)):
            assert any("axes field" in each.text for each in Update(camera, image).cautions) == warned


def test_lens_file_that_is_cut_short_or_of_another_size_is_refused(tmp_path):
    (tmp_path / "short.bin").write_bytes(lens_table()[:50_000])
    with pytest.raises(FileError, match="cut short"):
        load_flash_image(tmp_path / "short.bin", ImageKind.LENS)
    with bench(TIM) as (_, camera), pytest.raises(FileError, match="is for 32×24 pixels"):
        Update(camera, FlashImage(Path("f"), ImageKind.LENS, lens_table((24, 32))))


def test_p310_that_does_not_answer_its_file_is_reported_as_stalled():
    with bench(P310) as (simulator, camera):
        update, stalls = Update(camera, firmware(P310)), []
        at_chunk(simulator, 0, Fault.LOSE_REPLY)
        update.stalled.connect(stalls.append)
        update.stalled.connect(lambda _: (simulator.cut_power(), simulator.restore_power()))
        update.stalled.connect(lambda _: give_up_soon(camera))
        update.attempt()
        assert "leave it switched on" in stalls[0]
