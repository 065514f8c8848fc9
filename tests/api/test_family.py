"""The simulated siblings, with their modes and their newer headers, as a script meets them."""

from itertools import islice

import numpy as np
import pytest

from tofstudio import devices, frames, tasks
from tofstudio.devices.kit import check_contract

P320, P33X = "sim://argos3d-p320", "sim://argos3d-p33x"


@pytest.mark.parametrize(
    ("address", "shape", "channels"),
    [
        (P320, (120, 160), {"distance", "amplitude", "confidence", "colour"}),
        (P33X, (287, 352), {"distance", "amplitude"}),
        (f"{P33X}?format=168&colour=jpeg&image_header=4&payload=8940", (287, 352), {"confidence", "colour"}),
    ],
)
def test_recording_replays_what_the_camera_sent(tmp_path, address, shape, channels):
    sent = {}
    with devices.open(address) as camera:
        camera.subscribe(lambda frame: sent.update({frame.counter: frame}))
        tasks.record(camera, tmp_path / "run.mcap", frames=4)
    check_contract(tmp_path / "run.mcap")
    with devices.open(tmp_path / "run.mcap") as run:
        assert (run.info.model, len(run.playback)) == (camera.info.model, 4)
        assert run.registers["IntegrationTime"] == 1500
        for frame in (run.playback[index] for index in range(4)):
            assert (
                frame.shape == shape
                and channels <= frame.channels.keys() == sent[frame.counter].channels.keys()
            )
            assert all(np.array_equal(frame[name], sent[frame.counter][name]) for name in frame.channels)


@pytest.mark.parametrize(
    "options",
    [
        "packet_header=2",
        "checksum=packet&payload=8940",
        "checksum=header&image_header=3.3",
        "colour=jpeg&checksum=packet&resend=on",
        "colour=yuv422&image_header=4",
        "colour=yuv444",
    ],
)
def test_every_wire_shows_the_same_grey_wall(options):
    with devices.open(f"{P320}?scene=wall&noise=off&{options}") as camera:
        frame = next(camera.frames())
    assert frame["distance"][61, 78] == 1500
    assert frame["colour"].shape == (240, 320, 3)
    assert frame["colour"][120, 160].tolist() == pytest.approx([255 * 0.4**0.5] * 3, abs=8)


def test_colour_may_be_empty():
    with devices.open(f"{P320}?colour_every=2") as camera:
        for frame in islice(camera.frames(), 4):
            assert ("colour" in frame.channels) == (frame.counter % 2 == 0)


def test_simulate_takes_the_new_models_and_resends():
    options = {"scene": "wall", "noise": False, "resend": True, "loss": 0.02}
    with (
        tasks.simulate("argos3d-p33x", port=0, **options) as simulator,
        devices.open(simulator.address) as camera,
    ):
        first, *others = islice(camera.frames(), 3)  # without resending, 3 in 1,000 would be whole
    assert all(np.array_equal(first["distance"], each["distance"]) for each in others)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("packet_header=3", "Choose one of: 1, 2"),
        ("packet_header=1&resend=on", "need packet header 2"),
        ("image_header=3.1&colour=jpeg", "3.2 or later"),
        ("payload=70000", "512 to 65000"),
        ("colour_every=0", "1 to 1000"),
        ("format=2040", "has no format 2040"),
        ("format=xyz", "whole number"),
        ("resend=1", "on or off"),
    ],
)
def test_bad_option_is_named(options, words):
    with pytest.raises(frames.UsageError, match=words):
        devices.open(f"{P320}?{options}")
