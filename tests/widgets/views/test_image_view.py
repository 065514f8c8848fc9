import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QColor, QWheelEvent
from PySide6.QtWidgets import QApplication

from support.bench_device import depth_frame
from support.window import pixels
from tofstudio.frames import Frame, Reason
from tofstudio.frames.colours import REASON_COLOURS

# The ends of viridis, as matplotlib publishes them.
NEAR, FAR = (68, 1, 84), (253, 231, 37)


@pytest.fixture
def device(desk):
    """A near block at the top left of a far wall, with one underexposed block at the bottom right."""
    distance, reason = np.full((120, 160), 3000), np.zeros((120, 160))
    distance[10:40, 10:50] = 1000
    distance[90:110, 120:150], reason[90:110, 120:150] = 65535, Reason.UNDEREXPOSED
    return desk.bench(depth_frame(distance, np.where(distance == 1000, 9000, 500), reason))


def colour_at(desk, view, column, row):
    at = desk.position(view, column, row)
    return pixels(view.canvas.viewport())[at.y(), at.x()]


def test_images_are_neither_mirrored_nor_upside_down(desk, device):
    for key, block, wall in (("distance", NEAR, FAR), ("amplitude", (255,) * 3, (0,) * 3)):
        picture = pixels(device.workspace.views[key].canvas.viewport())
        (rows, columns), (wall_rows, wall_columns) = (
            np.nonzero(abs(picture - c).sum(-1) < 6) for c in (block, wall)
        )
        assert rows.max() < wall_rows.mean() and columns.max() < wall_columns.mean()


def test_invalid_pixels_have_their_reasons_colour_and_do_not_stretch_the_range(desk, device):
    view, colour = device.workspace.views["distance"], REASON_COLOURS[Reason.UNDEREXPOSED]
    assert tuple(colour_at(desk, view, 130, 100)) == QColor(colour).getRgb()[:3]
    assert view.footer.legend == [(colour, "underexposed 3 %")]
    assert view.scale.levels == (1000, 3000) and view.scale.unit == "mm"


@pytest.mark.parametrize(
    ("pixel", "text"), [((20, 30), "(20, 30)  1000 mm"), ((130, 100), "(130, 100)  underexposed")]
)
def test_the_probe_names_the_pixel_under_the_mouse(desk, device, pixel, text):
    view = device.workspace.views["distance"]
    view.canvas.scene().sigMouseMoved.emit(view.canvas.mapToScene(desk.position(view, *pixel)))
    assert view.footer.probe.startswith(text)


def test_a_range_dragged_by_hand_holds_until_a_double_click(desk, qtbot, device):
    view = device.workspace.views["distance"]
    qtbot.mousePress(view.bar, Qt.MouseButton.LeftButton, pos=QPoint(30, 30))
    qtbot.mouseMove(view.bar, QPoint(30, view.bar.height() // 2))
    qtbot.mouseRelease(view.bar, Qt.MouseButton.LeftButton)
    held = view.scale.levels
    assert held[0] == 1000 and 1700 < held[1] < 2300
    device.frames.put(depth_frame(np.tile(np.arange(5000, 5160), (120, 1))))
    desk.frame(device.workspace)
    assert view.scale.levels == held
    qtbot.mouseDClick(view.bar, Qt.MouseButton.LeftButton)
    qtbot.mouseRelease(view.bar, Qt.MouseButton.LeftButton)  # or Qt holds the button down for later tests
    assert view.scale.levels[0] >= 5000


def test_the_automatic_range_rides_out_a_passer_by_but_follows_a_new_scene(desk, device):
    view = device.workspace.views["distance"]
    passing = view.shown.copy()
    passing[:, 60:100] = 400
    scenes = ((passing, (1000, 3000)), (np.tile(np.repeat([400, 1300], 80), (120, 1)), (400, 1300)))
    for counter, (distance, expected) in enumerate(scenes, 1):
        measured = []
        view.scale.measured.connect(lambda seen=measured: seen.append(view.frame.counter))
        device.frames.put(depth_frame(distance, counter=counter))
        desk.until(lambda seen=measured, wanted=counter: wanted in seen)
        assert view.scale.levels == expected


def test_the_colour_bar_is_narrow_and_smooth(device):
    bar = device.workspace.views["distance"].bar
    column = pixels(bar)[bar.height() // 4 : -bar.height() // 4, 8].astype(int)
    assert bar.width() < 60
    assert len(np.unique(column, axis=0)) > 0.8 * min(len(column), 128)


def test_a_large_picture_is_thinned_to_the_screen_until_it_is_zoomed(desk):
    distance = np.tile(np.arange(1000, 2280), (720, 1))
    view = desk.bench(depth_frame(distance)).workspace.views["distance"]
    view.canvas.setFixedSize(400, 300)
    desk.until(lambda: view.canvas._picture._image.width() < 640)
    assert view.canvas.pixel_at(view.view_box.mapViewToScene(QPointF(1200.5, 700.5))) == (1200, 700)
    view.view_box.setRange(xRange=(0, 100), yRange=(0, 100))
    desk.until(lambda: view.canvas._picture._image.width() == 1280)


def test_the_wheel_zooms_and_fit_goes_back(desk, device):
    view = device.workspace.views["distance"]
    whole, at = view.view_box.viewRect().width(), QPointF(view.canvas.rect().center())
    keys = (Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase, False)
    wheel = QWheelEvent(at, view.canvas.mapToGlobal(at), QPoint(), QPoint(0, 480), *keys)
    QApplication.sendEvent(view.canvas.viewport(), wheel)
    assert view.view_box.viewRect().width() < 0.6 * whole
    view.title_actions[-1].trigger()
    assert view.view_box.viewRect().width() == pytest.approx(whole)


def test_views_follow_the_channels(desk, device):
    assert list(device.workspace.views) == ["distance", "amplitude", "cloud"]
    channels = {f"test{n}": np.full((120, 160), n, np.uint16) for n in range(4)}
    device.frames.put(Frame(channels, np.zeros((120, 160), np.uint8), 1, 0, 0))
    desk.until(lambda: list(device.workspace.views) == list(channels))


def test_a_frame_without_a_valid_pixel_is_shown_as_such(desk, device):
    device.frames.put(depth_frame(np.zeros((120, 160)), reason=np.full((120, 160), Reason.OVEREXPOSED)))
    views = device.workspace.views
    desk.until(lambda: [text for _, text in views["distance"].footer.legend] == ["overexposed 100 %"])
    assert views["cloud"].footer.note == "No valid points"


def test_a_hidden_view_does_no_work_and_catches_up_when_shown(studio, bench):
    device = bench(depth_frame(np.ones((120, 160))))
    view, dock = device.workspace.views["amplitude"], device.workspace.area.docks["amplitude"]
    dock.close()
    device.frames.put(depth_frame(np.ones((120, 160)), counter=5))
    studio.frame(device.workspace)
    assert view.frame.counter == 0
    studio.menu("View", "Amplitude")
    studio.until(lambda: view.frame.counter == 5)
