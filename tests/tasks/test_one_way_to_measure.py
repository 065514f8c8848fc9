"""Depth quality, sweeps and studies take the same frames, and doubt them for the same reasons."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from support.studied import frame, optics
from support.studied import wall as board
from support.swept_camera import SweptCamera
from tofstudio import devices, frames, tasks
from tofstudio.frames.measure.quality import Target
from tofstudio.frames.measure.sameness import same_format
from tofstudio.frames.measure.sums import PixelSums
from tofstudio.tasks.feed import Feed
from tofstudio.tasks.quality import LiveQuality

RAYS, LENS = optics(30, 40)
COUNT, REGION = 20, 0.6
SPOILS = {
    "nothing": set(),
    "step": {"moved"},
    "shaking": {"moved"},
    "passer-by": {"moved"},
    "flicker": {"moved"},
    "averaged": {"frames alike"},
    "copies": {"frames alike"},
    "brighter": {"amplitude changed"},
    "quiet": {"below 1 mm steps"},
    "holes": {"few pixels"},
    "box": {"not flat"},
}
ENDS = ("integration time", "format", "restart")


def wall(spoil="nothing", seed=0, step_mm=4):
    """Endless frames of a wall, in which `spoil` happens by the sixth."""
    random, noise = np.random.default_rng(seed), 0
    for n in itertools.count():
        distance, amplitude = 1500 / RAYS[..., 2], np.full((30, 40), 900)
        fresh = random.normal(0, 3, (30, 40))
        if spoil == "averaged":
            noise = 0.85 * noise + fresh
        elif spoil == "quiet":
            noise = fresh / 10
        elif spoil != "copies" or n == 0:
            noise = fresh
        if spoil == "step" and n >= 5:
            distance += step_mm
        elif spoil == "shaking":
            distance += 3 * (n % 2 * 2 - 1) * (1 + n % 3 / 9)
        elif spoil == "passer-by" and n == 5:
            distance[:, 20] -= 130
        elif spoil == "flicker":
            distance[:, 20] += np.resize([1, -1], 30) * (0, 75, -75)[n % 3]
        elif spoil == "box":
            distance[10:20, 14:22] -= 300
        elif spoil == "brighter" and n >= 5:
            amplitude += 400
        taken = frame(distance + noise, n, lens=LENS, amplitude=amplitude, integration_time_us=1500)
        if spoil == "holes":
            hidden = np.zeros((30, 40), np.uint8)
            hidden[6:24, 8:32] = 1
            hidden[10:20, 14:26] = 0
            taken = replace(taken, reason=hidden)
        yield taken


def changed(taken, end):
    if end == "format":
        return replace(taken, channels={"distance": taken["distance"]})
    if end == "restart":
        return replace(taken, counter=0, timestamp_us=2_000_000_000)
    return replace(taken, meta={**taken.meta, "integration_time_us": 700})


def stream(spoil, seed, colour_every=0, other=None, end=None):
    """What a camera may send around those frames: colour in some, and others between them."""
    sent = []
    for n, taken in enumerate(itertools.islice(wall(spoil, seed), COUNT + 2)):
        if colour_every and n % colour_every == 0:
            taken = replace(taken, channels={**taken.channels, "colour": np.zeros((30, 40, 3), np.uint8)})
        if other:  # it comes first, as when a source begins within a burst
            sent.append(replace(taken, counter=1000 + n, meta={"integration_time_us": 200, other: 1}))
        sent.append(changed(taken, end) if end and n == 14 else taken)
    return sent


def swept(sent):
    """The one step of a sweep whose camera sends these frames once it has settled."""
    camera = SweptCamera()
    with camera.device:
        settled = next(each for each in sent if each.meta["integration_time_us"] == 1500)
        camera.device.frames = lambda *_: iter([settled, *sent])
        return camera.sweep(values="1500", frames=COUNT, region=REGION)


def measured(findings, prefix=""):
    return int(dict(findings.conditions)[f"{prefix}Measured"].split()[0])


def each_spoil(test):
    for spoil in SPOILS:
        test = example(spoil=spoil, seed=1, colour_every=3, other=None, end=None)(test)
    for other, end in zip(("sequence", "lens_index", None), ENDS, strict=True):
        test = example(spoil="nothing", seed=1, colour_every=0, other=other, end=end)(test)
    return test


@settings(max_examples=6, deadline=None, derandomize=True)
@given(
    spoil=st.sampled_from(list(SPOILS)),
    seed=st.integers(1, 1000),
    colour_every=st.integers(0, 4),
    other=st.sampled_from([None, "sequence", "lens_index"]),
    end=st.sampled_from([None, *ENDS]),
)
@each_spoil
def test_the_same_frames_give_the_same_count_and_doubts_everywhere(spoil, seed, colour_every, other, end):
    sent, options = stream(spoil, seed, colour_every, other, end), {"frames": COUNT, "region": REGION}
    count, doubts = 14 if end else COUNT, SPOILS[spoil]
    quality, sweep = tasks.measure_quality(sent, **options), swept(sent)
    linearity = tasks.measure_linearity({1500: sent}, **options)
    compared = tasks.compare(sent, itertools.islice(wall(seed=0), COUNT), **options)
    live, block = LiveQuality(Target(REGION), count), None
    for each in sent:
        block = live.add(each) or block
        if block and block.frames == count:
            break
    found = {
        "quality": (quality.frames, quality.findings()),
        "live": (block.frames, block.findings()),
        "sweep": (sweep.steps[0].quality.frames, sweep.findings()),
        "linearity": (linearity.stations[0].frames, linearity),
        "compare": (measured(compared, "A: "), compared),
    }
    if spoil != "copies":  # they have no noise to fit
        precision = tasks.measure_precision(sent, **options)
        found["precision"] = measured(precision), precision
    for name, (frame_count, findings) in found.items():
        # The sweep's camera is the only source with registers, and has its median filter on.
        assert (frame_count, set(findings.doubts) - {"filtered"}) == (count, doubts), name
        if end and name != "live":
            assert f"Measured 14 of {COUNT} frames" in " ".join(findings.notes), name
    # A warm-up goes on past a change.
    if not end:
        warmup = tasks.measure_warmup(sent, region=REGION)
        assert measured(warmup) == COUNT + 2
        assert set(warmup.doubts) == doubts
    assert compared.as_json()["a"]["temporal_noise_mm"] == quality.temporal_noise_mm


@pytest.mark.parametrize(("step_mm", "moved"), [(1, False), (4, True), (6, True), (8, True)])
def test_a_step_of_the_wall_is_a_movement_from_a_few_millimetres(step_mm, moved):
    sent = list(itertools.islice(wall("step", step_mm=step_mm), 40))
    for findings in (tasks.measure_quality(sent).findings(), tasks.measure_precision(sent, region=0.4)):
        assert findings.doubts == (("moved",) if moved else ())
        assert ("The target moved by" in " ".join(findings.notes)) == moved


def test_a_camera_that_sends_colour_with_some_frames_is_measured_whole_by_address_and_by_path(tmp_path):
    address, path = "sim://argos3d-p320?scene=wall&colour_every=3", tmp_path / "wall.mcap"
    with devices.open(address) as camera:
        tasks.record(camera, path, frames=20)
    quality, precision = tasks.measure_quality(path, frames=20), tasks.measure_precision(path, frames=20)
    assert quality.frames == measured(precision) == measured(tasks.measure_warmup(path)) == 20
    assert quality.findings().doubts == precision.doubts
    assert tasks.measure_quality(address, frames=7).frames == 7


def test_a_study_leaves_an_open_files_position_and_quality_goes_on_from_it(tmp_path):
    with devices.open("sim://argos3d-p310?scene=wall") as camera:
        tasks.record(camera, tmp_path / "wall.mcap", frames=12)
    with devices.open(tmp_path / "wall.mcap") as file:
        file.playback.seek(5)
        assert tasks.measure_scene(file).frames == 12
        assert tasks.measure_quality(file).frames == 7


@pytest.mark.parametrize(("at", "counted"), [(2, 10), (7, 7)])
def test_a_live_camera_begins_again_only_if_its_very_first_frames_change(at, counted):
    sent = [each if each.counter < at else changed(each, "exposure") for each in itertools.islice(wall(), 20)]
    with SweptCamera().device as camera:
        camera.frames = lambda *_: iter(sent)
        assert tasks.measure_quality(camera, frames=10).frames == counted
        assert tasks.measure_scene(camera, frames=10).frames == counted


def test_the_feed_passes_over_frames_without_depth_and_counts_dropped_ones():
    def arrive(n):
        if n == 2:
            raise devices.FramesDropped(3)
        return replace(sent[n], channels={"colour": np.zeros((30, 40, 3), np.uint8)}) if n == 0 else sent[n]

    sent = list(itertools.islice(wall(), 5))
    feed = Feed(map(arrive, range(5)))
    assert [each.counter for each in feed] == [1, 3, 4]
    assert feed.notes == ["This computer fell behind the camera, and left out 3 frames."]


def test_another_size_or_lens_is_another_format():
    first = next(wall())
    assert not same_format(first, frame(np.ones((24, 32)), 0, amplitude=np.ones((24, 32))))
    assert not same_format(first, replace(first, meta={"lens_index": 1}))


def test_sums_in_float32_agree_with_numpy_for_fine_noise_far_away():
    random = np.random.default_rng(0)
    values = random.normal(60_000, 0.05, (2000, 4, 5)).astype(np.float32)
    values[random.random(values.shape) < 0.3] = np.nan
    sums = PixelSums((4, 5))
    for each in values:
        sums.add(each)
    assert sums.mean == pytest.approx(np.nanmean(values, axis=0, dtype=float), abs=1e-5)
    assert sums.variance == pytest.approx(np.nanvar(values.astype(float), axis=0, ddof=1), rel=1e-4)


def test_a_pixel_without_distance_is_invalid_and_one_frame_is_a_source():
    first = next(wall())
    distance = first["distance"].copy()
    distance[:15] = 0
    half = replace(first, channels={"distance": distance})
    assert tasks.measure_quality(half, region=frames.Region(0, 0, 40, 30)).fill_rate == 0.5


def test_tasks_that_change_a_camera_take_its_address_and_close_it():
    linearity = tasks.measure_linearity({d: board(d, count=2, offset_mm=25) for d in (500, 1000, 2000)})
    address = "sim://argos3d-p310?scene=wall"
    for task in (
        tasks.OffsetCorrection(address, linearity),
        tasks.Sweep(address, "IntegrationTime", [800], frames=2),
    ):
        assert task.run(yes=True) and task.device.closed
