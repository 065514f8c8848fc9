"""What the vendor's library and the siblings' manuals ask of headers, resending, limits and the status."""

import struct
from binascii import crc_hqx

import numpy as np
import pytest

from support.simulated_tof import P310, TIM
from support.tof_stream import assert_is, image, sort
from tofstudio import devices
from tofstudio.devices.registers.access import MemoryBus, Registers
from tofstudio.devices.registers.loader import load_map
from tofstudio.devices.tof.control.health import readings
from tofstudio.devices.tof.protocol.image import decode_frames
from tofstudio.devices.tof.protocol.image_header import ImageError
from tofstudio.devices.tof.protocol.packets import split_image2
from tofstudio.devices.tof.stream.sorter import Sorter
from tofstudio.frames import UsageError
from tofstudio.tasks.origin import camera_filters

FRAME = struct.pack("<HHIHIhhhH", 1, 22, 0, 7, 1000, 3000, 3000, 3000, 0)
WORDS = struct.pack("<3H", 0x0FFB, 0x0005, 0x0400)


def image4(descriptors, data, padding=b""):
    body = descriptors + b"\xfe\xff" + padding
    sealed = b"\x00\x04" + struct.pack("<H", 8 + len(body)) + body
    return b"\xff\xff" + sealed + struct.pack("<H", crc_hqx(sealed, 0)) + data


def raw_phase(data_format=0x12):
    return struct.pack("<HHIBBIHHHBBHH", 2, 26, 6, 1, 0, 0x81, 3, 1, data_format, 0, 0, 100, 2000)


@pytest.mark.parametrize(
    ("data_format", "values"),
    [(0x62, [-5, 5, -1024]), (0x72, [-5, 5, 1024]), (0x82, [2043, 5, 1024]), (0x92, [4091, 5, 1024])],
)
def test_header_4_decodes_the_melexis_formats(data_format, values):
    (frame,) = decode_frames(image4(FRAME + raw_phase(data_format), WORDS), 0)
    assert frame["raw_phase0"].tolist() == [values]


@pytest.mark.parametrize(
    ("data", "counter"),
    [
        (image4(FRAME + raw_phase(), WORDS + bytes(2)), 7),
        (image4(FRAME + raw_phase(), WORDS, padding=bytes(12)), 7),
        (image4(FRAME + FRAME + raw_phase(), WORDS), 7),
        (image4(raw_phase(), WORDS), 3),
    ],
    ids=["spare bytes", "padded header", "two frame descriptors", "no frame descriptor"],
)
def test_header_4_is_as_lenient_as_the_library(data, counter):
    sorter = Sorter()
    assert len(sort(sorter, [each for n in (1, 2, 3) for each in split_image2(data, n)])) == 3
    (frame,) = decode_frames(data, 5_000_000, packet_counter=3)
    assert (frame.counter, frame["raw_phase0"].tobytes()) == (counter, WORDS)
    assert ("main_temp_c" in frame.meta, frame.timestamp_us) == (
        (True, 1000) if counter == 7 else (False, 5000)
    )


def test_header_4_with_too_little_data_is_still_refused():
    with pytest.raises(ImageError, match="describes"):
        decode_frames(image4(FRAME + raw_phase(), WORDS[:-1]), 0)


def test_long_gap_is_asked_for_in_requests_of_128():
    sorter, requests = Sorter(), []
    datagrams = split_image2(image(1, (287, 352)), 1, can_resend=True)
    sort(sorter, [datagrams[0], datagrams[-1]])
    sorter.chase(lambda _, numbers: not requests.append(numbers), 2, drained=True)
    assert [len(each) for each in requests] == [128, 128, len(datagrams) - 258]
    assert np.concatenate(requests).tolist() == list(range(1, len(datagrams) - 1))
    assert_is(*sort(sorter, datagrams[1:-1]), 1)


@pytest.mark.parametrize(
    ("model", "word", "text"),
    [
        (P310, 0x0040, "No faults"),
        (P310, 0x4000, "Baseboard temperature sensor failed"),
        (TIM, 0x4000, "Baseboard temperature sensor failed"),
        (P310, 0x8200, "Illumination too hot, Bit 15 is set (meaning unknown)"),
        ("argos3d-p320", 0x4000, "Bit 14 is set (meaning unknown)"),
        ("evk7512x", 0x8000, "PLL error in the companion chip"),
        ("evk7512x", 0x4000, "Temperature error in the companion chip"),
        ("evk7512x", 0x0900, "Illumination failed, The previous firmware was restored"),
    ],
)
def test_each_set_status_bit_is_named(model, word, text):
    lines = readings(Registers(load_map(model), MemoryBus({0x0003: word})))
    assert [line.text for line in lines if line.label == "Status"] == [text]


def test_p320_has_its_manuals_limits_and_warns_of_more_heat_than_on_opening():
    with devices.open("sim://argos3d-p320?scene=wall") as camera:
        registers = camera.registers
        for name, value in [
            ("ModulationFrequency", "80 MHz"),
            ("ModulationFrequency", "4 MHz"),
            ("IntegrationTime", 24001),
        ]:
            with pytest.raises(UsageError):
                registers[name] = value
        registers["IntegrationTime"] = 500
        entry = registers.map.find("IntegrationTime")
        assert registers.review([(entry, 1500)]) == []
        (caution,) = registers.review([(entry, 24000)])
        assert "to 3840" in caution.text and "240 when the camera was opened" in caution.text


@pytest.mark.parametrize(("model", "filters"), [(P310, ()), ("argos3d-p320", None)])
def test_only_a_model_with_a_manual_is_said_to_have_no_filter_on(model, filters):
    with devices.open(f"sim://{model}?scene=wall") as camera:
        for name in ("Median", "Average", "Gauss", "Bilateral", "SlidingAverage"):
            camera.registers[f"ImgProcConfig.{name}"] = 0
        assert camera_filters(camera) == filters
        camera.registers["ImgProcConfig.Median"] = 1
        assert camera_filters(camera) == ("median filter",)
