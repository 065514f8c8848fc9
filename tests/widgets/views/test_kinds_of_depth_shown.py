from dataclasses import replace

import numpy as np
import pytest

from support.ceiling import BOX, FLOOR, box_under_ceiling
from tofstudio.frames.geometry import z_mm
from tofstudio.widgets.tools.export import ExportDialog


@pytest.mark.usefixtures("never_stale")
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
    for channel, expected in (("height", 300), ("z", 2200)):
        view.choices[channel].trigger()
        desk.press(panel, "Spot")
        desk.click_pixel(view, 5, 5)
        assert float(panel.list.currentItem().text(1).split()[0]) == pytest.approx(expected, abs=0.6)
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
