"""Families from other packages: the manual's example, and plug-ins that go wrong."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tofstudio import devices
from tofstudio.devices import addresses, kit

PAGE = Path(__file__).parents[2] / "docs" / "adding-a-device.md"

SCRIPT = """
from tofstudio import devices, tasks
from tofstudio.devices import kit

kit.check_contract("sim://ruler")
with devices.open("ruler://1") as ruler:
    ruler.registers["Offset"] = "5 cm"
    tasks.record(ruler, "run.mcap", frames=4)
"""
REPLAY = """
from tofstudio import devices

with devices.open("run.mcap") as run:
    print(run.info.title, run.registers["Offset"], run.playback[-1]["distance"][0, 0])
"""


def install(folder, name, entry_points):
    """Write what an installer leaves beside a package, which needs no network and no build tools."""
    info = folder / f"{name}-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
    lines = [
        line
        for group, points in entry_points.items()
        for line in (f"[{group}]", *map(" = ".join, points.items()))
    ]
    (info / "entry_points.txt").write_text("\n".join(lines))


def test_the_manuals_driver_opens_records_and_replays_with_its_own_map(tmp_path):
    project, register_map, driver = re.findall(r"```\w+\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)[:3]
    package = tmp_path / "site" / "ruler"
    package.mkdir(parents=True)
    (package / "ruler.toml").write_text(register_map)
    (package / "__init__.py").write_text(driver)
    install(package.parent, "ruler", tomllib.loads(project)["project"]["entry-points"])
    paths = os.pathsep.join(filter(None, [str(package.parent), os.environ.get("PYTHONPATH")]))
    for script in (SCRIPT, REPLAY):
        options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": paths}}
        result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, **options)
        assert result.returncode == 0, result.stderr
    assert result.stdout == "Ruler 50 1050\n"


@pytest.fixture
def plug_in(tmp_path, monkeypatch):
    def add(source):
        (tmp_path / "odd_family.py").write_text(f"from tofstudio.devices.kit import *\n{source}")
        install(tmp_path, "odd", {"tofstudio.families": {"odd": "odd_family:FAMILY"}})
        monkeypatch.syspath_prepend(tmp_path)
        addresses.families.cache_clear()

    yield add
    sys.modules.pop("odd_family", None)
    addresses.families.cache_clear()
    addresses.plug_in_notices.current.clear()


@pytest.mark.parametrize(
    ("source", "why"),
    [
        ("import its_vendor_library", "No module named 'its_vendor_library'"),
        ("raise SystemExit('No licence')", "No licence"),
        ("FAMILY = 5", "not a kit.Family"),
        ("FAMILY = Family(0, schemes={'odd': print, 'isa': print})", "isa://, which is taken"),
        ("FAMILY = Family(schemes={'sim': print})", "sim://, which is taken"),
        ("FAMILY = Family(maps=('vm-050.toml',))", "vm-050, which is taken"),
        ("FAMILY = Family(files={'.mcap': None})", ".mcap, which is taken"),
    ],
)
def test_a_bad_plug_in_is_read_only_when_needed_and_then_skipped_and_named(plug_in, source, why, caplog):
    plug_in(source)
    devices.open("sim://vm-050").close()
    assert not caplog.messages
    with pytest.raises(devices.UsageError, match="not an address"):
        devices.open("odd://1")
    (notice,) = addresses.plug_in_notices.current.values()
    assert "plug-in odd" in notice.text and why in notice.text and caplog.messages == [notice.text]


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("[registers.A]\naddress = 1\nunti = 'mm'", "A has the unknown key 'unti' (is it 'unit'?)"),
        ("[registers.A]\nadress = 1", "A has the unknown key 'adress' (is it 'address'?)"),
        ("[registers.A]\naddress = 1\nfields.B = {bit = 1}", "A.B has the unknown key 'bit'"),
        ("[values.V]\nregister = []", "V has the unknown key 'register'"),
        ("[panels.P]\nrows = []\nhlep = ''", "the panel P has the unknown key 'hlep'"),
        ("quik = []", "the map has the unknown key 'quik'"),
        ("[registers.A]\nunit = 'mm'", "it lacks 'address'"),
        ("[registers.A]\naddress = 1\nform = 'hexx'", "'hexx'"),
        ("[registers.A", "Expected"),
    ],
)
def test_a_fault_in_a_map_is_named(tmp_path, text, why):
    (tmp_path / "odd.toml").write_text(f"title = 'Odd'\n{text}")
    with pytest.raises(devices.UsageError, match=f"map 'odd'.*{re.escape(why)}"):
        kit.load_map(tmp_path / "odd.toml")
