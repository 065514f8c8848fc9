"""The files that hold recordings, other programs' depth, and our own exports."""

from __future__ import annotations

from pathlib import Path

from ..kit.driver import Driver
from ..kit.family import Address, Family, FileKind


def _open_mcap(path: Path, address: Address) -> Driver:
    """A file or a folder. Our recording is played whole, unless the address picks a topic of it."""
    from ...frames.formats.imports.bag_storage import storage_files
    from ...frames.formats.imports.reader import Choices
    from ...frames.formats.mcap.parts import list_parts
    from ...frames.formats.mcap.parts_reader import PartsReader
    from ...frames.formats.mcap.reader import RecordingReader
    from ...frames.formats.mcap.topics import is_our_recording
    from .unit_choice import RecordingPlayer

    def step_mm() -> float | None:
        address.allow_options(["topic", "unit"])
        unit = address.options.get("unit")
        return None if unit is None else Choices.parse_unit(unit)

    if "topic" in address.options:
        return _open_import(path, address)
    if path.is_dir() and (listing := list_parts(path, address.progress)).parts:
        return RecordingPlayer(step_mm=step_mm(), reader=PartsReader(path, listing))
    files = storage_files(path) if path.is_dir() else [path]
    if len(files) == 1 and files[0].suffix.lower() == ".mcap" and is_our_recording(files[0]):
        return RecordingPlayer(step_mm=step_mm(), reader=RecordingReader(files[0], progress=address.progress))
    return _open_import(path, address)


def _open_bltstream(path: Path, address: Address) -> Driver:
    from .players import BltstreamPlayer

    address.allow_options([])
    return BltstreamPlayer(path, address.progress)


def _open_import(path: Path, address: Address) -> Driver:
    from .imports import ImportPlayer

    return ImportPlayer(path, address)


def _kind(label: str, *suffixes: str) -> dict[str, FileKind]:
    opener = {".mcap": _open_mcap, "/": _open_mcap, ".bltstream": _open_bltstream}.get(
        suffixes[0], _open_import
    )
    kind = FileKind(label, lambda path: opener(path, Address(str(path), "file", "")), opener)
    return dict.fromkeys(suffixes, kind)


FAMILY = Family(
    order=90,
    files={
        **_kind("Recording", ".mcap"),
        **_kind("BltStream recording", ".bltstream"),
        **_kind("ROS bag", ".bag", ".db3"),
        **_kind("Depth image", ".png", ".tif", ".tiff", ".pgm", ".pfm"),
        **_kind("RealSense snapshot", ".raw"),
        **_kind("NumPy array", ".npy", ".npz"),
        **_kind("Point cloud", ".ply", ".pcd"),
        **_kind("Export of ToF Studio", ".csv"),
        **_kind("Folder", "/"),
    },
)
