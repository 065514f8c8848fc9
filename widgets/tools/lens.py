"""The lens that turns distances into points: where it came from, and how to get a better one."""

from __future__ import annotations

from pathlib import Path

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QGridLayout, QProgressBar, QWidget

from ...devices.kit.events import Level
from ...frames.advice import cause_of
from ...frames.errors import Cancelled, StudioError
from ...frames.formats.lens_files import NeedsScaling, write_lens
from ...frames.frame import Frame
from ...frames.geometry import APPROXIMATION_CHOSEN, has_depth, has_own_points, lacks_lens, lens_of
from ...frames.lens import Lens
from ...frames.progress import Progress
from ...tasks.approximation import approximate_lens
from ...tasks.fleet.names import file_stem
from ...tasks.lens import LensLearning, current_lens, forget_lens, load_lens
from ...tasks.snippets import python_for
from ..parts.dialogs import ask, choose_file
from ..parts.jobs import in_background
from ..parts.labels import button, form_layout, label, python_button, scrolled, set_role, set_tip
from ..parts.layouts import across, down
from ..views.base import View
from ..workspace import Workspace

ORDER = 24

_FILES = "Lens files (*.bin *.yml *.yaml *.json *.xml *.txt);;All files (*)"


def install(workspace: Workspace) -> None:
    def link(view: View) -> None:
        view.footer.caution_clicked.connect(lambda: workspace.show_dock("lens"))

    workspace.add_dock(
        "lens",
        "Lens",
        lambda: scrolled(LensPanel(workspace)),
        icon_name="lens",
        shortcut="Ctrl+8",
        tip="Load, learn or save the lens that 3D points are computed with",
        fits=has_depth,
    )
    workspace.view_added.connect(link)


class LensPanel(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.lens: Lens | None = None
        """The one on display."""
        self.verdict = label(wrap=True)
        self.source, self.field, self.pixels = (label(wrap=True, selectable=True) for _ in range(3))
        self.outcome = label(wrap=True, selectable=True)
        self.load = button("Load file…", self._choose_file, icon_name="folder")
        self.learn = button("Learn", self._learn, icon_name="lens")
        self.save = button("Save…", self._choose_name, icon_name="save")
        self.forget = button("Forget", self._ask_to_forget, icon_name="trash")
        self.approximate = button("Use approximation", self._approximate)
        self._session, self._lenses = workspace.session, workspace.session.device.lenses
        self._device = workspace.session.device
        self._snippet = python_for(self._device.address, current_lens)
        self._python = python_button(lambda: self._snippet)
        self._own_points = self._chosen = False
        self._learning: Progress | None = None
        self._bar = QProgressBar(textVisible=False)
        self._running = QWidget()
        self._lay_out()
        self._session.frame_ready.connect(self._follow)
        self._session.closing.connect(self._cancel)
        self._show()

    def showEvent(self, event: QShowEvent) -> None:
        self._follow(self._session.frame)

    def _lay_out(self) -> None:
        form = form_layout(rows={"Source": self.source, "Field of view": self.field, "Pixels": self.pixels})
        tips = {
            self.load: "Use the vendor's lens table or model, or another program's calibration.",
            self.learn: "Switch the camera to an XYZ format for a moment, and take each pixel's ray from it."
            if self._lenses.can_learn
            else "Only a connected camera can be asked for its rays.",
            self.save: "Write this lens to a file, for another computer or an older recording.",
            self.forget: "Stop using a loaded or learned lens.",
            self._python: "Copy a script that does what you last did here, or else shows the lens.",
        }
        buttons = QGridLayout()
        for index, (each, tip) in enumerate(tips.items()):
            set_tip(each, tip)
            buttons.addWidget(each, *divmod(index, 2))
        set_tip(self.approximate, "Measure and export with this lens, and mark the results as approximate.")
        buttons.addWidget(self.approximate, 3, 0, 1, 2)
        cancel = button("Cancel", self._cancel)
        across(self._bar, cancel, on=self._running, grow=self._bar, margins=(0, 0, 0, 0))
        purpose = "The lens gives each pixel its direction. The cloud, measurements and exports all use it."
        parts = label(purpose, "muted", wrap=True), form, self.verdict, buttons, self._running, self.outcome
        down(*parts, None, on=self, margins=(10, 2, 10, 10), spacing=10)

    def _follow(self, frame: Frame | None) -> None:
        if not self.isVisible():
            return
        known = frame is not None and has_depth(frame) and not lacks_lens(frame)
        lens = lens_of(frame) if frame is not None and known else self._lenses.current
        own_points = frame is not None and has_own_points(frame)
        chosen = frame is not None and bool(frame.meta.get(APPROXIMATION_CHOSEN))
        if lens is not self.lens or (own_points, chosen) != (self._own_points, self._chosen):
            self.lens, self._own_points, self._chosen = lens, own_points, chosen
            self._show()

    def _show(self) -> None:
        lens, idle = self.lens, self._learning is None
        self._running.setVisible(not idle)
        self.load.setEnabled(idle)
        self.learn.setEnabled(idle and self._lenses.can_learn)
        self.save.setEnabled(idle and lens is not None and not lens.approximate)
        self.forget.setEnabled(idle and self._lenses.can_forget)
        guessed = lens is not None and lens.approximate and not self._own_points
        self.approximate.setVisible(guessed and not self._chosen)
        if lens is None:
            for each in (self.source, self.field, self.pixels):
                each.setText("–")
            waiting = self._lenses.shape is None
            set_role(self.verdict, "" if waiting else "warning")
            self.verdict.setText(
                "No depth frame has arrived."
                if waiting
                else "This file has no lens, so it shows only in 2D. Load the camera's calibration."
            )
            return
        blind = lens.pixels_without_ray
        self.source.setText(lens.description[:1].upper() + lens.description[1:])
        self.field.setText(f"{lens.hfov_deg:.1f}° × {lens.vfov_deg:.1f}°")
        size = f"{lens.shape[1]} × {lens.shape[0]}"
        if blind:
            size += f", of which {blind} have no ray and give no point"
        self.pixels.setText(size)
        set_role(self.verdict, "warning" if guessed else "good")
        if self._own_points:
            self.verdict.setText("These frames carry the camera's own x, y and z, so they need no lens.")
        elif lens.approximate:
            step = "Press Learn, or load" if self._lenses.can_learn else "Load"
            state = "This lens is a guess, so the cloud is a preview, and there are no 3D figures or files."
            if self._chosen:
                state = "3D points are approximate, and what is made from them is marked so."
            self.verdict.setText(f"{state} {step} this camera's lens file.")
        else:
            self.verdict.setText("3D points are computed with this calibration.")

    def _report(self, text: str, role: str = "") -> None:
        set_role(self.outcome, role)
        self.outcome.setText(text)
        self._show()

    def _fail(self, error: StudioError) -> None:
        self._report(str(error), "error")

    def _approximate(self) -> None:
        self._snippet = python_for(self._device.address, approximate_lens)
        approximate_lens(self._device)
        self._report("The approximation is used until there is a true lens, or this tab is closed.")

    def _choose_file(self) -> None:
        kept = self._lenses.can_keep
        until = "It is remembered for this camera." if kept else "It is used until this tab is closed."

        def load(path: Path, scale: bool = False) -> None:
            def fail(error: StudioError) -> None:
                if not isinstance(error, NeedsScaling):
                    self._fail(error)
                    return
                cause = cause_of(error)
                self._report(cause, "error")
                text = (
                    f"{cause} Scaling is right after binning, which keeps the view, and wrong after cropping."
                )
                ask(self, "Scale the calibration?", text, "Scale", lambda: load(path, True))

            self._snippet = python_for(self._device.address, load_lens, path, keep=kept, scale=scale or None)
            self._session.submit(
                lambda: load_lens(self._device, path, keep=kept, scale=scale),
                lambda _: self._report(f"Loaded {path.name}. {until}"),
                fail,
            )

        choose_file(self, "Load a lens file", _FILES, load)

    def _choose_name(self) -> None:
        if (lens := self.lens) is None:
            return

        def save(path: Path) -> None:
            in_background(self, lambda _: write_lens(lens, path, overwrite=True), self._report, self._fail)

        name = "-".join(filter(None, ("lens", file_stem(self._device), self._device.info.serial)))
        kinds = "Lens table (*.bin);;ROS calibration (*.yaml *.yml)"
        choose_file(self, "Save the lens", kinds, save, save_as=f"{name}.bin")

    def _ask_to_forget(self) -> None:
        def forget() -> None:
            self._snippet = python_for(self._device.address, forget_lens)
            self._session.submit(
                lambda: forget_lens(self._device), lambda _: self._report("Forgot the lens."), self._fail
            )

        text = "Stop using the lens that was loaded or learned? The camera's own calibration is not touched."
        ask(self, "Forget the lens?", text, "Forget", forget)

    def _learn(self) -> None:
        self._snippet = python_for(self._device.address, LensLearning)

        def work(progress: Progress) -> None:
            LensLearning(self._device).run(progress=progress)

        def show(fraction: float | None, text: str) -> None:
            if self._learning is not None:
                self._bar.setMaximum(0 if fraction is None else 100)
                self._bar.setValue(round(100 * (fraction or 0)))
                self._report(text)

        def end(error: StudioError | None) -> None:
            self._learning = None
            if error is None:
                better = self._lenses.current
                text = "Learned the rays."
                if better is not None and better.source != "learned":
                    text += " The better source above stays in use."
                self._report(text)
            elif isinstance(error, Cancelled):
                self._report("Learning was cancelled.")
            else:
                self._fail(error)
                if not self.isVisible():
                    self._session.notify("lens-learning", str(error), Level.ERROR)

        self._learning = in_background(self, work, end, end, show)
        show(None, "Learning the lens")

    def _cancel(self) -> None:
        if self._learning is not None:
            self._learning.cancel()
