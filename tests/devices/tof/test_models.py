"""The table of models."""

import re
import runpy
from dataclasses import replace
from itertools import cycle
from pathlib import Path

import numpy as np
import pytest

from support.simulated_tof import P310, TIM
from tofstudio import devices, frames, tasks
from tofstudio.devices.kit.family import parse_address
from tofstudio.devices.registers import loader
from tofstudio.devices.tof.models import MODELS
from tofstudio.devices.tof.protocol.control import Version
from tofstudio.devices.tof.protocol.image_header import FORMATS
from tofstudio.devices.tof.simulator.board import firmware_file
from tofstudio.devices.tof.simulator.simulator import Simulator
from tofstudio.frames.errors import DeviceError
from tofstudio.frames.geometry import approximated

P320, P33X = "argos3d-p320", "argos3d-p33x"


def test_each_row_agrees_with_its_map():
    for model in [*list(MODELS.values())[:4], MODELS["tim-up-irs1125"], MODELS["toreo-p65x"]]:
        assert (model.title, model.device_type) == (model.map.title, model.map.find("DeviceType").default)
        assert tuple(model.map.find("ModulationFrequency").choices) == model.frequencies
        assert ("Not checked" in model.map.find("Mode0.VideoMode").help) != model.has_manual


def test_table_has_the_types_and_lists_of_the_vendors_library(shared):
    text = (shared / "facts/tof-family.md").read_text(encoding="utf-8")
    lists = {
        letter: [round(float(mhz) * 100) for mhz in values.split(", ")]
        for letter, values in re.findall(r"([ABCE]): ([\d.,\s]+\d)\.", text.replace(",\n", ", "))
    }
    lists |= {"D": [229, *lists["C"][:-1], 7806, 8005], "F": list(range(1200, 4001, 400))}
    expected = {}
    for types, letters in re.findall(
        r"\| (0x\w{4}(?:, 0x\w{4})*) \|[^|]+\|([^|]*)(?=\|)", text.split("Not Eth")[0]
    ):
        for each, letter in zip(types.split(", "), cycle(letters.strip().split(", "))):
            expected[int(each, 16)] = tuple(lists.get(letter, ()))
    assert len(expected) == len(MODELS) == 26
    assert {model.device_type: model.frequencies for model in MODELS.values()} == expected


def test_docs_have_each_row():
    text = (Path(__file__).parents[3] / "docs/tof-cameras.md").read_text(encoding="utf-8")
    for model in MODELS.values():
        assert f"| {model.title} | `{model.name}` | 0x{model.device_type:04X} |" in text


@pytest.mark.parametrize("device_type", [0x03FC, 0xB250, 0x1234])
def test_own_modulation_list_wins_for_choices_and_offsets(hurry, tmp_path, device_type):
    with Simulator(P33X, scene="wall", noise=False) as simulator:
        own = [1800, 2001, *range(3000, 4100, 100), 0, 0]
        simulator.start_with({"DeviceType": device_type, "Framerate": 2} | dict(enumerate(own, 0x0700)))
        with devices.open(simulator.address) as camera:
            registers = camera.registers
            assert list(registers.map.find("ModulationFrequency").choices) == own[:13]
            registers["ModulationFrequency"] = "40 MHz"
            registers["RealWorldXcoordinate"] = 1600
            before = registers["DistCalibOffset12"]
            assert "DistOffset12" in camera.do("calibrate-offset", yes=True)
            assert (registers["DistOffset12"] - before) % 0x10000 == 100
            tasks.save_profile(camera, tmp_path / "own.toml")
            assert not tasks.ProfileLoad(camera, tmp_path / "own.toml").steps


@pytest.mark.parametrize("words", [{0: 0xFFFF}, {0: 0}, {1: 500}, {14: 900}])
def test_nonsense_at_the_lists_address_is_no_list(words):
    with Simulator(P33X, scene="wall") as simulator:
        simulator.start_with({0x0700 + index: word for index, word in words.items()})
        with devices.open(simulator.address) as camera:
            assert camera.registers.map is MODELS[P33X].map


def test_mode_that_is_silently_refused_is_reported(hurry):
    with devices.open(f"sim://{P320}?scene=wall") as camera:
        with pytest.raises(DeviceError, match=r"set to Raw phases, but the device took Distance \+ amp"):
            camera.registers["ImageDataFormat"] = 192
        camera.registers["ImageDataFormat"] = "Four phases"


@pytest.mark.parametrize("name", [P320, P310])
def test_only_a_model_without_a_manual_says_so_when_it_asks(tmp_path, name):
    (file := tmp_path / "new.ldr").write_bytes(firmware_file(name, Version(2, 0, 0)))
    with devices.open(f"sim://{name}?scene=wall") as camera:
        find = camera.registers.map.find
        writes = ("MaxLedTemp", "DistOffset0", "IpAddress", "Mode0.StartBootloader", "Eth0Config.Streaming")
        asked = [camera.registers.review([(find(each), 1)]) for each in writes]
        texts = [" ".join(each.text for each in cautions if not each.advisory) for cautions in asked]
        texts += [action.warning for action in camera.actions.values() if action.warning]
        texts.append(" ".join(each.text for each in tasks.Flash(camera, file).cautions))
        assert all(texts) and {"no manual" in text for text in texts} == {name == P320}
        assert camera.registers[0x0100] == 0  # in no sibling's map


def test_profile_that_an_earlier_release_saved_from_a_sibling_loads(tmp_path):
    (path := tmp_path / "old.toml").write_text(
        'format = "tofstudio-profile"\nversion = 1\nmodel = "tof-common"\n[settings]\nIntegrationTime = 700\n'
    )
    with devices.open(f"sim://{P320}?scene=wall") as camera:
        tasks.ProfileLoad(camera, path).run()
        assert camera.registers["IntegrationTime"] == 700


def triggered(camera, settings):
    camera._driver.simulator.start_with({"Mode0.VideoMode": 0} | settings)
    return next(
        each for _ in range(9) for each in camera.capture(30) if each.meta.get("integration_time_us") == 900
    )


@pytest.mark.parametrize("options", ["", "&image_header=4"])
def test_every_mode_arrives_with_its_channels_and_they_agree(options):
    with devices.open(f"sim://{P33X}?scene=wall&noise=off&format=96{options}") as camera:
        camera.registers["Mode0.VideoMode"], camera.registers["IntegrationTime"] = 0, 900
        got = {each: triggered(camera, {"ImageDataFormat": each}) for each in MODELS[P33X].formats}
        if options:
            chosen = {f"ChannelSelection{n}": each for n, each in enumerate((6, 1, 10))}
            frame = triggered(camera, chosen | {"ImageDataFormat": 2040})
            assert frame.channels.keys() == {"distance", "confidence", "colour"}
            assert frame["colour"].shape == (287, 352, 3)
    assert {each: set(frame.channels) for each, frame in got.items()} == {
        each: set(FORMATS[each]) for each in got
    }
    distance, range_mm = got[0]["distance"], 299_792_458e3 / 2 / 20.01e6
    i, q = (got[64][f"phase{angle}"].astype(float) - got[64][f"phase{angle + 180}"] for angle in (0, 90))
    assert np.abs(np.arctan2(q, i) / (2 * np.pi) % 1 * range_mm - distance).max() < 3
    assert np.abs(np.hypot(i, q) / 2 - got[216]["amplitude"]).max() < 2
    assert np.abs(got[104]["raw_distance"] / 0xFFFF * range_mm - distance).max() < 1
    assert got[8]["confidence"][143, 176] > got[8]["confidence"][0, 0] > 0
    assert got[40]["colour"].shape[:2] == distance.shape != got[48]["colour"].shape[:2]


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
        assert np.nanmedian(frames.points_mm(approximated(frame))[..., 2]) == pytest.approx(1500, rel=0.05)


def test_sibling_takes_firmware_only_after_a_yes(hurry, tmp_path):
    (file := tmp_path / "new.ldr").write_bytes(firmware_file(P320, Version(2, 0, 0)))
    with devices.open(f"sim://{P320}?scene=wall") as camera:
        with pytest.raises(frames.UsageError, match="no manual"):
            tasks.Flash(camera, file).run()
        assert "firmware 2.0.0" in tasks.Flash(camera, file).run(yes=True).text
