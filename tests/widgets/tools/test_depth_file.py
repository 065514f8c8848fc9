"""Other programs' depth files, and the choices of an export, in a workspace."""

import numpy as np
from PIL import Image
from plyfile import PlyData

from tofstudio import devices, frames
from tofstudio.widgets.side_panel import PANEL_PX
from tofstudio.widgets.tools.depth_file import DepthFileBar
from tofstudio.widgets.tools.export import ExportDialog

from ...api.test_other_cameras import DEPTH, bag, image, info


def picture(tmp_path):
    Image.fromarray(np.full((12, 16), 4000, np.uint16)).save(tmp_path / "a.png")
    return tmp_path / "a.png"


def test_the_bar_opens_the_file_again_with_the_chosen_unit(desk, tmp_path):
    workspace, asked = desk.open(picture(tmp_path), tools=["depth_file"]), []
    workspace.reopen_requested.connect(asked.append)
    bar = workspace.findChild(DepthFileBar)
    for unit in ("feet", "1/5000 m"):
        bar.unit.setCurrentText(unit)
        bar.apply.click()
    (address,) = asked
    with devices.open(address) as device:
        assert device.playback[0]["z"][0, 0] == 800


def test_a_calibration_of_another_size_is_scaled_after_a_question(desk, tmp_path):
    frames.write_lens(frames.Lens.pinhole((24, 32), 60, approximate=False), tmp_path / "lens.yaml")
    workspace = desk.open(f"{picture(tmp_path)}?unit=mm", tools=["lens"])
    desk.until(lambda: workspace.session.frame is not None)
    desk.press(workspace.show_dock("lens"), "Load file…")
    desk.choose_file(tmp_path / "lens.yaml")
    assert "is for 32×24 pixels" in desk.answer()
    desk.until(lambda: frames.can_make_points(workspace.session.frame))
    assert round(frames.lens_of(workspace.session.frame).hfov_deg, 2) == 60


def test_the_dialog_explains_both_depths_and_writes_a_coloured_mesh(desk, tmp_path):
    workspace = desk.open("sim://argos3d-p310?scene=wall", tools=["export"])
    desk.until(lambda: workspace.session.frame is not None)
    desk.menu("File", "Export")
    dialog = desk.dialog(ExportDialog)
    dialog.format.setCurrentIndex(dialog.format.findData(".png"))
    assert dialog.channel.findText("z") > 0 and "z is the depth along" in dialog._help.text()
    dialog.format.setCurrentIndex(dialog.format.findData(".ply"))
    dialog.colours.setCurrentIndex(dialog.colours.findData("amplitude"))
    dialog.mesh.click()
    desk.press(dialog, "Export…")
    desk.choose_file(tmp_path / "a.ply")
    desk.until(lambda: "optical axes" in workspace.notices.text())
    mesh = PlyData.read(tmp_path / "a.ply", mmap=False)
    assert len(mesh["face"]) > len(mesh["vertex"]["red"])


def test_the_bar_says_why_and_asks_for_the_kind_and_the_lens(desk, tmp_path):
    path = bag(tmp_path / "run", ("/c/distance", image(DEPTH)), ("/other/camera_info", info()))
    workspace, asked = desk.open(path, tools=["depth_file"]), []
    workspace.reopen_requested.connect(asked.append)
    bar = workspace.findChild(DepthFileBar)
    assert "REP 118" in bar.reasons.text() and bar.kind.currentIndex() == -1
    bar.kind.setCurrentText("radial distance")
    bar.lens.setCurrentIndex(0)
    bar.apply.click()
    with devices.open(asked[0]) as device:
        assert "distance" in device.playback[0] and frames.can_make_points(device.playback[0])


def test_the_question_for_the_unit_leaves_the_side_panel_its_width(desk, tmp_path):
    bar = desk.open(picture(tmp_path), tools=["depth_file"]).findChild(DepthFileBar)
    rail_px = 50
    assert bar.minimumSizeHint().width() <= 1366 - PANEL_PX - rail_px
