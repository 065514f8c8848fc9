"""The wizard's pages before anything is sent: the file, and a last look at it beside the camera."""

from __future__ import annotations

import os
from collections.abc import Iterable
from functools import partial

from PySide6.QtWidgets import QCheckBox, QComboBox, QLineEdit, QWidget, QWizardPage

from ....devices.device import Device
from ....devices.kit.firmware import FLASH_BANKS, FlashImage, ImageKind, load_flash_image
from ....frames.errors import StudioError
from ....tasks.flash import Flash, camera_facts, ensure_data_folder, updater_of
from ....tasks.snippets import python_for
from ...parts.dialogs import choose_file
from ...parts.jobs import in_background
from ...parts.labels import button, form_layout, label, paragraphs, python_button, scrolled, set_role
from ...parts.layouts import ACROSS, DOWN, arrange
from ...session.session import Session

_FILTERS = "All files (*);;Firmware (*.ldr *.bin)"
_RECOVERY = "This camera sits in its bootloader, so it gives no picture. Writing its firmware recovers it."
_SIMULATED = "This camera is simulated: any binary file will do, and nothing real is changed."


class FilePage(QWizardPage):
    def __init__(self, device: Device) -> None:
        super().__init__()
        self.setTitle("Choose the file")
        self.image: FlashImage | None = None
        self._updater, self._just_loaded = updater_of(device), False
        self._recovery = label(_RECOVERY, "warning", wrap=True)
        self.path = QLineEdit(placeholderText="The file from the camera's maker, unpacked")
        self.path.setAccessibleName("File")
        self.kind, self.bank = QComboBox(), QComboBox()
        self.kind.addItems([kind.label.capitalize() for kind in ImageKind])
        self.bank.addItems(["SPI flash", "Parallel flash"])
        self.flash_address = QLineEdit(placeholderText="such as 0x200000")
        self.problem = label(role="error", wrap=True, selectable=True)
        browse = button("Browse…", self._browse, icon_name="folder")
        chooser = arrange(ACROSS, self.path, browse, grow=self.path, spacing=6)
        if device.info.simulated:
            chooser.addWidget(button("Use a sample", self._use_sample))
        self._fields = QWidget()
        self._form = form_layout(self._fields)
        self._form.addRow("File", chooser)
        self._form.addRow("It holds", self.kind)
        self._form.addRow("Write it to", self.bank)
        self._form.addRow("Flash address", self.flash_address)
        notes = [self._recovery, label("Nothing is sent until you press Update on the next page.", wrap=True)]
        if device.info.simulated:
            notes.append(label(_SIMULATED, "muted", wrap=True))
        arrange(DOWN, *notes, self._fields, self.problem, None, on=self, spacing=12)
        for changed in (self.path.textChanged, self.flash_address.textChanged, self.kind.currentIndexChanged):
            changed.connect(lambda _: self._edited())
        self._edited()

    def initializePage(self) -> None:
        self._recovery.setVisible(self._updater.in_bootloader)

    def isComplete(self) -> bool:
        return bool(self.path.text().strip())

    def validatePage(self) -> bool:
        """The file is read on another thread, which then turns the page."""
        if self._just_loaded:
            return True
        kind, path = self._kind(), os.path.expanduser(self.path.text().strip().strip('"'))
        bank, address = FLASH_BANKS[self.bank.currentIndex()], self.flash_address.text()
        place = (bank, address) if kind is ImageKind.GENERIC else (None, None)
        self._fields.setEnabled(False)
        in_background(self, lambda _: load_flash_image(path, kind, *place), self._loaded, self._refuse)
        return False

    def _loaded(self, image: FlashImage) -> None:
        self._fields.setEnabled(True)
        if self.wizard().currentPage() is self:
            self.image, self._just_loaded = image, True
            self.wizard().next()
            self._just_loaded = False

    def _refuse(self, error: StudioError) -> None:
        self._fields.setEnabled(True)
        self.problem.setText(str(error))

    def _use_sample(self) -> None:
        write, show = self._updater.sample_file, self.path.setText
        in_background(self, lambda _: str(write(ensure_data_folder("samples"))), show, self._refuse)

    def _kind(self) -> ImageKind:
        return list(ImageKind)[self.kind.currentIndex()]

    def _browse(self) -> None:
        choose_file(self, "Choose the file", _FILTERS, lambda path: self.path.setText(str(path)))

    def _edited(self) -> None:
        self.problem.clear()
        for field in (self.bank, self.flash_address):
            self._form.setRowVisible(field, self._kind() is ImageKind.GENERIC)
        self.completeChanged.emit()


class ReviewPage(QWizardPage):
    def __init__(self, session: Session, file_page: FilePage) -> None:
        super().__init__()
        self.setTitle("Check the camera and the file")
        self.setCommitPage(True)
        self.job: Flash | None = None
        self._session, self._file_page = session, file_page
        self._facts = scrolled(QWidget())
        self.verdict = label(wrap=True, selectable=True)
        self.agree = QCheckBox("I understand the risk, and want to write this file")
        self.agree.toggled.connect(self.completeChanged)
        self.again = button("Check again", self._review, icon_name="refresh")
        last = arrange(ACROSS, self.agree, self.again, None, python_button(self._snippet))
        arrange(DOWN, self._facts, self.verdict, last, on=self, grow=self._facts)

    @property
    def _image(self) -> FlashImage:
        assert self._file_page.image is not None
        return self._file_page.image

    def initializePage(self) -> None:
        both = QWidget()
        row = arrange(ACROSS, on=both, margins=(0, 0, 0, 0))
        row.addWidget(_fact_list("The camera", camera_facts(self._session.device)), 1)
        row.addWidget(_fact_list("The file", self._image.facts()), 1)
        self._facts.setWidget(both)
        self._review()

    def isComplete(self) -> bool:
        return self.job is not None and (self.agree.isHidden() or self.agree.isChecked())

    def validatePage(self) -> bool:
        if self._session.held:
            self._refuse(self._image, StudioError(f"Not now. {self._session.held}"))
        return not self._session.held

    def _snippet(self) -> str:
        image = self._image
        place = (
            {"flash_address": hex(image.address), "bank": image.bank}
            if image.kind is ImageKind.GENERIC
            else {}
        )
        address = self._session.device.address
        return python_for(address, Flash, image.path, kind=image.kind.value, **place, restore=True, yes=True)

    def _review(self) -> None:
        device, image = self._session.device, self._image
        self._show(None, "Checking the camera and the network…", "muted")
        in_background(self, lambda _: Flash(device, image), self._pass, partial(self._refuse, image))

    def _pass(self, job: Flash) -> None:
        if job.image is self._image:  # or the user has gone back, and chosen another file
            fine = "The camera is ready. Its settings are backed up first, and it restarts at the end."
            text = paragraphs(caution.text for caution in job.cautions[1:])
            role = "warning" if text else "good"
            if job.image.kind in (ImageKind.BOOTLOADER, ImageKind.GENERIC):
                role = "error"
            self._show(job, text or fine, role)

    def _refuse(self, image: FlashImage, error: StudioError) -> None:
        if image is self._image:
            self._show(None, str(error), "error")
            self.again.show()

    def _show(self, job: Flash | None, text: str, role: str) -> None:
        self.job = job
        cautions = job.cautions[1:] if job else ()  # the Update button answers the first
        self.verdict.setText(text)
        set_role(self.verdict, role)
        self.agree.setChecked(False)
        self.agree.setVisible(any(not caution.advisory for caution in cautions))
        self.again.setVisible(any(caution.advisory for caution in cautions))
        self.completeChanged.emit()


def _fact_list(heading: str, facts: Iterable[tuple[str, str]]) -> QWidget:
    widget = QWidget()
    form = form_layout(widget)
    form.addRow(label(heading, "heading"))
    for name, text in facts:
        # A checksum or a long file name has no space at which to wrap.
        lines = text if " " in text else "\n".join(text[at : at + 32] for at in range(0, len(text), 32))
        form.addRow(label(name, "muted"), label(lines, wrap=True, selectable=True))
    return widget
