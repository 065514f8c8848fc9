from dataclasses import replace

import numpy as np
import pytest

from support.mixed_camera import TIM, MixedCamera, scene
from support.planes import frame_of
from tofstudio import devices, tasks
from tofstudio.frames import Filters, UsageError
from tofstudio.frames.filters import FilterChain

MIXED = scene((8, 500, 50_000), (8, 1500, (1700, 4500)), (8, 3000, 200))
MERGE = Filters(merge_bursts=True)


def bursts(count, times_us=(3000, 200)):
    camera = MixedCamera(TIM, MIXED)
    return [
        camera.shoot(time_us, 2250, place) for _ in range(count) for place, time_us in enumerate(times_us)
    ]


def noise_mm(frames, pixels):
    return np.std([frame["distance"][pixels] for frame in frames], axis=0).mean()


@pytest.mark.parametrize("times_us", [(3000, 200), (200, 3000)])
def test_merged_burst_has_the_pixels_of_both_and_no_more_noise_than_the_better(times_us):
    frames = bursts(40, times_us)
    merged = list(MERGE.apply(frames))
    exposures = frames[::2], frames[1::2]
    valid = [np.all([frame["valid"] for frame in each], axis=0) for each in exposures]
    assert len(merged) == 40 and max(each.mean() for each in valid) < 0.7
    assert all(frame["valid"][valid[0] | valid[1]].all() for frame in merged)
    for exposure, pixels in zip(exposures, valid, strict=True):
        assert noise_mm(merged, pixels) <= noise_mm(exposure, pixels)
    assert np.abs(merged[0]["distance"] - MIXED[0]).max() < 100


def test_exposures_that_disagree_keep_the_long_one():
    long, short = bursts(1)
    moved = replace(short, channels={**short.channels, "distance": short["distance"] // 2})
    (merged,) = MERGE.apply([long, moved])
    assert (merged["distance"] == long["distance"])[long["valid"]].all()


def test_broken_bursts_are_left_out_and_single_exposures_pass():
    frames = bursts(5)
    kept = [frames[index] for index in (1, 2, 3, 4, 7, 8, 9)]
    assert [frame.counter for frame in MERGE.apply(kept)] == [3, 9]
    singles = bursts(4, (500,))
    assert list(MERGE.apply(singles)) == singles
    assert list(MERGE.apply(singles[::2])) == singles[::2]


def test_views_never_flicker_back_to_one_exposure():
    chain = FilterChain(MERGE)
    shown = [chain(frame) for frame in bursts(4)]
    assert all(frame["valid"].all() for frame in shown[1:])


def test_quality_and_exports_get_merged_bursts(tmp_path):
    frames = bursts(8)
    assert tasks.measure_quality(frames, region=1.0, frames=6, filters=MERGE).fill_rate == 1
    tasks.record(frames, tmp_path / "run.mcap")
    settings = {"NofSequ": 2, "IntegrationTime": 2900, "IntTimeSeq1": 200, "Framerate": 4}
    with MixedCamera(TIM, MIXED, **settings).opened() as camera:
        for name, source, options in (
            ("given", frames, {"frames": 2}),
            ("file", tmp_path / "run.mcap", {"frames": 2, "start": 3}),
            ("live", camera, {"frames": 2}),
        ):
            tasks.export(source, tmp_path / f"{name}.npz", filters=MERGE, **options)
            with devices.open(tmp_path / f"{name}.npz") as exported:
                assert [frame["valid"].all() for frame in exported.frames()] == [True, True]


def test_average_counts_a_merged_burst_as_one_frame():
    frames = bursts(8)
    (mean,) = Filters(merge_bursts=True, average_frames=8).apply(frames)
    plain = np.mean([frame["distance"] for frame in MERGE.apply(frames)], axis=0)
    assert (np.abs(mean["distance"] - plain) <= 0.5).mean() > 0.98


def test_average_leaves_no_trail_and_still_lowers_the_noise():
    camera = MixedCamera(TIM, scene((12, 2000, 6000), (12, 3000, 400)))
    camera.move = lambda count, distance: np.where(
        abs(np.arange(32) - count // 8) < 2, distance - 500, distance
    )
    frames = [camera.shoot(1000, 2250) for _ in range(80)]
    averaged = list(Filters(average_frames=16).apply(frames))
    errors = np.array([frame["distance"] - camera.move(frame.counter, camera.view[0]) for frame in averaged])
    assert np.abs(errors).max() < 100
    still = np.zeros((24, 32), bool)
    still[:, 16:] = True
    assert noise_mm(averaged, still) < noise_mm(frames, still) / 3.8


def test_cloud_without_rows_takes_no_median():
    cloud = frame_of(x=[[0, 5, 9]], y=[[0, 0, 0]], z=[[900, 2000, 900]])
    with pytest.raises(UsageError, match="no neighbours"):
        list(Filters(median_size=3).apply([cloud]))
