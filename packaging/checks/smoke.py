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
PUBLIC_PACKAGES = ("frames", "devices", "devices.kit", "tasks", "widgets")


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
    for package in PUBLIC_PACKAGES:  # each reads its names from its .pyi file
        door = importlib.import_module(f"tofstudio.{package}")
        assert door.__all__ and all(getattr(door, name) for name in door.__all__)
    assert subprocess.run([command, "get"], stderr=subprocess.DEVNULL).returncode == 2
    with tempfile.TemporaryDirectory(prefix="Größe 測定 ") as name:
        folder = Path(name)
        for model in MODELS:
            run("record", f"sim://{model}", folder / f"{model}.mcap", "--frames", FRAMES)
            with devices.open(str(folder / f"{model}.mcap")) as recording:
                assert len(list(recording.frames())) == FRAMES
        for suffix in ("npz", "ply", "png", "tiff", "csv", "bltstream", "gif"):
            run("export", folder / f"{MODELS[0]}.mcap", folder / f"room.{suffix}", "--frames", 1)
        # A clip needs the font, and Pillow's FreeType and WebP.
        run("export", folder / f"{MODELS[0]}.mcap", folder / "room.webp")
        with np.load(folder / "room.npz") as arrays:
            assert arrays["distance"].shape == (1, 120, 160) and arrays["valid"].any()
        # A report needs its templates, and a profile needs the library that decodes saved text.
        with devices.open("sim://argos3d-p310?scene=wall") as camera:
            tasks.Sweep(camera, "IntegrationTime", [400, 800], frames=FRAMES).run().save_report(
                folder / "a.html"
            )
            tasks.save_profile(camera, folder / "a.toml")
        assert "<svg" in (folder / "a.html").read_text(encoding="utf-8")
        assert tasks.read_profile(folder / "a.toml").values
    with devices.open("sim://vm-050") as module, tasks.serve(module, port=0) as server:
        assert "VM-050" in run("info", server.address)
    for library in ("rosbags.highlevel", "yaml", "zstandard"):  # we import these only when a file needs them
        importlib.import_module(library)
    import_every_module()
    run("--demo", "--screenshot", picture, "--force")


if __name__ == "__main__":
    main(*sys.argv[1:])
