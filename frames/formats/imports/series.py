"""Files that hold one frame each, alone or as a folder: depth pictures, and the clouds that we export."""

from __future__ import annotations

import json
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ... import remedies
from ...advice import Message
from ...errors import FileError, UsageError
from ...files import Damage
from ...frame import Array, Frame
from ...pose import Pose
from ...progress import Progress
from ..export.facts import (
    POINTS_CAVEAT,
    RAYS_KEY,
    RAYS_TAG,
    WORLD_AXES,
    Facts,
    check_version,
    frame_from,
    lens_in,
)
from ..export.images import TIFF_DESCRIPTION
from .bag_storage import storage_files
from .pixels import count_pages, opened_picture, values_of
from .reader import (
    RADIAL_NAME,
    Choices,
    ImportReader,
    check_bytes,
    check_pixels,
    is_named_like_depth,
    natural_order,
    reading,
)

_PICTURES, _CLOUDS = (".png", ".tif", ".tiff"), (".pcd", ".ply")
SERIES_SUFFIXES = (*_PICTURES, *_CLOUDS)
# The pace of pictures that tell no time.
_PERIOD_S = 0.1
_HEADER_BYTES = 1 << 16
_FIELDS = {"x", "y", "z", "intensity", "red", "green", "blue", "unused"}
_DEPTH_NAME = re.compile("depth|distance", re.IGNORECASE)


def files_of(path: Path) -> list[Path]:
    """Those that frames may come from when the file or folder is opened."""
    if not path.is_dir():
        return [path]
    with reading(path):
        found = sorted((each for each in path.iterdir() if each.name[0] != "."), key=natural_order)
    kinds = ([each for each in found if each.suffix.lower() in kind] for kind in (_PICTURES, *zip(_CLOUDS)))
    return storage_files(path) or next(filter(None, kinds), [])


class SeriesReader(ImportReader):
    def __init__(self, path: Path, choices: Choices, progress: Progress) -> None:
        super().__init__(path, choices)
        self._amplitudes: dict[Path, Path] = {}
        files = self._files_in(path) if path.is_dir() else [path]
        self.title = "Point cloud" if files[0].suffix.lower() in _CLOUDS else "Depth image"
        self._pages: list[tuple[Path, int]] = []
        self._times_ns: list[Any] = []
        first = None
        for number, file in enumerate(files):
            progress.report(number / len(files), f"Checking {file.name}")
            with reading(file):
                kind, pages, facts = _survey(file)
            if kind != (first := first or kind):
                raise FileError(
                    f"The pictures in {path} differ: {files[0].name} has {first}, and {file.name} has {kind}. "
                    "Put each kind into a folder of its own."
                )
            self._pages += [(file, page) for page in range(pages)]
            self._times_ns += [facts.get("host_time_ns")] * pages
        self._timed = all(isinstance(time_ns, int) and 0 < time_ns < 2**63 for time_ns in self._times_ns)
        self._timed = self._timed and self._times_ns == sorted(self._times_ns)
        self.count = len(self._pages)
        self.frame_at(0)

    def _files_in(self, folder: Path) -> list[Path]:
        if not (files := files_of(folder)):
            raise FileError(
                f"{folder} is a folder with no rosbag2, PNG or TIFF file in it. Name the file to open."
            )
        # Cameras' tools save depth beside other pictures of the same moment, which only the names tell apart.
        likely = [each for each in files if is_named_like_depth(each.stem)] or files
        depth = [each for each in likely if _DEPTH_NAME.search(each.stem)] or likely
        others = set(files) - set(depth)
        for each in depth:
            if (partner := each.with_stem(_DEPTH_NAME.sub("amplitude", each.stem))) in others:
                self._amplitudes[each] = partner
        if len(self._amplitudes) < len(depth):
            self._amplitudes.clear()
        if left := sorted(others - set(self._amplitudes.values())):
            self.notes["files"] = (
                f"Only the files that are named like depth are used. That leaves out {len(left)}, "
                f"such as {left[0].name}."
            )
        return depth

    def time_at(self, index: int) -> float:
        return (self._times_ns[index] - self._times_ns[0]) / 1e9 if self._timed else index * _PERIOD_S

    def frame_at(self, index: int) -> Frame:
        file, page = self._pages[index]
        with reading(file):
            if file.suffix.lower() in _CLOUDS:
                return self._cloud(file)
            stored, facts, rays = _picture(file, page)
            frame = self._ours(stored, facts, rays) if facts else self.depth_frame(stored, {"counter": index})
        if not (facts or self.choices.channel) and RADIAL_NAME.search(file.stem.lower()):
            self.notes["radial"] = Message(
                f"{self.path.name} is taken as z, the depth along the optical axis.",
                remedies.READ_AS_DISTANCE,
            )
        if (partner := self._amplitudes.get(file)) is None:
            return frame
        with reading(partner):
            if (amplitude := _picture(partner, page)[0]).shape != frame.shape:
                raise Damage(f"it has another size than {file.name}")
        return replace(frame, channels={**frame.channels, "amplitude": amplitude})

    def _refuse_choices(self) -> None:
        if self.choices.channel:
            raise UsageError(f"{self.path} says its own unit and channel. Leave out the options.")

    def _ours(self, stored: Array, facts: Facts, rays: str) -> Frame:
        self._refuse_choices()
        name, unit, scale, offset = (facts[key] for key in ("channel", "unit", "scale", "offset"))
        valid = np.isfinite(stored)
        if stored.dtype.kind != "f" and (
            name in ("distance", "z") or unit == "°C" or (name in ("x", "y") and offset)
        ):
            valid = stored != 0
        values = stored if (scale, offset) == (1, 0) else (stored * float(scale) + offset).astype(np.float32)
        lens = lens_in(facts, stored.shape, rays) if name in ("distance", "z") else None
        name = "mask" if name in ("valid", "colour") else name
        return frame_from({name: values}, valid, facts, lens, {name: unit})

    def _cloud(self, file: Path) -> Frame:
        self._refuse_choices()
        facts, layout, count, start = _cloud_header(file)
        check_bytes(count * layout.itemsize)
        if not count:
            raise Damage("it holds no points")
        if file.stat().st_size < start + count * layout.itemsize:
            raise Damage("it is cut short")
        rows = np.fromfile(file, layout, count, offset=start)
        with suppress(KeyError, TypeError, ValueError):  # a PLY file has left the invalid pixels out
            rows = rows.reshape(facts["shape"][:2])
        rows = (
            rows
            if rows.ndim == 2 or (rows.ndim == 1 and facts.get("shape") == [count])
            else rows.reshape(1, -1)
        )
        with np.errstate(all="ignore"):
            points = np.stack([rows[name] * np.float32(1000) for name in "xyz"])
            if "pose" in facts:
                points = _in_optical_axes(points, facts["pose"])
        channels = dict(zip("xyz", points, strict=True))
        names = layout.names or ()
        if "intensity" in names:
            channels["amplitude" if rows.ndim == 2 else "intensity"] = rows["intensity"].copy()
        if "red" in names and rows.ndim == 2:
            channels["colour"] = np.stack([rows[name] for name in ("red", "green", "blue")], axis=-1)
        if "pose" in facts:
            self.notes["axes"] = (
                f"{file.name} is in the room's axes. Its points are turned back into the camera's."
            )
        elif facts.get("axes") == "world":
            facts[WORLD_AXES] = True
        if facts.get("lens_approximate") is True:
            assumed = str(facts.get("lens", "an approximate lens"))[:120]
            facts.setdefault(POINTS_CAVEAT, f"3D figures are approximate: these points assume {assumed}.")
        return frame_from(channels, np.isfinite(points).all(axis=0), facts)


def _in_optical_axes(points: Array, pose: Any) -> Array:
    """All views and figures take points as the camera's. The axes come first in `points`."""
    try:
        back = np.linalg.inv(Pose(**pose).matrix)
    except (TypeError, UsageError):
        raise Damage("the pose in it is damaged") from None
    return np.array([np.tensordot(row[:3], points, 1) + row[3] for row in back[:3]], np.float32)


def _survey(file: Path) -> tuple[str, int, Facts]:
    """What must be alike in a folder, the number of pages, and our facts. It reads no pixels."""
    if file.suffix.lower() in _CLOUDS:
        return "points", 1, _cloud_header(file)[0]
    with file.open("rb") as stream, opened_picture(stream) as image:
        facts, pages = _facts_in(image), count_pages(stream) if image.format == "TIFF" else 1
        stated = re.match(r"ImageJ=.*\nimages=(\d{1,9})", str(_description(image)))
        if stated and int(stated[1]) > pages:
            raise Damage(
                f"ImageJ gave only {pages} of its {stated[1]} images a page. Save it as an image sequence"
            )
        values = facts.get("channel") or ("fractions" if image.mode == "F" else "whole numbers")
        return f"{image.width}×{image.height} pixels of {values}", pages, facts


def _picture(file: Path, page: int) -> tuple[Array, Facts, str]:
    with file.open("rb") as stream, opened_picture(stream) as image:
        size = image.size
        image.seek(page)
        check_pixels(image.height, image.width)
        if image.size != size or len(image.getbands()) > 1 or not image.mode.startswith(("I", "F")):
            raise Damage(f"its page {page + 1} has another size or kind than the first")
        rays = image.tag_v2.get(RAYS_TAG, "") if image.format == "TIFF" else image.info.get(RAYS_KEY, "")
        return values_of(image), _facts_in(image), str(rays)


def _description(image: Any) -> Any:
    return image.tag_v2.get(TIFF_DESCRIPTION) if image.format == "TIFF" else image.info.get("Description")


def _facts_in(image: Any) -> Facts:
    """The description of one of our exports. That of any other picture gives nothing."""
    with suppress(TypeError, ValueError, KeyError, RecursionError):
        facts: Facts = json.loads(_description(image))
        texts = all(isinstance(facts[key], str) for key in ("channel", "unit"))
        if texts and "timestamp_us" in facts and all(abs(facts[key]) < 1e6 for key in ("scale", "offset")):
            check_version(facts)
            return facts
    return {}


def _cloud_header(file: Path) -> tuple[Facts, np.dtype[Any], int, int]:
    """The facts, the layout of a point, the number of points, and where they begin."""
    with file.open("rb") as stream:
        head = stream.read(_HEADER_BYTES).decode("latin-1")
    if not re.match(r"(ply\nformat binary_little_endian 1.0\ncomment|# .PCD v0.7 -) metres; ", head):
        raise Damage("only the clouds that ToF Studio exported open here")
    if (end := re.search(r"\n(end_header|DATA binary)\n", head)) is None:
        raise Damage("it is cut short")
    head, facts = head[: end.end()], dict[str, Any]()
    for key, text in re.findall(r"(?m)^(?:comment|#) (\w+) (.+)$", head):
        with suppress(ValueError, RecursionError):
            facts[key] = json.loads(text)
    check_version(facts)
    fields = [
        (name, "<f4" if kind == "float" else "u1")
        for kind, name in re.findall(r"property (float|uchar) (\w+)", head)
    ]
    if listed := re.search(r"(?m)^FIELDS (.+)$", head):
        packed = [(name, "u1") for name in ("blue", "green", "red", "unused")]
        fields = [
            each for name in listed[1].split() for each in (packed if name == "rgb" else [(name, "<f4")])
        ]
    if size := re.search(r"\nWIDTH (\d{1,9})\nHEIGHT (\d{1,9})\n", head):
        facts.setdefault("shape", [int(size[2]), int(size[1])])
    count = re.search(r"(?m)^(?:element vertex|POINTS) (\d{1,12})$", head)
    names = "".join(name[0] for name, _ in fields)
    if count is None or not re.fullmatch("xyzi?(rgb|bgru)?", names) or not {n for n, _ in fields} <= _FIELDS:
        raise Damage("its header is damaged")
    return facts, np.dtype(fields), int(count[1]), end.end()
