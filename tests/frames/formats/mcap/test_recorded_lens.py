from dataclasses import replace

import numpy as np
import pytest
from mcap.reader import make_reader

from support.recordings import FIXTURES, noisy_frame, played, write_recording
from tofstudio.frames import Lens, has_point, lens_of, points_mm
from tofstudio.frames.formats.mcap import messages, reader
from tofstudio.frames.formats.mcap.messages import Words
from tofstudio.frames.lens import LensModel

GUESS = Lens.pinhole((12, 16), 90)
TRUE = Lens(LensModel(9, 9, 7.8, 5.3, (-0.15,)).rays((12, 16)), "file", "Tür.yml")


def frames(lenses):
    return [replace(noisy_frame(index), lens=lens) for index, lens in enumerate(lenses)]


def summary(path):
    with path.open("rb") as stream:
        return make_reader(stream).get_summary()


@pytest.mark.parametrize("finish", [True, False], ids=["whole", "cut off"])
def test_each_frame_gets_its_lens_back_in_any_order(tmp_path, finish):
    lenses = [None, *[GUESS] * 30, *[TRUE] * 50, GUESS]
    recording = reader.RecordingReader(write_recording(tmp_path / "a.mcap", frames(lenses), finish=finish))
    assert TRUE.pixels_without_ray
    assert [recording.frame_at(index).lens for index in reversed(range(82))] == lenses[::-1]
    recording.close()


def test_each_lens_is_stored_once_even_when_two_take_turns(tmp_path):
    found = summary(write_recording(tmp_path / "a.mcap", frames([GUESS, TRUE] * 30)))
    (rays,) = (id for id, channel in found.channels.items() if channel.topic == "/tofstudio/rays")
    assert found.statistics.channel_message_counts[rays] == 2


@pytest.mark.parametrize("repeat", [30, 1000])
def test_damaged_rays_come_from_the_next_copy_or_else_from_the_fitted_model(tmp_path, monkeypatch, repeat):
    monkeypatch.setattr(messages, "LENS_REPEAT_FRAMES", repeat)
    path = write_recording(tmp_path / "a.mcap", frames([TRUE] * 50))
    data = bytearray(path.read_bytes())
    data[summary(path).chunk_indexes[0].chunk_start_offset + 3000] ^= 0xFF
    path.write_bytes(data)
    recording = reader.RecordingReader(path)
    lens = recording.frame_at(25).lens
    recording.close()
    assert lens == TRUE if repeat == 30 else "Tür.yml, as a model that fits to 0.00 px" in lens.description
    assert np.allclose(lens.rays, TRUE.rays, atol=1e-4, equal_nan=True)


def test_the_fixture_of_version_2_opens_with_its_lenses():
    first, _, wall, last = played(FIXTURES / "recording-v2.mcap")
    assert (first.lens.source, first.lens.approximate) == ("pinhole", True)
    assert (wall.lens.description, wall.lens.approximate) == ("a lens file (barrel.yml)", False)
    assert has_point(wall).all() and last["colour"].ravel().tolist() == list(range(72))
    assert np.abs(points_mm(wall)[has_point(wall), 2] - 2000).max() < 1


def test_the_old_simulators_recording_keeps_its_exact_pinhole():
    lens = lens_of(played(FIXTURES / "recording-v1.mcap")[0])
    assert (lens.source, lens.caveat) == ("pinhole", "")
    assert (lens.hfov_deg, lens.vfov_deg) == pytest.approx((90, 73.74), abs=0.001)


@pytest.mark.parametrize(("configuration", "source"), [(0x5A, "typical"), (0x1E, "pinhole")])
def test_an_old_recording_of_a_real_camera_is_approximate(tmp_path, configuration, source):
    items = [Words({0x000B: configuration}), noisy_frame(0, (120, 160))]
    (frame,) = played(write_recording(tmp_path / "a.mcap", items, version="1", simulated="false"))
    assert (lens_of(frame).source, lens_of(frame).approximate) == (source, True)
