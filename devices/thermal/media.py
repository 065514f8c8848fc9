"""The board's media graph: which modules it has, and the links and pad formats that lead one to its video node.

The structures are those of the kernel's media.h and v4l2-subdev.h, which videodev2 lacks.
"""

from __future__ import annotations

import errno
import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from ctypes import POINTER, Structure, c_char, c_int32, c_uint16, c_uint32, sizeof
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Protocol

from ...frames.errors import ConnectionLost, DeviceError
from .state import VideoFormat
from .video import node_error

DRIVER_FOLDER = "/sys/bus/i2c/drivers/phytec-vm050"
BUS_CODES = {8: 0x2001, 10: 0x200A, 12: 0x2013, 16: 0x2041}
"""By depth. The last is PHYTEC's own, and no capture interface is known that takes it."""
SMALLEST = 8
VIDEO_NODE = 0x10001
NEXT_ENTITY = 1 << 31
ENABLED, IMMUTABLE = 1, 2
_LINK_TYPE = 0xF << 28
_ACTIVE = _FIELD_NONE = 1


class EntityDesc(Structure):
    _fields_ = (
        ("id", c_uint32),
        ("name", c_char * 32),
        ("type", c_uint32),
        ("unused", c_uint32 * 3),
        ("pads", c_uint16),
        ("links", c_uint16),
        ("reserved", c_uint32 * 4),
        ("major", c_uint32),
        ("minor", c_uint32),
        ("rest", c_uint32 * 44),
    )


class PadDesc(Structure):
    _fields_ = (("entity", c_uint32), ("index", c_uint16), ("flags", c_uint32), ("reserved", c_uint32 * 2))


class LinkDesc(Structure):
    _fields_ = (("source", PadDesc), ("sink", PadDesc), ("flags", c_uint32), ("reserved", c_uint32 * 2))


class LinksEnum(Structure):
    _fields_ = (
        ("entity", c_uint32),
        ("pads", POINTER(PadDesc)),
        ("links", POINTER(LinkDesc)),
        ("reserved", c_uint32 * 4),
    )


class PadFormat(Structure):
    _fields_ = (
        *((name, c_uint32) for name in ("which", "pad", "width", "height", "code", "field")),
        ("rest", c_uint32 * 16),
    )


class PadSelection(Structure):
    _fields_ = (
        *((name, c_uint32) for name in ("which", "pad", "target", "flags")),
        *((name, c_int32) for name in ("left", "top", "width", "height")),
        ("reserved", c_uint32 * 8),
    )


def _read_write(group: str, number: int, argument: type[Structure]) -> int:
    return 3 << 30 | sizeof(argument) << 16 | ord(group) << 8 | number


ENUM_ENTITIES = _read_write("|", 1, EntityDesc)
ENUM_LINKS = _read_write("|", 2, LinksEnum)
SETUP_LINK = _read_write("|", 3, LinkDesc)
SET_PAD_FORMAT = _read_write("V", 5, PadFormat)
SET_PAD_SELECTION = _read_write("V", 62, PadSelection)


class System(Protocol):
    """The board's kernel, real or simulated. Failures are OSErrors."""

    def names_in(self, folder: str) -> list[str]:
        """It is empty for a folder that doesn't exist."""

    def resolve(self, path: str) -> str:
        """With all symbolic links followed."""

    def request(self, node: str, code: int, argument: Structure) -> None:
        """One ioctl."""


@dataclass(frozen=True)
class Chip:
    """A module's place on I²C."""

    bus: int
    address: int


@dataclass(frozen=True)
class Entity:
    name: str
    is_video_node: bool
    sys_path: PurePosixPath

    @property
    def node(self) -> str:
        return f"/dev/{self.sys_path.name}"


@dataclass(frozen=True)
class MediaLink:
    source: int
    source_pad: int
    sink: int
    sink_pad: int


def bound_chips(system: System) -> list[Chip]:
    """The modules that PHYTEC's kernel driver has taken. No bus is probed."""
    return [chip for name in sorted(system.names_in(DRIVER_FOLDER)) if (chip := _chip_named(name))]


def _chip_named(name: str) -> Chip | None:
    match = re.fullmatch(r"([0-9]+)-(00[0-9a-f]{2})", name)
    return Chip(int(match[1]), int(match[2], 16)) if match else None


class MediaGraph:
    """One media device's entities by their number, and its links with their flags, as they are now."""

    def __init__(self, system: System, node: str) -> None:
        self.system, self.node = system, node
        self.entities: dict[int, Entity] = {}
        self.links: dict[MediaLink, int] = {}
        for found in self._entity_descs():
            sys_path = PurePosixPath(system.resolve(f"/sys/dev/char/{found.major}:{found.minor}"))
            self.entities[found.id] = Entity(
                found.name.decode(errors="replace"), found.type == VIDEO_NODE, sys_path
            )
            pads, links = (PadDesc * found.pads)(), (LinkDesc * found.links)()
            system.request(node, ENUM_LINKS, LinksEnum(found.id, pads, links))
            for each in links:
                if each.source.entity and not each.flags & _LINK_TYPE:
                    link = MediaLink(each.source.entity, each.source.index, each.sink.entity, each.sink.index)
                    self.links[link] = each.flags

    def route(self, chip: Chip, video_node: str = "") -> list[MediaLink]:
        """The fewest links from the module to that video node, or to any. It is empty if there is no way."""
        ways = deque[tuple[int, list[MediaLink]]](
            (n, []) for n, each in self.entities.items() if _is(each, chip)
        )
        seen = set()
        while ways:
            number, way = ways.popleft()
            entity = self.entities[number]
            if entity.is_video_node and video_node in ("", entity.node):
                return way
            seen.add(number)
            ways += [
                (to.sink, [*way, to]) for to in self.links if to.source == number and to.sink not in seen
            ]
        return []

    def switch(self, link: MediaLink, on: bool) -> None:
        flags = self.links[link]
        if bool(flags & ENABLED) != on and not flags & IMMUTABLE:
            ends = PadDesc(link.source, link.source_pad), PadDesc(link.sink, link.sink_pad)
            self.system.request(self.node, SETUP_LINK, LinkDesc(*ends, flags ^ ENABLED))

    def _entity_descs(self) -> Iterator[EntityDesc]:
        number = 0
        while True:
            found = EntityDesc(number | NEXT_ENTITY)
            try:
                self.system.request(self.node, ENUM_ENTITIES, found)
            except OSError as error:
                if error.errno == errno.EINVAL:  # there are no more
                    return
                raise
            number = found.id
            yield found


def _is(entity: Entity, chip: Chip) -> bool:
    """Modules on two buses may share a name. Their place in sysfs then tells them apart."""
    parents = {found for part in entity.sys_path.parts if (found := _chip_named(part))}
    return entity.name == f"vm050@{chip.address:02x}" and (not parents or chip in parents)


class Pipeline:
    """The way from one module to its video node."""

    def __init__(self, system: System, media_node: str, chip: Chip, video_node: str) -> None:
        self.media_node, self.video_node = media_node, video_node
        self._system, self._chip = system, chip

    def configure(self, wanted: VideoFormat) -> None:
        """Turn the links on, and give each pad the format. The kernel overwrites the module's output registers."""
        if min(wanted.width, wanted.height) < SMALLEST:
            raise DeviceError(
                f"PHYTEC's kernel driver takes no image under {SMALLEST}×{SMALLEST}, and the module is set to "
                f"{wanted.width}×{wanted.height}. Raise RES_X and RES_Y."
            )
        try:
            graph = MediaGraph(self._system, self.media_node)
            if not (route := graph.route(self._chip, self.video_node)):
                raise ConnectionLost(
                    f"{self.media_node} no longer leads from the module to {self.video_node}."
                )
            self._connect(graph, route)
            # The sensor's driver adds the corner of its last crop to each format.
            corner = PadSelection(_ACTIVE, route[0].source_pad, width=wanted.width, height=wanted.height)
            with suppress(OSError):
                self._system.request(graph.entities[route[0].source].node, SET_PAD_SELECTION, corner)
            for link in route:
                self._set_format(graph.entities[link.source], link.source_pad, wanted)
                if not graph.entities[link.sink].is_video_node:
                    self._set_format(graph.entities[link.sink], link.sink_pad, wanted)
        except OSError as error:
            raise self._explain(error) from error

    def _connect(self, graph: MediaGraph, route: list[MediaLink]) -> None:
        """A multiplexer takes one input, and the capture interface feeds one output, so rivals go off first."""
        sources, sinks = {link.source for link in route}, {link.sink for link in route}
        for link in graph.links:
            if link not in route and (link.source in sources or link.sink in sinks):
                graph.switch(link, False)
        for link in route:
            graph.switch(link, True)

    def _set_format(self, entity: Entity, pad: int, wanted: VideoFormat) -> None:
        code = BUS_CODES[wanted.depth_bits]
        taken = PadFormat(_ACTIVE, pad, wanted.width, wanted.height, code, _FIELD_NONE)
        self._system.request(entity.node, SET_PAD_FORMAT, taken)
        if taken.code != code:
            raise DeviceError(
                f"The board's {entity.name} cannot carry {wanted.depth_bits} bits. "
                f"Set OUTPUT_CONTROL.TemperatureResolution to {12 if wanted.depth_bits == 16 else 8} bit."
            )
        if (taken.width, taken.height) != (wanted.width, wanted.height):
            raise DeviceError(
                f"The board's {entity.name} cannot take {wanted.width}×{wanted.height} pixels, and offers "
                f"{taken.width}×{taken.height}. Set RES_X and RES_Y to that, or use the action full-image."
            )

    def _explain(self, error: OSError) -> DeviceError:
        if error.errno == errno.EBUSY:
            return DeviceError(
                f"Another program is using the camera port of {self.video_node}. `fuser -v /dev/video*` names it."
            )
        if error.filename:
            return node_error(
                error.filename, error, "video", "Check that the camera's kernel driver is loaded."
            )
        return DeviceError(
            f"The kernel refused to set up the way from the module to {self.video_node} ({error.strerror}). "
            f"`media-ctl -d {self.media_node} -p` shows the pipeline, and dmesg may say why."
        )


def find_pipeline(system: System, chip: Chip, video_node: str = "") -> Pipeline | None:
    """The module's way to that video node, or to the nearest. It changes nothing.

    A media device that cannot be read matters only when no node is named and no other device has the module.
    """
    failure, wanted = None, video_node and system.resolve(video_node)
    for name in sorted(name for name in system.names_in("/dev") if re.fullmatch(r"media[0-9]+", name)):
        try:
            graph = MediaGraph(system, f"/dev/{name}")
        except OSError as error:
            failure = node_error(f"/dev/{name}", error, "video", "")
            continue
        if route := graph.route(chip, wanted):
            return Pipeline(system, graph.node, chip, graph.entities[route[-1].sink].node)
    if failure and not video_node:
        raise failure
    return None
