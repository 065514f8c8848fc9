"""Each ToF panel, driven as a user does, and its effect on the simulated camera."""

import re
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtWidgets import QApplication

from support.hurry import hurry  # noqa: F401
from support.simulated_tof import MODELS, P310, TIM, centre, depth_mm
from support.tof_panels import OpenPanel
from tofstudio.devices.registers.loader import load_map
from tofstudio.frames import Reason

both_models = pytest.mark.parametrize("model", MODELS)
hurried = pytest.mark.usefixtures("hurry")


def amplitude(frame):
    return centre(frame["amplitude"]).mean()


def roughness(frame):
    return np.diff(centre(frame["distance"], 15).astype(float), n=2).std()


def test_docs_name_every_panel_and_each_model_has_its_own():
    names = {model: {panel.name for panel in load_map(model).panels} for model in MODELS}
    assert (names[P310] - names[TIM], names[TIM] - names[P310]) == ({"Segments"}, {"Burst"})
    docs = (Path(__file__).parents[3] / "docs/tof-cameras.md").read_text(encoding="utf-8")
    tests = Path(__file__).read_text(encoding="utf-8")
    for name in names[P310] | names[TIM]:
        assert f"| {name} |" in docs
        assert re.search(rf'OpenPanel\(desk, \w+, "{name}"', tests)


@both_models
def test_exposure(desk, model):
    panel = OpenPanel(desk, model, "Exposure")
    first = panel.frame()
    panel.edit("IntegrationTime", 2 * first.meta["integration_time_us"])
    assert "factory setting" in desk.answer()
    panel.frame(lambda frame: amplitude(frame) == pytest.approx(2 * amplitude(first), rel=0.02))
    panel.shows("@heat", "above the factory's")
    panel.edit("Framerate", "10")
    panel.shows("FrameTime", "100")
    panel.shows("@heat", "(factory ")
    panel.edit("ImageDataFormat", "XYZ")
    panel.frame(lambda frame: "x" in frame)


@both_models
def test_automatic_exposure(desk, model):
    panel = OpenPanel(desk, model, "Automatic exposure")
    panel.edit("Mode1.Aec", True)
    assert "AecTintMax" in desk.answer()
    panel.frame(lambda frame: frame["amplitude"].mean() < 700)
    panel.edit("AecAmpTarget", 4000)
    panel.frame(lambda frame: frame["amplitude"].mean() > 3000)
    panel.edit("AecTintMax", "0.3 ms")
    panel.shows("@exposure", "300 µs, at its limit")


def test_modulation_frequency(desk):
    panel = OpenPanel(desk, TIM, "Modulation frequency", "wall:4000")
    panel.shows("@range", "6.66 m")
    panel.edit("ModulationFrequency", "45 MHz")
    panel.shows("@range", "3.33 m")
    panel.shows("@offset", "DistOffset8")
    panel.frame(lambda frame: depth_mm(frame) == pytest.approx(4000 - 3331, abs=20))


def test_burst(desk):
    panel = OpenPanel(desk, TIM, "Burst")
    panel.edit("IntTimeSeq1", 200)
    panel.edit("NofSequ", 2)
    desk.answer()
    panel.shows("@heat", "70")
    times = []
    panel.session.device.subscribe(lambda frame: times.append(frame.meta["integration_time_us"]))
    desk.until(lambda: times[-4:] in ([500, 200] * 2, [200, 500] * 2))


@both_models
def test_trigger(desk, model):
    panel = OpenPanel(desk, model, "Trigger")
    panel.edit("Mode0.VideoMode", False)
    panel.holds("Mode0.VideoMode", 0)
    panel.edit("TriggerDelay", 20)
    panel.holds("TriggerDelay", 20)
    first = panel.simulator.registers["FrameCounter"]
    for count, button in enumerate(("!trigger", "!hardware-trigger"), first + 1):
        panel.edit(button)
        desk.until(lambda count=count: panel.session.frame.counter == count)
        panel.shows("FrameCounter", str(count))


def test_confidence_thresholds(desk):
    panel = OpenPanel(desk, P310, "Confidence thresholds")
    panel.edit("ConfidenceThresLow", 1500)
    panel.edit("ConfidenceThresHigh", 3000)
    frame = panel.frame(lambda frame: frame.reason[60, 80] == Reason.OVEREXPOSED)
    assert frame.reason[0, 0] == Reason.UNDEREXPOSED
    panel.edit("AkfPlausibilityCheckAmpLimit", 1)
    panel.frame(lambda frame: (frame.reason == Reason.INCONSISTENT).any())
    panel.edit("ImgProcConfig.Plausibility", False)
    panel.frame(lambda frame: not (frame.reason == Reason.INCONSISTENT).any())


def test_camera_filters(desk):
    panel = OpenPanel(desk, P310, "Camera filters")
    with_median = roughness(panel.frame())
    panel.edit("ImgProcConfig.Median", False)
    panel.frame(lambda frame: roughness(frame) > 2 * with_median)
    panel.edit("ImgProcConfig.Gauss", True)
    panel.edit("FilterGaussConfig.Size", "5 × 5")
    panel.frame(lambda frame: roughness(frame) < 0.5 * with_median)
    panel.shows("CalculationTime", "11.5")


@pytest.mark.parametrize(("model", "module"), [(P310, 2), (TIM, 0)])
def test_illumination(desk, model, module):
    panel = OpenPanel(desk, model, "Illumination")
    full = amplitude(panel.frame())
    panel.edit(f"TempDevConfig{module}.Enable", True)
    panel.edit(f"TempDevConfig{module}.Segment1", True)
    panel.shows(f"@light{module}", "one segment")
    panel.frame(lambda frame: amplitude(frame) == pytest.approx(0.75 * full, rel=0.02))


@both_models
def test_temperatures(desk, model):
    panel = OpenPanel(desk, model, "Temperatures")
    panel.edit("MaxLedTemp", "20 °C")
    assert "over-temperature protection" in desk.answer()
    panel.shows("@headroom", "too hot")
    panel.shows("Status.LedOverTemperature", "yes")
    desk.until(lambda: panel.session.stale)
    panel.edit("MaxLedTemp", "70")
    desk.answer()
    panel.frame()
    panel.edit("!clear-status")
    panel.holds("Status", 0)


@pytest.mark.parametrize(("model", "n"), [(P310, 1), (TIM, 0)])
def test_gpio(desk, model, n):
    panel = OpenPanel(desk, model, "GPIO")
    panel.shows(f"IOstate0.In{n}", "low")
    panel.edit("!toggle-input")
    panel.shows(f"IOstate0.In{n}", "high")
    panel.edit(f"IOstate0.Out{n}", True)
    panel.holds("IOstate0", 0x0101)


def test_segments(desk):
    panel = OpenPanel(desk, P310, "Segments")
    panel.edit("Mode1.MinMax", True)
    panel.edit("SegmentCount", 3)
    panel.edit("TopOpeningAngle", "0")
    panel.shows("TopRow", "60")
    desk.until(lambda: panel.simulator.registers["SegMinDistance1"] == pytest.approx(1500, abs=15))
    panel.holds("SegMinDistance3", 0)


@both_models
def test_distance_offset(desk, model):
    panel = OpenPanel(desk, model, "Distance offset")
    panel.edit("RealWorldXcoordinate", "1,75 m")
    panel.edit("!calibrate-offset")
    assert "calibration" in desk.answer()
    panel.frame(lambda frame: depth_mm(frame) == pytest.approx(1750, abs=4))
    panel.shows("CalibrationExtended.State", "done")


def test_temperature_compensation(desk):
    panel = OpenPanel(desk, P310, "Temperature compensation")
    panel.edit("ImgProcConfig.TemperatureCompensation", False)
    panel.frame(lambda frame: depth_mm(frame) > 1530)
    panel.edit("ImgProcConfig.TemperatureCompensation", True)
    panel.edit("TempCompGradientLim", "6.5")
    assert "calibration" in desk.answer()
    panel.frame(lambda frame: depth_mm(frame) < 1420)


@hurried
def test_watchdog(desk):
    panel = OpenPanel(desk, TIM, "Watchdog")
    panel.edit("CommKeepAliveTimeout", 2)
    assert "reboot" in desk.answer()
    panel.shows("@watchdog", "fed by ToF Studio")
    armed_s = panel.simulator.registers["UpTime"]
    desk.until(lambda: panel.simulator.registers["UpTime"] > armed_s + 3)
    assert panel.simulator.boots == 1
    panel.edit("!starve-watchdog")
    desk.answer()
    desk.until(lambda: panel.simulator.boots == 2)
    panel.shows("@watchdog", "off")
    panel.frame()


@both_models
@hurried
def test_save_and_reset(desk, model):
    panel = OpenPanel(desk, model, "Save and reset")
    factory_us = panel.frame().meta["integration_time_us"]

    def press(button, then_us):
        panel.edit(button)
        desk.answer()
        desk.settle(panel.workspace)
        if button in ("!reboot", "!factory-reset"):
            desk.until(lambda: panel.simulator.state == "firmware" and panel.session.device.linked)
        panel.frame(lambda frame: frame.meta["integration_time_us"] == then_us)

    desk.edit(panel.workspace, "IntegrationTime", 400)
    panel.shows("@unsaved", "IntegrationTime")
    press("!save", 400)
    panel.shows("@unsaved", "nothing")
    press("!load-factory", factory_us)
    press("!reload", 400)
    desk.edit(panel.workspace, "IntegrationTime", 300)
    panel.holds("IntegrationTime", 300)
    press("!reboot", 400)
    press("!factory-reset", factory_us)
    assert (panel.simulator.boots, panel.simulator.flash.settings) == (3, None)


def test_an_action_is_copied_as_python_that_runs(desk, capsys):
    panel = OpenPanel(desk, P310, "Save and reset")
    desk.control(panel.widget, "!load-factory").actions()[0].trigger()
    script = QApplication.clipboard().text()
    exec(script, {})
    assert panel.session.device.actions["load-factory"].warning in script
    assert "factory" in capsys.readouterr().out


@hurried
def test_simulated_faults(desk):
    panel = OpenPanel(desk, P310, "Simulated faults")
    panel.edit("!lose-packets")
    desk.until(lambda: panel.session.device.stats.lost > 3)
    panel.edit("!lose-packets")
    panel.edit("!overheat")
    panel.holds("Status.LedOverTemperature", 1)
    panel.simulator.set_led_temperature(40)
    for button, boots in (("!pull-cable", 1), ("!cut-power", 2)):
        panel.edit(button)
        desk.settle(panel.workspace)
        desk.until(
            lambda boots=boots: panel.simulator.ports.reaches("127.0.0.1") and panel.simulator.boots == boots
        )
        panel.frame()
