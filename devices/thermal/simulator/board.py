"""The kernel of a simulated PHYTEC i.MX6 board, freshly booted: its media graph, and the module's kernel driver."""

from __future__ import annotations

import errno
import os
from ctypes import Structure
from dataclasses import dataclass

from .. import media
from ..bus import swap_bytes
from ..media import BUS_CODES, EntityDesc, LinkDesc, LinksEnum, MediaLink, PadDesc, PadFormat, PadSelection
from ..state import DEPTH_BITS, EMBEDDED_ROWS
from .module import SimulatedModule

BUS = 2
SENSOR, MUX, CSI, CAPTURE, MIPI, CONVERTER, CONVERTED = range(1, 8)
_COLOUR = 0x2006
_SUB_DEVICE = 0x20000
_DEPTHS = {code: bits for bits, code in BUS_CODES.items()}
_CONTROL1, _CONTROL2, _CONTROL3, _CONTROL4 = range(0x02, 0x06)
_OUTPUT_CONTROL, _RES_X, _OFFSET_X, _RES_Y, _OFFSET_Y = range(0x0F, 0x14)
_WINDOW_MIN = 0x19


@dataclass(frozen=True)
class Kernel:
    """How one kernel's capture interface differs from another's."""

    depths: tuple[int, ...] = (8, 10, 12)
    width_step: int = 1
    height_step: int = 1
    words: bool = False
    """10 and 12 bits come as Y16."""


KERNELS = {
    "imx6-16bit": Kernel((8, 10, 12, 16)),
    "imx6": Kernel(),
    "imx6-4.x": Kernel(width_step=16, height_step=2, words=True),
}


def failure(number: int) -> OSError:
    return OSError(number, os.strerror(number))


class SimulatedBoard:
    """It answers the requests of `media.System`."""

    def __init__(self, module: SimulatedModule, kernel: Kernel, port: int = 0) -> None:
        self.kernel, self.streaming = kernel, False
        self._module = module
        ipu, csi = f"ipu{port + 1}", f"ipu{port + 1}_csi{port}"
        self._entities = {
            SENSOR: (f"vm050@{module.address:02x}", "v4l-subdev9"),
            MUX: (f"{csi}_mux", "v4l-subdev7"),
            CSI: (csi, "v4l-subdev3"),
            CAPTURE: (f"{csi} capture", f"video{4 + 3 * port}"),
            MIPI: ("imx6-mipi-csi2", "v4l-subdev8"),
            CONVERTER: (f"{ipu}_ic_prp", "v4l-subdev0"),
            CONVERTED: (f"{ipu}_ic_prpenc capture", "video0"),
        }
        self.route = (MediaLink(SENSOR, 0, MUX, 1), MediaLink(MUX, 2, CSI, 0), MediaLink(CSI, 2, CAPTURE, 0))
        others = (
            MediaLink(MIPI, 1, MUX, 0),
            MediaLink(CSI, 1, CONVERTER, 0),
            MediaLink(CONVERTER, 1, CONVERTED, 0),
        )
        self.links = dict.fromkeys((*others, *self.route), False)
        self.pads = {(entity, pad): (640, 480, _COLOUR) for entity in (MUX, CSI) for pad in range(3)}
        self.corner = (0, 0)
        """Of the sensor driver's last crop."""
        module.held_by_kernel = True
        self._write({_OUTPUT_CONTROL: 0x0011})

    @property
    def video_node(self) -> str:
        return f"/dev/{self._entities[CAPTURE][1]}"

    @property
    def node_format(self) -> tuple[int, int, int | None]:
        """The video node only mirrors the last pad: its width, height, and depth or None for colour."""
        width, height, code = self.pads[CSI, 2]
        return -(-width // 8) * 8, height, _DEPTHS.get(code)

    def names_in(self, folder: str) -> list[str]:
        if folder == media.DRIVER_FOLDER:
            return [self._client, "bind", "module", "uevent", "unbind"]
        return ["media0", *(node for _, node in self._entities.values())] if folder == "/dev" else []

    def resolve(self, path: str) -> str:
        if not path.startswith("/sys/dev/char/81:"):
            return path
        number = int(path.rpartition(":")[2])
        parent = f"i2c-{BUS}/{self._client}" if number == SENSOR else "capture-subsystem"
        return f"/sys/devices/platform/{parent}/video4linux/{self._entities[number][1]}"

    def request(self, node: str, code: int, argument: Structure) -> None:
        entity = next((n for n, (_, name) in self._entities.items() if node == f"/dev/{name}"), None)
        with self._module.lock:
            match argument:
                case EntityDesc() if (node, code) == ("/dev/media0", media.ENUM_ENTITIES):
                    self._describe(argument)
                case LinksEnum() if (node, code) == ("/dev/media0", media.ENUM_LINKS):
                    for index, link in enumerate(
                        each for each in self.links if each.source == argument.entity
                    ):
                        ends = PadDesc(link.source, link.source_pad), PadDesc(link.sink, link.sink_pad)
                        argument.links[index] = LinkDesc(*ends, self.links[link])
                case LinkDesc() if (node, code) == ("/dev/media0", media.SETUP_LINK):
                    self._switch(argument)
                case PadSelection() if (entity, code) == (SENSOR, media.SET_PAD_SELECTION):
                    self._refuse_while_streaming()
                    self.corner = (argument.left, argument.top)
                case PadFormat() if entity in (SENSOR, MUX, CSI) and code == media.SET_PAD_FORMAT:
                    self._refuse_while_streaming()
                    self._set_format(entity, argument)
                case _:
                    raise failure(errno.ENOTTY)

    def stream_on(self) -> None:
        """It checks each link, and then writes the kernel driver's own idea of the settings."""
        self._refuse_while_streaming()
        sensor = (
            self._read(_RES_X) - self._read(_OFFSET_X),
            self._read(_RES_Y) - self._read(_OFFSET_Y),
            BUS_CODES[DEPTH_BITS[self._read(_OUTPUT_CONTROL) & 0xF]],
        )
        matching = sensor == self.pads[MUX, 1] and self.pads[MUX, 2] == self.pads[CSI, 0]
        if not (matching and all(self.links[link] for link in self.route)):
            raise failure(errno.EPIPE)
        self._write(
            {_WINDOW_MIN: 0, _CONTROL4: 0x1100, _CONTROL3: 0xE010, _CONTROL2: 0x1100, _CONTROL1: 0x0103}
        )
        self.streaming = True

    def stream_off(self) -> None:
        was_streaming, self.streaming = self.streaming, False
        if was_streaming and self._module.plugged:
            self._write({_CONTROL1: 0x0102})

    @property
    def _client(self) -> str:
        return f"{BUS}-{self._module.address:04x}"

    def _describe(self, found: EntityDesc) -> None:
        number = (found.id & ~media.NEXT_ENTITY) + 1
        if number not in self._entities:
            raise failure(errno.EINVAL)
        found.id, found.name, found.major, found.minor = (
            number,
            self._entities[number][0].encode(),
            81,
            number,
        )
        found.type = media.VIDEO_NODE if number in (CAPTURE, CONVERTED) else _SUB_DEVICE
        found.pads, found.links = 3, sum(link.source == number for link in self.links)

    def _switch(self, asked: LinkDesc) -> None:
        self._refuse_while_streaming()
        link = MediaLink(asked.source.entity, asked.source.index, asked.sink.entity, asked.sink.index)
        on = bool(asked.flags & media.ENABLED)
        rivals = (
            each
            for each in self.links
            if each != link and (each.sink == link.sink or each.source == link.source)
        )
        if on and any(self.links[each] for each in rivals):
            raise failure(errno.EBUSY)
        self.links[link] = on

    def _set_format(self, entity: int, asked: PadFormat) -> None:
        if entity == SENSOR:
            self._set_sensor_format(asked)
            return
        if asked.pad == 2:  # a source pad follows its sink
            asked.width, asked.height, asked.code = self.pads[entity, 1 if entity == MUX else 0]
        elif entity == CSI:
            asked.width += -asked.width % self.kernel.width_step
            asked.height += -asked.height % self.kernel.height_step
            if _DEPTHS.get(asked.code) not in self.kernel.depths:
                asked.code = _COLOUR
        self.pads[entity, asked.pad] = (asked.width, asked.height, asked.code)

    def _set_sensor_format(self, asked: PadFormat) -> None:
        model, (left, top) = self._module.model, self.corner
        fits = media.SMALLEST <= asked.width <= model.width - left
        if not (
            fits
            and media.SMALLEST <= asked.height <= model.height + EMBEDDED_ROWS - top
            and asked.code in _DEPTHS
        ):
            raise failure(errno.EINVAL)
        depth = next(raw for raw, bits in DEPTH_BITS.items() if bits == _DEPTHS[asked.code])
        self._write(
            {
                _OUTPUT_CONTROL: 0x0010 | depth,
                _RES_X: asked.width,
                _OFFSET_X: left,
                _RES_Y: asked.height,
                _OFFSET_Y: top,
            }
        )

    def _refuse_while_streaming(self) -> None:
        if self.streaming:
            raise failure(errno.EBUSY)

    def _read(self, register: int) -> int:
        return swap_bytes(self._module.read_word_data(self._module.address, register, True))

    def _write(self, words: dict[int, int]) -> None:
        for register, word in words.items():
            self._module.write_word_data(self._module.address, register, swap_bytes(word), True)
