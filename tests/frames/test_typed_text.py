"""Text files as editors and spreadsheets save them."""

import pytest

from tofstudio.frames import FileError
from tofstudio.frames.files import open_typed_text, read_typed_text

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize(
    "text", ['a = "1500 µs"\n', "a = 20 °C", 'a = "20°C"\nb = "5µs"\n', "a=1 # 90° Öffnung, Größe\n", ""]
)
def test_a_short_file_keeps_its_micro_and_degree_signs(tmp_path, text, encoding):
    (tmp_path / "a").write_text(text, encoding, newline="\r\n")
    assert read_typed_text(tmp_path / "a", 1000) == text
    with open_typed_text(tmp_path / "a") as stream:
        assert stream.read() == text


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_long_file_is_read_wherever_its_sample_ends(tmp_path, monkeypatch, encoding):
    text = "frame,counter,remark\n" + "1,2,at 20 °C for 5 µs\n" * 10
    (tmp_path / "a").write_text(text, encoding)
    for size in range(100, 146, 2):
        monkeypatch.setattr("tofstudio.frames.files._SAMPLE_BYTES", size)
        with open_typed_text(tmp_path / "a") as stream:
            assert stream.read() == text


def test_bytes_that_are_no_text_are_refused_with_the_next_step(tmp_path):
    (tmp_path / "a").write_bytes(b"a = \x81\x8d\x90")
    with pytest.raises(FileError, match="Save it again as UTF-8"):
        read_typed_text(tmp_path / "a", 1000)
