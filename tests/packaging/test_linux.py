import configparser
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tofstudio.app.cli.dispatch import command_names, command_parser, main, window_parser

DATA = Path(__file__).parents[2] / "packaging/linux"


def output(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@pytest.fixture
def menu_entry():
    entry = configparser.ConfigParser(interpolation=None)
    entry.read(DATA / "tofstudio.desktop", encoding="utf-8")
    return entry


def test_menu_entry_is_valid(needs):
    needs("desktop-file-validate")
    assert output("desktop-file-validate", DATA / "tofstudio.desktop") == ""


def test_menu_entry_gives_options_that_the_program_takes(menu_entry):
    assert window_parser().parse_args(menu_entry["Desktop Action demo"]["Exec"].split()[1:]).demo


def test_file_types_compile_and_are_opened_by_the_menu_entry(needs, tmp_path, menu_entry):
    needs("update-mime-database")
    (tmp_path / "mime/packages").mkdir(parents=True)
    shutil.copy(DATA / "tofstudio.xml", tmp_path / "mime/packages")
    output("update-mime-database", tmp_path / "mime", env={**os.environ, "XDG_DATA_HOME": str(tmp_path)})
    types = (tmp_path / "mime/types").read_text().split()
    assert len(types) == 2 and set(types) < set(menu_entry["Desktop Entry"]["MimeType"].split(";"))

    assert main(["record", "sim://vm-050", str(tmp_path / "real.mcap"), "--frames", "1"]) == 0
    assert b"\x00\x08" + (tmp_path / "real.mcap").read_bytes()[:8] in (tmp_path / "mime/magic").read_bytes()


def test_man_page_shows_every_command_and_option_without_warnings(needs, recipe):
    needs("groff")
    shown = output("groff", "-man", "-Tutf8", "-P-cbou", "-ww", "-rLL=400n", input=recipe("manpage").page())
    for name in command_names():
        section = shown.partition(f"   tofstudio {name}\n")[2]
        assert section, name
        for word in command_parser(name).format_help().split():
            if word.startswith("--") and word != "--help":
                assert word.rstrip(".,;:)]`") in section


def test_dpkg_accepts_the_control_file(needs, recipe, tmp_path):
    needs("dpkg-deb")
    linux = recipe("for_linux")
    (tmp_path / "root/DEBIAN").mkdir(parents=True, mode=0o755)
    depends = linux.packages_for(["libc.so.6", "libm.so.6", "libxcb-shm.so.0", "libz.so.1"])
    (tmp_path / "root/DEBIAN/control").write_text(linux.control(depends, 1))
    output("dpkg-deb", "--root-owner-group", "--build", tmp_path / "root", tmp_path / "tiny.deb")
    fields = output("dpkg-deb", "--field", tmp_path / "tiny.deb")
    assert f"Version: {recipe('project').VERSION}\n" in fields
    assert "libc6 (>= 2.35), libxcb-shm0, zlib1g\n" in fields


def test_a_library_of_no_known_package_stops_the_build(recipe):
    with pytest.raises(recipe("project").BuildError, match="libcups"):
        recipe("for_linux").packages_for(["libcups.so.2"])


def test_launcher_finds_its_python_through_a_link_and_keeps_arguments_whole(recipe, tmp_path):
    program = tmp_path / "my tools"
    recipe("project").write(program / "python/bin/python", '#!/bin/sh\nprintf "%s\\n" "$@"\n', 0o755)
    shutil.copy(DATA / "tofstudio", program)
    (tmp_path / "link").symlink_to(program / "tofstudio")
    assert output(tmp_path / "link", "a b", "*").splitlines()[-3:] == ["tofstudio", "a b", "*"]
