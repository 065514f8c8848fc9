import signal
import subprocess
import sys
from itertools import islice

import numpy as np
import pytest

from support.scanner import RESOLUTION_MM, WatchedCard, first, open_on, take
from support.waiting import wait_until
from tofstudio import devices
from tofstudio.devices import DeviceError, UsageError
from tofstudio.devices.scanner import reader
from tofstudio.devices.scanner.head import Register
from tofstudio.devices.scanner.simulator.card import SimulatedCard
from tofstudio.frames.measure.scan_lines import Contour


@pytest.fixture
def card():
    return WatchedCard()


@pytest.fixture
def scanner(card):
    with open_on(card, "laser=on") as device:
        yield device


def laser(card, head=1):
    return bool(card.heads[head - 1].control & 1)


def lit(frame):
    return frame["valid"].any()


def test_identity_comes_from_the_status_registers(scanner):
    assert (scanner.info.serial, scanner.info.firmware) == ("510041", "3.5")
    assert scanner.info.details["Range"] == "53 to 113 mm"
    status = {reading.label: reading.text for reading in scanner._driver.status()}
    assert (status["Operating time"], status["Power-ons"], status["Laser"]) == ("1234.5 h", "417", "ON")
    assert scanner.registers["Serial"] == 510041


@pytest.mark.parametrize(("version", "points"), [(1, 283), (2, 290), (3, 290)])
def test_each_format_shows_the_step_in_millimetres_and_in_pixels(card, version, points):
    with open_on(card, f"laser=on&format={version}") as scanner:
        frame = first(scanner, lit)
        assert (frame.shape, frame.meta["format_version"]) == ((points,), version)
        contour = Contour.of(frame)
        assert (contour.between(9, 11)[1].mean(), contour.between(29, 31)[1].mean()) == pytest.approx(
            (100, 95), abs=RESOLUTION_MM
        )
        scanner.registers["Linearise"] = 0
        assert first(scanner, lambda frame: frame.unit("z") == "px")["z"][10] == 665


def test_laser_stays_off_until_asked_and_goes_off_on_close(card):
    with open_on(card) as scanner:
        assert not any(map(lit, take(scanner, 5)))
        assert (0x302, 1) not in card.writes
        scanner.registers["Laser"] = scanner.registers["Interrupt"] = 1
        assert card.heads[0].control == 3 and first(scanner, lit)
        wait_until(lambda: scanner.registers["State.LaserOff"] == 0)
    assert card.heads[0].control == 0
    with pytest.raises(DeviceError, match="closed"):
        scanner.registers["Laser"] = 1
    assert not laser(card)


def test_no_profile_is_dark_that_says_that_the_laser_was_on(card):
    with open_on(card, "laser=on") as scanner:
        frames = scanner.frames(30)
        assert lit(next(frames))
        for _ in range(3):
            scanner.registers["Laser"] = 0
            next(frame for frame in frames if not lit(frame))
            scanner.registers["Laser"] = 1
            assert lit(next(frame for frame in frames if frame.meta["laser"]))
        assert scanner.stats.details["Stale fields"] >= 4 * reader.DARK_FIELDS


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_laser_goes_off_when_a_script_is_told_to_end(name):
    script = f"""
import signal
from tofstudio import devices
signal.signal(signal.{name}, signal.SIG_DFL)
scanner = devices.open("sim://m2df-isa?laser=on")
card = scanner._driver.capabilities[-1]
write = card.write_word
card.write_word = lambda port, value: (write(port, value), print(card.heads[0].control, flush=True))
signal.raise_signal(signal.{name})
print("it went on")
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert (set(result.stdout.split()), result.returncode) == ({"0"}, -getattr(signal, name)), result.stderr


def test_laser_that_was_left_on_goes_off_on_opening(card):
    card.heads[0].control = 1
    with open_on(card):
        assert not laser(card)


def test_laser_goes_off_when_a_script_dies_without_closing():
    script = """
import atexit
from tofstudio import devices
atexit.register(lambda: print("control", card.heads[0].control))
card = devices.open("sim://m2df-isa?laser=on")._driver.capabilities[-1]
print("control", card.heads[0].control)
raise RuntimeError
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert result.stdout.split("\n")[:2] == ["control 1", "control 0"]
    assert "sim://m2df-isa?laser=on was never closed" in result.stderr


@pytest.mark.parametrize("failure", [DeviceError("The port failed."), OSError("The port failed")])
def test_laser_goes_off_on_an_error_even_when_nobody_reads_frames(card, scanner, failure):
    card.read_failure = failure
    wait_until(lambda: "port failed" in str(scanner._driver.notices.current))
    assert not laser(card) and scanner.registers["Laser"] == 0


def test_laser_goes_off_when_the_format_turns_unknown(card, scanner, monkeypatch):
    monkeypatch.setattr(reader, "SILENCE_S", 0.2)
    card.heads[0].announced_version = 7
    wait_until(lambda: "unknown format version 7" in str(scanner._driver.notices.current))
    assert not laser(card)


def test_head_that_comes_back_gets_its_settings_but_not_its_laser(card, scanner, monkeypatch):
    monkeypatch.setattr(reader, "SILENCE_S", 0.2)
    scanner.registers["Gain"] = 700
    take(scanner, 1)
    card.heads[0].plugged = False
    wait_until(lambda: not scanner._driver.linked, 60)
    assert not laser(card) and card.heads[0].pairs[Register.GAIN_HIGH] == 950
    card.heads[0].plugged = True
    wait_until(lambda: scanner._driver.linked, 60)
    assert take(scanner, 3) and card.heads[0].pairs[Register.GAIN_HIGH] == 700 and not laser(card)


def test_head_that_runs_only_with_laser_power_is_explained_and_works(card):
    card.heads[0].needs_laser_power = True
    with pytest.raises(DeviceError, match="laser=on"):
        open_on(card)
    assert (0x302, 1) not in card.writes
    with open_on(card, "laser=on") as scanner:
        scanner.registers["Gain"] = 800
        scanner.registers["Laser"] = 0
        wait_until(lambda: scanner._driver.reader._asleep)
        assert "laser is on" in scanner._driver.silence()
        scanner.registers["Laser"] = 1
        wait_until(lambda: card.heads[0].pairs[Register.GAIN_HIGH] == 800)
        assert first(scanner, lit)


@pytest.mark.parametrize(("head", "ports"), [(1, {0x2A0, 0x2A2}), (2, {0x2A4, 0x2A6})])
def test_only_the_named_heads_ports_are_written(head, ports):
    card = WatchedCard(base=0x2A0)
    with open_on(card, f"head={head}&laser=on") as scanner:
        assert take(scanner, 1)[0].meta["head"] == head and not laser(card, 3 - head)
    assert {port for port, _ in card.writes} == ports


def test_pair_goes_out_low_half_first_in_seven_bits(card, scanner):
    scanner.registers["Shutter"] = 980  # 111 1010100
    sent = bytes(value for _, value in card.writes)
    assert b"\x00\xd4" in sent and sent.index(b"\x00\xd4") < sent.index(b"\x01\x87")
    scanner.registers["ShutterLow"] = 1
    assert card.heads[0].pairs[Register.SHUTTER_HIGH] == 980


def test_opening_keeps_the_heads_settings_and_does_not_claim_to_know_them(card):
    with open_on(card) as scanner:
        scanner.registers["Gain"] = 600
        scanner.registers["ShutterControl"] = "Manual"
    with open_on(card) as scanner:
        assert card.heads[0].pairs[Register.GAIN_HIGH] == 600 and scanner.registers["ShutterControl"] == 1
        with pytest.raises(DeviceError, match="write-only"):
            scanner.registers["Gain"]


@pytest.mark.parametrize("modes", [{"Trigger": 8}, {"Output": 1}, {"Output": 1, "Trigger": 8}])
def test_head_left_in_trigger_or_image_mode_opens_and_stays_so(card, modes):
    with open_on(card) as scanner:
        for name, value in modes.items():
            scanner.registers[name] = value
    with open_on(card) as scanner:
        held = card.heads[0].registers
        expected = (modes.get("Trigger", 0), modes.get("Output", 0))
        assert (scanner.registers["Trigger"], scanner.registers["Output"]) == expected
        assert (held[Register.TRIGGER], held[Register.IMAGE]) == expected


def test_setting_that_the_head_contradicts_is_reported(card, scanner):
    card.heads[0].registers[Register.LINEARISE] = 0
    wait_until(
        lambda: any(r.label == "Not confirmed" and r.text == "Linearise" for r in scanner._driver.status())
    )


def test_reserved_registers_are_guarded(card, scanner):
    registers = scanner._driver.registers
    for address in (0x08, 0x09, 0x0A, 0x0C, 0x0D, *range(0x17, 0x1C)):
        assert "reserved" in registers.review([(registers.map.find(address), 1)])[0].text
    with pytest.raises(UsageError, match="Trigger takes"):
        scanner.registers["Trigger"] = 1
    with pytest.raises(DeviceError, match="no register 0x29"):
        scanner.registers[0x29] = 4
    assert 0x29 not in card.heads[0].registers


def test_alternating_heads_need_their_shutter_limit(scanner):
    with pytest.raises(UsageError, match="MaxShutter at 130"):
        scanner.registers["Sync"] = "Alternating"
    scanner.registers["MaxShutter"] = 130
    scanner.registers["Sync"] = "Alternating"
    for name, value in (("MaxShutter", 129), ("ShutterControl", 1)):
        with pytest.raises(UsageError, match="Alternating heads"):
            scanner.registers[name] = value


def test_window_shuts_out_the_belt_and_cannot_be_empty(scanner):
    scanner.registers["WindowEnd"] = 81
    frame = first(scanner, lambda frame: lit(frame) and not frame["valid"][:100].any())
    assert frame["z"][frame["valid"]] == pytest.approx(95, abs=0.1)
    with pytest.raises(UsageError, match="less than"):
        scanner.registers["WindowBegin"] = 81


def test_shorter_shutter_darkens_and_gain_brightens(scanner):
    scanner.registers["Shutter"] = 800
    scanner.registers["ShutterControl"] = 1
    first(scanner, lambda frame: 60 < frame["intensity"].max() < 160)
    scanner.registers["Gain"] = 600
    first(scanner, lambda frame: frame["intensity"].max() == 254)


@pytest.mark.parametrize("version", [1, 3])
def test_each_trigger_gives_two_profiles_without_the_stale_field(card, version):
    with open_on(card, f"laser=on&format={version}") as scanner:
        with pytest.raises(UsageError, match="continuously"):
            scanner._driver.actions["trigger"].run()
        scanner.registers["Trigger"] = "On trigger"
        frames = scanner.frames(30)
        for fire in (scanner.trigger, card.pulse, scanner.trigger):
            fire()
            assert [next(frames).counter, next(frames).counter] == [1, 2]
        assert (scanner.stats.frames, scanner.stats.lost, scanner.stats.details["Stale fields"]) == (6, 0, 3)


@pytest.mark.parametrize(("begin", "width"), [(0, 752), (50, 352)])
def test_camera_image_shows_the_line_and_profiles_return(scanner, begin, width):
    scanner.registers["WindowBegin"] = begin
    scanner.registers["Output"] = "Camera image"
    picture = first(scanner, lambda frame: len(frame.shape) == 2)["intensity"]
    assert picture.shape == (580, width)
    assert picture[:200].mean(axis=0).argmax() + 8 * begin == 665
    scanner.registers["Output"] = "Profiles"
    assert first(scanner, lambda frame: len(frame.shape) == 1 and lit(frame))
    assert scanner.stats.lost == 0


def test_reset_forgets_the_settings_and_turns_the_laser_off(card, scanner):
    scanner.registers["Gain"], scanner.registers["Trigger"] = 500, 8
    scanner._driver.actions["reset"].run()
    assert not laser(card) and scanner.registers["Trigger"] == 0 and take(scanner, 2)
    with pytest.raises(DeviceError, match="write-only"):
        scanner.registers["Gain"]


def test_two_heads_share_a_card_and_lose_nothing_over_a_turn_of_the_counter():
    with devices.open("sim://m2df-isa?laser=on") as one, devices.open("sim://m2df-isa?head=2") as two:
        assert one._driver.capability(SimulatedCard) is two._driver.capability(SimulatedCard)
        pairs = list(islice(zip(one.frames(30), two.frames(30), strict=True), 300))
        assert set(np.diff([[frame.timestamp_us for frame in pair] for pair in pairs], axis=0).flat) == {
            10_000
        }
        assert one.stats.lost == two.stats.lost == 0


def test_overflows_are_counted_and_deliver_no_wrong_profile():
    with devices.open("sim://m2df-isa?laser=on&part=step&fault=overflow") as scanner:
        first(scanner, lit)
        frames = take(scanner, 160)
        missing = (frames[-1].timestamp_us - frames[0].timestamp_us) // 10_000 + 1 - len(frames)
        assert missing in (3, 4) and scanner.stats.lost >= missing
        for frame in frames:
            z = frame["z"][frame["valid"]]
            assert frame.shape == (290,) and (np.minimum(abs(z - 95), abs(z - 100)) < 0.1).all()


def test_encoder_follows_the_belt():
    with devices.open("sim://m2df-isa?encoder=on&speed=20") as scanner:
        assert set(np.diff([frame.meta["encoder"] for frame in take(scanner, 10)])) == {20}


def test_profile_carries_the_settings_but_never_the_laser(cli, tmp_path):
    path = tmp_path / "head.toml"
    cli("profile", "save", "sim://m2df-isa?laser=on&format=2", path)
    text = path.read_text(encoding="utf-8")
    assert all(name in text for name in ("Gain", "Shutter", "WindowEnd", "Sync", "Interrupt"))
    assert "Laser" not in text and "Reserved" not in text
    assert "Wrote 1 setting" in cli("profile", "load", "sim://m2df-isa", path, "--yes").stdout


def test_export_has_a_row_for_each_profile(cli, tmp_path):
    cli("export", "sim://m2df-isa?laser=on", tmp_path / "a.npz", "--frames", 4)
    with np.load(tmp_path / "a.npz") as arrays:
        assert {arrays[name].shape for name in ("x", "z", "intensity", "valid")} == {(4, 290)}


@pytest.mark.parametrize("no_echo", ["zeros", "dim"])
@pytest.mark.parametrize("version", [2, 3])
def test_a_head_opens_and_measures_whatever_a_point_without_echo_looks_like(version, no_echo):
    with devices.open(f"sim://m2df-isa?format={version}&no_echo={no_echo}&part=cylinder&laser=on") as scanner:
        frame = next(frame for frame in scanner.frames(60) if frame["valid"].any())
        assert frame.shape == (290,) and (~frame["valid"][1:] & ~frame["valid"][:-1]).any()


def test_counters_ignore_their_unused_bits_and_the_fifo_cannot_be_switched_off():
    with open_on(card := WatchedCard()) as scanner:
        assert scanner.registers["PowerOns"] == 417
        assert scanner.registers["OperatingTime"] / 4 / 3600 == pytest.approx(1234.5, abs=0.1)
        with pytest.raises(devices.DeviceError, match="without its FIFO"):
            scanner.registers[0x18] = 1
        assert 0x18 not in [value for _, value in card.writes]
