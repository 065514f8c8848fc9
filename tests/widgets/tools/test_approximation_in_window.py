"""Without a true lens the cloud is a preview, and one click chooses the approximation."""

import numpy as np
import pytest

from support.bench_device import depth_frame


@pytest.mark.usefixtures("never_stale")
def test_the_preview_gives_no_figures_until_the_approximation_is_chosen(desk):
    workspace = desk.bench(depth_frame(np.full((120, 160), 2000)), tools=["lens", "measure"]).workspace
    cloud, distance = workspace.views["cloud"], workspace.views["distance"]
    assert "Preview" in cloud.footer.caution and len(cloud.canvas.clouds[0].vertices) == 120 * 160
    assert cloud.point_of((80, 60)) is None and " x " not in distance.probe_text(159, 60)
    measure = workspace.show_dock("measure").widget()
    desk.press(measure, "Distance")
    assert measure.needs.need == "lens" and not measure.running.checks

    desk.press(measure, "Approximate")
    desk.until(lambda: "Approximate" in cloud.footer.caution and measure.running.checks)
    assert cloud.point_of((80, 60)) is not None and "≈ x" in distance.probe_text(159, 60)
    assert measure.list.currentItem().text(1).startswith("≈") and "approximate" in measure.caveat.text()
    assert not workspace.show_dock("lens").widget().approximate.isVisible()
