"""What keeps the window answering beside many cameras."""

import time

from support.bench_device import depth_frame
from tofstudio.widgets.session.session import _HIDDEN_PAUSE_MS


def test_a_hidden_workspace_takes_fewer_frames_and_always_the_last(studio, bench):
    hidden, shown = (bench(depth_frame([[1000]])) for _ in range(2))
    session, taken = hidden.workspace.session, []
    assert shown.workspace.isVisible()
    assert not hidden.workspace.isVisible()
    session.frame_ready.connect(lambda _: taken.append(time.monotonic()))
    for distance in (1001, 1002, 1003):
        hidden.frames.put(depth_frame([[distance]]))
        studio.until(lambda wanted=distance: session.frame["distance"][0, 0] == wanted)
    assert taken[2] - taken[0] > 1.5 * _HIDDEN_PAUSE_MS / 1000

    studio.window.tabs.setCurrentWidget(studio.window.device_tabs[0])
    assert hidden.workspace.views["distance"].shown[0, 0] == 1003
