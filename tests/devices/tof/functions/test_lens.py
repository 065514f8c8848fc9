import shutil
from contextlib import ExitStack
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

from support.waiting import wait_until
from tofstudio.devices import Device, DeviceError
from tofstudio.devices.addresses import open_driver
from tofstudio.devices.kit import lenses
from tofstudio.devices.kit.lens_store import LensStore
from tofstudio.devices.tof.functions import lens as lens_function
from tofstudio.frames import FileError
from tofstudio.frames.errors import Cancelled
from tofstudio.frames.formats.lens_files import write_lens
from tofstudio.frames.lens import Lens
from tofstudio.frames.progress import Progress

FIXTURE = Path(__file__).parents[3] / "fixtures" / "lens-v1.npz"
P310, TIM = "argos3d-p310", "tim-up-19k-s3-eth"
NARROW = Lens.pinhole((120, 160), 60, approximate=False)


@pytest.fixture
def opened(monkeypatch):
    """Opens a simulated camera before a wall, and gives its driver and its Device."""
    monkeypatch.setattr(lenses, "LEARN_FRAMES", 4)
    with ExitStack() as stack:

        def open_camera(table="refuse", model=P310, options="", settle=True):
            driver = open_driver(f"sim://{model}?scene=wall&lens_table={table}&learn=no{options}")
            device = stack.enter_context(Device(driver))
            if settle:
                driver.lenses.settle(60)
            return driver, device

        yield open_camera


@pytest.fixture
def narrow(tmp_path):
    write_lens(NARROW, tmp_path / "narrow.bin")
    return tmp_path / "narrow.bin"


def is_mounted(lens, driver):
    return np.abs(lens.rays - driver.simulator.board.scene.lens.rays).max() < 1e-3


def test_the_first_frame_has_the_cameras_table(opened):
    driver, device = opened("answer")
    lens = next(device.frames(30)).lens
    assert lens.source == "camera" and is_mounted(lens, driver)


def test_without_a_table_the_lens_identifier_decides(opened, narrow):
    typical, other = (next(opened(options=more)[1].frames(30)).lens for more in ("", f"&lens={narrow}"))
    assert (typical.source, typical.approximate) == ("typical", True)
    assert (other.source, other.approximate) == ("pinhole", True)


def test_a_camera_that_ignores_the_request_shows_frames_and_is_waited_for_once(opened, monkeypatch):
    monkeypatch.setattr(lens_function, "TABLE_S", 3600)
    monkeypatch.setattr(lenses, "SETTLE_S", 0.05)
    driver, device = opened("ignore", settle=False)
    driver.lenses.settle(0.05)
    wait_until(lambda: next(device.frames(30)).lens == Lens.typical())
    assert driver.registers.read("Framerate") and driver.linked and not driver.notices.current
    again, _ = opened("ignore", settle=False)
    again.lenses.settle(3600)
    assert again.lenses.current == Lens.typical()
    answering, _ = opened("answer")
    wait_until(lambda: not LensStore(f"simulated-{P310}-{answering.info.serial}").ignores_table)


@pytest.mark.parametrize(("model", "video"), [(P310, 1), (TIM, 1), (P310, 0)])
def test_learned_rays_are_kept_and_the_format_is_put_back(opened, model, video):
    driver, device = opened(model=model)
    device.registers["ImageDataFormat"], device.registers["Mode0.VideoMode"] = 96, video
    device.frames()
    lens = driver.lenses.learn()
    assert is_mounted(lens, driver) and device.registers["ImageDataFormat"] == 96
    assert next(opened(model=model)[1].frames(30)).lens == lens


def test_cancelling_puts_the_format_back(opened):
    driver, device = opened()
    progress = Progress()
    driver.registers.changed.connect(lambda _: progress.cancel())
    with pytest.raises(Cancelled):
        driver.lenses.learn(progress)
    assert device.registers["ImageDataFormat"] == 0 and driver.lenses.current.source == "typical"


def test_a_silent_stream_puts_the_format_back(opened, monkeypatch):
    monkeypatch.setattr(lenses, "LEARN_SILENCE_S", 0.05)
    driver, device = opened()
    with pytest.raises(DeviceError, match="No frame with points"):
        driver.lenses.learn()
    assert device.registers["ImageDataFormat"] == 0


def test_a_camera_without_a_calibration_teaches_nothing(opened):
    driver, device = opened(settle=False)
    driver.simulator.flash.missing_calibration.add("NoLens")
    driver.simulator.registers["CalibrationExtended.NoLens"] = 1
    device.registers["ImageDataFormat"] = 72
    driver.lenses.settle(60)
    list(islice(device.frames(30), 6))
    with pytest.raises(DeviceError, match="no lens calibration"):
        driver.lenses.learn()
    assert driver.lenses.current.approximate


@pytest.mark.parametrize("frames_needed", [4, 10_000], ids=["meanwhile", "on closing"])
def test_frames_with_points_teach_unasked_and_only_that_camera(opened, narrow, monkeypatch, frames_needed):
    monkeypatch.setattr(lenses, "LEARN_FRAMES", frames_needed)
    driver, device = opened()
    device.registers["ImageDataFormat"] = 72
    last = list(islice(device.frames(30), 6))[-1]
    assert last.lens.source == ("learned" if frames_needed == 4 else "typical")
    device.close()
    assert is_mounted(opened()[0].lenses.current, driver)
    assert opened(options="&seed=1")[0].lenses.current.approximate
    assert opened(options=f"&lens={narrow}")[0].lenses.current.approximate
    assert LensStore(f"{P310}-{driver.info.serial}").read("learned") is None, "a real camera's name"


def test_a_file_ranks_first_until_it_is_forgotten(opened, narrow, tmp_path):
    driver, _ = opened("answer")
    driver.lenses.load(narrow, keep=False)
    assert opened("answer")[0].lenses.current.source == "camera"
    loaded = driver.lenses.load(narrow)
    (tmp_path / "cut.bin").write_bytes(narrow.read_bytes()[:999])
    narrow.unlink()
    with pytest.raises(FileError, match="cut short"):
        driver.lenses.load(tmp_path / "cut.bin")
    assert driver.lenses.current == loaded == next(opened("answer")[1].frames(30)).lens
    heard = []
    driver.lenses.changed.connect(heard.append)
    driver.lenses.forget()
    assert [lens.source for lens in heard] == ["camera"]
    assert opened("answer")[0].lenses.current.source == "camera"


def test_a_stored_lens_of_version_1_opens():
    store = LensStore("camera")
    store.path("learned").parent.mkdir()
    shutil.copy(FIXTURE, store.path("learned"))
    lens, coverage = store.read("learned")
    assert (lens.shape, lens.detail, coverage, lens.pixels_without_ray) == ((2, 2), "by hand", 0.75, 1)
    assert lens.rays[0, 1] == pytest.approx([0.6, 0, 0.8])


@pytest.mark.parametrize(("content", "why"), [(0, "damaged"), (300, "damaged"), (None, "newer")])
def test_a_stored_lens_that_cannot_be_read_is_named_and_passed_over(opened, content, why):
    path = LensStore(f"simulated-{P310}-100001").path("file")
    path.parent.mkdir()
    if content is None:
        np.savez(path, version=2)
    else:
        path.write_bytes(FIXTURE.read_bytes()[:content])
    driver, _ = opened()
    assert why in driver.notices.current["lens"].text and driver.lenses.current.source == "typical"
