"""Bytes written out by hand, without the simulator."""

import struct
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tofstudio.devices import DeviceError
from tofstudio.devices.registers.loader import load_map
from tofstudio.devices.thermal.codec import Decoder, WrongSize, unpack
from tofstudio.devices.thermal.state import MODELS, ModuleModel, ModuleState, VideoFormat, Window, read_state
from tofstudio.devices.thermal.video import BufferLayout
from tofstudio.frames import Reason

TINY = ModuleModel("tiny", 0, 2, 2)
# With a step of 0.1 K from 0.05 °C, the numbers 0, 100, 300 and 1000 are these.
CELSIUS = np.array([[0.05, 10.05], [30.05, 100.05]])
TEN_BITS = ModuleState(VideoFormat(2, 2, 10), Window(2732, 3755, 1.0), 2732, 3732, 3082, metering=1)
Y10 = BufferLayout(2, 2, 4, 10)
LOW = bytes.fromhex("0000 6400 2c01 e803")


def decode(data, state=TEN_BITS, layout=Y10, **flags):
    return Decoder(TINY, layout).decode(data, state, **flags)


@pytest.mark.parametrize(
    ("layout", "data"),
    [
        (Y10, "0000 6400 2c01 e803"),
        (Y10, "0000 0019 004b 00fa"),
        (Y10, "0000 0619 124b 3efa"),  # the high bits repeated below
        (BufferLayout(2, 2, 4, 12), "0000 9001 b004 a00f"),
        (BufferLayout(2, 2, 4, 16), "0000 0019 004b 00fa"),
        (BufferLayout(2, 2, 4, 16), "0000 6400 2c01 e803"),
        (BufferLayout(2, 2, 4, 16, big_endian=True), "0000 1900 4b00 fa00"),
        (BufferLayout(2, 2, 6, 10), "0000 6400 ffff 2c01 e803 ffff"),
        (Y10, "0000 6400 2c01 e803" + "00" * 4088),
    ],
    ids=range(9),
)
def test_each_alignment_and_padding_gives_the_same_temperatures(layout, data):
    picture = decode(bytes.fromhex(data), layout=layout)
    assert picture.raw.tolist() == [[0, 100], [300, 1000]]
    assert picture.temperature == pytest.approx(CELSIUS, abs=1e-4)
    assert not picture.reason.any()


@pytest.mark.parametrize("factor", [2.0, 0.5])
def test_the_scale_factor_may_multiply_or_divide(factor):
    state = ModuleState(VideoFormat(2, 2, 8), Window(2732, 3242, factor), 2732, 3132, 2907)
    picture = decode(bytes([0, 50, 100, 200]), state, BufferLayout(2, 2, 2, 8))
    assert picture.temperature.ravel() == pytest.approx([0.05, 10.05, 20.05, 40.05], abs=1e-4)
    assert not picture.reason.any()


@pytest.mark.parametrize("data", ["0aac 0b10 0bd8 0e94", "ac0a 100b d80b 940e", "0000 03e8 0bb8 2710"])
def test_sixteen_bits_are_tenths_of_a_kelvin_in_either_order_or_else_scaled(data):
    state = replace(TEN_BITS, format=VideoFormat(2, 2, 16), window=Window(2732, 9285, 6553 / 65535))
    picture = decode(bytes.fromhex(data), state, BufferLayout(2, 2, 4, 16, big_endian=True))
    assert picture.temperature == pytest.approx(CELSIUS, abs=0.01)
    assert not picture.reason.any()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        *(
            ({"window": Window(2732, 3755, f)}, "scale factor")
            for f in (0.0, float("nan"), float("inf"), -1.0, 3.0)
        ),
        ({"window": Window(2732, 2732, 1.0)}, "scale factor"),
        ({"highest_dk": 3700}, "own readings"),
        ({"mean_dk": 3100}, "own readings"),
        ({"overflow": True}, "own readings"),
        ({"torn": True}, "changed"),
    ],
)
def test_a_frame_that_the_registers_do_not_explain_is_marked(change, words):
    picture = decode(LOW, replace(TEN_BITS, **change))
    assert (picture.reason == Reason.UNKNOWN_SCALE).all()
    assert words in picture.meta["doubt"]
    assert np.isfinite(picture.temperature).all()


def test_a_window_that_changes_between_two_transfers_is_noticed():
    lows = iter([2732, 2740])
    assert read_state(load_map("vm-050"), lambda address: next(lows) if address == 0x19 else 0).torn


def test_the_scale_factor_has_its_high_word_first():
    high, low = struct.unpack(">HH", struct.pack(">f", 0.391))
    state = read_state(load_map("vm-050"), lambda address: {0x17: high, 0x18: low}.get(address, 0))
    assert state.window.factor == pytest.approx(0.391)


@pytest.mark.parametrize("data", [LOW[:-1], LOW + b"\0\0", b""])
def test_a_frame_of_the_wrong_size_names_both_sizes(data):
    with pytest.raises(WrongSize, match=f"has {len(data)} bytes, but 2×2 at 10 bits needs 8"):
        decode(data)


def test_a_layout_that_claims_four_gigabytes_is_refused():
    for layout in (BufferLayout(65536, 32768, 131072, 16), BufferLayout(2, 2, 1 << 31, 16)):
        with pytest.raises(WrongSize):
            unpack(LOW, layout, TINY)


@given(st.sampled_from(list(MODELS.values())), st.sampled_from([8, 10, 12, 16]), st.data())
def test_whatever_the_embedded_rows_hold_they_come_back_raw_and_leave_the_picture_alone(model, bits, data):
    kind, stride = ("u1", model.width) if bits == 8 else ("<u2", 2 * model.width)
    rows = data.draw(st.binary(min_size=2 * stride, max_size=2 * stride))
    number = 3000 if bits == 16 else 200
    state = ModuleState(
        VideoFormat(model.width, model.height + 2, bits),
        Window(2800, 2799 + 2 ** min(bits, 12), 1.0),
        3000,
        3000,
        3000,
    )
    image = np.full((model.height, model.width), number, kind).tobytes()
    picture = Decoder(model, BufferLayout(model.width, model.height + 2, stride, bits)).decode(
        image + rows, state
    )
    assert picture.extras["embedded_rows"].astype(kind).tobytes() == rows
    assert picture.raw.shape == (model.height, model.width)
    assert np.allclose(picture.temperature, 26.85) and not picture.reason.any()


word = st.integers(0, 0xFFFF)


@given(
    st.integers(0, 3),
    st.integers(0, 5),
    st.integers(0, 8),
    st.sampled_from([8, 10, 12, 16]),
    st.dictionaries(st.integers(0, 0x1E), word),
    st.sampled_from([0, 1, 2, 4, 7]),
    st.lists(word, max_size=4),
    st.data(),
)
def test_any_bytes_and_registers_give_a_picture_or_our_error(
    width, height, stride, bits, words, depth, dead, data
):
    size = stride * height
    content = data.draw(st.binary(min_size=size, max_size=size) | st.binary(max_size=40))
    words[0x0F] = words.get(0x0F, 0) & ~0xF | depth
    try:
        state = read_state(load_map("vm-050"), lambda address: words.get(address, 0))
        if state.format.depth_bits > bits:  # no node is started like this
            state = replace(state, format=replace(state.format, depth_bits=bits))
        picture = Decoder(TINY, BufferLayout(width, height, stride, bits), dead).decode(content, state)
    except DeviceError:
        return
    assert picture.temperature.shape == picture.raw.shape == picture.reason.shape == (min(height, 2), width)
    assert np.isfinite(picture.temperature[picture.reason == 0]).all()
