"""Frames and files that must survive a slow loop, a failing device, a second writer and a kill."""

import errno
import subprocess
import sys
import threading
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from support.bench_device import BenchDevice, depth_frame
from tofstudio import devices, frames, tasks
from tofstudio.devices import receiver
from tofstudio.frames.errors import ConnectionLost
from tofstudio.frames.formats.mcap.writer import RecordingWriter
from tofstudio.tasks.feed import AcrossGaps


def walls(count, distance=1000, shape=(3, 4)):
    lens = frames.Lens.pinhole(shape, 90, approximate=False)
    return [
        replace(depth_frame(np.full(shape, distance), counter=number), lens=lens) for number in range(count)
    ]


def counters(path):
    with devices.open(path) as opened:
        return [frame.counter for frame in opened.playback]


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.fixture
def camera():
    with devices.Device(BenchDevice()) as device:
        yield device


def deliver(camera, given):
    """Returns once every reader's queue has them."""
    done = threading.Event()
    camera.link_changed.connect(lambda linked: done.set())
    for item in [*given, ConnectionLost("That was all.")]:
        camera._driver.frames.put(item)
    assert done.wait(30)


def exported(camera, path, given, *, show=None, timeout_s=30, **options):
    """The camera sends a frame each time that the export has taken one."""
    waiting, read = iter(given), camera.frames

    def send(fraction=None, text="Taking"):
        if show:
            show(progress, text)
        if text.startswith("Taking") and (frame := next(waiting, None)):
            camera._driver.frames.put(frame)

    def begin(progress):
        queue = read(timeout_s, progress)
        send()
        return queue

    camera.frames, progress = begin, frames.Progress(send)
    return tasks.export(camera, path, progress=progress, **options)


def test_newest_gives_the_present_and_counts_no_loss(camera):
    present = camera.frames(newest=True)
    deliver(camera, walls(300))
    assert (next(present).counter, camera.stats.lost) == (299, 0)


def test_a_measurement_goes_on_across_a_gap_and_notes_it(camera):
    feed = AcrossGaps(camera.frames())
    deliver(camera, walls(260))
    assert next(feed).counter == 4 and "left out 4 frames" in feed.notes[0]


def test_a_live_export_takes_all_frames_before_the_slow_work(camera, tmp_path):
    steps = []
    result = exported(camera, tmp_path / "a.png", walls(6), frames=6, show=lambda _, text: steps.append(text))
    assert steps.index("Taking frame 6 of 6") < steps.index("Frame 1 of 6")
    assert (result.warnings, result.ended_early, counters(tmp_path)) == ((), "", list(range(6)))
    assert len(names(tmp_path)) == 6


@pytest.mark.parametrize("name", ["a.npz", "a.csv", "a.png"])
def test_a_new_format_keeps_the_part_before_it(camera, tmp_path, name):
    other = walls(1)[0]
    other = replace(other, channels={"distance": other["distance"]})
    channel = "amplitude" if name == "a.png" else None
    result = exported(camera, tmp_path / name, [*walls(3), other], frames=9, channel=channel)
    assert "keeps 3 of 9 frames" in result.ended_early and result.ended_early in result.warnings
    assert result.frames == 3 and names(tmp_path) == [file.name for file in result.files]


def test_silence_keeps_the_part_before_it(camera, tmp_path):
    def impatient(progress, text):
        if text == "Taking frame 3 of 9":
            camera._receiver.queues[-1]().timeout_s = 0

    result = exported(camera, tmp_path / "a.npz", walls(3), frames=9, show=impatient)
    assert "No frame from" in result.ended_early and counters(result.path) == [0, 1, 2]


def test_a_short_restart_is_told(camera, tmp_path):
    def restart(progress, text):
        camera._driver.known_restarts += text == "Taking frame 1 of 3"

    result = exported(camera, tmp_path / "a.npz", walls(3), frames=3, show=restart)
    assert result.frames == 3 and "restarted" in result.warnings[0]


def test_cancelling_keeps_the_part_before_it(camera, tmp_path):
    def cancel(progress, text):
        if text == "Taking frame 2 of 9":
            progress.cancel()

    result = exported(camera, tmp_path / "a.csv", walls(9), frames=9, show=cancel)
    assert "It was stopped" in result.ended_early and counters(result.path) == [0, 1]


@pytest.mark.parametrize(
    ("step", "kept", "count"), [("Taking frame 2 of 4", "a.npz", 2), ("Frame 2 of 4", "a-taken-1.mcap", 4)]
)
def test_ctrl_c_keeps_the_frames_and_says_where(camera, tmp_path, step, kept, count):
    def interrupt(progress, text):
        if text == step:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        exported(camera, tmp_path / "a.npz", walls(4), frames=4, show=interrupt)
    assert names(tmp_path) == [kept] and counters(tmp_path / kept) == list(range(count))
    assert kept in camera.notices.current["export"].text


def test_a_full_disk_keeps_what_reached_it(camera, tmp_path, monkeypatch):
    add = RecordingWriter.add

    def add_until_full(writer, frame, **options):
        if frame.counter == 3:
            raise OSError(errno.ENOSPC, "No space left on device")
        add(writer, frame, **options)
        if frame.counter == 1:
            writer.flush()

    monkeypatch.setattr(RecordingWriter, "add", add_until_full)
    result = exported(camera, tmp_path / "a.npz", walls(9), frames=9)
    assert f"keeps {result.frames} of 9" in result.ended_early and "No space" in result.ended_early
    assert counters(result.path)[:2] == [0, 1]


def test_a_wrong_channel_is_refused_at_the_first_frame(camera, tmp_path):
    with pytest.raises(frames.UsageError, match="no channel"):
        exported(camera, tmp_path / "a.png", walls(1), frames=9000, channel="heat")
    assert names(tmp_path) == []


def test_given_frames_are_kept_up_to_a_gap(tmp_path):
    def with_gap():
        yield from walls(2)
        raise receiver.FramesDropped(7)

    result = tasks.export(with_gap(), tmp_path / "a.npz", frames=9)
    assert result.frames == 2 and "lost 7 frames" in result.warnings[0]


@pytest.mark.parametrize("suffix", ["png", "tiff", "ply", "pcd"])
def test_force_replaces_a_whole_series_and_nothing_else(tmp_path, suffix):
    given = [replace(frame, lens=frames.Lens.pinhole((3, 4), 80, approximate=False)) for frame in walls(8)]
    tasks.export(given, tmp_path / f"a.{suffix}")
    tasks.export(given[:2], tmp_path / f"a_b.{suffix}")
    tasks.export(given[0], tmp_path / f"a_1500.{suffix}")
    (tmp_path / f"a_0005.{suffix}").unlink()
    (tmp_path / f"a_0008.{suffix}").write_bytes(b"another program's")
    result = tasks.export(given[:2], tmp_path / f"a.{suffix}", overwrite=True)
    stems = ["a_0000", "a_0001", "a_0008", "a_1500", "a_b_0000", "a_b_0001"]
    assert names(tmp_path) == [f"{stem}.{suffix}" for stem in stems]
    assert f"a_0008.{suffix}" in result.warnings[0]


def test_the_rest_of_an_earlier_series_is_not_joined_without_force(tmp_path):
    for file in tasks.export(walls(5), tmp_path / "a.png").files[:3]:
        file.unlink()
    with pytest.raises(frames.FileError, match=r"a_0003\.png already exists"):
        tasks.export(walls(2), tmp_path / "a.png")


def test_a_running_recording_is_not_replaced(camera, tmp_path):
    path = tmp_path / "a.mcap"
    with tasks.LastSeconds(camera) as last, tasks.Recorder(camera, path):
        deliver(camera, walls(3))
        for write in (
            lambda: tasks.Recorder(camera, path, overwrite=True),
            lambda: last.save(path, overwrite=True),
        ):
            with pytest.raises(frames.FileError, match="still being recorded"):
                write()
    assert counters(path) == [0, 1, 2] and names(tmp_path) == ["a.mcap"]


WRITER = """
import sys
from pathlib import Path
from tofstudio.frames.scratch import scratch_folder, writing_in_place

folder = Path(sys.argv[1])
with writing_in_place(folder / "a.mcap"), scratch_folder(folder) as scratch:
    (scratch / "1").write_bytes(b"half")
    print(flush=True)
    input()
"""


def test_what_a_process_holds_is_safe_until_it_is_killed(camera, tmp_path):
    command = [sys.executable, "-c", WRITER, str(tmp_path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        assert writer.stdout.readline()
        tasks.export(walls(1), tmp_path / "a.npz")
        assert len(list(tmp_path.glob(".*.part/1"))) == 1
        with pytest.raises(frames.FileError, match="still being recorded"):
            tasks.Recorder(camera, tmp_path / "a.mcap", overwrite=True)
        writer.kill()
    tasks.export(walls(1), tmp_path / "b.npz")
    assert names(tmp_path) == ["a.npz", "b.npz"]
    with tasks.Recorder(camera, tmp_path / "a.mcap", overwrite=True):
        deliver(camera, walls(1))


def test_a_table_beyond_64_mib_opens_in_little_memory(tmp_path):
    given = [replace(frame, meta={"doubt": "so " * 400}) for frame in walls(60, shape=(25, 40))]
    path = tasks.export(given, tmp_path / "a.csv").path
    assert path.stat().st_size > 64 << 20
    tracemalloc.start()
    try:
        with devices.open(path) as table:
            assert (len(table.playback), table.playback[59].counter) == (60, 59)
        assert tracemalloc.get_traced_memory()[1] < 24 << 20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_each_frame_of_a_saved_table_is_found(tmp_path, encoding):
    given = [depth_frame(np.arange(4200).reshape(60, 70) + number, doubt="at 20 °C") for number in range(2)]
    text = tasks.export(given, tmp_path / "a.csv").path.read_text("utf-8")
    (tmp_path / "b.csv").write_text(
        text.replace(",", "\t").replace("\n", "\n\t\t\n"), encoding, newline="\r\n"
    )
    with devices.open(tmp_path / "b.csv") as table:
        assert (table.playback[1]["distance"] == given[1]["distance"]).all()
        assert table.playback[0].meta["doubt"] == "at 20 °C"
