"""Frames, filters, quality, sweeps and lenses, through public names alone."""

import numpy as np
import pytest

from support.planes import Plane, frame_of
from tofstudio import devices, frames, tasks

WALL = "sim://argos3d-p310?scene=wall:1500"


def test_frame_is_a_mapping_that_equals_only_itself(tmp_path):
    frame, twin = (frame_of(invalid=[[False, True]], distance=[[500, 0]]) for _ in range(2))
    assert list(frame) == list(dict(frame)) == ["distance", "valid"] and len(frame) == 2
    assert frame and "valid" in frame and frame.get("z") is None
    assert frame == frame and frame != twin and len({frame, twin, frame}) == 2
    np.savez(tmp_path / "a.npz", **frame)
    with np.load(tmp_path / "a.npz") as saved:
        assert (saved["distance"].tolist(), saved["valid"].tolist()) == ([[500, 0]], [[True, False]])


def test_average_gives_its_first_frame_once_it_is_full_and_keeps_nothing_between_uses(caplog):
    ramp = [frame_of(count, distance=[[1000 + 100 * count]]) for count in range(4)]
    clean = frames.Filters(min_amplitude=5, average_frames=3)
    for _ in range(2):
        assert [frame["distance"].item() for frame in clean.apply(ramp)] == [1100, 1200]
    assert "Not applied to frames of distance: amplitude from 5." in caplog.text


def test_quality_shows_progress_while_its_average_fills():
    texts = []
    progress, filters = frames.Progress(lambda _, text: texts.append(text)), frames.Filters(average_frames=3)
    tasks.measure_quality(Plane(noise_mm=8).frames(8), frames=4, filters=filters, progress=progress)
    assert texts[:3] == [
        "Filling the average: frame 1 of 3",
        "Filling the average: frame 2 of 3",
        "Measuring",
    ]


def test_quality_of_given_frames_finds_the_plane_and_saves_its_noise(tmp_path):
    given = Plane(1500, 20, noise_mm=8, holes=0.1).frames(30)
    quality = tasks.measure_quality(given, distance_mm=1450, region=frames.Region(48, 36, 64, 48))
    found = (quality.fill_rate, quality.temporal_noise_mm, quality.tilt_deg, quality.error_mm)
    assert found == pytest.approx((0.9, 8, 20, 50), rel=0.05)
    assert quality.notes == ("Measured 30 of 40 frames: no more were given.",)
    assert repr(quality).startswith("<Quality of 30 frames: fill rate 9") and "30 of 40" in repr(quality)
    quality.save_noise_map(str(tmp_path / "noise.npy"))
    assert np.median(np.load(tmp_path / "noise.npy")) == pytest.approx(8, rel=0.05)


def test_quality_takes_no_more_frames_than_it_needs_and_stops_at_another_format():
    given = iter([*Plane().frames(4), Plane().frame(4, channels=["distance"])])
    assert tasks.measure_quality(given, frames=2).frames == 2
    assert "2 of 40 frames: the format changes" in tasks.measure_quality(given).notes[0]


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ({"frames": 0}, "1 or more"),
        ({"frames": 2.5}, "whole number"),
        ({"region": 40}, "share of each side"),
        ({"region": (0, 0, 8, 8)}, "must be a Region"),
        ({"region": frames.Region(5, 5, 0, 8)}, "is empty"),
        ({"distance_mm": "1.5m"}, "number of millimetres"),
        ({"distance_mm": float("nan")}, "number of millimetres"),
        ({"source": 5}, "Give a device"),
    ],
)
def test_quality_refuses_wrong_arguments(options, why):
    with pytest.raises(frames.UsageError, match=why):
        tasks.measure_quality(**{"source": Plane().frames(2), **options})


def test_camera_is_measured_and_swept(tmp_path):
    with devices.open(WALL) as camera:
        quality = tasks.measure_quality(camera, distance_mm=1400, frames=3)
        assert quality.error_mm == pytest.approx(100, abs=3)
        result = tasks.Sweep(camera, "IntegrationTime", range(200, 1600, 1200), frames=4).run()
        assert camera.registers["IntegrationTime"] == 1500
        progress = frames.Progress(lambda *_: progress.cancel())
        with pytest.raises(frames.Cancelled):
            tasks.measure_quality(camera, progress=progress)
    assert repr(progress) == "<Progress: 5%, Measuring, cancelled>"
    assert result.best.raw == 1400 and "2 of 2 values. Recommended: IntegrationTime = 1400" in repr(result)
    page, _ = result.save_report(str(tmp_path / "wall.html"))
    assert result.verdict.partition(" (")[0] in page.read_text("utf-8")


def test_lens_is_learned_saved_loaded_once_or_for_good_and_forgotten(tmp_path):
    address, path = f"{WALL}&lens_table=refuse&learn=no", str(tmp_path / "lens.bin")
    with devices.open(address) as camera:
        assert tasks.current_lens(camera).source == "typical"
        learned = tasks.LensLearning(camera).run()
        frames.write_lens(learned, path)
        assert np.abs(frames.read_lens(path).rays - learned.rays).max() < 1e-4
        assert tasks.load_lens(camera, path) == tasks.current_lens(camera)
    with devices.open(address) as camera:
        assert tasks.current_lens(camera).source == "learned"
        tasks.load_lens(camera, path, keep=True)
    with devices.open(address) as camera:
        assert repr(tasks.current_lens(camera)) == "<Lens 160×120: a lens file (lens.bin)>"
        assert [tasks.forget_lens(camera), tasks.forget_lens(camera)] == [True, False]
        assert tasks.current_lens(camera).source == "typical"


def test_values_show_as_they_are_written():
    assert repr(frames.Filters(flying_mm=100, average_frames=8)) == "Filters(flying_mm=100, average_frames=8)"
    assert repr(frames.Region(1, 2, 3, 4)) == "Region(left=1, top=2, width=3, height=4)"
