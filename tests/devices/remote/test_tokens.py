"""Where a token comes from, and where it never goes."""

import os
import subprocess
import sys

import pytest

from support.serving import TOKEN
from tofstudio import devices, tasks
from tofstudio.devices.remote.tokens import find_token
from tofstudio.frames.errors import without_token


@pytest.mark.parametrize(
    "address",
    [
        f"remote://127.0.0.1:99999?token={TOKEN}",
        f"remot://127.0.0.1:1?token={TOKEN}",
        f"127.0.0.1:1?token={TOKEN}",
        f"remote:/127.0.0.1:1?token={TOKEN}",
        f"remote://127.0.0.1:1?tokn={TOKEN}",
        f"remote://127.0.0.1:1?{TOKEN}",
        f"remote://127.0.0.1:1&token={TOKEN}",
        f"remote://127.0.0.1:1/token={TOKEN}",
        f"remote://127.0.0.1:1?Token={TOKEN}!",
        f"remote://127.0.0.1:1?token={TOKEN}&x=1",
        f"remote://[::1?token={TOKEN}",
        f"sim://argos3d-p310?token={TOKEN}",
        f"remote://{TOKEN}@127.0.0.1:1",
    ],
)
def test_no_error_about_an_address_repeats_its_token(address):
    with pytest.raises(devices.StudioError) as error:
        devices.open(address)
    assert TOKEN not in str(error.value)


@pytest.mark.parametrize(
    "text",
    [
        "Is it Gain? No.",
        "sim://a?scene=wall&x=1.",
        "remote://a:1?token-file=/etc/t",
        "remote://HOST?token=…, as",
    ],
)
def test_other_text_is_left_alone(text):
    assert without_token(text) == text


@pytest.mark.parametrize("coding", ["ascii", "utf-8-sig", "utf-16"])
def test_a_token_file_is_read_as_editors_and_shells_write_it(tmp_path, coding, monkeypatch):
    (tmp_path / "t").write_bytes(f" {TOKEN}\r\n".encode(coding))
    monkeypatch.setenv("TOFSTUDIO_TOKEN_FILE", str(tmp_path / "t"))
    assert find_token(None, None) == TOKEN


def test_a_missing_token_or_file_is_explained(tmp_path, monkeypatch):
    monkeypatch.delenv("TOFSTUDIO_TOKEN", raising=False)
    with pytest.raises(devices.UsageError, match="needs the server's token"):
        devices.open("remote://127.0.0.1:1")
    with pytest.raises(devices.FileError):
        devices.open(f"remote://127.0.0.1:1?token-file={tmp_path / 'none'}")


def test_the_command_keeps_its_token_in_a_private_file_and_needs_no_desktop_libraries(tmp_path, monkeypatch):
    absent = "import sys; sys.modules.update(dict.fromkeys(['PySide6', 'PIL', 'rosbags']))"
    script = f"{absent}; from tofstudio.app.cli.dispatch import main; sys.exit(main())"
    file = tmp_path / "token"
    arguments = ["serve", "sim://argos3d-p310", "--port", "0", "--token-file", file]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script, *arguments], **pipes) as server:
        try:
            place, _, token = server.stdout.readline().strip().partition("?token=")
            assert place.startswith("remote://127.0.0.1:") and file.read_text().strip() == token
            assert os.name == "nt" or file.stat().st_mode & 0o077 == 0
            with devices.open(f"{place}?token-file={file}") as device:
                assert next(device.frames(30))["valid"].any()
            monkeypatch.setenv("TOFSTUDIO_TOKEN", token)
            devices.open(place).close()
        finally:
            server.terminate()
        assert token not in server.stderr.read()
    assert os.name == "nt" or server.returncode == 0


def test_no_command_prints_the_token_that_it_was_given(cli):
    with tasks.serve("sim://argos3d-p310", port=0, token=TOKEN) as server:
        for result in (cli("info", server.address, "--json"), cli("info", "a", server.address, status=2)):
            said = result.stdout + result.stderr
            assert "remote://127.0.0.1" in said and TOKEN not in said
