"""Events in recordings, and clips around them."""

import errno
import time
from dataclasses import replace

import pytest

from support.hurry import hurried
from support.recordings import noisy_frame, write_recording
from tofstudio import devices, tasks
from tofstudio.devices.kit import event_log
from tofstudio.devices.registers.loader import load_map
from tofstudio.devices.tof.simulator.simulator import Simulator
from tofstudio.frames.errors import UsageError
from tofstudio.frames.formats.mcap import messages
from tofstudio.frames.formats.mcap.marks import MarkKind, TimelineMark
from tofstudio.frames.formats.mcap.messages import Words
from tofstudio.frames.formats.mcap.writer import RecordingWriter
from tofstudio.tasks.checks.file import parse_setup, setup_text
from tofstudio.tasks.recording import journal
from tofstudio.tasks.recording.clip_folder import ClipFolder
from tofstudio.tasks.recording.clips import Clips
from tofstudio.tasks.recording.timeline import list_events, recorded_setup

SIMULATOR = "sim://argos3d-p310?scene=ceiling"
SETUP = """format = "tofstudio-setup"
version = 1
[[check]]
name = "floor"
kind = "zone"
x_mm = [-500, 500]
y_mm = [-500, 500]
z_mm = [-200, 2000]
limits.points = { max = 0 }
"""


def until(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture
def camera():
    with devices.open(SIMULATOR) as device:
        yield device


def test_overheating_is_listed_with_its_time_and_names_the_gap(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(event_log, "POLL_S", 0.05)
    monkeypatch.setattr(journal, "SHORTEST_GAP_S", 0.1)
    path = tmp_path / "night.mcap"
    with devices.open(f"{SIMULATOR}&overheat_after=10&speed=100") as camera, tasks.Recorder(camera, path):
        frames = camera.frames(newest=True)
        next(frames), next(frames)
        began_ns = time.time_ns()
        with hurried():
            until(
                lambda: (
                    "cleared" in [event.kind for event in camera.events.recent() if event.subject != "link"]
                )
            )
        next(frames), next(frames), next(frames)
    events = list_events(path)
    assert "restarted" not in caplog.text
    (fault,) = [event for event in events if event.kind == "fault"]
    assert fault.text == "Illumination too hot" and began_ns < fault.time_ns < time.time_ns()
    assert any(event.kind == "gap" and event.text.endswith(" s: Illumination too hot") for event in events)


def test_gap_of_an_older_file_names_the_fault_in_its_registers(tmp_path, monkeypatch):
    describe = messages.describe_mark
    monkeypatch.setattr(messages, "describe_mark", lambda mark: describe(replace(mark, time_ns=0)))
    monkeypatch.setattr(messages, "VERSION", 2)
    flag = load_map("argos3d-p310").find("Status.LedOverTemperature")
    cool, hot = (Words(flag.insert({flag.address: 0}, raw)) for raw in (0, 1))
    first, second = noisy_frame(0), noisy_frame(1)
    with (tmp_path / "old.mcap").open("wb") as stream:
        writer = RecordingWriter(
            stream, tmp_path, {"model": "argos3d-p310", "registers": "true"}, first.host_time_ns
        )
        for item in (cool, first, hot, cool, TimelineMark(MarkKind.GAP, "No frames for 5.3 s"), second):
            writer.add(item)
            writer.flush()
        writer.finish()
    (gap,) = list_events(tmp_path / "old.mcap")
    assert (gap.text, gap.time_ns) == ("No frames for 5.3 s: Illumination too hot", second.host_time_ns)
    monkeypatch.undo()
    tasks.record(tmp_path / "old.mcap", tmp_path / "trimmed.mcap")
    assert list_events(tmp_path / "trimmed.mcap") == [gap]


def test_recording_holds_the_set_up_the_failure_and_a_bookmark(camera, tmp_path):
    setup, path = parse_setup(SETUP), tmp_path / "run.mcap"
    with tasks.Recorder(camera, path):
        first, *_ = tasks.check(camera, setup, frames=3)
        camera.bookmark("<b>Tür</b>\n=1")
    events = {event.kind: event for event in list_events(path)}
    assert events["bookmark"].text == "Bookmark: <b>Tür</b> =1" and events["fail"].subject == "floor"
    assert setup_text(recorded_setup(path)) == setup_text(setup)
    with devices.open(path) as run:
        assert run.playback[events["fail"].frame].counter == first.counter


def test_trim_keeps_its_events_and_what_still_holds(tmp_path):
    frames = [noisy_frame(index) for index in range(6)]
    fault = TimelineMark(MarkKind.FAULT, "hot", time_ns=5, subject="hot")
    early, late = (TimelineMark(MarkKind.BOOKMARK, text, time_ns=9) for text in ("early", "late"))
    setup = TimelineMark(MarkKind.SETUP, "Set-up", time_ns=1, setup=SETUP)
    path = write_recording(tmp_path / "a.mcap", [setup, frames[0], fault, early, *frames[1:], late])
    tasks.record(path, tmp_path / "b.mcap", start=3)
    events = list_events(tmp_path / "b.mcap")
    assert events == [setup, fault, replace(late, frame=2)]
    assert [event.time_ns for event in events] == [1, 5, 9]


def test_close_events_share_a_clip_with_frames_before_and_after(camera, tmp_path):
    with Clips(camera, tmp_path, after_s=60) as clips:
        frames = camera.frames()
        next(frames), next(frames)
        camera.bookmark("one")
        list(tasks.check(camera, parse_setup(SETUP), frames=3))
    (path,) = clips.paths
    bookmark, failure = (event for event in list_events(path) if event.kind in ("bookmark", "fail"))
    with devices.open(path) as clip:
        assert 0 < bookmark.frame <= failure.frame < len(clip.playback) - 1
        assert clip.registers["Framerate"] == camera.registers["Framerate"]


def test_full_disk_costs_one_clip_and_only_own_clips_are_deleted(camera, tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    foreign = write_recording(tmp_path / "clip-000001-20270101-000000.mcap", [noisy_frame(0)])
    with Clips(camera, tmp_path, before_s=0.1, after_s=0.05) as clips:
        next(camera.frames())
        with monkeypatch.context() as patch:
            patch.setattr(RecordingWriter, "finish", full)
            camera.bookmark()
            until(lambda: "clips" in camera.notices.current)
        for count in (1, 2, 3):
            until(lambda: clips._clip is None)
            camera.bookmark()
            until(lambda count=count: len(clips.paths) == count)
    renamed = clips.paths[0].rename(tmp_path / "keep.mcap")
    folder = ClipFolder(tmp_path, clips.paths[2].stat().st_size + 10)
    folder.next_path(camera.bookmark().time)
    folder.make_room(10)
    assert set(tmp_path.glob("*.mcap")) == {foreign, renamed, clips.paths[2]}


@pytest.mark.parametrize("wrong", [{"keep": "1 MB"}, {"before_s": 61}, {"after_s": 0}])
def test_clips_refuse_limits_out_of_range(camera, tmp_path, wrong):
    with pytest.raises(UsageError):
        Clips(camera, tmp_path / "clips", **wrong)
    assert not (tmp_path / "clips").exists()


def test_event_beyond_a_full_clip_gets_the_next_clip(camera, tmp_path):
    with Clips(camera, tmp_path, after_s=60) as clips:
        clips._last.close()
        while clips._last._items:
            clips._last._drop_oldest()
        clips._keep_bytes = 200_000
        with clips._changed:  # the disk is slower than all this
            camera_frames = [noisy_frame(index, (60, 80)) for index in range(60)]
            first, late = (TimelineMark(MarkKind.BOOKMARK, text) for text in ("first", "late"))
            for item in (first, *camera_frames[:-1], late, camera_frames[-1]):
                clips._take(item)
    counters = []
    for path in clips.paths:
        with devices.open(path) as clip:
            counters += [frame.counter for frame in clip.playback]
            assert clip.registers["Framerate"] == camera.registers["Framerate"]
    assert len(clips.paths) > 1 and counters == [frame.counter for frame in camera_frames]
    assert "late" in [event.text for event in list_events(clips.paths[-1])]


def test_check_tells_of_lost_frames_while_it_runs(caplog):
    with Simulator("argos3d-p310", scene="wall") as simulator:
        for count, _ in enumerate(tasks.check(simulator.address, parse_setup(SETUP))):
            simulator.faults.loss = 0.02
            assert count < 200
            if "got lost on the way" in caplog.text:
                break
