"""What a ToF camera tells of its lens: its table, its lens identifier, and frames to learn from."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from ipaddress import IPv4Address

from ....frames.advice import Message
from ....frames.errors import Cancelled, ConnectionLost, DeviceError, Refused, StudioError
from ....frames.formats.lens_files import decode_table
from ....frames.frame import Frame
from ....frames.lens import Lens
from ...kit.events import Level
from ...kit.lens_store import LensStore
from ...kit.passing import NotRestored, PassingChange
from ...registers.access import Change
from ..camera import Camera
from ..models import COMMON_MAP, MODELS, UNKNOWN, had_common_map
from ..stream.destination import ADDRESSES

_LENS_TABLE = 21
_TYPICAL_LENS = 0x5A
_FORMAT, _WITH_POINTS = "ImageDataFormat", 72
_NO_LENS = "CalibrationExtended.NoLens"
TABLE_S = 10.0
_TRIGGER_EVERY_S = 0.1
_CHECK_EVERY_S = 0.5
_RESTORE_S = 1.0
# For this long after a try, frames in its format may still be on their way.
_LEFT_OVER_S = 3.0
_FACTORY = "Status.FactorySettings"
_NOTICE = "lens-table"


class CameraLens:
    """The camera's `LensSource`. Making it sends nothing."""

    def __init__(self, camera: Camera) -> None:
        self._camera = camera
        self._store = _store_of(camera)
        self._closing = self._unanswered = False
        self._change: PassingChange | None = None
        self._restored = threading.Event()
        self._restored.set()
        camera.lenses.shape = MODELS.get(camera.model, UNKNOWN).shape
        camera.lenses.attach(self, self._store)
        camera.lenses.unasked = self
        self._left_over_until_s = 0.0
        camera.registers.changed.connect(self._follow_format)
        camera.restarted.connect(lambda _: camera.lenses.ask_again())
        camera.closing.connect(self._close)

    def guess(self) -> None:
        lenses, registers = self._camera.lenses, self._camera.registers
        with suppress(DeviceError):  # a camera that is gone is reported elsewhere
            values = registers.read_values(
                ("HardwareConfiguration", "HorizontalFov", "VerticalFov", _NO_LENS)
            )
            lenses.trusts_points = not values.get(_NO_LENS)
            angles = [values.get(name, 0) / 100 for name in ("HorizontalFov", "VerticalFov")]
            if values.get("HardwareConfiguration") == _TYPICAL_LENS:
                lenses.offer(Lens.typical())
            else:
                lenses.withdraw("typical")
            if lenses.shape is not None and all(0 < angle < 180 for angle in angles):
                lenses.offer(Lens.pinhole(lenses.shape, *angles))

    def read_table(self) -> None:
        # No manual has this request. If it should make a camera restart, it must not do so again and again.
        if self._closing or self._unanswered or self._camera.in_bootloader:
            return
        self._unanswered = True
        try:
            data = self._camera.link.read_flash(_LENS_TABLE, timeout_s=TABLE_S)
        except Refused:
            data = b""
        except DeviceError:
            return
        self._unanswered = False
        self._offer_table(data)
        if self._store is not None:
            self._store.ignores_table = False

    @contextmanager
    def sending_points(self) -> Iterator[Callable[[], None]]:
        registers = self._camera.registers
        if registers.read_values([_NO_LENS]).get(_NO_LENS):
            raise DeviceError(
                "The camera reports that it holds no lens calibration, so its points teach nothing. "
                "Load a lens file instead."
            )
        triggered = not registers.read("Mode0.VideoMode")
        change = self._change = PassingChange(self._camera, measuring=False)
        trigger_at_s, check_at_s = 0.0, time.monotonic() + _CHECK_EVERY_S

        def next_frame() -> None:
            nonlocal trigger_at_s, check_at_s
            if self._closing:
                raise Cancelled("The camera was closed before its lens was learned.")
            if time.monotonic() >= check_at_s:  # after a restart, frames with points would never come
                with suppress(ConnectionLost):
                    change.check()
                check_at_s = time.monotonic() + _CHECK_EVERY_S
            if triggered and time.monotonic() >= trigger_at_s:
                registers.write("Mode0.Trigger", 1)
                trigger_at_s = time.monotonic() + _TRIGGER_EVERY_S

        self._restored.clear()
        try:
            with change:
                if registers.read(_FORMAT) != _WITH_POINTS:
                    registers.review([(registers.map.find(_FORMAT), _WITH_POINTS)])
                    if not (written := change.write(_FORMAT, _WITH_POINTS)).taken:
                        raise DeviceError(f"The lens cannot be learned. {written.describe()}")
                yield next_frame
                change.check()
        finally:
            self._restored.set()

    def why_not_unasked(self) -> str | None:
        camera = self._camera
        if camera.in_bootloader or self._closing or _FORMAT not in camera.registers.map:
            return None
        values = camera.registers.read_values((_FORMAT, "Mode0.VideoMode"))
        if values.get(_FORMAT) == _WITH_POINTS:  # its frames teach as they pass
            return None
        if not values.get("Mode0.VideoMode"):
            return "It is not learned unasked while the camera waits for triggers."
        if not (camera.streams_only_here or self._has_factory_settings()):
            return "It is not learned unasked, since other computers may receive the camera's stream."
        return ""

    @contextmanager
    def trying(self) -> Iterator[None]:
        try:
            with self.sending_points():
                if self._change is not None:
                    self._change.patience_s = _RESTORE_S
                yield
        except NotRestored as error:
            self._camera.notices.post("lens-format", str(error), Level.ERROR)
        finally:
            self._left_over_until_s = time.monotonic() + _LEFT_OVER_S

    def is_left_over(self, frame: Frame) -> bool:
        return frame.meta.get("format") == _WITH_POINTS and time.monotonic() < self._left_over_until_s

    def _follow_format(self, change: Change) -> None:
        if change.after == _WITH_POINTS and change.entry.name == _FORMAT:
            self._left_over_until_s = 0.0

    def _has_factory_settings(self) -> bool:
        """Nobody has set such a camera up, so nobody relies on its stream to the factory's group."""
        registers = self._camera.registers
        if not registers.read_values([_FACTORY]).get(_FACTORY):
            return False
        entries = [registers.map.find(_FORMAT), *(registers.map.at(address) for address in ADDRESSES)]
        words = registers.read_words(entries)
        return all(entry.extract(words) == entry.default for entry in entries)

    def _offer_table(self, data: bytes) -> None:
        camera = self._camera
        camera.notices.withdraw(_NOTICE)
        try:
            if data.strip(b"\xff\0"):  # otherwise that part of its flash is empty
                camera.lenses.offer(decode_table(data))
                return
        except StudioError as error:
            camera.notices.post(
                _NOTICE, Message("The camera's own lens table is not used.", error), Level.WARNING
            )
        camera.lenses.withdraw("camera")

    def _close(self, _: None) -> None:
        self._closing = True
        if self._change is not None:
            self._change.patience_s = 0
        self._restored.wait(_RESTORE_S)
        self._camera.lenses.finish()


def _store_of(camera: Camera) -> LensStore | None:
    serial = camera.info.serial
    simulated = camera.info.simulated or IPv4Address(camera.link.host).is_loopback
    if had_common_map(camera.model):  # a release kept its lenses under that map's name
        former = LensStore.of(COMMON_MAP, serial, simulated)
        if former and former.holds_lens:
            return former
    return LensStore.of(camera.model, serial, simulated)
