"""The four guided studies."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QLineEdit, QTreeWidgetItem, QWidget

from ....devices.device import Device
from ....frames.advice import Message, worded
from ....frames.errors import UsageError
from ....frames.measure.quality import REGION_FRACTION
from ....frames.measure.studies.drift import USUAL_TOLERANCE_MM, Warmup
from ....frames.measure.studies.noise import USUAL_NOISE_MM, USUAL_REFLECTIVITY, Precision
from ....frames.measure.studies.scene import Scene
from ....frames.measure.studies.stations import parse_distance
from ....frames.measure.studies.wiggling import Linearity, fit_linearity
from ....frames.progress import Progress
from ....tasks.snippets import python_for
from ....tasks.studies.changing import OffsetCorrection
from ....tasks.studies.measuring import (
    USUAL_WARMUP_S,
    compare,
    measure_linearity,
    measure_precision,
    measure_scene,
    measure_warmup,
)
from ...parts.dialogs import ask
from ...parts.fields import NumberBox, flat_list
from ...parts.jobs import on_gui_thread
from ...parts.labels import ElidedLabel, button, set_tip
from ...parts.layouts import across, down
from ...workspace import Workspace
from .page import OpenStudy, Page
from .target import place_wall, target_of

# Nearer than this, the factory settings may overexpose the simulated wall.
_FIRST_WALL_MM = 1100.0


def _number(
    name: str, value: float, low: float, high: float, unit: str, tip: str, decimals: int = 0
) -> NumberBox:
    box = NumberBox(name, low, high, unit, decimals=decimals)
    box.setValue(value)
    set_tip(box, tip)
    return box


class WarmupPage(Page):
    kinds, title = ("warmup",), "Warm-up"

    def __init__(self, workspace: Workspace, held: OpenStudy) -> None:
        live = workspace.session.device.live
        guidance = (
            "Let the camera cool, aim it at a wall, and start soon after you turn it on. Keep both still."
        )
        super().__init__(
            workspace, held, guidance if live else "The whole recording is read, from its start."
        )
        self.minutes = _number("Duration", USUAL_WARMUP_S / 60, 1, 10_080, "min", "You can stop earlier")
        tip = "How near to its final distance a warm camera stays"
        self.tolerance = _number("Tolerance", USUAL_TOLERANCE_MM, 0.1, 1000, "mm", tip, 1)
        if live:
            self.form.addRow("Duration", self.minutes)
        self.form.addRow("Tolerance", self.tolerance)
        self.lay_out([button("Start", self._start, "primary")], frames=False)

    def _options(self) -> dict[str, Any]:
        seconds = self.minutes.value() * 60 if self.session.device.live else None
        return {"seconds": seconds, "tolerance_mm": self.tolerance.value(), "region": self.region}

    def snippet(self) -> str:
        return python_for(self.choice.address, measure_warmup, **self._options())

    def _start(self) -> None:
        device, options = self.session.device, self._options()
        save = self.held.study.autosave(lambda text: on_gui_thread(self, lambda: self.say(text, "warning")))

        def watch(so_far: Warmup) -> None:
            self.watch(so_far)
            save(so_far)

        self.run(
            lambda progress: measure_warmup(device, **options, watch=watch, progress=progress),
            lambda _: self.say(""),
        )


class LinearityPage(Page):
    kinds, title = ("linearity",), "Linearity"

    def __init__(self, workspace: Workspace, held: OpenStudy) -> None:
        guidance = (
            "Warm the camera up. Set a flat board square to it at the suggested distance, type what your tape "
            "shows from the camera's front, and measure. Then move the board on."
        )
        if target_of(workspace).wall is not None:
            guidance = "Each time you measure, the simulated wall moves to the distance in the field."
        super().__init__(workspace, held, guidance)
        self.distance = QLineEdit()
        self.distance.setAccessibleName("Known distance")
        self.distance.returnPressed.connect(self._measure_here)
        self.form.addRow("Known distance", self.distance)
        self.stations = flat_list("Distances")
        self.stations.setFixedHeight(150)
        self._write = button("Write offset…", self._plan_offset)
        self._write.setVisible(self.session.device.live and not self.session.device.registers.read_only)
        self._below = QWidget()
        buttons = across(button("Remove", self._remove), button("Begin anew", self._begin_anew), self._write)
        down(self.stations, buttons, on=self._below, margins=(0, 0, 0, 0))
        from_file = button("From file…", lambda: self._with_distance(self._from_file))
        self.lay_out([button("Measure", self._measure_here, "primary"), from_file], [self._below])
        held.replaced.connect(self._suggest)
        self._suggest()

    def refresh(self) -> None:
        super().refresh()
        found = self.held.study.linearity
        self._below.setVisible(found is not None)
        self._below.setEnabled(self.job is None)
        self._write.setEnabled(found is not None and found.offset_mm is not None)
        self.stations.clear()
        if found is not None:
            self.stations.setHeaderLabels(found.table[0])
            self.stations.addTopLevelItems([QTreeWidgetItem(list(row)) for row in found.table[1:]])
            for index in range(len(found.table[0])):
                self.stations.resizeColumnToContents(index)

    def snippet(self) -> str:
        found, here = self.held.study.linearity, self.session.device.address
        targets = {s.known_mm: s.origin.address for s in found.stations} if found else {}
        how = {"frames": int(self.frames.value()), "region": self.region}
        if targets and len({*targets.values()}) == len(targets) and here not in targets.values():
            return python_for(None, measure_linearity, targets, **how)
        region = repr(self.region) if isinstance(self.region, float) else f"frames.{self.region!r}"
        return (
            "from tofstudio import devices, frames, tasks\n\nresult, distance = None, 500.0\n"
            f"with devices.open({here!r}) as device:\n    while distance is not None:\n"
            '        typed = input(f"Set the target near {distance:g} mm, and type its distance: ")\n'
            "        result = tasks.measure_linearity(\n"
            f"            {{typed: device}}, earlier=result, frames={how['frames']}, "
            f"region={region}\n"
            "        )\n        distance = result.next_distance_mm\nprint(result)\n"
        )

    def _suggest(self, _: object = None) -> None:
        found = self.held.study.linearity or fit_linearity()
        following = found.next_distance_mm
        self._next_wall_mm: float | None = None
        self.distance.setPlaceholderText("such as 1500, 150 cm or 1.5 m")
        self.distance.clear()  # only the tape knows where a real board is
        if self.choice.wall is not None and following is not None:
            following = following if found.stations else _FIRST_WALL_MM
            self._next_wall_mm = following
            self.distance.setPlaceholderText(f"{following:g} mm, or type another")
        enough = "These distances are enough. More of them narrow the uncertainties."
        self.say(enough if following is None else f"Next, set the target at about {following:g} mm.")

    def _with_distance(self, then: Callable[[float], object]) -> None:
        if not self.distance.text().strip():
            self.say("Measure the board's distance with a tape, and type it as the known distance.", "error")
            self.distance.setFocus()
            return
        try:
            known_mm = parse_distance(self.distance.text())
        except UsageError as error:
            self.say(Message(error), "error")
        else:
            then(known_mm)

    def _measure_here(self) -> None:
        if self._next_wall_mm is not None and not self.distance.text().strip():
            self._measure(self._next_wall_mm, self.session.device)
        else:
            self._with_distance(lambda known_mm: self._measure(known_mm, self.session.device))

    def _from_file(self, known_mm: float) -> None:
        self.choose_recording(partial(self._measure, known_mm))

    def _measure(self, known_mm: float, source: Device | Path) -> None:
        how: dict[str, Any] = {"frames": int(self.frames.value()), "region": self.region}
        earlier = self.held.study.linearity

        def work(progress: Progress) -> Linearity:
            if isinstance(source, Device):
                place_wall(self.choice, source, known_mm, progress)
            return measure_linearity([(known_mm, source)], earlier=earlier, progress=progress, **how)

        self.run(work, self._suggest)

    def _remove(self) -> None:
        found, row = self.held.study.linearity, self.stations.currentIndex().row()
        if found is None or row < 0:
            self.say("Choose the distance to remove in the list.")
        else:
            self.run(lambda _: found.without(row), self._suggest)

    def _begin_anew(self) -> None:
        if (found := self.held.study.linearity) and found.stations:
            self.run(lambda _: fit_linearity(), self._suggest)

    def _plan_offset(self) -> None:
        if isinstance(found := self.latest(), Linearity):
            self.run(lambda _: OffsetCorrection(self.session.device, found), self._confirm)

    def _confirm(self, task: OffsetCorrection) -> None:
        def written(_: object) -> None:
            self.session.registers.record(task.result)
            self.say(f"{task.result[0].describe()} To check it, begin anew.")

        text = "\n\n".join(worded(caution.text, "window") for caution in task.cautions)
        ask(self, "Write the offset?", text, "Write", lambda: self.run(lambda p: task.run(True, p), written))


class PrecisionPage(Page):
    kinds, title = ("precision",), "Precision"

    def __init__(self, workspace: Workspace, held: OpenStudy) -> None:
        guidance = (
            "Aim at a still scene with dark and bright, near and far things, and fill the region with a board "
            "whose reflectivity you know. White paper has about 90 %."
        )
        super().__init__(workspace, held, guidance)
        self.reflectivity = _number(
            "Reflectivity", USUAL_REFLECTIVITY * 100, 1, 100, "%", "Of the surface to predict"
        )
        self.noise = _number("Allowed noise", USUAL_NOISE_MM, 0.1, 1000, "mm", "As a standard deviation", 1)
        tip = "Of the board in the region. While it is not known, the range is only a lower bound."
        self.target = _number("Board's reflectivity", 0, 0, 100, "%", tip)
        self.target.setSpecialValueText("not known")
        for box in (self.reflectivity, self.noise, self.target):
            self.form.addRow(box.accessibleName(), box)
            box.valueChanged.connect(self._predict)
        self.lay_out([button("Measure", self._start, "primary")])

    def _wish(self) -> dict[str, Any]:
        shares = {
            "reflectivity": self.reflectivity.value() / 100,
            "target_reflectivity": self.target.value() / 100 or None,
        }
        return {**shares, "noise_mm": self.noise.value()}

    def _options(self) -> dict[str, Any]:
        return {**self._wish(), "frames": int(self.frames.value()), "region": self.region}

    def snippet(self) -> str:
        return python_for(self.choice.address, measure_precision, **self._options())

    def _start(self) -> None:
        device, options = self.session.device, self._options()
        self.run(lambda progress: measure_precision(device, **options, watch=self.watch, progress=progress))

    def _predict(self) -> None:
        if isinstance(found := self.latest(), Precision):
            predicted = found.predict(**self._wish())
            self.results.show_findings(predicted)
            self.change(lambda study: study.add(predicted))
        elif found is not None:
            self.say(
                "The results below are from the study's file. Measure again to predict with these values."
            )


class ComparePage(Page):
    kinds, title = ("compare",), "Compare"

    def __init__(self, workspace: Workspace, held: OpenStudy) -> None:
        guidance = (
            "Measure A on a still scene. Then change a setting, or go to another camera's tab, and measure B. "
            "Either side may also be a recording."
        )
        super().__init__(workspace, held, guidance, REGION_FRACTION)
        self.names = {side: ElidedLabel("muted") for side in "AB"}
        for side, name in self.names.items():
            here = button(f"Measure {side}", partial(self._measure, side, self.session.device), "primary")
            file = button("File…", partial(self.choose_recording, partial(self._measure, side)))
            file.setAccessibleName(f"Take {side} from a file")
            self.form.addRow(across(here, file, name, grow=name, spacing=6))
        self.lay_out([])

    def refresh(self) -> None:
        super().refresh()
        for side, name in self.names.items():
            origin = scene.view.origin if (scene := self.held.sides.get(side)) else None
            name.setText(Path(origin.address).name if origin else "not measured")
            set_tip(name, "\n".join(f"{key}: {text}" for key, text in origin.conditions()) if origin else "")

    def snippet(self) -> str:
        sides = (self.held.sides.get(side) for side in "AB")
        addresses = (scene.view.origin.address if scene else self.session.device.address for scene in sides)
        return python_for(None, compare, *addresses, frames=int(self.frames.value()), region=self.region)

    def _measure(self, side: str, source: Device | Path) -> None:
        frames, region = int(self.frames.value()), self.region

        def work(progress: Progress) -> Scene:
            return measure_scene(source, frames=frames, region=region, progress=progress)

        def measured(scene: Scene) -> None:
            sides = self.held.sides
            sides[side] = scene
            self.held.changed.emit()
            if len(sides) == 2:
                a, b = sides["A"], sides["B"]
                self.run(lambda _: compare(a, b))
            else:
                self.say(f"Now measure {'B' if side == 'A' else 'A'}.")

        self.run(work, measured)
