"""smoke.py VERSION COMMAND PICTURE.png: uses an installed ToF Studio. Start it with that installation's Python."""

from __future__ import annotations

import importlib
import pkgutil
import subprocess
import sys
import tempfile
from importlib.resources import files
from pathlib import Path

import numpy as np

import tofstudio
from tofstudio import devices, tasks

MODELS = ("argos3d-p310", "tim-up-19k-s3-eth", "vm-050", "vm-051", "m2df-isa", "argos3d-p320")
FRAMES = 5


def import_every_module() -> None:
    """Shows a library that the build cut away, even where only a rare dialog needs it."""
    for module in pkgutil.walk_packages(tofstudio.__path__, "tofstudio."):
        if not module.name.endswith("__main__"):
            try:
                importlib.import_module(module.name)
            except ModuleNotFoundError as error:
                if sys.platform == "linux" or error.name not in ("fcntl", "grp", "smbus2", "videodev2"):
                    raise


def main(version: str, command: str, picture: str) -> None:
    def run(*arguments: object) -> str:
        print("tofstudio", *map(ascii, map(str, arguments)), flush=True)
        line = [command, *map(str, arguments)]
        return subprocess.run(line, check=True, stdout=subprocess.PIPE, errors="replace", timeout=300).stdout

    assert run("--version").split()[-1] == version
    assert "record" in run("--help")
    assert files("tofstudio.docs").joinpath("index.md").is_file()
    assert files("tofstudio").joinpath("py.typed").is_file()
    assert all(getattr(tasks, name) for name in tasks.__all__)  # they are found through the package's source
    assert subprocess.run([command, "get"], stderr=subprocess.DEVNULL).returncode == 2
    with tempfile.TemporaryDirectory(prefix="Größe 測定 ") as name:
        folder = Path(name)
        for model in MODELS:
            run("record", f"sim://{model}", folder / f"{model}.mcap", "--frames", FRAMES)
            with devices.open(str(folder / f"{model}.mcap")) as recording:
                assert len(list(recording.frames())) == FRAMES
        for suffix in ("npz", "ply", "png", "tiff", "csv", "bltstream"):
            run("export", folder / f"{MODELS[0]}.mcap", folder / f"room.{suffix}", "--frames", 1)
        with np.load(folder / "room.npz") as arrays:
            assert arrays["distance"].shape == (1, 120, 160) and arrays["valid"].any()
    with devices.open("sim://vm-050") as module, tasks.serve(module, port=0) as server:
        assert "VM-050" in run("info", server.address)
    for library in ("rosbags.highlevel", "yaml", "zstandard"):  # we import these only when a file needs them
        importlib.import_module(library)
    import_every_module()
    run("--demo", "--screenshot", picture, "--force")


if __name__ == "__main__":
    main(*sys.argv[1:])
