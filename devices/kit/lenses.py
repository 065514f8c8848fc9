"""Which lens a device's frames carry: the best of those that it tells of, or that this computer keeps for it."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Protocol

from ...frames import remedies
from ...frames.advice import Message
from ...frames.errors import DeviceError, FileError, StudioError, UsageError
from ...frames.formats.calibration_text import depth_unit_mm
from ...frames.formats.lens_files import read_lens
from ...frames.frame import Frame
from ...frames.geometry import approximated, has_depth, lacks_lens, lens_of
from ...frames.lengths import UNSCALED, in_mm, lacks_unit, unit_text
from ...frames.lens import Lens
from ...frames.lens_learning import RayLearner
from ...frames.progress import Hook, Progress
from .events import Level, Notices
from .lens_store import KEPT_SOURCES, LensStore

BEST_FIRST = ("file", "camera", "learned", "typical", "pinhole")
LEARN_FRAMES = 20
# A try before the first frames takes so many, or as many as come in time. Putting the format back takes the rest of
# a second.
TRY_FRAMES = 8
TRY_S = 0.8
# A learned lens that lacks the rays of more than this share of the pixels gets another try.
_MOST_WITHOUT_RAY = 0.01
# How long learning waits for each frame.
LEARN_SILENCE_S = 10.0
# How long `settle` waits for a camera's table, and for that of one which kept it waiting in vain before.
SETTLE_S = 3.0
SILENT_SETTLE_S = 0.3
# Rays that were measured in this share of the pixels replace any that were learned before.
_GOOD_COVERAGE = 0.9
# After a scene that taught too little, this many frames pass before the next attempt.
_PAUSE_FRAMES = 200
_POLL_S = 0.05
_NOTICE = "lens"
_MISSING_NOTICE = "lens-missing"


class LensSource(Protocol):
    """What a camera adds to `Lenses`."""

    def guess(self) -> None:
        """`offer` what the camera's registers tell of its lens."""

    def read_table(self) -> None:
        """`offer` the camera's own table. A camera that ignores the request makes it take long."""

    def sending_points(self) -> AbstractContextManager[Callable[[], object]]:
        """Meanwhile frames have distance, x, y and z. It gives a function that asks for the next frame."""


class UnaskedSource(LensSource, Protocol):
    """A camera that may have its lens learned before its first frames."""

    def why_not_unasked(self) -> str | None:
        """Why a change of format might disturb someone now, or "". None if there is nothing to try or to tell."""

    def is_left_over(self, frame: Frame) -> bool:
        """Whether the frame is in the format of a try that has ended."""

    def trying(self) -> AbstractContextManager[object]:
        """As `sending_points`, but its frames are for nobody else."""


class Lenses:
    """A driver's lenses, for any thread. Without any, a frame keeps the lens that it came with."""

    def __init__(self, notices: Notices, *, live: bool = True) -> None:
        self.changed = Hook[Lens | None]()
        """Gives `current` whenever that has become another."""
        self.shape: tuple[int, ...] | None = None
        """That of the frames, once it is known."""
        self.trusts_points = True
        """False while the camera computes its points without a calibration, so that they teach nothing."""
        self.approximation_chosen = False
        """Whether the user has accepted an approximate lens for 3D figures and files."""
        self.may_scale = False
        """Whether the address allows a lens file for another image size."""
        self.unasked: UnaskedSource | None = None
        """The camera that `learn_first` tries, unless its address forbids that."""
        self._stand_in: Lens | None = None
        self._step_mm: float | None = None
        """The length of one count, if the user's calibration states it."""
        self._notices = notices
        self._live = live
        self._source: LensSource | None = None
        self._store: LensStore | None = None
        self._lock = threading.RLock()
        self._known: dict[str, Lens] = {}
        self._own: Lens | None = None
        self._current: Lens | None = None
        self._waiting_file: tuple[Path, bool] | None = None
        self._asking: threading.Thread | None = None
        self._guessed = threading.Event()
        self._requested: _LearningRun | None = None
        self._passive: _LearningRun | None = _LearningRun() if live else None
        self._coverage = 0.0
        self._last_depth_format: tuple[object, ...] | None = None
        """What the last depth frame was like, unless it had points. Another like it changes nothing here."""

    @property
    def current(self) -> Lens | None:
        """None for a device without depth, and while neither a frame nor the device has told of a lens."""
        return self._current

    @property
    def can_learn(self) -> bool:
        return self._source is not None

    @property
    def can_keep(self) -> bool:
        """Whether a lens is remembered for the next time, which takes a camera with a serial number."""
        return self._store is not None

    @property
    def can_forget(self) -> bool:
        return any(source in self._known for source in KEPT_SOURCES)

    def attach(self, source: LensSource, store: LensStore | None) -> None:
        """For a camera's driver, as it opens."""
        self._source, self._store = source, store
        for name in KEPT_SOURCES:
            try:
                if stored := store and store.read(name):
                    self.offer(stored[0])
                    if name == "learned":
                        self._coverage = stored[1]
            except FileError as error:
                self._notices.post(_NOTICE, str(error), Level.WARNING)

    def fall_back_on(self, store: LensStore | None) -> None:
        """For a file: frames without a true lens of their own get the one that is kept for their camera."""
        for name in KEPT_SOURCES:
            try:
                if (stored := store and store.read(name)) and not stored[0].approximate:
                    self._stand_in = self._stand_in or stored[0]
            except FileError as error:
                self._notices.post(_NOTICE, str(error), Level.WARNING)

    def offer(self, lens: Lens) -> None:
        """It replaces the lens from the same source, and is used unless a better source has one."""
        with self._lock:
            self._known[lens.source] = lens
            self._choose()

    def withdraw(self, source: str) -> None:
        with self._lock:
            self._known.pop(source, None)
            self._choose()

    def apply(self, frame: Frame) -> Frame:
        """The frame with the best lens. Call it once for each frame that leaves the driver."""
        frame = self._with_best_lens(frame)
        if self._step_mm and has_depth(frame) and lacks_unit(frame) and not frame.meta.get(UNSCALED):
            frame = in_mm(frame, self._step_mm)
        return approximated(frame) if self.approximation_chosen else frame

    def _with_best_lens(self, frame: Frame) -> Frame:
        replaces = bool(self._known) or self._stand_in is not None
        kind = (frame.reason.shape, frame.lens, frame.meta, *frame.channels)
        if kind == self._last_depth_format and kind[0] == self.shape and self._waiting_file is None:
            return replace(frame, lens=self._current) if replaces else frame
        # A camera's further sensors neither get the lens of its first, nor teach it.
        if not has_depth(frame) or ("lens_index" in frame.meta and lacks_lens(frame)):
            return frame
        with self._lock:
            own = None if lacks_lens(frame) else lens_of(frame)
            if frame.shape != self.shape or own != self._own:
                self.shape, self._own = frame.shape, own
                self._choose()
            if self._waiting_file is not None:
                self._load_waiting(*self._waiting_file)
            self._last_depth_format = None if RayLearner.accepts(frame) else kind
            if self._last_depth_format is None:
                self._learn_from(frame)
            return replace(frame, lens=self._current) if replaces or self._known else frame

    def ask(self) -> None:
        """Begin to ask the camera, in the background. Only the first call does."""
        with self._lock:
            if self._asking is None:
                self._begin_asking()

    def ask_again(self) -> None:
        """After a restart, which may have brought another table. A camera that was never asked stays so."""
        with self._lock:
            if self._asking is not None:
                self._begin_asking()

    def settle(self, timeout_s: float = SETTLE_S, *, patient: bool = False) -> None:
        """Wait for the camera's table. Unless `patient`, hardly for a camera that is known to ignore that."""
        self.ask()
        asking, store = self._asking, self._store
        if asking is None:
            return
        if store is not None and store.ignores_table and not patient:
            self._guessed.wait(timeout_s)
            asking.join(min(timeout_s, SILENT_SETTLE_S))
            return
        asking.join(timeout_s)
        if asking.is_alive() and store is not None and timeout_s >= SETTLE_S:
            store.ignores_table = True

    def load(self, path: Path, *, keep: bool = True, scale: bool = False) -> Lens:
        """Use the user's file, and with `keep` also in future if `can_keep`. An error changes nothing."""
        if self.shape is None:
            raise UsageError("No depth image has arrived yet. Load the lens once the picture shows.")
        lens = read_lens(Path(path).expanduser(), self.shape, scale=scale or self.may_scale)
        if keep and self._store is not None:
            self._store.write(lens)
        self._notices.withdraw(_NOTICE)
        self._step_mm = None if self._live else depth_unit_mm(Path(path).expanduser())
        if self._step_mm:
            text = f"{Path(path).name} says that one count is {unit_text(self._step_mm)}."
            self._notices.post(_NOTICE, f"{text} That is used where the depth has no unit.", Level.INFO)
        self.offer(lens)
        return lens

    def load_later(self, path: Path, *, scale: bool = False) -> None:
        """Use the user's file from the next depth frame on, without keeping it. An error becomes a notice."""
        self._waiting_file = path, scale

    def forget(self) -> None:
        """Drop the user's file and the learned rays, also from this computer's disk."""
        with self._lock:
            if self._store is not None:
                self._store.remove()
            for source in KEPT_SOURCES:
                self._known.pop(source, None)
            self._step_mm = None
            self._coverage, self._passive = 0.0, _LearningRun() if self._live else None
            self._notices.withdraw(_NOTICE)
            self._choose()

    def replace_calibration(self, table: Lens | None) -> None:
        """The camera's flash has this table now, so what was kept is stale. None stands for a write that failed."""
        with self._lock:
            tells_table = self._known.pop("camera", None) is not None
            stale = KEPT_SOURCES if table is not None else KEPT_SOURCES[1:]
            for source in stale:
                self._known.pop(source, None)
            self._coverage, self._passive = 0.0, _LearningRun()
            if table is not None:
                table = Lens(table.rays, "camera") if tells_table else Lens(table.rays, "file", "as flashed")
                self._known[table.source] = table
            self._choose()
            if self._store is not None:
                self._store.remove(stale)
                if table is not None and not tells_table:
                    self._store.write(table)

    def learn_first(self, read: Callable[[float], Frame | None]) -> None:
        """Before the first frames: one try to learn a lens that is missing, where harmless. A failure is a notice.

        :param read: The driver's, which no other thread is calling.
        """
        if self.unasked is None or not self._wants_rays():
            return
        try:
            why = self.unasked.why_not_unasked()
            if why == "":
                self._try(self.unasked, read)
        except StudioError as error:
            why = str(error)
        if why and (self._current is None or self._current.approximate):
            text = Message("3D still needs this camera's lens.", why, remedies.LOAD_OR_LEARN_LENS)
            self._notices.post(_MISSING_NOTICE, text)

    def is_left_over(self, frame: Frame) -> bool:
        """Whether the frame belongs to `learn_first`, and so to no reader."""
        return self.unasked is not None and self.unasked.is_left_over(frame)

    def _wants_rays(self) -> bool:
        lens = self._current
        if lens is None or lens.approximate:
            return True
        return lens.source == "learned" and not _is_complete(lens)

    def _try(self, source: UnaskedSource, read: Callable[[float], Frame | None]) -> None:
        deadline_s, rays = time.monotonic() + TRY_S, RayLearner()
        with suppress(FileError):  # it only gives a head start
            rays = (self._store and self._store.read_partial()) or rays
        added = 0
        with source.trying():
            while added < TRY_FRAMES and (left_s := deadline_s - time.monotonic()) > 0:
                frame = read(left_s)
                if frame is not None and not (lacks_lens(frame) or lacks_unit(frame)):
                    added += rays.add(frame)
        if not added:
            raise DeviceError("No frame with points arrived in time to learn it.")
        lens = None
        try:
            lens = rays.lens()
        finally:
            if self._store is not None and (lens is None or not _is_complete(lens)):
                with suppress(FileError):
                    self._store.write_partial(rays)
        if rays.coverage > self._coverage or self._current is None or self._current.approximate:
            self._adopt_in_passing(lens, rays.coverage)

    def check_can_learn(self) -> LensSource:
        if self._source is None:
            raise UsageError("Only a ToF camera that is opened by its own address can learn its lens.")
        return self._source

    def learn(self, progress: Progress | None = None) -> Lens:
        """Learn and keep the rays, while another thread receives frames. The format is always put back."""
        progress, run = progress or Progress(), _LearningRun()
        source = self.check_can_learn()
        with self._lock:
            if self._requested is not None:
                raise UsageError("The lens is being learned already. Wait until that has finished.")
            self._requested = run
        try:
            progress.report(0.0, "Learning the lens")
            with source.sending_points() as next_frame:
                while (count := run.frames) < LEARN_FRAMES:
                    progress.report(count / LEARN_FRAMES, "Learning the lens")
                    run.await_more_than(count, next_frame, progress)
        finally:
            with self._lock:
                self._requested = None
        lens = run.rays.lens()
        self._adopt(lens, run.rays.coverage)
        return lens

    def finish(self) -> None:
        """As the device closes: even a few frames with points teach more than none."""
        with self._lock:
            if self._passive is not None and self._passive.frames > 0 and "learned" not in self._known:
                self._conclude(self._passive)

    def _begin_asking(self) -> None:
        if self._source is not None:
            thread = threading.Thread(target=self._ask, args=(self._source,), name="lens", daemon=True)
            thread.start()
            self._asking = thread

    def _ask(self, source: LensSource) -> None:
        try:
            source.guess()
            self._guessed.set()
            source.read_table()
        except Exception:
            logging.getLogger("tofstudio").exception("Asking for the lens failed")

    def _choose(self) -> None:
        known = [self._known[source] for source in BEST_FIRST if source in self._known]
        own, stand_in = self._own, self._stand_in
        if stand_in is not None and stand_in.shape == self.shape and (own is None or own.approximate):
            own = stand_in
        best = next((lens for lens in known if self.shape in (None, lens.shape)), own)
        if best is not None and not best.approximate:
            self._notices.withdraw(_MISSING_NOTICE)
        if known and best is not known[0] and known[0].source == "file":
            text = "Your lens file is for another image size, and is not used. Load one that fits."
            self._notices.post(_NOTICE, text, Level.WARNING)
        if best != self._current:
            self._current = best
            self.changed.emit(best)

    def _load_waiting(self, path: Path, scale: bool) -> None:
        self._waiting_file = None
        try:
            self.load(path, keep=False, scale=scale)
        except StudioError as error:
            self._notices.post(_NOTICE, Message("The lens file is not used.", error), Level.ERROR)

    def _learn_from(self, frame: Frame) -> None:
        if self._requested is not None:
            self._requested.add(frame)
        elif (run := self._passive) is not None:
            run.add(frame)
            if run.frames == LEARN_FRAMES:
                self._conclude(run)

    def _conclude(self, run: _LearningRun) -> None:
        """What was learned in passing never replaces rays from a much fuller view."""
        self._passive = _LearningRun(skip=_PAUSE_FRAMES)
        coverage = run.rays.coverage
        if not self.trusts_points or (coverage <= self._coverage and coverage < _GOOD_COVERAGE):
            return
        try:
            lens = run.rays.lens()
        except StudioError:  # too few valid pixels
            return
        self._adopt_in_passing(lens, coverage)

    def _adopt_in_passing(self, lens: Lens, coverage: float) -> None:
        try:
            self._adopt(lens, coverage)
        except FileError as error:
            self._notices.post(
                _NOTICE, Message("The learned lens is used, but not kept.", error), Level.WARNING
            )

    def _adopt(self, lens: Lens, coverage: float) -> None:
        with self._lock:
            self._coverage = coverage
            if coverage >= _GOOD_COVERAGE:
                self._passive = None
            self.offer(lens)
            if self._store is not None:
                self._store.write(lens, coverage)


def _is_complete(lens: Lens) -> bool:
    return lens.pixels_without_ray <= _MOST_WITHOUT_RAY * lens.has_ray.size


class _LearningRun:
    """The frames from which one set of rays is learned."""

    def __init__(self, skip: int = 0) -> None:
        self.rays = RayLearner()
        self.frames = -skip
        self._added = threading.Event()

    def add(self, frame: Frame) -> None:
        if self.frames >= 0:
            self.rays.add(frame)
        self.frames += 1
        self._added.set()

    def await_more_than(self, count: int, next_frame: Callable[[], object], progress: Progress) -> None:
        deadline_s = time.monotonic() + LEARN_SILENCE_S
        while self.frames == count:
            if time.monotonic() > deadline_s:
                raise DeviceError(
                    f"No frame with points arrived in {LEARN_SILENCE_S:g} s, so the lens was not learned. "
                    "Check that the camera shows a picture."
                )
            progress.check()
            self._added.clear()
            next_frame()
            if self.frames == count:
                self._added.wait(_POLL_S)
