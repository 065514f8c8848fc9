"""What a family implements for each device. `Device` is its public face."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Self, TypeVar

from ...frames.errors import DeviceError
from ...frames.frame import Frame
from ...frames.progress import Hook
from ..registers.access import Registers
from .events import Level, Notices, ProtocolLog, Reading
from .lenses import Lenses
from .poses import Poses
from .restore_note import NoteKeeper, RestoreNote, note_identity

T = TypeVar("T")


@dataclass(frozen=True)
class DeviceInfo:
    """Who a device is. What it doesn't say is "".

    :param model: The name of its register map, such as `argos3d-p310`. A ToF camera has a name from the [table of
        models](tof-cameras.md#models), or `tof-unknown` if it is not in it.
    :param title: The model's name for people.
    :param serial: Its serial number.
    :param firmware: The version of its firmware.
    :param simulated: Whether it is a simulator.
    :param details: More facts, by a label for people, such as "MAC address".
    """

    model: str
    title: str
    serial: str = ""
    firmware: str = ""
    simulated: bool = False
    details: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Stats:
    """Counts since the device was opened.

    :param frames: The frames that arrived.
    :param lost: Frames that the device sent and that were not delivered, for any cause.
    :param details: Further counts, by a label for people, such as "Damaged frames".
    """

    frames: int = 0
    lost: int = 0
    details: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Action:
    """Something a device does on request: a button in a panel, and `tofstudio do`.

    :param label: The text of its button.
    :param help: What it does, in a sentence.
    :param run: Does it, and returns what happened in words.
    :param warning: If it is not empty, the user is asked first with this text, and a script needs `yes=True`.
    """

    label: str
    help: str
    run: Callable[[], str]
    warning: str = ""


@dataclass(frozen=True)
class Readout:
    """A figure that a panel derives from registers, such as the heat of an exposure.

    :param label: The figure's name.
    :param needs: The names of the registers that it depends on.
    :param compute: Gives its text and level from the raw values of `needs`. It does no I/O, since it runs on the
        GUI thread.
    :param help: What the figure means.
    """

    label: str
    needs: tuple[str, ...]
    compute: Callable[[Mapping[str, int]], tuple[str, Level]]
    help: str = ""


class Driver(ABC):
    """An open device.

    One thread calls `start`, `read` and `reconnect`. Others use `registers`, `status` and `actions`
    meanwhile, and must not hold `read` up. `stats` and the attributes do no I/O.

    :param address: The address that opens this device again.
    :param info: Who the device is.
    :param registers: Its registers, if it has any.
    :param log: Where its requests are logged. Without one, it gets a new log.
    :ivar actions: Each `Action` by its name. "trigger" is the software trigger.
    :ivar readouts: Each `Readout`, by the name under which a panel of the register map shows it.
    """

    live = True
    """False for a file, whose frames wait for their reader."""
    out_of_reach = ""
    """Why its firmware and network settings cannot be changed from here, if they can be elsewhere."""

    def __init__(
        self,
        address: str,
        info: DeviceInfo,
        registers: Registers | None = None,
        log: ProtocolLog | None = None,
    ) -> None:
        self.address = address
        self.info = info
        self.registers = Registers.none() if registers is None else registers
        self.log = log or ProtocolLog()
        self.notices = Notices()
        self.poses = Poses(self)
        self.lenses = Lenses(self.notices, live=self.live)
        self.actions: dict[str, Action] = {}
        self.readouts: dict[str, Readout] = {}
        self.capabilities: list[object] = []
        self.linked = True
        self.link_changed = Hook[bool]()
        self.known_restarts = 0
        """The driver adds one when it resets the device. A lost link adds one too."""

    def start(self) -> None:  # noqa: B027
        """Begin to receive frames. A caller who only wants registers leaves this out."""

    @abstractmethod
    def read(self, timeout_s: float) -> Frame | None:
        """Wait for the next frame.

        :param timeout_s: The longest time to wait.
        :return: The frame, or None if none came in time.
        :raises ConnectionLost: If the device is gone. `reconnect` is then tried.
        :raises EndOfStream: If no frame will ever come again.
        """

    def reconnect(self) -> None:
        """Try once to resume after `read` raised ConnectionLost.

        :raises DeviceError: If the device is not back yet.
        """
        raise DeviceError("Close the device and open it again.")

    def frames_per_trigger(self) -> int:
        """Say how many frames the action "trigger" causes now.

        :return: Their number, or 0 while the device doesn't wait for a trigger.
        """
        return 1

    def restarts(self) -> int:
        """Count the device's restarts. A family that can ask the device does so.

        :return: A count that grows when the device may have restarted.
        """
        return self.known_restarts

    def restore_note(self) -> NoteKeeper:
        """A keeper for the note of one passing change."""
        return self.local_note()

    def reached_at(self) -> str:
        """Where the device answers now. A network device gives its IP address, and never a host name."""
        return self.address

    def local_note(self) -> RestoreNote:
        """A note on this computer. A simulator that ends with this process needs none on disk."""
        identity = note_identity(self.info.model, self.info.serial, self.address)
        on_disk = self.live and not self.info.simulated
        return RestoreNote(self.registers, self.notices, identity, on_disk=on_disk, address=self.reached_at())

    def recover(self) -> None:
        """Undo the passing changes of programs that have died. It runs at opening, and when the link is back."""
        self.local_note().recover()

    def silence(self) -> str:
        """Why no frame may be coming, and what to do about it."""
        return "Check that it is streaming and not waiting for a trigger."

    @abstractmethod
    def stats(self) -> Stats:
        """Count the frames that arrived and were lost, without I/O.

        :return: The counts since the device was opened.
        """

    def status(self) -> list[Reading]:
        """Temperatures and flags in words. The window asks about once a second.

        :return: A `Reading` for each.
        """
        return []

    @abstractmethod
    def close(self) -> None:
        """Leave the device safe and as it was found. It is prompt, may be repeated, and never raises."""

    def capability(self, kind: type[T]) -> T | None:
        return next((each for each in self.capabilities if isinstance(each, kind)), None)

    def set_link(self, linked: bool, why: str = "", level: Level = Level.ERROR) -> None:
        """Announce that the device is gone, or back."""
        if linked:
            self.notices.withdraw("link")
        else:
            self.notices.post("link", why, level)
        if linked != self.linked:
            self.linked = linked
            if linked:
                self.recover()
            else:
                self.known_restarts += 1
            self.link_changed.emit(linked)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
