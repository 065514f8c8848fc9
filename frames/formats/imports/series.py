"""Files that hold one frame each, alone or as a folder: depth pictures, arrays and clouds."""

from __future__ import annotations

import json
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ... import remedies
from ...advice import Message
from ...errors import FileError, UsageError
from ...files import Damage
from ...frame import Array, Frame
from ...lengths import unit_text
from ...progress import Progress
from ..export.facts import RAYS_KEY, RAYS_TAG, Facts, check_version, frame_from, lens_in
from ..export.images import TIFF_DESCRIPTION
from .arrays import ARRAY_SUFFIXES, is_byte_swapped, metadata_of, survey_array
from .bag_storage import storage_files
from .clouds import BY_SIZE_ALONE, foreign_frame, our_facts, our_frame, read_cloud, unit_of_cloud
from .pixels import opened_picture, values_of
from .points import SEEN_FROM_VIEWPOINT, TURNED_FROM
from .reader import (
    RADIAL_NAME,
    Choices,
    ImportReader,
    is_named_like_depth,
    natural_order,
    reading,
)
from .tiff_pages import TiffPages, find_pages

_PICTURES, _CLOUDS = (".png", ".tif", ".tiff"), (".pcd", ".ply")
SERIES_SUFFIXES = (*_PICTURES, *ARRAY_SUFFIXES, *_CLOUDS)
# The pace of pictures that tell no time.
_PERIOD_S = 0.1
_DEPTH_NAME = re.compile("depth|distance", re.IGNORECASE)
# A PNG begins with its signature and its header. The length and the name of the next part follow.
_PNG_HEADER, _PNG_NEXT_NAME = slice(0, 33), slice(37, 41)


def files_of(path: Path) -> list[Path]:
    """Those that frames may come from when the file or folder is opened."""
    if not path.is_dir():
        return [path]
    by_kind = defaultdict[str, list[Path]](list)
    with reading(path):
        for each in path.iterdir():
            if each.name[0] != ".":
                suffix = each.suffix.lower()
                by_kind["picture" if suffix in _PICTURES else suffix].append(each)
    snapshots = [each for each in by_kind[".raw"] if metadata_of(each).is_file()]
    pictures, *arrays = (by_kind[kind] for kind in ("picture", ".pgm", ".pfm", ".npy"))
    clouds = [by_kind[suffix] for suffix in _CLOUDS]
    # A snapshot's PNG is only a coloured preview. Data sets keep colour as PNG beside depth of another kind.
    images = [snapshots, pictures, *arrays]
    named = [kind for kind in images if any(_DEPTH_NAME.search(each.stem) for each in kind)]
    chosen = next(filter(None, [*named, pictures, *clouds, *images]), [])
    return storage_files(path) or sorted(chosen, key=natural_order)


class SeriesReader(ImportReader):
    def __init__(self, path: Path, choices: Choices, progress: Progress) -> None:
        super().__init__(path, choices)
        self._amplitudes: dict[Path, Path] = {}
        self._last_cloud: tuple[int, Frame] | None = None
        self._cloud_unit: tuple[float | None, str] | None = None
        self._stack = lru_cache(maxsize=2)(_stack_of)  # the depth's and the amplitude's
        files = self._files_in(path) if path.is_dir() else [path]
        self.title = "Point cloud" if files[0].suffix.lower() in _CLOUDS else "Depth image"
        if choices.step_k:
            self.title = "Thermal image"
        self._pages: list[tuple[Path, int]] = []
        self._times_ns: list[Any] = []
        first = None
        surveys: dict[bytes, tuple[str, int, Facts]] = {}
        for number, file in enumerate(files):
            progress.report(number / len(files), f"Checking {file.name}")
            with reading(file):
                kind, pages, facts = _survey_once(file, surveys)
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
                f"{folder} is a folder with no rosbag2, depth image or point cloud in it. Name the file to open."
            )
        # Cameras' tools save depth beside other pictures of the same moment, which only the names tell apart.
        likely = [each for each in files if is_named_like_depth(each.stem)] or files
        depth = [each for each in likely if _DEPTH_NAME.search(each.stem)] or likely
        if len(depth) == len(files):
            return depth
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
                if self._last_cloud is None or self._last_cloud[0] != index:
                    self._last_cloud = index, self._cloud(file, index)
                return self._last_cloud[1]
            if file.suffix.lower() in ARRAY_SUFFIXES:
                frame, facts = self._array(file, page, index), Facts()
            else:
                stored, facts, rays = self._picture(file, page)
                frame = (
                    self._ours(stored, facts, rays) if facts else self.depth_frame(stored, {"counter": index})
                )
        if not facts and re.search(r"(?<![a-z])disp(arity|[^a-z]|$)", file.stem.lower()):
            self.notes["disparity"] = (
                f"{file.name} is named like a disparity image. No unit turns disparity into depth, "
                "so convert it first: depth = focal length × baseline / disparity."
            )
        if not (facts or self.choices.channel) and "z" in frame and RADIAL_NAME.search(file.stem.lower()):
            self.notes["kind"] = Message(
                f"The kind of depth is not known: {file.name} is named like a radial distance.",
                remedies.GIVE_KIND,
            )
            frame = self.of_unknown_kind(frame)
        if (partner := self._amplitudes.get(file)) is None:
            return frame
        with reading(partner):
            if partner.suffix.lower() in ARRAY_SUFFIXES:
                amplitude = survey_array(partner).values(page)
            else:
                amplitude = self._picture(partner, page)[0]
            if amplitude.shape != frame.shape:
                raise Damage(f"it has another size than {file.name}")
        return replace(frame, channels={**frame.channels, "amplitude": amplitude})

    def _picture(self, file: Path, page: int) -> tuple[Array, Facts, str]:
        if page == 0:
            with file.open("rb") as stream, opened_picture(stream) as image:
                return _contents_of(image)
        size, pages = self._stack(file)
        if pages is None or page >= len(pages.offsets):
            raise Damage(f"it has no page {page + 1}")
        unlike = f"its page {page + 1} has another size or kind than the first"
        with pages.open(file, page) as one_page, opened_picture(one_page, unlike) as image:
            if image.size != size:
                raise Damage(unlike)
            return _contents_of(image)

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

    def _array(self, file: Path, page: int, index: int) -> Frame:
        stored = survey_array(file)
        values = stored.values(page)
        if file.suffix.lower() == ".pgm" and stored.form == "rows" and is_byte_swapped(values):
            values = values.byteswap()
            self.notes["order"] = f"{file.name} has its low bytes first, against PGM's rule, and is read so."
        return self.depth_frame(values, {"counter": index}, lens=stored.read_lens())

    def _cloud(self, file: Path, index: int) -> Frame:
        kind, cloud = read_cloud(file)
        if (facts := our_facts(cloud)) is not None:
            self._refuse_choices()
            if "pose" in facts:
                self.notes["axes"] = (
                    f"{file.name} is in the room's axes. Its points are turned back into the camera's."
                )
            return our_frame(cloud, facts)
        if self.choices.channel or self.choices.step_k:
            raise UsageError(f"{self.path} holds points. Give it no channel, and only a length as its unit.")
        if self._cloud_unit is None:  # the first cloud decides for a whole folder
            given = self.choices.step_mm
            self._cloud_unit = (given, "your choice") if given else unit_of_cloud(kind, cloud)
        step_mm, reason = self._cloud_unit
        frame = foreign_frame(cloud, step_mm, index)
        self.details |= {"Unit": unit_text(step_mm), "Why this unit": reason}
        if reason == BY_SIZE_ALONE:
            self.notes["unit"] = Message(
                f"{self.path.name} is taken as metres: {reason}.", remedies.CORRECT_UNIT
            )
        if turned := frame.meta.get(TURNED_FROM):
            self.details["Axes"] = f"turned from {turned}"
        if frame.meta.get(SEEN_FROM_VIEWPOINT):
            self.details["Origin"] = "the sensor, at the file's VIEWPOINT"
        elif cloud.viewpoint and any(cloud.viewpoint[:3]):
            self.notes["viewpoint"] = (
                f"The sensor of {file.name} was not at the origin. Distances are measured from the origin."
            )
        return frame


def _survey_once(file: Path, surveys: dict[bytes, tuple[str, int, Facts]]) -> tuple[str, int, Facts]:
    """PNGs with the same header, and nothing between that and their pixels, share one survey."""
    if file.suffix.lower() != ".png":
        return _survey(file)
    with file.open("rb", buffering=0) as stream:
        start = stream.read(_PNG_NEXT_NAME.stop)
    if start[_PNG_NEXT_NAME] != b"IDAT":
        return _survey(file)
    if (header := start[_PNG_HEADER]) not in surveys:
        surveys[header] = _survey(file)
    return surveys[header]


def _survey(file: Path) -> tuple[str, int, Facts]:
    """What must be alike in a folder, the number of pages, and our facts. It reads no pixels."""
    if file.suffix.lower() in _CLOUDS:
        facts = our_facts(read_cloud(file, header_only=True)[1])
        return "another program's points" if facts is None else "points", 1, facts or {}
    if file.suffix.lower() in ARRAY_SUFFIXES:
        stored = survey_array(file)
        return f"{stored.shape[1]}×{stored.shape[0]} pixels of {stored.kind.name}", stored.pages, {}
    with file.open("rb") as stream, opened_picture(stream) as image:
        facts, pages = _facts_in(image), len(find_pages(stream).offsets) if image.format == "TIFF" else 1
        stated = re.match(r"ImageJ=.*\nimages=(\d{1,9})", str(_description(image)))
        if stated and int(stated[1]) > pages:
            raise Damage(
                f"ImageJ gave only {pages} of its {stated[1]} images a page. Save it as an image sequence"
            )
        values = facts.get("channel") or ("fractions" if image.mode == "F" else "whole numbers")
        return f"{image.width}×{image.height} pixels of {values}", pages, facts


def _stack_of(file: Path) -> tuple[tuple[int, int], TiffPages | None]:
    """The size of the first page, and where all are, if it is a TIFF."""
    with file.open("rb") as stream, opened_picture(stream) as image:
        return image.size, find_pages(stream) if image.format == "TIFF" else None


def _contents_of(image: Any) -> tuple[Array, Facts, str]:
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
