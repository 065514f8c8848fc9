"""Which Python `./run` chooses, in a scratch copy whose PATH holds only stand-ins."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows has run.cmd")

# It runs the script's real check under another version number, and makes a venv that names its maker.
STAND_IN = """#!/bin/sh
if [ "$1" = -c ]; then
    exec "{python}" -S -c "import sys, sysconfig; sys.modules['ensurepip'] = sys; sys.version_info = (3, {minor}, 0)
sysconfig.get_config_var = lambda name: {free_threaded}
$2"
fi
mkdir -p "$3/bin"
cp "$0" "$3/bin/python"
printf '#!/bin/sh\\nexit {pip_status}\\n' >"$3/bin/pip"
printf '#!/bin/sh\\necho {version}\\n' >"$3/bin/tofstudio"
chmod +x "$3"/bin/*
"""


def run_demo(folder, pythons, pip_status=0, **environment):
    tools = folder / "bin"
    tools.mkdir()
    for name in ("bash", "dirname", "uname", "cmp", "cp", "mkdir", "chmod"):
        (tools / name).symlink_to(shutil.which(name))
    for name, version in pythons.items():
        facts = {"minor": version[2:4], "free_threaded": version.endswith("t"), "version": version}
        (tools / name).write_text(STAND_IN.format(python=sys.executable, pip_status=pip_status, **facts))
        (tools / name).chmod(0o755)
    for name in ("run", "pyproject.toml"):
        shutil.copy(ROOT / name, folder)
    command = [tools / "bash", folder / "run", "demo"]
    return subprocess.run(command, env={"PATH": str(tools), **environment}, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("pythons", "chosen"),
    [
        ({"python3": "3.12", "python3.14": "3.14"}, "3.12"),
        ({"python3": "3.15", "python3.14": "3.14", "python3.11": "3.11"}, "3.14"),
        ({"python3": "3.10", "python3.11": "3.11"}, "3.11"),
        ({"python3": "3.14t", "python3.13": "3.13"}, "3.13"),
    ],
)
def test_it_chooses_a_python_that_has_wheels(tmp_path, pythons, chosen):
    assert run_demo(tmp_path, pythons).stdout.strip() == chosen


@pytest.mark.parametrize("version", ["3.10", "3.15"])
def test_without_one_it_names_the_versions_and_makes_nothing(tmp_path, version):
    result = run_demo(tmp_path, {"python3": version})
    assert result.returncode == 1 and "Python 3.11 to 3.14" in result.stderr
    assert not (tmp_path / ".venv").exists()


def test_a_newer_python_is_used_when_it_is_named(tmp_path):
    assert run_demo(tmp_path, {"python3": "3.12", "new": "3.15"}, PYTHON="new").stdout.strip() == "3.15"


@pytest.mark.parametrize(("version", "blamed"), [("3.15", True), ("3.14", False)])
def test_a_failed_installation_blames_only_a_python_without_wheels(tmp_path, version, blamed):
    result = run_demo(tmp_path, {"mine": version}, pip_status=1, PYTHON="mine")
    assert result.returncode == 1 and ("needs a C compiler" in result.stderr) == blamed
