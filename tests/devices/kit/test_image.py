import gzip
import io
import random
import tarfile
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tofstudio.devices.kit.firmware import (
    LARGEST_IMAGE_BYTES,
    LENS_MAGIC,
    FlashImage,
    ImageKind,
    load_flash_image,
    parse_flash_address,
)
from tofstudio.frames import FileError, UsageError

BINARY = random.Random(1).randbytes(3000)


def zipped():
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("app.ldr", BINARY)
    return stream.getvalue()


def tarred():
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode="w") as archive:
        archive.addfile(tarfile.TarInfo("app.ldr"))
    return stream.getvalue()


WRONG = {
    "empty": (b"", "is empty"),
    "zip": (zipped(), "ZIP archive. Unpack it"),
    "gzip": (gzip.compress(BINARY), "gzip archive"),
    "tar": (tarred(), "tar archive"),
    "pdf": (b"%PDF-1.7\n" + BINARY, "PDF document"),
    "login page": (b"<!DOCTYPE html>\r\n<p>Please log in</p>", "text file"),
    "utf-8": ("Änderungen: 20 µs\n".encode("utf-8-sig"), "text file"),
    "utf-16": ("Release notes\r\n".encode("utf-16"), "text file"),
    "utf-16 without a mark": ("Release notes\r\n".encode("utf-16-le"), "text file"),
    "utf-16 big-endian": ("Release notes\r\n".encode("utf-16-be"), "text file"),
    "utf-32": ("Release notes\r\n".encode("utf-32"), "text file"),
    "ansi": ("Größe der Datei\r\n".encode("cp1252"), "text file"),
    "dos text": (b"Release notes\r\n\x1a", "text file"),
    "coloured log": (b"\x1b[31merror\x1b[0m: no such file\n", "text file"),
    "stray byte": ("Release notes 👩‍🔬 of version 1.7\n".encode() + b"\x81\0", "text file"),
    "zeros": (bytes(5000), "nothing but the byte 0x00"),
    "lens": (LENS_MAGIC + BINARY, "lens calibration"),
}


@pytest.mark.parametrize("name", WRONG)
def test_plainly_wrong_file_is_refused_by_what_it_is(tmp_path, name):
    data, words = WRONG[name]
    (tmp_path / "app.ldr").write_bytes(data)
    with pytest.raises(FileError, match=f"app.ldr .*{words}"):
        load_flash_image(tmp_path / "app.ldr", ImageKind.APPLICATION)


def test_oversized_file_is_refused(tmp_path):
    with (tmp_path / "big").open("wb") as stream:
        stream.truncate(LARGEST_IMAGE_BYTES + 1)
    with pytest.raises(FileError, match="larger than 16 MiB"):
        load_flash_image(tmp_path / "big", ImageKind.APPLICATION)


@pytest.mark.parametrize("name", ["", "missing", "a\0b"])
def test_what_is_no_file_is_refused(tmp_path, name):
    with pytest.raises(FileError):
        load_flash_image(tmp_path / name, ImageKind.APPLICATION)


def test_firmware_is_not_taken_for_a_lens_calibration(tmp_path):
    (tmp_path / "f").write_bytes(BINARY)
    with pytest.raises(FileError, match="does not begin like a lens calibration"):
        load_flash_image(tmp_path / "f", ImageKind.LENS)


def test_binary_files_pass_unchanged(tmp_path):
    for seed in range(300):
        data = random.Random(seed).randbytes(64 + seed)
        (tmp_path / "f").write_bytes(data)
        assert load_flash_image(tmp_path / "f", ImageKind.APPLICATION).data == data


def test_checksum_is_the_one_of_the_crc_catalogue(tmp_path):
    facts = dict(FlashImage(tmp_path / "f", ImageKind.APPLICATION, b"123456789").facts())
    assert (facts["CRC-32"], facts["Size"]) == ("CBF43926", "9 bytes")


def test_generic_file_must_end_inside_the_address_space(tmp_path):
    (tmp_path / "f").write_bytes(BINARY)
    with pytest.raises(UsageError, match="does not fit"):
        load_flash_image(tmp_path / "f", ImageKind.GENERIC, "spi", 0xFFFFFF00)


@pytest.mark.parametrize("text", ["", "-1", "0x100000000", "1e3", "two"])
def test_bad_flash_address_is_refused(text):
    with pytest.raises(UsageError, match="not a flash address"):
        parse_flash_address(text)


@given(data=st.binary(max_size=400), kind=st.sampled_from(ImageKind))
def test_any_bytes_give_an_image_or_our_error(tmp_path, data, kind):
    (tmp_path / "f").write_bytes(data)
    try:
        assert load_flash_image(tmp_path / "f", kind, None, 0 if kind == "generic" else None).data == data
    except FileError as error:
        assert str(error).startswith("f ")
