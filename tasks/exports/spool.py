"""A live export's frames, taken into a recording first, so that a slow format or a failure loses none."""

from __future__ import annotations

import os
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from itertools import count, islice
from pathlib import Path

from ...devices.device import Device
from ...devices.files.players import to_metadata
from ...devices.kit.events import Level
from ...frames.advice import Message
from ...frames.errors import Cancelled, DeviceError, StudioError
from ...frames.files import file_error
from ...frames.formats.mcap.reader import RecordingReader
from ...frames.formats.mcap.writer import RecordingWriter
from ...frames.frame import Frame, frames_text
from ...frames.lens import Lens
from ...frames.progress import Progress
from ...frames.scratch import scratch_folder
from ..feed import AcrossGaps


class Spool:
    """A recording in a scratch folder, which lies beside the export because the system's may be in memory."""

    def __init__(self, device: Device, folder: Path, target: Path) -> None:
        self.frames = 0
        self.ended_by: StudioError | KeyboardInterrupt | None = None
        """Why it has fewer frames than were wanted."""
        self.restarted = False
        """Whether the device restarted between its frames."""
        self.lost = 0
        """How many of the device's frames are missing between its own."""
        self._device, self._target, self._file = device, target, folder / "frames.mcap"
        self._writer: RecordingWriter | None = None
        self._lenses: dict[Lens, Lens] = {}

    def take(
        self, frames: Iterable[Frame], wanted: int, admit: Callable[[Frame], None], progress: Progress
    ) -> None:
        """Take the next frames, until there are enough or something ends it. `admit` may do so by raising."""
        restarts, lost_before = self._restarts(), self._device.stats.lost
        # Ctrl+C interrupts only this thread, so it never leaves half a frame in the file.
        with ThreadPoolExecutor(1, "spool") as disk:
            try:
                for frame in islice(AcrossGaps(frames), wanted):
                    admit(frame)
                    disk.submit(self._add, frame).result()
                    progress.report(self.frames / wanted, f"Taking frame {self.frames} of {wanted}")
                if self.frames < wanted:
                    raise DeviceError(f"{self._device.address} was closed.")
                self.restarted = restarts is not None and self._restarts() not in (restarts, None)
            except (StudioError, KeyboardInterrupt) as error:
                self.ended_by = error
            finally:
                disk.submit(self._finish).result()
        self.lost = self._device.stats.lost - lost_before

    def shortfall(self, wanted: int, run_in: int) -> str:
        """Why it has fewer than `wanted` frames after the `run_in`, or "". With none, the cause is raised."""
        kept = self.frames - run_in
        if self.ended_by is not None and kept <= 0:
            raise self.ended_by
        if kept == wanted:
            return ""
        why = str(self.ended_by or "")
        if isinstance(self.ended_by, Cancelled | KeyboardInterrupt):
            why = "It was stopped."
        return Message(f"The export ended early, and keeps {kept} of {frames_text(wanted)}.", why)

    def gap_warnings(self) -> list[str]:
        warnings = []
        if self.restarted:
            warnings.append(
                f"{self._device.address} restarted or lost its link meanwhile. The frames have a gap there, "
                "and the later ones may have other settings."
            )
        if self.lost:
            warnings.append(
                f"The export lost {frames_text(self.lost)} on the way. Check the link, and the disk's speed."
            )
        return warnings

    def read(self) -> Generator[Frame, None, None]:
        with closing(RecordingReader(self._file)) as reader:
            for index in range(reader.count):
                frame = reader.frame_at(index)
                # A recording keeps the rays of a lens, but not the formula that an export states.
                yield replace(frame, lens=frame.lens and self._lenses.get(frame.lens, frame.lens))

    def keep(self) -> Path:
        """Give the recording a free name beside the export. Raises OSError."""
        names = (self._target.with_name(f"{self._target.stem}-taken-{number}.mcap") for number in count(1))
        path = next(name for name in names if not os.path.lexists(name))
        return self._file.rename(path)

    def _restarts(self) -> int | None:
        with suppress(StudioError):  # frames are worth having from a device that does not answer
            return self._device.restarts()
        return None

    def _add(self, frame: Frame) -> None:
        try:
            if self._writer is None:
                facts = to_metadata(self._device.info, self._device.registers)
                stream = self._file.open("xb")
                self._writer = RecordingWriter(stream, self._file.parent, facts, frame.host_time_ns)
            self._writer.add(frame, cloud=False)
        except OSError as error:
            self._writer, broken = None, self._writer
            if broken is not None:
                broken.abandon()
            raise file_error("write", self._target, error) from error
        if frame.lens is not None:
            self._lenses.setdefault(frame.lens, frame.lens)
        self.frames += 1

    def _finish(self) -> None:
        if self._writer is not None:
            try:
                self._writer.finish()
                return
            except OSError as error:
                self.ended_by = file_error("write", self._target, error)
                self._writer.abandon()
        self.frames = 0  # a recording that was cut off opens, but lacks the last frames that were added
        with suppress(StudioError), closing(RecordingReader(self._file)) as reader:
            self.frames = reader.count


@contextmanager
def spooled(
    device: Device,
    frames: Iterable[Frame],
    target: Path,
    wanted: int,
    admit: Callable[[Frame], None],
    progress: Progress,
) -> Iterator[Spool]:
    """The next frames of a live device. They cannot be had again, so the recording stays if the block fails."""
    with ExitStack() as stack:
        try:
            spool = Spool(device, stack.enter_context(scratch_folder(target.parent)), target)
        except OSError as error:
            raise file_error("write", target, error) from error
        try:
            spool.take(frames, wanted, admit, progress)
            yield spool
        except BaseException:
            if spool.frames:
                with suppress(OSError):
                    text = f"The export was not written. Its frames are in the recording {spool.keep()}."
                    device.notices.post("export", text, Level.WARNING)
            raise
