"""The table of models."""

import runpy
from dataclasses import replace

import numpy as np
import pytest

from support.simulated_tof import P310, TIM
from tofstudio import devices, frames
from tofstudio.devices.kit._family import parse_address
from tofstudio.devices.registers import loader
from tofstudio.devices.tof.models import MODELS, map_name


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_each_row_agrees_with_its_map(model):
    assert (model.title, model.device_type) == (model.map.title, model.default("DeviceType"))
    assert map_name(model.device_type) == model.name


@pytest.mark.filterwarnings("ignore:.*found in sys.modules")
@pytest.mark.parametrize(("like", "shape", "scene"), [(P310, (48, 64), "room"), (TIM, (143, 176), "wall")])
def test_new_model_is_one_map_and_one_row(monkeypatch, tmp_path, like, shape, scene):
    name = f"sibling-of-{like}"
    (path := tmp_path / f"{name}.toml").write_text(
        f'title = "Sibling"\nextends = ["{like}"]\n[registers.DeviceType]\ndefault = 0x1234\n'
    )
    monkeypatch.setattr(loader, "MAP_FINDERS", [lambda: [path]])
    row = replace(MODELS[like], name=name, title="Sibling", device_type=0x1234, shape=shape)
    monkeypatch.setitem(MODELS, name, row)

    demo = runpy.run_module("tofstudio.devices.tof.family")["FAMILY"].demos[name]  # as at the next start
    with devices.Device(demo.open(parse_address(f"sim://{name}?scene={scene}"))) as camera:
        assert (demo.title, camera.info.title, camera.info.model) == ("Sibling", "Sibling", name)
        assert "model" not in camera.notices.current
        camera.registers["Mode0.VideoMode"] = 0
        camera.registers["Mode1.Aec"] = 1
        frame = camera.capture(30)[0]
    assert frame.shape == frame.lens.shape == shape
    assert frame["valid"].mean() > 0.5
    if scene == "wall":
        assert np.nanmedian(frames.points_mm(frame)[..., 2]) == pytest.approx(1500, rel=0.05)
