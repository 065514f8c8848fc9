"""Marking the pixels that wrap around, on every image view and in the cloud."""

from __future__ import annotations

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QObject

from ....devices.kit.events import Level
from ....tasks.tune.result import Tuning
from ...views.cloud import CloudView
from ...views.image import ImageView
from ...workspace import Workspace

# Stripes tell the marks from every colour map, and from the colours of invalid pixels.
_STRIPES = np.array([(255, 0, 200, 255), (255, 255, 255, 255)], np.uint8)
_NOTICED_SHARE = 0.001


class WrapMarks(QObject):
    """Each frame is compared with the scene as it was tuned, so the marks go once the frequency is low enough."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.layers: dict[ImageView, pg.ImageItem] = {}
        self._workspace, self._session = workspace, workspace.session
        self._tuning: Tuning | None = None
        self._marking = False
        self._session.frame_ready.connect(self._draw)

    def follow(self, tuning: Tuning | None) -> None:
        self._tuning = tuning
        self._draw()

    def _draw(self, *_: object) -> None:
        frame = self._session.frame
        wrapped = self._tuning.wrapped(frame) if self._tuning and frame is not None else None
        views = [view for view in self._workspace.views.values() if isinstance(view, ImageView)]
        self.layers = {view: layer for view, layer in self.layers.items() if view in views}
        clouds = [view for view in self._workspace.views.values() if isinstance(view, CloudView)]
        if wrapped is None or not wrapped.any():
            for cloud in clouds:
                cloud.mark_pixels(None)
            for layer in self.layers.values():
                layer.hide()
            self._tell(False)
            return
        rows, columns = np.nonzero(wrapped)
        colours = np.zeros((*wrapped.shape, 4), np.uint8)
        colours[rows, columns] = _STRIPES[(rows + columns) // 2 % 2]
        for cloud in clouds:
            cloud.mark_pixels(colours[..., [2, 1, 0, 3]].copy().view(np.uint32)[..., 0])
        for view in views:
            if view not in self.layers:
                self.layers[view] = pg.ImageItem(axisOrder="row-major")
                self.layers[view].setZValue(-50)
                view.view_box.addItem(self.layers[view], ignoreBounds=True)
            self.layers[view].setImage(colours, autoLevels=False)
            self.layers[view].show()
        # The notice must not come and go with the noise.
        least = _NOTICED_SHARE / 2 if self._marking else _NOTICED_SHARE
        self._tell(bool(wrapped.mean() >= least))

    def _tell(self, marking: bool) -> None:
        if marking != self._marking:
            self._marking = marking
            text = "The pink and white stripes lie beyond the range. They wrap around, and read too near."
            hide = [("Hide", lambda: self.follow(None))]
            self._session.notify("wrapped", text if marking else "", Level.WARNING, hide)
