"""A full disk, and a home folder that is read-only."""

import errno
import json
import os
from pathlib import Path

import pytest

from tofstudio.devices.remote import tokens
from tofstudio.devices.remote.tokens import find_token
from tofstudio.frames import FileError, Lens, UsageError, read_lens, write_lens

WALL = "sim://argos3d-p310?scene=wall:1500&lens_table=refuse"


@pytest.fixture
def run(cli, monkeypatch, tmp_path):
    """Permissions do not stop root, so making the home's folders is refused by hand."""
    home, mkdir = tmp_path / "read-only", Path.mkdir

    def refuse(path, *arguments, **options):
        if path.is_relative_to(home):
            raise OSError(errno.EROFS, "Read-only file system")
        mkdir(path, *arguments, **options)

    monkeypatch.setenv("TOFSTUDIO_HOME", str(home))
    monkeypatch.setattr(Path, "mkdir", refuse)
    monkeypatch.chdir(tmp_path)
    return cli


@pytest.mark.parametrize("change", [["--learn"], ["--load", "narrow.bin"]])
def test_a_lens_that_cannot_be_kept_is_still_saved(run, change):
    write_lens(Lens.pinhole((120, 160), 20, approximate=False), "narrow.bin")
    result = run("lens", WALL, *change, "--save", "l.yaml", status=1)
    assert "saved in l.yaml" in result.stderr and "Read-only file system" in result.stderr
    assert (read_lens(Path("l.yaml"), (120, 160)).hfov_deg < 21) == ("--load" in change)


def test_a_pose_that_cannot_be_kept_names_the_cause(run):
    result = run("pose", WALL, "--height", "1200", status=1)
    assert "Read-only file system" in result.stderr


def test_a_found_pose_that_cannot_be_kept_is_still_shown(run):
    result = run("pose", WALL, "--from-floor", "--mounted", "down", "--json", "--approximate-lens", status=1)
    assert "Read-only file system" in result.stderr
    assert json.loads(result.stdout)["height_mm"] == pytest.approx(1500, abs=60)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="it needs /dev/full")
def test_a_full_disk_leaves_no_token_file(tmp_path, monkeypatch):
    def full(descriptor, mode):
        os.close(descriptor)
        return open("/dev/full", mode)

    with monkeypatch.context() as patch, pytest.raises(FileError, match="Free some space"):
        patch.setattr(tokens, "open", full, raising=False)
        find_token(None, tmp_path / "token", create=True)
    assert not (tmp_path / "token").exists()
    assert len(find_token(None, tmp_path / "token", create=True)) == 32


def test_an_empty_token_file_is_named_as_such(tmp_path):
    (tmp_path / "token").touch()
    with pytest.raises(UsageError, match=r"is empty\. Delete it"):
        find_token(None, tmp_path / "token", create=True)
