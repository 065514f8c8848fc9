"""What recording costs, and that a ten times longer recording costs no more to write, open and seek."""

from __future__ import annotations

import random
import statistics
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

from result import Result

from tofstudio import devices
from tofstudio.devices.addresses import open_driver
from tofstudio.devices.kit.playback import FileDriver
from tofstudio.frames import Frame
from tofstudio.frames.formats.export.formats import write_frames
from tofstudio.frames.formats.export.writers import ExportJob
from tofstudio.frames.formats.mcap.writer import RecordingWriter
from tofstudio.tasks.recording.recorder import Recorder

CAMERAS, RATE = 8, 40
ABOUT_THE_SAME = 1.5


def run(quick: bool) -> list[Result]:
    scene = scene_of("argos3d-p310")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        return [*_cost(scene, folder, 1 if quick else 3), *_length(scene, folder, 200 if quick else 1200)]


def scene_of(model: str) -> list[Frame]:
    with devices.open(f"sim://{model}") as camera:
        return list(islice(camera.frames(30), 20))


def _stream(scene: list[Frame], count: int) -> Iterator[Frame]:
    for index in range(count):
        time_us = index * 10**6 // RATE
        yield replace(
            scene[index % len(scene)], counter=index, timestamp_us=time_us, host_time_ns=time_us * 1000
        )


def _cost(scene: list[Frame], folder: Path, seconds: int) -> Iterator[Result]:
    with devices.open("sim://argos3d-p310") as device:
        device.registers.write("Mode0.VideoMode", 0)  # or the simulator's rendering would be counted
        device.take_loop()  # and never run it: the only frames are those of the scene
        record = partial(_record, device, scene, folder, seconds)
        record(1, True)  # the first frame of all pays for fitting the lens
        rounds = [(record(1, False), record(1, True), record(CAMERAS, False)) for _ in range(3)]
    plain, clouds, many = (sorted(each)[1] for each in zip(*rounds, strict=True))
    yield Result(
        f"CPU to record {RATE} frames/s of distance and amplitude, against the same with clouds",
        "0.5 × at most",
        f"{plain[0] / clouds[0]:.2f} × ({plain[0]:.1%} against {clouds[0]:.1%} of a core, "
        f"{plain[1]:.1f} against {clouds[1]:.1f} MB/s)",
        plain[0] <= 0.5 * clouds[0],
    )
    yield Result(
        f"CPU to record {CAMERAS} such cameras",
        "under half a core",
        f"{many[0]:.0%} of a core, {many[1]:.0f} MB/s, no frame missing",
        many[0] < 0.5,
    )


def _record(
    device: devices.Device, scene: list[Frame], folder: Path, seconds: int, cameras: int, clouds: bool
) -> tuple[float, float]:
    """The share of a core, and MB/s."""
    count = seconds * RATE
    recorders = [
        Recorder(device, folder / f"{number}.mcap", clouds=clouds, overwrite=True)
        for number in range(cameras)
    ]
    began_s, cpu_s = time.monotonic(), time.process_time()
    for frame in _stream(scene, count):
        time.sleep(max(began_s + frame.counter / RATE - time.monotonic(), 0))
        device._receiver.subscribers.emit(frame)
    results = [recorder.finish() for recorder in recorders]
    cpu_s = time.process_time() - cpu_s
    if any(status.frames != count for status in results):
        raise RuntimeError(f"frames are missing: {results}")
    return cpu_s / seconds, sum(status.size_bytes for status in results) / seconds / 1e6


def _length(scene: list[Frame], folder: Path, count: int) -> Iterator[Result]:
    what = f"{10 * count} frames against {count}"
    counts = {folder / "short.mcap": count, folder / "long.mcap": 10 * count}
    peaks = [_peak_mb(lambda path=path: write_recording(scene, path, counts[path])) for path in counts]  # type: ignore[misc]
    yield _compared(f"memory to record, {what}", peaks, "MB")
    yield from _playing(f".mcap, {what}", list(counts))
    vendors = [path.with_suffix(".bltstream") for path in counts]
    for path, frames in zip(vendors, counts.values(), strict=True):
        write_frames(_stream(scene, frames), ExportJob(path, frames))
    yield from _playing(f".bltstream, {what}", vendors)
    for path in counts:
        with path.open("r+b") as stream:
            stream.truncate(path.stat().st_size * 99 // 100)
    short, long = (_median_ms(lambda path=path: _open(path).close(), 5) for path in counts)  # type: ignore[misc]
    yield Result(f"time to open a cut-off .mcap, {what}", "", f"{long:.1f} against {short:.1f} ms")


def _playing(what: str, paths: list[Path]) -> Iterator[Result]:
    opening, seeking, memory = zip(*map(_play, paths), strict=True)
    yield _compared(f"time to open {what}", list(opening), "ms")
    yield _compared(f"time to seek in {what}", list(seeking), "ms")
    yield _compared(f"memory to play {what}", list(memory), "MB")


def _play(path: Path) -> tuple[float, float, float]:
    choose = random.Random(0)

    def first_frame() -> None:
        with _open(path) as player:
            player.read(1)

    def browse() -> None:
        with _open(path) as player:
            for _ in range(50):
                player.frame_at(choose.randrange(player.count))

    with _open(path) as player:
        seek_ms = _median_ms(lambda: player.frame_at(choose.randrange(player.count)), 100)
    return _median_ms(first_frame, 21), seek_ms, _peak_mb(browse)


def write_recording(scene: list[Frame], path: Path, count: int) -> None:
    writer = RecordingWriter(path.open("wb"), path.parent, {}, 0)
    for frame in _stream(scene, count):
        writer.add(frame, cloud=False)
    writer.finish()


def _open(path: Path) -> FileDriver:
    player = open_driver(str(path))
    assert isinstance(player, FileDriver)
    return player


def _median_ms(work: Callable[[], object], times: int) -> float:
    taken = []
    for _ in range(times):
        began = time.perf_counter()
        work()
        taken.append(time.perf_counter() - began)
    return statistics.median(taken) * 1000


def _peak_mb(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _compared(what: str, figures: list[float], unit: str) -> Result:
    short, long = figures
    measured = f"{long / short:.2f}× ({long:.2f} against {short:.2f} {unit})"
    return Result(what, f"at most {ABOUT_THE_SAME}×", measured, long <= ABOUT_THE_SAME * short)
