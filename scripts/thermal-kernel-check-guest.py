"""The checks that scripts/thermal-kernel-check runs inside its virtual machine.

i2c-stub stands in for the module's registers and vivid for its video node. What they hold is set and read
with i2c-tools and v4l2-ctl, so that none of our code checks itself.
"""

from __future__ import annotations

import os
import platform
import re
import struct
import subprocess
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from tofstudio import devices
from tofstudio.devices.addresses import open_driver
from tofstudio.devices.kit.driver import Driver
from tofstudio.devices.thermal.codec import LATE
from tofstudio.devices.thermal.hardware import Linux
from tofstudio.devices.thermal.media import MediaGraph
from tofstudio.frames import Frame
from tofstudio.frames.errors import ConnectionLost

SINGLE_PLANE, MULTI_PLANE, WEBCAM = "/dev/video0", "/dev/video1", "/dev/video2"
# Two HDMI inputs that crop to any size, and a webcam, which cannot.
VIVID = (
    "n_devs=3",
    "node_types=1,1,1",
    "num_inputs=1,1,1",
    "input_types=3,3,0",
    "multiplanar=1,2,1",
    "ccs_cap_mode=1,1,1",
)
LOW_DK, HIGH_DK = 2732, 3132
PATIENCE_S = 60


def run(*command: object) -> str:
    result = subprocess.run([str(each) for each in command], capture_output=True, text=True)
    assert result.returncode == 0, result
    return result.stdout


def load_stub(*chips: int) -> None:
    if Path("/sys/module/i2c_stub").exists():
        run("/boot/busybox", "rmmod", "i2c_stub")
    run("/boot/busybox", "insmod", "/boot/i2c-stub.ko", "chip_addr=" + ",".join(map(hex, chips)))


def poke(words: dict[int, int], chip: int = 0x4A) -> None:
    """SMBus sends a word's low byte first, and the module its high byte."""
    for register, word in words.items():
        run("i2cset", "-f", "-y", 0, chip, register, int.from_bytes(word.to_bytes(2), "little"), "w")


def become_module(kind: int = 1, chip: int = 0x4A) -> None:
    width, height = (32, 32) if kind == 1 else (80, 64)
    poke({0x00: kind, 0x01: 0x0207, 0x02: 0x0103, 0x0F: 0x0011, 0x10: width, 0x12: height}, chip)


def fails(address: str, *phrases: str, frames: bool = False) -> None:
    try:
        with devices.open(address) as module:
            if frames:
                module.frames()
    except devices.DeviceError as error:
        print(f"      {error}")
        assert all(phrase in str(error) for phrase in phrases)
    else:
        raise AssertionError(f"{address} opened")


def next_frame(driver: Driver, wanted: Callable[[Frame], object] = lambda _: True) -> Frame:
    deadline, frame = time.monotonic() + PATIENCE_S, None
    while time.monotonic() < deadline:
        if (frame := driver.read(0.5)) is not None and wanted(frame):
            return frame
    raise AssertionError(f"no such frame: {frame and frame.meta} {driver.notices.current}")


@contextmanager
def streaming(node: str) -> Iterator[Driver]:
    with open_driver(f"thermal://{node}?i2c=0") as driver:
        driver.start()
        yield driver


def show_grey_ramp() -> None:
    """Without moving text, and cropped to a bright part, so that the high bits are in use."""
    for node in (SINGLE_PLANE, MULTI_PLANE):
        ramp = re.search(r"(\d+): Gray Ramp", run("v4l2-ctl", "-d", node, "-L"))
        assert ramp is not None
        run("v4l2-ctl", "-d", node, "-c", f"osd_text_mode=2,test_pattern={ramp[1]}")
        run("v4l2-ctl", "-d", node, "--set-fmt-video=width=80,height=64")
        run("v4l2-ctl", "-d", node, "--set-selection=target=crop,left=900,top=0,width=80,height=64")


def check_all_four_addresses_in_both_spellings() -> None:
    load_stub(0x4A, 0x4E, 0x5A, 0x5E)
    for chip, spelling, kind in ((0x4A, "0x94", 1), (0x4E, "0x9C", 2), (0x5A, "0xB4", 1), (0x5E, "0xBC", 2)):
        become_module(kind, chip)
        poke({0x2E: 0x1234, 0x2F: chip}, chip)
        for address in (hex(chip), spelling):
            with devices.open(f"thermal://?i2c=0&address={address}") as module:
                found = (module.info.model, module.info.serial, module.info.firmware)
            assert found == (f"vm-05{kind - 1}", f"123400{chip:02X}", "2.7"), found


def check_the_high_byte_goes_first() -> None:
    with devices.open("thermal://?i2c=0") as module:
        module.registers["TRACK_TEMP0"] = 0x0BB8
    assert run("i2cget", "-y", 0, 0x4A, 0x24, "b").strip() == "0x0b"


def check_an_address_that_a_kernel_driver_holds() -> None:
    adapter = Path("/sys/bus/i2c/devices/i2c-0")
    (adapter / "new_device").write_text("dummy 0x4a")
    try:
        plain = subprocess.run(["i2cget", "-y", "0", "0x4a", "0"], capture_output=True, text=True)
        assert "busy" in plain.stderr, plain
        with devices.open("thermal://?i2c=0") as module:
            module.registers["CONTROL6.AverageMode"] = 2
            assert "kernel" in module.info.details["Bus"]
        assert run("i2cget", "-f", "-y", 0, 0x4A, 0x07, "b").strip() == "0x02"
    finally:
        (adapter / "delete_device").write_text("0x4a")


def check_no_answer_another_chip_and_missing_nodes() -> None:
    fails("thermal://?i2c=7", "There is no /dev/i2c-7", "/dev/i2c-0")
    fails("thermal:///dev/video9?i2c=0", "There is no /dev/video9", SINGLE_PLANE)
    fails("thermal:///dev/null?i2c=0", "not a video capture node")
    poke({0x00: 0x1324})
    fails("thermal://?i2c=0", "not a VM-050", "0x1324")
    fails("thermal://?i2c=0&address=0x5e", "No answer at address 0x5e")


def check_no_permission_names_the_group() -> None:
    for node, group in (("/dev/i2c-0", 120), (SINGLE_PLANE, 44)):
        os.chown(node, 0, group)
        os.chmod(node, 0o660)
    for groups, missing in (([], "i2c"), ([120], "video")):
        os.setgroups(groups)
        os.seteuid(1000)
        try:
            fails(f"thermal://{SINGLE_PLANE}?i2c=0", "No permission", f"usermod -aG {missing}")
        finally:
            os.seteuid(0)


def check_each_depth_against_v4l2_ctl() -> None:
    formats = ((8, 0, "GREY", "u1"), (10, 1, "Y10 ", "<u2"), (12, 2, "Y12 ", "<u2"), (16, 4, "Y16 ", "<u2"))
    for node, kind, width, height in ((SINGLE_PLANE, 1, 32, 32), (MULTI_PLANE, 2, 80, 64)):
        become_module(kind)
        for bits, code, fourcc, dtype in formats:
            wanted = f"--set-fmt-video=width={width},height={height},pixelformat={fourcc}"
            run("v4l2-ctl", "-d", node, wanted, "--stream-mmap", "--stream-count=1", "--stream-to=/tmp/frame")
            numbers = np.fromfile("/tmp/frame", dtype).reshape(height, width)
            assert len(np.unique(numbers)) >= 5, "vivid should send a ramp"
            step = 1.0 if bits == 16 else (HIGH_DK - LOW_DK) / (2**bits - 1)
            dk = numbers * step + (0 if bits == 16 else LOW_DK)
            high, low = struct.unpack(">HH", struct.pack(">f", step))
            poke({0x0F: code, 0x17: high, 0x18: low, 0x19: LOW_DK, 0x1A: HIGH_DK})
            poke({0x1B: round(dk.min()), 0x1C: round(dk.max()), 0x1D: round(dk.mean())})
            run("v4l2-ctl", "-d", node, "--set-fmt-video=width=128,height=96,pixelformat=RGB3")
            with streaming(node) as driver:
                # On a busy host the emulated processor is always behind vivid.
                frame = next_frame(driver, lambda frame: frame.meta["doubt"] in ("", LATE))
            assert np.array_equal(frame["raw"], numbers)
            assert np.abs(frame["temperature"] - (dk / 10 - 273.15)).max() < 0.001
            print(f"      {node}, {width}×{height}, {bits} bits: numbers {numbers.min()} to {numbers.max()}")


def check_the_media_graph_against_media_ctl() -> None:
    graph, listing = MediaGraph(Linux(), "/dev/media0"), run("media-ctl", "-d", "/dev/media0", "-p")
    names = {int(number): name for number, name in re.findall(r"- entity (\d+): (.+) \(\d+ pad", listing)}
    assert names and names == {number: each.name for number, each in graph.entities.items()}, listing
    assert len(graph.links) == listing.count("->")
    for entity in graph.entities.values():
        assert entity.is_video_node and entity.node == run("media-ctl", "-e", entity.name).strip()
    fails("thermal://", "knows no thermal module")


def check_the_node_follows_the_registers() -> None:
    with streaming(SINGLE_PLANE) as driver:
        first = next_frame(driver)
        driver.registers.write("RES_Y", 34)
        frame = next_frame(driver, lambda frame: frame.extras)
        assert (frame.shape, frame.extras["embedded_rows"].shape) == ((32, 32), (2, 32))
        driver.registers.write("RES_Y", 18)
        driver.registers.write("RES_X", 24)
        frame = next_frame(driver, lambda frame: frame.shape == (18, 24))
        assert frame.counter > first.counter and frame.timestamp_us > first.timestamp_us
        assert "24/18" in run("v4l2-ctl", "-d", SINGLE_PLANE, "--get-fmt-video")


def check_a_node_of_the_wrong_size_and_a_busy_one() -> None:
    fails(f"thermal://{WEBCAM}?i2c=0", "offers", "sends 32×32", frames=True)
    with streaming(SINGLE_PLANE) as driver:
        fails(f"thermal://{SINGLE_PLANE}?i2c=0", "Another program", frames=True)
        next_frame(driver)


def check_damaged_and_dropped_frames_are_counted() -> None:
    with streaming(SINGLE_PLANE) as driver:
        run("v4l2-ctl", "-d", SINGLE_PLANE, "-c", "percentage_of_dropped_buffers=30")
        next_frame(driver, lambda _: driver.stats().lost)
        run("v4l2-ctl", "-d", SINGLE_PLANE, "-c", "percentage_of_dropped_buffers=0")
        run("v4l2-ctl", "-d", SINGLE_PLANE, "-c", "inject_v4l2_buf_flag_error=1")
        next_frame(driver, lambda _: driver.stats().details["Damaged frames"] == 1)


def check_the_command_line_without_a_display() -> None:
    command, address = (sys.executable, "-m", "tofstudio"), f"thermal://{SINGLE_PLANE}?i2c=0&address=0x94"
    assert "Median" in run(*command, "set", address, "CONTROL6.Filter=8")
    run(*command, "export", address, "/tmp/frames.npz", "--frames", 3)
    assert np.load("/tmp/frames.npz")["temperature"].shape == (3, 32, 32)


def check_unplugging_and_coming_back() -> None:
    platform_driver = Path("/sys/bus/platform/drivers/vivid")
    with streaming(SINGLE_PLANE) as driver:
        next_frame(driver)
        (platform_driver / "unbind").write_text("vivid.0")
        try:
            next_frame(driver, lambda _: False)
        except ConnectionLost as error:
            print(f"      {error}")
        try:
            driver.reconnect()
        except devices.DeviceError as error:
            print(f"      {error}")
        else:
            raise AssertionError("it reconnected to a node that is gone")
        (platform_driver / "bind").write_text("vivid.0")
        driver.reconnect()
        next_frame(driver)


def main() -> int:
    if "thermal_kernel_check" not in Path("/proc/cmdline").read_text():
        sys.exit("This loads kernel modules, so it runs only in the guest. Run scripts/thermal-kernel-check.")
    print(f"Linux {platform.release()}, Python {platform.python_version()}")
    run("/boot/busybox", "insmod", "/boot/vivid.ko", *VIVID)
    show_grey_ramp()
    checks = {name: check for name, check in globals().items() if name.startswith("check_")}
    failed = 0
    for name, check in checks.items():
        title = name.removeprefix("check_").replace("_", " ")
        try:
            load_stub(0x4A)
            become_module()
            check()
        except Exception:
            traceback.print_exc()
            failed += 1
            print(f"FAIL  {title}")
        else:
            print(f"ok    {title}")
    print(f"{len(checks) - failed} of {len(checks)} checks passed")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
