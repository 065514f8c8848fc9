"""Recording a device on a thread of its own, so that a slow disk never holds up its frames."""

from __future__ import annotations

import logging
import math
import os
import threading
import time
from collections import deque
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from ...devices.device import Device
from ...devices.kit.events import Level
from ...frames.advice import Message
from ...frames.errors import Cancelled, DeviceError, FileError, StudioError, UsageError, as_user_error
from ...frames.files import file_error
from ...frames.formats.mcap.marks import MarkKind, TimelineMark
from ...frames.formats.mcap.messages import Item, size_of
from ...frames.frame import Frame, frames_text
from ...frames.geometry import geometry_caveat, has_depth, lens_question
from ...frames.measure.regions import emptiness
from ...frames.progress import Progress
from ..sources import DeviceSource, FilePath, Source, given_frames, opened_with_lens, streaming_device
from ..turns import Turns
from .given import record_frames
from .journal import DeviceJournal, RecordingStatus, check_count, check_seconds, free_bytes
from .output import FileOutput, PartsOutput
from .timeline import seek_start

# What a kill can cost. Writing in batches also spares the receiving thread a wake-up for each frame.
FLUSH_S = 0.25
# About 15 s of a camera at its full rate. Beyond it, frames are dropped and the loss is marked.
BACKLOG_BYTES = 64 << 20
_FRAME_OVERHEAD_BYTES = 2048
_MOST_RECORDERS_WITH_ALL_CLOUDS = 2
_POLL_S = 0.05
_SLACK_S = 1e-9  # against rounding, where a frame of a file lies exactly at the limit

_running: set[Recorder] = set()
_writing = Turns(patience_s=FLUSH_S)


def record(
    device: Source,
    path: FilePath,
    *,
    seconds: float | None = None,
    frames: int | None = None,
    start: int | None = None,
    start_s: float | None = None,
    split_s: float | None = None,
    keep_bytes: int | None = None,
    clouds: bool = False,
    overwrite: bool = False,
    wait_s: float = 5.0,
    progress: Progress | None = None,
) -> RecordingStatus:
    """Write a recording, and return at a limit or at the end of the source.

    :param device: An open device, an address, a path, a frame, or frames. Frames bring no registers.
    :param path: The .mcap file to write, or with `split_s` or `keep_bytes` a folder, which opens as one recording.
    :param seconds: How long to record, counted from the first frame.
    :param frames: How many frames to record.
    :param start: The index of a file's first frame to record, from 0. Without it, a file goes on from its position.
    :param start_s: The same as a time, in seconds from the file's beginning.
    :param split_s: Record in parts of this length. A recording of this device that is in the folder goes on.
    :param keep_bytes: Delete the oldest parts that this call wrote, once they are larger than this together.
        Without `split_s`, a part lasts ten minutes.
    :param clouds: Add point clouds for ROS tools.
    :param overwrite: Replace an existing file.
    :param wait_s: How long to wait for a live device's first frame.
    :param progress: Watches the recording. Cancelling it ends the recording sooner, and keeps it.
    :return: How much the recording holds.
    :raises UsageError: If the source, the name, a limit or the start is wrong.
    :raises FileError: If the file exists already, or cannot be written.
    :raises DeviceError: If the device cannot be reached, or sends no frame.
    """
    if not isinstance(device, Device | str | os.PathLike):
        check_count(frames)
        check_seconds(seconds)
        if start is not None or start_s is not None:
            raise UsageError("Only a file can start later. Give only the frames that you want to record.")
        if split_s is not None or keep_bytes is not None:
            raise UsageError(
                "Only a device or a file can be recorded in parts. Give that in place of its frames."
            )
        return record_frames(
            given_frames(device),
            Path(path).expanduser(),
            device=streaming_device(device),
            seconds=seconds,
            count=frames,
            clouds=clouds,
            overwrite=overwrite,
            progress=progress or Progress(),
        )
    with opened_with_lens(device, progress) as opened:
        recorder = Recorder(
            opened,
            path,
            seconds=seconds,
            frames=frames,
            start=start,
            start_s=start_s,
            split_s=split_s,
            keep_bytes=keep_bytes,
            clouds=clouds,
            overwrite=overwrite,
            wait_s=wait_s,
        )
        with recorder, suppress(Cancelled):
            recorder.wait(progress)
    return recorder.status


class Recorder:
    """Records a device in the background, until `finish`, the end of its `with` block, or the device's closing.

    The file is made when the first frame comes. A block that ends sooner waits for that frame.

    :param device: An open device, which stays open, or an address or a path, which is closed with the recording.
        A path is recorded when the block ends, or by `wait`.
    :param path: The .mcap file to write, or with `split_s` or `keep_bytes` a folder, which opens as one recording.
    :param seconds: How long to record, counted from the first frame.
    :param frames: How many frames to record.
    :param start: The index of a file's first frame to record, from 0. Without it, a file goes on from its position.
    :param start_s: The same as a time, in seconds from the file's beginning.
    :param split_s: Record in parts of this length. A recording of this device that is in the folder goes on.
    :param keep_bytes: Delete the oldest parts that this call wrote, once they are larger than this together.
        Without `split_s`, a part lasts ten minutes.
    :param clouds: Add point clouds for ROS tools.
    :param overwrite: Replace an existing file.
    :param wait_s: How long `wait`, and the end of the block, wait for the first frame.
    :raises UsageError: If the source, the name, a limit or the start is wrong.
    :raises FileError: If the file exists already, or cannot be written.
    :raises DeviceError: If the device cannot be reached, or sends no frame.
    """

    def __init__(
        self,
        device: DeviceSource,
        path: FilePath,
        *,
        seconds: float | None = None,
        frames: int | None = None,
        start: int | None = None,
        start_s: float | None = None,
        split_s: float | None = None,
        keep_bytes: int | None = None,
        clouds: bool = False,
        overwrite: bool = False,
        wait_s: float = 5.0,
    ) -> None:
        check_count(frames)
        check_seconds(seconds)
        check_seconds(wait_s)
        self.path = Path(path).expanduser()
        self.status = RecordingStatus(free_bytes=free_bytes(self.path))
        """How much the recording holds so far."""
        self.failure: StudioError | None = None
        """Why it ended by itself."""
        self._clouds, self._wait_s = clouds, wait_s
        self._seconds, self._frames_left = seconds or math.inf, frames or math.inf
        self._waiting: deque[Item] = deque()
        self._times_s: deque[float] = deque()
        """For each waiting frame, its time since the first."""
        self._changed = threading.Condition()
        self._ending = self._in_gap = self._logged = False
        self._backlog_bytes = self._unmarked = self._dropped = self._gaps = 0
        self._began_s = math.inf
        self._first: Frame | None = None
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        with ExitStack() as opened:
            self.device = opened.enter_context(opened_with_lens(device))
            """The open device."""
            self._owns_device = self.device is not device
            self._output = FileOutput(self.device, self.path, overwrite=overwrite)
            if split_s is not None or keep_bytes is not None:
                self._output = PartsOutput(self.device, self.path, split_s, keep_bytes)
            self._output.check()
            seek_start(self.device, start, start_s)
            self._opened = ExitStack()
            self._start()
            self._opened.push(opened.pop_all())

    def _start(self) -> None:
        device = self.device
        with device.running(), ExitStack() as claim:
            try:
                claim.enter_context(self._output.claimed())
            except OSError as error:
                raise file_error("write", self.path, error) from error
            self._journal = DeviceJournal(device, self._queue)
            self._journal.follow(self._take, after_registers=True)
            self._release = device.closing.connect(self._finish_with_device)
            _running.add(self)
            self._claim = claim.pop_all()
            self._thread.start()

    def wait(self, progress: Progress | None = None) -> None:
        """Return at a limit or a failure. A file is played to its end. However it returns, the recording ends.

        :param progress: Watches and cancels the wait.
        :raises DeviceError: If no frame comes within `wait_s`.
        :raises Cancelled: If it was cancelled. The frames so far are kept.
        """
        device, playback = self.device, self.device.playback
        try:
            with device.running(progress) as watched:
                played = iter(()) if playback is None else device.frames(progress=watched)
                next(played, None)
                self._await_first(watched)
                self._warn_of_first()
                while not (self._ending or self._overdue()):
                    if playback is None:
                        watched.report(None, f"{self.status.describe()}; {self.status.describe_space()}.")
                        watched.sleep(_POLL_S)
                    elif next(played, None) is None:
                        break
                    else:
                        watched.report(playback.position / len(playback), self.status.describe())
        finally:
            self._end()

    def finish(self) -> RecordingStatus:
        """Write what waits, and close the file, and also a device that the recorder opened. It may be repeated.

        :return: How much the recording holds.
        :raises FileError: If no frame came, or the file could not be written.
        """
        self._end()
        self._thread.join()
        self._release()
        self._opened.close()
        if self.failure is not None:
            raise self.failure
        return self.status

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if kind is None:
                if self._owns_device and not self.device.live and not self._ending:
                    self.wait()  # nobody else plays the file
                self._await_first(Progress())  # a block may be shorter than the time between two frames
                self.finish()
        finally:
            with suppress(StudioError):  # an earlier error is the telling one
                self.finish()

    def __repr__(self) -> str:
        return f"<Recorder to {self.path}: {self.status.describe()}>"

    def _await_first(self, progress: Progress) -> None:
        device, deadline_s = self.device, time.monotonic() + self._wait_s
        while device.live and self._first is None and not self._ending:
            if time.monotonic() > deadline_s:
                raise DeviceError(f"No frame from {device.address} in {self._wait_s:g} s.", device.silence())
            progress.sleep(_POLL_S)

    def _warn_of_first(self) -> None:
        if (first := self._first) is not None:
            lines = [geometry_caveat(first)]
            if has_depth(first) and lens_question(first):
                lines.append("The recording keeps all data, but has no depth image for other programs.")
            if self.device.live and (why := emptiness(first)):
                lines.append(f"Warning: The first frame holds no valid measurement: {why}.")
            if text := Message(*lines):
                self.device.notices.post("recording", text, Level.WARNING)

    def _finish_with_device(self, _: None) -> None:
        try:
            self.finish()
        except StudioError as error:
            self.device.notices.post("recording", str(error), Level.ERROR)

    def _end(self) -> None:
        self._journal.close()
        with self._changed:
            self._ending = True
            self._changed.notify_all()

    def _now_s(self) -> float:
        playback = self.device.playback
        return time.monotonic() if playback is None else playback.position_s

    def _overdue(self) -> bool:
        return self._now_s() - self._began_s >= self._seconds - _SLACK_S

    def _take(self, frame: Frame) -> None:
        """It waits for the disk only when the frames come from a file."""
        if self._frames_left and not self._overdue():
            self._journal.put(frame)
            self._frames_left -= 1
        if not self._frames_left or self._overdue():
            self._end()

    def _queue(self, item: Item) -> None:
        with self._changed:
            if not self._ending and (not isinstance(item, Frame) or self._admit(item)):
                self._waiting.append(item)

    def _admit(self, frame: Frame) -> bool:
        if self._first is None:
            self._began_s, self._first = self._now_s(), frame
        if self._backlog_bytes >= BACKLOG_BYTES // 8:
            self._changed.notify_all()
            while not self.device.live and self._backlog_bytes >= BACKLOG_BYTES // 4 and not self._ending:
                self._changed.wait()
        if self._backlog_bytes >= BACKLOG_BYTES:
            self._unmarked += 1
            self._dropped += 1
            return False
        self._mark_dropped()
        self._backlog_bytes += _memory_bytes(frame)
        self._times_s.append(self._now_s() - self._began_s)
        return True

    def _mark_dropped(self) -> None:
        if self._unmarked:
            self._waiting.append(
                TimelineMark(MarkKind.LOSS, f"Frames dropped because the disk was too slow: {self._unmarked}")
            )
            self._unmarked = 0

    def _run(self) -> None:
        try:
            while self._write_batch():
                pass
            if not self._output.begun:
                raise FileError(f"No frame arrived, so {self.path} was not made.", self.device.silence())
            self._output.finish()
            self._update_status()
        except OSError as error:
            frames = self.status.frames
            kept = f" It holds at least {frames_text(frames)}, and opens." if frames else ""
            if frames and isinstance(self._output, PartsOutput):  # some of those frames may have been deleted
                kept = " The folder opens."
            self.failure = FileError(file_error("write", self.path, error), f"The recording has ended.{kept}")
        except Exception as error:
            self.failure = as_user_error(error)
        finally:
            self._end()
            self._waiting.clear()
            _running.discard(self)
            self._output.close()
            self._claim.close()

    def _write_batch(self) -> bool:
        """Returns whether more may follow."""
        with self._changed:
            self._changed.wait_for(lambda: self._ending or self._backlog_bytes >= BACKLOG_BYTES // 8, FLUSH_S)
            ending = self._ending
            if ending:
                self._mark_dropped()
            count, first = len(self._waiting), self._first
        if first is not None and not self._output.begun:
            self._output.begin(first)
        if self._output.begun:
            for _ in range(count):
                with _writing.take():
                    self._write(self._waiting.popleft())
            with _writing.take():
                self._output.writer.flush()
            self._output.settle()
            self._update_status()
        return not ending

    def _write(self, item: Item) -> None:
        at_s = self._times_s.popleft() if isinstance(item, Frame) else 0
        try:
            self._output.add(item, cloud=self._wants_cloud(self._output.frames), at_s=at_s)
        except Exception as error:  # one odd frame must not end the recording
            if isinstance(error, OSError | StudioError) or not isinstance(item, Frame):
                raise
            if not self._logged:
                logging.getLogger("tofstudio").exception("A frame could not be recorded")
            self._logged = True
            with self._changed:
                self._dropped += 1
            self._write(TimelineMark(MarkKind.LOSS, "A frame could not be recorded"))
        else:
            if isinstance(item, Frame):
                self._in_gap = False
            elif isinstance(item, TimelineMark) and item.is_gap and not self._in_gap:
                self._gaps, self._in_gap = self._gaps + 1, True
        if isinstance(item, Frame):
            with self._changed:
                self._backlog_bytes -= _memory_bytes(item)
                self._changed.notify_all()

    def _wants_cloud(self, index: int) -> bool:
        """A cloud costs several times its frame and only repeats it, so it gives way first."""
        if self.device.live and self._backlog_bytes >= BACKLOG_BYTES // 4:
            return False
        sharing = len(_running)
        return self._clouds and (sharing <= _MOST_RECORDERS_WITH_ALL_CLOUDS or index % sharing == 0)

    def _update_status(self) -> None:
        output, worst = self._output, self._output.writer.fit
        seconds = time.monotonic() - self._began_s if self.device.live else output.seconds
        written = (output.frames, output.size)
        fit = worst.describe() if worst else ""
        poor = worst is not None and worst.poor
        self.status = RecordingStatus(
            *written, seconds, free_bytes(self.path), self._gaps, self._dropped, fit, poor
        )


def _memory_bytes(frame: Frame) -> int:
    return size_of(frame) + _FRAME_OVERHEAD_BYTES
