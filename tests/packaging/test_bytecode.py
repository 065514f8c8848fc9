"""An installation may hold no source, as on a small board or in a frozen program."""

import os
import py_compile
import shutil
import subprocess
import sys

PROGRAM = """
import importlib, sys
from tofstudio import devices, tasks
from tofstudio.app.cli.dispatch import command_names

for package in ("frames", "devices", "devices.kit", "tasks", "widgets"):
    door = importlib.import_module(f"tofstudio.{package}")
    assert door.__all__ and all(getattr(door, name) for name in door.__all__)
assert "record" in command_names()
with devices.open("sim://argos3d-p310?scene=wall") as camera:
    tasks.record(camera, "run.mcap", frames=2)
with devices.open("run.mcap") as recording:
    assert len(recording.playback) == 2
ours = [module for name, module in sys.modules.items() if name.split(".")[0] == "tofstudio"]
print(*{module.__file__.rpartition(".")[2] for module in ours})
"""


def test_an_installation_of_bytecode_and_data_works(recipe, tmp_path):
    project = recipe("project")
    installed = tmp_path / "site/tofstudio"
    for folder in project.SOURCE_FOLDERS:
        target = installed if folder == "tofstudio" else installed / folder
        ignored = shutil.ignore_patterns("__pycache__", "images")
        shutil.copytree(project.ROOT / folder, target, ignore=ignored, dirs_exist_ok=True)
    for source in list(installed.rglob("*.py")):
        py_compile.compile(source, source.with_suffix(".pyc"), doraise=True)
        source.unlink()
    # Without `site`, an editable installation of the source cannot stand in for what is missing.
    libraries = [path for path in sys.path if path.endswith("-packages")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(installed.parent), *libraries])}
    done = subprocess.run(
        [sys.executable, "-S", "-c", PROGRAM], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout) == (0, "pyc\n"), done.stderr
