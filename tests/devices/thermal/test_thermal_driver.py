"""The driver and the simulator: each function, and each fault."""

import errno

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.thermal import Bench, slope
from tofstudio.devices import DeviceError
from tofstudio.devices.thermal.bus import I2cBus
from tofstudio.devices.thermal.driver import ThermalDriver
from tofstudio.frames import Reason, UsageError
from tofstudio.frames.advice import worded
from tofstudio.frames.errors import ConnectionLost, Refused

MANUAL = {"CONTROL2.AutoScaleMetering": 0, "TEMP_WINDOW_MAX": 3232, "TEMP_WINDOW_MIN": 2832}
DEPTH = "OUTPUT_CONTROL.TemperatureResolution"


def jumping(number):
    return slope() + 7 * (number % 3)


def close_to(frame, truth):
    return (
        frame.shape == truth.shape
        and np.abs(frame["temperature"] - truth).max() <= frame.meta["step_k"] + 1e-4
    )


def status(bench):
    return {reading.label: reading.text for reading in bench.driver.status()}


def silent(bench):
    return [bench.driver.read(0.2) for _ in range(10)][3:] == [None] * 7


def test_words_travel_high_byte_first_and_are_logged():
    bench = Bench()
    bench.set({"TRACK_TEMP1": 0x0BB8})
    assert (
        bench.module.read_word_data(0x4A, 0x25, True) == 0xB80B
    )  # SMBus takes the first byte for the low one
    exchanges, mark = bench.driver.log.since()
    assert (exchanges[-2].summary, exchanges[-2].request.hex()) == ("Write TRACK_TEMP1 = 0x0BB8", "94250bb8")
    bench.settled()
    assert bench.driver.log.since(mark)[0] == []


def test_an_address_that_the_kernel_holds_is_shared():
    module = Bench(start=False).module
    module.held_by_kernel = True
    driver = ThermalDriver("", I2cBus(lambda: module, "bus", 0x4A), None)
    assert driver.registers.write("CONTROL6.Filter", 8).taken
    assert "kernel" in driver.info.details["Bus"]


def test_a_register_that_the_module_refuses_is_not_a_lost_module(monkeypatch):
    bench = Bench()
    read = bench.module.read_word_data

    def choosy(address, register, force):
        if register == 0x14:
            raise OSError(errno.EIO, "Input/output error")
        return read(address, register, force)

    monkeypatch.setattr(bench.module, "read_word_data", choosy)
    with pytest.raises(Refused, match="RESERVED_14"):
        bench.registers.read(0x14)
    assert set(range(0x62)) - set(bench.registers.read_words()) == {0x14}


def test_each_frame_gets_its_own_automatic_window():
    bench = Bench(scene=jumping)
    bench.settled({"OUTPUT_CONTROL.InterfacePerformance": 0})
    for _ in range(6):
        frame = bench.frame()
        assert frame["valid"].all() and close_to(frame, jumping(bench.number_of(frame)))


def test_accelerated_output_marks_what_has_left_the_previous_window():
    bench = Bench(scene=jumping)
    bench.settled({"OUTPUT_CONTROL.InterfacePerformance": 1})
    frame = bench.frame(lambda frame: bench.number_of(frame) % 3 == 1)
    truth = jumping(1)
    assert np.array_equal(frame.reason == Reason.ABOVE_WINDOW, truth > frame.meta["window_max_c"])
    assert np.abs(frame["temperature"] - truth)[frame["valid"]].max() < 0.02
    assert status(bench)["Overflow"] == "yes"


@pytest.mark.parametrize(("settings", "exact"), [({}, False), (MANUAL, True), ({DEPTH: 4}, True)])
def test_a_frame_read_late_is_approximate_only_if_its_scale_was_automatic(settings, exact):
    bench = Bench(scene=jumping)
    bench.settled({"OUTPUT_CONTROL.InterfacePerformance": 0} | settings)
    bench.clock.sleep(0.35)
    frames = [bench.frame() for _ in range(3)]
    assert [bool(frame["valid"].all()) for frame in frames] == [exact, exact, True]
    assert exact or "too late" in frames[0].meta["doubt"]


@given(
    st.lists(
        st.tuples(
            st.sampled_from(
                [
                    *(("CONTROL2", m << 12 | s << 8) for m in (0, 1, 3) for s in (1, 2, 3, 4)),
                    *(("TEMP_WINDOW_MIN", raw) for raw in (2800, 2801, 2960)),
                    *(("TEMP_WINDOW_MAX", raw) for raw in (3100, 3300, 3301)),
                    *((DEPTH, raw) for raw in (0, 1, 4)),
                    *(("OUTPUT_CONTROL.InterfacePerformance", raw) for raw in (0, 1)),
                ]
            ),
            st.sampled_from([0, 0, 0.04, 0.1, 0.27, 1.5]),
            st.integers(0, 4),
        ),
        max_size=12,
    )
)
def test_no_order_of_writes_and_delays_gives_a_wrong_temperature_as_exact(steps):
    bench = Bench(start=False)
    bench.module.scene = lambda _, time_s: jumping(round(time_s * 10))
    bench.driver.start()
    for (name, raw), delay_s, count in steps:
        bench.clock.sleep(delay_s)
        bench.registers.write(name, raw, reviewed=True)
        for frame in (bench.frame() for _ in range(count)):
            error = np.abs(frame["temperature"] - jumping(round(frame.timestamp_us / 1e5) - 1000))
            assert (error[frame["valid"]] <= frame.meta["step_k"] + 1e-4).all()


def test_a_shadowed_write_reads_back_at_once_and_applies_from_the_next_frame_start():
    bench = Bench(scene=slope())
    bench.settled()
    bench.set({"CONTROL3.FlipImage": 0})
    old, _, new = (bench.frame() for _ in range(3))
    assert close_to(old, slope()) and not old["valid"].any()
    assert close_to(new, slope()[:, ::-1]) and new["valid"].all()


@pytest.mark.parametrize(("flip", "axes"), [(0, (1,)), (1, ()), (2, (0, 1)), (3, (0,))])
def test_windowing_and_flips_move_the_picture_and_its_dead_pixels(flip, axes):
    bench = Bench("sim://vm-051?dead=24", slope(64, 80))
    upright = bench.settled({"CONTROL3.DeadPixelCorrection": 0})
    assert (upright.reason == Reason.DEAD).sum() == 24
    assert np.array_equal(upright.reason == Reason.DEAD, upright["temperature"] < 0)
    frame = bench.settled(
        {"CONTROL3.FlipImage": flip, "RES_X": 50, "RES_Y": 41, "OFFSET_X": 7, "OFFSET_Y": 20}
    )
    assert close_to(frame, np.flip(upright["temperature"], axes)[20:61, 7:57])
    assert np.array_equal(frame.reason, np.flip(upright.reason, axes)[20:61, 7:57])


def test_a_corrected_pixel_is_filled_in_and_still_marked():
    frame = Bench("sim://vm-050", np.full((32, 32), 25.0)).settled()
    assert close_to(frame, np.full((32, 32), 25.0)) and (frame.reason == Reason.DEAD).sum() == 2


def test_embedded_rows_come_beside_the_picture():
    bench = Bench(scene=slope())
    bench.driver.actions["embed-rows"].run()
    frame = bench.settled()
    assert close_to(frame, slope()) and frame["valid"].all()
    assert frame.extras["embedded_rows"].shape == (2, 32)
    assert bench.registers.read("OUTPUT_CONTROL.EmbedImageInformation")
    bench.driver.actions["full-image"].run()
    assert not bench.settled().extras


def test_pixels_outside_a_manual_window_are_marked():
    frame = Bench(scene=slope()).settled(MANUAL | {"TEMP_WINDOW_MAX": 3032, "TEMP_WINDOW_MIN": 2982})
    assert (frame.reason[slope() < 25.04] == Reason.BELOW_WINDOW).all()
    assert (frame.reason[slope() > 30.06] == Reason.ABOVE_WINDOW).all()
    assert frame["valid"][(slope() > 25.06) & (slope() < 30.04)].all()


@pytest.mark.parametrize(
    ("metering", "scaling", "window"),
    [
        (1, 1, (20, 60)),
        (3, 1, (20, 30)),
        (1, 2, (10, 60)),
        (1, 3, (20, 70)),
        (3, 4, (10.3, 30)),
        (1, 5, (0, 60)),
    ],
)
def test_each_scaling_mode_places_the_window(metering, scaling, window):
    scene = np.full((32, 32), 20.0)
    scene[16, 16], scene[0, 0] = 30, 60
    bench = Bench(scene=scene)
    bench.set(
        MANUAL | {"TEMP_WINDOW_MAX": 3432, "TRACK_TEMP0": 3032, "OUTPUT_CONTROL.InterfacePerformance": 0}
    )
    meta = bench.settled({"CONTROL2": metering << 12 | scaling << 8}).meta
    assert (meta["window_min_c"], meta["window_max_c"]) == pytest.approx(window, abs=0.16)


@pytest.mark.parametrize(("kind", "peak"), [(0, 36), (2, 4), (4, 9), (6, 9.85), (8, 0)])
def test_each_filter_blunts_a_hot_pixel_by_its_kernel(kind, peak):
    scene = np.zeros((32, 32))
    scene[9, 9] = 36
    assert Bench(scene=scene).settled({"CONTROL6.Filter": kind})["temperature"][9, 9] == pytest.approx(
        peak, abs=0.05
    )


@pytest.mark.parametrize("mode", [0, 1, 2, 3])
def test_averaging_takes_the_latest_frames(mode):
    bench = Bench(scene=lambda number: np.full((32, 32), float(number)))
    frame = bench.settled({"CONTROL6.AverageMode": mode, DEPTH: 4})
    assert frame["temperature"][0, 0] == pytest.approx(bench.number_of(frame) - mode / 2, abs=0.051)


def test_test_patterns_give_numbers_and_no_temperatures():
    bench = Bench()
    frames = [bench.settled({"CONTROL3.TestPattern": kind}) for kind in range(1, 6)]
    assert frames[0]["raw"].ravel().tolist() == list(range(1024))
    assert frames[1]["raw"][0, :11].tolist() == [1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1]
    assert len({frame["raw"].tobytes() for frame in frames}) == 5
    assert all(np.isnan(frame["temperature"]).all() and not frame["valid"].any() for frame in frames)


def test_readings_and_tracking_work_without_a_video_node():
    bench = Bench("sim://vm-050?dead=0&video=off", slope() + 0.05)
    bench.set({"TRACK_TEMP0_CONF": 1 << 13 | 31, "TRACK_TEMP1_CONF": 2 << 13, "TRACK_TEMP1": 2832})
    bench.set({"TRACK_TEMP2_CONF": 3 << 13, "TRACK_TEMP2": 3032})
    bench.clock.sleep(0.3)
    assert status(bench) == {
        "Lowest": "20.05 °C",
        "Highest": "35.95 °C",
        "Mean": "27.95 °C",
        "Centre": "27.95 °C",
        "Channel 0": "20.05 °C",
        "Channel 1": "≤ 10.05 °C not reached",
        "Channel 2": "≥ 30.05 °C reached",
        "Overflow": "no",
    }
    assert bench.driver.read(0.01) is None and "no video node" in bench.driver.silence()
    assert "i2c" not in worded(bench.driver.silence(), "window")


@pytest.mark.parametrize(("mode", "action"), [(1, "hardware-trigger"), (2, "trigger")])
def test_a_trigger_gives_one_frame_and_one_strobe_and_continuous_mode_resumes(mode, action):
    bench = Bench(scene=slope())
    bench.settled({"CONTROL2.StrobeMode": 1})
    bench.set({"CONTROL2.SnapshotMode": mode})
    assert silent(bench) and "trigger" in bench.driver.silence()
    strobes = bench.module.strobes
    bench.driver.actions[action].run()
    assert bench.frame()["valid"].all()
    assert bench.driver.read(1) is None and bench.module.strobes == strobes + 1
    bench.settled({"CONTROL2.SnapshotMode": 0})


def test_the_software_trigger_says_which_mode_it_needs():
    with pytest.raises(UsageError, match="SnapshotMode"):
        Bench().driver.actions["trigger"].run()


@pytest.mark.parametrize("switch", ["CONTROL1.SensorPowerOn", "CONTROL1.SensorEnableSampling"])
def test_an_idle_sensor_is_named_and_its_readings_called_old(switch):
    bench = Bench()
    bench.set({switch: 0})
    assert silent(bench) and switch in bench.driver.silence() and switch in status(bench)["Old readings"]
    bench.settled({switch: 1})


def test_the_sample_timer_sets_the_frame_rate():
    bench = Bench()
    before = bench.settled({"CONTROL5": 1000})
    assert bench.frame().timestamp_us - before.timestamp_us == 40_000


def test_only_the_module_reset_forgets_settings():
    bench = Bench()
    bench.settled({"RES_X": 16})
    bench.driver.actions["reset-sensor"].run()
    assert bench.settled().shape == (32, 16)
    bench.driver.actions["reset"].run()
    assert bench.settled().shape == (32, 32)


def test_the_sensor_timing_is_switched_with_the_power_off():
    bench = Bench()
    mark = bench.driver.log.since()[1]
    bench.driver.actions["switch-timing"].run()
    writes = [
        each.summary[-4:] for each in bench.driver.log.since(mark)[0] if each.summary.startswith("Write")
    ]
    assert writes == ["0101", "0001", "0003"]


@pytest.mark.parametrize(
    ("first", "name", "value", "words"),
    [
        ({}, "OFFSET_X", 1, "beyond the sensor's 32 columns"),
        ({"RES_Y": 20, "OFFSET_Y": 12}, "RES_Y", 21, "beyond the sensor's 32 rows"),
        ({"RES_X": 31}, "RES_Y", 34, "embedded rows"),
        ({}, "RES_Y", 33, "takes 1 to 32, or 34"),
        ({}, "TRACK_TEMP3_CONF.PixelNumber", 1024, "0 to 1023"),
        ({}, "CONTROL1.SensorInterfacePerformance", 0, "while the sensor is off"),
        (MANUAL, "TEMP_WINDOW_MIN", 3232, "must stay below"),
    ],
)
def test_a_write_against_the_manual_is_refused(first, name, value, words):
    bench = Bench()
    bench.set(first)
    before = bench.registers.read(name)
    with pytest.raises(UsageError, match=words):
        bench.registers.write(name, value)
    assert bench.registers.read(name) == before


def test_frames_of_the_wrong_size_are_named_counted_and_not_delivered():
    bench = Bench()
    bench.frame()
    bench.video.missing_bytes = 64
    assert [bench.driver.read(1) for _ in range(3)] == [None] * 3
    assert "has 1984 bytes, but 32×32 at 10 bits needs 2048" in bench.driver.silence()
    bench.video.missing_bytes = 0
    bench.frame()
    stats = bench.driver.stats()
    assert (stats.frames, stats.lost, stats.details["Wrong size"]) == (2, 3, 3)
    assert not bench.driver.notices.current


def test_the_wrong_clock_edge_gives_no_frame_and_a_hint():
    bench = Bench()
    bench.set({"OUTPUT_CONTROL.PixelClockPolarity": 0})
    assert silent(bench) and "clock's edge" in bench.driver.notices.current["video"].text


def test_frames_that_a_full_queue_dropped_are_counted_and_its_last_is_not_taken_for_the_latest():
    bench = Bench()
    bench.frame()
    bench.clock.sleep(5.05)
    *queued, fresh = (bench.frame() for _ in range(9))
    assert fresh.counter == 51 and bench.driver.stats().lost == 42
    assert fresh["valid"].all() and all("too late" in frame.meta["doubt"] for frame in queued)


def test_an_unplugged_module_is_named_and_comes_back():
    bench = Bench()
    before = bench.settled({"RES_X": 16})
    bench.module.plug(False)
    with pytest.raises(ConnectionLost, match="unplugged"):
        bench.driver.read(1)
    with pytest.raises(ConnectionLost, match=r"No answer at address 0x4a.*plugged in"):
        bench.registers.read("TEMP_MIN")
    with pytest.raises(DeviceError):
        bench.driver.reconnect()
    bench.module.plug(True)
    bench.driver.reconnect()
    frame = bench.frame()
    assert frame.shape == (32, 32) and frame.counter == before.counter + 1
