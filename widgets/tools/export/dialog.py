"""Choosing what to export. It offers only the formats that can hold the frame on display."""

from __future__ import annotations

from itertools import pairwise
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QHBoxLayout,
    QRadioButton,
    QSpinBox,
    QVBoxLayout,
)

from ....devices.kit._playback import FileDriver
from ....frames.formats.export.formats import FORMATS, MOST_FILES, formats_for
from ....frames.formats.export.images import main_channel
from ..._workspace import Workspace
from ...parts.dialogs import choose_file
from ...parts.labels import form_layout, label
from ...parts.settings import remember, remembered
from .work import ExportChoice, start_export


class ExportDialog(QDialog):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.setWindowTitle("Export")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(480)
        self._workspace = workspace
        session = workspace.session
        assert session.frame is not None and session.raw_frame is not None
        self._shown, self._raw = session.frame, session.raw_frame  # as they were when the user asked
        self.format = QComboBox()
        for suffix in formats_for(self._shown):
            self.format.addItem(f"{FORMATS[suffix].label} ({suffix})", suffix)
        self.format.setCurrentIndex(max(self.format.findData(remembered("export/format", "")), 0))
        self.channel = QComboBox()
        self.channel.addItems([*self._shown.channels, "valid"])
        self.channel.setCurrentText(main_channel(self._shown))
        self.single = QRadioButton("The frame on display")
        self.single.setChecked(True)
        self.filtered = QCheckBox("Apply the filters, as in the views")
        self._help = label(role="muted", wrap=True)
        self._help.setMinimumHeight(3 * self.fontMetrics().lineSpacing())
        self._help.setAlignment(Qt.AlignmentFlag.AlignTop)
        self._form = form_layout()
        self._form.addRow("Frames", self.single)
        self._form.addRow("", self._range_row())
        self._form.addRow("Format", self.format)
        self._form.addRow("Channel", self.channel)
        self._form.addRow("Filters", self.filtered)
        self._form.addRow("", self._help)
        self.filtered.setChecked(True)
        self._form.setRowVisible(self.filtered, session.make_filter() is not None)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        buttons.addButton("Export…", QDialogButtonBox.ButtonRole.AcceptRole)
        buttons.accepted.connect(self._choose_file)
        buttons.rejected.connect(self.reject)
        column = QVBoxLayout(self)
        column.addLayout(self._form)
        column.addStretch()
        column.addWidget(buttons)
        for before, after in pairwise((self.single, self.several, self.first, self.last, self.format)):
            self.setTabOrder(before, after)
        self.format.currentIndexChanged.connect(self._explain)
        self.several.toggled.connect(self._explain)
        self._explain()

    def _range_row(self) -> QHBoxLayout:
        device = self._workspace.session.device
        row = QHBoxLayout()
        row.setSpacing(8)
        self.first, self.last = QSpinBox(self), QSpinBox(self)
        for box, name in ((self.first, "First frame"), (self.last, "Last frame")):
            box.setMinimum(1)
            box.setKeyboardTracking(False)
            box.setAccessibleName(name)
        if isinstance(device, FileDriver):
            self.several = QRadioButton("From")
            self.first.setMaximum(device.count)
            self.last.setMaximum(device.count)
            self.last.setValue(device.count)
            self.first.valueChanged.connect(lambda value: self.last.setValue(max(self.last.value(), value)))
            self.last.valueChanged.connect(lambda value: self.first.setValue(min(self.first.value(), value)))
            parts = [self.several, self.first, label("to"), self.last]
        else:
            self.several = QRadioButton("The next")
            self.first.hide()
            self.last.setMaximum(MOST_FILES)
            self.last.setValue(40)
            self.last.setAccessibleName("Number of frames")
            parts = [self.several, self.last, label("frames")]
        for part in parts:
            row.addWidget(part)
        row.addStretch()
        return row

    def _explain(self) -> None:
        kind, several = FORMATS[self.format.currentData()], self.several.isChecked()
        self.channel.setEnabled(kind.one_channel)
        self.first.setEnabled(several)
        self.last.setEnabled(several)
        self._help.setText(
            kind.help + " Each frame gets a numbered file." * (several and kind.file_per_frame)
        )

    def _choose_file(self) -> None:
        workspace, suffix = self._workspace, self.format.currentData()
        device, kind, filtered = workspace.session.device, FORMATS[suffix], self.filtered.isChecked()
        span = range(self.first.value() - 1, self.last.value())
        shown = self._shown if filtered else self._raw
        channel = self.channel.currentText() if kind.one_channel else None
        request = ExportChoice(span if self.several.isChecked() else shown, channel, filtered)
        source = (device.info.model or "stream") if device.live else Path(device.address).stem
        parts = (source, channel, "frames" if self.several.isChecked() else str(shown.counter))
        remember("export/format", suffix)
        self.accept()
        choose_file(
            workspace,
            "Export",
            f"{kind.label} (*{suffix})",
            lambda path: start_export(workspace, request, path),
            save_as="-".join(filter(None, parts)) + suffix,
        )
