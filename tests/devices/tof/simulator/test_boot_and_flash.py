"""What the update's tests rely on: a simulator that can really be left without firmware."""

from contextlib import suppress
from pathlib import Path

import pytest

from support.simulated_tof import MODELS, TIM
from support.updating import firmware
from support.waiting import wait_until
from tofstudio.devices.kit.firmware import FlashImage, ImageKind
from tofstudio.devices.tof.control.connect import open_link
from tofstudio.devices.tof.control.link import Rejected
from tofstudio.devices.tof.service.firmware.transfer import requests_for
from tofstudio.devices.tof.simulator.simulator import Simulator
from tofstudio.frames.errors import ConnectionLost


def send(simulator, requests):
    with open_link(simulator.model.scheme, simulator.host, simulator.port) as link, suppress(ConnectionLost):
        for request in requests:
            link.request(request, tries=1)


def cut_while_writing(simulator, image):
    simulator.faults.on_step = lambda step: step == "write" and simulator.cut_power()
    send(simulator, requests_for(image, simulator.model.scheme))
    wait_until(lambda: simulator.state == "off")
    simulator.restore_power()


@pytest.mark.parametrize("model", MODELS)
def test_half_written_firmware_leaves_the_camera_in_its_bootloader(model):
    with Simulator(model, scene="wall", boot_s=0) as simulator:
        image = firmware(model)
        cut_while_writing(simulator, image)
        wait_until(lambda: simulator.state == "bootloader")
        assert simulator.flash.application == image.data[:3000]
        assert (simulator.registers["Status.Bootloader"], simulator.registers["ApplicationVersion"]) == (1, 0)


def test_half_written_bootloader_never_starts():
    with Simulator(TIM, scene="wall", boot_s=0) as simulator:
        cut_while_writing(simulator, FlashImage(Path("f"), ImageKind.BOOTLOADER, bytes(range(200))))
        with pytest.raises(ConnectionLost):
            open_link("udp", simulator.host, simulator.port, tries=1)
        assert simulator.boots == 1


def test_gap_in_the_chunks_and_a_wrong_file_checksum_are_reported():
    with Simulator(TIM, scene="wall") as simulator:
        chunks = requests_for(firmware(TIM), "udp")
        with pytest.raises(Rejected, match="result code 248"):
            send(simulator, [chunks[0], chunks[2]])
        assert simulator.registers["FileUpdateStatus"] == 15
        other = requests_for(FlashImage(Path("f"), ImageKind.APPLICATION, bytes(6000)), "udp")
        send(simulator, [other[0], *chunks[1:]])
        assert (simulator.registers["FileUpdateStatus"], simulator.flash.application) == (6, b"")
