"""The main job on real input: recorded depth data, through another process and real sockets, onto the screen."""

import numpy as np
import pytest

from support.camera_process import camera_process
from support.window import pixels
from tofstudio.frames.colours import colour_table
from tofstudio.widgets.views.cloud_renderer import NoOpenGL, renderer


def values_on_screen(view, places):
    """Reads the screen back through the view's colour bar."""
    picture, table = pixels(view.canvas), colour_table(view.scale.colour_map)
    palette = np.stack([table >> 16, table >> 8, table], axis=-1).astype(int) & 0xFF
    colours = np.array([picture[int(at.y()), int(at.x())] for at in places])
    return abs(colours[:, None] - palette).sum(-1).argmin(-1)


@pytest.mark.parametrize(("model", "name"), [("argos3d-p310", "office"), ("tim-up-19k-s3-eth", "bottles")])
def test_a_real_scene_shows_upright_in_all_three_views(studio, shared, model, name):
    path = shared / "scenes" / f"{name}.npz"
    scene = {key: array[0] for key, array in np.load(path).items()}
    with camera_process(model, "--scene", path) as address:
        workspace = studio.open(address)
        frame = studio.frame(workspace)
        rows, columns = (each[::23] for each in np.nonzero(scene["valid"] & frame["valid"]))
        assert len(rows) > 300
        assert (
            np.median(abs(frame["distance"][rows, columns] - scene["distance"][rows, columns].astype(int)))
            < 40
        )
        for key in ("distance", "amplitude"):
            view = workspace.views[key]
            corner, far = (studio.position(view, *pixel) for pixel in ((0, 0), (159, 119)))
            assert corner.x() < far.x() and corner.y() < far.y()
            seen = values_on_screen(
                view, [studio.position(view, c, r) for r, c in zip(rows, columns, strict=True)]
            )
            assert np.corrcoef(seen, scene[key][rows, columns])[0, 1] > 0.85, key
        if isinstance(renderer(), NoOpenGL):
            pytest.skip("the cloud needs OpenGL")
        cloud = workspace.views["cloud"]
        cloud.shading.trigger()
        cloud.canvas.look_from("From the sensor")
        points = np.stack([scene[axis][rows, columns] for axis in "xyz"], axis=-1)
        places = [cloud.canvas.project(point) for point in points]
        assert np.corrcoef([at.x() for at in places], columns)[0, 1] > 0.8
        assert np.corrcoef([at.y() for at in places], rows)[0, 1] > 0.8
        shown = [index for index, at in enumerate(places) if cloud.canvas.rect().contains(at.toPoint())]
        seen = values_on_screen(cloud, [places[index] for index in shown])
        low, high = cloud.scale.levels
        assert np.median(abs(low + seen / 255 * (high - low) - points[shown, 2])) < 0.05 * (high - low)
        studio.window.close()
