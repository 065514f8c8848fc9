"""Updating a simulated camera on loopback, with its waits cut short."""

from contextlib import contextmanager, nullcontext, suppress
from dataclasses import asdict
from pathlib import Path
from types import SimpleNamespace

from support.hurry import hurried
from tofstudio import devices, tasks
from tofstudio.devices.kit.firmware import FlashImage, ImageKind, Updater
from tofstudio.devices.kit.network import NetworkSetup
from tofstudio.devices.tof.protocol.control import Version
from tofstudio.devices.tof.service.following import Timing
from tofstudio.devices.tof.simulator.board import firmware_file
from tofstudio.devices.tof.simulator.simulator import Simulator
from tofstudio.frames import StudioError
from tofstudio.frames.formats.lens_files import encode_table
from tofstudio.frames.lens import Lens
from tofstudio.frames.progress import Hook, Progress

NEW = Version(2, 3, 4)
QUICK = Timing(chunk_gap_s=0, reply_s=20, poll_s=0.2, write_s=60, resend_s=0.2, boot_s=60)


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
def bench(model, hurry=True, **options):
    """A simulator, and the camera that is open on it, on a hurried clock."""
    with (
        Simulator(model, scene="wall", boot_s=0.05, noise=False, **options) as simulator,
        devices.open(simulator.address) as camera,
        hurried() if hurry else nullcontext(),
    ):
        hasten(camera)
        yield simulator, camera


class Update(tasks.Flash):
    """A Flash whose progress is sorted into steps, reports and stalls."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.stepped, self.progressed, self.stalled = Hook(), Hook(), Hook()

    def attempt(self):
        """Returns the result of a failure too. Exactly those must raise."""

        def show(fraction, text):
            if text == self.result.step.value:
                self.stepped.emit(self.result.step)
            elif self.result.stalled:
                self.stalled.emit(text)
            else:
                self.progressed.emit((fraction, text))

        self.progress, returned = Progress(show), None
        with suppress(StudioError):
            returned = self.run(yes=True, progress=self.progress)
        assert (returned is self.result) == self.result.confirmed
        return self.result
