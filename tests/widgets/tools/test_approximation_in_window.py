"""Without a true lens the cloud is a preview, and one click chooses the approximation."""

import numpy as np
from PySide6.QtWidgets import QLabel

from support.bench_device import depth_frame
from tofstudio.frames.measure.marks import DistanceMark


def test_the_preview_gives_no_figures_until_the_approximation_is_chosen(desk):
    workspace = desk.bench(depth_frame(np.full((120, 160), 2000)), tools=["lens", "measure"]).workspace
    cloud, distance = workspace.views["cloud"], workspace.views["distance"]
    assert "Preview" in cloud.footer.caution and len(cloud.canvas.clouds[0].vertices) == 120 * 160
    assert cloud.point_of((80, 60)) is None and " x " not in distance.probe_text(159, 60)
    measure = workspace.show_dock("measure")
    measure = measure if hasattr(measure, "marks") else measure.widget()
    measure.add(DistanceMark)
    assert measure.selected.summary() == "–"
    desk.until(lambda: any("Use approximation" in each.text() for each in measure.findChildren(QLabel)))

    panel = workspace.show_dock("lens").widget()
    desk.press(panel, "Use approximation")
    desk.until(lambda: "Approximate" in cloud.footer.caution and not panel.approximate.isVisible())
    assert cloud.point_of((80, 60)) is not None and "≈ x" in distance.probe_text(159, 60)
    workspace.show_dock("measure")
    desk.until(lambda: measure.selected.summary().startswith("≈"))
