"""Whatever watches a task may fail, and the task goes on."""

import logging

import pytest

from support.studied import warming
from tofstudio import devices, frames, tasks


def fail(*_):
    raise OSError(28, "No space left on device")


def test_a_failing_show_and_watch_are_logged_once_each_and_end_no_study(caplog):
    result = tasks.measure_warmup(warming(count=40), watch=fail, progress=frames.Progress(fail))
    assert result.figures == tasks.measure_warmup(warming(count=40)).figures
    assert caplog.text.count("the work goes on") == 2


def test_show_may_still_cancel():
    outer = frames.Progress()
    outer.cancel()
    with pytest.raises(frames.Cancelled):
        tasks.measure_warmup(warming(count=40), progress=frames.Progress(outer.report))


@pytest.mark.parametrize("name", ["tofstudio", ""])
def test_a_failing_log_handler_ends_neither_a_task_nor_the_frames(monkeypatch, name):
    handler = logging.Handler()
    handler.emit = fail
    monkeypatch.setattr(logging.getLogger(name), "handlers", [handler])
    with devices.open("sim://argos3d-p310?scene=wall") as camera:
        camera.subscribe(fail)
        assert tasks.measure_quality(camera, frames=3, progress=frames.Progress(fail)).frames == 3
