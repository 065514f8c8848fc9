"""The host filters, points and lenses, against librealsense, OpenCV, Open3D and release 0.2.0."""

from __future__ import annotations

import itertools
import tracemalloc
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace

import cv2
import inputs
import numpy as np
import open3d
import pyrealsense2 as rs
from inputs import LARGE, SHAPES, SMALL, size_text
from released import against_release
from result import Result
from timing import in_turns, ratio_row

from tofstudio.frames import Filters, Frame, Lens, points_mm
from tofstudio.frames.geometry import valid_points_mm
from tofstudio.frames.lens import LensModel

Shape = tuple[int, int]
FRAMES = 8
NEAREST_MM, FURTHEST_MM, JUMP_MM = 1500.5, 2050.5, 100


def run(quick: bool) -> list[Result]:
    cv2.setNumThreads(1)
    rounds, results = 3 if quick else 9, []
    for shape in SHAPES:
        frames = list(inputs.frames(shape, FRAMES))
        camera = _RealSense(frames)
        rows = [
            ("range, against librealsense", _range(frames, camera, rounds), 1),
            ("average of 8, against librealsense", _average(frames, camera, rounds), 2),
            ("flying pixels, against OpenCV", _flying(frames, rounds), 2.5),
            ("3 × 3 median, against 0.2.0", _median(shape, 3, rounds), 0.4),
            ("5 × 5 median, against 0.2.0", _median(shape, 5, rounds), 0.4),
        ]
        for what, seconds, target in rows:
            results.append(
                ratio_row(f"{size_text(shape)}: {what}", seconds, None if shape == SMALL else target)
            )
    frames = list(inputs.frames(LARGE, FRAMES))
    for what, seconds in (
        ("all points, against OpenCV", _all_points(frames, rounds)),
        ("valid points, against Open3D", _valid_points(frames, rounds)),
        ("a lens without distortion, against OpenCV", _lens((0,) * 5)),
        ("a lens with five coefficients, against OpenCV", _lens((-0.1, 0.02, 0.001, -0.001, 0.003))),
    ):
        results.append(ratio_row(f"{size_text(LARGE)}: {what}", seconds, None))
    return [*results, _long_average()]


def _each(seconds: tuple[float, float], frames: int = FRAMES) -> tuple[float, float]:
    return seconds[0] / frames, seconds[1] / frames


def _use_up(results: Iterator[object]) -> None:
    deque(results, maxlen=0)


def _by_z(frame: Frame) -> Frame:
    """Without a lens, our limits hold for z, as the peers' do. What is timed has a lens, and so does more."""
    return replace(frame, lens=None, meta={"lens_unknown": True})


class _RealSense:
    """The same pictures as frames of librealsense, from its software device."""

    def __init__(self, frames: list[Frame]) -> None:
        height, width = frames[0].shape
        lens, stream = rs.intrinsics(), rs.video_stream()
        lens.width, lens.height = width, height
        lens.fx, lens.ppx, lens.ppy = inputs.intrinsics((height, width))
        lens.fy = lens.fx
        stream.type, stream.fmt, stream.intrinsics = rs.stream.depth, rs.format.z16, lens
        stream.width, stream.height, stream.fps, stream.bpp = width, height, 30, 2
        self._device = rs.software_device()
        self._sensor = self._device.add_sensor("Depth")
        self._sensor.add_read_only_option(rs.option.depth_units, 0.001)
        profile, queue = self._sensor.add_video_stream(stream), rs.frame_queue(len(frames), keep_frames=True)
        self._sensor.open(profile)
        self._sensor.start(queue)
        self.frames = []
        for frame in frames:
            sent = rs.software_video_frame()
            sent.pixels, sent.bpp, sent.stride, sent.depth_units = frame["z"].copy(), 2, 2 * width, 0.001
            sent.frame_number, sent.profile = frame.counter, profile.as_video_stream_profile()
            self._sensor.on_video_frame(sent)
            self.frames.append(queue.wait_for_frame())


def _range(frames: list[Frame], camera: _RealSense, rounds: int) -> tuple[float, float]:
    ours = Filters(min_range_mm=NEAREST_MM, max_range_mm=FURTHEST_MM)
    theirs = rs.threshold_filter(NEAREST_MM / 1000, FURTHEST_MM / 1000)
    kept = np.asarray(theirs.process(camera.frames[0]).get_data()) > 0
    np.testing.assert_array_equal(next(ours.apply([_by_z(frames[0])]))["valid"], kept)
    return _each(
        in_turns(
            lambda: _use_up(ours.apply(frames)), lambda: _use_up(map(theirs.process, camera.frames)), rounds
        )
    )


def _endless(frames: list[Frame]) -> Iterator[Frame]:
    for counter, frame in enumerate(itertools.cycle(frames)):
        yield replace(frame, counter=counter, host_time_ns=counter * inputs.PERIOD_NS)


def _average(frames: list[Frame], camera: _RealSense, rounds: int) -> tuple[float, float]:
    """Theirs is exponential, with the weight that leaves as much noise. Both are timed once they have settled."""
    ours = Filters(average_frames=8).apply(_endless(frames))
    theirs = map(rs.temporal_filter(2 / 9, 20, 0).process, itertools.cycle(camera.frames))
    mean, smoothed = next(itertools.islice(ours, 24, None)), next(itertools.islice(theirs, 31, None))
    apart_mm = np.abs(mean["z"].astype(int) - np.asarray(smoothed.get_data()))[mean["valid"]]
    np.testing.assert_array_less(apart_mm.mean(), 3)  # theirs rounds down at each step
    return _each(
        in_turns(
            lambda: _use_up(itertools.islice(ours, FRAMES)),
            lambda: _use_up(itertools.islice(theirs, FRAMES)),
            rounds,
        )
    )


def _opencv_flying(z: np.ndarray) -> np.ndarray:
    valid, flying = cv2.compare(z, 0, cv2.CMP_GT), np.zeros(z.shape, np.uint8)
    for before, after, inner in (
        (np.s_[:-1], np.s_[1:], np.s_[1:-1]),
        (np.s_[:, :-1], np.s_[:, 1:], np.s_[:, 1:-1]),
    ):
        jumps = cv2.compare(cv2.absdiff(z[before], z[after]), JUMP_MM, cv2.CMP_GT)
        jumps = cv2.bitwise_and(jumps, cv2.bitwise_and(valid[before], valid[after]))
        flying[inner] |= cv2.bitwise_and(jumps[before], jumps[after])
    return cv2.subtract(valid, flying)


def _flying(frames: list[Frame], rounds: int) -> tuple[float, float]:
    ours, pictures = Filters(flying_mm=JUMP_MM), [frame["z"] for frame in frames]
    mixed = pictures[0].copy()
    mixed[::7, ::5] //= 2
    kept = next(ours.apply([replace(_by_z(frames[0]), channels={"z": mixed})]))["valid"]
    np.testing.assert_array_equal(kept, _opencv_flying(mixed) > 0)
    return _each(
        in_turns(lambda: _use_up(ours.apply(frames)), lambda: _use_up(map(_opencv_flying, pictures)), rounds)
    )


def _median_work(shape: Shape, size: int) -> Callable[[], object]:
    import inputs

    from tofstudio.frames import Filters

    frames = list(inputs.frames(shape, 4))
    return lambda: [frame["z"] for frame in Filters(median_size=size).apply(frames)]


def _median(shape: Shape, size: int, rounds: int) -> tuple[float, float]:
    compared = against_release(_median_work, shape, size, rounds=rounds)
    np.testing.assert_array_equal(*compared.results)
    return _each(compared.seconds, 4)


def _all_points(frames: list[Frame], rounds: int) -> tuple[float, float]:
    slopes = frames[0].lens.rays_to_unit_z

    def theirs(frame: Frame) -> np.ndarray:
        return cv2.multiply(slopes, cv2.cvtColor(frame["z"].astype(np.float32), cv2.COLOR_GRAY2RGB))

    np.testing.assert_array_equal(points_mm(frames[0]), theirs(frames[0]))
    return _each(
        in_turns(lambda: _use_up(map(points_mm, frames)), lambda: _use_up(map(theirs, frames)), rounds)
    )


def _valid_points(frames: list[Frame], rounds: int) -> tuple[float, float]:
    focal, column, row = inputs.intrinsics(LARGE)
    lens = open3d.camera.PinholeCameraIntrinsic(*LARGE[::-1], focal, focal, column, row)
    images = [open3d.geometry.Image(frame["z"].copy()) for frame in frames]

    def theirs(image: object) -> np.ndarray:
        return np.asarray(open3d.geometry.PointCloud.create_from_depth_image(image, lens).points)

    np.testing.assert_allclose(valid_points_mm(frames[0]), theirs(images[0]) * 1000, atol=0.01)
    return _each(
        in_turns(lambda: _use_up(map(valid_points_mm, frames)), lambda: _use_up(map(theirs, images)), rounds)
    )


def _lens(distortion: tuple[float, ...]) -> tuple[float, float]:
    """Both go on until each ray is within 0.00001 px, and both scale the rays to length 1."""
    focal, column, row = inputs.intrinsics(LARGE)
    matrix = np.array([[focal, 0, column], [0, focal, row], [0, 0, 1]])
    until = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 30, 1e-5)
    rays = {}

    def ours() -> None:
        rays["ours"] = Lens(LensModel(focal, focal, column, row, distortion).rays(LARGE), "file").rays

    def theirs() -> None:
        pixels = cv2.merge(list(np.indices(LARGE, np.float32)[::-1])).reshape(-1, 1, 2)
        x, y = cv2.split(
            cv2.undistortPoints(pixels, matrix, np.array(distortion, float), criteria=until).reshape(
                *LARGE, 2
            )
        )
        z = 1 / np.sqrt(x * x + y * y + 1)
        rays["theirs"] = cv2.merge([x * z, y * z, z])

    seconds = in_turns(ours, theirs, 1)
    np.testing.assert_allclose(rays["ours"], rays["theirs"], atol=1e-6)
    return seconds


def _long_average() -> Result:
    frames = list(inputs.frames(LARGE, 2))
    tracemalloc.start()
    _use_up(Filters(average_frames=100).apply(itertools.islice(_endless(frames), 105)))
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    what = f"{size_text(LARGE)}: memory of an average of 100 frames, whose pictures are 184 MB"
    return Result(what, "at most 250 MB", f"{peak_mb:.0f} MB", peak_mb <= 250)
