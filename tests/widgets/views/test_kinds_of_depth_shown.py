from dataclasses import replace

import numpy as np
import pytest

from support.ceiling import BOX, FLOOR, box_under_ceiling
from tofstudio.frames.geometry import z_mm
from tofstudio.frames.measure.marks import RegionMark
from tofstudio.widgets.tools.export import ExportDialog


def test_the_view_the_probe_and_measure_give_a_boxs_height(desk):
    workspace = desk.bench(box_under_ceiling(), tools=["measure"]).workspace
    view, dock = workspace.area.views["distance"], workspace.area.docks["distance"]
    assert dock.windowTitle() == "Distance"
    for name, title, box, floor in (("z", "Depth (z)", 2200, 2500), ("height", "Height", 300, 0)):
        view.choices[name].trigger()
        assert dock.windowTitle() == title
        assert view.shown[BOX] == pytest.approx(box, abs=1) and view.shown[FLOOR] == pytest.approx(
            floor, abs=1
        )
    assert "mm height" in view.probe_text(5, 5) and "z 2200" in view.probe_text(5, 5)
    panel = workspace.show_dock("measure").widget()
    desk.until(lambda: panel.channel.count())
    assert panel.channel.currentText() == "height"
    panel.add(RegionMark)
    panel.selected.move([(4, 4), (9, 9)])
    assert float(panel.selected.summary().removesuffix(" mm")) == pytest.approx(300, abs=0.3)
    view.choices["z"].trigger()
    assert float(panel.selected.summary().removesuffix(" mm")) == pytest.approx(2200, abs=0.3)
    assert ExportDialog(workspace).channel.currentText() == "z"


def test_a_lens_changes_neither_the_title_nor_the_values(desk):
    seen = box_under_ceiling()
    z = np.rint(z_mm(seen)).astype(np.uint16)
    blind = replace(seen, channels={"z": z}, lens=None, pose=None, meta={"lens_unknown": True})
    area = desk.bench(blind).workspace.area
    view = area.views["distance"]
    assert view.choices["distance"].text() == "Distance – needs the lens"
    view.offer(replace(blind, lens=seen.lens, meta={}))
    assert area.docks["distance"].windowTitle() == "Depth (z)" and (view.shown == z).all()
    assert view.choices["distance"].isEnabled() and view.choices["height"].text() == "Height – needs a pose"
