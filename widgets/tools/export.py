"""Exporting the frame on display, a range of a recording, or the next frames of a live device."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QBoxLayout, QCheckBox, QComboBox, QDialogButtonBox, QRadioButton, QSpinBox

from ...devices.kit.events import Level
from ...devices.kit.family import split_file_address
from ...frames.advice import Message
from ...frames.channels import DEPTH_KINDS
from ...frames.checks.setup import Setup
from ...frames.errors import StudioError
from ...frames.filters import FilterChain
from ...frames.formats.export.clouds import has_matching_colour
from ...frames.formats.export.formats import CLIPS, FORMATS, MOST_FILES, formats_for, replaced_by
from ...frames.formats.export.writers import channels_of, main_channel
from ...frames.progress import Progress
from ...tasks.exports.known_scale import scale_doubt
from ...tasks.exports.result import ExportResult
from ...tasks.exports.run import export
from ...tasks.fleet.names import file_stem
from ...tasks.pose import pose_of
from ...tasks.snippets import python_for
from ..parts.dialogs import Dialog, ask, choose_file
from ..parts.fields import drop_down
from ..parts.jobs import run_job
from ..parts.labels import form_layout, label, python_button
from ..parts.layouts import across, down
from ..parts.settings import remember, remembered
from ..session.checks import checks_of
from ..workspace import Workspace

ORDER = 31

_CLIP_HELP = (
    "The views with their colour scales, the checks, the events and the time of day, as an animation that any "
    "browser plays. It holds colours and no measurements. A WebP is smaller than a GIF."
)


def install(workspace: Workspace) -> None:
    action = workspace.add_action(
        "File",
        "Export…",
        lambda: ExportDialog(workspace).open(),
        icon_name="export",
        shortcut="Ctrl+E",
        tip="Export frames as point clouds, images, arrays or tables",
        toolbar=True,
    )

    def first_frame() -> None:
        workspace.session.frame_ready.disconnect(first_frame)
        action.setEnabled(True)

    workspace.session.frame_ready.connect(first_frame)
    action.setEnabled(workspace.session.frame is not None)


class ExportDialog(Dialog):
    """Chooses what to export. It offers only the formats that can hold the frame on display."""

    def __init__(self, workspace: Workspace, span: tuple[int, int] | None = None) -> None:
        """`span` holds the indices of the first and the last frame of a range to start with."""
        super().__init__(workspace, "Export", QDialogButtonBox.StandardButton.Cancel)
        self.setMinimumWidth(480)
        self._workspace = workspace
        session = workspace.session
        assert session.frame is not None and session.raw_frame is not None
        self._shown, self._raw = session.frame, session.raw_frame  # as they were when the user asked
        self._position = None if (playback := session.device.playback) is None else playback.position
        self._filters = chain.settings if isinstance(chain := session.make_filter(), FilterChain) else None
        self.format = QComboBox()
        for suffix in formats_for(self._shown):
            self.format.addItem(f"{FORMATS[suffix].label} ({suffix})", suffix)
        if playback is not None:
            for suffix, name in CLIPS.items():
                self.format.addItem(f"{name} ({suffix})", suffix)
        self.time_lapse = QSpinBox(minimum=1, maximum=100_000, suffix=" × the recorded speed")
        self.format.setCurrentIndex(max(self.format.findData(remembered("export/format", "")), 0))
        # z is offered even without a lens, so that the export asks for one and holds no other depth unasked.
        usual = main_channel(self._shown)
        self.channel = drop_down(items=list(dict.fromkeys([*channels_of(self._shown), usual])))
        self.channel.setCurrentText(usual)
        self._add_cloud_choices()
        self.single = QRadioButton("The frame on display")
        self.single.setChecked(True)
        self.filtered = QCheckBox("Apply the filters, as in the views")
        self._help = label(role="muted", wrap=True)
        self._help.setMinimumHeight(8 * self.fontMetrics().lineSpacing())
        self._help.setAlignment(Qt.AlignmentFlag.AlignTop)
        self._form = form_layout()
        self._form.addRow("Frames", self.single)
        self._form.addRow("", self._range_row())
        self._form.addRow("Format", self.format)
        self._form.addRow("Channel", self.channel)
        self._form.addRow("Colours", self.colours)
        self._form.addRow("Mesh", self.mesh)
        self._form.addRow("Axes", self.posed)
        self._form.addRow("Time lapse", self.time_lapse)
        self._form.addRow("Filters", self.filtered)
        self._form.addRow("", self._help)
        self.filtered.setChecked(True)
        self._form.setRowVisible(self.filtered, self._filters is not None)
        self.buttons.addButton("Export…", QDialogButtonBox.ButtonRole.AcceptRole)
        self.buttons.addButton(python_button(self._script), QDialogButtonBox.ButtonRole.ResetRole)
        self.buttons.accepted.connect(self._choose_file)
        down(self._form, None, self.buttons, on=self)
        for before, after in pairwise((self.single, self.several, self.first, self.last, self.format)):
            self.setTabOrder(before, after)
        self.format.currentIndexChanged.connect(self._explain)
        self.several.toggled.connect(self._explain)
        self.channel.currentIndexChanged.connect(self._explain)
        self.posed.toggled.connect(self._explain)
        if span is not None:
            self.several.setChecked(True)
            self.first.setValue(span[0] + 1)
            self.last.setValue(span[1] + 1)
        self._explain()

    def _add_cloud_choices(self) -> None:
        self.colours = QComboBox()
        self.colours.addItem(
            "The camera's colour image" if has_matching_colour(self._shown) else "None", None
        )
        for name in channels_of(self._shown):
            if name not in ("colour", "valid"):
                self.colours.addItem(f"By {name}", name)
        self.mesh = QCheckBox("Join neighbouring points by triangles")
        self.posed = QCheckBox("Apply the camera's pose")
        self._has_pose = False
        with suppress(StudioError):  # the pose's own tool names the cause
            self._has_pose = pose_of(self._workspace.session.device) is not None
        if not self._has_pose:
            self.posed.setText("Apply the camera's pose (it has none yet)")

    def _range_row(self) -> QBoxLayout:
        playback = self._workspace.session.device.playback
        self.first, self.last = QSpinBox(self), QSpinBox(self)
        for box, name in ((self.first, "First frame"), (self.last, "Last frame")):
            box.setMinimum(1)
            box.setKeyboardTracking(False)
            box.setAccessibleName(name)
        if playback is not None:
            self.several = QRadioButton("From")
            self.first.setMaximum(len(playback))
            self.last.setMaximum(len(playback))
            self.last.setValue(len(playback))
            self.first.valueChanged.connect(lambda value: self.last.setValue(max(self.last.value(), value)))
            self.last.valueChanged.connect(lambda value: self.first.setValue(min(self.first.value(), value)))
            return across(self.several, self.first, label("to"), self.last, None, spacing=8)
        self.several = QRadioButton("The next")
        self.first.hide()
        self.last.setMaximum(MOST_FILES)
        self.last.setValue(40)
        self.last.setAccessibleName("Number of frames")
        return across(self.several, self.last, label("frames"), None, spacing=8)

    def _explain(self) -> None:
        is_clip = self.format.currentData() in CLIPS
        self._form.setRowVisible(self.time_lapse, is_clip)
        self.single.setEnabled(not is_clip)
        if is_clip:
            self.several.setChecked(True)
            for widget in (self.channel, self.colours, self.mesh, self.posed):
                widget.setEnabled(False)
            self._help.setText(_CLIP_HELP)
        else:
            self._explain_data()
        self.first.setEnabled(self.several.isChecked())
        self.last.setEnabled(self.several.isChecked())

    def _explain_data(self) -> None:
        kind, several = FORMATS[self.format.currentData()], self.several.isChecked()
        meshable = self.format.currentData() == ".ply" and len(self._shown.shape) == 2
        rows = {self.channel: kind.one_channel, self.colours: kind.is_cloud, self.mesh: meshable}
        for widget, usable in (rows | {self.posed: kind.is_cloud and self._has_pose}).items():
            widget.setEnabled(usable)
        lines = [kind.help]
        if several and kind.file_per_frame:
            lines[0] += " Each frame gets a numbered file."
        if several and self._position is None:
            lines.append("If you cancel while the frames come, those so far are exported.")
        if kind.one_channel and self.channel.currentText() in DEPTH_KINDS:
            lines += [
                f"{name} is {use}." for name, use in DEPTH_KINDS.items() if self.channel.findText(name) >= 0
            ]
        elif kind.is_cloud and self._options()["posed"]:
            lines.append("They are in the room's axes: x right, y forward, z up from the floor.")
        elif kind.is_cloud:
            lines.append("They are in optical axes: x right, y down, z forward.")
        self._help.setText("\n".join(lines))

    def _options(self) -> dict[str, Any]:
        """The choices, as arguments of `export`."""
        first, several = self.first.value() - 1, self.several.isChecked()
        lapse = self.time_lapse.value()
        return {
            "frames": self.last.value() - first if several else 1,
            "start": first if several and self._position is not None else self._position,
            "channel": self.channel.currentText() if self.channel.isEnabled() else None,
            "filters": self._filters if self.filtered.isChecked() else None,
            "colour_by": self.colours.currentData() if self.colours.isEnabled() else None,
            "mesh": (self.mesh.isEnabled() and self.mesh.isChecked()) or None,
            "posed": (self.posed.isEnabled() and self.posed.isChecked()) or None,
            "time_lapse": lapse if lapse > 1 and self.format.currentData() in CLIPS else None,
        }

    def _name(self) -> str:
        device = self._workspace.session.device
        source = file_stem(device) if device.live else split_file_address(device.address)[0].stem
        which = "frames" if self.several.isChecked() else str(self._shown.counter)
        stem = "-".join(filter(None, (source, self._options()["channel"], which)))
        return f"{stem}{self.format.currentData()}"

    def _script(self) -> str:
        return python_for(self._workspace.session.device.address, export, self._name(), **self._options())

    def _choose_file(self) -> None:
        workspace, suffix = self._workspace, self.format.currentData()
        options = {key: value for key, value in self._options().items() if value is not None}
        name = self._name()
        lacks_scale = scale_doubt(self._raw) and options.get("channel") != "raw"
        if suffix in CLIPS and (checks := checks_of(workspace.session).checks):
            options["setup"] = Setup(checks)
        if self.several.isChecked() or lacks_scale:  # the export then takes a further frame in its place
            task = partial(export, workspace.session.device, **options)
        else:
            shown = self._shown if self.filtered.isChecked() else self._raw
            ready: dict[str, Any] = {"start": None, "filters": None, "device": workspace.session.device}
            task = partial(export, shown, **options | ready)
        remember("export/format", suffix)
        self.accept()
        start = partial(_start, workspace, task, options["frames"])
        kind = CLIPS.get(suffix) or FORMATS[suffix].label
        choose_file(workspace, "Export", f"{kind} (*{suffix})", start, save_as=name)


def _start(workspace: Workspace, task: Callable[..., ExportResult], count: int, path: Path) -> None:
    """The file dialog has asked about `path` itself, but not about the numbered files of a series."""

    def existing(_: Progress) -> list[Path]:
        return sorted(replaced_by(path, count) - {path})

    def confirm(found: list[Path]) -> None:
        if found:
            text = f"{len(found)} of the numbered files from {found[0].name} on already exist."
            ask(workspace, "Replace files?", f"{text} The new export replaces them all.", "Replace", run)
        else:
            run()

    def run() -> None:
        run_job(
            workspace, f"Exporting {path.name}", lambda each: task(path, overwrite=True, progress=each), done
        )

    def done(result: ExportResult) -> None:
        level = Level.WARNING if result.warnings else Level.INFO
        text = result.describe()
        if result.warnings:
            text = Message(f"{text}.", *result.warnings)
        workspace.session.notify("export", text, level, brief=not result.warnings)

    run_job(workspace, "Export", existing, confirm)
