"""The live figures of depth quality, and the map of each pixel's noise."""

from __future__ import annotations

import json
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtGui import QAction, QHideEvent, QShowEvent
from PySide6.QtWidgets import QApplication, QBoxLayout, QFormLayout, QSizePolicy, QWidget

from ....devices.device import Device
from ....devices.kit.playback import Playback
from ....devices.registers.access import Change
from ....frames.advice import worded
from ....frames.errors import DeviceError, FileError, StudioError, UsageError
from ....frames.filters import FilterChain, Filters
from ....frames.frame import Frame, frames_text
from ....frames.lens import Lens
from ....frames.measure.findings import Findings
from ....frames.measure.quality import FIGURES, Quality, Target
from ....frames.measure.sums import has_points
from ....frames.measure.target_plane import TargetPlane
from ....frames.progress import Progress
from ....tasks.origin import camera_filters, origin_of
from ....tasks.quality import LiveQuality, frames_around, measure_quality
from ....tasks.snippets import python_for
from ...parts.dialogs import choose_file
from ...parts.fields import FigureList
from ...parts.jobs import in_background, make_timer, run_job
from ...parts.labels import (
    action,
    button,
    form_layout,
    label,
    python_button,
    set_role,
    set_tip,
    tool_button,
)
from ...parts.layouts import across, down
from ...session.session import Session
from ...views.image import ImageView
from ...workspace import Workspace
from .aim import AimGuide
from .notes import show_notes
from .page import OpenStudy
from .target import TargetRows

# A slow computer leaves frames out rather than falling behind.
_BACKLOG_FRAMES = 32
_IDLE_S = 0.05


def filter_settings(session: Session) -> Filters:
    chain = session.make_filter()
    return chain.settings if isinstance(chain, FilterChain) else Filters()


def quality_here(device: Device, options: dict[str, Any], progress: Progress) -> Findings:
    """Depth quality from a camera's next frames, or from those around a recording's position."""
    if device.playback is None:
        return measure_quality(device, **options, progress=progress).findings()
    quality = measure_quality(frames_around(device.playback, options["frames"]), **options, progress=progress)
    return quality.with_camera_filters(camera_filters(device)).findings(origin_of(device))


def geometry_in_use(session: Session) -> tuple[Lens | None, bool]:
    """The lens, and whether it gives points. Choosing a unit or an approximation changes only the latter."""
    frame = session.raw_frame
    return (frame.lens, has_points(frame)) if frame else (None, False)


class LiveMeasurement:
    """Measures every frame on a thread of its own until `stop`. The GUI thread looks at `latest` when it likes."""

    def __init__(self, session: Session, target: Target, block_frames: int) -> None:
        self.latest: Quality | StudioError | None = None
        self.plane: TargetPlane | None = None
        self._device, self._wants = session.device, session.sources.wants
        self._camera_filters: tuple[str, ...] | None = None
        self.conditions = (target, block_frames, filter_settings(session), geometry_in_use(session))
        self._written = False
        # A camera in manual mode sends nothing, so begin with the frame on display.
        self._waiting = deque([session.raw_frame] if session.raw_frame else [], _BACKLOG_FRAMES)
        self._disconnect = (
            session.subscribe(self._waiting.append),
            session.device.registers.changed.connect(self._notice_write),
        )
        self._progress = in_background(session, self._run, None, self._fail)

    def stop(self) -> None:
        self._progress.cancel()
        for disconnect in self._disconnect:
            disconnect()

    def _notice_write(self, change: Change) -> None:
        if change.before not in (None, change.after):
            self._written = True

    def _fail(self, error: StudioError) -> None:
        self.latest = error

    def _run(self, progress: Progress) -> None:
        target, block_frames, settings, _ = self.conditions
        live, chain = LiveQuality(target, block_frames), FilterChain(settings)
        playback, rested_at = self._device.playback, None
        self._read_camera_filters()
        while True:
            progress.sleep(0 if self._waiting else _IDLE_S)
            if self._written:  # frames from before and after a new setting would differ like noise
                self._written, live, chain = False, LiveQuality(target, block_frames), FilterChain(settings)
                self._read_camera_filters()
                self._waiting.clear()
            if playback is not None and not playback.playing:
                self._waiting.clear()
                if rested_at != playback.position:  # a file at rest sends nothing, so its frames are read
                    rested_at = playback.position
                    self._measure_at_rest(playback, progress)
                    live, chain = LiveQuality(target, block_frames), FilterChain(settings)
            elif self._waiting:
                rested_at = None
                self._measure(live, chain, self._waiting.popleft())

    def _measure_at_rest(self, playback: Playback, progress: Progress) -> None:
        target, block_frames, settings, _ = self.conditions
        live, chain, position = LiveQuality(target, block_frames), FilterChain(settings), playback.position
        try:
            for frame in filter(self._wants, frames_around(playback, block_frames)):
                progress.check()
                if playback.position != position:
                    return
                self._measure(live, chain, frame)
        except FileError as error:
            self.latest = error

    def _read_camera_filters(self) -> None:
        try:
            self._camera_filters = camera_filters(self._device)
        except DeviceError:
            self._camera_filters = None

    def _measure(self, live: LiveQuality, chain: FilterChain, frame: Frame) -> None:
        for filtered in chain.take(frame):
            self._add(live, chain, filtered)

    def _add(self, live: LiveQuality, chain: FilterChain, frame: Frame) -> None:
        try:
            quality = live.add(frame)
        except UsageError as error:
            self.latest, self.plane = error, None
            return
        self.plane = live.plane
        if quality is not None:
            if not self._device.live:  # a recording's registers follow its frames, and nobody writes them
                self._read_camera_filters()
            self.latest = quality.with_camera_filters(self._camera_filters).with_filters(chain.settings)


REFRESH_MS = 250
# Not one of `Reason`, so the view paints it grey and leaves it out of its legend.
_NO_FIGURE = np.uint8(255)


class LivePage(QWidget):
    def __init__(self, workspace: Workspace, held: OpenStudy) -> None:
        super().__init__()
        self._held = held
        self.quality: Quality | None = None
        """The figures on display."""
        self._session = workspace.session
        self._watch: LiveMeasurement | None = None
        form = form_layout()
        self.target = TargetRows(self, workspace, form)
        self.aim = AimGuide(workspace)
        self.figures = FigureList()
        self.notes = label(role="warning", wrap=True)
        self.noise_map = ImageView(self._session, "noise", "plasma")
        self.noise_map.scale.clip_percent = 5  # edges and moving things are far noisier than any surface
        self.noise_map.setMinimumHeight(150)
        self.noise_map.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)
        self._heading = label(role="heading")
        self._copy = action(self, "Copy the figures as JSON", self._copy_figures, icon_name="copy")
        self._save = action(self, "Save the noise map", self._save_map, icon_name="save")
        self._keep = button("Add to the report", self._add_to_study)
        self._lay_out(form)
        self._timer = make_timer(self, REFRESH_MS, self._refresh)
        self._session.closing.connect(self._stop)
        self._show(None)
        for figure in FIGURES.values():
            set_tip(self.figures.values[figure.label], figure.meaning)

    def showEvent(self, event: QShowEvent) -> None:
        if not self._session.closed:
            self._timer.start()
            self._refresh()

    def hideEvent(self, event: QHideEvent) -> None:
        self._stop()

    def _lay_out(self, form: QFormLayout) -> None:
        title = _title_row(self._heading, [self._copy])
        heading = label("Temporal noise of each pixel", "heading")
        map_title = _title_row(heading, [*self.noise_map.title_actions, self._save])
        parts = form, self.aim.label, title, self.figures, self.notes, map_title, self.noise_map
        column = down(*parts, on=self, grow=self.noise_map, margins=(8, 8, 8, 6), spacing=4)
        column.insertLayout(column.indexOf(self.notes), across(self._keep, python_button(self._snippet)))

    def _add_to_study(self) -> None:
        session, held, study = self._session, self._held, self._held.study
        options = {**self.target.choice.options(), "filters": filter_settings(session)}

        def added(_: object) -> None:
            held.changed.emit()
            session.notify("evaluate", "Depth quality is now in the report.", brief=True)

        run_job(
            self,
            "Measure depth quality",
            lambda progress: study.add(quality_here(session.device, options, progress)),
            added,
        )

    def _snippet(self) -> str:
        filters, options = filter_settings(self._session), self.target.choice.options()
        options["filters"] = filters if filters.active else None
        return python_for(self.target.choice.address, measure_quality, **options)

    def _stop(self) -> None:
        self._timer.stop()
        if self._watch is not None:
            self._watch.stop()
        self._watch = None
        self.aim.show_plane(None)

    def _refresh(self) -> None:
        choice, watch = self.target.choice, self._watch
        if watch is None or watch.conditions != (
            choice.target,
            choice.frames,
            filter_settings(self._session),
            geometry_in_use(self._session),
        ):
            if watch is not None:
                watch.stop()
            self._watch = LiveMeasurement(self._session, choice.target, choice.frames)
        elif (latest := watch.latest) is not None:
            self.aim.show_plane(watch.plane)
            if latest is not self.quality:
                self._show(latest)

    def _show(self, found: Quality | StudioError | None) -> None:
        quality = self.quality = found if isinstance(found, Quality) else None
        self.figures.show_rows(
            [(f.label, quality.text(key) if quality else "–") for key, f in FIGURES.items()]
        )
        for key, figure in FIGURES.items():
            doubts = set(quality.doubtful.get(key, ())) - {"filtered"} if quality else set()
            set_role(self.figures.values[figure.label], "warning" if doubts else "")
        if isinstance(found, StudioError):
            self.notes.setText(worded(found, "window"))
            self.notes.show()
        else:
            show_notes(self.notes, quality.notes if quality else ())
        count = f" from {frames_text(quality.frames)}" if quality else ""
        self._heading.setText(f"Figures{count}")
        for each in (self._copy, self._save, self._keep):
            each.setEnabled(quality is not None)
        if quality is not None:
            noise = quality.noise_map_mm
            reason = np.isnan(noise) * _NO_FIGURE
            self.noise_map.footer.set_note("Grey: fewer than two valid samples" if reason.any() else "")
            self.noise_map.offer(Frame({"noise": noise}, reason, 0, 0, 0, units={"noise": "mm"}))

    def _copy_figures(self) -> None:
        if self.quality is not None:
            QApplication.clipboard().setText(json.dumps(self.quality.as_json(), indent=2))

    def _save_map(self) -> None:
        if (quality := self.quality) is None:
            return
        title = "Save the noise map"

        def save(path: Path) -> None:
            run_job(
                self,
                title,
                lambda _: quality.save_noise_map(path, overwrite=True),
                lambda _: self._session.notify("evaluate", f"Saved {path}.", brief=True),
            )

        choose_file(
            self, title, "Noise in millimetres (*.tiff *.tif *.npy *.csv)", save, save_as="noise.tiff"
        )


def _title_row(heading: QWidget, actions: list[QAction]) -> QBoxLayout:
    return across(heading, *map(tool_button, actions), grow=heading, spacing=0)
