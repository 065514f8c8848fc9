"""Updating a simulated camera on loopback, with its waits cut short."""

from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from types import SimpleNamespace

from tofstudio.devices._addresses import open_driver
from tofstudio.devices.kit._firmware import FlashImage, ImageKind, Updater
from tofstudio.devices.kit._network import NetworkSetup
from tofstudio.devices.tof.protocol.control import Version
from tofstudio.devices.tof.service.following import Timing
from tofstudio.devices.tof.simulator import Simulator
from tofstudio.devices.tof.simulator.flash import firmware_file
from tofstudio.frames._lens import Lens
from tofstudio.frames.formats.lens_files import encode_table

NEW = Version(2, 3, 4)
QUICK = Timing(chunk_gap_s=0, reply_s=20, poll_s=0.1, write_s=30, resend_s=0.1, boot_s=30)


def firmware(model, size=6000):
    return FlashImage(Path("new.ldr"), ImageKind.APPLICATION, firmware_file(model, NEW, size))


def lens_table(shape=(120, 160), hfov_deg=80):
    return encode_table(Lens.pinhole(shape, hfov_deg))


def hasten(camera):
    """Returns the camera's timing, which `give_up_soon` may change even while an update runs."""
    timing = SimpleNamespace(**asdict(QUICK))
    camera.capability(Updater).timing = camera.capability(NetworkSetup).timing = timing
    return timing


def give_up_soon(camera):
    vars(camera.capability(Updater).timing).update(reply_s=1, write_s=2, boot_s=1)


@contextmanager
def bench(model, **options):
    """A simulator, and the camera that is open on it."""
    with (
        Simulator(model, scene="wall", boot_s=0.05, **options) as simulator,
        open_driver(simulator.address) as camera,
    ):
        hasten(camera)
        yield simulator, camera
