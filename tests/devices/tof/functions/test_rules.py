import pytest

from support.simulated_tof import MODELS, P310, TIM
from tofstudio.devices.addresses import open_driver
from tofstudio.devices.kit.capabilities import Exposure
from tofstudio.devices.kit.events import Level
from tofstudio.devices.tof.simulator.simulator import Simulator
from tofstudio.frames import UsageError


def review(driver, writes):
    return driver.registers.review([(driver.registers.map.find(name), raw) for name, raw in writes.items()])


@pytest.mark.parametrize(
    ("model", "writes", "words"),
    [
        (P310, {"IntegrationTime": 1501}, "240.2"),
        (P310, {"Framerate": 50}, "300"),
        (P310, {"Mode1.Aec": 1}, "may raise the heat (FITP) to 1600: 40 frames/s × 10 ms"),
        (TIM, {"NofSequ": 2}, "to 100: 25 frames/s × 1 ms of integration time × 4 phases"),
        (P310, {"ModulationFrequency": 1234}, "no calibration for 12.34 MHz"),
        (P310, {"ConfidenceThresLow": 20_000}, "no pixel can be valid"),
    ],
)
def test_doubtful_write_gets_one_advisory(camera, model, writes, words):
    (caution,) = review(camera(model), writes)
    assert caution.advisory and words in caution.text


@pytest.mark.parametrize(
    "writes",
    [
        {"IntegrationTime": 1000},
        {"IntegrationTime": 6000, "Framerate": 10},
        {"Mode1.Aec": 1, "AecTintMax": 1500},
        {"ModulationFrequency": 2},
        {"TopRow": 119, "BottomOpeningAngle": -3000},
    ],
)
def test_harmless_write_asks_nothing(camera, writes):
    assert review(camera(), writes) == []


def test_lowering_a_heat_that_is_still_high_asks_nothing(camera):
    driver = camera()
    driver.registers.write("IntegrationTime", 4000)
    assert review(driver, {"IntegrationTime": 3000}) == []


def test_integration_time_by_hand_is_questioned_while_automatic_exposure_is_on(camera):
    driver = camera()
    driver.registers.write("Mode1.Aec", 1)
    assert "will replace" in review(driver, {"IntegrationTime": 77})[0].text


@pytest.mark.parametrize(
    ("writes", "words"),
    [
        ({"TopRow": 80, "BottomRow": 40}, "rows count from the top"),
        ({"TopOpeningAngle": -500, "BottomOpeningAngle": 500}, "cannot be less"),
        ({"TopOpeningAngle": 5000}, "within the field of view"),
    ],
)
def test_impossible_segments_are_refused(camera, writes, words):
    with pytest.raises(UsageError, match=words):
        review(camera(), writes)


@pytest.mark.parametrize(
    ("name", "values", "text", "level"),
    [
        ("heat", {"IntegrationTime": 1500, "Framerate": 40}, "240 (factory)", Level.INFO),
        ("heat", {"IntegrationTime": 3000, "Framerate": 40}, "480, above the factory's 240", Level.WARNING),
        ("range", {"ModulationFrequency": 2000}, "7.49 m", Level.INFO),
        ("range", {"ModulationFrequency": 0}, "unknown", Level.INFO),
        ("headroom", {"LedboardTemp": 7250, "MaxLedTemp": 7000}, "2.5 K too hot", Level.ERROR),
        ("headroom", {"LedboardTemp": 0xFFFF, "MaxLedTemp": 7000}, "no sensor", Level.WARNING),
        ("light2", {"TempDevConfig2": 0b001}, "off: no segment is on", Level.WARNING),
    ],
)
def test_readouts(camera, name, values, text, level):
    assert camera().readouts[name].compute(values) == (text, level)


@pytest.mark.parametrize(("model", "factory"), [(P310, 240), (TIM, 50)])
def test_sweeps_learn_the_heat(camera, model, factory):
    driver = camera(model)
    exposure = driver.capability(Exposure)
    assert exposure.heat(driver.registers.read_values(exposure.needs)) == factory


def test_every_row_of_every_panel_exists_on_some_model(camera):
    drivers = [camera(model) for model in MODELS]
    rows = {row for driver in drivers for panel in driver.registers.map.panels for row in panel.rows}
    for driver in drivers:
        rows -= {f"!{name}" for name in driver.actions} | {f"@{name}" for name in driver.readouts}
        rows -= {entry.name for entry in driver.registers.map}
    assert [row for row in rows if not row.startswith("#")] == []


def test_camera_of_unknown_type_gets_no_invented_limit_or_offset_register():
    with Simulator(P310) as simulator:
        simulator.registers["DeviceType"] = 0x1234
        with open_driver(simulator.address) as driver:
            assert "when the camera was opened" in str(review(driver, {"IntegrationTime": 9000}))
            assert driver.readouts["heat"].compute({"IntegrationTime": 9000, "Framerate": 10}) == (
                "360, above the 240 on opening",
                Level.WARNING,
            )
            assert {"save", "trigger"} <= driver.actions.keys()
            assert not {"calibrate-offset", "hardware-trigger"} & driver.actions.keys()
