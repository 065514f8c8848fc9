"""The settings that a device would forget at its next restart, and those that it has forgotten."""

from __future__ import annotations

import threading
from typing import Self

from ..devices.device import Device
from ..devices.kit.events import Level, Notice
from ..devices.registers.access import Change
from ..devices.registers.entry import Entry, Hazard
from ..devices.registers.text import show
from ..frames.errors import UsageError
from ..frames.progress import Hook
from .profiles.file import Profile, is_kept, own_values
from .profiles.loading import ProfileLoad
from .sources import check_is_device


class UnsavedSettings:
    """Watches what is written to a device from now on. Use it in a `with` block, or call `close`.

    :param device: An open device.
    :raises UsageError: If `device` is anything else.
    """

    def __init__(self, device: Device) -> None:
        check_is_device(device, "UnsavedSettings")
        self.device = device
        self.changed = Hook[None]()
        """Is told, on any thread, when `names` or `may_have_lost` may be new."""
        self._lock = threading.Lock()
        self._written: dict[Entry, tuple[int, int]] = {}  # the value before the first write, and the latest
        self._doubted: dict[Entry, tuple[int, int]] = {}  # what was unsaved when the device went away
        self._lost: dict[Entry, int] = {}
        self._disconnect = [
            device.registers.changed.connect(self._note),
            device.registers.seen.connect(lambda _: self._follow_device()),  # each write reads first
            device.notices.connect(self._note_absence),
        ]

    @property
    def can_save(self) -> bool:
        """False for a device that keeps no settings across a restart."""
        return "save" in self.device.actions

    @property
    def names(self) -> list[str]:
        """The settings that were changed and not saved. It does not ask the device."""
        said = self._device_says()
        with self._lock:
            own = [entry.name for entry in self._written]
        if said is None:
            return own
        if not said:
            return []
        return own or [said]

    @property
    def may_have_lost(self) -> bool:
        """Whether the device was away with unsaved settings, so that `lost` has something to find out."""
        return bool(self._doubted)

    def save(self, yes: bool = False) -> str:
        """Make the device keep all its present settings.

        :param yes: Confirm that the camera's flash is written.
        :return: What happened, in words.
        :raises UsageError: Without `yes`, or if `can_save` is false.
        """
        if not self.can_save:
            raise UsageError(f"{self.device.info.title} cannot keep settings. Save a profile instead.")
        outcome = self.device.do("save", yes)
        self.forget()
        return outcome

    def lost(self) -> dict[str, str]:
        """Ask the device which settings a restart took, that nobody has written since.

        :return: The lost values in words, by their names.
        :raises DeviceError: If the device does not answer.
        """
        with self._lock:
            doubted = dict(self._doubted)
        held = own_values(self.device, list(doubted)) if doubted else {}
        with self._lock:
            for entry, now in held.items():
                if self._doubted.pop(entry, None) is None:  # it was written meanwhile
                    continue
                first, wanted = doubted[entry]
                # A value that the device controls itself, as with automatic exposure, differs without a restart too.
                if now != wanted and (now == first or not entry.volatile or self._device_says() == ""):
                    self._lost[entry] = wanted
                    self._written.pop(entry, None)
            for entry in doubted.keys() - held.keys():
                self._doubted.pop(entry, None)
            lost = {entry.name: show(entry, raw) for entry, raw in self._lost.items()}
        if doubted:
            self.changed.emit(None)
        return lost

    def rewrite(self) -> ProfileLoad:
        """The task that writes the lost values again, in a safe order.

        :return: A task, which has written nothing yet: call its `run`.
        """
        self.lost()
        with self._lock:
            profile = Profile(
                self.device.registers.map, dict(self._lost), {"serial": self.device.info.serial}
            )
        return ProfileLoad(self.device, profile, network=True, calibration=True)

    def forget(self) -> None:
        """Take the present settings as saved."""
        with self._lock:
            for each in (self._written, self._doubted, self._lost):
                each.clear()
        self.changed.emit(None)

    def close(self) -> None:
        """Stop watching. The device stays open."""
        for disconnect in self._disconnect:
            disconnect()
        self._disconnect.clear()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<UnsavedSettings of {self.device.address}: {', '.join(self.names) or 'none'}>"

    def _device_says(self) -> str | None:
        """A driver also knows of saving and reloading by others, and of changes that are no writes."""
        readout = self.device.readouts.get("unsaved")
        if readout is None or self.device.address.startswith("remote://"):  # there it would be a request
            return None
        text, level = readout.compute({})
        return text if level > Level.INFO else ""

    def _follow_device(self) -> None:
        with self._lock:
            if settled := bool(self._written) and self._device_says() == "":
                self._written.clear()
        if settled:
            self.changed.emit(None)

    def _note(self, change: Change) -> None:
        if change.before is None:
            return
        whole = change.entry
        before, after = (
            dict(whole.field_values(raw)) or {whole: raw} for raw in (change.before, change.after)
        )
        with self._lock:
            for entry, raw in after.items():
                if raw != before[entry] and is_kept(entry) and Hazard.LASER not in entry.hazards:
                    self._doubted.pop(entry, None)
                    self._lost.pop(entry, None)
                    first, _ = self._written.pop(entry, (before[entry], raw))
                    if first != raw:
                        self._written[entry] = (first, raw)
        self.changed.emit(None)

    def _note_absence(self, notice: Notice) -> None:
        if notice.key in ("link", "resumed"):
            with self._lock:
                self._doubted |= self._written
            self.changed.emit(None)
