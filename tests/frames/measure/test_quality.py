import json
import math

import numpy as np
import pytest
import tifffile

from support.planes import LENS, TRUE_LENS, Plane, frame_of, real_scene
from tofstudio.frames import FileError, UsageError
from tofstudio.frames.geometry import approximated
from tofstudio.frames.measure.meter import QualityMeter
from tofstudio.frames.measure.quality import Target
from tofstudio.frames.measure.regions import Region
from tofstudio.tasks.quality import LiveQuality


def measure(frames, **target):
    meter = QualityMeter(Target(**target), frames[0])
    for frame in frames[1:]:
        meter.add(frame)
    return meter.result()


@pytest.mark.parametrize("channels", [("distance", "amplitude"), ("x", "y", "z"), ("z", "amplitude")])
@pytest.mark.parametrize(
    "plane",
    [
        Plane(1500, 20, 30, noise_mm=8, holes=0.1),
        Plane(600, 3, 200, noise_mm=3, holes=0.02),
        Plane(1000, 2, 0, noise_mm=15),  # trimming by z alone would flatten this one
        Plane(3000, 35, 90, noise_mm=25, holes=0.5),
        Plane(500, 12, 0, noise_mm=30, holes=0.2),  # a fit by singular values gives 13.5°
    ],
    ids=str,
)
def test_each_figure_is_within_5_percent_of_the_truth(plane, channels):
    figures = measure(plane.frames(40, channels=channels), known_distance_mm=plane.distance_mm - 25).figures
    assert figures["fill_rate"] == pytest.approx(1 - plane.holes, rel=0.01)
    assert figures["temporal_noise_mm"] == pytest.approx(plane.noise_mm, rel=0.05)
    assert figures["plane_rms_mm"] == pytest.approx(plane.perpendicular_noise_mm, rel=0.05)
    assert figures["tilt_deg"] == pytest.approx(plane.tilt_deg, rel=0.05)
    assert figures["distance_mm"] == pytest.approx(plane.distance_mm, rel=0.001)
    assert figures["error_mm"] == pytest.approx(25, rel=0.05)
    assert figures["amplitude"] == (2000 if "amplitude" in channels else None)


def test_wall_seen_head_on_has_no_tilt_and_no_remark():
    plane = Plane(noise_mm=10)
    quality = measure(plane.frames(40))
    assert quality.figures["tilt_deg"] < 0.15
    assert quality.figures["plane_rms_mm"] == pytest.approx(plane.perpendicular_noise_mm, rel=0.05)
    assert quality.notes == ()


def test_noise_map_is_each_pixels_deviation_over_its_valid_samples():
    frames = Plane(noise_mm=6, holes=0.3).frames(12)
    samples = np.ma.array([f["distance"] for f in frames], mask=[~f["valid"] for f in frames], dtype=float)
    expected = samples.std(axis=0, ddof=1).filled(np.nan)
    quality = measure(frames)
    np.testing.assert_allclose(quality.noise_map_mm, expected, rtol=1e-5, atol=1e-6)
    assert quality.figures["temporal_noise_mm"] == pytest.approx(6, rel=0.02)


def test_fixed_pattern_counts_for_flatness_and_not_as_temporal_noise():
    distance = Plane(noise_mm=10).frame()["distance"]
    figures = measure([frame_of(n, meta=LENS, lens=TRUE_LENS, distance=distance) for n in range(5)]).figures
    assert figures["temporal_noise_mm"] == 0
    assert figures["plane_rms_mm"] > 9


def test_a_few_wild_pixels_do_not_spoil_the_plane():
    distance = Plane(tilt_deg=10).frame()["distance"].copy()
    distance[40, 50:60], distance[80, 100:110] = 7000, 100
    figures = measure([frame_of(meta=LENS, lens=TRUE_LENS, distance=distance)]).figures
    assert figures["plane_rms_mm"] < 0.5
    assert figures["tilt_deg"] == pytest.approx(10, abs=0.02)


def test_only_the_region_counts():
    invalid = np.zeros((120, 160), bool)
    invalid[:, :20] = True
    frames = [frame_of(invalid=invalid, meta=LENS, distance=Plane().radial_mm)]
    assert measure(frames).figures["fill_rate"] == 1
    assert measure(frames, region=Region(0, 0, 80, 10)).figures["fill_rate"] == 0.75
    assert measure(frames, region=1.0).figures["fill_rate"] == 0.875


def test_real_floor_agrees_with_a_fit_by_singular_values(shared):
    frame, region = real_scene(shared, "bottles"), Region(40, 95, 80, 20)
    points = np.stack([region.cut(frame[axis])[region.cut(frame["valid"])] for axis in "xyz"], 1).astype(
        float
    )
    _, spreads, axes = np.linalg.svd(points - points.mean(0), full_matrices=False)
    figures = measure([frame], region=region).figures
    assert figures["tilt_deg"] == pytest.approx(math.degrees(math.acos(abs(axes[2, 2]))), rel=0.01)
    assert figures["plane_rms_mm"] == pytest.approx(spreads[2] / math.sqrt(len(points)), rel=0.05)


def test_real_office_is_said_not_to_be_flat(shared):
    assert "doesn't look flat" in " ".join(measure([real_scene(shared, "office")], region=0.8).notes)


def test_a_chosen_approximation_is_mentioned():
    assert (
        "approximate: they assume a pinhole (90° × 74°)"
        in measure([approximated(frame_of(distance=Plane().radial_mm))]).notes[0]
    )


@pytest.mark.parametrize(
    ("frames", "target", "key", "why"),
    [
        (Plane(holes=1).frames(3), {}, "plane_rms_mm", "no valid pixel"),
        (Plane().frames(1), {}, "temporal_noise_mm", "two frames"),
        (Plane().frames(1), {}, "error_mm", "No known distance"),
        (Plane().frames(1), {"region": Region(10, 10, 50, 1)}, "tilt_deg", "not in one line"),
        (Plane().frames(1), {"region": Region(10, 10, 3, 3)}, "tilt_deg", "10 valid pixels"),
    ],
)
def test_missing_figure_is_null_with_its_reason(frames, target, key, why):
    report = json.loads(json.dumps(measure(frames, **target).as_json(), allow_nan=False))
    assert report[key] is None
    assert why in report["missing"][key]


def test_frames_without_depth_and_regions_outside_are_refused():
    with pytest.raises(UsageError, match="needs depth images"):
        measure([frame_of(temperature=np.zeros((32, 32)))])
    with pytest.raises(UsageError, match="beyond the 160×120 image"):
        measure(Plane().frames(1), region=Region(150, 0, 20, 20))


def test_live_figures_come_at_once_and_then_for_each_block():
    live = LiveQuality(Target(), 3)
    results = [live.add(frame) for frame in Plane(noise_mm=2).frames(9)]
    assert [result and result.frames for result in results] == [1, 2, 3, None, None, 3, None, None, 3]


def test_live_figures_start_afresh_after_a_seek_or_a_new_format():
    live, plane = LiveQuality(Target(), 5), Plane(noise_mm=2)
    frames = [*map(plane.frame, (10, 11, 11, 3, 4, 90, 91)), plane.frame(92, channels="xyz")]
    assert [(result := live.add(frame)) and result.frames for frame in frames] == [1, 2, None, 1, 2, 1, 2, 1]


@pytest.mark.parametrize(
    ("suffix", "read"),
    [
        (".tiff", tifffile.imread),
        (".npy", np.load),
        (".csv", lambda path: np.genfromtxt(path, delimiter=",")),
    ],
)
def test_other_readers_get_the_noise_maps_true_values(tmp_path, suffix, read):
    quality = measure(Plane(noise_mm=5, holes=0.6).frames(4))
    noise, path = quality.noise_map_mm, tmp_path / f"Rauschen ü{suffix}"
    quality.save_noise_map(path)
    assert np.isnan(noise).any()
    np.testing.assert_allclose(read(path), noise, atol=0.001)
    with pytest.raises(FileError, match="already exists"):
        quality.save_noise_map(path)
