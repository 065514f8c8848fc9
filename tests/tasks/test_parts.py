"""Recording into a folder of parts, and opening that as one recording."""

import errno
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from support.recordings import noisy_frame, plain_frame, write_recording
from tofstudio import devices, tasks
from tofstudio.frames.errors import FileError, UsageError
from tofstudio.frames.formats.mcap import parts, parts_reader
from tofstudio.frames.formats.mcap.marks import MarkKind, TimelineMark
from tofstudio.tasks.recording import output

START_NS = 1_800_000_000 * 10**9


def tiny_frame(number):
    return plain_frame(distance=np.full((2, 2), 1000 + number, np.uint16))


def frames(count, make=tiny_frame):
    """Ten a second."""
    return [replace(make(n), counter=n, host_time_ns=START_NS + n * 10**8) for n in range(count)]


def counters(path):
    with devices.open(path) as run:
        return [frame.counter for frame in run.playback]


def gaps(path):
    with devices.open(path) as run:
        return [(mark.frame, mark.text) for mark in run.playback.marks if mark.is_gap]


def names(folder):
    return sorted(path.name for path in folder.glob("*.mcap"))


@pytest.fixture
def source(tmp_path):
    items = frames(20)
    items.insert(13, TimelineMark(MarkKind.CHANGE, "Gain 1 → 2"))
    write_recording(tmp_path / "source.mcap", items)
    return tmp_path / "source.mcap"


@pytest.fixture
def night(source, tmp_path):
    """Five parts of four frames."""
    tasks.record(source, tmp_path / "night", split_s=0.4)
    return tmp_path / "night"


def test_the_folder_has_each_frame_mark_and_time_of_the_source(night):
    assert counters(night) == list(range(20))
    assert counters(night / "part-000003.mcap") == [8, 9, 10, 11]
    with devices.open(night) as run:
        assert [run.playback.time_at(n) for n in range(20)] == pytest.approx([n / 10 for n in range(20)])
        assert [(mark.frame, mark.text) for mark in run.playback.marks] == [(13, "Gain 1 → 2")]


def test_a_lasting_fault_is_in_each_part_and_once_in_the_folder(tmp_path):
    items = frames(6)
    items.insert(1, TimelineMark(MarkKind.FAULT, "Too hot", subject="Hot"))
    tasks.record(write_recording(tmp_path / "source.mcap", items), tmp_path / "night", split_s=0.2)
    for path, frame in (("night", 1), ("night/part-000003.mcap", 0)):
        with devices.open(tmp_path / path) as run:
            assert [(mark.frame, mark.text) for mark in run.playback.marks] == [(frame, "Too hot")]


KILLED_IN_A_SPLIT = """
import os, sys
from tofstudio import tasks
from tofstudio.tasks.recording import output

def writer(*given, real=output.RecordingWriter):
    if '"number": 102' in given[2]["part"]:
        os._exit(9)
    return real(*given)

output.RecordingWriter = writer
tasks.record(sys.argv[1], sys.argv[2], split_s=0.2)
"""


def test_counters_go_on_across_100_splits_a_kill_in_one_and_a_new_start(tmp_path):
    source, night = tmp_path / "source.mcap", tmp_path / "night"
    write_recording(source, frames(210))
    assert subprocess.run([sys.executable, "-c", KILLED_IN_A_SPLIT, source, night]).returncode == 9
    assert counters(night) == list(range(202))
    assert gaps(night) == [
        (202, "Part 102 (part-000102.mcap) is damaged, or was cut off before its first frame.")
    ]
    tasks.record(source, night, split_s=0.2, start=202)
    assert counters(night) == list(range(210))
    assert gaps(night)[-1] == (202, "The recording had stopped, and was started again")


def test_a_live_part_opens_alone_and_the_folder_opens_while_it_grows(tmp_path):
    night = tmp_path / "night"
    with devices.open("sim://argos3d-p310") as camera:
        with tasks.Recorder(camera, night, split_s=0.01) as recorder:
            for live in camera.frames():  # noqa: B007
                if recorder.status.frames >= 4:
                    break
            so_far = counters(night)
            with pytest.raises(FileError, match="night is still being recorded"):
                tasks.Recorder(camera, night, split_s=1)
        with devices.open(night / "part-000002.mcap") as part:
            assert part.playback[0].lens == live.lens
            assert part.registers["ConfidenceThresLow"] == camera.registers["ConfidenceThresLow"]
    assert len(so_far) >= 4
    assert counters(night)[: len(so_far)] == so_far
    assert len(counters(night)) == recorder.status.frames


def test_keep_deletes_only_the_oldest_parts_of_its_own_run(night, source, tmp_path):
    (night / "notes.txt").write_text("mine")
    shutil.copy(source, night / "part-000006.mcap")
    before = {path: path.read_bytes() for path in night.iterdir() if path.name[0] != "."}
    write_recording(tmp_path / "long.mcap", frames(200, noisy_frame))
    keep = max((tmp_path / "long.mcap").stat().st_size // 3, output.LEAST_KEEP_BYTES)
    status = tasks.record(tmp_path / "long.mcap", night, split_s=1, keep_bytes=keep)
    assert {path: path.read_bytes() for path in before} == before
    assert keep / 2 < status.size_bytes <= keep
    assert status.size_bytes == sum(
        path.stat().st_size for path in night.glob("*.mcap") if path not in before
    )
    later = counters(night)[20:]
    assert 0 < len(later) < 200
    assert later == list(range(200 - len(later), 200))


def test_a_clock_set_back_and_a_swapped_file_mislead_neither_order_nor_deletion(source, tmp_path):
    night = tmp_path / "night"
    with devices.open(source) as device:
        folder = output.PartsOutput(device, night, 1, output.LEAST_KEEP_BYTES)
        given = [
            replace(frame, host_time_ns=START_NS - frame.counter * 10**12)
            for frame in frames(60, noisy_frame)
        ]
        with folder.claimed():
            folder.begin(given[0])
            for frame in given:
                folder.add(frame, cloud=False, at_s=frame.counter)
                if frame.counter == 1:
                    shutil.copy(source, night / "part-000001.mcap")
                folder.settle()
            folder.finish()
            folder.close()
    assert (night / "part-000001.mcap").read_bytes() == source.read_bytes()
    kept = counters(night)
    assert kept[0] > 1
    assert len((night / parts.SUMMARY_NAME).read_text().strip().splitlines()) == len(names(night))
    assert kept == list(range(kept[0], 60))
    assert gaps(night) == []
    with devices.open(night) as run:
        assert run.playback.time_at(-1) == pytest.approx(len(kept) - 1)


def test_missing_and_damaged_parts_are_named_gaps(night):
    (night / "part-000002.mcap").unlink()
    (night / "part-000005.mcap").unlink()
    (night / "part-000004.mcap").write_bytes(bytes(500))
    assert counters(night) == [0, 1, 2, 3, 8, 9, 10, 11]
    assert gaps(night) == [
        (4, "Part 2 is missing."),
        (8, "Parts 4 to 5 are missing or damaged (part-000004.mcap)."),
    ]


def test_renamed_and_copied_parts_play_once_and_in_order(night):
    (night / "part-000001.mcap").rename(night / "z.mcap")
    shutil.copy(night / "part-000003.mcap", night / "part-000003 (copy).mcap")
    assert counters(night) == list(range(20))


@pytest.mark.parametrize("spoil", [lambda text: b"", lambda text: text.replace(b" 4, ", b" 3, ")])
def test_a_spoilt_summary_is_rebuilt_and_then_spares_opening_parts(night, monkeypatch, spoil):
    summary = night / parts.SUMMARY_NAME
    summary.write_bytes(spoil(summary.read_bytes()))
    assert counters(night) == list(range(20))
    opened, real = [], parts.RecordingReader.__init__
    monkeypatch.setattr(
        parts_reader.RecordingReader,
        "__init__",
        lambda self, path, *more: opened.append(path.name) or real(self, path, *more),
    )
    with devices.open(night) as run:
        assert run.playback[-1].counter == 19
    assert opened == ["part-000001.mcap", "part-000005.mcap"]


def test_a_part_deleted_under_the_player_says_so(night):
    with devices.open(night) as run:
        (night / "part-000003.mcap").unlink()
        assert run.playback.time_at(9) == pytest.approx(0.9)
        with pytest.raises(FileError, match=r"000003\.mcap was deleted"):
            run.playback[9]


def test_a_disk_that_fills_in_a_split_leaves_a_folder_that_opens(source, tmp_path, monkeypatch):
    def writer(*given, real=output.RecordingWriter):
        if len(names(tmp_path / "night")) == 3:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(*given)

    monkeypatch.setattr(output, "RecordingWriter", writer)
    with pytest.raises(FileError, match="No space left"):
        tasks.record(source, tmp_path / "night", split_s=0.4)
    assert counters(tmp_path / "night") == list(range(8))


def test_a_running_recording_is_synced(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_ino))
    with (
        devices.open("sim://argos3d-p310") as camera,
        tasks.Recorder(camera, tmp_path / "a.mcap") as recorder,
    ):
        next(frame for frame in camera.frames() if recorder.status.frames)
        assert (tmp_path / "a.mcap").stat().st_ino in synced


def test_wrong_targets_are_refused_and_change_nothing(night, source, tmp_path):
    with pytest.raises(FileError, match="another device"):
        tasks.record("sim://vm-050", night, split_s=1, frames=1, overwrite=True)
    with pytest.raises(UsageError, match="frames come from"):
        tasks.record(night, night, split_s=1)
    with pytest.raises(UsageError, match="is a folder"):
        tasks.record(source, tmp_path / "new.mcap", split_s=1)
    with pytest.raises(UsageError, match="at least 100"):
        tasks.record(source, tmp_path / "new", keep_bytes=20)
    assert len(names(night)) == 5
    assert not list(tmp_path.glob("new*"))


def test_stored_folder_of_format_1_opens(tmp_path):
    night = shutil.copytree(Path(__file__).parents[1] / "fixtures" / "parts-v1", tmp_path / "night")
    with devices.open(night) as run:
        assert [(frame.counter, frame["distance"][0, 0]) for frame in run.playback] == [
            (number, 1000 + number) for number in range(8)
        ]
    assert [(event.frame, event.text) for event in tasks.list_events(night)] == [(5, "Gain 1 → 2")]
