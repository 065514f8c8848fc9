from concurrent.futures import ThreadPoolExecutor

import pytest

from tofstudio import devices, frames, tasks


def test_a_sweeps_passing_value_cannot_be_saved_to_the_camera():
    with devices.open("sim://argos3d-p310?scene=wall") as camera, ThreadPoolExecutor() as elsewhere:

        def save(*_):
            with pytest.raises(devices.UsageError, match="A task is changing"):
                elsewhere.submit(camera.do, "save", yes=True).result()
            progress.cancel()

        with pytest.raises(frames.Cancelled):
            tasks.Sweep(camera, "IntegrationTime", [500, 900]).run(
                progress=(progress := frames.Progress(save))
            )
        assert camera.do("save", yes=True)
